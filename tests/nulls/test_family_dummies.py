"""Rows that event dummies fit exactly say nothing of the law."""

import numpy as np
import pytest
from helpers import assert_rate

import mvnfit as mv


def with_dummies(rows, k):
    return np.c_[rows, np.eye(len(rows), k)], list(range(3, 3 + k))


def test_size_under_a_family():
    rng, rejections = np.random.default_rng(0), []
    for seed in range(400):
        X, factors = with_dummies(rng.normal(size=(80, 3)) / rng.chisquare(8, (80, 1)) ** 0.5, 10)
        test = mv.MardiaTest(moment="kurtosis", null=mv.StudentT(), factors=factors, n_resamples=79)
        rejections.append(test.set_params(random_state=seed).fit(X).reject_)
    assert_rate(rejections)


def test_laws_are_fitted_as_if_those_rows_were_dropped():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 3)) / rng.chisquare(6, (200, 1)) ** 0.5
    X, factors = with_dummies(rows, 20)
    options = {"laws": [mv.Normal(), mv.StudentT()], "confidence": None, "n_resamples": 199}
    ours, plain = (
        mv.compare_laws(X, factors=factors, **options),
        mv.compare_laws(rows[20:], **options),
    )
    assert ours["log_likelihood"] == pytest.approx(plain["log_likelihood"], abs=1e-3)
    assert ours.laws[0].df_ == pytest.approx(plain.laws[0].df_, rel=1e-3)
