"""Manzotti, Pérez and Quiroz's (2002) test of elliptical symmetry, on spherical harmonics."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting
from mvnfit._math.moments import skewness_work
from mvnfit.ellipticity import _harmonics as harmonics
from mvnfit.ellipticity._base import TIE, SymmetryStatistic, SymmetryTest
from mvnfit.exceptions import ParameterError

# Estimating the mean and the covariance disturbs the harmonics of degrees 1 and 2.
_DEGREES = (3, 4)


class _ManzottiPerezQuiroz(SymmetryStatistic):
    def __init__(self, setting: Setting, epsilon: float) -> None:
        self.kernel = harmonics.kernel(_DEGREES, setting.n_features)
        super().__init__(setting, round(self.kernel.sum()))
        self.epsilon = epsilon

    def __call__(self, samples: Samples) -> Array:
        n, squares = samples.n_samples, samples.squared_distances
        # The first row at or beyond the interpolated quantile of the radii.
        rank = math.ceil(round((n - 1) * self.epsilon, 9))
        edge = np.partition(squares, rank, axis=-1)[:, rank, None]
        kept = squares >= np.maximum(edge * (1 - TIE), harmonics.AT_CENTRE)
        units = harmonics.directions(samples.white, squares, kept)
        return harmonics.kernel_sum(units, kept, self.kernel)[:, None] / n

    def log_pvalues(self, values: Array) -> Array:
        return super().log_pvalues(values / (1 - self.epsilon))

    def work(self) -> float:
        n, p = self.setting.n_samples, self.setting.n_features
        return super().work() + 2 * n + skewness_work(n, p) + harmonics.fourth_moments_work(n, p)


@dataclass(eq=False, repr=False, kw_only=True)
class ManzottiPerezQuirozTest(SymmetryTest):
    """Manzotti, Pérez and Quiroz's test of elliptical symmetry.

    It tests that the directions of the whitened rows are uniform, by their spherical harmonics of
    degrees 3 and 4. Far rows count no more than near ones, so it keeps its power under heavy
    tails. It is affine invariant, needs two columns or more, and row order does not matter. A row
    at the mean has no direction, and adds nothing.

    The default ``null`` is :class:`Elliptical`.

    Parameters
    ----------
    epsilon : float, default=0.05
        The share of rows nearest the centre to leave out, from 0 up to 1: an error in the mean
        turns their directions most. The statistic over ``1 - epsilon`` tends to a chi-square.

    See Also
    --------
    EllipticityTest : Combines tests of elliptical symmetry into one verdict.
    SkewOptimalTest : Looks for skewness in one direction.

    References
    ----------
    .. [1] Manzotti, A., Pérez, F. J. and Quiroz, A. J. (2002). A statistic for testing the null
       hypothesis of elliptical symmetry. Journal of Multivariate Analysis 81, 274-285.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import ManzottiPerezQuirozTest
    >>> test = ManzottiPerezQuirozTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 3), test.df_, test.reject_
    (47.623, 41, False)
    """

    epsilon: float = 0.05

    def _check_parameters(self) -> None:
        super()._check_parameters()
        share: object = self.epsilon
        if isinstance(share, bool) or not (isinstance(share, Real) and 0 <= float(share) < 1):
            raise ParameterError(
                f"epsilon must be a number of 0 or more, and below 1; got {share!r}."
            )

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        # Two rows must be left, or the statistic is the same on every sample.
        two_left = math.ceil(round(1 / (1 - self.epsilon), 9)) + 1
        return max(super()._min_samples(n_features, n_factors), two_left)

    def _statistic(self, setting: Setting) -> SymmetryStatistic:
        return _ManzottiPerezQuiroz(setting, float(self.epsilon))
