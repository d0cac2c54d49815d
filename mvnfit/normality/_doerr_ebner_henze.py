"""Dörr, Ebner and Henze's (2021) test by double estimation in a characterizing equation."""

import math
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.normality._pair_sums import exponential, pair_sums
from mvnfit.normality._pair_test import PairStatistic, PairTest

_A_RANGE = (1e-4, 1e4)  # the statistic's limits at 0 and infinity are reached well within it


class _DoerrEbnerHenze(PairStatistic):
    """The sum over all i and j of ((f_i + e)(f_j + e) + 2e + p / 2) exp(e), over n a² p².

    Here e = -|z_i - z_j|² / 4a and f_i = a (|z_i|² - p) + p / 2, for whitened rows z.
    """

    has_closed_form = False

    def __init__(self, setting: Setting, a: float) -> None:
        self.a = a
        super().__init__(setting)
        self.null_groups = 1
        # Below, terms underflow. Above, they cancel to 1 / a of their size.
        self.single_precision = setting.n_features / 40 <= a <= 1e4 / self.null_rows

    def rows_to_converge(self) -> int:
        # The pairs (i, i) add Mardia's kurtosis, whose spread falls with the rows, to a sum whose
        # spread falls with the columns. The limit holds once the first is the smaller by far.
        p = self.setting.n_features
        ratio = math.exp(min(p / 2 * math.log1p(2 / self.a), 20))
        return max(super().rows_to_converge(), 20 * p * p, math.ceil(100 * ratio))

    def _polynomial(self, exponents: Array, left: Array, right: Array) -> Array:
        """Return the polynomial that multiplies exp(e), for pairs with these squared norms."""
        a, p = self.a, self.setting.n_features
        result = exponents + (a * (left - p) + p / 2)
        result *= exponents + (a * (right - p) + p / 2)
        result += 2 * exponents
        result += p / 2
        return result

    def distance(self, samples: Samples) -> Array:
        n, p, squares = samples.n_samples, samples.n_features, samples.squared_distances
        double = squares.astype(np.float64, copy=False)
        own = self._polynomial(np.zeros_like(double), double, double).sum(axis=-1)
        scale = -1 / (4 * self.a)
        others = pair_sums(
            samples.white, squares, exponential, scale, samples.n_jobs, self._polynomial
        )
        return (own + others) / (n * (self.a * p) ** 2)

    def work(self) -> float:
        return 2 * super().work()


@dataclass(eq=False, repr=False, kw_only=True)
class DoerrEbnerHenzeTest(PairTest):
    """Dörr, Ebner and Henze's test of multivariate normality.

    Only the standard normal characteristic function solves Δf(t) = (t't - p) f(t). The statistic
    is n times a weighted squared distance between the two sides, both estimated from the whitened
    rows. It is consistent against every alternative with a finite covariance, and affine
    invariant. Row order does not matter. It is strong against heavy tails and outliers, and weak
    against light tails.

    There is no closed form, and time grows with the square of the rows, of which it takes 200,000
    at most. On long samples of few columns ``method="auto"`` simulates the null on fewer rows,
    where its distribution has converged. ``"monte_carlo"`` simulates all rows.

    Parameters
    ----------
    a : float, default=1
        The weight is exp(-a t't). Small values look at kurtosis, and large ones at skewness.

    See Also
    --------
    HenzeZirklerTest : Compares characteristic functions.
    EnergyTest : Compares distances between rows, and has no tuning parameter.

    References
    ----------
    .. [1] Dörr, P., Ebner, B. and Henze, N. (2021). A new test of multivariate normality by a
       double estimation in a characterizing PDE. Metrika 84, 401-427.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import DoerrEbnerHenzeTest
    >>> round(DoerrEbnerHenzeTest().fit(load_iris().data[:50]).statistic_, 4)
    0.8428
    """

    a: float = 1

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_between("a", self.a, *_A_RANGE)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return self._affordable(_DoerrEbnerHenze(setting, float(self.a)))
