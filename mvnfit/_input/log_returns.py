"""Frames that say that they hold log returns."""

from collections.abc import Mapping

from mvnfit._core.notices import warn
from mvnfit.exceptions import DataWarning


def warn_of_log_returns(who: str, *tables: object) -> None:
    """Warn if one of these, given to a pricing test, is marked as ``prices_to_returns`` does."""
    marks = (getattr(table, "attrs", None) for table in tables)
    if any(isinstance(mark, Mapping) and mark.get("returns") == "log" for mark in marks):
        warn(
            f"{who} was given log returns, and pricing models are about simple returns. Logs "
            "lower each mean by about half its variance, which biases alphas and premia. Use "
            "prices_to_returns(prices, kind='simple'). If you have converted them since, delete "
            "the frame's attrs['returns'].",
            DataWarning,
        )
