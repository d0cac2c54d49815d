"""From a workbook (xlsx, xlsb, xls or ods) to sheets of rows.

python-calamine reads them all, and fast. openpyxl reads the percent format of an xlsx file, which
calamine does not report, and the whole file if calamine is absent or would fill the memory.
"""

import datetime
import importlib.util
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mvnfit._input.optional import require
from mvnfit.io._cells import STORED, STORED_PERCENT, Sheet, make_rows
from mvnfit.io._encoding import tidy
from mvnfit.io._limit import check_shape

_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')
_PERCENT_STYLE = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')
_FAR_COLUMN = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)><(?!/)')
_CELL_ROW = re.compile(rb'c r="[A-Z]+(\d+)"')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([ /][^>]*)?>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d+)"')
_STYLED_ROWS = 200  # how far down a column's format is looked for


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def read_workbook(content: bytes, archive: zipfile.ZipFile | None) -> list[Sheet]:
    """``archive`` is the same content, opened, unless it is an xls file."""
    members = archive.namelist() if archive else []
    if archive and "content.xml" in members:
        _check_ods(archive.read("content.xml"))
    if not archive or "xl/workbook.xml" not in members:
        return _by_calamine(content, percent=False)
    if not importlib.util.find_spec("python_calamine") or _is_sparse(archive):
        with _streamed(content) as sheets:
            return [_sheet(s.title, map(_spell_styled, s.iter_rows())) for s in sheets]
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in members else b""
    return _by_calamine(content, percent=bool(_PERCENT_STYLE.search(styles)))


def _damaged(error: BaseException) -> ValueError:
    return ValueError(
        f"The file is a damaged xls, xlsx or ods workbook, or has a password ({error}). "
        "Save it again."
    )


def _by_calamine(content: bytes, *, percent: bool) -> list[Sheet]:
    calamine = require("python_calamine", "Reading an xls, xlsb or ods file")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        found.sort(key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
        grids = {
            s.name: book.get_sheet_by_name(s.name).to_python(skip_empty_area=False) for s in found
        }
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if isinstance(error, calamine.CalamineError | OSError) or "Panic" in type(error).__name__:
            raise _damaged(error) from error
        raise
    rows = {name: ([*map(_spell, row)] for row in grid) for name, grid in grids.items()}
    if not percent:
        return [_sheet(name, spelt) for name, spelt in rows.items()]
    with _streamed(content) as sheets:
        styled = {sheet.title: sheet for sheet in sheets}
        return [_sheet(name, _marked(spelt, styled[name])) for name, spelt in rows.items()]


def _marked(rows: Iterable[list[str]], sheet: Any) -> Iterator[list[str]]:
    """The rows, with the mark of the percent format on the first of them."""
    styled = None
    for cells in rows:
        styled = styled or sheet.iter_rows(max_row=_STYLED_ROWS, max_col=len(cells))
        for position, cell in enumerate(next(styled, ())):
            if _is_percent(cell):
                cells[position] = cells[position].replace(STORED, STORED_PERCENT)
        yield cells


def _is_sparse(archive: zipfile.ZipFile) -> bool:
    """Whether a stray value lies so far out that calamine's full grid could fill the memory."""
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
            xml = archive.read(member)
            n_cells = (xml.count(b"v>") + xml.count(b"is>")) // 2
            last = xml.rfind(b'c r="', 0, max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0))
            n_rows = int(found[1]) if (found := _CELL_ROW.match(xml, max(last, 0))) else 0
            n_columns = max(
                sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                for letters in {b"Z", *_FAR_COLUMN.findall(xml)}
            )
            if n_rows * n_columns > 30 * n_cells + 10**6:
                return True
    return False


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
def _streamed(content: bytes) -> Iterator[list[Any]]:
    """openpyxl's worksheets, the visible ones first. They are read a row at a time."""
    openpyxl = require("openpyxl", "Reading an xlsx file")
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters declare other ranges than they fill
            yield sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        # Errors in the XML are SyntaxErrors.
        except (LookupError, OSError, SyntaxError, TypeError, ValueError) as error:
            raise _damaged(error) from error


def _is_percent(cell: Any) -> bool:
    return "%" in _FORMAT_LITERALS.sub("", cell.number_format or "")


def _sheet(name: str, rows: Iterable[list[str]]) -> Sheet:
    def trimmed(cells: list[str]) -> list[str]:
        while cells and not cells[-1]:
            cells.pop()
        return cells

    return Sheet(name, make_rows(enumerate(map(trimmed, rows), start=1)), None, [])


def _spell_styled(row: Iterable[Any]) -> list[str]:
    return [
        ""
        if cell.value is None
        else _spell(cell.value, STORED_PERCENT if _is_percent(cell) else STORED)
        for cell in row
    ]


def _spell(value: Any, mark: str = STORED) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return mark + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return tidy(str(value)) if value != "" else ""
