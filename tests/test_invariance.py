"""Each test keeps the invariance that its docstring states, also in awkward numerics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mvnfit import (
    ChiSquareEllipseTest,
    GMMMomentTest,
    GRSEllipticalTest,
    MardiaTest,
    RaoRobsonTest,
    StudentT,
)

AFFINE = [ChiSquareEllipseTest(), RaoRobsonTest(), MardiaTest(), GMMMomentTest(moments="all")]
BY_COLUMN = [GMMMomentTest(), GMMMomentTest(moments=("coskewness", "cokurtosis"))]
seeds = st.integers(0, 10_000)


def statistic(test, X):
    return test.set_params(method="analytic").fit(X).statistic_


def draw(seed):
    rng = np.random.default_rng(seed)
    return rng, rng.gamma(3, size=(70, 4)) @ (np.eye(4) + 0.3)


@pytest.mark.parametrize("test", AFFINE, ids=repr)
@given(seed=seeds)
def test_affine_invariance(test, seed):
    rng, X = draw(seed)
    mapped = X @ rng.normal(size=(4, 4)) + rng.normal(size=4)
    assert statistic(test, mapped) == pytest.approx(statistic(test, X), rel=1e-6)


@pytest.mark.parametrize("test", [*AFFINE, *BY_COLUMN, GRSEllipticalTest(factors=0)], ids=repr)
@given(seed=seeds, powers=st.lists(st.integers(-8, 11), min_size=4, max_size=4))
def test_row_order_and_units_do_not_matter(test, seed, powers):
    rng, X = draw(seed)
    changed = rng.permutation(X) * 10.0 ** np.array(powers)
    assert statistic(test, changed) == pytest.approx(statistic(test, X), rel=1e-9)


@pytest.mark.parametrize("test", [*AFFINE, *BY_COLUMN, MardiaTest(factors=0)], ids=repr)
@given(seed=seeds)
def test_a_distant_location_costs_no_accuracy(test, seed):
    X = draw(seed)[1]
    shift = 1e8 * X.std(axis=0)
    far = X + shift
    assert statistic(test, far) == pytest.approx(statistic(test, far - shift), rel=1e-9)


@given(seed=seeds)
def test_spherical_cells_are_invariant_to_rotation_and_a_common_scale(seed):
    rng, X = draw(seed)
    test, rotation = RaoRobsonTest(covariance="spherical"), np.linalg.qr(rng.normal(size=(4, 4)))[0]
    assert statistic(test, 1e7 * X @ rotation + 3) == pytest.approx(statistic(test, X))


@given(seed=seeds)
def test_residual_tests_ignore_the_coefficients(seed):
    rng, X = draw(seed)
    loaded = X + np.outer(X[:, 0], [0, *rng.normal(size=3) * 100])
    test = MardiaTest(factors=0)
    assert statistic(test, loaded) == pytest.approx(statistic(test, X), rel=1e-8)


def test_nearly_collinear_columns_keep_their_accuracy():
    X = draw(0)[1]
    close = X @ np.array([[1, 1, 0, 0], [0, 1e-5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert statistic(MardiaTest(), close) == pytest.approx(statistic(MardiaTest(), X), rel=1e-8)


@pytest.mark.parametrize("cls", [MardiaTest, GMMMomentTest, GRSEllipticalTest])
def test_simulated_pvalues_do_not_depend_on_units(cls):
    X = np.random.default_rng(0).normal(size=(70, 4))
    test = cls(null=StudentT(12), factors=0, n_resamples=499)
    assert test.fit(X * [1e11, 1e-8, 1, 1e11]).pvalue_ == test.fit(X).pvalue_
