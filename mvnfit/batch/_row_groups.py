"""Groups of rows: windows, labelled subsets, or the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.dates import is_missing
from mvnfit._input.frames import as_frame, column, is_frame, is_pandas
from mvnfit._input.order import require_time_order, row_labels
from mvnfit.batch._column_groups import is_several, known_length, objects, require_few_enough
from mvnfit.exceptions import DataError, IncompatibleError, LimitError, ParameterError

MAX_POSITIONS = 200_000_000  # in all the groups that are listed, at eight bytes each
MAX_UNCOUNTED = 1_000_000  # groups from a generator, whose length shows only as it is stored
_FEWER = "Split them over several calls, or use rolling_windows, which stores no positions."


@dataclass(frozen=True, eq=False, repr=False)
class RowGroups(Sequence[Any]):
    """A sequence of slices, or of arrays of positions: group i is ``order[starts[i]:stops[i]]``."""

    n_rows: int
    starts: Array
    stops: Array
    labels: Array | None  # None stands for the label that X gives each group's last row
    order: Array | None = None  # None is the rows as they stand
    index: Any = None  # the pandas index that the groups were made for
    windows: bool = False  # whether each group is meant to be a stretch of time

    @classmethod
    def of(cls, rows: Any, n_rows: int, index: Any) -> RowGroups:
        """Read the ``rows`` of ``score_groups``, for an X of this length and index."""
        if rows is None:
            return cls(n_rows, np.array([0]), np.array([n_rows]), objects(["all"]))
        groups = rows if isinstance(rows, RowGroups) else cls._listed(rows, n_rows, index)
        if not len(groups):
            raise ParameterError("rows holds no group. Give at least one.")
        if groups.n_rows != n_rows:
            raise IncompatibleError(
                f"rows was made for {groups.n_rows} rows, and X has {n_rows}. Make it from this X."
            )
        _require_same_index(groups.index, index)
        if groups.labels is not None:
            return groups
        last = groups.stops - 1
        return replace(groups, labels=last if index is None else np.asarray(index[last]))

    @classmethod
    def _listed(cls, rows: Any, n_rows: int, index: Any) -> RowGroups:
        given = rows.values() if isinstance(rows, Mapping) else rows if is_several(rows) else [rows]
        members, total, length = [], 0, None
        for group in given:
            members.append(_positions(group, n_rows, index))
            total += len(members[-1])
            if len(members) == 1:
                length = known_length(given, total)
                require_few_enough(length or 0, _FEWER)
            if length is None and len(members) > MAX_UNCOUNTED:
                raise LimitError(
                    f"rows yields more than {MAX_UNCOUNTED:,} groups, the limit for a generator. "
                    + _FEWER
                )
            _require_few_positions(total)
        labels = objects(rows) if isinstance(rows, Mapping) else np.arange(len(members))
        bounds = np.cumsum([0, *map(len, members)])
        order = np.concatenate(members) if members else None
        return cls(n_rows, bounds[:-1], bounds[1:], labels, order)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        start, stop = self.starts[index], self.stops[index]
        if np.ndim(start):
            labels = None if self.labels is None else self.labels[index]
            return replace(self, starts=start, stops=stop, labels=labels)
        return slice(int(start), int(stop)) if self.order is None else self.order[start:stop]

    def __repr__(self) -> str:
        return f"<{len(self):,} group(s) of rows, out of {self.n_rows:,} rows>"


def _pandas_index(value: Any) -> Any:
    return value.index if is_pandas(value) else None


def _require_same_index(theirs: Any, ours: Any) -> None:
    if not (theirs is None or ours is None or theirs.equals(ours)):
        raise IncompatibleError(
            "rows was made from data with another index than X's, so they may not be the same "
            "rows. Align the two, or make rows from a plain array."
        )


def _require_few_positions(count: int) -> None:
    if count > MAX_POSITIONS:
        raise LimitError(
            f"rows lists more than {MAX_POSITIONS:,} positions in all, which is the limit. {_FEWER}"
        )


def _positions(group: Any, n_rows: int, index: Any) -> Array:
    if isinstance(group, range):
        _require_few_positions(len(group))
    if isinstance(group, slice):
        if all(end is None or check.is_integer(end) for end in (group.start, group.stop)):
            return np.arange(*group.indices(n_rows))
    elif (array := np.asarray(group)).ndim == 1:
        if array.dtype == bool and len(array) == n_rows:
            _require_same_index(_pandas_index(group), index)
            return np.flatnonzero(array)
        if not len(array) or (
            array.dtype.kind in "iu" and -n_rows <= array.min() <= array.max() < n_rows
        ):
            return array.astype(np.intp) % n_rows
    raise ParameterError(
        "rows must be a list or dict of groups, each a slice of positions, a list of positions "
        f"below {n_rows}, or a mask of that length; one is {group!r:.60}. For a label on each "
        "row, use rows_by."
    )


def _one_each(labels: Any, what: str) -> Array:
    if not is_frame(labels) and not is_pandas(labels) and (frame := as_frame(labels)) is not None:
        labels = column(frame, 0)  # NumPy lacks some of polars' types
    # NumPy would turn a list of mixed labels into text, and a list of tuples into a table.
    array = objects(labels) if isinstance(labels, list | tuple) else np.asarray(labels)
    if array.ndim != 1 or not len(array):
        raise ParameterError(f"{what} must have one label for each row; got shape {array.shape}.")
    return array


def rolling_windows(rows: Any, size: int, step: int = 1) -> Sequence[slice]:
    """Windows of consecutive rows, for :func:`score_groups`, each labelled by its last row.

    Parameters
    ----------
    rows : data frame, 2-D array, int, or one label for each row
        X itself or its length; the labels then come from the index of X, or are positions if it
        has none. Or the labels, such as the date column of a polars frame. Dates must be in order.
    size : int
        Rows in each window.
    step : int, default=1
        Rows from one window's start to the next. The first starts at the first row, and the last
        is the last that fits. ``step=size`` gives disjoint periods.

    Returns
    -------
    sequence of slices

    See Also
    --------
    rows_by : Makes a group of rows for each label.
    RollingPValueDisplay : Plots p-values over rolling windows.

    References
    ----------
    .. [1] Fama, E. F. and MacBeth, J. D. (1973). Risk, return, and equilibrium: empirical tests.
       Journal of Political Economy 81, 607-636.

    Examples
    --------
    >>> from mvnfit import rolling_windows
    >>> list(rolling_windows(120, 60, step=30))
    [slice(0, 60, None), slice(30, 90, None), slice(60, 120, None)]
    """
    labels = None
    if check.is_integer(rows):
        check.check_integer("rows", rows, 1)
        n_rows = int(rows)
    elif is_frame(rows):
        frame = as_frame(rows)
        n_rows = len(frame)
        require_time_order(row_labels(frame), "rolling_windows", reversible=True)
    elif np.ndim(rows) == 2:
        n_rows = len(rows)
    else:
        labels = _one_each(rows, "rows")
        # A label may well be coarser than the rows, as a month is.
        require_time_order(labels, "rolling_windows", reversible=True, repeats=True)
        n_rows = len(labels)
    check.check_integer("size", size, 1, n_rows)
    check.check_integer("step", step, 1)
    require_few_enough((n_rows - size) // step + 1, "Take a longer step.")
    stops = np.arange(size, n_rows + 1, step)
    ends = None if labels is None else labels[stops - 1]
    return RowGroups(n_rows, stops - size, stops, ends, index=_pandas_index(rows), windows=True)


def rows_by(labels: Any) -> Sequence[Array]:
    """One group of rows for each distinct label, for :func:`score_groups`.

    Parameters
    ----------
    labels : array-like of shape (n_samples,)
        A label for each row of X, such as its species or its decade. None may be missing.

    Returns
    -------
    sequence of arrays of positions
        In the order in which the labels first appear. Rows keep their order.

    See Also
    --------
    rolling_windows : Makes windows of consecutive rows.
    score_groups : Runs a test on many groups of columns and rows.

    References
    ----------
    .. [1] Wickham, H. (2011). The split-apply-combine strategy for data analysis. Journal of
       Statistical Software 40(1), 1-29.

    Examples
    --------
    >>> from mvnfit import rows_by
    >>> [group.tolist() for group in rows_by(["bull", "bear", "bull"])]
    [[0, 2], [1]]
    """
    array = _one_each(labels, "labels")
    places: dict[Any, int] = {}
    try:
        codes = np.array([places.setdefault(label, len(places)) for label in array.tolist()])
    except TypeError:
        raise ParameterError(
            "labels must be one name, number, date or tuple for each row."
        ) from None
    missing = np.isin(codes, [code for label, code in places.items() if is_missing(label)])
    if missing.any():
        raise DataError(
            f"labels is missing in {missing.sum()} row(s), first at position {missing.argmax()}. "
            "Give those rows a label, or drop them from X."
        )
    order, bounds = np.argsort(codes, kind="stable"), np.cumsum([0, *np.bincount(codes)])
    names = array[order[bounds[:-1]]]
    return RowGroups(len(array), bounds[:-1], bounds[1:], names, order, _pandas_index(labels))
