"""Dates that SAS, SPSS and Stata store as counts from an origin of their own."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mvnfit.io import read_table

DATES = pd.date_range("1993-01-01", periods=6, freq="QS")
WRITERS = {"xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


def since(origin, unit, dates=DATES):
    return (dates.to_numpy("datetime64[s]") - np.datetime64(origin)) / np.timedelta64(1, unit)


def read_back(tmp_path, suffix, shown, **columns):
    path, table = tmp_path / f"a.{suffix}", pd.DataFrame({**columns, "x": np.linspace(0.1, 0.9, 6)})
    WRITERS[suffix](table, str(path), variable_format=dict.fromkeys(columns, shown))
    return read_table(path)


@pytest.mark.parametrize(
    ("suffix", "shown", "origin", "unit"),
    [
        *(("xpt", f, "1960", "D") for f in ("DATE9.", "MONYY7.", "YYMMN6.", "YYQ6.", "MMYYS7.")),
        *(("xpt", f, "1960", "s") for f in ("DATETIME20.", "DTMONYY7.", "DTDATE9.")),
        *(("sav", f, "1582-10-14", "s") for f in ("DATE11", "MOYR8", "QYR8", "WKYR10")),
    ],
)
def test_a_date_format_dates_the_rows_under_any_name(tmp_path, suffix, shown, origin, unit):
    frame = read_back(tmp_path, suffix, shown, caldt=since(origin, unit))
    assert (frame.index.tolist(), list(frame)) == (DATES.tolist(), ["x"])


def test_a_formatted_date_may_come_before_1960(tmp_path):
    early = pd.date_range("1926-07-01", periods=6, freq="MS")
    frame = read_back(tmp_path, "xpt", "YYMMN6.", date=since("1960", "D", early))
    assert frame.index.tolist() == early.tolist()


@pytest.mark.parametrize(
    ("suffix", "origin", "unit", "formats"),
    [("xpt", "1960", "D", ("DATE9.", "TIME8.")), ("sav", "1582-10-14", "s", ("DATE11", "TIME8"))],
)
def test_a_column_of_clock_times_joins_the_dates(tmp_path, suffix, origin, unit, formats):
    path = tmp_path / f"a.{suffix}"
    table = pd.DataFrame({"date": since(origin, unit), "at": 34_215.0, "x": np.arange(6) / 7})
    shown = dict(zip(["date", "at"], formats, strict=True))
    WRITERS[suffix](table, str(path), variable_format=shown)
    assert read_table(path).index.tolist() == (DATES + pd.Timedelta("09:30:15")).tolist()


def test_a_second_column_of_dates_is_not_taken_for_returns(tmp_path):
    days = since("1960", "D")
    frame = read_back(tmp_path, "xpt", "MONYY7.", date=days, filed=np.r_[np.nan, days[1:] + 45])
    assert list(frame.select_dtypes("number")) == ["x"]


@pytest.mark.parametrize(
    ("suffix", "shown", "origin", "unit", "note"),
    [
        ("xpt", "BEST12.", "1960", "D", "days since 1960"),
        ("xpt", "BEST12.", "1960", "s", "seconds since 1960"),
        ("dta", "%9.0g", "1960", "D", "days since 1960"),
        ("dta", "%-td", "1960", "D", "days since 1960"),
        ("dta", "%15.0g", "1960", "ms", "milliseconds since 1960"),
        ("dta", "%9.0g", "1899-12-30", "D", "spreadsheet serial numbers"),
    ],
)
def test_dates_with_no_format_count_as_their_program_does(
    tmp_path, suffix, shown, origin, unit, note
):
    frame = read_back(tmp_path, suffix, shown, date=since(origin, unit))
    assert frame.index.tolist() == DATES.tolist()
    assert note in " ".join(frame.attrs["notes"])
