"""Sharing and sparing simulation."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import mvnfit as mv
from mvnfit._engine.cache import null_cache
from mvnfit._input.data import Data
from mvnfit._input.table import as_table
from mvnfit._report import budget
from mvnfit._report.figures import Fitted
from mvnfit._report.settings import CATALOGUE, Settings
from mvnfit.normality._royston import _Royston


@pytest.fixture
def tight(monkeypatch):
    """A budget by which small data count as large."""
    monkeypatch.setattr(budget, "_UNIT", 1e6)


@pytest.mark.parametrize("common", [1, 30])  # the second needs double precision, once mixed
def test_sharing_leaves_each_seeded_pvalue_as_it_is_alone(rng, common):
    X = rng.standard_t(20, (80, 3)) + common * rng.normal(size=(80, 1))
    for test in mv.report(X, n_resamples=299).to_dict()["tests"]:
        alone = clone(CATALOGUE[test["name"]][1]).set_params(n_resamples=299)
        assert test["pvalue"] == alone.fit(X).pvalue_, test["name"]


def test_a_statistic_is_computed_once_on_each_simulated_sample(rng, tight, monkeypatch):
    seen, compute = [], _Royston.__call__

    def counted(statistic, samples):
        seen.append(len(samples) * statistic.setting.is_normal)  # the t's test has its own
        return compute(statistic, samples)

    monkeypatch.setattr(_Royston, "__call__", counted)
    null_cache.clear()
    record = mv.report(rng.normal(size=(300, 3))).to_dict()
    simulated = [test for test in record["tests"] if test["n_resamples"]]
    assert {test["n_resamples"] for test in simulated} == {499}
    assert len(simulated) >= 4
    assert 499 <= sum(seen) <= 505


def test_large_data_name_what_is_left_out_and_still_resolve_0_002(rng, tight):
    X = rng.exponential(size=(1500, 4))
    report = mv.report(X)
    record = report.to_dict()
    assert report.pvalue == 0.002
    for figures in record["ellipticity"], record["student_t"]:
        assert (figures["method"], figures["reject"]) == ("sequential", True)
        assert figures["n_resamples"] < 499
    left_out = [test["name"] for test in record["tests"] if test["error"]]
    assert left_out == ["henze_zirkler", "energy"]
    (warning,) = (each["text"] for each in record["warnings"] if each["kind"] == "cost")
    assert warning.startswith("Left out for cost: Henze-Zirkler and Energy.")
    n = record["ellipticity"]["part"]["n_samples"]
    rows = np.arange(n) * 1500 // n
    expected = mv.EllipticityTest(n_resamples=499, method="sequential").fit(X[rows])
    assert record["ellipticity"]["members"] == {k: r.pvalue for k, r in expected.subtests_.items()}
    assert f"on {n} rows of 4 columns" in report.answers["ellipticity"]


def test_a_part_does_without_the_dummy_of_a_row_that_it_lacks(rng, tight):
    X = np.c_[rng.normal(size=(1500, 2)), np.arange(1500) == 1499]
    found = mv.report(X, factors=2, n_resamples=499).to_dict()["ellipticity"]
    assert found["part"]["n_samples"] < 1500
    assert found["error"] is None


def test_wide_data_lose_columns_not_rows(rng, tight):
    part = mv.report(rng.normal(size=(100, 30))).to_dict()["ellipticity"]["part"]
    assert part["n_samples"] == 100
    assert 2 <= part["n_features"] < 30


def test_nothing_that_the_user_asks_for_is_left_out(rng, tight):
    X = rng.normal(size=(400, 2))
    for settings in {"method": "monte_carlo"}, {"tests": [mv.MardiaTest(), mv.EnergyTest()]}:
        record = mv.report(X, n_resamples=199, **settings).to_dict()
        assert not any(test["error"] for test in record["tests"])
    assert any(test["error"] for test in mv.report(X).to_dict()["tests"])


@pytest.mark.parametrize("shape", [(1500, 3), (100, 30)])
@pytest.mark.parametrize("null", [None, mv.StationaryNormal(), mv.StudentT()])
def test_the_part_does_not_depend_on_the_values(rng, tight, monkeypatch, shape, null):
    parts = []
    monkeypatch.setattr(budget, "attempt", lambda _, part: parts.append(part) or Fitted({}))
    normal = pd.DataFrame(rng.normal(size=shape))
    for X in normal, normal.cumsum(), np.exp(3 * normal), normal.add(50 * normal[0], axis=0):
        data = Data.split(as_table(X), None, "raise")
        settings = Settings.of(None, 0, null=None, n_resamples=None)
        test = mv.CombinedTest(null=null) if null else mv.EllipticityTest()
        budget.Budget(settings, data).fit(test, data, 2)
    assert parts[0].values.size < normal.size
    assert len({(tuple(part.index), tuple(part.labels)) for part in parts}) == 1


@pytest.mark.parametrize(
    "test", [mv.MardiaTest(null=mv.Kotz(3)), mv.GMMMomentTest(reference=29, method="monte_carlo")]
)
def test_a_hypothesis_about_all_the_columns_is_not_put_to_some(rng, tight, test):
    data = Data.split(as_table(rng.normal(size=(200, 30))), None, "raise")
    settings = Settings.of(None, 0, null=None, n_resamples=None)
    assert budget.Budget(settings, data).fit(test, data, 2) == budget.too_costly()


def test_a_pvalue_is_stated_with_the_part_that_it_is_from(rng, tight):
    levels = rng.normal(size=(1530, 2)).cumsum(axis=0)
    report = mv.report(levels[30:] - levels[:-30], tests=[mv.MardiaTest()])
    n = report.to_dict()["stationary"]["part"]["n_samples"]
    for name in "stationary", "ellipticity":
        assert f"on {n} rows of 2 columns" in report.answers[name]


def test_long_data_take_closed_forms_on_all_rows(rng):
    X = rng.normal(size=(5000, 2))
    record, battery = mv.report(X).to_dict(), mv.CombinedTest().fit(X)
    assert (record["verdict"]["pvalue"], record["verdict"]["n_resamples"]) == (battery.pvalue_, 0)
    (royston,) = (test for test in record["tests"] if test["name"] == "royston")
    assert royston["pvalue"] == battery.unadjusted_pvalues_["royston"]
    assert royston["statistic"] == mv.RoystonTest(method="analytic").fit(X).statistic_
    assert record["ellipticity"]["pvalue"] == mv.EllipticityTest().fit(X).pvalue_
    assert (record["ellipticity"]["method"], "part" in record["ellipticity"]) == ("analytic", False)


def test_the_users_resamples_are_all_drawn(rng, tight):
    record = mv.report(rng.normal(size=(100, 2)), n_resamples=599).to_dict()
    for name in "verdict", "ellipticity", "student_t":
        assert (record[name]["method"], record[name]["n_resamples"]) == ("monte_carlo", 599)


def test_a_hurried_report_judges_a_distribution_as_the_other_functions_do(rng, monkeypatch):
    monkeypatch.setattr(budget, "_HURRIED_UNITS", 0)
    X, null = rng.standard_t(4, (150, 2)), mv.StudentT()
    found = mv.report(X).to_dict()["student_t"]
    table = mv.compare_laws(X, [null], confidence=None, method="sequential", n_resamples=499)
    assert found["pvalue"] == table["pvalue"][0]
    assert found["reject"] == mv.report(X, null=null).reject
