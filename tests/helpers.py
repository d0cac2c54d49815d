"""Checks that several test files share."""

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import mvnfit


def _through_a_pipeline(**shared):
    return mvnfit.PipelineTest(make_pipeline(mvnfit.MardiaTest()), **shared)


#: What makes each public test from the shared parameters alone.
TESTS = {
    name: cls
    for name, cls in vars(mvnfit).items()
    if isinstance(cls, type) and issubclass(cls, mvnfit.BaseTest) and cls is not mvnfit.BaseTest
} | {"PipelineTest": _through_a_pipeline}


def equicorrelation(p, rho):
    return np.full((p, p), rho) + (1 - rho) * np.eye(p)


def assert_rate(rejections, expected=0.05, n_resamples=None):
    """The share of True is within 3.5 standard errors of ``expected``.

    Give ``n_resamples`` when all the p-values came from one simulated null, whose error they share.
    """
    rejections = np.asarray(rejections)
    weight = 1 / len(rejections) + (1 / n_resamples if n_resamples else 0)
    margin = 3.5 * np.sqrt(expected * (1 - expected) * weight)
    assert abs(rejections.mean() - expected) <= margin, f"{rejections.mean():.4f} ± {margin:.4f}"


def assert_uniform(pvalues):
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert_rate(np.asarray(pvalues) <= 0.05)


def whiten(X):
    """Rows of X whitened with the divisor-n covariance, by the plain definition."""
    centered = np.asarray(X) - np.asarray(X).mean(axis=0)
    values, vectors = np.linalg.eigh(centered.T @ centered / len(centered))
    return centered @ vectors / np.sqrt(values) @ vectors.T
