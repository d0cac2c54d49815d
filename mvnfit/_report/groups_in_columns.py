"""Columns that name groups: the one that ``by`` names, and factors that hold text."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from mvnfit._core.typing import Array, Columns, Label
from mvnfit._input import frames
from mvnfit._input.dates import is_missing
from mvnfit._input.labels import column_name
from mvnfit._input.names import frame_labels
from mvnfit._input.table import Table, as_table


class Numbers(NamedTuple):
    """A table of numbers alone, with a dummy column for each group of a text factor but one."""

    X: Any
    factors: Columns | None
    text_factors: list[str]
    #: Each row's label, from ``by``.
    labels: Any


def _container(X: Any) -> Any:
    """A frame in memory, or else an array that has both rows and columns."""
    if (frame := frames.as_frame(X)) is not None:
        return frame
    if isinstance(X, list | np.ndarray) and not np.ma.isMaskedArray(X):
        cells = np.array(X, dtype=object) if isinstance(X, list) else X
        if cells.ndim == 2 and cells.dtype.kind == "O":
            return cells
    return as_table(X, allow_1d=True).values


def _cells(X: Any, position: int) -> list[Any]:
    column = X[:, position] if isinstance(X, np.ndarray) else frames.column(X, position)
    return column.tolist() if isinstance(column, np.ndarray) else column.to_list()


def _dummies(name: str, cells: list[Any], complete: Array) -> dict[str, Array]:
    missing = np.array([is_missing(cell) for cell in cells])
    labels = np.array([str(cell) for cell in cells])
    used = labels[~missing & complete] if (~missing & complete).any() else labels[~missing]
    groups = list(dict.fromkeys(used.tolist()))
    if not 2 <= len(groups) <= len(used) / 2:
        raise ValueError(
            f"Factor {name!r} holds text, so it stands for groups of rows, and it has "
            f"{len(groups):,} distinct value(s) in {len(used):,} rows. It needs two groups or "
            "more, with several rows each. If it holds returns, convert it to numbers."
        )
    return {f"{name}={group}": np.where(missing, np.nan, labels == group) for group in groups[1:]}


def _with_columns(X: Any, new: dict[str, Array]) -> Any:
    if isinstance(X, np.ndarray):
        return np.column_stack([as_table(X).values, *new.values()])
    if frames.is_pandas(X):
        added = type(X)(new, index=X.index)
        return nw.get_native_namespace(X).concat([X, added], axis=1) if new else X
    series = (nw.new_series(name, values, backend=X.implementation) for name, values in new.items())
    return (X.with_columns(series) if new else X).to_native()


def as_numbers(X: Any, factors: Columns | None, by: Any) -> Numbers:
    X = _container(X)
    names: list[Label] = list(range(X.shape[1])) if isinstance(X, np.ndarray) else frame_labels(X)
    header = Table(np.empty((0, len(names))), names)
    regressors = [] if factors is None else header.locate(factors, "factors")
    named = isinstance(by, str | int | np.integer) or (isinstance(by, tuple) and len(by) != len(X))
    dropped = header.locate([by], "by") if named else []
    if not (named or by is None) and np.shape(by)[:1] != (len(X),):
        raise ValueError(
            f"by must name one column of X, or give a label for each of its {len(X):,} rows; got "
            f"{by!r:.60}."
        )
    if {*dropped} & {*regressors}:
        raise ValueError(f"Column {by!r} is both by and a factor. Give it as only one of them.")
    labels = _cells(X, dropped[0]) if named else by
    cells = {i: _cells(X, i) for i in regressors}
    text = [i for i in regressors if any(isinstance(cell, str) for cell in cells[i])]
    if not (text or dropped):
        return Numbers(_with_columns(X, {}), factors, [], labels)
    kept = [i for i in range(len(names)) if i not in (*text, *dropped)]
    if not kept:
        raise ValueError("Every column of X names groups, so nothing is left to test.")
    rest = frames.select(X, slice(None), kept)
    complete = np.asarray(np.isfinite(as_table(frames.native(rest)).values).all(axis=1))
    new: dict[str, Array] = {}
    for i in text:
        new |= _dummies(column_name(names[i]), cells[i], complete)
    places = [kept.index(i) for i in regressors if i in kept]
    places += range(len(kept), len(kept) + len(new))
    X = _with_columns(rest, new)
    found = as_table(X).labels
    chosen = [found[i] for i in places] or None
    return Numbers(X, chosen, [column_name(names[i]) for i in text], labels)
