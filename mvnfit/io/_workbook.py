"""From a workbook (xlsx, xlsb, xls or ods) to sheets of rows.

python-calamine reads them all, and fast. openpyxl reads the percent format of an xlsx file, which
calamine does not report, and the whole file if calamine is absent or would fill the memory.
"""

import datetime
import importlib.util
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mvnfit._input.optional import require
from mvnfit.exceptions import FileError
from mvnfit.io._cells import JOIN, STORED, STORED_PERCENT, Sheet, make_rows
from mvnfit.io._encoding import tidy
from mvnfit.io._limit import check_shape, damaged

_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')
_PERCENT_STYLE = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)><(?!/)')
_CELL_ROW = re.compile(rb' r="[A-Z]*(\d+)"')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([ /][^>]*)?>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d+)"')
_STYLED_ROWS = 200  # how far down a column's format is looked for
_KIND = "or password-protected xls, xlsx or ods"


def read_workbook(content: bytes, parts: Mapping[str, Callable[[], bytes]]) -> list[Sheet]:
    """``parts`` reads each member of the same content, unless it is an xls file."""
    if "content.xml" in parts:
        _check_ods(parts["content.xml"]())
    xml = (read() for name, read in parts.items() if re.fullmatch(r"xl/worksheets/.*\.xml", name))
    has_calamine = importlib.util.find_spec("python_calamine")
    if "xl/workbook.xml" in parts and (not has_calamine or any(map(_is_sparse, xml))):
        with _streamed(content) as sheets:
            return [_sheet(s.title, map(_spell_styled, s.iter_rows())) for s in sheets.values()]
    grids, doubt = _by_calamine(content), None
    if _PERCENT_STYLE.search(parts.get("xl/styles.xml", bytes)()):
        try:
            with _streamed(content) as sheets:
                return [_sheet(name, _marked(grid, sheets[name])) for name, grid in grids.items()]
        except FileError:
            doubt = (
                "The workbook's cell formats could not be read. Its values are right, and 1.5% is "
                "0.015, but it is not known which columns are shown as percentages."
            )
    return [_sheet(name, (map(_spell, r) for r in grid), doubt) for name, grid in grids.items()]


def _by_calamine(content: bytes) -> dict[str, list[list[Any]]]:
    calamine = require("python_calamine", "Reading an xls, xlsb or ods file")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        found.sort(key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
        sheets = (book.get_sheet_by_name(sheet.name) for sheet in found)
        return {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if isinstance(error, calamine.CalamineError | OSError) or "Panic" in type(error).__name__:
            raise damaged(_KIND, error) from error
        raise


def _marked(grid: list[list[Any]], sheet: Any) -> Iterator[list[str]]:
    """Spell the rows, with the mark of the percent format on the first of them."""
    styled = None
    for cells in ([*map(_spell, row)] for row in grid):
        styled = styled or sheet.iter_rows(max_row=_STYLED_ROWS, max_col=len(cells))
        for position, cell in enumerate(next(styled, ())):
            if _is_percent(cell):
                cells[position] = cells[position].replace(STORED, STORED_PERCENT)
        yield cells


def _is_sparse(xml: bytes) -> bool:
    """Whether a stray cell lies so far out that calamine's full grid could fill the memory."""
    # Any cell that has a closing tag counts: calamine 0.4 makes room even for an empty formula.
    last = _CELL_ROW.match(xml, max(xml.rfind(b' r="', 0, max(xml.rfind(b"c>"), 0)), 0))
    n_columns = max(
        sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        for letters in {b"Z", *_FAR_COLUMN.findall(xml)}
    )
    return last is not None and int(last[1]) * n_columns > 30 * xml.count(b"c>") + 10**6


def _check_ods(xml: bytes) -> None:
    """This format compresses again, by giving a row or a cell a number of repeats."""
    row = column = width = 0
    for tag, attributes in map(re.Match.groups, _ODS_TAG.finditer(xml)):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes or b"")) else 1
        if tag == b"table":
            row = width = 0
        elif tag == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in (attributes or b""):
                width = max(width, column)
                check_shape(row, width, bytes_a_cell=32)


@contextmanager
def _streamed(content: bytes) -> Iterator[dict[str, Any]]:
    """Open the worksheets in openpyxl, the visible ones first. They are read a row at a time."""
    openpyxl = require("openpyxl", "Reading an xlsx file")
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters declare other ranges than they fill
            yield {s.title: s for s in sorted(book, key=lambda s: s.sheet_state != "visible")}
        # Errors in the XML are SyntaxErrors.
        except (LookupError, OSError, SyntaxError, TypeError, ValueError) as error:
            raise damaged(_KIND, error) from error


def _is_percent(cell: Any) -> bool:
    return cell.value is not None and "%" in _FORMAT_LITERALS.sub("", cell.number_format or "")


def _sheet(name: str, rows: Iterable[Iterable[str]], doubt: str | None = None) -> Sheet:
    trimmed = (JOIN.join(cells).rstrip(JOIN).split(JOIN) for cells in rows)
    return Sheet(name, make_rows(enumerate(trimmed, start=1)), None, [], doubt=doubt)


def _spell_styled(row: Iterable[Any]) -> list[str]:
    return [_spell(cell.value, STORED_PERCENT if _is_percent(cell) else STORED) for cell in row]


def _spell(value: Any, mark: str = STORED) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return mark + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value in ("", None) else tidy(str(value))
