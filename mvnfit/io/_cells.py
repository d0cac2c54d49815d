"""Rows and columns of raw cells, and what a single cell looks like."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from mvnfit._input.date_text import DATE
from mvnfit.exceptions import FileError

# Cells are held joined by this character: a Python string for each would take ten times the memory.
JOIN = "\x01"
# A workbook's own numbers carry one of these prefixes: unlike text, they have no spelling to guess.
STORED, STORED_PERCENT = "\x02", "\x03"
STORED_MARKS = STORED + STORED_PERCENT

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "−", "?", "\\n", "missing", "nil"}
    | {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "nd", "null", "none"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}  # Stata's and SAS's
)

CURRENCY = r"(?:(?:US|HK|NZ|[ACRS])?\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|kr\.?|zł|Kč)"
_NUMBER = re.compile(
    rf"[-+−–(\s]*(?:{CURRENCY}[-+−–(\s]*)?"
    r"(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+−]?\d+)?|(?i:inf|infinity)|∞"
    r"|\d{1,3}(?:,\d\d)*(?P<group>[.,'\u2019\s])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?)"
    rf"[-−)%\s]*(?:{CURRENCY}\)?)?"
)

_DATE_NAME = re.compile(
    r"(?:.*(?:[ _.]|(?-i:[a-z](?=[A-Z]))))?(?:dates?|datetime|timestamp|datum|fecha)(?:[ _.].*)?"
    r"|data|(?:m|mth|dly)?caldt|datadate|yyyymm(?:dd)?|year[ _-]?month|ym|дата|日期|日付"
    r"|날짜|year|yr|jahr|année|año|month|monat|mois|mes|quarter|week|day|time|period",
    re.IGNORECASE,
)


def plain(cell: str) -> str:
    """The cell as the user sees it."""
    return cell.lstrip(STORED_MARKS)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell could be a number under some convention."""
    return _NUMBER.fullmatch(plain(cell)) is not None


def is_date(cell: str) -> bool:
    return DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_date_name(name: str) -> bool:
    return _DATE_NAME.fullmatch(name) is not None


class Row(NamedTuple):
    """A row that is not blank."""

    line: int
    joined: str
    after_blank: bool

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOIN)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return ", ".join(map(plain, self.filled))


def make_rows(numbered_cells: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    rows = []
    after_blank = False
    for line, cells in numbered_cells:
        joined = JOIN.join(map(str.strip, cells))
        blank = not joined.strip(JOIN)
        if not blank:
            rows.append(Row(line, joined, after_blank))
        after_blank = blank
    return rows


@dataclass(eq=False)
class Sheet:
    """The rows of one text file or worksheet, or the columns of a file that stores them typed."""

    name: str
    rows: list[Row]
    delimiter: str | None
    notes: list[str]
    columns: "list[Column] | None" = None
    #: A warning for whoever uses its numbers.
    doubt: str | None = None
    #: Whether it quotes its text but never NA, as R does, so that NA is missing in any column.
    bare_na: bool = False


@dataclass(eq=False)
class Column:
    name: str
    named: bool
    _joined: str
    lines: Sequence[int]
    #: What a typed format declares: the series itself, value labels, and a level such as nominal.
    stored: Any = None
    labels: dict[float, str] = field(default_factory=dict)
    measure: str | None = None
    #: Whether its file's own program counts dates from 1960, as SAS and Stata do.
    counts_from_1960: bool = False

    @property
    def joined(self) -> str:
        return self._joined

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOIN)

    @property
    def holds_times(self) -> bool:
        return self.stored is not None and self.stored.dtype.kind in "mM"

    @cached_property
    def sample(self) -> list[str]:
        """Up to a few hundred cells that are not missing, spread over the column."""
        cells = self.cells
        spread = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_missing(cell)]
        return spread if len(spread) >= 20 else [c for c in cells if not is_missing(c)][:200]

    def error(self, position: int, problem: str, cell: str | None = None) -> FileError:
        value = plain(cell or self.cells[position])[:80]
        return FileError(f"Line {self.lines[position]}, column {self.name!r}: {value!r} {problem}")


class NumberColumn(Column):
    """Numbers that a file stores as such. They are spelt out only if they prove to be labels."""

    @property
    def joined(self) -> str:
        return JOIN.join(_spelt(self.stored))

    @cached_property
    def sample(self) -> list[str]:
        present = self.stored.dropna()
        return _spelt(present.iloc[:: len(present) // 200 + 1])


def _spelt(series: Any) -> list[str]:
    cells = zip(series.tolist(), series.isna().tolist(), strict=True)
    return ["" if absent else STORED + str(value).removesuffix(".0") for value, absent in cells]
