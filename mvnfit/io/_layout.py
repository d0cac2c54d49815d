"""Where the tables are among a sheet's rows: titles, headers, data and footers."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from mvnfit.io._cells import Row, Sheet, is_date_name, is_missing, is_value, is_word, plain

_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|count|variance|sd|std?\.? ?(?:dev)?|standard deviation)[.:]?",
    re.IGNORECASE,
)
_REMARK = re.compile(r"#|//|```|\*|©|\(c\)|(?:sources?|notes?|copyright)\b", re.IGNORECASE)
_HASHED_CELL = re.compile(r"#+|#\w+[!?]|#\d{1,3}")  # a narrow column, an error, a rank
_UNIT = re.compile(r"[(\[].*[)\]]|in .*|[%$€£]|usd|eur|gbp|percent|pct|[kmc]?[gm]|s", re.IGNORECASE)
_IMPORT_ROW = re.compile(r"""\{["']ImportId["']""")
_BARE_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.]*")
_SMALL_WORDS = {
    *("the", "The", "This", "It", "a", "is", "are", "was", "by", "of", "for", "from", "to", "in"),
    *("and", "or", "at", "on", "with", "using"),
}
_LEAD = 200  # how far into a table its header is looked for


@dataclass(eq=False)
class SheetTable:
    sheet: Sheet
    title: str
    header: list[Row]
    body: list[Row]

    @property
    def name(self) -> str:
        return ": ".join(filter(None, [self.sheet.name, self.title])) or "untitled"


def find_tables(sheet: Sheet, header: int | None) -> list[SheetTable]:
    """The sheet's tables. `header` is the line of the first one's names, or 0 if it has none."""
    if sheet.columns:
        return [SheetTable(sheet, "", [], [])]
    rows = sheet.rows
    if header:
        rows = [row for row in rows if row.line >= header]
        if not rows or rows[0].line != header:
            return []
    tables: list[SheetTable] = []
    for section in _sections(rows):
        if table := _table(sheet, section, None if tables else header, first=not tables):
            tables.append(table)
    return tables


def drop_fragments(tables: list[SheetTable]) -> list[SheetTable]:
    """Leave out export details and stray figures, which also have values in rows."""

    def is_fragment(table: SheetTable) -> bool:
        labelled = all(len(row.filled) <= 2 and is_word(row.filled[0]) for row in table.body)
        return len(table.body) < 2 or (labelled and len(table.body) < 20)

    tables = [table for table in tables if not _is_prose(table)]
    longest = max((len(table.body) for table in tables), default=0)
    return [t for t in tables if t.sheet.columns or len(t.body) == longest or not is_fragment(t)]


def _is_prose(table: SheetTable) -> bool:
    """Whether these are sentences with a number in them, split at their spaces or commas."""
    if table.sheet.delimiter not in (" ", ",") or not table.body:
        return False
    rows = table.body[:_LEAD]
    if table.sheet.delimiter == " ":
        if len(rows) == 1 and not table.header and any(map(is_word, rows[0].cells)):
            return True
        return 2 * sum(len(_SMALL_WORDS.intersection(row.cells)) > 1 for row in rows) >= len(rows)
    sentences = all(len(_SMALL_WORDS.intersection(row.text.split())) > 1 for row in rows)
    ragged = len({len(row.cells) for row in (*table.header, *rows)}) > 1
    return sentences and (ragged or len(rows) < 3)


def _has_value(row: Row) -> bool:
    return any(map(is_value, row.cells))


def _is_comment(row: Row) -> bool:
    if not row.joined.startswith(("#", "//", "```")):
        return False
    first, *rest = row.cells
    return is_word(first) and not (any(rest) and _HASHED_CELL.fullmatch(first))


def _sections(rows: list[Row]) -> list[list[Row]]:
    """Split where, after data, a blank line is followed by a title or header."""
    sections: list[list[Row]] = [[]]
    last: Row | None = None  # the section's latest row of data
    for row in rows:
        if last and row.after_blank and _opens_table(row, last):
            sections.append([])
            last = None
        sections[-1].append(row)
        if _has_value(row):
            last = row
    return sections


def _opens_table(row: Row, last: Row) -> bool:
    if _is_comment(row):
        return False
    if _has_value(row):
        return is_date_name(row.filled[0])
    # In a single column, a word is a bad cell; and a label with missing values is still data.
    pairs = zip(row.cells, last.cells, strict=False)
    labels_only = all(not is_word(cell) or is_word(above) for cell, above in pairs)
    if labels_only and len(row.cells) == len(last.cells):
        return len(last.filled) == 2 and sum(map(is_word, row.cells)) > 1
    return len(last.filled) > 1 or len(row.filled) > 1


def _value_columns(rows: list[Row]) -> set[int]:
    """The positions that hold numbers or dates in most rows of data."""
    sample = [row for row in rows[:: len(rows) // 100 + 1] if _has_value(row)]
    votes: Counter[int] = Counter()
    for row in sample:
        for position, cell in enumerate(row.cells):
            if not is_missing(cell):
                votes[position] += 1 if is_value(cell) else -1
    return {position for position, vote in votes.items() if vote >= 0}


def _count(row: Row, positions: set[int]) -> tuple[int, int]:
    """How many values and how many words stand in those positions."""
    cells = [cell for position, cell in enumerate(row.cells) if position in positions]
    return sum(map(is_value, cells)), sum(map(is_word, cells))


def _table(sheet: Sheet, rows: list[Row], header: int | None, *, first: bool) -> SheetTable | None:
    positions = _value_columns(rows)
    if not positions:
        return None
    # Qualtrics writes names, then questions, then a row of its own identifiers.
    survey = next((i for i, row in enumerate(rows[:_LEAD]) if _IMPORT_ROW.match(row.joined)), 0)
    if header or (survey and header is None):
        names, start = [rows[0 if header else max(survey - 2, 0)]], survey + 1
    else:
        names, start = _find_header(rows, positions, wanted=header is None)
    # Rows of units, and the rest of a header of several rows.
    while names and start < len(rows) and _is_subheader(rows[start], rows[-1], positions):
        start += 1
    repeated = {row.joined for row in names}
    body = [row for row in rows[start:] if row.joined not in repeated and not _is_comment(row)]
    del body[_footer_start(body, positions) :]
    if not body:
        return None

    top = (names or body)[0]
    above = [row for row in rows[:_LEAD] if row.line < top.line]
    if first:  # what stands apart above the first table describes the whole file
        above = [] if top.after_blank else above[-1:]
    return SheetTable(
        sheet, " ".join(" ".join(row.text for row in above[-2:]).split()), names, body
    )


def _find_header(rows: list[Row], positions: set[int], *, wanted: bool) -> tuple[list[Row], int]:
    """The rows of column names, if any, and where the rows below them start."""
    counts = [_count(row, positions) for row in rows[:_LEAD]]
    with_values = [i for i, (values, _) in enumerate(counts) if values and not _is_comment(rows[i])]
    clean = (i for i in with_values if counts[i][1] == 0 and counts[i][0] > len(positions) / 2)
    data = next(clean, with_values[0] if with_values else len(counts))

    def merit(i: int) -> tuple[int, bool, bool, int]:
        cells = rows[i].filled
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells) / 2
        questions = any(cell.endswith("?") or cell.count(" ") > 5 for cell in cells)
        # The corner above the dates is often left empty.
        return len({*cells, rows[i].cells[0]}), not units, not questions, i

    candidates = [i for i in range(data) if _could_be_names(rows[i], counts[i], positions)]
    # A blank line cuts a preamble off from the header.
    cut = max((i for i in candidates if rows[i].after_blank), default=0)
    candidates = [i for i in candidates if i >= cut]
    if wanted and candidates:
        best = max(candidates, key=merit)
        # Beside labels, the one column of numbers may start with a bad cell, not a second header.
        alike = len(positions) == 1 and 1 < len(rows[best].filled) == len(rows[best - 1].filled)
        if best - 1 in candidates and alike:
            best -= 1
        # Of names, labels and units, or of bare names over labels in words, take the names.
        while best - 1 in candidates and merit(best - 1)[:2] >= merit(best)[:2]:
            bare = [all(map(_BARE_NAME.fullmatch, rows[i].cells)) for i in (best - 1, best)]
            of_three = best - 2 in candidates or (bare[0] and len(candidates) > 2)
            if not (of_three or bare == [True, False]):
                break
            best -= 1
        names = rows[best].filled
        if len(set(names)) < len(names):
            for upper, lower in ((best - 1, best), (best, best + 1)):
                if upper in candidates and lower in candidates:
                    return [rows[upper], rows[lower]], lower + 1
            # A cell merged over several columns is stored once, so its row has few names.
            if best and counts[best - 1][0] == 0 and counts[best - 1][1] > 1:
                return [rows[best - 1], rows[best]], best + 1
        return [rows[best]], best + 1

    def is_data(i: int) -> bool:
        words = counts[i][1]
        if not words:
            return len(rows[i].cells) == len(rows[-1].cells) or i == data
        return sum(counts[i]) > len(positions) / 2

    start = next(filter(is_data, with_values), data)
    if wanted and start < len(rows) and _numbers_are_names(rows[start], rows[start + 1 :][:20]):
        return [rows[start]], start + 1
    return [], start


def _could_be_names(row: Row, count: tuple[int, int], positions: set[int]) -> bool:
    values, words = count
    if row.joined.startswith("```") or (_is_comment(row) and len(row.filled) < len(positions)):
        return False
    if len(positions) > 1 and len(row.cells) == 1 and max(positions) > 1:
        return False
    if len(row.filled) == 1 and len(positions) > 1 and row.cells[0]:
        return False
    return words > values and words >= (len(positions) - 1) / 2


def _numbers_are_names(row: Row, below: list[Row]) -> bool:
    """Whether a first row such as ``Date,10001,10002`` or ``0,1,2`` is the header."""
    cells = [plain(cell) for cell in row.cells]
    if not below:
        return False
    if is_date_name(cells[0]) and is_value(below[0].cells[0]):
        return True
    corner = not is_value(cells[0])
    names = [cell for cell in cells[corner:] if not is_word(cell) and cell]
    if not names or not all(name.isdecimal() for name in names) or len(set(names)) < len(names):
        return False
    under = [plain(cell) for other in below for cell in other.cells[corner:] if is_value(cell)]
    if sum(cell.lstrip("-").isdecimal() for cell in under) > len(under) / 2:
        return False
    counting = len(names) > 1 and all(int(b) - int(a) == 1 for a, b in pairwise(names))
    return counting or (corner and is_value(below[0].cells[0]))


def _is_subheader(row: Row, last: Row, positions: set[int]) -> bool:
    if _has_value(row):
        return False
    cells = row.filled
    if all(map(is_missing, cells)):
        return not row.cells[0] or all(set(cell) == {"-"} for cell in cells)
    if all(_UNIT.fullmatch(cell) or set(cell) <= set("-=:") for cell in cells):
        return True
    words = _count(row, positions)[1]
    return words > 1 or (words == 1 and len(last.cells) > 1 and is_date_name(cells[0]))


def _footer_start(body: list[Row], positions: set[int]) -> int:
    end = len(body)
    if not body:
        return end
    width = len(body[0].cells)
    labels = Counter(row.filled[0] for row in body[-_LEAD:])
    while end:
        row = body[end - 1]
        label = row.filled[0]
        if not is_word(label):
            break
        values, words = _count(row, positions)
        # A group may be called MAX, but then it recurs.
        summary = _SUMMARY.fullmatch(label) and labels[label] == 1
        remark = _REMARK.match(label) and (words or not values)
        prose = not values and (len(row.cells) != width or (words and len(positions) > 1))
        set_apart = row.after_blank and not body[end - 2].after_blank
        prose = prose or (set_apart and words and row.cells.index(label) in positions)
        detail = words and values and len(row.filled) <= len(positions) / 2
        if not (summary or remark or prose or detail):
            break
        end -= 1
    return end
