"""Column-by-column tests, descriptive statistics and unusual rows."""

from mvnfit.diagnostics._dagostino import DAgostinoTest
from mvnfit.diagnostics._describe import describe, probability_plot_coordinates
from mvnfit.diagnostics._influence import RegressionInfluence
from mvnfit.diagnostics._little import LittleMCARTest
from mvnfit.diagnostics._ljung_box import LjungBoxTest
from mvnfit.diagnostics._lomb import LombTest
from mvnfit.diagnostics._outliers import MahalanobisOutliers
from mvnfit.diagnostics._tail_ratio import tail_ratio

__all__ = [
    "DAgostinoTest",
    "LittleMCARTest",
    "LjungBoxTest",
    "LombTest",
    "MahalanobisOutliers",
    "RegressionInfluence",
    "describe",
    "probability_plot_coordinates",
    "tail_ratio",
]
