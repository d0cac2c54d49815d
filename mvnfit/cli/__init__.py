"""The ``mvnfit`` command."""

from mvnfit.cli._main import main

__all__ = ["main"]
