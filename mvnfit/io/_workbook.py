"""From an xlsx workbook to sheets of rows."""

import datetime
import io
import re
import warnings
from typing import Any

from mvnfit._input.optional import require
from mvnfit.io._cells import STORED, STORED_PERCENT, Sheet, make_rows
from mvnfit.io._encoding import tidy

_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


def read_workbook(content: bytes) -> list[Sheet]:
    openpyxl = require("openpyxl", "Reading an xlsx file")
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible_first = sorted(book.worksheets, key=lambda s: s.sheet_state != "visible")
            return [_read_sheet(sheet) for sheet in visible_first]
        except (KeyError, OSError, SyntaxError, TypeError) as error:  # XML errors are SyntaxErrors
            raise ValueError(f"The workbook is damaged ({error}). Save it again.") from error


def _read_sheet(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some exporters declare a smaller range than they fill
    cells = (map(_spell, row) for row in sheet.iter_rows())
    return Sheet(sheet.title, make_rows(enumerate(cells, start=1)), None, [])


def _spell(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        percent = "%" in _FORMAT_LITERALS.sub("", cell.number_format or "")
        return (STORED_PERCENT if percent else STORED) + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return tidy(str(value))
