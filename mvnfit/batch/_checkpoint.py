"""A file of a batch's finished groups, from which it can go on.

It is an SQLite database, whose transactions leave it whole whenever the process is killed. Its
``user_version`` is the format's. ``batch`` holds one JSON object: digests of the data and settings,
and the seeds. ``pieces`` has a row for each task: the round, a JSON object of its errors and
warnings, and an ``.npz`` archive of its results. Nothing in it is a pickle.
"""

from __future__ import annotations

import io
import json
import os
import time
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvnfit._core.typing import Array

if TYPE_CHECKING:
    import sqlite3

VERSION = 1
_APPLICATION = b"mvnf"  # SQLite's application_id, at byte 68 of the file
_COMMIT_SECONDS = 1.0


class Piece(NamedTuple):
    """What one task found."""

    slots: Array
    columns: dict[str, Array]
    errors: list[str | None]
    warnings: list[str]


class Checkpoint:
    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database, self._name = database, name
        self._committed = -np.inf

    def claim(self, digests: dict[str, str], seeds: list[Any]) -> list[Any]:
        """Make the file this batch's, or refuse if it is another's. Return the seeds to use."""
        self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        with self._database:
            return self._claim(digests, seeds)

    def _claim(self, digests: dict[str, str], seeds: list[Any]) -> list[Any]:
        execute = self._database.execute
        execute("BEGIN EXCLUSIVE")
        version = execute("PRAGMA user_version").fetchone()[0]
        if not version:
            execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION)}")
            execute("CREATE TABLE batch (header TEXT)")
            execute("CREATE TABLE pieces (round INTEGER, texts TEXT, arrays BLOB)")
            execute("INSERT INTO batch VALUES (?)", [json.dumps({**digests, "seeds": seeds})])
        elif version > VERSION:
            raise ValueError(
                f"The checkpoint {self._name} has format {version}, and this mvnfit reads up to "
                f"{VERSION}. Upgrade mvnfit, or give another path."
            )
        header = json.loads(execute("SELECT header FROM batch").fetchone()[0])
        others = [name for name, digest in digests.items() if header.get(name) != digest]
        if others:
            raise ValueError(
                f"The checkpoint {self._name} is of another batch, which differs in: "
                f"{', '.join(others)}. Repeat that call to resume it, or give another path, or "
                "delete the file to start again."
            )
        execute(f"PRAGMA user_version = {VERSION}")  # which also proves that it can be written
        return list(header["seeds"])

    def pieces(self, round_: int) -> Iterator[Piece]:
        query = "SELECT texts, arrays FROM pieces WHERE round = ? ORDER BY rowid"
        for texts, arrays in self._database.execute(query, [round_]):
            try:
                with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
                    slots, *columns = (archive[f"arr_{i}"] for i in range(len(archive.files)))
                names, errors, warnings = map(json.loads(texts).get, Piece._fields[1:])
                piece = Piece(slots, dict(zip(names, columns, strict=True)), errors, warnings)
            except (zipfile.BadZipFile, ValueError, KeyError, EOFError) as error:
                raise ValueError(
                    f"The checkpoint {self._name} is damaged. Delete it to start again."
                ) from error
            yield piece

    def add(self, round_: int, piece: Piece) -> None:
        arrays = io.BytesIO()
        np.savez(arrays, piece.slots, *piece.columns.values())
        texts = {"columns": list(piece.columns), "errors": piece.errors, "warnings": piece.warnings}
        row = round_, json.dumps(texts), arrays.getvalue()
        self._database.execute("INSERT INTO pieces VALUES (?, ?, ?)", row)
        if time.monotonic() >= self._committed + _COMMIT_SECONDS:
            self._database.commit()
            self._committed = time.monotonic()


def checkpoint_path(checkpoint: Any) -> Path:
    """The path, once it is clear that writing there destroys nothing."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise ValueError(f"checkpoint must be the path of a file, or None; got {checkpoint!r:.60}.")
    path = Path(checkpoint).expanduser().absolute()
    if not path.parent.is_dir():
        raise ValueError(f"The checkpoint's folder {str(path.parent)!r} does not exist. Create it.")
    if not path.exists():
        return path
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(72)
        if not start or (start.startswith(b"SQLite format 3\0") and start[68:] == _APPLICATION):
            return path
    raise ValueError(
        f"{str(path)!r} exists and is not a checkpoint, so it is left as it is. Give another path."
    )


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """The file is locked while it is open. What was added is kept however the block ends."""
    import sqlite3  # some builds of Python lack it

    name = repr(str(path))
    try:
        with closing(sqlite3.connect(path, timeout=1)) as database:
            try:
                yield Checkpoint(database, name)
            finally:
                database.commit()
    except sqlite3.Error as error:
        advice = {
            "SQLITE_BUSY": "Another batch is using it: wait for that, or give another path.",
            "SQLITE_CORRUPT": "Delete it to start again.",
        }.get(getattr(error, "sqlite_errorname", ""), "Make it writable, or give another path.")
        raise ValueError(f"The checkpoint {name} cannot be used ({error}). {advice}") from error
