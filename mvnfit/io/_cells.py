"""Rows and columns of raw cells, and what a single cell looks like."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mvnfit._core.typing import Array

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

MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}(?=[T ]\d\d?:)"
    r"|\d{4}(?:[-/:]|-?m)\d\d?|\d\d?[-/]\d{4}|\d{4}[-: ]?q[1-4]|q[1-4][-/ ]?\d{4}"
    r"|\d{4}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?"
    rf"|{_DAY}[-/. ]*{MONTH}[-/., ]*(?:\d{{4}}|\d\d)|{MONTH}[-/. ]+{_DAY}[-/, ]+\d{{4}}"
    rf"|{MONTH}[-/., ]*(?:\d{{4}}|\d\d)|\d{{4}}[-/ ]{MONTH}(?:[-/ ]\d\d?)?)"
    r"(?:(?:T|,? +|(?:(?<=[a-z]\d\d)|(?<=[a-z]\d{4})):)"  # SAS writes 31JAN2024:16:00:00
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)?(?P<zone> ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?)?",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(
    r"(?:.*[ _.])?(?:dates?|datetime|timestamp|datum|fecha)(?:[ _.].*)?"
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


class Column:
    #: Whether its file's own program counts dates from 1960, as SAS and Stata do.
    counts_from_1960 = False

    def __init__(self, name: str, named: bool, joined: str, lines: Sequence[int]) -> None:
        self.name, self.named, self._joined, self.lines = name, named, joined, lines

    @property
    def joined(self) -> str:
        return self._joined

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOIN)

    @cached_property
    def sample(self) -> list[str]:
        """Up to a few hundred cells that are not missing, spread over the column."""
        cells = self.cells
        spread = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_missing(cell)]
        if len(spread) < 20:
            return [cell for cell in cells if not is_missing(cell)][:200]
        return spread

    def error(self, position: int, problem: str) -> ValueError:
        value = plain(self.cells[position])
        return ValueError(
            f"Line {self.lines[position]}, column {self.name!r}: {value[:80]!r} {problem}"
        )


class NumberColumn(Column):
    """Numbers that a file stores as such. They are spelt out only if they prove to be labels."""

    def __init__(
        self, name: str, named: bool, values: Array, lines: Sequence[int], labels: dict[float, str]
    ) -> None:
        super().__init__(name, named, "", lines)
        self.values, self.labels = values, labels

    @property
    def joined(self) -> str:
        return JOIN.join(_spelt(self.values))

    @cached_property
    def sample(self) -> list[str]:
        present = self.values[~np.isnan(self.values)]
        return _spelt(present[:: len(present) // 200 + 1])


def _spelt(values: Array) -> list[str]:
    return [STORED + repr(v).removesuffix(".0") if v == v else "" for v in values.tolist()]
