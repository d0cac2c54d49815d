"""From prices to returns."""

from typing import Any

import numpy as np

from mvnfit._input import parameters as check
from mvnfit._input.table import as_table, is_frame


def prices_to_returns(prices: Any, kind: str = "log") -> Any:
    """Returns from one row of prices to the next, oldest row first.

    Parameters
    ----------
    prices : array-like, frame or series
        Positive prices. A missing price gives missing returns on both sides of it.
    kind : {"log", "simple"}, default="log"

    Returns
    -------
    The same kind of container, one row shorter.

    Examples
    --------
    >>> from mvnfit import prices_to_returns
    >>> prices_to_returns([100, 110, 99], kind="simple")
    array([ 0.1, -0.1])
    """
    check.check_choice("kind", kind, ("log", "simple"))
    table = as_table(prices, "prices", allow_1d=True)
    table.complete_rows("omit", "prices")
    values, index = table.values, table.index
    if len(values) < 2:
        raise ValueError("prices needs at least 2 rows. Is it transposed? Rows must be dates.")
    if (values <= 0).any():
        raise ValueError(
            f"prices must be positive, and {table.name((values <= 0).any(axis=0))} has values of 0 "
            "or less. Are these returns already? Mark a missing price with NaN."
        )
    dated = index is not None and index.inferred_type in (
        "datetime64",
        "datetime",
        "date",
        "period",
    )
    if dated and not index.is_monotonic_increasing:
        raise ValueError("The dates of prices are not in order, oldest first. Use sort_index().")
    returns = np.diff(values, axis=0) / values[:-1]
    if kind == "log":
        returns = np.log1p(returns)
    labels = {} if index is None else {"index": index[1:]}
    if is_frame(prices):
        names = (
            {"schema": prices.columns, "orient": "row"}
            if index is None
            else {"columns": prices.columns}
        )
        return type(prices)(returns, **labels, **names)
    if hasattr(prices, "to_frame"):
        return type(prices)(returns[:, 0], **labels).rename(prices.name)
    return returns[:, 0] if np.ndim(prices) == 1 else returns
