"""The energy test of normality (Székely and Rizzo 2005)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array
from mvnfit._data import Data
from mvnfit.normality._pair_test import PairStatistic, PairTest


def _mean_norm(p: int) -> float:
    """E|Z| for a standard normal Z."""
    return math.sqrt(2) * float(special.poch(p / 2, 0.5))


def _knee(p: int) -> int:
    return p + 8


@lru_cache(maxsize=64)
def _series(p: int, tolerance: float) -> Array:
    """Chebyshev series of E|a - Z| / sqrt(|a|² + c), in x = (c - |a|²) / (c + |a|²).

    The ratio is smooth and tends to 1, so one short series serves every distance.
    """

    def ratio(x: Array) -> Array:
        squares = _knee(p) * (1 - x) / (1 + x)
        exact = _mean_norm(p) * special.hyp1f1(-0.5, p / 2, -squares / 2)
        return exact / np.sqrt(squares + _knee(p))

    return chebyshev.chebtrim(chebyshev.chebinterpolate(ratio, 48), tolerance)


def _mean_distance_to_normal(squares: Array, p: int, tolerance: float) -> Array:
    """E|a - Z| for points a with these squared norms."""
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
        tolerance = 1e-8 if samples.values.dtype == np.float32 else 1e-14
        to_normal = _mean_distance_to_normal(squares, p, tolerance).sum(axis=-1)
        within = self.pair_sums(samples, _root, shrink) / n
        return 2 * to_normal - n * math.sqrt(2) * _mean_norm(p) - within


@dataclass(eq=False, repr=False, kw_only=True)
class EnergyTest(PairTest):
    """Székely and Rizzo's energy test of multivariate normality.

    The statistic is n times the energy distance between the standard normal law and the rows,
    whitened with the divisor n - 1 covariance. It is consistent against every alternative with a
    finite covariance, and affine invariant. Row order does not matter.

    There is no closed form, and time grows with the square of the rows, of which it takes 200,000
    at most. On long samples ``method="auto"`` simulates the null by a short cut
    (docs/other-tests.md), and ``"monte_carlo"`` in full. :class:`BaseTest` has the parameters and
    attributes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import EnergyTest
    >>> test = EnergyTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), test.reject_
    (1.2034, True)
    """

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _Energy(setting)
