"""Open a checkpoint's file for one batch at a time, and say in plain words why that fails."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvnfit.exceptions import CheckpointError, ParameterError

if TYPE_CHECKING:
    import sqlite3

APPLICATION = b"mvnf"  # SQLite's application_id, at byte 68 of the file

_BUSY = "Another batch is using it: wait for that, or give another path."
_UNWRITABLE = "Make it and its folder writable, or give another path."
_RESUME = "Then repeat the call, which goes on from the groups that were saved."
_ADVICE = {
    "BUSY": _BUSY,
    "FULL": f"The disk is full: free some space, or move the file to another disk. {_RESUME}",
    "IOERR": f"The disk may be full, over its quota or disconnected: check it. {_RESUME}",
    "CANTOPEN": _UNWRITABLE,
    "READONLY": _UNWRITABLE,
    "PERM": _UNWRITABLE,
}

# Closing any descriptor of a file drops all of the process's POSIX locks on it. So a file that this
# process has locked must be recognized without being opened.
_in_use: set[tuple[int, Path]] = set()
_in_use_lock = threading.Lock()


def checkpoint_path(checkpoint: Any) -> Path:
    """Check the ``checkpoint`` parameter, and return it as an absolute path."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise ParameterError(
            f"checkpoint must be the path of a file, or None; got {checkpoint!r:.60}."
        )
    path = Path(checkpoint).expanduser().absolute()
    if not path.parent.is_dir():
        raise CheckpointError(
            f"The checkpoint's folder {str(path.parent)!r} does not exist. Create it."
        )
    return path


def damaged(path: Path) -> CheckpointError:
    return CheckpointError(f"The checkpoint {str(path)!r} is damaged. Delete it to start again.")


def _unusable(path: Path, cause: object, advice: str) -> CheckpointError:
    return CheckpointError(f"The checkpoint {str(path)!r} cannot be used ({cause}). {advice}")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ours. Those that have no outside cause mean a damaged file."""
    import sqlite3  # some builds of Python lack it

    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")[0]
        if code in _ADVICE:
            raise _unusable(path, error, _ADVICE[code]) from error
        raise damaged(path) from error


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one == other


def _require_checkpoint(path: Path) -> None:
    """Refuse a path at which writing would destroy something else."""
    if not path.exists():
        return
    if path.is_file():
        try:
            with path.open("rb") as file:
                start = file.read(72)
        except OSError as error:
            raise _unusable(path, error.strerror, "Check its permissions.") from error
        if not start:
            return
        if start.startswith(b"SQLite format 3\0") and start[68:] == APPLICATION:
            if start[18] > 2:  # SQLite would take this for a file that it may only read
                raise damaged(path)
            return
    raise CheckpointError(
        f"{str(path)!r} exists and is not a checkpoint, or is a damaged one, so it is left as it "
        "is. Give another path."
    )


@contextmanager
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    """Connect to the file. Its lock is taken by the first transaction, and kept to the end."""
    import sqlite3

    process, target = os.getpid(), path.resolve()  # a forked process inherits no lock
    with ExitStack() as stack:
        with _in_use_lock:
            if any(pid == process and _is_same_file(target, held) for pid, held in [*_in_use]):
                raise _unusable(path, "it is locked", _BUSY)
            _require_checkpoint(path)
            _in_use.add((process, target))
            stack.callback(_in_use.remove, (process, target))
        with explained(path):
            database = stack.enter_context(closing(sqlite3.connect(path, timeout=1)))
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
        yield database
