"""Which column dates the rows, and what its cells count."""

import numpy as np
import pandas as pd
import pytest

from mvnfit.io import read_table

DAYS = pd.bdate_range("2015-01-02", periods=30)
MONTHS = pd.date_range("2015-01-01", periods=30, freq="MS")
VALUES = np.random.default_rng(0).normal(size=30).round(4)


@pytest.fixture
def saved(tmp_path):
    def saved(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return saved


@pytest.mark.parametrize("origin", ["1899-12-30", "1960-01-01", "1970-01-01"])
@pytest.mark.parametrize("rule", ["B", "ME", "BME"])
def test_the_calendar_tells_the_origin_of_counted_days(saved, origin, rule):
    dates = pd.date_range("2010-01-01", periods=30, freq=rule)
    frame = read_table(saved(date=(dates - pd.Timestamp(origin)).days, x=VALUES))
    assert list(frame.index) == list(dates)
    assert ("counts of days" in frame.attrs["notes"][-1]) == (origin != "1899-12-30")


@pytest.mark.parametrize("rule", ["B", "D"])
def test_early_serial_numbers_stay_so_with_a_note(saved, rule):
    dates = pd.date_range("1955-01-03", periods=30, freq=rule)
    frame = read_table(saved(date=(dates - pd.Timestamp("1899-12-30")).days, x=VALUES))
    assert list(frame.index) == list(dates)
    assert "run from 1955-01-03" in frame.attrs["notes"][-1]


@pytest.mark.parametrize("layout", ["%d%b%Y:16:00:00", "%d%b%y:16:00:00.000"])
def test_times_as_sas_writes_them(saved, layout):
    frame = read_table(saved(date=DAYS.strftime(layout).str.upper(), x=VALUES))
    assert list(frame.index) == list(DAYS + pd.Timedelta(hours=16))


@pytest.mark.parametrize("date_format", [None, "%Y.%m"])
def test_october_saved_as_a_number(saved, date_format):
    path = saved(Date=MONTHS.strftime("%Y.%m").astype(float), x=VALUES)
    frame = read_table(path, date_format=date_format)
    assert list(frame.index) == list(MONTHS)
    np.testing.assert_array_equal(frame["x"], VALUES)


@pytest.mark.parametrize("layout", ["{}", "{}.0", "Q{}"])
def test_years_and_quarters_are_one_series(saved, layout):
    dates = pd.date_range("2001-04-01", periods=30, freq="QS")
    path = saved(year=dates.year, quarter=dates.quarter.map(layout.format), x=VALUES)
    frame = read_table(path, value="x")
    assert list(frame.index) == list(dates)
    assert (list(frame), frame.attrs["date_resolution"]) == (["x"], "Q")
    assert "quarter" in read_table(path)  # it can still name groups


@pytest.mark.parametrize(
    ("rule", "first"), [("Q-MAR", "2015-03-31"), ("Y-JUN", "2015-06-30"), ("W-FRI", "2015-01-02")]
)
def test_stored_weeks_and_fiscal_periods(tmp_path, rule, first):
    pytest.importorskip("pyarrow")
    periods = pd.period_range("2015-01-01", periods=30, freq=rule)
    pd.DataFrame({"x": VALUES}, periods).to_parquet(tmp_path / "table.parquet")
    index = read_table(tmp_path / "table.parquet").index
    assert index[0] == pd.Timestamp(first)
    assert index.to_period(rule).equals(periods)


@pytest.mark.parametrize("name", ["date", "trade_date", "MthCalDt", "YYYYMM"])
def test_a_listing_date_does_not_date_a_panel(saved, name):
    dates = MONTHS[:15].strftime("%Y%m" if name == "YYYYMM" else "%Y-%m-%d")
    path = saved(
        permno=np.repeat([10001, 10107], 15),
        ipo_date=np.repeat(["1986-01-09", "1990-03-13"], 15),
        **{name: np.tile(dates, 2)},
        ret=VALUES,
    )
    frame = read_table(path, value="ret")
    assert (list(frame), list(frame.index)) == (["10001", "10107"], list(MONTHS[:15]))
    np.testing.assert_array_equal(frame.T.to_numpy().ravel(), VALUES)


@pytest.mark.parametrize("step", [1, -1])
def test_series_side_by_side_with_other_holidays_are_refused(saved, step):
    first, second = DAYS.delete(5)[::step], DAYS.delete(12)[::step]
    path = saved(Date=first, A=VALUES[1:], Date_2=second, B=VALUES[:-1])
    line = 7 if step == 1 else 19
    with pytest.raises(ValueError, match=f"'B' seems to have its own dates .* on line {line}\\."):
        read_table(path)
    assert list(read_table(path, value="A")) == ["A"]
    assert "B" in read_table(path, date_column="Date")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (DAYS, DAYS),
        (DAYS, [*DAYS[:20], *[None] * 10]),
        (DAYS, DAYS + pd.DateOffset(years=5)),
        (MONTHS + pd.offsets.MonthEnd(), MONTHS + pd.offsets.BMonthEnd()),
    ],
)
def test_other_dates_that_leave_the_rows_in_line(saved, first, second):
    frame = read_table(saved(Date=first, A=VALUES, Date_2=second, B=-VALUES))
    np.testing.assert_array_equal(frame["B"], -VALUES)


@pytest.mark.parametrize("panel", [False, True])
@pytest.mark.parametrize(
    ("stamps", "doubtful"),
    [
        (MONTHS.tz_localize("Asia/Tokyo").tz_convert("UTC"), True),
        (MONTHS + pd.offsets.BMonthEnd() + pd.Timedelta(hours=15), False),
        (pd.date_range("2015-01-01 15:00", periods=30), False),
    ],
)
def test_month_starts_written_in_utc_are_not_misplaced_in_silence(saved, stamps, doubtful, panel):
    if panel:
        path = saved(
            date=stamps.repeat(2), ticker=["A", "B"] * 30, ret=VALUES.repeat(2) + [0, 1] * 30
        )
    else:
        path = saved(date=stamps, ret=VALUES)
    assert ("one month off" in " ".join(read_table([path]).attrs["notes"])) == doubtful


def test_six_digits_that_never_pass_04_are_quarters(saved):
    quarters = pd.date_range("2015-01-01", periods=30, freq="QS")
    path = saved(date=100 * quarters.year + quarters.quarter, x=VALUES)
    frame = read_table(path)
    assert frame.index.tolist() == quarters.tolist()
    assert "years and quarters" in frame.attrs["notes"][-1]
    assert read_table(path, date_format="%Y%m").index[1] == pd.Timestamp("2015-02-01")
