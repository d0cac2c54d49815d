"""What each format stores beyond its values, and the limits on all of them."""

import bz2
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from mvnfit.io import _limit, read_table

TABLE = pd.DataFrame({"a": [1.5, 2.5, 4.25], "b": [0.015, -0.02, 0.5]})
WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "ods": lambda table, path: table.to_excel(path, index=False, engine="odf"),
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "zsav": lambda table, path: pyreadstat.write_sav(table, str(path), compress=True),
    "xpt": lambda table, path: pyreadstat.write_xport(table, str(path)),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
}


@pytest.fixture
def save(tmp_path):
    def save(suffix, table=TABLE):
        WRITERS[suffix](table, tmp_path / f"table.{suffix}")
        return tmp_path / f"table.{suffix}"

    return save


def test_spss_labels_and_declared_missing_values(tmp_path):
    survey = pd.DataFrame({"sex": [1, 2, 9, 1], "age": [31.5, 99, 45, 52], "pay": [3, 5, 4.5, -8]})
    pyreadstat.write_sav(
        survey,
        str(path := tmp_path / "a.sav"),
        variable_value_labels={"sex": {1: "male", 2: "female"}, "pay": {-8: "Refused"}},
        missing_ranges={"sex": [9], "age": [{"lo": 97, "hi": 99}]},
    )
    with pytest.warns(UserWarning, match=r"took -8 \('Refused'\) as missing"):
        frame = read_table(path)
    assert frame["sex"].astype(object).fillna("").tolist() == ["male", "female", "", "male"]
    np.testing.assert_array_equal(frame["age"], [31.5, np.nan, 45, 52])
    np.testing.assert_array_equal(frame["pay"], [3, 5, 4.5, np.nan])
    np.testing.assert_array_equal(read_table(path, value="sex")["sex"], [1, 2, np.nan, 1])


def test_stata_labels_months_and_single_precision(tmp_path):
    table = pd.DataFrame(
        {
            "ym": pd.date_range("2020-01", periods=3, freq="MS"),
            "kind": pd.Categorical(["bond", "stock", "bond"]),
            "ret": np.float32([0.5, -99.99, np.nan]),
        }
    )
    table.to_stata(path := tmp_path / "a.dta", write_index=False, convert_dates={"ym": "tm"})
    frame = read_table(path, missing=-99.99)
    assert (list(frame.index), frame.attrs["date_resolution"]) == (list(table["ym"]), "M")
    assert frame["kind"].tolist() == ["bond", "stock", "bond"]
    np.testing.assert_array_equal(frame["ret"], [0.5, np.nan, np.nan])


def test_parquet_keeps_the_index_and_two_levels_of_names(save):
    names = pd.MultiIndex.from_product([["Close", "Volume"], ["A", "B"]])
    table = pd.DataFrame([[1.5, 2.5, 70, 80]] * 3, pd.bdate_range("2024", periods=3), names)
    frame = read_table(save("parquet", table), value="Close")
    assert frame.to_dict("list") == {"A": [1.5] * 3, "B": [2.5] * 3}
    assert list(frame.index) == list(table.index)


def test_parquet_with_periods_nullable_numbers_and_lists(save):
    table = pd.DataFrame(
        {"n": pd.array([7, None, 2], "Int64"), "tags": [[1], [2, 3], []]},
        pd.period_range("2020-01", periods=3, freq="M"),
    )
    frame = read_table(save("parquet", table))
    np.testing.assert_array_equal(frame.select_dtypes("number"), [[7], [np.nan], [2]])
    assert frame.attrs["date_resolution"] == "M"


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("parquet", "pyarrow.parquet", "formats"),
        ("zsav", "pyreadstat", "formats"),
        ("ods", "python_calamine", "report"),
    ],
)
def test_a_missing_library_names_its_extra(save, monkeypatch, suffix, module, extra):
    path = save(suffix)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'mvnfit\[{extra}\]'"):
        read_table(path)


def book_with(path, cells):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *TABLE.to_numpy().tolist()]:
        book.active.append(row)
    for address, value in {"B2": 0.015, **cells}.items():
        book.active[address] = value
        book.active[address].number_format = "0.0%"
    book.save(path)
    return path


def test_xlsx_is_read_without_calamine(tmp_path, monkeypatch):
    path = book_with(tmp_path / "a.xlsx", {})
    expected = read_table(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    frame = read_table(path)
    pd.testing.assert_frame_equal(frame, TABLE)
    assert frame.attrs == expected.attrs
    assert frame.attrs["percent_columns"] == ["b"]


@pytest.mark.parametrize(
    "cells", [{f"XFD{row}": None for row in range(1, 400)}, {"XFD50000": "checked by me"}]
)
def test_a_far_cell_costs_no_memory(tmp_path, cells):
    path = book_with(tmp_path / "a.xlsx", cells)
    read_table(book_with(tmp_path / "imports.xlsx", {}))
    tracemalloc.start()
    frame = read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(frame, TABLE)
    assert peak < 10**7


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_limit_applies_after_decompression(save, monkeypatch, suffix):
    n_rows = 400 if suffix in ("xlsx", "ods") else 5000
    path = save(suffix, pd.DataFrame({"a": [1.5] * n_rows, "b": 2.5}))
    if suffix in ("dta", "xpt"):
        path.write_bytes(gzip.compress(path.read_bytes()))
    monkeypatch.setattr(_limit, "MAX_BYTES", 20_000)
    assert path.stat().st_size < 20_000
    with pytest.raises(ValueError, match="over the limit"):
        read_table(path)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_limit_applies_through_two_layers(tmp_path, monkeypatch, module):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv.gz", module.compress(b"1.5\n" * 9000))
    monkeypatch.setattr(_limit, "MAX_BYTES", 20_000)
    with pytest.raises(ValueError, match="over the limit"):
        read_table(path)


def test_the_limit_counts_the_repeats_of_an_ods_file(save):
    path = save("ods")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            row, cell = b"<table:table-row", b"<table:table-cell "
            xml = old.read(name).replace(row, row + b' table:number-rows-repeated="200000"')
            new.writestr(name, xml.replace(cell, cell + b'table:number-columns-repeated="500" '))
    with pytest.raises(ValueError, match="over the limit"):
        read_table(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_download_that_was_cut_short_is_refused(save, suffix):
    path = save(suffix)
    content = path.read_bytes()
    for share in (0.3, 0.6, 0.9):
        path.write_bytes(content[: int(share * len(content)) | 1])
        with pytest.raises(ValueError, match="damaged"):
            read_table(path)
