"""Missing codes are never tested as returns, and units are matched or asked for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

PRICING = "--factors MktRF --risk-free RF"
ASSETS = ["NoDur", "Enrgy", "Utils"]


@pytest.mark.parametrize(
    ("scale", "codes"),
    [(100, [-99.99]), (100, [-999]), (1, [-66, -99]), (1, [-0.9999]), (1, [-99.99]), (1, [-9])],
)
@pytest.mark.parametrize("n_rows", [1, 30, 70])
def test_unannounced_codes_are_masked_with_a_warning(prepare, raw, excess, scale, codes, n_rows):
    table = scale * raw
    table.iloc[:n_rows, 1] = np.resize(codes, n_rows)
    table.to_csv("a.csv")
    prepared = prepare(f"a.csv {PRICING}")
    excess.iloc[:n_rows, 1] = np.nan
    assert_allclose(prepared.frame, scale * excess, atol=1e-12)
    assert any(f"--missing {codes[0]}" in text for text in prepared.warnings)


def test_french_portfolios_without_their_preamble(prepare, grs, shared_data, tmp_path):
    whole = shared_data / "Portfolios_Formed_on_ME.CSV"
    lines = whole.read_text().splitlines()
    start = next(i for i, line in enumerate(lines) if line.startswith(","))
    rows = [line.split(",") for line in lines[start : start + 121]]
    for row in rows[1:40]:
        row[-1] = " -99.99"
    (tmp_path / "cut.csv").write_text("\n".join(map(",".join, rows)))
    rest = f"--factor-file {shared_data}/F-F_Research_Data_Factors.CSV --risk-free RF"
    expected = grs(prepare(f"{whole} {rest} --from 1929-10 --to 1936-06"))
    assert grs(prepare(f"cut.csv {rest}")).statistic_ == pytest.approx(expected.statistic_)


@pytest.mark.parametrize(
    "option",
    ["--missing -66 -5 C", "--missing -66,-5,C", "--missing=-66 --missing c --missing -5.0"],
)
def test_declared_codes(prepare, raw, option):
    table = raw[ASSETS].astype(object)
    table.iloc[:3, 0] = [-66, "C", -5]
    table.to_csv("a.csv")
    prepared = prepare(f"a.csv {option}")
    assert prepared.frame.isna().sum().tolist() == [3, 0, 0]
    assert not prepared.warnings


def test_codes_in_a_factor_file(prepare, raw):
    raw[ASSETS].to_csv("a.csv")
    raw[["MktRF"]].astype(object).mask(raw == raw["MktRF"].max(), "X").to_csv("f.csv")
    with pytest.raises(ValueError, match=r"f\.csv.*'X'.*--factor-missing"):
        prepare("a.csv --factor-file f.csv")
    assert prepare("a.csv --factor-file f.csv --factor-missing X").frame["MktRF"].count() == 83


def test_an_unknown_code_that_no_return_can_be_is_refused(prepare, raw):
    raw.iloc[5, 0] = -7
    raw.to_csv("a.csv")
    with pytest.raises(ValueError, match=r"'NoDur' is -7 at 2009-06.*--missing -7"):
        prepare(f"a.csv {PRICING}")
    assert prepare(f"a.csv {PRICING} --missing none").frame["NoDur"].min() < -7


def test_a_loss_that_can_be_real_stays(prepare, raw):
    table = 100 * raw[ASSETS]
    table.iloc[5, 0] = -66
    table.to_csv("a.csv")
    prepared = prepare("a.csv")
    assert prepared.frame["NoDur"].min() == -66
    assert "Kept -66 in NoDur" in prepared.warnings[0]


def test_mixed_units_in_one_sheet(prepare, grs, french):
    table = french.loc["2009":"2015", "NoDur":"Other"].join(100 * french[["MktRF", "RF"]])
    table.round(6).to_excel("a.xlsx")
    prepared = prepare(f"a.xlsx {PRICING}")
    assert grs(prepared).pvalue_ == pytest.approx(0.0495, abs=5e-5)
    assert "to be fractions, and MktRF and RF to be in percent" in prepared.warnings[0]


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("assets", [1, 100, "%"])
@pytest.mark.parametrize("factors", [1, 100, "%"])
def test_every_mix_of_units(prepare, raw, excess, apart, assets, factors):
    def written(table, unit):
        return table.map("{:.4%}".format) if unit == "%" else (unit * table).round(6)

    left, right = written(raw[ASSETS], assets), written(raw[["MktRF", "RF"]], factors)
    (left if apart else left.join(right)).to_csv("a.csv")
    right.to_csv("f.csv")
    prepared = prepare(f"a.csv {PRICING}" + " --factor-file f.csv" * apart)
    assert_allclose(prepared.frame, excess * (100 if assets == 100 else 1), atol=1e-9)


def test_percent_signs_on_one_asset(prepare, raw, excess):
    (100 * raw).assign(Utils=raw["Utils"].map("{:.2%}".format)).to_csv("a.csv")
    assert_allclose(prepare(f"a.csv {PRICING}").frame, 100 * excess, atol=1e-9)


def test_a_rate_in_another_unit_than_its_neighbours_is_asked_for(prepare, raw, excess):
    raw.assign(RF=(100 * raw["RF"]).round(2)).to_csv("a.csv")
    with pytest.raises(ValueError, match="--risk-free-units"):
        prepare(f"a.csv {PRICING}")
    assert_allclose(prepare(f"a.csv {PRICING} --risk-free-units percent").frame, excess, atol=1e-9)


def test_a_unit_in_doubt_is_asked_for_only_if_it_matters(prepare, raw):
    calm = (0.4 + 5 * raw[ASSETS]).round(3)
    (calm * 1.5).join(100 * raw[["MktRF", "RF"]]).to_csv("a.csv")
    with pytest.raises(ValueError, match="--units percent or fraction"):
        prepare(f"a.csv {PRICING}")
    frame = prepare(f"a.csv {PRICING} --units percent").frame
    assert_allclose(frame["NoDur"], 1.5 * calm["NoDur"] - 100 * raw["RF"])
    assert prepare("a.csv --factors MktRF --exclude RF").factors == ["MktRF"]
