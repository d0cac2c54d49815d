"""Reading tables from files."""

from mvnfit.io._read_table import read_table

__all__ = ["read_table"]
