"""From prices to returns."""

from typing import Any

import numpy as np

from mvnfit._input import frames
from mvnfit._input import parameters as check
from mvnfit._input.dates import date_columns
from mvnfit._input.order import require_time_order
from mvnfit._input.table import as_table
from mvnfit.exceptions import DataError, TooFewRowsError


def prices_to_returns(prices: Any, kind: str = "log") -> Any:
    """Returns from one row of prices to the next, oldest row first.

    Parameters
    ----------
    prices : array-like, frame or series
        Positive prices. A missing price gives missing returns on both sides of it. Dates, in the
        index or in one column of a frame, must be in order and are kept. A panel with one asset's
        rows under another's is refused.
    kind : {"log", "simple"}, default="log"
        Pricing tests and portfolios need simple returns, since only those add across assets.

    Returns
    -------
    The same kind of container, one row shorter. A pandas result has ``attrs["returns"] = kind``,
    so that a pricing test can warn of log returns.

    See Also
    --------
    GARCHScaler : Divide returns by their changing volatility.

    References
    ----------
    Campbell, J. Y., Lo, A. W. and MacKinlay, A. C. (1997). *The Econometrics of Financial
    Markets*, section 1.4. Princeton University Press.

    Examples
    --------
    >>> from mvnfit import prices_to_returns
    >>> prices_to_returns([100, 110, 99], kind="simple")
    array([ 0.1, -0.1])
    """
    check.check_choice("kind", kind, ("log", "simple"))
    frame, numbers, columns = frames.as_frame(prices), prices, []
    if frame is not None:
        columns = list(range(frame.shape[1]))
        dated = date_columns(frame) if len(columns) > 1 else []
        if len(dated) == 1:
            require_time_order(np.asarray(frames.column(frame, dated[0])), "prices_to_returns")
            columns.remove(dated[0])
        numbers = frames.select(frame, slice(None), columns) if len(dated) == 1 else frame
    table = as_table(numbers, "prices", allow_1d=True)
    table.complete_rows("omit", "prices")
    values = table.values
    if len(values) < 2:
        raise TooFewRowsError("prices needs at least 2 rows. Is it transposed? Rows must be dates.")
    if (values <= 0).any():
        raise DataError(
            f"prices must be positive, and {table.name((values <= 0).any(axis=0))} has values of 0 "
            "or less. Are these returns already? Mark a missing price with NaN."
        )
    require_time_order(table.index, "prices_to_returns")
    returns = np.diff(values, axis=0) / values[:-1]
    if kind == "log":
        returns = np.log1p(returns)
    if frame is not None:
        later = frames.select(frame, slice(1, None), list(range(frame.shape[1])))
        result = frames.like(prices, later, columns, returns)
        if frames.is_pandas(result):
            result.attrs["returns"] = kind
        return result
    return returns[:, 0] if np.ndim(prices) == 1 else returns
