"""Formats that store typed columns: Parquet, Feather, Stata, SPSS and SAS."""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._input.optional import require
from mvnfit.io import _limit
from mvnfit.io._cells import JOIN, Column, NumberColumn, Sheet
from mvnfit.io._columns import unique_names
from mvnfit.io._encoding import tidy
from mvnfit.io._stored_dates import convert_dates

#: A frame, and the value labels of its columns.
Labelled = tuple[Any, dict[str, dict[Any, str]]]


def _parquet(content: bytes, encoding: str | None) -> Labelled:
    parquet = require("pyarrow.parquet", "Reading a Parquet file")
    about = parquet.read_metadata(io.BytesIO(content))
    _limit.check_shape(about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    _limit.check_size(sum(group.total_byte_size for group in groups), " decompressed")
    # As dictionaries, texts that repeat are not expanded before their size is known.
    texts = [f.name for f in about.schema.to_arrow_schema() if "string" in str(f.type)]
    file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts)
    return file.read().to_pandas(), {}


def _feather(content: bytes, encoding: str | None) -> Labelled:
    arrow = require("pyarrow", "Reading a Feather file")
    file, size, batches = arrow.ipc.open_file(content), 0, []
    for position in range(file.num_record_batches):
        batches.append(file.get_batch(position))
        size += batches[-1].nbytes
        _limit.check_size(size, " or more when decompressed")
    return arrow.Table.from_batches(batches, file.schema).to_pandas(), {}


def _stata(content: bytes, encoding: str | None) -> Labelled:
    pandas = require("pandas", "Reading a Stata file")
    with pandas.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame, has_labels = reader.read(convert_categoricals=False), bool(reader.value_labels())

    def labels_of(names: list[str]) -> dict[str, dict[Any, str]]:
        shown = pandas.read_stata(io.BytesIO(content), columns=names).select_dtypes("category")
        pairs = {name: zip(frame[name], shown[name], strict=True) for name in shown}
        return {n: {k: v for k, v in found if isinstance(v, str)} for n, found in pairs.items()}

    labels = {}
    try:
        labels = labels_of(list(frame)) if has_labels else {}
    except ValueError:  # pandas refuses a column in which two values share a label
        for name in frame:
            with suppress(ValueError):
                labels |= labels_of([name])
    return frame, labels


def _readstat(function: str, content: bytes, encoding: str | None) -> Labelled:
    pyreadstat = require("pyreadstat", "Reading an SPSS or SAS file")
    with tempfile.TemporaryDirectory() as folder:  # older versions read only from a path
        path = Path(folder, "table")
        path.write_bytes(content)
        read = partial(getattr(pyreadstat, function), str(path), encoding=encoding)
        about = read(metadataonly=True)[1]
        _limit.check_shape(about.number_rows or 0, about.number_columns)
        # Not every file declares its number of rows.
        most = _limit.MAX_BYTES // (8 * about.number_columns) + 1
        frame, about = read(row_limit=most, disable_datetime_conversion=True)
    _limit.check_shape(*frame.shape)
    convert_dates(frame, about.original_variable_types, "SPSS" if function == "read_sav" else "SAS")
    return frame, about.variable_value_labels


def _sas_transport(content: bytes, encoding: str | None) -> Labelled:
    if len(content) % 80:  # it declares no number of rows, so a part would pass for the whole
        raise ValueError("it ends within a record")
    return _readstat("read_xport", content, encoding)


_FORMATS: dict[bytes, tuple[str, Callable[[bytes, str | None], Labelled]]] = {
    rb"PAR1[\x00-\x08\x15\x19]": ("Parquet", _parquet),
    rb"ARROW1\0": ("Feather", _feather),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": ("Stata", _stata),
    rb"\$FL[23]": ("SPSS", partial(_readstat, "read_sav")),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", partial(_readstat, "read_sas7bdat")),
    rb"HEADER RECORD\*{7}LIB": ("SAS", _sas_transport),
}


def read_stored(content: bytes, name: str, encoding: str | None) -> Sheet | None:
    """The file's columns, or None if it has none of these formats."""
    for signature, (kind, read) in _FORMATS.items():
        if re.match(signature, content):
            try:
                frame, labels = read(content, encoding)
            except (ImportError, MemoryError, _limit.TooLargeError):
                raise
            except Exception as error:  # each library, and each version of it, raises its own
                raise ValueError(
                    f"The file is a damaged {kind} file ({error}). Download or save it again."
                ) from error
            notes: list[str] = []
            columns = _columns(frame, labels, notes) if len(frame) else []
            for column in columns:
                column.counts_from_1960 = kind in ("SAS", "Stata")
            return Sheet(name, [], None, notes, columns)
    return None


def _columns(frame: Any, labels: dict[str, dict[Any, str]], notes: list[str]) -> list[Column]:
    index, found = frame.index, list(frame.items())
    if type(index).__name__ != "RangeIndex" or index.name:
        levels = map(index.get_level_values, range(index.nlevels))
        found = [(level.name, level.to_series()) for level in levels] + found
    given = [_name(key) for key, _ in found]
    lines = range(1, len(frame) + 1)
    columns: list[Column] = []
    for name, text, (key, series) in zip(unique_names(given, notes), given, found, strict=True):
        if series.dtype.kind in "iuf":
            values = series.to_numpy(np.float64, na_value=np.nan)
            named = _distinct(labels.get(key, {}))
            columns.append(NumberColumn(name, bool(text), values, lines, named))
        else:
            columns.append(Column(name, bool(text), _spell(series, labels.get(key, {})), lines))
    return columns


def _name(key: Any) -> str:
    parts = key if isinstance(key, tuple) else [key]
    return " ".join(" ".join(tidy(str(part)) for part in parts if part is not None).split())


def _distinct(labels: dict[Any, str]) -> dict[float, str]:
    uses = Counter(labels.values())
    return {
        float(code): tidy(label if uses[label] == 1 else f"{label} ({code:g})")
        for code, label in labels.items()
        if not isinstance(code, str)
    }


def _spell(series: Any, labels: dict[Any, str]) -> str:
    """Text, dates and all else as the cells of a text file, each distinct value spelt once."""
    # A week has no spelling as a date, and a fiscal quarter or year has that of another period.
    if re.fullmatch(r"period\[\w+-(?!DEC)\w+\]", str(series.dtype)):
        series = series.dt.end_time.dt.normalize()
    try:
        codes, distinct = series.factorize()
    except (TypeError, NotImplementedError):  # lists and records
        codes, distinct = series.astype(object).map(str).factorize()
    texts = [tidy(str(labels.get(value, value))).strip() for value in distinct]
    texts = [*(text.removesuffix(" 00:00:00") for text in texts), ""]
    _limit.check_size(int(np.array([*map(len, texts)])[codes].sum()), " or more when decompressed")
    return JOIN.join(np.array(texts, dtype=object)[codes])
