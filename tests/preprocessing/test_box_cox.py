import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit import BoxCoxTransformer, exceptions

# R's data on 31 black cherry trees: girths, then heights, then volumes.
TREES = """
    8.3 8.6 8.8 10.5 10.7 10.8 11 11 11.1 11.2 11.3 11.4 11.4 11.7 12 12.9 12.9 13.3 13.7 13.8
    14 14.2 14.5 16 16.3 17.3 17.5 17.9 18 18 20.6
    70 65 63 72 81 83 66 75 80 75 79 76 76 69 75 74 85 86 71 64 78 80 74 72 77 81 82 80 80 80 87
    10.3 10.3 10.2 16.4 18.8 19.7 15.6 18.2 22.6 19.9 24.2 21 21.4 21.3 19.1 22.2 33.8 27.4 25.7
    24.9 34.5 31.7 36.3 38.3 42.6 55.4 55.7 58.3 51.5 51 77
"""
TREES = np.array(TREES.split(), dtype=float).reshape(3, 31).T
# From powerTransform in car 3.1.5.
CAR = [
    (
        TREES,
        "box-cox",
        [-0.199419, 1.478613, -0.119138],
        [0.556024, 1.689627, 0.223518],
        [0, 1, 0],
        [1.602607, 40.142795],
    ),
    (
        load_iris().data[:50],
        "box-cox",
        [0.416556, 1.272941, 0.728644, 0.024439],
        [1.560548, 0.74638, 0.828803, 0.268045],
        [1, 1, 1, 0],
        [3.922044, 12.972805],
    ),
    (
        TREES,
        "yeo-johnson",
        [-0.272681, 1.506074, -0.157268],
        [0.600647, 1.713383, 0.234302],
        [0, 1, 0],
        [1.921613, 39.827337],
    ),
]
each_method = pytest.mark.parametrize("method", ["box-cox", "yeo-johnson"])


@pytest.mark.parametrize("case", CAR)
def test_it_matches_car(case):
    X, method, powers, errors, rounded, ratios = case
    fit = BoxCoxTransformer(method).fit(X)
    assert fit.lambdas_ == pytest.approx(powers, abs=1e-4)
    assert fit.lambdas_se_ == pytest.approx(errors, abs=1e-4)
    assert fit.rounded_lambdas_.tolist() == rounded
    pvalues = stats.chi2.sf(ratios, len(powers))
    assert [fit.pvalue_log_, fit.pvalue_identity_] == pytest.approx(pvalues, rel=1e-4)


@pytest.mark.parametrize("shift", [0, -2, -100])
def test_one_column_matches_scipy(rng, shift):
    x = rng.gamma(3, size=80) + shift
    method, peer = ("yeo-johnson", stats.yeojohnson) if shift else ("box-cox", stats.boxcox)
    expected, power = peer(x)
    fit = BoxCoxTransformer(method).fit(x[:, None])
    assert fit.lambdas_[0] == pytest.approx(power, abs=1e-3)
    assert fit.transform(x[:, None])[:, 0] == pytest.approx(stats.zscore(expected), abs=1e-4)


def test_new_values_of_another_sign(rng):
    X, new = rng.gamma(3, size=(80, 1)), np.array([[-3.0], [-0.1], [0], [4]])
    fit = BoxCoxTransformer("yeo-johnson").fit(X)
    old, expected = (stats.yeojohnson(each, fit.lambdas_[0]) for each in (X, new))
    assert fit.transform(new) == pytest.approx((expected - old.mean()) / old.std())
    assert fit.inverse_transform(fit.transform(new)) == pytest.approx(new)


@each_method
def test_large_values_with_a_negative_power_keep_their_digits(rng, method):
    X = rng.normal(10, 1, (200, 2)) ** (-1 / 4)
    fit, small = BoxCoxTransformer(method).fit(1e12 * X), BoxCoxTransformer().fit(X)
    assert fit.transform(1e12 * X) == pytest.approx(small.transform(X), abs=1e-6)
    assert fit.inverse_transform(fit.transform(1e12 * X)) == pytest.approx(1e12 * X)


@each_method
def test_a_stack_is_refitted_as_each_sample_would_be(rng, method):
    stack = rng.lognormal(0, 0.5, (20, 3, 40)) - (method != "box-cox")
    each = [BoxCoxTransformer(method).fit_transform(sample.T).T for sample in stack]
    refitted = BoxCoxTransformer(method).fit(stack[0].T).refit_stack(stack)
    np.testing.assert_allclose(refitted, each, atol=0.01)


def test_a_pipeline_test_allows_for_the_powers_and_fits_only_once(rng, monkeypatch):
    fits, plain, found = [], BoxCoxTransformer._read, []
    monkeypatch.setattr(BoxCoxTransformer, "_read", lambda *given: fits.append(1) or plain(*given))
    for seed in range(80):
        last = mv.MardiaTest(moment="skewness", n_resamples=39, random_state=seed)
        test = mv.PipelineTest(make_pipeline(BoxCoxTransformer(), last))
        found.append(test.fit(rng.lognormal(0, 0.4, (40, 1))).pvalue_)
    assert_rate(np.array(found) <= 0.5, 0.5)  # without the refits, hardly any is this small
    assert len(fits) == 80


def test_bad_columns_are_named():
    frame = pd.DataFrame(TREES, columns=["girth", "height", "volume"])
    with pytest.raises(exceptions.DataError, match=r"column 'height'.*yeo-johnson"):
        BoxCoxTransformer().fit(frame - [0, 63, 0])
    with pytest.raises(exceptions.DataError, match="column 'girth'"):
        BoxCoxTransformer().fit(frame).transform(frame * [-1, 1, 1])
    for column in frame["girth"] + frame["height"], frame["volume"] / frame["height"] ** 2:
        with pytest.raises(exceptions.DegenerateDataError, match=r"collinear.*'derived'"):
            BoxCoxTransformer().fit(frame.assign(derived=column))


def test_gaps_stay_gaps():
    X = TREES.copy()
    X[0, 1] = np.nan
    fit = BoxCoxTransformer(nan_policy="omit").fit(X)
    assert fit.lambdas_ == pytest.approx(BoxCoxTransformer().fit(X[1:]).lambdas_)
    assert (np.isnan(fit.transform(X)) == np.isnan(X)).all()


def test_the_summary_suggests_logs():
    assert "log of every column" in " ".join(BoxCoxTransformer().fit(TREES).summary().split())
