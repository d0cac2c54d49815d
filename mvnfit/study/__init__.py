"""Power studies, and comparisons of models and of distributions."""

from mvnfit.study._laws import compare_laws
from mvnfit.study._models import compare_models
from mvnfit.study._power import power

__all__ = ["compare_laws", "compare_models", "power"]
