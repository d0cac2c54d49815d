"""From columns of cells to numbers."""

import re
from contextlib import suppress

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array
from mvnfit.io import _cells
from mvnfit.io._cells import JOIN, STORED, Column, NumberColumn, is_date, is_missing, is_number

_CURRENCY = re.compile(_cells.CURRENCY)
_SPELLING = str.maketrans({"−": "-", "–": "-", "\u2019": "'", "∞": "inf"})
_UNSIGNED = {
    decimal: re.compile(
        # The two-digit groups are India's.
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:[{decimal}]\d*)?(?:e[-+]?\d+)?|inf|infinity",
        re.IGNORECASE,
    )
    for decimal, group in ((".", ","), (",", r"\."))
}
_SIMPLE = {mark: re.compile(rf"\$?(-?\d+(?:[{mark}]\d+)?)(%?)") for mark in ".,"}


def looks_numeric(column: Column) -> bool:
    sample = column.sample
    return 2 * sum(map(is_number, sample)) >= len(sample)


def decimal_marks(
    columns: list[Column], decimal: str | None, delimiter: str | None, notes: list[str]
) -> list[str | ValueError]:
    """Each column's decimal mark, from its own cells or the other columns'; or why it has none."""
    if decimal:
        return [decimal] * len(columns)
    evidence = [_evidence(column) for column in columns]
    shown = {mark for mark, _ in evidence if mark}
    marks: list[str | ValueError] = []
    for column, (mark, doubtful) in zip(columns, evidence, strict=True):
        if mark or doubtful is None:
            marks.append(mark or ".")
        elif len(shown) == 1:
            marks.append(next(iter(shown)))
        elif "," in column.joined or delimiter == ";" or shown:
            problem = "could hold a decimal mark or a thousands separator. For the decimal mark, "
            problem += f"pass {option('decimal', '.')} or {option('decimal', ',')}."
            marks.append(column.error(doubtful, problem))
        else:
            marks.append(".")
    if "," in marks:
        notes.append("Read commas in numbers as decimal marks.")
    return marks


def _evidence(column: Column) -> tuple[str | None, int | None]:
    """The mark that most cells demand, and the position of a cell that either mark can read."""
    votes = {".": 0, ",": 0}
    doubtful = None
    if not isinstance(column, NumberColumn) and ("." in column.joined or "," in column.joined):
        for position, cell in enumerate(column.cells):
            if ("." not in cell and "," not in cell) or cell[0] in _cells.STORED_MARKS:
                continue
            readings = [mark for mark in votes if _parse(cell, mark) is not None]
            if len(readings) == 1:
                votes[readings[0]] += 1
                if votes[readings[0]] == 50:
                    break
            elif readings and doubtful is None:
                doubtful = position
    mark = max(votes, key=lambda m: votes[m])
    return mark if votes[mark] else None, doubtful


def _parse(cell: str, decimal: str) -> float | None:
    if simple := _SIMPLE[decimal].fullmatch(cell):
        return float(simple[1].replace(",", ".") + ("e-2" if simple[2] else ""))
    if _CURRENCY.sub("", cell).strip() == "-" != cell:
        return 0.0  # "$ -" is how the accounting format writes zero
    text = " ".join(_CURRENCY.sub("", cell.translate(_SPELLING)).split())
    percent = text.count("%")
    text = text.replace("%", "").strip()
    sign = ""
    if text.startswith("(") and text.endswith(")"):
        sign, text = "-", text[1:-1]
    elif text.startswith(("-", "+")):
        sign, text = text[0], text[1:]
    elif text.endswith("-"):
        sign, text = "-", text[:-1]
    text = text.strip()
    if percent > 1 or not _UNSIGNED[decimal].fullmatch(text):
        return None
    text = text.replace("," if decimal == "." else ".", "").replace("'", "").replace(" ", "")
    text = sign + text.replace(",", ".")
    try:
        if percent and text[-1:].isdigit() and "e" not in text.lower():
            return float(text + "e-2")  # rounds once, so 1.1% is exactly 0.011
        return float(text) / (100 if percent else 1)
    except ValueError:
        return None


def parse_numbers(column: Column, decimal: str) -> tuple[Array, bool, dict[int, str]]:
    """Return the values, whether they were percentages, and the problem in each bad row."""
    if isinstance(column, NumberColumn):
        return np.array(column.stored.to_numpy(np.float64, na_value=np.nan)), False, {}
    if (plain_values := _parse_plain(column.joined, decimal)) is not None:
        return plain_values, False, {}

    percent = "%" in column.joined
    values, faults = np.full(len(column.lines), np.nan), {}
    for position, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        stored = cell[0] in _cells.STORED_MARKS
        value = float(cell[1:]) if stored else _parse(cell, decimal)
        if value is not None and (stored or "%" in cell or not (percent and value)):
            values[position] = value
            continue
        if value is not None:
            problem = "has no percent sign, unlike others in its column. Write them all alike."
        elif is_date(cell):
            problem = f"is a date among numbers. If it is a column's name, pass {option('header')}."
        else:
            hint = f" with {option('decimal', decimal)}" if is_number(cell) else ""
            problem = f"is not a number{hint}. Correct the cell; or, if it marks a missing value, "
            problem += f"name it with {option('missing')}."
        faults[position] = str(column.error(position, problem, cell))
    return values, percent or _cells.STORED_PERCENT in column.joined, faults


def _parse_plain(joined: str, decimal: str) -> Array | None:
    """The fast path, for a column of bare numbers and missing values."""
    if "_" in joined or (decimal == "," and "." in joined):  # float() would accept these
        return None
    cells = joined.replace(decimal, ".").replace(STORED, "").split(JOIN)
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64)
    with suppress(ValueError):
        return np.array([np.nan if is_missing(cell) else float(cell) for cell in cells])
    return None
