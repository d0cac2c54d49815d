"""The energy test of normality (Székely and Rizzo 2005)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.normality._pair_test import PairStatistic, PairTest


def _mean_norm(p: int) -> float:
    """E|Z| for a standard normal Z."""
    return math.sqrt(2) * float(special.poch(p / 2, 0.5))


def _integrate_mean_distance(squares: Array, p: int) -> Array:
    """E|a - Z| from sqrt(d) = ∫ (1 - exp(-t d)) t^(-3/2) dt / (2 sqrt(pi)), taken over log t.

    It equals E|Z| 1F1(-1/2; p/2; -|a|²/2), but SciPy's ``hyp1f1`` is not always finite at p = 100.
    """
    step, squares = 0.25, squares[:, None]
    t = np.exp(np.arange(-76, 76, step)) / (squares + p)
    log_laplace = -p / 2 * np.log1p(2 * t) - t * squares / (1 + 2 * t)
    return (-np.expm1(log_laplace) / np.sqrt(t)).sum(axis=-1) * step / (2 * math.sqrt(math.pi))


def _knee(p: int) -> int:
    return p + 8


@lru_cache(maxsize=64)
def _series(p: int, tolerance: float) -> Array:
    """Chebyshev series of E|a - Z| / sqrt(|a|² + c), in x = (c - |a|²) / (c + |a|²).

    The ratio is smooth and tends to 1, so one short series serves every distance.
    """
    nodes = chebyshev.chebpts1(49)
    squares = _knee(p) * (1 - nodes) / (1 + nodes)
    ratio = _integrate_mean_distance(squares, p) / np.sqrt(squares + _knee(p))
    return chebyshev.chebtrim(chebyshev.chebfit(nodes, ratio, 48), tolerance)


def _mean_distance_to_normal(squares: Array, p: int, tolerance: float) -> Array:
    """Return E|a - Z| for a standard normal Z, and points a with these squared norms."""
    shifted = squares + _knee(p)
    return np.sqrt(shifted) * chebyshev.chebval(2 * _knee(p) / shifted - 1, _series(p, tolerance))


def _root(squares: Array) -> None:
    np.sqrt(np.abs(squares, out=squares), out=squares)


class _Energy(PairStatistic):
    has_closed_form = False

    def distance(self, samples: Samples) -> Array:
        n, p = samples.n_samples, samples.n_features
        shrink = (n - 1) / n  # the covariance has divisor n - 1 here
        squares = shrink * samples.squared_distances.astype(np.float64, copy=False)
        tolerance = 1e-11 if samples.values.dtype == np.float32 else 1e-14
        to_normal = _mean_distance_to_normal(squares, p, tolerance).sum(axis=-1)
        # Scaled afterwards: rounded to single precision, the factor would bias every pair alike.
        within = self.pair_sums(samples, _root) * math.sqrt(shrink) / n
        return 2 * to_normal - n * math.sqrt(2) * _mean_norm(p) - within


@dataclass(eq=False, repr=False, kw_only=True)
class EnergyTest(PairTest):
    """Székely and Rizzo's energy test of multivariate normality.

    The statistic is n times the energy distance between the standard normal distribution and the
    rows, whitened with the divisor n - 1 covariance. It is consistent against every alternative
    with a finite covariance, and affine invariant. Row order does not matter. Under another
    ``null`` each row's distance from the centre is first mapped from that distribution to the
    normal one.

    There is no closed form, and time grows with the square of the rows, of which it takes 200,000
    at most. On long samples ``method="auto"`` simulates the null on fewer rows (2,000 or more) if
    it is normal, and otherwise on a subset of the pairs of rows. ``"monte_carlo"`` uses all rows
    and pairs.

    See Also
    --------
    HenzeZirklerTest : Compares characteristic functions.
    DoerrEbnerHenzeTest : A test on all pairs of rows that is strong against heavy tails.

    References
    ----------
    .. [1] Székely, G. J. and Rizzo, M. L. (2005). A new test for multivariate normality. Journal of
       Multivariate Analysis 93, 58-80.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import EnergyTest
    >>> test = EnergyTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), test.reject_
    (1.2034, True)
    """

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return self._affordable(_Energy(setting))
