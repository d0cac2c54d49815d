"""Users' arrays and frames as numbers with labels, or an error that names the column."""

from __future__ import annotations

import datetime
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from mvnfit._core.audience import either
from mvnfit._core.notices import warn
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
from mvnfit.exceptions import DataError, DataWarning, MissingValuesError, ParameterError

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
_MOST_CODES = 12


@dataclass(frozen=True)
class Table:
    """Rows by columns in double precision. ``values`` may be the user's own array: never write."""

    values: Array
    labels: list[Label]  # names where X has them, else positions
    index: Any = None  # a pandas index
    #: By position, the columns of categories. One of text has the names that its values number.
    categories: Mapping[int, Sequence[str]] | None = None

    def locate(self, columns: Columns, what: str) -> list[int]:
        """Return the positions of columns: a string is a name and an integer a position."""
        positions = [self._position(column, what) for column in self.resolve(columns, what)]
        if len(set(positions)) < len(positions):
            raise ParameterError(f"{what} lists a column twice: {columns!r}.")
        return positions

    def resolve(self, columns: Columns, what: str) -> list[Label]:
        """List the columns, with each tuple or integer that is a column's name turned into it."""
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
                raise ParameterError(
                    f"{what} has position {column}, but X has {width} feature(s). An integer is a "
                    "position; give a column that is named by a number as a string."
                )
            return column % width
        if column in self.labels:
            return self.labels.index(column)
        if not any(isinstance(label, str) for label in self.labels):
            raise ParameterError(
                f"{what} names column {column!r}, but X has no column names. Pass a data frame or "
                "give positions. If an earlier Pipeline step dropped the names, call "
                "set_output(transform='pandas') on the Pipeline."
            )
        raise ParameterError(
            f"{what} names column {column!r}, which is not in X. "
            f"Its columns are {list_labels(self.labels, 20)}."
        )

    def complete_rows(self, nan_policy: str, name: str = "X") -> Array | None:
        """Return a mask of the rows with no missing value, or None if that is all of them."""
        finite = np.isfinite(self.values)
        if finite.all():
            return None
        infinite = np.isinf(self.values).any(axis=0)
        if infinite.any():
            raise DataError(
                f"{name} has infinite values (inf) in {self.name(infinite)}. Correct them, or "
                + either("replace them by NaN and set nan_policy='omit'.", "leave them blank."),
                columns=compress(self.labels, np.ravel(infinite)),
            )
        complete: Mask = finite.all(axis=1)
        if nan_policy == "raise":
            raise MissingValuesError(
                f"{name} has missing values (NaN) in {self.name(~finite.all(axis=0))}, in "
                f"{np.sum(~complete)} of {len(complete)} rows. Set nan_policy='omit' to drop "
                "those rows, or fill them first.",
                columns=compress(self.labels, np.ravel(~finite.all(axis=0))),
            )
        return complete

    def select(self, rows: Any, columns: Sequence[int]) -> Table:
        """Return the table of these rows and columns."""
        given = self.categories or {}
        return Table(
            self.values[rows][:, columns],
            [self.labels[i] for i in columns],
            None if self.index is None else self.index[rows],
            {place: given[i] for place, i in enumerate(columns) if i in given},
        )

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
        raise DataError(
            f"{name} has text or dates in {name_columns(labels)}. Drop such columns{move} or "
            "convert them to numbers.",
            columns=labels,
        )


def _require_distinct(labels: list[Label], name: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise DataError(
            f"{name} has duplicate column names: {list_labels(repeated)}. Rename them.",
            columns=repeated,
        )


def _factor_positions(labels: list[Label], factors: Columns | None) -> list[int]:
    if factors is not None:
        with suppress(ValueError):  # which is for whoever uses the factors to raise
            return Table(np.empty((0, len(labels))), labels).locate(factors, "factors")
    return []


def _numbered(cells: list[Any]) -> tuple[Array, list[str]] | None:
    """Return each cell's place among the column's names, and those, if it holds text."""
    if not any(isinstance(cell, str) for cell in cells):
        return None
    names: dict[str, int] = {}
    codes = [np.nan if is_missing(c) else names.setdefault(str(c), len(names)) for c in cells]
    return np.array(codes, dtype=float), list(names)


def _is_categorical(dtype: Any) -> bool:
    return str(dtype).lower().startswith(("categor", "enum", "dictionary"))


def _with_column(frame: Any, position: int, values: Array) -> Any:
    if not frames.is_pandas(frame):
        name, backend = frame.columns[position], frame.implementation
        return frame.with_columns(nw.new_series(name, values, backend=backend))
    frame = frame.copy(deep=False)
    frame.isetitem(position, values)
    return frame


def _read_groups(frame: Any, factors: list[int], categories: dict[int, list[str]]) -> Any:
    """Return the frame with its factors of text numbered, and note them in ``categories``."""
    pandas = frames.is_pandas(frame)
    dtypes = frame.dtypes.tolist() if pandas else list(frame.schema.values())
    declared = {dtype for dtype in set(dtypes) if _is_categorical(dtype)}
    categories |= {i: [] for i, dtype in enumerate(dtypes) if declared and dtype in declared}
    for i in factors:
        if dtypes[i].kind in "fiub" if pandas else dtypes[i].is_numeric():
            continue
        cells = frames.column(frame, i).to_list()
        # A category that is an interval or a date is a name like any other.
        if i in categories and not all(isinstance(c, Real) or is_missing(c) for c in cells):
            cells = [None if is_missing(cell) else str(cell) for cell in cells]
        if found := _numbered(cells):
            cells, categories[i] = found
        if i in categories:
            frame = _with_column(
                frame, i, np.array([np.nan if is_missing(c) else c for c in cells], dtype=float)
            )
    return frame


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


def _from_array(
    X: Any, name: str, allow_1d: bool, named: list[Columns | None], categories: dict[int, list[str]]
) -> Array:
    if isinstance(X, str | os.PathLike):
        raise DataError(f"{name} must be an array or a frame. Read a file with read_table first.")
    if isinstance(X, Mapping | Iterator) or getattr(getattr(X, "dtype", None), "names", None):
        kind = "a structured array" if isinstance(X, np.ndarray) else f"a {type(X).__name__}"
        raise DataError(
            f"{name} must be an array, a frame or a list of rows, and it is {kind}. Convert it, "
            f"for example with pandas.DataFrame({name})."
        )
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(np.float64), np.nan)
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise DataError(f"The rows of {name} differ in length. Pad them with NaN.") from error
    if allow_1d and array.ndim == 1:
        array = array[:, None]
    if array.ndim == 2 and array.dtype.kind not in "fiubc":
        # One text cell turns a whole list of rows into text, so look at the cells as given.
        cells = np.array(X, dtype=object).reshape(array.shape) if isinstance(X, list) else array
        for i in [i for each in named for i in _factor_positions([*range(cells.shape[1])], each)]:
            if found := _numbered(cells[:, i].tolist()):
                cells = cells.astype(object)
                cells[:, i], categories[i] = found
        _refuse_text([i for i, column in enumerate(cells.T) if _holds_text(column)], name)
        array = np.where(np.frompyfunc(is_missing, 1, 1)(cells).astype(bool), np.nan, cells)
    return array


def _read(
    X: Any, name: str, allow_1d: bool, factors: Columns | None, by: Columns | None
) -> tuple[Table, Any]:
    """Return the table, and the frame in memory that it came from, if any."""
    if isinstance(X, Table):  # from one of our functions that calls another
        return X, None
    labels: list[Label] = []
    categories: dict[int, list[str]] = {}
    if hasattr(X, "column_names"):  # before narwhals refuses them in words of its own
        _require_distinct(frame_labels(X), name)
    frame = frames.as_frame(X)
    if frame is not None:
        unnamed = not frames.is_pandas(X) and not is_frame(X) and frame.columns == ["0"]
        labels = [0] if unnamed else frame_labels(frame)
        _require_distinct(labels, name)
        categories = {i: [] for i in _factor_positions(labels, by)}
        grouping = [*_factor_positions(labels, factors), *categories]
        X = _from_frame(_read_groups(frame, [*dict.fromkeys(grouping)], categories), labels, name)
    elif not sparse.issparse(X):
        X = _from_array(X, name, allow_1d, [factors, by], categories)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fiub":
        values = X.astype(np.float64, copy=False)
    else:
        values = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name=name)
    index = frame.index if frames.is_pandas(frame) else None
    return Table(values, labels or list(range(values.shape[1])), index, categories or None), frame


def _warn_of_codes(table: Table, factors: Columns | None) -> None:
    """Warn of a factor that is taken as a number, but looks like the codes of groups."""
    for i in _factor_positions(table.labels, factors):
        column = table.values[:, i]
        if i in (table.categories or ()) or (column[:50] > np.floor(column[:50])).any():
            continue
        column = column[np.isfinite(column)]
        codes = np.unique(column)
        # With two values, a slope removes both means.
        if 3 <= len(codes) <= min(_MOST_CODES, len(column) / 4) and not (codes % 1).any():
            warn(
                f"Factor {table.labels[i]!r} has only {len(codes)} values, all whole numbers, and "
                "is fitted with one slope. If they are the codes of groups, "
                + either("make the column text or categorical", "write them as text")
                + ", so that each group's own mean is removed.",
                DataWarning,
                parameter="factors",
                columns=[table.labels[i]],
            )


def as_table(
    X: Any,
    name: str = "X",
    *,
    allow_1d: bool = False,
    factors: Columns | None = None,
    by: Columns | None = None,
) -> Table:
    """Read a 2-D array, a list of rows, or any library's frame or series. NaN and inf are kept.

    The columns that ``factors`` or ``by`` names may hold text, which stands for groups of rows.
    """
    table = _read(X, name, allow_1d, factors, by)[0]
    _warn_of_codes(table, factors)
    return table


def read_input(estimator: Any, X: Any, *, reset: bool) -> Table:
    """Read X as ``as_table`` does, and record or check its columns as scikit-learn does."""
    factors = getattr(estimator, "factors", None)
    table, frame = _read(X, "X", False, factors, getattr(estimator, "by", None))
    if reset:
        record_features(estimator, frame, table.labels)
        if table is not X:
            _warn_of_codes(table, factors)
    else:
        check_features(estimator, frame, table.values, table.labels)
    return table
