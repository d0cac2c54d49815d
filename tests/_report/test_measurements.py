"""Reports on measurements: their own tests, the cause of a rejection, and what to do next."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.pipeline import make_pipeline
from statsmodels.multivariate.manova import MANOVA

import mvnfit as mv
from mvnfit._report.matters import covariance_model_rate, manova_rate, wilks_pvalues
from mvnfit.cli import main

QUICK = {"n_resamples": 199}
FINANCE = re.compile(r"price|alpha|volatil|asset|factor-model", re.IGNORECASE)


def normal(n=120, p=3):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(2)
    return pd.DataFrame(X, columns=[f"v{i}" for i in range(p)])


def with_gaps():
    X = normal(200) + 20
    return X.assign(v1=X["v1"].where(X["v0"] < 20.2))


HALVES = np.tile([0, 1], 60)
NAMES = np.array(["a", "b"])[HALVES]
SHUFFLED = np.random.default_rng(1).permutation(NAMES)
CAUSES = {
    "groups": ((normal() + 20).add(8 * HALVES, axis=0).assign(site=SHUFFLED, arm=NAMES), {}),
    "spread": (normal().mul(1 + 3 * HALVES, axis=0).assign(arm=NAMES), {"covariates": "arm"}),
    "outliers": (normal() + 20 + np.outer(np.isin(np.arange(120), [5, 70]), [9, -9, 0]), {}),
    "skew": (np.exp(0.7 * normal()), {}),
    "shift": (normal() + 20 + np.outer(np.arange(120) >= 95, [7, 0, 0]), {}),
    "codes": ((normal() + 20).assign(year=2007 + HALVES), {}),
    "gaps": (with_gaps(), {"nan_policy": "omit"}),
}
SCHOOLS = [f"s{i // 4}" for i in range(120)]
SPECIAL = {
    "ordinal": (normal(200).round().clip(-2, 2) + 3, {}, mv.OrdinalTest()),
    "rounding": ((2 * normal(200) + 170).round(), {}, mv.CombinedTest(null=mv.Rounded())),
    "wide": (normal(20, 40), {"kind": "measurements"}, mv.HighDimensionalTest()),
    "gaps": (with_gaps(), {"nan_policy": "impute"}, mv.CombinedTest(nan_policy="impute")),
    "clusters": (
        normal().assign(school=SCHOOLS),
        {"clusters": "school"},
        mv.ClusteredTest(by="school"),
    ),
}


def repeated(report, table, name):
    """Run the report's own lines of Python, and return what the named one gives."""
    scope = {**vars(mv), "make_pipeline": make_pipeline, "X": table, "table": table}
    for line in re.findall(r"^X = .*", str(report), re.MULTILINE):
        exec(line, scope)
    return eval(report.to_dict()["calls"][name], scope)


@pytest.mark.parametrize("name", CAUSES)
def test_the_cause_is_named_and_its_call_repeats_its_pvalue(name):
    table, settings = CAUSES[name]
    report = mv.report(table, **settings, **QUICK)
    cause = report.to_dict()["cause"]
    assert (report.reject, cause["name"]) == (True, name)
    best = cause["tried"][0]
    expected = {"groups": ["arm"], "outliers": ["5", "70"], "shift": ["95"], "codes": ["year"]}
    assert best["about"] == expected.get(name, best["about"])
    assert repeated(report, table, f"Allowing for {cause['text']}").pvalue_ == best["pvalue"] > 0.05
    assert "several causes" in report.answers["cause"]
    assert not FINANCE.search(str(report))


def test_no_remedy_is_recommended_unless_it_passes():
    X = np.random.default_rng(0).uniform(size=(300, 3))
    record = mv.report(X, **QUICK).to_dict()
    assert record["cause"]["name"] is None
    assert record["advice"][0].startswith("Use methods that do not assume normality")


@pytest.mark.parametrize("name", SPECIAL)
def test_a_special_table_gets_its_own_test(name):
    table, settings, test = SPECIAL[name]
    report = mv.report(table, **settings, **QUICK)
    record = json.loads(report.to_json())
    assert record["verdict"]["name"] == name
    assert report.pvalue == test.set_params(**QUICK).fit(table).pvalue_
    assert report.pvalue == repeated(report, table, "The verdict").pvalue_
    assert f"n = {len(table)}" in report.sentence
    assert {"tests", "shape", "columns", "rows", "laws", "volatility", "pricing"} <= set(record)
    assert not FINANCE.search(str(report))
    assert pickle.loads(pickle.dumps(report)).to_csv() == report.to_csv()


def test_every_call_repeats_its_figure():
    table = np.exp(normal() / 2).assign(age=normal(120, 5)["v4"], arm=pd.Categorical(HALVES))
    report = mv.report(table, covariates=["age", "arm"], n_resamples=99)
    record = report.to_dict()
    found = {name: repeated(report, table, name) for name in record["calls"]}
    mardia = found["b1 and b2, in skewness_ and kurtosis_"]
    shape, furthest = record["shape"], record["rows"]["furthest"][0]["squared_distance"]
    assert (mardia.skewness_, mardia.kurtosis_) == pytest.approx((shape["b1"], shape["b2"]))
    assert found["Tail ratio"]._asdict() == shape["tail_ratio"]
    assert found["Furthest rows, in dist_"].dist_.max() == pytest.approx(furthest)
    assert found["Directions"].pvalue_ == record["directions"]["pvalue"]
    assert found["Spreads"].pvalue_ == record["spreads"]["pvalue"]
    assert found["Royston"].pvalue_ == record["tests"][3]["pvalue"]
    assert f"b1 = {mardia.skewness_:.2f} (χ²(10) = " in report.sentence
    assert record["pricing"] is None


@pytest.mark.parametrize(
    ("table", "settings", "kind"),
    [
        (normal(40), {}, "returns"),
        (1 + normal(40) / 50, {}, "returns"),
        (100 * np.exp(normal(60).cumsum() / 50), {}, "returns"),
        (normal(40) + 20, {"factors": "v0"}, "returns"),
        (normal(40) + 20, {}, "measurements"),
        (pl.DataFrame(normal().assign(arm=NAMES).to_dict("list")), {}, "measurements"),
    ],
)
def test_the_guess_is_stated(table, settings, kind):
    report = mv.report(table, tests=[mv.MardiaTest()], n_resamples=39, **settings)
    assert f"The table was taken as {kind}" in str(report)
    assert ("alphas" in report.answers) == ("factors" in settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"kind": "prices"}, "kind must"),
        ({"kind": "measurements", "weights": [1, 0, 0]}, "weights is for returns"),
        ({"covariates": "v0", "factors": "v1"}, "do not go together"),
        ({"covariates": "age"}, "covariates names column 'age'"),
        ({"kind": "returns", "clusters": "v0"}, "clusters is for measurements"),
        ({"nan_policy": "impute", "null": mv.StudentT()}, "impute"),
    ],
)
def test_what_cannot_be_used_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        mv.report(normal(), **settings)


def test_a_sequential_stop_does_not_read_as_borderline():
    X = np.random.default_rng(0).standard_t(2, size=(100, 2))
    for by in (None, np.arange(100) % 2):
        text = " ".join(str(mv.report(X, by=by, method="sequential")).split())
        assert not re.search(r"≤ 0\.0[2-5]", text)
        assert "stopped early" in text


def test_centred_scales_and_wide_tables_get_their_own_test_unasked():
    wide = normal(20, 40)
    dated = wide.set_index(pd.date_range("2020-01-01", periods=20)) / 100
    for table, kind, test in (
        (normal(200).round().clip(-2, 2), "measurements", mv.OrdinalTest()),
        (dated, "returns", mv.HighDimensionalTest()),
    ):
        report = mv.report(table, n_resamples=199)
        assert report.to_dict()["settings"]["kind"] == kind
        assert report.pvalue == test.set_params(n_resamples=199).fit(table).pvalue_
    with pytest.raises(ValueError, match=r"transposed.*kind='measurements'"):
        mv.report(wide)


def test_groups_get_their_own_test_box_m_and_pictures():
    table = (2 * normal().mul(1 + HALVES, axis=0) + 170).round().assign(arm=NAMES)
    report = mv.report(table, by="arm", **QUICK)
    record, test = report.to_dict(), mv.CombinedTest(null=mv.Rounded(), **QUICK)
    assert record["groups"][0]["pvalue"] == test.fit(table.iloc[::2, :3]).pvalue_
    assert record["spreads"]["pvalue"] == mv.BoxMTest(by="arm", **QUICK).fit(table).pvalue_
    assert "Box's M" in report.sentence
    assert report.to_html().count("<img") == 2


def test_the_manova_is_wilks_and_unequal_spread_inflates_it():
    X, cells = normal(145, 4), np.repeat([0, 1, 2], [15, 30, 100])
    peer = MANOVA.from_formula("v0 + v1 + v2 + v3 ~ C(g)", X.assign(g=cells)).mv_test()
    ours = wilks_pvalues([X.to_numpy()[None, cells == cell] for cell in range(3)])
    assert ours[0] == pytest.approx(peer["C(g)"]["stat"].loc["Wilks' lambda", "Pr > F"])
    assert manova_rate(X.to_numpy(), cells, 0.05, 0) < 0.1
    assert manova_rate(X.to_numpy() * (1 + (cells == 0))[:, None], cells, 0.05, 0) > 0.2
    assert covariance_model_rate(1, 19, 0.05) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        (CAUSES["groups"][0], "", "set --by arm"),
        (
            CAUSES["spread"][0].assign(age=normal(120, 5)["v4"]),
            "--covariates arm age",
            "unequal spread",
        ),
        (SPECIAL["clusters"][0], "--clusters school", "their clusters"),
        (with_gaps(), "--impute --kind measurements", "n = 200, missing values imputed"),
    ],
)
def test_the_command(table, flags, words, tmp_path, capsys):
    table.to_csv(tmp_path / "t.csv", index=False)
    assert main([str(tmp_path / "t.csv"), "--resamples", "199", *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert words in printed
    assert not FINANCE.search(printed)
