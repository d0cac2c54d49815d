"""read_table's id=, value=, missing= and lists of files; and labels and headers that mislead."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mvnfit.io import _limit, read_table

PANEL = """date,permno,ret,vwretd,note
31jan2013,10001,0.03,0.054,x
31jan2013,10107,0.01,0.054,x
28feb2013,10107,0.02,0.008,x
28mar2013,10001,-0.5,0.035,x
28mar2013,10107,0.04,0.035,x
"""
WIDE = [[0.03, 0.01], [np.nan, 0.02], [-0.5, 0.04]]


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(text, name="a.csv"):
        Path(name).write_text(text, "utf-8")
        return name

    return save


@pytest.mark.parametrize("keywords", [{"id": "permno"}, {"value": "ret"}])
def test_a_panel(save, keywords):
    frame = read_table(save(PANEL), **keywords)
    assert (list(frame), frame.attrs["date_resolution"]) == (["10001", "10107"], "M")
    assert_array_equal(frame, WIDE)


def test_a_panel_stays_long_unless_asked(save):
    frame = read_table(save(PANEL))
    assert frame.shape == (5, 4)
    assert "id='permno'" in " ".join(frame.attrs["notes"])
    assert read_table("a.csv", id=False, value="ret").shape == (5, 1)


def test_assets_that_end_a_month_on_different_days_share_its_row(save):
    assert_array_equal(
        read_table(save(PANEL.replace("28mar2013,10001", "27mar2013,10001")), id="permno"), WIDE
    )


def test_a_panel_too_large_to_widen_is_refused(save, monkeypatch):
    days = pd.date_range("2020", periods=100)
    save("date,id,x\n" + "".join(f"{day:%F},a{i},0.5\n" for i, day in enumerate(days)))
    monkeypatch.setattr(_limit, "MAX_BYTES", 20_000)
    with pytest.raises(ValueError, match="100 dates by 100 values of 'id'"):
        read_table("a.csv", id="id")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"id": "cusip"}, "id='cusip' is not a column"),
        ({"id": 1}, "id must be"),
        ({"value": "price"}, "value='price' is not a column"),
        ({"value": "note"}, "'note' holds text"),
        ({"value": []}, "value must be"),
        ({"missing": {"ret": -66}}, "missing must be"),
        ({"id": "permno", "date_column": False}, "id= needs dates"),
    ],
)
def test_bad_keywords_are_named(save, keywords, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(PANEL), **keywords)


def test_a_letter_is_missing_among_numbers_but_not_among_tickers(save):
    text = PANEL.replace("permno", "ticker").replace("10001", "C").replace("0.03,", "C,")
    frame = read_table(save(text), id="ticker", missing="C")
    assert_array_equal(frame["C"], [np.nan, np.nan, -0.5])


def test_value_leaves_a_bad_column_unread(save):
    save("a,b\n1.5,0.5\n2.5,C\n4.5,0.25\n")
    assert read_table("a.csv", value="a")["a"].tolist() == [1.5, 2.5, 4.5]


@pytest.mark.parametrize("code", ["-99.99", "-99.990", "-999", "-9999", "-66"])
def test_an_undeclared_code(save, rng, code):
    save("r\n" + "\n".join([code, *map(str, rng.normal(0, 0.05, 40))]))
    with pytest.warns(UserWarning, match="as a code for a missing value"):
        assert read_table("a.csv")["r"].count() == 40
    assert read_table("a.csv", missing=False)["r"].count() == 41


def test_a_file_for_each_year_makes_one_table(save):
    first = save("Date,A,B\n2023-12-28,1.5,2.5\n2023-12-29,3.5,4.5\n", "2023.csv")
    second = save("Date,B,A\n2023-12-29,4.5,3.5\n2024-01-02,6.5,5.5\n", "2024.csv")
    frame = read_table([second, first])
    assert frame.to_dict("list") == {"A": [1.5, 3.5, 5.5], "B": [2.5, 4.5, 6.5]}


def test_columns_of_one_name_take_their_files_names(save):
    paths = [save(f"Date,x\n2024-01-02,{i}.5\n2024-01-03,7.5\n", f"{i}a.csv") for i in (1, 2)]
    assert read_table(iter(paths)).to_dict("list") == {"1a": [1.5, 7.5], "2a": [2.5, 7.5]}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("B\n1.5\n2.5\n", "none were found in b.csv"),
        ("Date,B\n2024-01,1.5\n2024-02,2.5\n2024-03,2.5\n", "differ in frequency"),
        ("Date,B\n2024-01-02,1.5\n2024-01-02,2.5\n", "date 2024-01-02 twice"),
        ("Date,B\n2024-01-02,1.5\n2024-01-03,x\n2024-01-04,2.5\n", "b.csv: Line 3"),
    ],
)
def test_files_that_cannot_be_joined(save, other, message):
    first = save("Date,A\n2024-01-02,1.5\n2024-01-03,2.5\n2024-01-04,4.5\n")
    with pytest.raises(ValueError, match=message):
        read_table([first, save(other, "b.csv")])


@pytest.mark.parametrize("start", [61617, 45303, 20001, 1990, 200001])
@pytest.mark.parametrize("steps", [[1], [1, 4, 2, 9]])
def test_row_names_are_not_dates(save, rng, start, steps):
    labels = start + np.cumsum(np.resize(steps, 60))
    rows = (f'"{label}",{x}\n' for label, x in zip(labels, rng.normal(size=60), strict=True))
    frame = read_table(save('"","A"\n' + "".join(rows)))
    assert frame.attrs["date_column"] is None
    assert list(frame.select_dtypes("number")) == ["A"]


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_survey_export(save, delimiter):
    lines = [
        "Q1,Q2,Q3",
        "Age in 2024,How tall are you?,Weight",
        ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in (1, 2, 3)),
        *("31,1.75,70", "45,1.62,58", "28,1.8,91"),
    ]
    frame = read_table(save("\n".join(lines).replace(",", delimiter)))
    assert (list(frame), frame["Q1"].tolist()) == (["Q1", "Q2", "Q3"], [31, 45, 28])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            "            Small          Big\n          Low   High    Low   High",
            ["Small Low", "Small High", "Big Low", "Big High"],
        ),
        (
            "        Small  Small    Big    Big\n          Low   High    Low   High",
            ["Small Low", "Small High", "Big Low", "Big High"],
        ),
    ],
)
def test_two_lines_of_names_in_frenchs_text_files(save, header, names):
    body = "".join(f"19260{m}   1.25  -2.50   0.75   {m}.00\n" for m in (7, 8, 9))
    frame = read_table(save(f"  Average Value Weighted Returns -- Monthly\n{header}\n{body}"))
    assert (list(frame), frame.shape) == (names, (3, 4))


@pytest.mark.parametrize(
    "text",
    [
        "This file was created by CMPT_TOY_RETS using the 202001 CRSP database.\n"
        "It contains made-up returns for 25 portfolios.\n\nMissing data are indicated by -99.99.\n",
        "The returns, in percent, are for 12 industries\nThe rate is from a vendor, as of 2020\n",
        "Error 404\nThe page was not found\n",
    ],
)
def test_a_preamble_with_no_table_is_an_error(save, text):
    with pytest.raises(ValueError, match="Found no"):
        read_table(save(text))


@pytest.mark.parametrize("spelling", ["ko", "KO.", "\uff2b\uff2f"])
def test_one_ticker_in_two_spellings(save, spelling):
    text = PANEL.replace("permno", "tic").replace("10107", spelling, 1).replace("10107", "KO")
    frame = read_table(save(text.replace("10001", "10001.0", 1)), id="tic")
    assert list(frame) == ["10001", "KO"]
    assert_array_equal(frame, WIDE)
    assert "as one tic" in " ".join(frame.attrs["notes"])


def test_tickers_that_differ_in_case_and_share_a_date_are_two(save):
    frame = read_table(save(PANEL.replace("10001", "BAp").replace("10107", "BAP")), id="permno")
    assert list(frame) == ["BAp", "BAP"]


def test_an_empty_column_names_no_asset(save):
    with pytest.raises(ValueError, match="'note' is empty, so it names no asset"):
        read_table(save(PANEL.replace(",x", ",")), id="note", value="ret")
