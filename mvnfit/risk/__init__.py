"""Models of returns given their past, their scenarios and risk figures, and backtests."""

from mvnfit.risk._backtest import backtest
from mvnfit.risk._model import ReturnModel

__all__ = ["ReturnModel", "backtest"]
