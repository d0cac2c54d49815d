"""Power studies, and comparisons of models and of laws."""

from mvnfit.study._power import power

__all__ = ["power"]
