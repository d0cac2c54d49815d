"""Sharing and sparing simulation."""

import numpy as np
import pytest
from sklearn.base import clone

import mvnfit as mv
from mvnfit._core.cache import null_cache
from mvnfit._report import budget
from mvnfit._report.settings import CATALOGUE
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
    monkeypatch.setattr(_Royston, "__call__", lambda s, x: seen.append(len(x)) or compute(s, x))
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
    assert (
        report.pvalue == 0.002 == record["ellipticity"]["pvalue"] == record["student_t"]["pvalue"]
    )
    left_out = [test["name"] for test in record["tests"] if test["error"]]
    assert left_out == ["henze_zirkler", "energy"]
    (warning,) = (each["text"] for each in record["warnings"] if each["kind"] == "cost")
    assert warning.startswith("Left out for cost: Henze-Zirkler and Energy.")
    n = record["ellipticity"]["part"]["n_samples"]
    rows = np.arange(n) * 1500 // n
    expected = mv.EllipticityTest(n_resamples=499).fit(X[rows])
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
