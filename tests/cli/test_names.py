"""Options that name columns and files drop nothing."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mvnfit.cli import main
from mvnfit.cli._options import build_parser, parse


@pytest.fixture
def wide(prepare, rng):
    names = ["x1", "x2", "label", "x3", "x10", "y[1]", "y*", "a:b", "self"]
    table = pd.DataFrame(rng.normal(size=(30, 9)), columns=names).assign(label="text")
    table.to_csv("a.csv", index=False)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--columns x1:x3", "x1 x2 x3"),
        ("--columns X3:X1", "x1 x2 x3"),
        ("--columns x*", "x1 x2 x3 x10"),
        ("--columns x? --exclude x2", "x1 x3"),
        ("--columns x10,x1:x2 --columns self", "x10 x1 x2 self"),
        ("--columns y* a:b", "y* a:b"),
        ("--columns y[*", "y[1]"),
        ("--exclude x* --exclude y[1]:a:b", "self"),
        ("--columns self --factors x1:x2 --factors x10", "self x1 x2 x10"),
    ],
)
def test_ranges_and_patterns(prepare, wide, options, names):
    assert list(prepare(f"a.csv {options}").frame) == names.split()


@pytest.mark.parametrize("term", ["z*", "x1:x9", "x1,z*"])
def test_a_term_that_matches_nothing_is_refused(prepare, wide, term):
    with pytest.raises(ValueError, match="matches no column"):
        prepare(f"a.csv --columns {term}")


def test_no_option_keeps_only_its_last_value():
    kinds = {type(action).__name__ for action in build_parser()._actions if action.option_strings}
    assert "_StoreAction" not in kinds


@pytest.mark.parametrize("line", ["--from 1990 --from 1991", "--seed 0 --seed 1", "--id a --id b"])
def test_two_values_for_one_setting_are_refused(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(["a.csv", *line.split()])
    assert "takes one value" in capsys.readouterr().err


def test_repeated_tests_and_files_add_up():
    options = parse("a.csv --prices b.csv --tests mardia,energy --seed 1 --tests gmm".split())  # noqa: SIM905
    assert options.file == ["a.csv", "b.csv"]
    assert [name for name, _ in options.tests] == ["mardia", "energy", "gmm"]


def test_an_output_goes_to_every_path(wide):
    line = "a.csv --columns x1:x2 --tests mardia --resamples 39 --json one.json --json two.json"
    assert main(line.split()) == 0
    assert json.loads(Path("one.json").read_text()) == json.loads(Path("two.json").read_text())


@pytest.mark.parametrize("order", [1, -1])
def test_several_factor_files(prepare, french, raw, excess, order):
    raw.iloc[:, :3].to_csv("a.csv")
    french.loc["2010":, ["Mom", "RF"]].to_csv("mom.csv")
    french[["MktRF", "SMB", "RF"]].to_csv("ff.csv", date_format="%Y%m")
    files = " ".join(["--factor-file mom.csv", "--factor-file ff.csv"][::order])
    prepared = prepare(f"a.csv {files} --risk-free RF")
    expected = excess.join(french[["Mom", "SMB"]]).loc["2010":]
    assert sorted(prepared.factors) == ["MktRF", "Mom", "SMB"]
    assert_allclose(prepared.frame[expected.columns], expected)
    unused = prepare(f"a.csv {files} --factors MktRF --risk-free RF")
    assert "No column of mom.csv is used" in " ".join(unused.warnings)


def test_factors_of_one_name_that_differ_are_kept_apart(prepare, french, raw):
    raw.iloc[:, :3].to_csv("a.csv")
    french[["MktRF", "SMB"]].to_csv("three.csv")
    french[["MktRF"]].assign(SMB=french["HML"]).to_csv("five.csv")
    prepared = prepare("a.csv --factor-file three.csv --factor-file five.csv")
    assert prepared.factors == ["MktRF", "three SMB", "five SMB"]


@pytest.mark.parametrize("option", ["--exclude DLRET", "--exclude DL*", "--columns NoDur:Utils"])
@pytest.mark.parametrize("cell", ["C", "1.2.3", "5%", "inf", "2020-01-01"])
def test_an_unused_column_cannot_stop_the_read(prepare, raw, option, cell):
    table = raw.iloc[:, :3]
    table.assign(DLRET=np.resize(["0.5", "", "-0.25", "0.1", cell], 84)).to_csv("a.csv")
    assert_allclose(prepare(f"a.csv {option}").frame, table)
    with pytest.raises(ValueError, match="DLRET"):
        prepare("a.csv")


def test_a_factor_that_is_text_stays_text(prepare, raw):
    raw.assign(era=[None, *["early"] * 40, *["late"] * 43]).to_csv("a.csv")
    prepared = prepare("a.csv --columns NoDur:Utils --factors era MktRF")
    assert prepared.factors == ["MktRF", "era"]
    assert prepared.frame["era"].tolist() == ["early"] * 40 + ["late"] * 43
    assert_allclose(prepared.frame.iloc[:, :4], raw.iloc[1:, :4])


def test_an_empty_column_may_be_excluded_but_not_used(prepare, raw):
    raw.assign(RF=np.nan).to_csv("a.csv")
    assert prepare("a.csv --exclude RF").frame.shape == (84, 4)
    with pytest.raises(ValueError, match="'RF' has no values"):
        prepare("a.csv --risk-free RF")
