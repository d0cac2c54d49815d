"""Schott's (2002) test of elliptical symmetry, on fourth moments."""

import math
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting
from mvnfit._math.moments import fourth_tensor_norm
from mvnfit.ellipticity._base import SymmetryStatistic, SymmetryTest
from mvnfit.ellipticity._harmonics import fourth_moments_work


class _Schott(SymmetryStatistic):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, math.comb(setting.n_features + 3, 4) - 1)

    def __call__(self, samples: Samples) -> Array:
        n, p, white = samples.n_samples, samples.n_features, samples.white
        shrink = (n - 1) / n  # the covariance has divisor n - 1 here
        d = shrink * samples.squared_distances.astype(np.float64)
        d2 = d * d
        # Moments of the squared distance, relative to the normal distribution's.
        k2 = d2.mean(axis=-1) / (p * (p + 2))
        k3 = (d2 * d).mean(axis=-1) / (p * (p + 2) * (p + 4))
        k4 = (d2 * d2).mean(axis=-1) / (p * (p + 2) * (p + 4) * (p + 6))
        a = k4 + k2**3 - 2 * k2 * k3
        b1, b2 = 1 / (24 * k4), -a / (8 * k4**2 + 4 * (p + 4) * a * k4)
        contracted = (white * samples.squared_distances[:, None]) @ transposed(white) / n
        moments = b1 * fourth_tensor_norm(samples)
        moments += b2 * np.square(contracted, dtype=np.float64).sum(axis=(1, 2))
        return n * (shrink**4 * moments - (3 * b1 + (p + 2) * b2) * p * (p + 2) * k2**2)[:, None]

    def work(self) -> float:
        return super().work() + fourth_moments_work(self.setting.n_samples, self.setting.n_features)


@dataclass(eq=False, repr=False, kw_only=True)
class SchottTest(SymmetryTest):
    """Schott's test of elliptical symmetry.

    A Wald test that the fourth moments of the whitened rows are the same in every direction. It
    finds columns whose tails differ or are independent, and barely sees skewness. It is affine
    invariant, needs two columns or more, and row order does not matter.

    The default ``null`` is :class:`Elliptical`. The chi-square p-value needs eighth moments, and
    rejects far too often under heavy tails, so ``method="auto"`` never uses it.

    See Also
    --------
    EllipticityTest : Combines tests of elliptical symmetry into one verdict.
    SkewOptimalTest : Looks for skewness in one direction.

    References
    ----------
    .. [1] Schott, J. R. (2002). Testing for elliptical symmetry in covariance-matrix-based
       analyses. Statistics & Probability Letters 60, 395-404.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import SchottTest
    >>> test = SchottTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 3), test.df_, test.reject_
    (35.0, 34, False)
    """

    def _statistic(self, setting: Setting) -> SymmetryStatistic:
        return _Schott(setting)

    def _notes(self) -> list[str]:
        caution = "The analytic p-value is far too small under heavy tails. Use method='auto'."
        return [caution] if self.method_ == "analytic" else super()._notes()
