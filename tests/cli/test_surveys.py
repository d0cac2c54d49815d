"""Tables of subjects: groups, labelled items, and columns that are not tested."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mvnfit.cli._options import parse
from mvnfit.exceptions import DataError

rng = np.random.default_rng(0)
Y = pd.DataFrame(rng.normal(size=(60, 2)), columns=["y1", "y2"])
ITEMS = pd.DataFrame(rng.integers(1, 6, (60, 5)), columns=[f"q{i}" for i in range(5)])
SCALE = dict(enumerate(["never", "rarely", "sometimes", "often", "always"], 1))


@pytest.mark.parametrize(
    "line",
    [
        "g.csv --by sex year",
        "--by sex year g.csv",
        "g.csv --by sex,year",
        "--by sex g.csv --by year",
    ],
)
def test_groups_by_several_columns(prepare, line):
    table = Y.assign(sex=["F", "M", "F", "M", "NA"] * 12, year=np.repeat([2007, 2008], 30))
    table.to_csv("g.csv", index=False)
    prepared, kept = prepare(line), table[table["sex"] != "NA"]
    assert list(prepared.groups) == list(kept["sex"] + ", " + kept["year"].astype(str))
    assert list(prepared.frame.index) == list(kept.index + 1)


def test_files_may_still_follow_by(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").touch()
    options = parse(["a.csv", "--by", "sex", "data", "absent.csv"])
    assert (options.by, options.file) == (["sex"], ["a.csv", "data", "absent.csv"])


def test_a_year_still_serves_for_a_range_of_dates(prepare):
    Y.assign(year=np.repeat([2007, 2008, 2009], 20)).to_csv("g.csv", index=False)
    np.testing.assert_allclose(prepare("g.csv --from 2008").frame, Y[20:])


def test_a_nominal_factor_stands_for_groups(prepare):
    table = Y.assign(condition=[1, 2, 3] * 20)
    pyreadstat.write_sav(table, "a.sav", variable_measure={"condition": "nominal"})
    assert list(prepare("a.sav --factors condition").frame["condition"]) == ["1", "2", "3"] * 20
    assert list(prepare("a.sav").frame) == ["y1", "y2"]


@pytest.mark.parametrize("others", [{}, {"age": Y["y1"]}])
def test_labelled_items_are_tested(prepare, others):
    table = ITEMS.assign(**others)
    pyreadstat.write_sav(table, "a.sav", variable_value_labels=dict.fromkeys(ITEMS, SCALE))
    prepared = prepare("a.sav")
    np.testing.assert_array_equal(prepared.frame, table)
    assert "labelled items q0" in " ".join(prepared.warnings)
    assert set(prepare("a.sav --by q4").groups) == set(SCALE.values())


def test_labelled_columns_that_may_not_be_items_are_named(prepare):
    labels = {name: {k: f"{name} {v}" for k, v in SCALE.items()} for name in ITEMS}
    pyreadstat.write_sav(ITEMS.join(Y), "a.sav", variable_value_labels=labels)
    assert "Did not test the categories in q0, q1" in " ".join(prepare("a.sav").warnings)
    with pytest.raises(DataError, match="name them in --columns"):
        prepare("a.sav --exclude y1 y2")
    np.testing.assert_array_equal(prepare("a.sav --columns q*").frame, ITEMS)


def test_there_is_no_note_on_a_column_that_was_not_chosen(prepare):
    others = {f"z{i}": Y["y1"].mask(Y.index == i) for i in range(40)}
    table = Y.mask(Y > 2).assign(**others, empty=np.nan, word="a", share="5%")
    table.to_csv("wide.csv", index=False)
    notes = [note for note in prepare("wide.csv --columns y1 y2").notes if "Not tested" not in note]
    assert not any(name in note for note in notes for name in ("'z", "empty", "word", "share"))
    assert any("Column 'y2' has" in note or "Column 'y1' has" in note for note in notes)


def test_labels_that_differ_only_in_spelling_are_pointed_out(prepare):
    Y.assign(sex=["Male", "male", *["female", "male"] * 29]).to_csv("g.csv", index=False)
    for option in ("--by", "--factors"):
        assert "'Male' and 'male' are separate" in prepare(f"g.csv {option} sex").warnings[0]


def test_a_column_with_units_in_its_cells_is_not_dropped_in_silence(prepare):
    mass = [f"{4000 + 10 * i} g" for i in range(60)]
    Y.assign(mass=mass, dose=["10 mg", "20 mg"] * 30).to_csv("g.csv", index=False)
    [warning] = prepare("g.csv").warnings
    assert "'4000 g'" in warning
    assert not prepare("g.csv --exclude mass").warnings


def test_a_covariate_is_not_taken_for_a_rate(prepare):
    table = (5000 * Y + 40_000).assign(age=rng.integers(20, 60, 60))
    table.set_axis(pd.date_range("2024", periods=60, name="Date")).to_csv("g.csv")
    assert not prepare("g.csv --factors age").warnings
