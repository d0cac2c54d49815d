"""Frames and series of any library. pandas is read directly, and the others through narwhals."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from mvnfit._core.typing import Array

_TOO_WIDE = (nw.Int128, nw.UInt128)  # for NumPy


def is_pandas(X: object) -> bool:
    """Whether X is a frame or a series with pandas' interface, and so with an index."""
    return hasattr(X, "iloc") and hasattr(X, "to_numpy")


def _wrapped(X: Any) -> Any:
    """X under narwhals' interface, or None if it is no frame or series."""
    if isinstance(X, np.ndarray | list | tuple):
        return None
    if type(X).__name__ == "RecordBatch":  # pyarrow's, which narwhals takes only as a stream
        return nw.from_arrow(X, backend="pyarrow")
    wrapped = nw.from_native(X, pass_through=True, allow_series=True)
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.LazyFrame | nw.Series) else None


def is_frame(X: object) -> bool:
    if is_pandas(X):
        return getattr(X, "ndim", None) == 2
    return isinstance(_wrapped(X), nw.DataFrame | nw.LazyFrame)


def as_frame(X: Any) -> Any:
    """A pandas or narwhals frame in memory, with a series as its one column; else None."""
    if is_pandas(X):
        return X if X.ndim == 2 else X.to_frame()
    wrapped = _wrapped(X)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    elif isinstance(wrapped, nw.Series):
        wrapped = (wrapped if wrapped.name else wrapped.alias("0")).to_frame()
    if wrapped is not None and is_pandas(wrapped.to_native()):
        return wrapped.to_native()
    return wrapped


def native(frame: Any) -> Any:
    """What ``as_frame`` gave, in its own library's type."""
    return frame.to_native() if isinstance(frame, nw.DataFrame) else frame


def column_names(X: Any) -> list[Any]:
    """The names of a frame, as they are. A lazy frame is not computed."""
    if is_pandas(X):
        return X.columns.tolist()
    # narwhals refuses repeated names, which pyarrow allows, in words of its own.
    return list(getattr(X, "column_names", None) or _wrapped(X).collect_schema().names())


def select(X: Any, rows: Any, columns: list[int]) -> Any:
    """Some rows and columns, by position, of an array or of what ``as_frame`` gave."""
    if is_pandas(X):
        return X.iloc[rows].iloc[:, columns]
    if isinstance(X, nw.DataFrame):
        return X[:, columns][rows, :]
    return X[rows][:, columns]


def column(frame: Any, position: int) -> Any:
    """One column of what ``as_frame`` gave, as a series."""
    if is_pandas(frame):
        return frame.iloc[:, position]
    series = frame[:, position]
    if series.dtype not in _TOO_WIDE:
        return series
    # These are labels if they are so large, and text keeps every digit.
    fits = (series.cast(nw.Float64).abs() < 2**63).all()
    return series.cast(nw.Int64 if fits else nw.String)


def not_numbers(frame: Any) -> list[int]:
    """Positions of the columns of a narwhals frame whose type is not a number's."""
    return [
        i
        for i, dtype in enumerate(frame.schema.values())
        if not (dtype.is_numeric() or dtype == nw.Boolean or _is_empty_or_half(frame[:, i]))
    ]


def _is_empty_or_half(series: Any) -> bool:
    """narwhals has no name for the type of a column of nulls, nor always for half precision."""
    if series.dtype != nw.Unknown:
        return False
    return series.null_count() == len(series) or series.to_numpy().dtype.kind == "f"


def numbers(frame: Any) -> Array:
    """The values of a narwhals frame of numbers, with NaN for null."""
    values = np.empty(frame.shape, order="F")
    for i, series in enumerate(frame.iter_columns()):
        array = (series.cast(nw.Float64) if series.dtype in _TOO_WIDE else series).to_numpy()
        values[:, i] = np.nan if series.null_count() == len(series) else array
    return values


def like(X: Any, frame: Any, columns: list[int], values: Array) -> Any:
    """``frame``, cut from ``as_frame(X)``, with new values in some columns and in the form of X."""
    if is_pandas(frame):
        result = type(frame)(values, index=frame.index, columns=frame.columns[columns])
        for i in sorted(set(range(frame.shape[1])) - set(columns)):
            result.insert(i, frame.columns[i], frame.iloc[:, i].array)
        return result if is_frame(X) else result.iloc[:, 0].rename(X.name)
    names, backend = frame.columns, frame.implementation
    result = frame.with_columns(
        nw.new_series(names[i], new, backend=backend)
        for i, new in zip(columns, values.T, strict=True)
    )
    given = _wrapped(X)
    if isinstance(given, nw.Series):
        return result[:, 0].alias(given.name).to_native()
    return (result.lazy() if isinstance(given, nw.LazyFrame) else result).to_native()
