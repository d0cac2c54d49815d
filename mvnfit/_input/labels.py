"""Users' names and row labels as text that is safe to show."""

import re
from typing import Any

from mvnfit._core.typing import Array

# Control characters, halves of surrogate pairs, line breaks, and the marks that reorder text.
_ACTIVE = re.compile(
    r"[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(label: object) -> str:
    """Return the label with its control characters spelt out, since they act on what shows it."""
    return _ACTIVE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(label))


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
