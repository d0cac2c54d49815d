"""Anderson and Darling's test on the squared distances (Paulson, Roohan and Sullo 1987)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.tails import chi2_logsf
from mvnfit.base import BaseTest
from mvnfit.nulls._as_normal import as_normal

# A row at the mean, as an event dummy leaves it, would score by its rounding error alone. This
# floor is above that error in single precision too, so simulated samples score it alike.
_SMALLEST_SQUARE = 1e-10


def _log_tails(squares: Array, p: int) -> tuple[Array, Array]:
    """Return the logs of both chi-square tails, computed from the smaller one for accuracy."""
    inner = squares < p
    near = np.empty_like(squares)
    near[inner] = np.log(np.maximum(special.chdtr(p, squares[inner]), np.finfo(float).tiny))
    near[~inner] = chi2_logsf(squares[~inner], p)
    far = np.log1p(-np.exp(near))
    return np.where(inner, near, far), np.where(inner, far, near)


class _AndersonDarling(Statistic):
    has_closed_form = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.parts = [Part(name, tail=setting.mapped_tail) for name in (None, "cramer_von_mises")]

    def __call__(self, samples: Samples) -> Array:
        samples, n = as_normal(samples, self.setting), samples.n_samples
        squares = np.sort(samples.squared_distances).astype(np.float64, copy=False)
        lower, upper = _log_tails(np.maximum(squares, _SMALLEST_SQUARE), samples.n_features)
        midpoints = (np.arange(n) + 0.5) / n
        anderson_darling = -n - 2 * (lower @ midpoints + upper @ (1 - midpoints))
        cramer_von_mises = 1 / (12 * n) + np.square(np.exp(lower) - midpoints).sum(axis=-1)
        return np.column_stack([anderson_darling, cramer_von_mises])

    def work(self) -> float:
        return super().work() + 12 * self.setting.n_samples


@dataclass(eq=False, repr=False, kw_only=True)
class AndersonDarlingTest(BaseTest):
    """Anderson and Darling's test that the squared Mahalanobis distances are chi-square.

    It compares their distribution function with the chi-square's, with most weight on both ends.
    So it finds peaked distributions and tails that are too heavy or too light, and barely sees
    skewness. It is affine invariant, with the divisor-n covariance. Row order does not matter.
    Under another ``null`` each row's distance from the centre is first mapped from that
    distribution to the normal one.

    There is no closed form.

    Attributes
    ----------
    subtests_ : dict
        ``"cramer_von_mises"``, which weights all distances alike. It has no part in the verdict.

    See Also
    --------
    RaoRobsonTest : Counts the rows between ellipses, with a chi-square limit.
    ChiSquareQQDisplay : Plots the squared distances against chi-square quantiles.

    References
    ----------
    .. [1] Paulson, A., Roohan, P. and Sullo, P. (1987). Some empirical distribution function tests
       for multivariate normality. Journal of Statistical Computation and Simulation 28, 15-30.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import AndersonDarlingTest
    >>> test = AndersonDarlingTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), round(test.subtests_["cramer_von_mises"].statistic, 4)
    (0.9782, 0.146)
    """

    affine_invariant = True

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _AndersonDarling(setting)
