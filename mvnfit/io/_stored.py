"""Formats that store typed columns: Parquet, Feather, Stata, SPSS and SAS."""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._input.optional import require
from mvnfit.exceptions import FileError
from mvnfit.io import _limit
from mvnfit.io._cells import JOIN, Column, NumberColumn, Sheet
from mvnfit.io._columns import unique_names
from mvnfit.io._dataset import pandas
from mvnfit.io._encoding import decode, tidy

#: A frame, the value labels of its columns, and their levels of measurement.
Declared = tuple[Any, dict[str, dict[Any, str]], dict[str, str]]

_BATCH = 8192  # rows that are decompressed between two looks at the size
# pyreadstat leaves monthly and quarterly formats as numbers, and takes some seconds for days.
_SAS_DAYS = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|YYMON|QTRR?|YEAR|NENGO|MINGUO"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|WEEK(DAY|DAT[EX]|[UVW])|WORDDAT[EX]"
    r"|(B|E|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|EURDFDT"
)
_SAS_CLOCK = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)"
#: The names of formats, the day from which they count (None for a clock), and their unit's seconds.
_SAS = [(_SAS_DAYS, "1960", 86_400), (_SAS_SECONDS, "1960", 1), (_SAS_CLOCK, None, 1)]
_SPSS = [(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", "1582-10-14", 1), (r"[DM]?TIME", None, 1)]


def _from_arrow(schema: Any, batches: Callable[[], Iterable[Any]]) -> Declared:
    whole = _limit.gather(batches, lambda b: sum(getattr(c, "indices", c).nbytes for c in b))
    table = require("pyarrow", "Reading Parquet or Feather").Table.from_batches(whole, schema)
    saved = (schema.pandas_metadata or {}).get("columns", [])
    measures = {c["name"]: "nominal" for c in saved if c["pandas_type"] == "categorical"}
    return table.to_pandas(integer_object_nulls=True, date_as_object=False), {}, measures


def _parquet(content: bytes | Path, raw: bool) -> Declared:
    if isinstance(content, Path):
        parts = require("pyarrow.dataset", "Reading Parquet").dataset(content, partitioning="hive")
        return _from_arrow(parts.schema, partial(parts.to_batches, batch_size=_BATCH))
    file = require("pyarrow.parquet", "Reading a Parquet file").ParquetFile(io.BytesIO(content))
    _limit.check_shape(file.metadata.num_rows, file.metadata.num_columns)
    return _from_arrow(file.schema_arrow, partial(file.iter_batches, _BATCH))


def _feather(content: bytes, raw: bool) -> Declared:
    arrow = require("pyarrow", "Reading a Feather file")
    if content.startswith(b"FEA1"):  # version 1 has no compression
        table = require("pyarrow.feather", "Reading Feather").read_table(io.BytesIO(content))
        return _from_arrow(table.schema, table.to_batches)
    if not content.startswith(b"ARROW1"):
        stream = partial(arrow.ipc.open_stream, content)
        return _from_arrow(stream().schema, stream)
    file = arrow.ipc.open_file(content)
    return _from_arrow(file.schema, lambda: map(file.get_batch, range(file.num_record_batches)))


def _stata(content: bytes, raw: bool) -> Declared:
    with pandas().read_stata(io.BytesIO(content), iterator=True) as reader:
        frame, has_labels = reader.read(convert_categoricals=False), bool(reader.value_labels())

    def labels_of(names: list[str]) -> dict[str, dict[Any, str]]:
        shown = pandas().read_stata(io.BytesIO(content), columns=names).select_dtypes("category")
        pairs = {name: zip(frame[name], shown[name], strict=True) for name in shown}
        return {n: {k: v for k, v in found if isinstance(v, str)} for n, found in pairs.items()}

    labels = {}
    try:
        labels = labels_of(list(frame)) if has_labels else {}
    except ValueError:  # pandas refuses a column in which two values share a label
        for name in frame:
            with suppress(ValueError):
                labels |= labels_of([name])
    return frame, labels, {}


def _readstat(function: str, content: bytes, raw: bool) -> Declared:
    pyreadstat = require("pyreadstat", "Reading an SPSS or SAS file")
    if function == "read_xport" and len(content) % 80:  # a part would pass for the whole
        raise FileError("it ends within a record")
    with tempfile.TemporaryDirectory() as folder:  # older versions read only from a path
        path = Path(folder, "table")
        path.write_bytes(content)
        read = partial(getattr(pyreadstat, function), str(path), encoding="latin1" if raw else None)
        about = read(metadataonly=True)[1]
        _limit.check_shape(about.number_rows or 0, about.number_columns)
        # Not every file declares its number of rows.
        most = _limit.MAX_BYTES // (8 * about.number_columns) + 1
        frame, about = read(row_limit=most, disable_datetime_conversion=True)
    _limit.check_shape(*frame.shape)
    for name, shown in about.original_variable_types.items():
        for pattern, origin, seconds in _SPSS if function == "read_sav" else _SAS:
            dated = re.fullmatch(rf"({pattern})\d*(\.\d*)?", shown or "", re.IGNORECASE)
            if dated and frame[name].dtype.kind in "iuf":
                frame[name] = _times(frame[name].to_numpy(np.float64) * seconds, origin)
    return frame, about.variable_value_labels, about.variable_measure


def _times(seconds: Any, origin: str | None) -> Any:
    """Return dates. Without an origin, return times of day, or durations if any cannot be one."""
    elapsed = np.round(seconds * 1000).astype("timedelta64[ms]")
    if origin is None and np.any((seconds < 0) | (seconds >= 86_400)):
        return elapsed
    dates = np.datetime64(origin or "1960") + elapsed
    return dates if origin else pandas().DatetimeIndex(dates).time


#: By a file's first bytes: its format, its reader, and whether its text may be in any encoding.
_FORMATS: dict[bytes, tuple[str, Callable[[Any, bool], Declared], bool]] = {
    rb"PAR1[\x00-\x08\x15\x19]": ("Parquet", _parquet, False),
    rb"ARROW1\0|FEA1\0|\xff{4}(?s:..)\0\0": ("Feather", _feather, False),
    rb"<stata_dta><header><release>117|[\x66-\x73][\x01\x02]\x01\0": ("Stata", _stata, True),
    rb"<stata_dta>": ("Stata", _stata, False),
    rb"\$FL[23]": ("SPSS", partial(_readstat, "read_sav"), True),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", partial(_readstat, "read_sas7bdat"), True),
    rb"HEADER RECORD\*{7}LIB": ("SAS", partial(_readstat, "read_xport"), True),
}


def read_stored(content: bytes | Path, name: str, encoding: str | None) -> Sheet | None:
    """Return the columns of a file or a Parquet folder, or None if it has another format."""
    head = b"PAR1\0" if isinstance(content, Path) else content
    if not (signature := next((start for start in _FORMATS if re.match(start, head)), None)):
        return None
    kind, read, legacy = _FORMATS[signature]
    raw = legacy and encoding is not None  # read a character for each byte, and decode it here
    try:
        frame, labels, measures = read(content, raw)
    except (ImportError, MemoryError, _limit.TooLargeError):
        raise
    except Exception as error:  # each library, and each version of it, raises its own
        raise _limit.damaged(kind, error) from error

    def text(value: Any) -> str:
        value = value.encode("latin-1") if raw and isinstance(value, str) else value
        if isinstance(value, bytes) and encoding:
            return decode(value, encoding)[0].strip()
        value = value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
        return tidy(str(value)).strip()

    index, found = frame.index, list(frame.items()) if len(frame) else []
    if found and (type(index).__name__ != "RangeIndex" or index.name):
        levels = map(index.get_level_values, range(index.nlevels))
        found = [(level.name, level.to_series()) for level in levels] + found
    keys = (key if isinstance(key, tuple) else [key] for key, _ in found)
    given = [" ".join(" ".join(text(p) for p in key if p is not None).split()) for key in keys]
    notes: list[str] = []
    columns = []
    for unique, title, (key, series) in zip(unique_names(given, notes), given, found, strict=True):
        named = {code: text(label) for code, label in labels.get(key, {}).items()}
        column = _column(unique, bool(title), series, named, text)
        column.measure = "nominal" if series.dtype == "category" else measures.get(key)
        column.counts_from_1960 = kind in ("SAS", "Stata")
        columns.append(column)
    return Sheet(name, [], None, notes, columns)


def _column(
    name: str, named: bool, series: Any, labels: dict[Any, str], text: Callable[[Any], str]
) -> Column:
    lines = range(1, len(series) + 1)
    series = series.astype(object) if series.dtype == "category" else series
    kind = series.dtype.kind
    held = pandas().api.types.infer_dtype(series.astype(object)) if kind == "O" else ""
    if kind in "iuf" or held in ("integer", "floating", "decimal"):
        uses = Counter(labels.values())
        distinct = {
            float(code): label if uses[label] == 1 else f"{label} ({code:g})"
            for code, label in labels.items()
            if not isinstance(code, str)
        }
        return NumberColumn(name, named, "", lines, series, distinct)
    # A week has no spelling as a date, and a fiscal quarter or year has that of another period.
    if re.fullmatch(r"period\[\w+-(?!DEC)\w+\]", str(series.dtype)):
        series = series.dt.end_time.dt.normalize()
    try:
        codes, values = series.factorize()
    except (TypeError, NotImplementedError):  # lists and records
        codes, values = series.astype(object).map(str).factorize()
    texts = [*(labels.get(v) or text(v).removesuffix(" 00:00:00") for v in values), ""]
    _limit.check_size(int(np.array([*map(len, texts)])[codes].sum()), " or more when decompressed")
    return Column(name, named, JOIN.join(np.array(texts, dtype=object)[codes]), lines, series)
