"""Users' arrays and frames as numbers with labels, or an error that names the column."""

from __future__ import annotations

import datetime
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from mvnfit._core.typing import Array, Columns, Label, Mask
from mvnfit._input import frames
from mvnfit._input.dates import is_missing
from mvnfit._input.features import check_features, record_features
from mvnfit._input.frames import is_frame
from mvnfit._input.names import (
    Numbered,
    as_list,
    column_labels,
    frame_labels,
    list_labels,
    name_columns,
    spell,
    warn_of_numbered_columns,
)

__all__ = [
    "Table",
    "as_list",
    "as_table",
    "column_labels",
    "frame_labels",
    "is_frame",
    "list_labels",
    "name_columns",
    "read_input",
    "warn_of_numbered_columns",
]

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Table:
    """Rows by columns in double precision. ``values`` may be the user's own array: never write."""

    values: Array
    labels: list[Label]  # names where X has them, else positions
    index: Any = None  # a pandas index

    def locate(self, columns: Columns, what: str) -> list[int]:
        """Positions of columns: a string is a name and an integer a position."""
        positions = [self._position(column, what) for column in self.resolve(columns, what)]
        if len(set(positions)) < len(positions):
            raise ValueError(f"{what} lists a column twice: {columns!r}.")
        return positions

    def resolve(self, columns: Columns, what: str) -> list[Label]:
        """``as_list``, with each tuple or integer that names one of these columns spelt out."""
        one_name = isinstance(columns, tuple) and not all(part in self.labels for part in columns)
        if one_name and spell(columns) in self.labels:
            return [spell(columns)]
        return [self._as_named(column) for column in as_list(columns, what)]

    def _as_named(self, column: Label) -> Label:
        if isinstance(column, str):
            return column
        width = len(self.labels)
        if not isinstance(column, Numbered) and column < width:
            return column
        if str(column) not in self.labels:
            return int(column)
        # Among columns named 1 to n, n must not be a name while the other numbers are positions.
        plain = isinstance(column, Numbered) or {*self.labels}.isdisjoint(map(str, range(width)))
        return str(column) if plain else column

    def _position(self, column: Label, what: str) -> int:
        width = len(self.labels)
        if isinstance(column, int):
            if not -width <= column < width:
                raise ValueError(
                    f"{what} has position {column}, but X has {width} feature(s). An integer is a "
                    "position; give a column that is named by a number as a string."
                )
            return column % width
        if column in self.labels:
            return self.labels.index(column)
        if not any(isinstance(label, str) for label in self.labels):
            raise ValueError(
                f"{what} names column {column!r}, but X has no column names. Pass a data frame or "
                "give positions. If an earlier Pipeline step dropped the names, call "
                "set_output(transform='pandas') on the Pipeline."
            )
        raise ValueError(
            f"{what} names column {column!r}, which is not in X. "
            f"Its columns are {list_labels(self.labels, 20)}."
        )

    def complete_rows(self, nan_policy: str, name: str = "X") -> Array | None:
        """A mask of the rows with no missing value; None if that is all of them."""
        finite = np.isfinite(self.values)
        if finite.all():
            return None
        infinite = np.isinf(self.values).any(axis=0)
        if infinite.any():
            raise ValueError(
                f"{name} has infinite values (inf) in {self.name(infinite)}. Correct them, or "
                "replace them by NaN and set nan_policy='omit'."
            )
        complete: Mask = finite.all(axis=1)
        if nan_policy == "raise":
            raise ValueError(
                f"{name} has missing values (NaN) in {self.name(~finite.all(axis=0))}, in "
                f"{np.sum(~complete)} of {len(complete)} rows. Set nan_policy='omit' to drop "
                "those rows, or fill them first."
            )
        return complete

    def name(self, mask: Mask) -> str:
        return name_columns([self.labels[i] for i in np.flatnonzero(mask)])


def _holds_text(column: Array) -> bool:
    if column.dtype.kind == "O":
        return any(
            isinstance(value, (str, bytes, *_TIMES)) or hasattr(value, "start_time")  # a period
            for value in column
        )
    return column.dtype.kind not in "fiubc"


def _refuse_text(labels: list[Label], name: str, has_index: bool = False) -> None:
    if labels:
        move = ", move them to the index," if has_index else ","
        raise ValueError(
            f"{name} has text or dates in {name_columns(labels)}. Drop such columns{move} or "
            "convert them to numbers."
        )


def _require_distinct(labels: list[Label], name: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise ValueError(
            f"{name} has duplicate column names: {list_labels(repeated)}. Rename them."
        )


def _from_frame(frame: Any, labels: list[Label], name: str) -> Array:
    if not frames.is_pandas(frame):
        _refuse_text([labels[i] for i in frames.not_numbers(frame)], name)
        return frames.numbers(frame)
    values = frame.to_numpy()
    if values.dtype.kind in "fiubc":
        return values
    text = [
        label
        for i, label in enumerate(labels)
        if frame.dtypes.iloc[i].kind not in "fiub" and _holds_text(np.asarray(frame.iloc[:, i]))
    ]
    _refuse_text(text, name, has_index=True)
    return np.where(frame.isna().to_numpy(), np.nan, values)


def _from_array(X: Any, name: str, allow_1d: bool) -> Array:
    if isinstance(X, str | os.PathLike):
        raise ValueError(f"{name} must be an array or a frame. Read a file with read_table first.")
    if isinstance(X, Mapping | Iterator) or getattr(getattr(X, "dtype", None), "names", None):
        kind = "a structured array" if isinstance(X, np.ndarray) else f"a {type(X).__name__}"
        raise ValueError(
            f"{name} must be an array, a frame or a list of rows, and it is {kind}. Convert it, "
            f"for example with pandas.DataFrame({name})."
        )
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(np.float64), np.nan)
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length. Pad them with NaN.") from error
    if allow_1d and array.ndim == 1:
        array = array[:, None]
    if array.ndim == 2 and array.dtype.kind not in "fiubc":
        # One text cell turns a whole list of rows into text, so look at the cells as given.
        cells = np.array(X, dtype=object).reshape(array.shape) if isinstance(X, list) else array
        _refuse_text([i for i, column in enumerate(cells.T) if _holds_text(column)], name)
        array = np.where(np.frompyfunc(is_missing, 1, 1)(cells).astype(bool), np.nan, cells)
    return array


def _read(X: Any, name: str, allow_1d: bool) -> tuple[Table, Any]:
    """The table, and the frame in memory that it came from, if any."""
    labels: list[Label] = []
    if hasattr(X, "column_names"):  # before narwhals refuses them in words of its own
        _require_distinct(frame_labels(X), name)
    frame = frames.as_frame(X)
    if frame is not None:
        unnamed = not frames.is_pandas(X) and not is_frame(X) and frame.columns == ["0"]
        labels = [0] if unnamed else frame_labels(frame)
        _require_distinct(labels, name)
        X = _from_frame(frame, labels, name)
    elif not sparse.issparse(X):
        X = _from_array(X, name, allow_1d)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fiub":
        values = X.astype(np.float64, copy=False)
    else:
        values = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name=name)
    index = frame.index if frames.is_pandas(frame) else None
    return Table(values, labels or list(range(values.shape[1])), index), frame


def as_table(X: Any, name: str = "X", *, allow_1d: bool = False) -> Table:
    """Read a 2-D array, a list of rows, or any library's frame or series. NaN and inf are kept."""
    return _read(X, name, allow_1d)[0]


def read_input(estimator: Any, X: Any, *, reset: bool) -> Table:
    """``as_table``, with scikit-learn's record (or check) of the number and names of columns."""
    table, frame = _read(X, "X", False)
    if reset:
        record_features(estimator, frame, table.labels)
    else:
        check_features(estimator, frame, table.values, table.labels)
    return table
