"""read_table on text files: layouts, numbers, dates and refusals."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mvnfit.io import read_table

HEADER = "Date,A,B\n"
BODY = "2024-01-12,1.5,-2.25\n2024-01-15,1204.5,0.5\n2024-01-16,3.75,4.5\n"
CLEAN = HEADER + BODY
DAYS = ["2024-01-12", "2024-01-15", "2024-01-16"]
VALUES = [[1.5, -2.25], [1204.5, 0.5], [3.75, 4.5]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def notes(frame):
    return " ".join(frame.attrs["notes"])


def days(frame):
    return list(frame.index.strftime("%Y-%m-%d"))


def dated(dates, name="Date"):
    return f"{name};A\n" + "".join(f"{date};{i}.5\n" for i, date in enumerate(dates))


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1204", "1.204"),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted thousands": CLEAN.replace("1204.5", '"1,204.5"'),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiters": CLEAN.replace("\n", ",\n") + ",,,\n",
    "title": "Fund prices\n\n" + CLEAN,
    "title with commas": "Prices, daily, net\n" + CLEAN,
    "title with a year": "Prices, 2024\n" + CLEAN,
    "padded title": "Fund prices,,\n,,\n" + CLEAN,
    "more prose than data": "Made in 2024 for you\n" * 4 + CLEAN,
    "comments": "# Exported: 2024-02-01\n# by me\n" + CLEAN,
    "export details": "Fund,Alpha\nFrom,2024-01-12\nRows,3\n\n" + CLEAN,
    "export details, no gap": "Fund,Alpha\nFrom,2024-01-12\nRows,3\n" + CLEAN,
    "group names": ",Stocks,\n" + CLEAN,
    "units": HEADER + ",USD,(in %)\n" + BODY,
    "dashes for units": HEADER + ",-,-\n" + BODY,
    "ticker rows": HEADER + "Ticker,X,X\nDate,,\n" + BODY,
    "repeated header": CLEAN.replace("2024-01-16", HEADER + "2024-01-16"),
    "total": CLEAN + "Total,1209.75,2.75\n",
    "unlabelled total": CLEAN + ",1209.75,2.75\n",
    "summary block": CLEAN + "\nMean,1.0,2.0\nStd Dev,3.0,4.0\n",
    "source": CLEAN + "Source: Yahoo, 2024\n",
    "disclaimer": CLEAN + "\nPast returns, as ever, are no guide\n",
    "code fence": "```csv\n" + CLEAN + "```\n",
    "newest first": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    "row numbers": "," + HEADER + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split())),
    "R row names": HEADER + "".join(f'"{i + 1}",{r}\n' for i, r in enumerate(BODY.split())),
}


@pytest.mark.parametrize("kind", SAME_AS_CLEAN)
def test_layouts_give_the_clean_result(read, kind):
    frame = read(SAME_AS_CLEAN[kind])
    assert list(frame.columns) == ["A", "B"]
    assert days(frame) == DAYS
    assert frame.to_numpy().tolist() == VALUES


def test_notes_say_what_was_left_out(read):
    frame = read("Fund prices\n\n" + CLEAN + "Total,1,2\n")
    assert frame.attrs["notes"] == [
        "Left out line 1 (not data): 'Fund prices'.",
        "Left out line 7 (not data): 'Total, 1, 2'.",
        "Took column 'Date' as dates.",
    ]


@pytest.mark.parametrize(
    ("text", "names", "n_rows"),
    [
        ("1.5,2.5\n3.5,4.5\n", ["column_1", "column_2"], 2),
        ("A title\n1.5,2.5\n3.5,4.5\n", ["column_1", "column_2"], 2),
        ("1.5,2.5,x\n3.5,4.5,y\n", ["column_1", "column_2", "column_3"], 2),
        ("NA,2.5\n3.5,4.5\n", ["column_1", "column_2"], 2),
        ("10 20\n35 47\n", ["column_1", "column_2"], 2),
        ("0,1\n1.5,2.5\n3.5,4.5\n", ["0", "1"], 2),
        ("Date,10001,14593\n" + BODY, ["10001", "14593"], 3),
        (",10001,14593\n" + BODY, ["10001", "14593"], 3),
        ("Date,A,A\n" + BODY, ["A", "A_2"], 3),
        ("P,Low,Low,Top\nT,X,Y,X\nDate,,,\n2024-01-12,1,2,3\n", ["Low X", "Low Y", "Top X"], 1),
        ('Date,"Fund\nA",B\n' + BODY, ["Fund A", "B"], 3),
        ("# A B\n1.5 2.5\n3.5 4.5\n", ["A", "B"], 2),
        ("# A,B\n1.5,2.5\n3.5,4.5\n", ["A", "B"], 2),
        ("Lo 30   Hi 30\n1.5   2.5\n3.5   4.5\n", ["Lo 30", "Hi 30"], 2),
        ("Return\n1,5\n2,25\n", ["Return"], 2),
        ("Daily return\n1.5\n\n2.25\n", ["Daily return"], 2),
        ("A,B\nNA,NA\n1.5,2.5\n\nNA,NA\n3.5,4.5\n", ["A", "B"], 4),
    ],
)
def test_headers(read, text, names, n_rows):
    frame = read(text)
    assert (list(frame.columns), len(frame)) == (names, n_rows)


def test_header_keyword(read):
    assert list(read("x\n0.5,0.25\n1.5,2.5\n", header=2).columns) == ["0.5", "0.25"]
    assert len(read("0,1\n1.5,2.5\n", header=0)) == 2


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−1.5", -1.5),
        ("(1,234.50)", -1234.5),
        ("1.5-", -1.5),
        ("-$1,234.5", -1234.5),
        ("$(2.5)", -2.5),
        ("$ -", 0),
        ("1\u00a0234,5 €", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("1,5E-3", 0.0015),
        ("\uff11.\uff15", 1.5),
        ("1.1%", 0.011),
        ("(2,5 %)", -0.025),
        ("-inf", -np.inf),
        *[(missing, np.nan) for missing in ("", "NA", "n/a", "#N/A", "#DIV/0!", ".", "-", "null")],
    ],
)
def test_number_spellings(read, cell, value):
    frame = read(f"A;B\n0;7\n{cell};3\n0;9\n")
    np.testing.assert_array_equal(frame["A"], [0, value, 0])
    assert frame.attrs["percent_columns"] == (["A"] if "%" in cell else [])


def test_other_columns_settle_the_decimal_mark(read):
    assert read("A;B\n1.234;0,5\n2.345;1,5\n")["A"].tolist() == [1234, 2345]
    assert read("A;B\n1.234;0.5\n2.345;1.5\n")["A"].tolist() == [1.234, 2.345]


@pytest.mark.parametrize(
    ("dates", "expected", "resolution"),
    [
        *[
            ([pd.Timestamp(day).strftime(spelling) for day in DAYS], DAYS, "D")
            for spelling in (
                *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%m/%d/%y", "%y-%m-%d"),
                *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%a, %d %b %Y", "%Y年%m月%d日"),
                *("%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT16:00:00Z", "%m/%d/%Y 4:00 PM"),
            )
        ],
        (["45303", "45306", "45307"], DAYS, "D"),
        (["1705017600", "1705276800", "1705363200"], DAYS, "D"),
        (["01.02.2024", "02.02.2024"], ["2024-02-01", "2024-02-02"], "D"),
        (["12/30/63", "12/31/63"], ["1963-12-30", "1963-12-31"], "D"),
        *[
            (pair.split(";"), ["2019-12-01", "2020-01-01"], "M")
            for pair in (
                *("2019-12;2020-01", "201912;202001", "Dec-19;Jan-20", "12/2019;1/2020"),
                *("2019M12;2020M01", "2019.12;2020.01", "December 2019;January 2020"),
            )
        ],
        (["2020-01-31", "2020-02-28", "2020-03-31"], None, "M"),
        (["2019-12-31", "2020-12-31", "2021-12-31"], None, "Y"),
        (["2019Q4", "2020Q1"], ["2019-10-01", "2020-01-01"], "Q"),
        (["2019", "2020"], ["2019-01-01", "2020-01-01"], "Y"),
        (["2024-01-12 09:30", "2024-01-12 09:31"], DAYS[:1] * 2, "s"),
    ],
)
def test_date_spellings(read, dates, expected, resolution):
    frame = read(dated(dates))
    assert days(frame) == (expected or dates)
    assert (frame.attrs["date_column"], frame.attrs["date_resolution"]) == ("Date", resolution)


@pytest.mark.parametrize(
    ("dates", "name"),
    [
        (["1999", "2000", "2001"], "t"),
        (["199911", "199912", "200001"], "t"),
        (["20240112", "20240115", "20240116"], "t"),
        (["45303", "45306", "45307"], ""),
        (["45303", "45306", "45307", "45308", "45309"], "t"),
        ([1705017600 + 3600 * i for i in range(5)], "t"),
    ],
)
def test_dates_are_found_under_any_name(read, dates, name):
    frame = read(dated(dates, name))
    assert isinstance(frame.index, pd.DatetimeIndex)
    assert list(frame.columns) == ["A"]


@pytest.mark.parametrize("name", ["Gold", "Time"])
def test_whole_measurements_are_not_years(read, name):
    assert read(dated([1950, 1987, 1962, 2011], name))[name].dtype == float


def test_date_column_false_keeps_numbers(read):
    assert read(dated([1999, 2000, 2001], "t"), date_column=False)["t"].dtype == float


def test_year_and_month_columns_are_combined(read):
    frame = read("Year,Month,A\n2019,12,1.5\n2020,1,2.5\n")
    assert (days(frame), list(frame.columns)) == (["2019-12-01", "2020-01-01"], ["A"])


@pytest.mark.parametrize("delimiter", [",", " "])
def test_date_and_time_columns_are_combined(read, delimiter):
    text = "Date,Time,A\n2024-01-12,09:31,2.5\n2024-01-12,09:30,1.5\n"
    frame = read(text.replace(",", delimiter))
    assert frame.to_dict("list") == {"A": [1.5, 2.5]}
    assert frame.index[0] == pd.Timestamp("2024-01-12 09:30")


def test_labels_never_stay_numeric(read):
    rows = [f"{i + 1},2024-01-{i + 13},2024,10001,{20240201 + i},{i * i}.5\n" for i in range(6)]
    frame = read("n,Date,Year,permno,paid,A\n" + "".join(rows))
    assert list(frame.select_dtypes("number").columns) == ["A"]
    assert all(f"'{name}'" in notes(frame) for name in ("n", "Year", "permno", "paid"))


def test_long_file_keeps_its_order_within_a_date(read):
    groups = ["NA", "EU", "Max"]
    frame = read("g,Date,A\n" + "".join(f"{g},{d},1.5\n" for g in groups for d in DAYS[::-1]))
    assert frame["g"].tolist() == groups * 3
    assert days(frame) == sorted(DAYS * 3)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Nestlé €", "cp1252"), ("Доходность портфеля", "cp1251"), ("日経平均の終値", "cp932")],
)
def test_legacy_encodings(read, name, encoding):
    content = CLEAN.replace("A", name).encode(encoding)
    assert read(content).columns[0] == name
    assert encoding in notes(read(content))
    assert "not UTF-8" not in notes(read(content, encoding=encoding))


def test_one_stray_byte_leaves_the_rest_utf8(read):
    content = "Zürich,".encode() + "Genève\n1.5,2.5\n".encode("cp1252")
    assert list(read(content).columns) == ["Zürich", "Genève"]


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        (dated(["01/02/2024", "01/03/2024"]), "%d/%m/%Y", {"date_format": "%d/%m/%Y"}, 0.5),
        (dated(["1/2/24 9:30", "1/3/24 9:30"]), "%m/%d/%y", {"date_format": "%m/%d/%y"}, 0.5),
        ('A,B\n"1,234",7\n"2,345",3\n', "decimal='.'", {"decimal": "."}, 1234),
        ("A;B\n1.234;7\n2.345;3\n", "decimal=','", {"decimal": ","}, 1234),
        ("1,5\n7,25\n", "decimal=','", {"decimal": ","}, 1.5),
        ("1,5\n7,25\n", "delimiter=','", {"delimiter": ","}, 1),
    ],
)
def test_ambiguity_names_the_keyword_that_settles_it(read, text, message, options, first):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **options).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "about 1.5"), "Line 2, column 'A': 'about 1.5'"),
        (CLEAN.replace("3.75", "3.7.5"), "Line 4, column 'A': '3.7.5'"),
        (CLEAN.replace("3.75", "1_000"), "Line 4, column 'A': '1_000'"),
        (CLEAN.replace("3.75", '"3,75"'), "Line 4, column 'A': '3,75'"),
        ("A,B\noops,1.5\n2.5,3.5\n4.5,5.5\n", "Line 2, column 'A': 'oops'"),
        ("A,B\n2.5,3.5\n4.5,5.5\noops,1.5\n", "Line 4, column 'A': 'oops'"),
        ("A,B\n\n2.5,3.5\n\n4.5,5.5\n\noops,1.5\n", "Line 7, column 'A': 'oops'"),
        ("oops,1.5\n2.5,3.5\n4.5,5.5\n", "Line 1, column 'column_1': 'oops'"),
        ("A\n1.5\n2.5\noops\n", "Line 4, column 'A': 'oops'"),
        ("Date,A\n2024-01-12,oops\n2024-01-15,1.5\n2024-01-16,2.5\n", "Line 2, column 'A': 'oops'"),
        ("g,A\nx,oops\ny,1.5\nz,2.5\n", "Line 2, column 'A': 'oops'"),
        ("A\n1.5%\n2.5\n3.5%\n", "Line 3, column 'A': '2.5' has no percent"),
        (CLEAN.replace("01-15", "02-30"), "Line 3, column 'Date': '2024-02-30'"),
        (CLEAN.replace("2024-01-15", "#####"), "Line 3, column 'Date': '#####'"),
        (CLEAN.replace("2024-01-15", ""), "Line 3, column 'Date'"),
        (CLEAN.replace("1204", "1,204"), "Line 3 has 4 cells where 3"),
        ("Date,A\n2024-01-12,1,204.5\n2024-01-15,1,205.5\n", "Line 2 has 3 cells where 2"),
        ("A B C\n1.5 2.5 3.5\n1.5 2.5\n1.5 2.5 3.5\n", "Line 3 has 2 cells where 3"),
        (CLEAN.replace("1204", '"1204'), "Line 3 has a quote"),
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        ("<!DOCTYPE html><p>404</p>", "HTML"),
        (b"\xd0\xcf\x11\xe0....", "xls"),
        (bytes(range(256)), "not text"),
    ],
)
def test_bad_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "::"},
        {"header": -1},
        {"encoding": "klingon"},
        {"date_column": "When"},
        {"date_format": "%d.%m.%Y"},
        {"table": 3},
    ],
)
def test_bad_keywords_are_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_floats_survive_a_round_trip(read):
    original = pd.DataFrame(np.random.default_rng(0).normal(size=(6000, 2)), columns=["A", "B"])
    pd.testing.assert_frame_equal(read(original.to_csv()), original, check_exact=True)


def test_import_needs_no_pandas():
    code = "import sys; sys.modules['pandas'] = None; import mvnfit.io; mvnfit.io.read_table('x')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'mvnfit[report]'" in result.stderr
