"""From a path to sheets. A file's first bytes tell its format, whatever its name says."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from mvnfit.io._cells import Sheet
from mvnfit.io._delimited import split_text
from mvnfit.io._encoding import decode
from mvnfit.io._limit import check_size
from mvnfit.io._stored import read_stored
from mvnfit.io._workbook import is_workbook, read_workbook

_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".feather", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".gz", ".bz2", ".xz"),
}
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_UNREAD = {
    rb"%PDF": "a PDF document",
    rb"RD[XA]\d\n|X\n\0\0\0": "R's own format",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|(?s:.{257})ustar": "a tar, 7z, rar or zstd archive",
}
_MOST_LAYERS = 2


def read_sheets(
    path: Path, *, encoding: str | None, delimiter: str | None, decimal: str | None
) -> list[Sheet]:
    check_size(path.stat().st_size)
    return _Reader(encoding, delimiter, decimal).sheets(path.read_bytes(), "", 0)


@dataclass
class _Reader:
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    unpacked: int = 0

    def sheets(self, content: bytes, name: str, layers: int) -> list[Sheet]:
        if layers > _MOST_LAYERS:
            raise ValueError("The file holds archives within archives. Unpack it first.")
        try:
            if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                return self._unzip(content, layers)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise _damaged("zip or xlsx", error) from error
        for signature, opener in _COMPRESSED.items():
            if re.match(signature, content):
                return self.sheets(self._expand(opener(io.BytesIO(content))), name, layers + 1)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return read_workbook(content, None)
        if stored := read_stored(content, name, self.encoding):
            return [stored]
        for signature, kind in _UNREAD.items():
            if re.match(signature, content):
                raise ValueError(f"The file is {kind}. Save the table as CSV or xlsx.")
        text, notes = decode(content, self.encoding)
        return [Sheet(name, *split_text(text, self.delimiter, self.decimal), notes)]

    def _count(self, size: int, state: str) -> None:
        self.unpacked += size
        check_size(self.unpacked, state)

    def _expand(self, stream: Any) -> bytes:
        """In pieces, since these formats do not declare a size that can be trusted."""
        whole = io.BytesIO()
        try:
            with stream:
                while piece := stream.read(2**24):
                    self._count(len(piece), " or more when decompressed")
                    whole.write(piece)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise _damaged("compressed", error) from error
        return whole.getvalue()

    def _unzip(self, content: bytes, layers: int) -> list[Sheet]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never returns more than the declared size, so the declaration can be trusted.
            self._count(sum(member.file_size for member in archive.infolist()), " unzipped")
            if is_workbook(archive):
                return read_workbook(content, archive)
            members = list(filter(_is_table, archive.namelist()))
            if not members:
                raise ValueError("The archive holds no CSV, text, spreadsheet or data file.")
            return [
                sheet
                for member in members
                for sheet in self.sheets(
                    _extract(archive, member), member if len(members) > 1 else "", layers + 1
                )
            ]


def _damaged(kind: str, error: Exception) -> ValueError:
    return ValueError(f"The file is a damaged {kind} file ({error}). Download or save it again.")


def _is_table(member: str) -> bool:
    path = PurePosixPath(member.lower())
    hidden = path.name.startswith((".", "~$", "readme", "licen"))
    return path.suffix in _TABLE_SUFFIXES and not hidden and ".tar" not in path.suffixes


def _extract(archive: zipfile.ZipFile, member: str) -> bytes:
    try:
        return archive.read(member)
    except RuntimeError as error:  # a password, or an unsupported compression method
        raise ValueError(f"Cannot unzip {member!r}; unzip it first. ({error})") from error
