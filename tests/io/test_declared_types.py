"""What a typed format declares is kept: exact numbers, durations, categories and encodings."""

import datetime
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyreadstat
import pytest

from mvnfit.exceptions import FileError, FileWarning
from mvnfit.io import read_table

X = [0.5, -1.25, 2.0, 3.5]
DAYS = [datetime.date(2024, 1, day) for day in (2, 2, 3, 3)]
PANEL = pa.table({"date": DAYS, "ticker": ["A", "B"] * 2, "ret": X})
SCALE = dict(enumerate(["never", "rarely", "sometimes", "often", "always"], 1))


def write_stream(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as stream:
        stream.write(table)


def write_delta(table, path):
    encoding = {"ticker": "DELTA_LENGTH_BYTE_ARRAY"}
    pq.write_table(table, path, use_dictionary=False, column_encoding=encoding)


ARROW = {
    "delta strings": write_delta,
    "lists": lambda t, path: pq.write_table(t.append_column("tags", [[["a"], []] * 2]), path),
    "arrow strings": lambda t, path: (
        t.to_pandas().astype({"ticker": "string[pyarrow]"}).to_parquet(path)
    ),
    "arrow types": lambda t, path: t.to_pandas(types_mapper=pd.ArrowDtype).to_parquet(path),
    "binary": lambda t, path: pq.write_table(t.set_column(1, "ticker", [[b"A", b"B"] * 2]), path),
    "folder": lambda t, path: pq.write_to_dataset(t, path, partition_cols=["ticker"]),
    "feather 1": lambda t, path: pyarrow.feather.write_feather(t, path, version=1),
    "stream": write_stream,
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("write", ARROW.values(), ids=ARROW)
def test_what_pyarrow_reads_is_read(tmp_path, write):
    write(PANEL, tmp_path / "table")
    frame = read_table(tmp_path / "table", id="ticker", value="ret")
    assert frame.to_dict("list") == {"A": X[::2], "B": X[1::2]}
    assert list(frame.index.date) == DAYS[::2]


@pytest.mark.parametrize("id", ["stock", None])
@pytest.mark.parametrize("kind", [pa.int64(), pa.decimal128(38, 0), "csv"])
def test_long_ids_keep_every_digit(tmp_path, kind, id):
    ids, path = [10**17 + 1, 10**17 + 2], tmp_path / "table"
    table = pa.table({"date": DAYS, "stock": ids * 2, "ret": X})
    if kind == "csv":
        table.to_pandas().to_csv(path, index=False)
    else:
        pq.write_table(table.set_column(1, "stock", table["stock"].cast(kind)), path)
    assert list(read_table(path, id=id, value="ret")) == [str(number) for number in ids]


def test_a_stored_decimal_has_no_spelling(tmp_path):
    pq.write_table(pa.table({"x": [Decimal("1.126"), None, Decimal("2.250")]}), tmp_path / "a")
    np.testing.assert_array_equal(
        read_table(tmp_path / "a", decimal=",")["x"], [1.126, np.nan, 2.25]
    )


def test_a_duration_stays_one(tmp_path):
    table = pd.DataFrame({"x": X, "slept": 3600.0 * np.array([25, 7, 8.5, 6])})
    pyreadstat.write_sav(table, str(tmp_path / "a"), variable_format={"slept": "TIME8"})
    assert read_table(tmp_path / "a")["slept"].dt.total_seconds().tolist() == list(table["slept"])


def test_stored_text_is_never_missing(tmp_path):
    pq.write_table(pa.table({"region": ["NA", "Europe"] * 2, "x": X}), tmp_path / "a")
    assert read_table(tmp_path / "a")["region"].tolist() == ["NA", "Europe"] * 2


@pytest.mark.parametrize("suffix", ["sav", "parquet", "feather"])
def test_declared_categories_are_a_categorical(tmp_path, suffix):
    table, path = pd.DataFrame({"condition": [3, 1, 2, 1], "x": X}), tmp_path / "a"
    if suffix == "sav":
        pyreadstat.write_sav(table, str(path), variable_measure={"condition": "nominal"})
    else:
        getattr(table.astype({"condition": "category"}), f"to_{suffix}")(path)
    condition = read_table(path)["condition"]
    assert (condition.dtype, condition.tolist()) == ("category", [3, 1, 2, 1])
    assert read_table(path, value="condition")["condition"].dtype == float


@pytest.mark.parametrize("measure", ["unknown", "nominal", "ordinal", "stata"])
def test_items_on_one_scale_are_numbers(tmp_path, measure):
    answers = np.random.default_rng(0).integers(1, 6, (30, 3)).astype(float)
    table = pd.DataFrame(answers, columns=["q1", "q2", "q3"]).assign(site=[1, 2, 3] * 10)
    table.loc[4, "q2"] = 9
    labels = {name: SCALE | {9: "Refused"} for name in ("q1", "q2", "q3")}
    labels["site"] = {1: "north", 2: "south", 3: "east"}
    if measure == "stata":
        table.astype(int).to_stata(tmp_path / "a", write_index=False, value_labels=labels)
    else:
        measures = dict.fromkeys(["q1", "q2", "q3"], measure)
        pyreadstat.write_sav(
            table, str(tmp_path / "a"), variable_value_labels=labels, variable_measure=measures
        )
    with pytest.warns(FileWarning, match="Refused"):
        frame = read_table(tmp_path / "a")
    answers[4, 1] = np.nan
    np.testing.assert_array_equal(frame.select_dtypes("number"), answers)
    assert list(frame["site"].cat.categories) == ["north", "south", "east"]


@pytest.mark.parametrize("version", [114, 117])
def test_the_encoding_of_an_old_stata_file(tmp_path, version):
    def as_saved(text):
        return text.encode("cp1251").decode("latin-1")

    table = pd.DataFrame({"city": [as_saved("Москва")] * 4, "sex": [1, 2] * 2, "x": X})
    labels = {"sex": {1: as_saved("жен"), 2: as_saved("муж")}}
    table.to_stata(tmp_path / "a", write_index=False, version=version, value_labels=labels)
    assert read_table(tmp_path / "a", encoding="cp1251").iloc[0].tolist() == ["Москва", "жен", 0.5]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "ISO-8859-1", "cp1252"])
def test_any_of_pythons_names_for_an_encoding_serves_for_spss(tmp_path, encoding):
    pyreadstat.write_sav(
        pd.DataFrame({"city": ["Orl#ans"] * 4, "x": X}), str(path := tmp_path / "a")
    )
    path.write_bytes(path.read_bytes().replace(b"Orl#", b"Orl\xe9"))
    assert read_table(path, encoding=encoding)["city"][0] == "Orléans"
    with pytest.raises(FileError, match="not utf-8 text"):
        read_table(path, encoding="utf-8")


def workbook(path, change, **cells):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *zip(X, X[::-1], strict=True)]:
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    for address, value in cells.items():
        book.active[address] = value
    book.save(path)
    with zipfile.ZipFile(path) as old:
        members = [change(name, old.read(name)) for name in old.namelist()]
    with zipfile.ZipFile(path, "w") as new:
        for name, content in members:
            new.writestr(name, content)
    return path


def strict(name, xml):
    old, new = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    for part in (b"spreadsheetml/", b"officeDocument/"):
        xml = xml.replace(old + part + b"2006/", new + part)
    return name, xml


@pytest.mark.parametrize(
    "change",
    [
        strict,
        lambda name, xml: (name, xml.replace(b"<fill>", b"<fill/><fill>", 1)),
        lambda name, xml: (name.replace("/", "\\"), xml),
    ],
)
def test_formats_that_cannot_be_read_do_not_lose_the_values(tmp_path, change, recwarn):
    frame = read_table(workbook(tmp_path / "a.xlsx", change))
    assert frame.to_dict("list") == {"a": X, "b": X[::-1]}
    warned = any(warning.category is FileWarning for warning in recwarn)
    assert frame.attrs["percent_columns"] == ([] if warned else ["b"])


def test_a_far_formula_without_a_value_is_not_given_to_calamine(tmp_path, monkeypatch):
    """python-calamine 0.4 would ask for 500 GB, and abort the interpreter."""
    monkeypatch.delattr("python_calamine.CalamineWorkbook")
    path = workbook(tmp_path / "a.xlsx", lambda *member: member, XFD60000="=1+1")
    assert read_table(path)["a"].tolist() == X
