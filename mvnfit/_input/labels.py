"""Users' names and row labels as text that is safe to show."""

import unicodedata
from typing import Any

from mvnfit._core.typing import Array


def printable(label: object) -> str:
    """The label with its control characters spelt out, since they would act on a terminal."""
    return "".join(c.encode("unicode_escape").decode() if _is_control(c) else c for c in str(label))


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"


def label_text(label: Any) -> str:
    """A row's label; a date at midnight is shown without its time."""
    text = str(label)
    is_date = hasattr(label, "hour") or type(label).__name__ == "datetime64"
    midnight = is_date and not text[10:].strip(" T0:.")
    return text[:10] if midnight else text


def row_names(index: Any, positions: Array) -> list[str]:
    """Labels of some rows: from the index, or their positions if there is none."""
    return [label_text(int(i) if index is None else index[i]) for i in positions]


def column_name(label: str | int) -> str:
    return label if isinstance(label, str) else f"x{label}"
