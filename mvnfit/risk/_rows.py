"""The rows that a model of returns is given: their gaps, their labels and their place in time."""

from typing import Any

import numpy as np

from mvnfit._core.notices import collected, issue
from mvnfit._core.typing import Array, Label
from mvnfit._input import frames
from mvnfit._input.dates import readings
from mvnfit._input.labels import printable, row_names
from mvnfit._input.names import name_columns
from mvnfit._input.order import warn_of_holes
from mvnfit._input.table import Table
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.exceptions import MvnfitError, RowOrderError


def with_labels(X: Any, values: Array) -> Any:
    """Return new values under the column names of X, so that a fit's messages can use them."""
    frame = frames.as_frame(X)
    if frame is None:
        return values
    if frames.is_pandas(frame):
        frame = frame.reset_index(drop=True)  # the dates have been checked
    return frames.like(frame, frame, [*range(values.shape[1])], values)


def fitted_to_shocks(
    distribution: BaseDistribution, shocks: Array, labels: list[Label]
) -> BaseDistribution:
    """Fit a copy to bare shocks, and add the columns' names to its messages."""

    def named(message: Any) -> Any:
        if not message.columns or labels == [*range(len(labels))]:
            return message
        names = [labels[i] for i in message.columns]
        message = message._reworded(f"{message} These are the shocks of {name_columns(names)}.")
        message.columns = tuple(names)
        return message

    try:
        with collected() as heard:
            fitted = distribution._refitted(shocks)
    except MvnfitError as error:
        raise named(error) from error
    for warning in heard:
        issue(named(warning))
    return fitted


def follows(table: Table, past: Table) -> bool:
    """Return whether the rows follow the past, or else start as it does. Refuse an overlap."""
    if np.array_equal(table.values[: len(past.values)], past.values[: len(table.values)]):
        return False
    if table.index is None or past.index is None:
        return True
    both = past.index.append(table.index)
    times = readings(both) if both.nlevels == 1 else []
    n = len(past.values)
    if len(times) == 1 and times[0].dtype.kind == "M":
        if times[0][n] <= times[0][n - 1]:
            last, first = map(printable, row_names(both, np.array([n - 1, n])))
            raise RowOrderError(
                f"ReturnModel scores rows that follow the fitted ones, which end at {last}, and X "
                f"starts at {first}. Give only later rows, as TimeSeriesSplit does."
            )
        warn_of_holes(both[max(0, n - 20) : n + 1], "ReturnModel")
    return True
