import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer, StandardScaler

import mvnfit as mv
from mvnfit.exceptions import DataError, IncompatibleError, ParameterError


def rounded(n, p, rng, step=0.5, df=None):
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(2)
    X = X if df is None else X / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    return step * np.round(X / step + rng.random(p))


def royston(**options):
    return mv.RoystonTest(**{"null": mv.Rounded(), "n_resamples": 39} | options)


def test_rounding_no_longer_rejects(rng):
    samples = [rounded(150, 3, rng) for _ in range(150)]
    assert all(royston(null=None).fit(X).reject_ for X in samples[:10])
    assert_rate([royston(random_state=i).fit(X).reject_ for i, X in enumerate(samples)])
    assert royston().fit(rounded(300, 3, rng, df=3)).reject_


def test_steps_are_found_in_any_units_and_precision(rng):
    Z = rng.normal(size=(80, 5))
    thirds = np.round(np.round(6 * Z[:, 3]) / 3, 2)
    X = np.c_[2.54 * np.round(4 * Z[:, 0]) + 1e4, np.round(Z[:, 1], 2), Z[:, 2], thirds]
    for values in X, X.astype(np.float32):
        test = royston().fit(values)
        assert test.null_.step == pytest.approx([2.54, 0.01, 0, 1 / 3], rel=2e-3)
    assert np.isnan(test.pvalue_analytic_)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()


def test_a_given_step_gives_the_same_pvalue(rng):
    X = rounded(100, 3, rng)
    steps = "auto", 0.5, [0.5] * 3, np.full(3, 0.5)
    tests = [mv.CombinedTest(null=mv.Rounded(step), n_resamples=99) for step in steps]
    assert len({clone(test).fit(X).pvalue_ for test in tests}) == 1


def test_with_factors_the_coefficients_do_not_reject(rng):
    def sample():
        factor = rng.exponential(size=(100, 1))
        return np.c_[factor, np.round(2 * rng.normal(size=(100, 2)) + [0.2, 50] * factor)]

    assert_rate([royston(factors=0, random_state=i).fit(sample()).reject_ for i in range(150)])


@pytest.mark.parametrize(
    ("step", "error", "words"),
    [
        (0.7, DataError, "'a', 'b'.*not whole steps"),
        ([0.5, 0.5, 0.5], ParameterError, "3 values"),
        (0, ParameterError, "above 0"),
        ([-1, 1], ParameterError, "above 0"),
        ("half", ParameterError, "auto"),
    ],
)
def test_a_wrong_step_is_refused(rng, step, error, words):
    with pytest.raises(error, match=words):
        royston(null=mv.Rounded(step)).fit(pd.DataFrame(rounded(50, 2, rng), columns=[*"ab"]))


def test_what_it_cannot_allow_for_is_refused(rng):
    X = rounded(100, 2, rng)
    with pytest.raises(DataError, match=r"column 2 are too coarse.*OrdinalTest"):
        royston().fit(np.c_[X, rng.random(100) < 0.5])
    with pytest.raises(DataError, match="No tested column lies on a grid"):
        royston().fit(rng.normal(size=(50, 2)))
    for step in PowerTransformer(), StandardScaler(), mv.Whitener():
        with pytest.raises(IncompatibleError, match="plain Pipeline"):
            mv.PipelineTest(make_pipeline(step, royston())).fit(X)
    others = mv.LjungBoxTest(), mv.GMMMomentTest(n_lags=2), mv.SchottTest()
    for test in (*others, mv.RaoRobsonTest(covariance="spherical")):
        with pytest.raises(IncompatibleError, match="tests of fit"):
            test.set_params(null=mv.Rounded()).fit(X)


def test_pipelines_batches_and_power(rng):
    X = rounded(100, 3, rng)
    expected = royston().fit(X).pvalue_
    assert make_pipeline(StandardScaler(), royston()).fit(X)[-1].pvalue_ == expected
    table = mv.score_groups(royston(), X, columns=[[0, 1, 2], [0, 1]], adjust=None)
    assert table["pvalue"].tolist() == [expected, royston().fit(X[:, :2]).pvalue_]
    assert mv.power(royston(), rounded, n_samples=100, n_features=2, n_repeats=100).power < 0.13


def test_the_note_on_ties_names_only_what_works(rng):
    X = rounded(400, 2, rng, step=0.3)
    plain = " ".join(royston(null=None).fit(X).summary().split())
    assert "null=Rounded()" in plain
    assert "OrdinalTest" not in plain
    assert "are tied" not in royston().fit(X).summary()
    assert "Rounded" not in mv.LjungBoxTest(n_resamples=39).fit(X).summary()
    assert "OrdinalTest" in royston(null=None).fit(X.round().clip(-2, 2)).summary()
    X[:200, 0] = 0
    assert "are tied in column 0" in royston().fit(X).summary()
