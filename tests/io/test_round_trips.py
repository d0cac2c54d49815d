"""A random table, written in any supported format and layout, reads back whole."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

from mvnfit.io import read_table

NAMES = ["AAPL", "Mkt_RF", "x1", "Gold", "r_10y", "BRKB", "NA_east", "Lo30"]
ODD_NAMES = ["Mkt-RF", "Nestlé", "S&P 500", "a,b", 'the "B" share', "日経", "Lo 30", "self"]
CALENDARS = {
    "B": ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d%b%Y", "%b %d, %Y"],
    "W-FRI": ["%Y/%m/%d", "%d-%b-%Y"],
    "BME": ["%Y-%m-%d", "%m/%d/%Y"],
    "MS": ["%Y%m", "%Y-%m", "%b %Y", "%YM%m"],
}


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_table(rng, names):
    n_rows, n_columns, step = rng.integers(25, 50), rng.integers(2, 6), pick(rng, list(CALENDARS))
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=int(rng.integers(15_000)))
    dates = pd.date_range(start, periods=n_rows, freq=step, name="Date")
    values = rng.standard_t(4, (n_rows, n_columns)) * 10.0 ** rng.integers(-2, 4)
    gaps = rng.random(values.shape) < pick(rng, [0, 0.1])
    gaps[np.arange(n_rows), rng.integers(n_columns, size=n_rows)] = False
    columns = rng.permutation(names)[:n_columns].tolist()
    return pd.DataFrame(values.round(pick(rng, [4, 8])), dates, columns).mask(gaps), step


def write_text(frame, path, rng, step):
    delimiter = pick(rng, ",;\t|")
    text = frame.to_csv(
        index=False,
        sep=delimiter,
        decimal="." if delimiter == "," else pick(rng, ".,"),
        na_rep=pick(rng, ["", "NA", "#N/A", "."]),
        date_format=pick(rng, CALENDARS[step]),
        quoting=pick(rng, [0, 1]),
        lineterminator="\n",
    )
    text = pick(rng, ["", "Returns\n\n", "# From a vendor\n"]) + text
    text += pick(rng, ["", "\n\n", "\nSource: a vendor\n"])
    text = text.replace("\n", pick(rng, ["\n", "\r\n"]))
    path.write_bytes(text.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"])))


def write_book(engine):
    def write(frame, path, rng, step):
        corner = {"startrow": int(rng.integers(3)), "startcol": int(rng.integers(3))}
        with path.open("wb") as file:
            frame.to_excel(file, engine=engine, index=False, **corner)

    return write


def write_xls(frame, path, rng, step):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    sheet = book.add_sheet("Data")
    for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            if not pd.isna(cell):
                sheet.write(i, j, cell, *[as_date] * isinstance(cell, pd.Timestamp))
    book.save(path)


WRITERS = {
    "text": write_text,
    "aligned": lambda f, path, *_: path.write_text(f.to_string(index=False, float_format=repr_of)),
    "xlsx": write_book("openpyxl"),
    "ods": write_book("odf"),
    "xls": write_xls,
    "parquet": lambda f, path, rng, _: pick(rng, [f, f.set_index("Date")]).to_parquet(path),
    "feather": lambda f, path, *_: f.to_feather(path),
    "stata": lambda f, path, rng, _: f.to_stata(
        path, write_index=False, version=pick(rng, [114, 117, 118]), convert_dates={"Date": "td"}
    ),
    "spss": lambda f, path, rng, _: pyreadstat.write_sav(f, str(path), compress=pick(rng, [0, 1])),
    "sas": lambda f, path, *_: pyreadstat.write_xport(f, str(path)),
}


def repr_of(number):
    return repr(float(number))


def pack(path, rng):
    content, how = path.read_bytes(), pick(rng, [None, None, gzip, bz2, lzma, zipfile])
    if how is zipfile:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("folder/table.dat", content)
    elif how:
        path.write_bytes(how.compress(content))


def round_trip(folder, form, layout, seed):
    rng = np.random.default_rng([seed, *(form + layout).encode()])
    plain = form in ("aligned", "stata", "spss", "sas")  # these restrict names
    table, step = random_table(rng, NAMES if plain else NAMES + ODD_NAMES)
    parts, keywords = [table], {}
    if layout == "long":
        long = table.melt(ignore_index=False, var_name="Ticker", value_name="ret").dropna()
        parts = [pd.concat([long, long[:2]]).sample(frac=1, random_state=rng)]
        keywords = pick(rng, [{"id": "Ticker"}, {"value": "ret"}, {"id": "Ticker", "value": "ret"}])
    elif layout == "a file for each column":
        parts = [table[[name]].dropna() for name in table]
    elif layout == "coded":
        keywords = {"missing": pick(rng, [-99.99, -66, 999999])}
        parts = [table.fillna(keywords["missing"])]
    paths = [folder / f"part{i}" for i in range(len(parts))]
    for part, path in zip(parts, paths, strict=True):
        WRITERS[form](part[:: pick(rng, [1, -1])].reset_index(), path, rng, step)
        pack(path, rng)

    found = read_table(paths if len(paths) > 1 else paths[0], **keywords)
    assert sorted(found) == sorted(table)
    assert list(found.index) == list(table.index)
    np.testing.assert_allclose(found[table.columns], table, rtol=1e-14)


@pytest.mark.filterwarnings("error::UserWarning:mvnfit")
@pytest.mark.parametrize("layout", ["wide", "coded", "long", "a file for each column"])
@pytest.mark.parametrize("form", WRITERS)
def test_a_random_table_reads_back_whole(tmp_path, form, layout):
    for seed in range(12 if form == "text" else 2):
        round_trip(tmp_path, form, layout, seed)
