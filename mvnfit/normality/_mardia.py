"""Mardia's multivariate skewness and kurtosis (Zhou 1993, section II)."""

import math
from dataclasses import dataclass

import numpy as np

from mvnfit._core.ranks import Part, Tail
from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math.moments import multivariate_kurtosis, multivariate_skewness, skewness_cost
from mvnfit._math.tails import chi2_logsf, normal_log_pvalue
from mvnfit.base import BaseTest

_MOMENTS = ("both", "skewness", "kurtosis")
_TAILS: dict[str, Tail] = {"two-sided": "two-sided", "greater": "upper", "less": "lower"}


class _Mardia(Statistic):
    def __init__(self, setting: Setting, moment: str, correction: bool, tail: Tail) -> None:
        super().__init__(setting)
        self.verdict, self.correction = _MOMENTS.index(moment), correction
        self.df = math.comb(setting.n_features + 2, 3)
        parts = [
            Part(None, self.df + 1, setting.tail),
            Part("skewness", self.df, setting.tail),
            Part("kurtosis", None, tail),
        ]
        self.parts = [parts[self.verdict], *parts[1:]]

    def __call__(self, samples: Samples) -> Array:
        n, p = samples.n_samples, samples.n_features
        b1, b2 = multivariate_skewness(samples), multivariate_kurtosis(samples)
        chi2, mean, variance = n * b1 / 6, float(p * (p + 2)), 8 * p * (p + 2) / n
        if self.correction:  # the exact null moments
            chi2 *= (p + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (p + 1) - 6))
            mean *= (n - 1) / (n + 1)
            variance *= n * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
        z = (b2 - mean) / math.sqrt(variance)
        return np.column_stack([(chi2 + z * z, chi2, z)[self.verdict], chi2, z, b1, b2])

    def log_pvalues(self, values: Array) -> Array:
        chi2, z = values[:, 1], values[:, 2]
        both, skewness = chi2_logsf([chi2 + z * z, chi2], [[self.df + 1], [self.df]])
        kurtosis = normal_log_pvalue(z, self.parts[2].tail)
        return np.column_stack([(both, skewness, kurtosis)[self.verdict], skewness, kurtosis])

    def analytic_holds(self) -> bool:
        setting = self.setting
        width = setting.n_features + setting.n_factors
        needed = max(2000, 70 * width) if self.correction else max(10_000, 200 * width**2)
        return setting.n_samples >= needed

    def cost(self) -> float:
        return super().cost() + skewness_cost(self.setting.n_samples, self.setting.n_features)

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return {"skewness": values[:, 3], "kurtosis": values[:, 4]}


@dataclass(eq=False, repr=False, kw_only=True)
class MardiaTest(BaseTest):
    """Mardia's tests of multivariate skewness and kurtosis.

    Affine invariant, so the simulated p-value is exact under any of the laws, on returns or (with
    ``factors``) on regression residuals. Row order does not matter. :class:`BaseTest` has the
    shared parameters and attributes.

    Parameters
    ----------
    moment : {"both", "skewness", "kurtosis"}, default="both"
        Which gives the verdict. ``"both"`` is the skewness chi-square plus the squared kurtosis z,
        on one more degree of freedom.
    correction : bool, default=True
        Scale by the exact finite-sample moments. False gives the textbook statistics, whose
        analytic kurtosis test rejects 29% of normal samples at n = 210, p = 30.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        For the kurtosis part; ``"greater"`` means tails heavier than the null's.

    Attributes
    ----------
    skewness_, kurtosis_ : float
        Mardia's b1 and b2 (Zhou's D1 and D2), with the divisor-n covariance.
    subtests_ : dict
        ``"skewness"`` (chi-square) and ``"kurtosis"`` (z).

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import MardiaTest
    >>> test = MardiaTest().fit(load_iris().data[:50])
    >>> round(test.skewness_, 3), round(test.kurtosis_, 3), test.reject_
    (3.08, 26.538, False)
    """

    moment: str = "both"
    correction: bool = True
    alternative: str = "two-sided"

    affine_invariant = True

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("moment", self.moment, _MOMENTS)
        check.check_flag("correction", self.correction)
        check.check_choice("alternative", self.alternative, _TAILS)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _Mardia(setting, self.moment, bool(self.correction), _TAILS[self.alternative])
