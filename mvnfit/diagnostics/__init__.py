"""Column-by-column tests, descriptive statistics and unusual rows."""

from mvnfit.diagnostics._dagostino import DAgostinoTest
from mvnfit.diagnostics._describe import describe, probability_plot_coordinates
from mvnfit.diagnostics._influence import RegressionInfluence
from mvnfit.diagnostics._ljung_box import LjungBoxTest
from mvnfit.diagnostics._lomb import LombTest
from mvnfit.diagnostics._outliers import MahalanobisOutliers

__all__ = [
    "DAgostinoTest",
    "LjungBoxTest",
    "LombTest",
    "MahalanobisOutliers",
    "RegressionInfluence",
    "describe",
    "probability_plot_coordinates",
]
