"""When each row was observed, as numbers."""

import datetime
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.dates import as_datetime
from mvnfit._input.order import require_time_order
from mvnfit.exceptions import DataError, ParameterError, TooFewRowsError

_DATED = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")


def _as_array(times: Any) -> Array:
    """Convert times to numbers, datetime64 or timedelta64, but leave text, which is ambiguous."""
    array = np.asarray(times)
    if array.dtype.kind != "O" or array.ndim != 1 or any(isinstance(t, str) for t in array):
        return array
    if any(isinstance(t, datetime.date) or hasattr(t, "to_timestamp") for t in array):
        return np.array([as_datetime(t) for t in array])
    spans = any(isinstance(t, datetime.timedelta) for t in array)
    return array.astype("timedelta64[us]" if spans else np.float64)


def elapsed_times(times: Any, data: Data) -> tuple[Array, str]:
    """The time of each row used, from the earliest, and the name of its unit."""
    n_rows, name, unit = len(data.table.values), "times", "unit of time"
    if times is None:
        if getattr(data.table.index, "inferred_type", None) in _DATED:
            times, name = data.table.index, "The index of X"
        else:
            require_time_order(data.table.index, "LombTest, with no times,", reversible=True)
            times, unit = np.arange(n_rows), "row"
    try:
        array = _as_array(times)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "fiuMm":
        raise ParameterError(
            f"times must be a list of numbers or of dates, one for each row; got {times!r:.80}. "
            "Pass a column's values, not its name, and convert text with pandas.to_datetime."
        )
    if len(array) != n_rows:
        raise DataError(
            f"times has {len(array)} values, but X has {n_rows} rows. Give one for each row, "
            "incomplete ones included, or leave times out and give X a date index."
        )
    array = array if data.complete is None else array[data.complete]
    if not np.isfinite(array).all():
        raise DataError(f"{name} has missing or infinite times. Fill them, or drop those rows.")
    if len(np.unique(array)) < 3:
        raise TooFewRowsError(f"{name} has fewer than 3 distinct times, too few to show a cycle.")
    if array.dtype.kind in "Mm":
        if np.datetime_data(array.dtype)[0] in "YM":  # months and years differ in length
            array = array.astype(f"{array.dtype.kind}8[D]")
        return (array - array.min()) / np.timedelta64(1, "D"), "day"
    if array.dtype.kind == "f" or array.itemsize < 8:
        array = array.astype(np.float64)
    return (array - array.min()).astype(np.float64), unit
