"""From a table's rows to named columns of raw cells."""

from collections import Counter
from itertools import pairwise, zip_longest

from mvnfit._core.audience import option
from mvnfit.exceptions import FileError
from mvnfit.io._cells import JOIN, Column, Row, is_date, is_date_name, plain
from mvnfit.io._layout import SheetTable

_CHUNK = 5000


def split_columns(table: SheetTable, notes: list[str]) -> list[Column]:
    names = _header_names(table)
    _check_widths(table, len(names), notes)
    pieces: list[list[str]] = [[] for _ in names]
    for start in range(0, len(table.body), _CHUNK):
        rows = [row.cells for row in table.body[start : start + _CHUNK]]
        # The names lead the transposition so that it yields every column, however short the rows.
        for piece, cells in zip(pieces, zip_longest(names, *rows, fillvalue=""), strict=False):
            piece.append(JOIN.join(cells[1:]))

    lines = [row.line for row in table.body]
    found = [(name, JOIN.join(piece)) for name, piece in zip(names, pieces, strict=True)]
    found = [(name, joined) for name, joined in found if name or joined.strip(JOIN)]
    unique = unique_names([name for name, _ in found], notes)
    columns = [
        Column(name, bool(given), joined, lines)
        for name, (given, joined) in zip(unique, found, strict=True)
    ]
    if not table.header:
        notes.append(
            "Found no header, so the columns are named column_1, column_2 and so on. "
            f"If a line holds the names, pass its number as {option('header')}."
        )
    return columns


def unique_names(names: list[str], notes: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        unique = base = name or f"column_{len(taken) + 1}"
        copy = 1
        while unique in taken or (unique != name and unique in names):
            copy += 1
            unique = f"{base}_{copy}"
        if name and unique != name:
            notes.append(f"Renamed a repeated column {name!r} to {unique!r}.")
        taken[unique] = None
    return list(taken)


def _extent(row: Row) -> int:
    return row.joined.rstrip(JOIN).count(JOIN) + 1


def _header_levels(header: list[Row]) -> list[list[str]]:
    """The rows of names. Above names that repeat, a merged cell is spread over its columns."""
    levels = [list(row.cells) for row in header]
    if len(header) == 2 and len(set(header[1].filled)) < len(header[1].filled):
        upper, lower = levels
        upper += [""] * (len(lower) - len(upper))
        for i in range(1, len(lower)):
            upper[i] = upper[i] or (lower[i] and upper[i - 1])
    return levels


def _header_names(table: SheetTable) -> list[str]:
    delimiter = table.sheet.delimiter
    extents = Counter(map(_extent, table.body))
    levels = zip_longest(*_header_levels(table.header), fillvalue="")
    names = [" ".join(" ".join(map(plain, parts)).split()) for parts in levels]
    if delimiter is None:
        return names + [""] * (max(extents) - len(names))
    if not names:
        widths = Counter(row.joined.count(JOIN) + 1 for row in table.body)
        return [""] * widths.most_common(1)[0][0]
    names[0] = names[0].removeprefix("# ")
    if max(extents) == len(names) + 1 and _has_row_labels(table, names):
        return ["", *names]
    return names


def _has_row_labels(table: SheetTable, names: list[str]) -> bool:
    """Whether the header leaves out the first column, as R's and aligned text do."""
    if any(row.joined.count(JOIN) != len(names) for row in table.body):
        return False
    if is_date_name(names[0]) and not is_date(table.body[0].cells[1]):
        return False
    labels = [row.cells[0] for row in table.body]
    if table.sheet.delimiter == "," and all(label.lstrip("-").isdecimal() for label in labels):
        # Otherwise these may be the halves of numbers split at an unquoted comma.
        rising = all(int(a) < int(b) for a, b in pairwise(labels))
        return rising and (labels[-1] == str(len(labels)) or int(labels[0]) > 999)
    return len(set(labels)) == len(labels)


def _check_widths(table: SheetTable, width: int, notes: list[str]) -> None:
    if table.sheet.delimiter is None:
        return
    short = []
    needed = min(width, max(map(_extent, table.body)))
    for row in table.body:
        count = row.joined.count(JOIN) + 1
        # Between spaces, nothing shows which cell of a short row is the missing one.
        if _extent(row) > width or (count < width and table.sheet.delimiter == " "):
            raise FileError(
                f"Line {row.line} has {_extent(row)} cells where {width} are expected: "
                f"{row.text[:80]!r}. Quote cells that hold the delimiter and write NA for missing "
                f"ones, or pass {option('delimiter')} or {option('header')}."
            )
        if count < needed:
            short.append(row.line)
    if short:
        notes.append(
            f"{len(short)} row(s) end early, first on line {short[0]}; "
            "their last cells are taken as missing."
        )
