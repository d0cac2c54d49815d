"""The columns of X that a batch uses, laid out for cutting groups from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mvnfit._core.typing import Array, Label
from mvnfit._input import frames
from mvnfit._input.order import require_time_order, row_labels
from mvnfit._input.table import Table, as_table, list_labels
from mvnfit.batch._row_groups import RowGroups
from mvnfit.exceptions import DataError

_MISSING, _INFINITE = 1, 2


@dataclass(frozen=True, eq=False)
class BatchData:
    """The numbers of a batch and its row groups.

    Methods take columns as positions in X, and row groups by their number.
    """

    values: Array  # (used columns, rows)
    flaws: Array | None  # the same shape: 0, _MISSING or _INFINITE; None if all are 0
    places: Array  # where each column of X is in ``values``
    labels: list[Label]  # of all the columns of X
    index: Any
    rows: RowGroups
    source: Any  # the used columns in the user's own container, if an estimator needs that
    frame: Any = None  # all of X, whose unused columns may hold the dates; workers have none
    categories: Mapping[int, Sequence[str]] = field(default_factory=dict)  # see ``Table``

    @classmethod
    def of(
        cls,
        X: Any,
        labels: list[Label],
        used: Array,
        rows: Any,
        keep_source: bool,
        factors: list[int],
        by: list[int],
    ) -> BatchData:
        """Read the used columns of X. The others need not be numbers."""
        counts = Counter(labels)
        repeated = dict.fromkeys(labels[i] for i in used if counts[labels[i]] > 1)
        if repeated:
            raise DataError(f"X has duplicate column names: {list_labels(repeated)}. Rename them.")
        source = X if len(used) == len(labels) else frames.select(X, slice(None), used.tolist())
        slopes, grouping = (np.searchsorted(used, each).tolist() or None for each in (factors, by))
        table = as_table(source, factors=slopes, by=grouping)
        values = np.ascontiguousarray(table.values.T)
        flaws = None
        if not np.isfinite(values).all():
            flaws = np.isnan(values).astype(np.uint8)
            flaws[np.isinf(values)] = _INFINITE
        places = np.full(len(labels), -1)
        places[used] = np.arange(len(used))
        groups = RowGroups.of(rows, values.shape[1], table.index)
        frame = frames.as_frame(X)
        if groups.windows and frame is not None:
            require_time_order(row_labels(frame), "rolling_windows", reversible=True)
        source = frames.native(source) if keep_source else None
        named = {int(used[i]): names for i, names in (table.categories or {}).items()}
        return cls(values, flaws, places, labels, table.index, groups, source, frame, named)

    def for_workers(self) -> BatchData:
        return replace(self, rows=replace(self.rows, labels=None, index=None), frame=None)

    def _cut(self, array: Array, columns: Array, rows: Array) -> Array:
        """Cut row groups of one length from an array, as (groups, columns, rows)."""
        starts, places = self.rows.starts[rows], self.places[columns]
        length = self.rows.stops[rows[0]] - starts[0]
        if self.rows.order is None:
            return sliding_window_view(array, length, axis=1)[places, starts[:, None]]
        positions = self.rows.order[starts[:, None] + np.arange(length)]
        return array[places[:, :, None], positions[:, None, :]]

    def complete(self, columns: Array, rows: Array) -> Array:
        """Masks of each group's complete rows."""
        assert self.flaws is not None
        return self._cut(self.flaws, columns, rows).max(axis=1) == 0

    def census(self, columns: Array, rows: Array, omit: bool) -> tuple[Array, Array]:
        """Count each group's usable rows, and flag the groups whose values cannot be tested."""
        counts = self.rows.stops[rows] - self.rows.starts[rows]
        refused = np.zeros(len(rows), dtype=bool)
        if self.flaws is not None:
            step = max(1, 2**20 // max(1, int(counts[0]) * columns.shape[1]))
            for start in range(0, len(rows), step):
                part = slice(start, start + step)
                worst = self._cut(self.flaws, columns[part], rows[part]).max(axis=1)
                refused[part] = worst.max(axis=1, initial=0) > (_MISSING if omit else 0)
                if omit:
                    counts[part] -= (worst == _MISSING).sum(axis=1)
        return counts, refused

    def stack(self, columns: Array, rows: Array, n_samples: int) -> Array:
        """Groups that each have ``n_samples`` complete rows, as (groups, columns, those rows)."""
        stack = self._cut(self.values, columns, rows)
        if stack.shape[2] > n_samples:
            keep = np.broadcast_to(self.complete(columns, rows)[:, None], stack.shape)
            return stack[keep].reshape(*columns.shape, n_samples)
        return np.ascontiguousarray(stack)

    def table(self, columns: list[int], row_group: int) -> Table:
        """One group, under the labels that its columns have in X."""
        rows = self.rows[row_group]
        places = self.places[columns]
        values = self.values[places if isinstance(rows, slice) else places[:, None], rows]
        index = None if self.index is None else self.index[rows]
        named = {j: self.categories[i] for j, i in enumerate(columns) if i in self.categories}
        return Table(values.T, [self.labels[i] for i in columns], index, named)

    def original(self, columns: list[int], row_group: int) -> Any:
        """One group, in the kind of container that X came in."""
        frame = frames.as_frame(self.source)
        source = self.source if frame is None else frame
        group = frames.select(source, self.rows[row_group], self.places[columns].tolist())
        if frames.is_pandas(group) and not any(isinstance(self.labels[i], str) for i in columns):
            group.columns = range(len(columns))  # positions in X would read as names here
        return frames.native(group)


def as_container(X: Any) -> Any:
    """X in a form that columns can be cut from: a pandas or narwhals frame, or an array."""
    frame = frames.as_frame(X)
    if frame is not None:
        return frame
    if type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind == "O":
        return X  # a factor may hold text
    values = as_table(X).values
    return X if type(X) is np.ndarray else values
