"""From prices to returns, residuals and whitened columns."""

from mvnfit.preprocessing._residualizer import MarketModelResidualizer
from mvnfit.preprocessing._returns import prices_to_returns
from mvnfit.preprocessing._whitener import Whitener

__all__ = ["MarketModelResidualizer", "Whitener", "prices_to_returns"]
