import csv
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.datasets import load_iris

import mvnfit as mv

QUICK = {"n_resamples": 199}


@pytest.fixture
def priced(industries, factors):
    return industries.join(factors["MktRF"])


@pytest.fixture
def iris():
    data = load_iris(as_frame=True)
    return data.data.assign(species=data.target_names[data.target])


def forms(frame):
    """With each, the name of the last column."""
    polars = pl.DataFrame(frame.to_dict("list"))
    return [
        (frame, "species"),
        (polars, "species"),
        (frame.to_numpy(), -1),
        (frame.values.tolist(), 4),
    ]


def test_each_group_gets_its_statistics_columns_and_rows(rng):
    X = pd.DataFrame(rng.normal(size=(400, 3)), [f"r{i}" for i in range(400)], ["a", "=b", "c"])
    X["kind"] = ["calm", "wild"] * 200
    X.loc["r77", "=b"] = 9
    report = mv.report(X, by="kind", **QUICK)
    calm, wild = report.to_dict()["groups"]
    expected = mv.CombinedTest(**QUICK).fit(X.iloc[1::2, :3])
    assert wild["pvalue"] == expected.pvalue_
    assert wild["kurtosis_statistic"] == pytest.approx(expected.subtests_["kurtosis"].statistic)
    assert (wild["columns_at_fault"], wild["rows_at_fault"]) == (["=b"], ["r77"])
    assert (calm["reject"], calm["columns_at_fault"], calm["rows_at_fault"]) == (False, [], [])
    assert "=b departs on its own; row r77 lies far out." in " ".join(str(report).split())
    assert "≤ 0.005" in str(report)
    written = list(csv.DictReader(io.StringIO(report.to_csv())))[1]
    assert (written["columns_at_fault"], written["pvalue_is_bound"]) == ("'=b", "True")


def test_by_is_a_column_of_any_table_or_a_label_for_each_row(iris):
    rows = mv.rows_by(iris["species"])
    expected = mv.score_groups(mv.CombinedTest(**QUICK), iris.iloc[:, :4], rows=rows)["pvalue"]
    for X, by in [*forms(iris), (iris.iloc[:, :4], iris["species"])]:
        record = mv.report(X, by=by, null=mv.Normal(), **QUICK).to_dict()
        groups = record["groups"]
        assert record["warnings"] == []  # sorted groups are not wandering prices
        assert [group["label"] for group in groups] == ["setosa", "versicolor", "virginica"]
        assert [group["pvalue"] for group in groups] == expected.tolist()


def test_factors_keep_their_positions_in_x(priced):
    X = priced.iloc[:, -3:].copy()
    X.insert(0, "half", np.arange(120) // 60)
    named = mv.report(X, by="half", factors="MktRF", **QUICK).to_dict()["groups"]
    placed = mv.report(X.to_numpy(), by=0, factors=3, **QUICK).to_dict()["groups"]
    expected = mv.GRSEllipticalTest(factors="MktRF").fit(X.iloc[60:, 1:]).pvalue_
    assert [named[1]["grs_pvalue"], placed[1]["grs_pvalue"]] == pytest.approx([expected] * 2)


def test_a_text_factor_means_its_groups(iris):
    within = iris.iloc[:, :4] - iris.groupby("species").transform("mean")
    expected = mv.MardiaTest(method="analytic").fit(within).statistic_
    for X, factor in forms(iris):
        report = mv.report(X, factors=factor, tests=[mv.MardiaTest()], **QUICK)
        record = report.to_dict()
        assert record["tests"][0]["statistic"] == pytest.approx(expected)
        assert record["pricing"] is None
        assert report.verdict.startswith("The residuals within each")


def test_a_row_with_no_group_is_a_row_with_a_missing_value(iris):
    iris.loc[3, "species"] = None
    iris.iloc[100:, 0] = np.nan  # so that no row of the last group is left
    with pytest.raises(ValueError, match="missing values"):
        mv.report(iris, factors="species")
    report = mv.report(iris, factors="species", nan_policy="omit", **QUICK)
    assert report.to_dict()["data"]["n_samples"] == 99


def test_bad_groups(iris):
    for settings, message in [
        ({"by": "genus"}, "not in X"),
        ({"by": ["a", "b"] * 9}, "a label for each of its 150 rows"),
        ({"by": "species", "factors": "species"}, "both by and a factor"),
    ]:
        with pytest.raises(ValueError, match=message):
            mv.report(iris, **settings)
    for labels in "one", [str(i) for i in range(150)]:
        with pytest.raises(ValueError, match="needs two groups or more"):
            mv.report(iris.assign(species=labels), factors="species")


def test_each_group_gets_alphatest_beside_grs(priced):
    X, half = priced.iloc[:, -4:], np.arange(120) // 60
    report = mv.report(X, by=half, factors="MktRF", **QUICK)
    for i, group in enumerate(report.to_dict()["groups"]):
        expected = mv.AlphaTest(factors="MktRF", **QUICK).fit(X[half == i])
        assert group["alpha_test_pvalue"] == expected.pvalue_
    text = " ".join(str(report).split())
    assert "GRS p AlphaTest p" in text
    assert "only if the factors are traded" in text


@pytest.fixture
def crossed(rng):
    """Normal rows in four cells, of which one is shifted: an interaction."""
    X = pd.DataFrame(rng.normal(size=(160, 2)), columns=["u", "v"])
    X["A"], X["B"] = ["a", "b"] * 80, pd.Categorical(np.arange(160) // 80)
    X.loc[(X["A"] == "b") & (X["B"] == 1), ["u", "v"]] += 12
    return X


def test_two_factors_of_groups_remove_each_cells_mean(crossed):
    settings = {"factors": ["A", "B"], **QUICK}
    report = mv.report(crossed, tests=[mv.MardiaTest()], **settings)
    within = crossed[["u", "v"]] - crossed.groupby(["A", "B"], observed=True).transform("mean")
    (test,) = report.to_dict()["tests"]
    assert test["statistic"] == pytest.approx(mv.MardiaTest().fit(within).statistic_)
    assert test["pvalue"] == mv.MardiaTest(**settings).fit(crossed).pvalue_
    assert report.verdict.startswith("The residuals within each combination of A and B")
    assert report.to_dict()["pricing"] is None


def test_by_takes_several_columns(crossed):
    for by in ["A", "B"], ("A", "B"), [2, 3]:
        groups = mv.report(crossed, by=by, **QUICK).to_dict()["groups"]
        assert [group["label"] for group in groups] == ["a, 0", "b, 0", "a, 1", "b, 1"]
        assert groups[3]["pvalue"] == mv.CombinedTest(**QUICK).fit(crossed.iloc[81::2, :2]).pvalue_


def test_undeclared_codes_get_one_warning(rng):
    X = pd.DataFrame(rng.normal(size=(90, 2))).assign(condition=np.arange(90) % 3 + 1)
    for by in None, np.arange(90) // 45:
        found = mv.report(X, factors="condition", by=by, n_resamples=99).to_dict()["warnings"]
        assert sum("the codes of groups" in warning["text"] for warning in found) == 1


def test_measurements_get_no_advice_about_prices(iris, rng):
    likert = rng.choice([1, 2, 3, 4, 5], size=(200, 3), p=[0.05, 0.1, 0.7, 0.1, 0.05])
    few = iris.assign(sex=["f", "m"] * 70 + ["NA"] * 10).drop(columns="species")
    by_length = iris.iloc[:, :2].sort_values("sepal length (cm)")
    for X, factors in (iris.iloc[:, :4], None), (few, "sex"), (by_length, None), (likert, None):
        report = mv.report(X, factors=factors, tests=[mv.MardiaTest()], n_resamples=39)
        found = [w["text"] for w in report.to_dict()["warnings"] if w["kind"] != "test"]
        assert "price" not in " ".join(found)


def test_each_by_group_removes_the_means_of_its_own_groups(rng):
    X = pd.DataFrame(rng.normal(size=(120, 2))).assign(school=list("ababcdcd") * 15)
    town = X["school"].isin(["a", "b"])
    groups = mv.report(X, by=town, factors="school", **QUICK).to_dict()["groups"]
    assert groups[1]["pvalue"] == mv.CombinedTest(factors="school", **QUICK).fit(X[~town]).pvalue_
