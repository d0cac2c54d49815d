"""Users' arrays and frames as numbers with labels, or an error that names the column."""

from __future__ import annotations

import datetime
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, validate_data

from mvnfit._core.typing import Array, Columns, Label, Mask
from mvnfit._input.parameters import is_integer

_NOT_NUMBERS = (str, bytes, datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def list_labels(labels: Iterable[object], most: int = 8) -> str:
    shown = [repr(label) for label in labels]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def name_columns(labels: Sequence[object]) -> str:
    return f"column{'s' if len(labels) > 1 else ''} {list_labels(labels)}"


def is_frame(X: object) -> bool:
    return hasattr(X, "columns") and hasattr(X, "to_numpy")


def column_labels(names: Iterable[Any]) -> list[Label]:
    """A frame's names. Numbers and tuples are spelt out, unless they only count or repeat."""
    names = list(names)
    spelt = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names]
    if len(set(spelt)) == len(spelt) and spelt != list(map(str, range(len(names)))):
        return list(spelt)
    return [spelt[i] if isinstance(name, str) else i for i, name in enumerate(names)]


def warn_of_numbered_columns(labels: Sequence[Label], given: Iterable[object]) -> None:
    """Warn if an integer, which is a position, is also the name of another column."""
    numbers = [column for column in given if is_integer(column)]
    places = {label: i for i, label in enumerate(labels)} if numbers else {}
    for number in numbers:
        if places.get(str(number), number) != number:
            warnings.warn(
                f"{number} is taken as a position, counted from 0, but it is also the name of "
                f"another column. To mean that one, give its name as a string: '{number}'.",
                stacklevel=3,
            )
            return


def as_list(columns: Columns, what: str) -> list[Label]:
    """One name or position, or several, as a list."""
    if isinstance(columns, (list, tuple)) and {*map(type, columns)} in ({str}, {int}):
        return list(columns)  # a batch asks this of every group
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    given: list[Any] = list(columns) if several else [columns]  # type: ignore[arg-type]
    valid = all(isinstance(column, str) or is_integer(column) for column in given)
    if not given or not valid or is_frame(columns):
        raise ValueError(
            f"{what} must name columns of X: a name, a position, or a list of them; "
            f"got {columns!r:.80}."
        )
    return [str(column) if isinstance(column, str) else int(column) for column in given]


@dataclass(frozen=True)
class Table:
    """Rows by columns in double precision. ``values`` may be the user's own array: never write."""

    values: Array
    labels: list[Label]  # names where X has them, else positions
    index: Any = None  # a pandas index

    def locate(self, columns: Columns, what: str) -> list[int]:
        """Positions of columns: a string is a name and an integer a position."""
        positions = [self._position(column, what) for column in as_list(columns, what)]
        if len(set(positions)) < len(positions):
            raise ValueError(f"{what} lists a column twice: {columns!r}.")
        return positions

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
        return any(isinstance(value, _NOT_NUMBERS) for value in column)
    return column.dtype.kind not in "fiubc"


def _refuse_text(columns: Iterable[tuple[Label, Array]], name: str) -> None:
    text = [label for label, column in columns if _holds_text(column)]
    if text:
        raise ValueError(
            f"{name} has text or dates in {name_columns(text)}. Drop such columns, move them to "
            "the index, or convert them to numbers."
        )


def _from_frame(X: Any, name: str) -> tuple[Any, list[Label], Any]:
    names = X.columns.tolist() if hasattr(X.columns, "tolist") else list(X.columns)
    labels = column_labels(names)
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ValueError(
            f"{name} has duplicate column names: {list_labels(repeated)}. Rename them."
        )
    is_pandas = hasattr(X, "iloc")
    values = X.to_numpy()
    # polars casts a date column that stands beside numbers, so its types are asked in any case.
    if values.dtype.kind not in "fiubc" or not is_pandas:
        columns = [np.asarray(X.iloc[:, i] if is_pandas else X[n]) for i, n in enumerate(names)]
        _refuse_text(zip(labels, columns, strict=True), name)
        if is_pandas:
            values = np.where(X.isna().to_numpy(), np.nan, values)
    return values, labels, X.index if is_pandas else None


def as_table(X: Any, name: str = "X", *, allow_1d: bool = False) -> Table:
    """Read a 2-D array, a list of rows, or a pandas or polars frame. NaN and inf are kept."""
    if allow_1d and hasattr(X, "to_frame"):
        X = X.to_frame()
    labels: list[Label] | None = None
    index = None
    if is_frame(X):
        X, labels, index = _from_frame(X, name)
    elif not sparse.issparse(X):
        X = _from_array(X, name, allow_1d)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fiub":
        values = X.astype(np.float64, copy=False)
    else:
        values = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name=name)
    return Table(values, labels or list(range(values.shape[1])), index)


def _from_array(X: Any, name: str, allow_1d: bool) -> Array:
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
        _refuse_text(enumerate(cells.T), name)
    return array


def read_input(estimator: Any, X: Any, *, reset: bool) -> Table:
    """``as_table``, with scikit-learn's record (or check) of the number and names of columns."""
    table = as_table(X)
    validate_data(estimator, X if is_frame(X) else table.values, reset=reset, skip_check_array=True)
    return table
