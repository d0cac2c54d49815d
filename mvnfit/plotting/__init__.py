"""Plots, as scikit-learn Display classes. Drawing needs the ``report`` extra."""

from mvnfit.plotting._alphas import AlphaDisplay
from mvnfit.plotting._backtest import BacktestDisplay
from mvnfit.plotting._cells import CellCountsDisplay, CellEllipseDisplay
from mvnfit.plotting._directions import DirectionDisplay
from mvnfit.plotting._influence import InfluenceDisplay
from mvnfit.plotting._null import NullDistributionDisplay
from mvnfit.plotting._premia import RiskPremiaDisplay
from mvnfit.plotting._probability import ProbabilityPlotDisplay
from mvnfit.plotting._qq import ChiSquareQQDisplay
from mvnfit.plotting._rolling import RollingPValueDisplay
from mvnfit.plotting._serial import AutocorrelationDisplay, PeriodogramDisplay

__all__ = [
    "AlphaDisplay",
    "AutocorrelationDisplay",
    "BacktestDisplay",
    "CellCountsDisplay",
    "CellEllipseDisplay",
    "ChiSquareQQDisplay",
    "DirectionDisplay",
    "InfluenceDisplay",
    "NullDistributionDisplay",
    "PeriodogramDisplay",
    "ProbabilityPlotDisplay",
    "RiskPremiaDisplay",
    "RollingPValueDisplay",
]
