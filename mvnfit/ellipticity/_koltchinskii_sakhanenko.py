"""Koltchinskii and Sakhanenko's (2000) test of elliptical symmetry."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting
from mvnfit.ellipticity import _harmonics as harmonics
from mvnfit.ellipticity._base import TIE, SymmetryStatistic, SymmetryTest

_DEGREES = (1, 2, 3, 4)


class _KoltchinskiiSakhanenko(SymmetryStatistic):
    has_closed_form = False

    def __call__(self, samples: Samples) -> Array:
        order = np.argsort(samples.squared_distances, axis=-1)
        squares = np.take_along_axis(samples.squared_distances, order, axis=-1)
        white = np.stack(
            [z.take(rows, axis=1) for z, rows in zip(samples.white, order, strict=True)]
        )
        kept = squares >= harmonics.AT_CENTRE
        units = harmonics.directions(white, squares, kept)
        sums = harmonics.running_kernel_sums(
            units, kept, harmonics.kernel(_DEGREES, samples.n_features)
        )
        # No ball holds only some of the rows with one radius.
        sums[:, :-1][np.diff(squares) <= TIE * squares[:, 1:]] = 0
        return np.sqrt(sums.max(axis=-1, initial=0) / samples.n_samples)[:, None]

    def work(self) -> float:
        n, p = self.setting.n_samples, self.setting.n_features
        return super().work() + 4 * n + harmonics.running_work(n, p)


@dataclass(eq=False, repr=False, kw_only=True)
class KoltchinskiiSakhanenkoTest(SymmetryTest):
    """Koltchinskii and Sakhanenko's test of elliptical symmetry.

    Within each ball about the centre, it sums the spherical harmonics of degrees 1 to 4 of the
    whitened rows' directions. The statistic is the largest norm of that sum, over the square root
    of n. It is affine invariant, needs two columns or more, and row order does not matter. A row at
    the mean has no direction, and adds nothing. Rows with one radius enter a ball together.

    The default ``null`` is :class:`Elliptical`, and there is no closed form.

    See Also
    --------
    EllipticityTest : Combines tests of elliptical symmetry into one verdict.
    ManzottiPerezQuirozTest : Tests that the directions of the rows are uniform.

    References
    ----------
    .. [1] Koltchinskii, V. and Sakhanenko, L. (2000). Testing for ellipsoidal symmetry of a
       multivariate distribution. High Dimensional Probability II, 493-510. Springer.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import KoltchinskiiSakhanenkoTest
    >>> test = KoltchinskiiSakhanenkoTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 3), test.reject_
    (7.187, False)
    """

    def _statistic(self, setting: Setting) -> SymmetryStatistic:
        return _KoltchinskiiSakhanenko(setting, None)
