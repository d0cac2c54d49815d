"""From prices to returns, residuals, and whitened or volatility-scaled columns."""

from mvnfit.preprocessing._box_cox import BoxCoxTransformer
from mvnfit.preprocessing._dcc import DCCWhitener
from mvnfit.preprocessing._garch import GARCHScaler
from mvnfit.preprocessing._residualizer import MarketModelResidualizer
from mvnfit.preprocessing._returns import prices_to_returns
from mvnfit.preprocessing._whitener import Whitener

__all__ = [
    "BoxCoxTransformer",
    "DCCWhitener",
    "GARCHScaler",
    "MarketModelResidualizer",
    "Whitener",
    "prices_to_returns",
]
