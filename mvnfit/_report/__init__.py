"""One call from data to a verdict with pictures."""

from mvnfit._report.api import report

__all__ = ["report"]
