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
        record = mv.report(X, by=by, **QUICK).to_dict()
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
        ({"by": ["species"]}, "a label for each of its 150 rows"),
        ({"by": "species", "factors": "species"}, "both by and a factor"),
    ]:
        with pytest.raises(ValueError, match=message):
            mv.report(iris, **settings)
    for labels in "one", [str(i) for i in range(150)]:
        with pytest.raises(ValueError, match="needs two groups or more"):
            mv.report(iris.assign(species=labels), factors="species")
