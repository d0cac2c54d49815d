"""From a path to the table that was asked for. A file's first bytes tell its format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import Any

from mvnfit._core.audience import option
from mvnfit.exceptions import FileError, IncompatibleError, MvnfitError, ParameterError
from mvnfit.io._cells import Sheet
from mvnfit.io._dataset import Dataset
from mvnfit.io._delimited import split_text
from mvnfit.io._encoding import decode
from mvnfit.io._frame import build_dataset
from mvnfit.io._keywords import Keywords
from mvnfit.io._layout import SheetTable, drop_fragments, find_tables
from mvnfit.io._limit import check_size, damaged, gather
from mvnfit.io._stored import read_stored
from mvnfit.io._workbook import read_workbook

TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".feather", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".gz", ".bz2", ".xz"),
}
_COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = {
    rb"%PDF": "a PDF document",
    rb"RD[XA]\d\n|X\n\0\0\0": "R's own format",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|(?s:.{257})ustar": "a tar, 7z, rar or zstd archive",
}
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_MOST_LAYERS = 2


def read_sheets(path: Path, keywords: Keywords) -> list[Sheet]:
    if path.is_dir() and any(path.rglob("*.parq*")):
        return list(filter(None, [read_stored(path, "", keywords.encoding)]))
    check_size(path.stat().st_size)
    return _Reader(keywords).sheets(path.read_bytes(), "", 0)


@dataclass
class _Reader:
    keywords: Keywords
    unpacked: int = 0

    def sheets(self, content: bytes, name: str, layers: int) -> list[Sheet]:
        if layers > _MOST_LAYERS:
            raise FileError("The file holds archives within archives. Unpack it first.")
        opener = next((m.open for s, m in _COMPRESSED.items() if re.match(s, content)), None)
        try:
            if opener:
                return self.sheets(self._expand(opener, content), name, layers + 1)
            if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                return self._unzip(content, layers)
        except MvnfitError:
            raise
        except RuntimeError as error:  # a password, or an unsupported compression method
            raise FileError(f"Cannot unzip the file; unzip it first. ({error})") from error
        except (*_BROKEN, OSError, EOFError, ValueError, OverflowError) as error:
            raise damaged("compressed" if opener else "zip or xlsx", error) from error
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return read_workbook(content, {})
        if stored := read_stored(content, name, self.keywords.encoding):
            return [stored]
        for signature, kind in _UNREAD.items():
            if re.match(signature, content):
                raise FileError(f"The file is {kind}. Save the table as CSV or xlsx.")
        text, notes = decode(content, self.keywords.encoding)
        rows, delimiter = split_text(text, self.keywords.delimiter, self.keywords.decimal)
        return [Sheet(name, rows, delimiter, notes, bare_na=text[:1] == '"' and '"NA"' not in text)]

    def _expand(self, opener: Callable[[io.BytesIO], Any], content: bytes) -> bytes:
        """Decompress in pieces, since these formats declare no size that can be trusted."""
        pieces = gather(lambda: iter(partial(opener(io.BytesIO(content)).read, 2**24), b""), len)
        self.unpacked += sum(map(len, pieces))
        check_size(self.unpacked, " or more when decompressed")
        return b"".join(pieces)

    def _unzip(self, content: bytes, layers: int) -> list[Sheet]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never returns more than the declared size, so the declaration can be trusted.
            self.unpacked += sum(member.file_size for member in archive.infolist())
            check_size(self.unpacked, " unzipped")
            members = {name.replace("\\", "/"): name for name in archive.namelist()}
            if members.keys() & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
                parts = {name: partial(archive.read, own) for name, own in members.items()}
                return read_workbook(content, parts)
            names, sheets = list(filter(_is_table, members)), []
            if not names:
                raise FileError("The archive holds no CSV, text, spreadsheet or data file.")
            for name in names:
                title = name if len(names) > 1 else ""
                sheets += self.sheets(archive.read(members[name]), title, layers + 1)
            return sheets


def _is_table(member: str) -> bool:
    path = PurePosixPath(member.lower())
    hidden = path.name.startswith((".", "~$", "readme", "licen"))
    return path.suffix in TABLE_SUFFIXES and not hidden and ".tar" not in path.suffixes


def load(path: Path, keywords: Keywords) -> Dataset:
    path, header = path.expanduser(), keywords.header
    sheets = read_sheets(path, keywords)
    if not any(sheet.rows or sheet.columns for sheet in sheets):
        raise FileError("The file is empty.")
    tables = drop_fragments([found for sheet in sheets for found in find_tables(sheet, header)])
    if not tables:
        where = f" under a header on line {header}" if header else ""
        raise FileError(
            f"Found no rows of numbers{where}. "
            f"If the file has some, pass {option('delimiter')} or {option('header')}."
        )
    chosen = tables[0] if keywords.table is None else _choose(tables, keywords.table)
    if chosen.sheet.columns and (header is not None or keywords.delimiter):
        needless = f"{option('header')} and {option('delimiter')}"
        raise IncompatibleError(f"The file stores its columns, so {needless} do not apply.")

    notes = list(chosen.sheet.notes)
    if len(tables) > 1:
        others = f"{option('table')}: {_listing(tables, without=chosen)}"
        notes.append(f"Read the table {chosen.name!r}. Choose another with {others}.")
    notes.extend(_left_out(chosen, tables))
    data = build_dataset(path, chosen, notes, keywords)
    data.table, data.tables = chosen.name, [found.name for found in tables]
    return data


def _listing(tables: list[SheetTable], without: SheetTable | None = None) -> str:
    return ", ".join(f"{t.name!r} ({i})" for i, t in enumerate(tables) if t is not without)


def _choose(tables: list[SheetTable], key: str | int) -> SheetTable:
    matches: list[SheetTable] = []
    if isinstance(key, str):
        words = key.casefold().split()
        matches = [t for t in tables if t.name.casefold().split() == words]
        matches = matches or [t for t in tables if t.sheet.name.casefold().split() == words][:1]
        # A command line hands over a position as text.
        if not matches and key.isdecimal() and int(key) < len(tables):
            return tables[int(key)]
        matches = matches or [t for t in tables if all(w in t.name.casefold() for w in words)]
    elif -len(tables) <= key < len(tables):
        return tables[key]
    if len(matches) == 1:
        return matches[0]
    problem = "matches several tables" if matches else "matches no table"
    raise ParameterError(f"{option('table', key)} {problem}. The file has: {_listing(tables)}.")


def _left_out(chosen: SheetTable, tables: list[SheetTable]) -> list[str]:
    """A note for each run of rows that is in no table, but for the other tables' titles."""
    siblings = [table for table in tables if table.sheet is chosen.sheet]
    used = {row.line for table in siblings for row in (*table.header, *table.body)}
    titles = "\n".join(table.title for table in siblings) if len(siblings) > 1 else ""
    notes = []
    for is_used, run in groupby(chosen.sheet.rows, key=lambda row: row.line in used):
        rows = [] if is_used else [r for r in run if " ".join(r.text.split()) not in titles]
        if rows:
            first, last, text = rows[0].line, rows[-1].line, rows[0].text
            lines = f"line {first}" if first == last else f"lines {first} to {last}"
            text = text if len(text) <= 60 else text[:57] + "..."
            notes.append(f"Left out {lines} (not data): {text!r}.")
    if len(notes) > 10:
        notes[9:-1] = [f"Left out {len(notes) - 10} more runs of lines that are not data."]
    return notes
