"""Henze and Zirkler's (1990) test on the empirical characteristic function."""

import decimal
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.exceptions import ParameterError
from mvnfit.normality._pair_sums import exponential
from mvnfit.normality._pair_test import PairStatistic, PairTest

_MAX_BETA = 10_000  # beyond it, the rounding of a squared distance shows in the kernel
_SMALLEST_SPREAD = 1e-140  # the square of a z-score must stay within double precision


class _Limit(NamedTuple):
    """Moments of the statistic's limit under normality."""

    mean: float
    mean_less_1: float
    spread: float

    @classmethod
    def of(cls, beta: float, p: int) -> "_Limit":
        # For small beta the terms of the variance cancel down to beta^12, and for large p they
        # underflow. Decimals have the digits and the range.
        with decimal.localcontext(decimal.Context(prec=80)):
            b = decimal.Decimal(beta) ** 2
            a, w, q = 1 + 2 * b, (1 + b) * (1 + 3 * b), p * (p + 2)
            shortfall = a.sqrt() ** -p * (1 + p * b / a + q * b**2 / (2 * a**2))
            variance = (
                2 * (1 + 4 * b).sqrt() ** -p
                + 2 * a**-p * (1 + 2 * p * b**2 / a**2 + 3 * q * b**4 / (4 * a**4))
                - 4 * w.sqrt() ** -p * (1 + 3 * p * b**2 / (2 * w) + q * b**4 / (2 * w**2))
            )
            return cls(float(1 - shortfall), float(-shortfall), float(abs(variance).sqrt()))


class _HenzeZirkler(PairStatistic):
    """Computes the statistic less the mean of its limit, so that a tiny spread leaves no ties.

    The pairs (i, i) add exactly 1. They are left out, since with many columns that would round the
    rest away.
    """

    def __init__(self, setting: Setting, beta: float | None) -> None:
        n, p = setting.n_samples, setting.n_features
        self.default_beta = beta is None
        self.beta = (n * (2 * p + 1) / 4) ** (1 / (p + 4)) / math.sqrt(2) if beta is None else beta
        super().__init__(setting)
        self.limit = _Limit.of(self.beta, p)
        b = self.beta**2
        self.mean_kernel = (1 + 2 * b) ** (-p / 2)
        # Three terms of size n * mean_kernel cancel, each rounded in proportion to its exponent.
        rounding = self.mean_kernel * (1 + b * p)
        if 1e-16 * n * rounding > 0.01 * self.limit.spread:
            raise ParameterError(
                f"beta={self.beta:.3g} is too small for {n:,} rows of {p} column(s): rounding "
                "would swamp the statistic. Use a larger beta, or MardiaTest(moment='skewness'), "
                "which measures much the same as a small beta."
            )
        if self.limit.spread < _SMALLEST_SPREAD:
            raise ParameterError(
                f"beta={self.beta:.3g} is too large for {p} columns: the statistic's terms "
                "underflow. Use a smaller beta or fewer columns."
            )
        self.single_precision = (
            b * p <= 60 and 6e-8 * self.null_rows * rounding < 0.005 * self.limit.spread
        )

    def rows_to_converge(self) -> int:
        # With many columns a few close pairs make the sum, and add a skewness of about
        # E k³ / (E k²)^1.5 / rows, for the kernel k.
        b, p = self.beta**2, self.setting.n_features
        log_skewness = p * (0.75 * math.log1p(4 * b) - 0.5 * math.log1p(6 * b))
        return max(super().rows_to_converge(), math.ceil(5 * math.exp(min(log_skewness, 20))))

    def distance(self, samples: Samples) -> Array:
        n, p, b = samples.n_samples, samples.n_features, self.beta**2
        squares = samples.squared_distances.astype(np.float64, copy=False)
        to_normal = (1 + b) ** (-p / 2) * np.exp(-b / (2 + 2 * b) * squares).sum(axis=-1)
        within = self.pair_sums(samples, exponential, -b / 2) / n
        return within - 2 * to_normal + n * self.mean_kernel - self.limit.mean_less_1

    def reported(self, values: Array) -> Array:
        return self.limit.mean + values

    def log_pvalues(self, values: Array) -> Array:
        """Use the lognormal distribution that has the mean and variance of the limit."""
        mean, _, spread = self.limit
        variance = math.log1p((spread / mean) ** 2)
        log_ratio = np.log1p(np.maximum(values / mean, 1e-15 - 1))
        return special.log_ndtr(-(log_ratio + variance / 2) / math.sqrt(variance))

    def analytic_holds(self) -> bool:
        n, p, k = self.setting.n_samples, self.setting.n_features, self.setting.n_factors
        return self.default_beta and 2 <= p <= 8 and 100 * (1 + k) <= n <= 1000

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return {"beta": np.full(len(values), self.beta)}


@dataclass(eq=False, repr=False, kw_only=True)
class HenzeZirklerTest(PairTest):
    """Henze and Zirkler's test of multivariate normality.

    The statistic is n times a weighted squared distance between the characteristic functions of
    the whitened rows and of the standard normal distribution. It is consistent against every
    alternative, and affine invariant. Row order does not matter. The analytic p-value is from a
    lognormal distribution. Under another ``null`` each row's distance from the centre is first
    mapped from that distribution to the normal one.

    Time grows with the square of the rows, of which it takes 200,000 at most. On long samples
    ``method="auto"`` simulates the null on fewer rows (2,000 or more) if it is normal, and
    otherwise on a subset of the pairs of rows. ``"monte_carlo"`` uses all rows and pairs.

    Parameters
    ----------
    beta : float or None, default=None
        The standard deviation of the normal weight. Small values look at the tails and at
        skewness, large ones at local detail. None is (n (2p + 1) / 4)^(1 / (p + 4)) / sqrt(2);
        1 gives the Henze-Wagner test.

    Attributes
    ----------
    beta_ : float
        The value used.

    See Also
    --------
    EnergyTest : Compares distances between rows, and has no tuning parameter.
    CombinedTest : Gives one valid p-value for several tests.

    References
    ----------
    .. [1] Henze, N. and Zirkler, B. (1990). A class of invariant consistent tests for multivariate
       normality. Communications in Statistics - Theory and Methods 19, 3595-3617.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import HenzeZirklerTest
    >>> test = HenzeZirklerTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), round(test.pvalue_analytic_, 4), round(test.beta_, 3)
    (0.9488, 0.05, 1.276)
    """

    beta: float | None = None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.beta is not None:
            check.check_between("beta", self.beta, 0, _MAX_BETA)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        beta = None if self.beta is None else float(self.beta)
        return self._affordable(_HenzeZirkler(setting, beta))
