"""Checks that several test files share."""

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import mvnfit
from mvnfit._core.notices import ignoring
from mvnfit._input.table import as_table


def _through_a_pipeline(**shared):
    return mvnfit.PipelineTest(make_pipeline(mvnfit.MardiaTest()), **shared)


class _MadeUpGroups:
    """It deals the rows into groups, so that the checks of every test need not bring any."""

    def _run(self, X, y, *, fitting):
        with ignoring(mvnfit.exceptions.UntestedWarning):
            return super()._run(X, np.arange(len(as_table(X).values)) % 2, fitting=fitting)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


class GroupedTest(_MadeUpGroups, mvnfit.GroupedTest): ...


class BoxMTest(_MadeUpGroups, mvnfit.BoxMTest): ...


class ClusteredTest(_MadeUpGroups, mvnfit.ClusteredTest): ...


IN_GROUPS = {cls.__name__: cls for cls in (GroupedTest, BoxMTest, ClusteredTest)}

#: The tests that take no factors. Their own files check what the others are checked for together.
WITHOUT_FACTORS = {"LittleMCARTest", "OrdinalTest"}

#: What makes each other public test from the shared parameters alone.
TESTS = {
    name: cls
    for name, cls in vars(mvnfit).items()
    if isinstance(cls, type) and issubclass(cls, mvnfit.BaseTest) and cls is not mvnfit.BaseTest
    if name not in WITHOUT_FACTORS
} | {"PipelineTest": _through_a_pipeline, **IN_GROUPS}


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


class Laplace(mvnfit.BaseDistribution):
    """A user's distribution: independent Laplace columns. It has no ``normal_scores``."""

    def fit(self, X, y=None):
        self.median_ = np.median(X, axis=0)
        self.spread_ = np.abs(X - self.median_).mean(axis=0)
        self.n_parameters_ = 2 * len(self.median_)
        return self

    def sample(self, n_samples, random_state=None):
        shape = n_samples, len(self.median_)
        return np.random.default_rng(random_state).laplace(self.median_, self.spread_, shape)

    def score_samples(self, X):
        return -(np.abs(X - self.median_) / self.spread_ + np.log(2 * self.spread_)).sum(axis=1)

    def describe(self):
        return "independent Laplace distributions"


class Box(mvnfit.BaseNull):
    """A user's null: independent beta columns."""

    def __init__(self, shape=1.0):
        self.shape = shape

    def describe(self):
        return "rows fill a box"

    def draw(self, X, size, rng):
        return rng.beta(self.shape, self.shape, size=(size, *X.shape))
