"""Files that cannot be read: those too large after decompression, and damaged ones."""

from collections.abc import Callable, Iterable
from typing import Any

from mvnfit.exceptions import FileError, LimitError

MAX_BYTES = 2 * 10**9
_MOST_HELD = 2**27  # bytes that are kept before the whole size is known


class TooLargeError(LimitError, FileError):
    """Unlike a reader's other errors, this does not mean that the file is damaged."""


def check_size(size: int, state: str = "") -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"The file is {size:,} bytes{state}, over the limit of 2 GB. "
            "Save only the rows and columns that you need."
        )


def check_shape(n_rows: int, n_columns: int, bytes_a_cell: int = 8) -> None:
    state = f" or more as a table of {n_rows:,} rows and {n_columns:,} columns"
    check_size(bytes_a_cell * n_rows * n_columns, state)


def gather(pieces: Callable[[], Iterable[Any]], size_of: Callable[[Any], int]) -> list[Any]:
    """Return the pieces of a decompression. A large one is first only measured, to spare memory."""
    held, size = [], 0
    for piece in pieces():
        size += size_of(piece)
        check_size(size, " or more when decompressed")
        held += [piece] if size <= _MOST_HELD else []
    return held if size <= _MOST_HELD else list(pieces())


def damaged(kind: str, error: BaseException) -> FileError:
    return FileError(f"The file is a damaged {kind} file ({error}). Download or save it again.")
