"""The limit on a file's size, which applies after decompression."""

MAX_BYTES = 2 * 10**9


class TooLargeError(ValueError):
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
