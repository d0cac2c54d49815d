"""read_table on files that hold several tables: workbooks, archives and Kenneth French's."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mvnfit.io import _limit, read_table

DATA = Path(__file__).parents[3] / "shared" / "data"

FRENCH = """\
This file was created by CMPT_TOY_RETS using the 202001 CRSP database.  It contains
made-up returns, for 2 portfolios.

Missing data are indicated by -99.99 or -999.


  Value Weighted Returns -- Monthly
,Lo 30,Hi 30
199911,   1.25, -99.99
199912,  -2.50,   0.75
200001,   -999,   3.00


  Value Weighted Returns -- Annual
,Lo 30,Hi 30
  1999,  10.25,  11.50
  2000,  -4.00,   6.25

  Number of Firms in Portfolios
,Lo 30,Hi 30
199911,     40,     12
199912,     44,     12

Copyright 2020 Kenneth R. French
"""
ROWS = [
    ["Date", "A", "B"],
    [datetime.date(2024, 1, 2), 1.234, 0.015],
    [datetime.date(2024, 1, 3), 2.345, -0.02],
]


def save_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def save_book(path, sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for address, number_format in dict(formats).items():
            sheet[address].number_format = number_format
    book.save(path)
    return path


@pytest.fixture(params=["csv", "zip", "aligned"])
def french(request, tmp_path):
    if request.param == "zip":
        return save_zip(tmp_path / "toy.zip", {"toy.CSV": FRENCH, "__MACOSX/._toy.CSV": "\1"})
    path = tmp_path / "toy.txt"
    path.write_text(FRENCH if request.param == "csv" else FRENCH.replace(",", "   "))
    return path


def test_french_first_table(french):
    frame = read_table(french)
    assert list(frame.columns) == ["Lo 30", "Hi 30"]
    assert list(frame.index.strftime("%Y-%m")) == ["1999-11", "1999-12", "2000-01"]
    np.testing.assert_array_equal(frame, [[1.25, np.nan], [-2.5, 0.75], [np.nan, 3]])
    assert (frame.attrs["date_resolution"], frame.attrs["in_percent"]) == ("M", True)
    assert "'Number of Firms in Portfolios' (2)" in frame.attrs["notes"][0]


def test_french_other_tables(french):
    for key in ("annual", "Value Weighted Returns -- Annual", 1, "1"):
        frame = read_table(french, table=key)
        assert (frame.iloc[0, 0], frame.attrs["date_resolution"]) == (10.25, "Y")
    assert not read_table(french, table="firms").attrs["in_percent"]
    with pytest.raises(ValueError, match="matches several tables"):
        read_table(french, table="returns")


def test_missing_codes_are_numbers_in_other_files(tmp_path):
    path = tmp_path / "profit.csv"
    path.write_text("Profit\n-999\n12.5\n")
    frame = read_table(path)
    assert frame["Profit"].tolist() == [-999, 12.5]
    assert "kept as numbers" in frame.attrs["notes"][0]


@pytest.mark.skipif(not DATA.is_dir(), reason="Kenneth French's files are not in ../shared/data")
@pytest.mark.parametrize(
    ("name", "shape", "n_tables"),
    [
        ("12_Industry_Portfolios.CSV", (1088, 12), 8),
        ("F-F_Research_Data_Factors.CSV", (1157, 4), 2),
        ("Portfolios_Formed_on_ME.CSV", (1157, 18), 6),
    ],
)
def test_french_downloads(name, shape, n_tables):
    frame = read_table(DATA / name)
    assert (frame.shape, len(frame.attrs["tables"])) == (shape, n_tables)
    assert frame.index[0] == pd.Timestamp("1926-07-01")
    assert frame.notna().all(axis=None)


def test_archive_of_several_files(tmp_path):
    members = {"README.txt": "v 1", "a.csv": "A\n1.5\n2.5\n", "b.csv": "B\n3.5\n4.5\n"}
    path = save_zip(tmp_path / "both.zip", members)
    assert read_table(path).attrs["tables"] == ["a.csv", "b.csv"]
    assert read_table(path, table="b.csv")["B"].tolist() == [3.5, 4.5]


def test_truncated_archive(tmp_path):
    path = save_zip(tmp_path / "toy.zip", {"toy.csv": FRENCH})
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match="damaged"):
        read_table(path)


def test_workbook_with_notes_title_and_offset(tmp_path):
    data = [["Fund prices"], [], *([None, *row] for row in ROWS), [None, "Total", 3.579, 0]]
    sheets = {"Notes": [["About"], ["Version", 2]], "Data": data, "More": ROWS}
    path = save_book(tmp_path / "book.xlsx", sheets)
    frame = read_table(path)
    assert frame.to_dict("list") == {"A": [1.234, 2.345], "B": [0.015, -0.02]}
    assert frame.index[0] == pd.Timestamp("2024-01-02")
    assert read_table(path, table="more").attrs["table"] == "More"


def test_percentages_agree_between_csv_and_workbook(tmp_path):
    formats = {"C2": "0.0%", "C3": "0.0%", "B2": '0.0"%"'}
    book = read_table(save_book(tmp_path / "book.xlsx", {"Data": ROWS}, formats))
    path = tmp_path / "text.csv"
    path.write_text("Date,A,B\n2024-01-02,1.234,1.5%\n2024-01-03,2.345,-2%\n")
    pd.testing.assert_frame_equal(book, read_table(path), check_exact=True)
    assert book.attrs["percent_columns"] == ["B"]


def test_decimal_mark_applies_only_to_text_in_a_workbook(tmp_path):
    path = save_book(tmp_path / "book.xlsx", {"Data": [["A"], [1.234], ["1.234,5"]]})
    assert read_table(path)["A"].tolist() == [1.234, 1234.5]


def test_bad_cell_in_a_workbook(tmp_path):
    rows = [*ROWS, [datetime.date(2024, 1, 4), "closed", 0.01]]
    with pytest.raises(ValueError, match="Line 4, column 'A': 'closed'"):
        read_table(save_book(tmp_path / "book.xlsx", {"Data": rows}))


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_limit, "MAX_BYTES", 10_000)
    text = tmp_path / "big.csv"
    text.write_text("1.5\n" * 3000)
    with pytest.raises(ValueError, match="12,000 bytes, over the limit"):
        read_table(text)
    for path in (
        save_zip(tmp_path / "big.zip", {"big.csv": text.read_text()}),
        save_book(tmp_path / "big.xlsx", {"Data": [[1.5]] * 200}),
    ):
        with pytest.raises(ValueError, match="unzipped, over the limit"):
            read_table(path)


def test_merged_header_cells_name_all_their_columns(tmp_path):
    levels = [["Close", "Volume"], list("ABC")]
    names = pd.MultiIndex.from_product(levels, names=["Price", "Ticker"])
    dates = pd.date_range("2024-01-01", periods=4, name="Date")
    pd.DataFrame([[1.5, 2, 3, 4, 5, 6]] * 4, dates, names).to_excel(tmp_path / "quotes.xlsx")
    frame = read_table(tmp_path / "quotes.xlsx")
    assert list(frame) == [f"{upper} {lower}" for upper, lower in names]
    assert list(frame.index) == list(dates)
