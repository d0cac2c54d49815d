"""Royston's (1983, 1992) combination of the columns' Shapiro-Wilk tests."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math.tails import chi2_logsf
from mvnfit._math.univariate import skewness_kurtosis
from mvnfit.base import BaseTest
from mvnfit.nulls._as_normal import as_normal

# The most rows that Royston fitted his formulas to: for the degrees of freedom, and for one W.
_DF_ROWS = 2000
_W_ROWS = 5000
# Corrections to the largest and the second largest weight, as polynomials in 1 / sqrt(n).
_END_CORRECTIONS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)
# The rows of a normal column, and the mean and variance of its chi-square. They were simulated by
# benchmarks/closed_form.py up to 100,000 rows, and continue as a line in log log n.
_COLUMN_MOMENTS = np.array(
    [
        [120, 500, 1000, 2000, 3500, 5000, 7000, 1e4, 2e4, 5e4, 1e5, 1e6, 1e8],
        [1.0, 1.008, 1.017, 1.005, 0.963, 0.922, 0.981, 1.036, 1.144, 1.28, 1.37, 1.66, 2.1],
        [2.0, 2.03, 2.06, 2.02, 1.87, 1.76, 1.86, 2.0, 2.11, 2.33, 2.48, 2.9, 3.5],
    ]
)


@lru_cache(maxsize=4)
def _weights(n: int) -> tuple[Array, Array]:
    """Unit weights of the order statistics: Shapiro and Wilk's, and Shapiro and Francia's."""
    francia = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    francia /= np.linalg.norm(francia)
    k = 2 if n > 5 else 1
    ends = np.array([francia[-1 - i] + polyval(n**-0.5, _END_CORRECTIONS[i]) for i in range(k)])
    wilk = francia * math.sqrt(1 - 2 * ends @ ends) / np.linalg.norm(francia[k:-k])
    wilk[:k], wilk[-k:] = -ends, ends[::-1]
    return wilk, francia


def _one_less_w(columns: Array, each: tuple[Array, ...]) -> Array:
    """Return 1 - W of standardized columns under each set of weights. Residuals keep its digits."""
    ordered, found = np.sort(columns, axis=-1), []
    for weights in (one.astype(ordered.dtype, copy=False) for one in each):
        residuals = (ordered @ weights)[..., None] * weights
        residuals -= ordered
        found.append(sum_of_squares(residuals) / len(weights))
    return np.maximum(found, 1e-300)


def _normal_score(one_less_w: Array, n: int) -> Array:
    if n < 12:
        y = -np.log(0.459 * n - 2.273 - np.log(one_less_w))
        mean = polyval(n, (0.544, -0.39978, 0.025054, -0.0006714))
        log_spread = polyval(n, (1.3822, -0.77857, 0.062767, -0.0020322))
    else:
        # Past their range the polynomials turn round, while n (1 - W) hardly moves.
        fitted = min(n, _W_ROWS)
        y = np.log(one_less_w * (n / fitted))
        mean = polyval(math.log(fitted), (-1.5861, -0.31082, -0.083751, 0.0038915))
        log_spread = polyval(math.log(fitted), (-0.4803, -0.082676, 0.0030302))
    return (y - mean) / math.exp(log_spread)


def _equivalent_df(correlation: Array, n: int) -> Array:
    p = correlation.shape[-1]
    v = polyval(math.log(min(n, _DF_ROWS)), (0.21364, 0, 0.015124, -0.0018034))
    r = np.minimum(correlation[:, *np.triu_indices(p, 1)], 1)
    between = r * np.square(r * r) * (1 - 0.715 / v * (1 - r) ** 0.715)
    # The fit dips below zero near r = 0.5, and over many columns that would leave no variance.
    return p / np.maximum(1 + 2 * between.sum(axis=-1) / p, 0.5)


class _Royston(Statistic):
    """Computes the mean of the columns' chi-squares, and the degrees of freedom that scale it.

    Simulation ranks the mean alone: the scale is a function of the correlations, which the null
    holds fixed, so its sampling error would only blur the null distribution.
    """

    invariance = "columns"

    def __init__(self, setting: Setting, francia: bool) -> None:
        super().__init__(setting)
        self.francia = francia
        self.parts = [Part(None, tail=setting.mapped_tail)]
        self.aspect = None if francia else "columns"

    def __call__(self, samples: Samples) -> Array:
        samples, n = as_normal(samples, self.setting, by_column=True), samples.n_samples
        weights = _weights(n)[: 1 + self.francia]
        one_less_w, *francia = samples.by_column(partial(_one_less_w, each=weights))
        if self.francia:
            one_less_w = np.where(skewness_kurtosis(samples)[1] > 3, francia[0], one_less_w)
        log_pvalues = special.log_ndtr(-_normal_score(one_less_w, n))
        chi2 = np.square(special.ndtri_exp(log_pvalues - math.log(2)))
        return np.column_stack([chi2.mean(axis=-1), _equivalent_df(samples.correlation, n)])

    def reported(self, values: Array) -> Array:
        return values[:, :1] * values[:, 1:]

    def log_pvalues(self, values: Array) -> Array:
        return chi2_logsf(self.reported(values), values[:, 1:])

    def member_log_pvalue(self, samples: Samples, values: Array) -> Array:
        """Match three moments of the mean chi-square. Royston's own formula rejects up to 20%.

        Two columns' chi-squares correlate by about 0.6 r⁶ + 0.4 r¹⁴, which was found by simulation.
        """
        rows, means, variances = _COLUMN_MOMENTS
        place = math.log(samples.n_samples), np.log(rows)
        mean, variance = (np.interp(*place, moments) for moments in (means, variances))
        r = samples.correlation
        kernel = r * r * r * np.sqrt(0.6 + 0.4 * np.square(np.square(r * r)))
        second, third = ((each * kernel).sum(axis=(1, 2)) for each in (kernel, kernel @ kernel))
        df = second**3 / third**2
        excess = (values[:, 0] - mean) * samples.n_features / np.sqrt(variance * second)
        return chi2_logsf(df + excess * np.sqrt(2 * df), df)

    def analytic_holds(self) -> bool:
        # With several columns the false-rejection rate depends on their correlation, unknown here.
        n, p, k = self.setting.n_samples, self.setting.n_features, self.setting.n_factors
        return p == 1 and not self.francia and 25 * k <= n <= _DF_ROWS

    def work(self) -> float:
        return 1.5 * super().work()


@dataclass(eq=False, repr=False, kw_only=True)
class RoystonTest(BaseTest):
    """Royston's H test: the Shapiro-Wilk tests of all columns, combined.

    It looks at one column at a time, so it misses normal columns that are not jointly normal.
    Units, location and the order of rows or columns do not matter; other linear maps, whitening
    included, do. The null is simulated at the sample's correlation. The analytic p-value was fitted
    for 4 to 2,000 rows, and is an extrapolation above. Under another ``null`` each column is first
    mapped from that distribution to the normal one.

    Parameters
    ----------
    francia : bool, default=False
        Use the Shapiro-Francia statistic for columns with a kurtosis above 3, as R's MVN does.
        That makes the analytic p-value too small; the simulated one allows for it.

    Attributes
    ----------
    df_ : float
        Royston's equivalent degrees of freedom, from the correlations; 2p at most.

    See Also
    --------
    DAgostinoTest : Tests the skewness and kurtosis of each column.
    DoornikHansenTest : Tests the skewness and kurtosis of decorrelated columns.

    References
    ----------
    .. [1] Royston, J. P. (1983). Some techniques for assessing multivariate normality based on the
       Shapiro-Wilk W. Applied Statistics 32, 121-133.
    .. [2] Royston, P. (1992). Approximating the Shapiro-Wilk W-test for non-normality. Statistics
       and Computing 2, 117-119.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import RoystonTest
    >>> test = RoystonTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 3), test.reject_
    (29.08, True)
    """

    francia: bool = False

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_flag("francia", self.francia)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _Royston(setting, bool(self.francia))

    def _store_details(self, outcome: Outcome) -> None:
        self.df_ = float(outcome.values[0, 1])
        if outcome.null is not None:
            self.null_distribution_ = self.df_ * outcome.null.values[:, 0]
