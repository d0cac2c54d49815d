"""Collinearity that rounding hides, and columns that are only close."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import datasets

import mvnfit
from mvnfit import GRSEllipticalTest, MardiaTest, Whitener, score_groups

TEST = MardiaTest(method="analytic")


def with_sum(B):
    return np.c_[B, B.sum(axis=1)]


def written(X, form):
    return np.char.mod(form, X).astype(float)


ROUNDED = {
    "single": lambda B: with_sum(B.astype(np.float32)),
    "single, far from 0": lambda B: with_sum((B + 1e4).astype(np.float32)),
    "widened": lambda B: with_sum(B.astype(np.float32)).astype(float),
    "single, written out": lambda B: with_sum(B.astype(np.float32)).astype(str).astype(float),
    "polars": lambda B: pl.DataFrame(with_sum(B.astype(np.float32))),
    "one column single": lambda B: pd.DataFrame(with_sum(B)).astype({3: np.float32}),
    "half": lambda B: with_sum((B - 100).astype(np.float16)),
    "double, far from 0": lambda B: with_sum(B + 1e12),
    "two decimals": lambda B: with_sum(B).round(2),
    "percent to fractions": lambda B: with_sum(B - 100).round(2) / 100,
    "five digits": lambda B: written(with_sum(B - 100), "%.5g"),
}


@pytest.mark.parametrize("make", ROUNDED.values(), ids=ROUNDED)
def test_a_rounded_sum_is_collinear(rng, make):
    X = make(rng.normal(100, 1, (200, 3)))
    for fit in (TEST.fit, Whitener().fit, mvnfit.MahalanobisOutliers().fit, mvnfit.report):
        with pytest.raises(ValueError, match=r"collinear.*3'? is a linear function of.*0.*1.*2"):
            fit(X)
    with pytest.raises(ValueError, match=r"3'? collinear with the factors"):
        mvnfit.MarketModelResidualizer([0, 1, 2]).fit(X)
    with pytest.warns(UserWarning, match="could not be tested"):
        errors = score_groups(TEST, X, columns=[[0, 1, 2], [0, 1, 2, 3]])["error"]
    assert errors[0] is None
    assert "collinear" in errors[1]


def test_a_factor_made_of_the_assets(rng):
    assets = 5 * rng.normal(size=(300, 6)) + 4 * rng.normal(size=(300, 1))
    X = np.c_[assets, assets[:, :2].mean(axis=1) - assets[:, 4:].mean(axis=1)].round(2)
    with pytest.raises(ValueError, match="5 is a linear function of columns 0, 1, 4, given"):
        GRSEllipticalTest(factors=6).fit(X)


def test_weights_that_sum_to_one_in_single_precision(rng):
    total = rng.dirichlet(np.ones(5), 100).astype(np.float32).sum(axis=1)
    assert np.ptp(total) > 0
    with pytest.raises(ValueError, match="constant column 1"):
        TEST.fit(np.c_[rng.normal(size=100), total])


@pytest.mark.parametrize(
    ("gap", "rounded"),
    [(1e-5, lambda X: X), (1e-3, np.float32), (0.02, lambda X: X.round(2))],
)
def test_close_columns_above_their_rounding_are_tested(rng, gap, rounded):
    x, noise = rng.normal(size=(2, 300))
    assert TEST.fit(rounded(np.c_[100 + x, 100 + x + gap * noise])).n_samples_ == 300


def test_an_exact_grid_is_not_rounded(rng):
    trend = np.arange(300) / 10
    X = np.c_[trend, (trend + 0.01 * rng.normal(size=300)).round(6)]
    assert MardiaTest(factors=0, n_resamples=99).fit(X).n_samples_ == 300


def test_few_spare_rows_are_no_collinearity(rng):
    for X in rng.normal(size=(200, 12, 11)).round(2):
        assert Whitener().fit(X).n_features_in_ == 11


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "diabetes", "linnerud"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_real_measurements_pass(name, dtype):
    X = getattr(datasets, f"load_{name}")().data.astype(dtype)
    assert TEST.fit(X).n_samples_ == len(X)


@pytest.mark.parametrize(
    "estimator",
    [
        MardiaTest(nan_policy="omit"),
        MardiaTest(factors=[0, 1], nan_policy="omit"),
        GRSEllipticalTest(factors=0, nan_policy="omit"),
        mvnfit.AlphaTest(factors=0, nan_policy="omit"),
        Whitener(nan_policy="omit"),
    ],
)
def test_rows_that_dwarf_the_others_are_named_and_not_the_columns(estimator, rng):
    X = pd.DataFrame(rng.normal(0, 0.02, (60, 4)), pd.period_range("2020-01", periods=60, freq="M"))
    X.iloc[2, 1:], X.iloc[[12, 30]] = np.nan, -99_999_999
    with pytest.raises(ValueError, match=r"2 row\(s\) so far from the others.* first row 2021-01"):
        estimator.fit(X)


def test_a_far_row_does_not_take_the_blame_for_collinear_columns(rng):
    B = rng.normal(size=(60, 3))
    B[12, 0] = 1e4
    with pytest.raises(ValueError, match="collinear columns"):
        TEST.fit(with_sum(B))
