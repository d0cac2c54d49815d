"""Columns that name groups: those that ``by`` names, and factors of text or categories."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.typing import Columns, Label
from mvnfit._input import frames
from mvnfit._input.dates import is_missing, readings
from mvnfit._input.labels import column_name, label_text
from mvnfit._input.names import frame_labels
from mvnfit._input.table import Table, as_table
from mvnfit.exceptions import DataError, IncompatibleError, ParameterError


class Grouping(NamedTuple):
    X: Any
    factors: Columns | None
    text_factors: list[str]
    #: Each row's label, from ``by``.
    labels: Any
    #: The columns that ``by`` named.
    by: list[Label]
    #: The other columns that were taken out.
    aside: Table | None


def _container(X: Any) -> Any:
    """Return a frame in memory, or else an array that has both rows and columns."""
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


def _by_columns(header: Table, by: Any, n_rows: int, what: str) -> list[int]:
    """Return the positions of the columns that ``by`` names; none if it holds the labels."""
    if isinstance(by, str | int | np.integer):
        return header.locate([by if isinstance(by, str) else int(by)], what)
    length = len(by) if isinstance(by, tuple) else next(iter(np.shape(by)), 0)
    if by is None or length == n_rows:
        return []
    if not 0 < length < len(header.labels):
        raise ParameterError(
            f"{what} must name columns of X, or give a label for each of its {n_rows:,} rows; got "
            f"{by!r:.60}."
        )
    return header.locate(by, what)


def _crossed(columns: list[list[Any]]) -> list[Any]:
    """Return a label for each row, which is missing if any of its parts is."""
    if len(columns) == 1:
        return columns[0]
    rows = zip(*columns, strict=True)
    return [None if any(map(is_missing, row)) else ", ".join(map(label_text, row)) for row in rows]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+$€£]?[\d.,]+(e[-+]?\d+)?\s*%?", text, re.IGNORECASE))


def label_columns(X: Any) -> list[int]:
    """Return the positions of a frame's columns of words that repeat, unlike numbers or dates."""
    found, frame = [], frames.as_frame(X)
    if frame is None:
        return []
    pandas = frames.is_pandas(frame)
    others = [i for i, d in enumerate(frame.dtypes) if d.kind == "O"] if pandas else None
    for i in frames.not_numbers(frame) if others is None else others:
        words = [cell for cell in {*map(_word, _cells(frame, i))} if cell is not None]
        few = 0 < len(words) <= len(frame) / 2 and 2 * sum(map(_is_number, words)) < len(words)
        if few and not any(each.dtype.kind == "M" for each in readings(np.array(words, object))):
            found.append(i)
    return found


def _word(cell: Any) -> str | None:
    return cell if isinstance(cell, str) else None


def as_numbers(
    X: Any,
    factors: Columns | None,
    by: Any,
    what: tuple[str, str] = ("factors", "by"),
    spare: Sequence[int] = (),
) -> Grouping:
    """Take the ``by`` and ``spare`` columns out of X, and find the factors that name groups.

    ``what`` has the user's names for ``factors`` and ``by``.
    """
    X, aside = _container(X), None
    names: list[Label] = list(range(X.shape[1])) if isinstance(X, np.ndarray) else frame_labels(X)
    header = Table(np.empty((0, len(names))), names)
    places = [] if factors is None else header.locate(factors, what[0])
    grouping = _by_columns(header, by, len(X), what[1])
    by_names, spare = [names[i] for i in grouping], [i for i in spare if i not in places + grouping]
    for both in {*grouping} & {*places}:
        raise IncompatibleError(
            f"Column {names[both]!r} is both {what[1]} and a {what[0][:-1]}. Give it as only one "
            "of them."
        )
    if dropped := grouping + spare:
        if not (kept := [i for i in range(len(names)) if i not in dropped]):
            raise DataError("Every column names groups, so nothing is left to test.")
        if spare:
            words = frames.native(frames.select(X, slice(None), spare))
            aside = as_table(words, by=[*range(len(spare))])
        by = _crossed([_cells(X, i) for i in grouping]) if grouping else by
        places = [*map(kept.index, places)]
        X, names = frames.select(X, slice(None), kept), [names[i] for i in kept]
    with collected():  # the report reads the table again, and warns then
        table = as_table(X := frames.native(X), factors=places or None)
    text = [column_name(names[i]) for i in places if i in (table.categories or ())]
    factors = ([table.labels[i] for i in places] or None) if dropped else factors
    return Grouping(X, factors, text, by, by_names, aside)
