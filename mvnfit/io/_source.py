"""From a path to sheets of rows: size limit, archives and file types."""

import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from mvnfit.io._cells import Sheet
from mvnfit.io._delimited import split_text
from mvnfit.io._encoding import decode
from mvnfit.io._workbook import read_workbook

MAX_BYTES = 2 * 10**9
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm"}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}


def read_sheets(
    path: Path, *, encoding: str | None, delimiter: str | None, decimal: str | None
) -> list[Sheet]:
    def from_text(content: bytes, name: str) -> list[Sheet]:
        for signature, kind in _OTHER_FORMATS.items():
            if content.startswith(signature):
                raise ValueError(f"The file is {kind}. Save it as plain CSV or xlsx.")
        text, notes = decode(content, encoding)
        return [Sheet(name, *split_text(text, delimiter, decimal), notes)]

    def from_bytes(content: bytes, name: str, *, nested: bool) -> list[Sheet]:
        if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return from_text(content, name)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never returns more than the declared size, so the declaration can be trusted.
            _check_size(sum(member.file_size for member in archive.infolist()), " unzipped")
            if "xl/workbook.xml" in archive.namelist():
                return read_workbook(content)
            members = [] if nested else list(filter(_is_table, archive.namelist()))
            if not members:
                raise ValueError("The archive holds no CSV, TSV, text or xlsx file.")
            return [
                sheet
                for member in members
                for sheet in from_bytes(
                    _extract(archive, member), member if len(members) > 1 else "", nested=True
                )
            ]

    _check_size(path.stat().st_size, "")
    try:
        return from_bytes(path.read_bytes(), "", nested=False)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(
            f"The file is a damaged zip or xlsx file ({error}). Download or save it again."
        ) from error


def _check_size(size: int, state: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is {size:,} bytes{state}, over the limit of 2 GB. "
            "Save only the rows and columns that you need."
        )


def _is_table(member: str) -> bool:
    path = PurePosixPath(member.lower())
    return path.suffix in _TABLE_SUFFIXES and not path.name.startswith((".", "readme", "licen"))


def _extract(archive: zipfile.ZipFile, member: str) -> bytes:
    try:
        return archive.read(member)
    except RuntimeError as error:  # a password, or an unsupported compression method
        raise ValueError(f"Cannot unzip {member!r}; unzip it first. ({error})") from error
