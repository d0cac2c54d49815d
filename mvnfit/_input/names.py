"""Columns' names of any type, as text or positions, and the arguments that refer to them."""

import datetime
from collections.abc import Iterable, Iterator, Sequence, Sized
from itertools import islice
from typing import Any

from mvnfit._core.notices import warn
from mvnfit._core.typing import Columns, Label
from mvnfit._input.frames import column_names, is_frame
from mvnfit._input.parameters import is_integer
from mvnfit.exceptions import LimitError, ParameterError, ParameterWarning

MAX_COLUMNS = 10_000_000


class Numbered(int):
    """An integer from a pandas Index of columns: a name where X has that name, else a position."""


def list_labels(labels: Iterable[object], most: int = 8) -> str:
    shown = [repr(label) for label in labels]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def listing(names: Sequence[str], most: int = 10) -> str:
    """Return "A, B and C", or "A, B and 7 more"."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def name_columns(labels: Sequence[object]) -> str:
    return f"column{'s' if len(labels) > 1 else ''} {list_labels(labels)}"


def spell(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def column_labels(names: Iterable[Any]) -> list[Label]:
    """A frame's names. Numbers and tuples are spelt out, unless they only count or repeat."""
    names = list(names)
    spelt = list(map(spell, names))
    if len(set(spelt)) == len(spelt) and spelt != list(map(str, range(len(names)))):
        return list(spelt)
    return [spelt[i] if isinstance(name, str) else i for i, name in enumerate(names)]


def frame_labels(X: Any) -> list[Label]:
    return column_labels(column_names(X))


def is_index(value: object) -> bool:
    """Whether this is a pandas Index, such as ``X.columns``."""
    return hasattr(value, "inferred_type") and hasattr(value, "nlevels")


def warn_of_numbered_columns(labels: Sequence[Label], given: Iterable[object]) -> None:
    """Warn if an integer, which is a position, is also the name of another column."""
    numbers: list[Any] = [c for c in given if is_integer(c) and not isinstance(c, Numbered)]
    places = {label: i for i, label in enumerate(labels)} if numbers else {}
    for number in numbers:
        if number < len(labels) and places.get(str(number), number) != number:
            warn(
                f"{number} is taken as a position, counted from 0, but it is also the name of "
                f"another column. To mean that one, give its name as a string: '{number}'.",
                ParameterWarning,
            )
            return


def require_few_columns(columns: object, what: str) -> None:
    if isinstance(columns, Sized) and len(columns) > MAX_COLUMNS:
        raise LimitError(f"{what} lists more than {MAX_COLUMNS:,} columns, which is the limit.")


def as_list(columns: Columns, what: str) -> list[Label]:
    """One name or position, or several, as a list. Names that are tuples or dates are spelt out."""
    if isinstance(columns, (list, tuple)) and {*map(type, columns)} in ({str}, {int}):
        return list(columns)  # a batch asks this of every group
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    given: list[Any] = [columns]
    if several and not is_frame(columns):
        require_few_columns(columns, what)
        given = list(islice(columns, MAX_COLUMNS + 1))  # type: ignore[arg-type]
        require_few_columns(given, what)
    if given and is_index(columns):
        return list(map(Numbered if all(map(is_integer, given)) else spell, given))
    valid = all(isinstance(c, str | tuple | datetime.date) or is_integer(c) for c in given)
    if not given or not valid:
        raise ParameterError(
            f"{what} must name columns of X: a name, a position, or a list of them; "
            f"got {given if isinstance(columns, Iterator) else columns!r:.80}."
        )
    return [c if type(c) is Numbered else int(c) if is_integer(c) else spell(c) for c in given]
