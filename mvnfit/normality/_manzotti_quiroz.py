"""Manzotti and Quiroz's (2001) second test, on radii and spherical harmonics."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples, row_means
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.moments import radial_vector, weighted_covariance
from mvnfit.base import BaseTest
from mvnfit.nulls._as_normal import as_normal


class _ManzottiQuiroz(Statistic):
    """A quadratic form in the means of r, and of r³ times each harmonic of degree 0, 1 and 2."""

    has_closed_form = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.parts = [Part(None, tail=setting.mapped_tail)]

    def __call__(self, samples: Samples) -> Array:
        samples = as_normal(samples, self.setting)
        n, p = samples.n_samples, samples.n_features
        squares = samples.squared_distances
        mu1 = math.sqrt(2) * float(special.poch(p / 2, 0.5))  # moments of a normal row's radius
        mu3, mu4, mu6 = (p + 1) * mu1, p * (p + 2), p * (p + 2) * (p + 4)

        radii = np.sqrt(squares, dtype=np.float64)
        gaps = np.column_stack([row_means(radii) - mu1, row_means(radii * squares) - mu3])
        covariance = np.array([[p - mu1**2, mu4 - mu1 * mu3], [mu4 - mu1 * mu3, mu6 - mu3**2]])
        radial = (gaps @ np.linalg.inv(covariance) * gaps).sum(axis=-1)

        # Summed over a degree's harmonics, the squared means need no basis.
        matrix = weighted_covariance(samples.white, np.sqrt(squares))
        matrix -= np.trace(matrix, axis1=1, axis2=2)[:, None, None] * np.eye(p) / p
        first = p * np.square(radial_vector(samples)).sum(axis=-1)
        second = mu4 / 2 * np.square(matrix).sum(axis=(1, 2))
        return n * (radial + (first + second) / mu6)[:, None]

    def work(self) -> float:
        return super().work() * (1.2 + self.setting.n_features / 200)


@dataclass(eq=False, repr=False, kw_only=True)
class ManzottiQuirozTest(BaseTest):
    """Manzotti and Quiroz's test of multivariate normality.

    The statistic joins three departures of the whitened rows: the first and third moments of their
    distances, which see the tails; skewness; and distances that vary with the direction. It is
    seldom the best test against one departure, and good against many. It is affine invariant, with
    the divisor-n covariance. Row order does not matter. Under another ``null`` each row's distance
    from the centre is first mapped from that distribution to the normal one.

    There is no closed form: estimating the mean and covariance changes the chi-square limit.

    See Also
    --------
    MardiaTest : Tests multivariate skewness and kurtosis.
    AndersonDarlingTest : Tests the distribution of the distances alone.

    References
    ----------
    .. [1] Manzotti, A. and Quiroz, A. J. (2001). Spherical harmonics in quadratic forms for testing
       multivariate normality. Test 10, 87-104.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import ManzottiQuirozTest
    >>> test = ManzottiQuirozTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), test.reject_
    (4.5979, False)
    """

    affine_invariant = True

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _ManzottiQuiroz(setting)
