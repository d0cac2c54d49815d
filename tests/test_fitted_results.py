"""A fit's verdict can be trusted, stays as it was made, and prints as what it is."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from sklearn.base import clone

import mvnfit as mv


def test_event_dummies_leave_the_size(rng):
    test = mv.RaoRobsonTest(factors=range(12, 22))
    samples = (np.c_[rng.standard_normal((500, 12)), np.eye(500, 10)] for _ in range(300))
    assert_rate([test.fit(X).reject_ for X in samples], n_resamples=9999)


@pytest.mark.parametrize(
    ("test", "n"),
    [
        (mv.ChiSquareEllipseTest(), 600),
        (mv.MardiaTest(), 2500),
        (mv.HenzeZirklerTest(), 1000),
        (mv.DAgostinoTest(), 2500),
    ],
    ids=lambda each: type(each).__name__,
)
def test_auto_simulates_where_leverage_is_uneven(test, n, rng):
    test = clone(test).set_params(factors=range(8), n_resamples=39)
    X = rng.standard_normal((n, 12))
    assert test.fit(X).method_ == "analytic"
    X[:, :8] = np.eye(n, 8)
    assert test.fit(X).method_ == "monte_carlo"
    assert mv.score_groups(test, X, adjust=None)["pvalue"][0] == test.pvalue_
    assert mv.GRSEllipticalTest(factors=range(8)).fit(X).method_ == "analytic"  # exact anyway


def test_auto_draws_enough_for_the_level(rng):
    test = mv.MardiaTest(null=mv.Kotz(2), moment="kurtosis", significance=0.001, n_resamples=2500)
    assert test.fit(rng.standard_t(3, (20_000, 2))).reject_


def test_a_level_out_of_reach_is_refused(rng):
    X = rng.standard_t(3, (100, 3))
    test = mv.CombinedTest(significance=0.0005, n_resamples=999)
    with pytest.raises(ValueError, match="Raise n_resamples to 9,999"):
        test.fit(X)
    with pytest.raises(ValueError, match="Raise n_resamples"):
        mv.power(test, mv.StudentT(3), n_samples=50, n_features=2)
    with pytest.warns(UserWarning, match="could reject nothing") as caught:
        mv.MardiaTest(n_resamples=9).fit(X)
    assert caught[0].filename == __file__


def test_y_beside_factors_is_not_dropped_in_silence(rng):
    X = rng.standard_normal((60, 4))
    with pytest.warns(UserWarning, match="and not y"):
        mv.GRSEllipticalTest(factors=0).fit(X, X[:, 1])


@pytest.mark.parametrize(
    "test",
    [
        mv.MardiaTest(),
        mv.RaoRobsonTest(),
        mv.GMMMomentTest(),
        mv.DAgostinoTest(),
        mv.LombTest(),
        mv.CombinedTest(),
        mv.GRSEllipticalTest(factors=0),
    ],
    ids=lambda test: type(test).__name__,
)
def test_later_parameters_do_not_reach_the_summary(test, rng):
    law = mv.StudentT(5)
    test = clone(test).set_params(null=law, n_resamples=99).fit(rng.standard_normal((60, 3)))
    before = test.summary()
    law.set_params(df=50)
    assert test.set_params(significance=0.99).summary() == before
    assert test.null_ == mv.StudentT(5)


def test_a_floor_prints_as_a_bound(rng):
    X = rng.exponential(size=(5000, 2))
    test = mv.MardiaTest(method="monte_carlo", n_resamples=99).fit(X)
    assert test.pvalue_is_bound_
    assert "(p ≤ 0.01)" in test.summary()
    assert "(p ≤ 1e-300)" in mv.MardiaTest().fit(X).summary()


def test_the_summary_counts_omitted_rows_names_ties_and_escapes(rng):
    frame = pd.DataFrame(rng.standard_normal((300, 2)), columns=["\x1b[2Jc", "b_1 & 5%"])
    frame.iloc[:40, 0], frame.iloc[-7:, 1] = 0, np.nan
    summary = mv.DAgostinoTest(nan_policy="omit", n_resamples=99).fit(frame).summary()
    assert "(7 incomplete rows omitted)" in summary
    assert "tied in column" in summary
    assert "\x1b" not in summary + summary._repr_html_() + summary.to_latex()
    assert r"b\_1 \& 5\%" in summary.to_latex()


def test_rows_out_of_time_order(rng):
    frame = pd.DataFrame(rng.standard_normal((80, 2)), pd.date_range("2020", periods=80))
    shuffled = frame.sample(frac=1, random_state=0)
    for test in mv.LjungBoxTest(n_resamples=39), mv.GMMMomentTest(n_lags=2, n_resamples=39):
        assert test.fit(frame[::-1]).statistic_ == pytest.approx(test.fit(frame).statistic_)
        with pytest.raises(ValueError, match="not in order"):
            test.fit(shuffled)
    lomb = mv.LombTest(n_resamples=39)
    assert lomb.fit(shuffled).statistic_ == pytest.approx(lomb.fit(frame).statistic_)


def test_reports_in_threads_keep_their_own_warnings(rng):
    raw = rng.standard_normal((60, 3))
    samples, found = [raw, mv.Whitener().fit_transform(raw)] * 4, {}

    def run(i):
        record = mv.report(samples[i], n_resamples=39).to_dict()
        found[i] = any("already white" in each["text"] for each in record["warnings"])

    filters, threads = (
        list(warnings.filters),
        [threading.Thread(target=run, args=[i]) for i in range(8)],
    )
    for step in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            step(thread)
    assert [found[i] for i in range(8)] == [False, True] * 4
    assert warnings.filters == filters
