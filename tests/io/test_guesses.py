"""What a column is for is judged by its values: dates, missing labels, names and prices."""

import numpy as np
import pandas as pd
import pytest

from mvnfit.exceptions import FileError
from mvnfit.io import read_table

rng = np.random.default_rng(0)
X = rng.normal(size=120).round(4)
DAYS = pd.bdate_range("2020-01-01", periods=120)


@pytest.fixture
def read(tmp_path):
    def read(table, several=False, **keywords):
        text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        (path := tmp_path / "AAA.csv").write_text(text, "utf-8")
        return read_table([path] if several else path, **keywords)

    return read


def birthdays(years):
    return pd.Timestamp("1980") + pd.to_timedelta(rng.integers(365 * years, size=120), "D")


BORN = birthdays(30)
NOT_TIME = {
    "three years": {"year": np.repeat([2007, 2008, 2009], 40)},
    "years within species": {"year": np.tile(np.repeat([2007, 2008, 2009], 20), 2)},
    "dob": {"dob": BORN},
    "birth_date": {"birth_date": BORN.strftime("%d/%m/%Y")},
    "BirthDate": {"BirthDate": BORN},
    "serial numbers": {"BirthDate": 30_000 + 3000 * X},
    "one cohort": {"dob": birthdays(1), "score": rng.integers(10, 40, 120)},
    "digits": {"born": BORN.strftime("%Y%m%d")},
    "one unknown": {"dob": BORN.where(np.arange(120) != 7)},
    "repeated measures": {"id": np.arange(120) // 4, "dob": BORN[:30].repeat(4)},
    "year and month": {"year": BORN.year, "month": BORN.month},
}


@pytest.mark.parametrize("columns", NOT_TIME.values(), ids=NOT_TIME)
def test_subjects_keep_their_numbers_and_their_order(read, columns):
    frame = read({**columns, "x": X})
    assert frame.attrs["date_column"] is None
    assert frame["x"].to_dict() == dict(enumerate(X))
    assert set(frame.select_dtypes("number")) <= {"x", "score"}


def test_such_dates_are_used_on_request(read):
    assert list(read({"dob": BORN, "x": X}, date_column="dob").index) == sorted(BORN)


@pytest.mark.parametrize(
    "columns",
    [
        {"when": DAYS},
        {"when": pd.date_range("2001-01-31", periods=120, freq="ME")},
        {"year": np.arange(1900, 2020)},
        {"when": DAYS[:40].repeat(3), "name": ["a", "b", "c"] * 40},
        {"year": np.tile([2007, 2008, 2009], 40), "name": [f"f{i // 3}" for i in range(120)]},
        {"when": DAYS, "dob": BORN},
    ],
)
def test_a_shuffled_series_or_panel_is_still_sorted(read, columns):
    table = pd.DataFrame({**columns, "x": X}).sample(frac=1, random_state=0)
    frame = read(table.iloc[:, ::-1])
    assert frame.attrs["date_column"] == next(iter(columns))
    assert frame.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("others", "missing"),
    [
        (["male", "female"], True),
        (["MALE", "FEMALE"], True),
        (["M", "F"], True),
        (["YES", "NO"], True),
        (["EU", "AS"], False),
        (["AAPL", "KO", "T"], False),
    ],
)
def test_na_is_missing_unless_it_is_one_of_some_codes(read, others, missing):
    table = {"g": np.resize([*others, "NA"], 120), "x": X}
    assert read(table)["g"].hasnans == missing
    assert read(table, missing="NA")["g"].hasnans
    assert not read(table, missing=False)["g"].hasnans


def test_r_quotes_a_name_but_not_a_missing_value(read):
    text = '"","g","x"\n"1","EU",0.5\n"2",{},1.5\n"3","AS",2.5\n'
    assert read(text.format("NA"))["g"].isna().tolist() == [False, True, False]
    assert read(text.format('"NA"'))["g"].tolist() == ["EU", "NA", "AS"]


@pytest.mark.parametrize(
    "below",
    [
        "证券代码,交易月份,月个股回报率\n没有单位,没有单位,元",
        "证券代码,交易月份,月个股回报率",
        "Stock Code,Trading Month,Monthly Return\nno unit,month,ratio",
        "Code,Month,Return\ntext,date,ratio",
    ],
)
def test_names_come_before_labels_and_units(read, below):
    rows = "".join(f"00000{i},2020-0{m},0.0{i}{m}\n" for i in (1, 2) for m in (1, 2, 3))
    frame = read(f"Stkcd,Trdmnt,Mretwd\n{below}\n{rows}", id="Stkcd", value="Mretwd")
    assert frame.iloc[0].to_dict() == {"000001": 0.011, "000002": 0.021}


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("other", ["pre_close", "last_close", "Prev Close", "close_qfq"])
def test_a_quotes_other_close_is_no_second_asset(read, other, full):
    close = pd.Series(50 * np.exp(X.cumsum() / 50)).round(3)
    table = {"date": DAYS, other: close * 0.7 if "qfq" in other else close.shift(), "close": close}
    table |= {"open": close * 1.001, "volume": 1000.5 + X} if full else {}
    assert read(table, several=True).to_dict("list") == {"AAA": close.tolist()}


def test_another_tickers_close_is_one(read):
    close, index = 50 * np.exp(X.cumsum() / 50), 50 * np.exp(X[::-1].cumsum() / 50)
    table = {"date": DAYS, "Close": close, "Volume": 1000.5 + X, "SPY Close": index}
    assert list(read(table, several=True)) == ["AAA", "SPY"]


@pytest.mark.parametrize("id", [["rank_ME", "rank_BM"], "rank_ME,rank_BM"])
def test_several_columns_name_an_asset(read, id):
    names = ["year", "month", "rank_ME", "rank_BM"]
    keys = pd.MultiIndex.from_product(
        [[2020, 2021, 2022], range(1, 11), [1, 2], [1, 2]], names=names
    )
    frame = read(keys.to_frame().assign(ret_vw=X), id=id)
    assert list(frame) == ["1_1", "1_2", "2_1", "2_2"]
    np.testing.assert_array_equal(frame, X.reshape(30, 4))


def test_a_bad_cell_in_a_panel_is_still_an_error(read):
    table = {"date": DAYS[:60].repeat(2)[::-1], "tic": ["A", "B"] * 60, "ret": [*X[:-1], "O.5"]}
    with pytest.raises(FileError, match=r"Line 121, column 'ret': 'O\.5'"):
        read(table, value="ret")


def test_there_is_no_note_on_a_column_that_was_not_read(read):
    table = {"a": X, "b": np.where(X > 1, np.nan, X), "c": np.nan, "d": "text"}
    assert read(table, value="a").attrs["notes"] == ["Left out b and d: not named by value=."]
