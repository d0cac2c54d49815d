"""A file of a batch's finished groups, from which it can go on.

It is an SQLite database, whose transactions leave it whole whenever the process is killed. Its
``user_version`` is the format's. ``batch`` holds one JSON object: digests of the data and settings,
the seeds, and what computed the results. ``pieces`` has a row for each task: the round, a JSON
object of its errors, warnings and fitted attributes, and an ``.npz`` archive of its other results.
Every row has a checksum, which format 1 lacked. Nothing in the file is a pickle.
"""

from __future__ import annotations

import io
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
import scipy
import sklearn

import mvnfit.exceptions as exceptions
from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit._version import __version__
from mvnfit.batch._checkpoint_file import APPLICATION, connected, damaged, explained
from mvnfit.batch._column_groups import objects
from mvnfit.batch._fingerprint import fingerprint
from mvnfit.exceptions import CheckpointError, MvnfitWarning, PerformanceWarning

if TYPE_CHECKING:
    import sqlite3

VERSION = 2
_COMMIT_SECONDS = 1.0
_INSERT = "INSERT INTO pieces VALUES (?, ?, ?, ?)"


class Piece(NamedTuple):
    """The results of one task."""

    slots: Array
    columns: dict[str, Array]
    errors: list[str | None]
    warnings: list[MvnfitWarning]

    def encode(self) -> tuple[str, bytes]:
        plain = {name: each for name, each in self.columns.items() if each.dtype != object}
        arrays = io.BytesIO()
        np.savez(arrays, self.slots, *plain.values())
        texts = {
            "columns": list(plain),
            "attributes": {
                name: [None if a is None else (a.dtype.str, a.shape, a.tolist()) for a in each]
                for name, each in self.columns.items()
                if name not in plain
            },
            "errors": self.errors,
            "warnings": [(type(each).__name__, str(each), vars(each)) for each in self.warnings],
        }
        return json.dumps(texts, default=str), arrays.getvalue()

    @classmethod
    def decode(cls, texts: str, arrays: bytes) -> Piece:
        with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
            slots, *plain = (archive[f"arr_{i}"] for i in range(len(archive.files)))
        stored = json.loads(texts)
        columns = dict(zip(stored["columns"], plain, strict=True))
        for name, each in stored.get("attributes", {}).items():
            columns[name] = objects(a and np.array(a[2], a[0]).reshape(a[1]) for a in each)
        warnings = []
        for each in stored["warnings"]:  # format 1 has only their texts
            kind, text, fields = ("", each, {"columns": ()}) if isinstance(each, str) else each
            warnings.append(getattr(exceptions, kind, MvnfitWarning)(text))
            vars(warnings[-1]).update(fields, columns=tuple(fields["columns"]))
        return cls(slots, columns, stored["errors"], warnings)


def _versions() -> list[str]:
    return [__version__, np.__version__, scipy.__version__, sklearn.__version__]


class Checkpoint:
    """An open checkpoint. Call ``claim`` first."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path, self.name = database, path, repr(str(path))
        self._committed, self._is_format_1 = -np.inf, False
        self._header: dict[str, Any] = {}

    def claim(self, digests: dict[str, str], seeds: list[Any]) -> list[Any]:
        """Make the file this batch's, or refuse if it is another's. Return the seeds to use."""
        self._header = {"digests": digests, "seeds": seeds}
        with explained(self._path), self._database:
            self._database.execute("BEGIN EXCLUSIVE")
            version = self._database.execute("PRAGMA user_version").fetchone()[0]
            if not version:
                self._create()
                return seeds
            stored = self._read_header(version)
            self._is_format_1 = version == 1
            if self._is_format_1:  # its digest of the estimator was made from bytecode
                stored["digests"] |= {
                    "estimator": digests["estimator"],
                    "attributes": fingerprint([]),
                }
            if others := [k for k, digest in digests.items() if stored["digests"].get(k) != digest]:
                raise CheckpointError(
                    f"The checkpoint {self.name} is of another batch, which differs in: "
                    f"{', '.join(others)}. Repeat that call to resume it, or give another path, or "
                    "delete the file to start again."
                )
            self._header = stored | {"digests": digests, "seeds": stored.get("seeds", seeds)}
            if len(self._header["seeds"]) != len(seeds):
                raise self._of_another_estimator("It was written for other tests")
        return list(self._header["seeds"])

    def _create(self) -> None:
        execute = self._database.execute
        execute(f"PRAGMA application_id = {int.from_bytes(APPLICATION)}")
        execute(f"PRAGMA user_version = {VERSION}")
        execute("CREATE TABLE batch (header TEXT, checksum TEXT)")
        execute("CREATE TABLE pieces (round INTEGER, texts TEXT, arrays BLOB, checksum TEXT)")
        self._write_header()

    def _write_header(self) -> None:
        self._header |= {"versions": _versions()}
        header = json.dumps(self._header)
        self._database.execute("DELETE FROM batch")
        self._database.execute("INSERT INTO batch VALUES (?, ?)", [header, _checksum(header)])

    def _read_header(self, version: int) -> dict[str, Any]:
        """Check the whole file for damage, and return its header in the present format."""
        execute = self._database.execute
        if not 1 <= version <= VERSION:
            raise CheckpointError(
                f"The checkpoint {self.name} has format {version}, and this mvnfit reads up to "
                f"{VERSION}, so it is newer or damaged. Upgrade mvnfit, or give another path."
            )
        headers = execute("SELECT * FROM batch").fetchall()
        if execute("PRAGMA quick_check").fetchall() != [("ok",)] or len(headers) != 1:
            raise damaged(self._path)
        if version == 1:
            try:
                digests = dict(json.loads(headers[0][0]))
                for texts, arrays in execute("SELECT texts, arrays FROM pieces"):
                    Piece.decode(texts, arrays)
                return {"digests": digests, "seeds": digests["seeds"], "versions": ["0.1.0"]}
            except (ValueError, TypeError, KeyError, EOFError, BadZipFile) as error:
                raise damaged(self._path) from error
        for rows in headers, execute("SELECT * FROM pieces"):
            if any(_checksum(*values) != checksum for *values, checksum in rows):
                raise damaged(self._path)
        return dict(json.loads(headers[0][0]))

    def _rewrite(self, rows: list[tuple[int, str, bytes]]) -> None:
        """Replace the file's contents by these pieces, in the present format."""
        with explained(self._path), self._database:
            for statement in "BEGIN", "DROP TABLE batch", "DROP TABLE pieces":
                self._database.execute(statement)
            self._create()
            self._database.executemany(_INSERT, ([*row, _checksum(*row)] for row in rows))

    def confirm(self) -> None:
        """Record that the stored results hold under the present versions of the libraries."""
        if self._is_format_1:
            self._rewrite(self._database.execute("SELECT * FROM pieces ORDER BY rowid").fetchall())
        with explained(self._path), self._database:
            self._write_header()  # which also proves that the file can be written

    def reject(self, difference: str, same_statistics: bool) -> None:
        """Empty the file if an upgrade may explain why its results differ, and refuse it if not."""
        # Only its statistics can show that a file of format 1 is this estimator's.
        if self._header["versions"] == _versions() or (self._is_format_1 and not same_statistics):
            raise self._of_another_estimator(difference)
        # The warning comes first, so that a filter which makes it an error saves the file.
        warn(
            f"The checkpoint {self.name} was written by other versions of mvnfit or its "
            "dependencies, with other results. Its groups are being tested again, so that no "
            "result is out of date.",
            PerformanceWarning,
        )
        self._rewrite([])

    def _of_another_estimator(self, difference: str) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self.name} is of another batch, which differs in: estimator. "
            f"{difference}, so the estimator, its code or a value that it uses has changed. Undo "
            "that change to resume, or give another path, or delete the file to start again."
        )

    def pieces(self, round_: int) -> Iterator[Piece]:
        query = "SELECT texts, arrays FROM pieces WHERE round = ? ORDER BY rowid"
        with explained(self._path):
            for texts, arrays in self._database.execute(query, [round_]):
                yield Piece.decode(texts, arrays)

    def add(self, round_: int, piece: Piece) -> None:
        row = round_, *piece.encode()
        with explained(self._path):
            self._database.execute(_INSERT, [*row, _checksum(*row)])
            if time.monotonic() >= self._committed + _COMMIT_SECONDS:
                self._database.commit()
                self._committed = time.monotonic()


def _checksum(*values: Any) -> str:
    return fingerprint([np.frombuffer(v, np.uint8) if isinstance(v, bytes) else v for v in values])


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """Open the checkpoint at a path. What was added is kept however the block ends."""
    with connected(path) as database:
        try:
            yield Checkpoint(database, path)
        finally:
            with explained(path):
                database.commit()
