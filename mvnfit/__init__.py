"""Tests of multivariate normality and of asset-pricing models, as scikit-learn estimators."""

from mvnfit._combined import CombinedTest
from mvnfit._power import power
from mvnfit._report import report
from mvnfit._version import __version__ as __version__
from mvnfit.base import BaseTest, Result
from mvnfit.batch import random_groups, rolling_windows, rows_by, score_groups, subgroups
from mvnfit.diagnostics import (
    DAgostinoTest,
    LjungBoxTest,
    LombTest,
    MahalanobisOutliers,
    RegressionInfluence,
    describe,
    probability_plot_coordinates,
)
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.io import read_table
from mvnfit.model_selection import WholeSample, pvalue_scorer
from mvnfit.normality import (
    ChiSquareEllipseTest,
    DoornikHansenTest,
    EnergyTest,
    GMMMomentTest,
    HenzeZirklerTest,
    MardiaTest,
    RaoRobsonTest,
    RoystonTest,
    approximate_slope,
)
from mvnfit.plotting import (
    AlphaDisplay,
    AutocorrelationDisplay,
    CellCountsDisplay,
    CellEllipseDisplay,
    ChiSquareQQDisplay,
    InfluenceDisplay,
    NullDistributionDisplay,
    PeriodogramDisplay,
    ProbabilityPlotDisplay,
    RollingPValueDisplay,
)
from mvnfit.preprocessing import MarketModelResidualizer, Whitener, prices_to_returns
from mvnfit.pricing import GRSEllipticalTest, LinearHypothesisTest, SpanningTest

__all__ = [
    "AlphaDisplay",
    "AutocorrelationDisplay",
    "BaseTest",
    "CellCountsDisplay",
    "CellEllipseDisplay",
    "ChiSquareEllipseTest",
    "ChiSquareQQDisplay",
    "CombinedTest",
    "DAgostinoTest",
    "DoornikHansenTest",
    "EnergyTest",
    "GMMMomentTest",
    "GRSEllipticalTest",
    "HenzeZirklerTest",
    "InfluenceDisplay",
    "Kotz",
    "LinearHypothesisTest",
    "LjungBoxTest",
    "LombTest",
    "MahalanobisOutliers",
    "MardiaTest",
    "MarketModelResidualizer",
    "Normal",
    "NormalMixture",
    "NullDistributionDisplay",
    "PeriodogramDisplay",
    "ProbabilityPlotDisplay",
    "RaoRobsonTest",
    "RegressionInfluence",
    "Result",
    "RollingPValueDisplay",
    "RoystonTest",
    "SpanningTest",
    "StudentT",
    "Whitener",
    "WholeSample",
    "approximate_slope",
    "describe",
    "power",
    "prices_to_returns",
    "probability_plot_coordinates",
    "pvalue_scorer",
    "random_groups",
    "read_table",
    "report",
    "rolling_windows",
    "rows_by",
    "score_groups",
    "subgroups",
]
