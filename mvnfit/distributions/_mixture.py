"""A mixture of two normal laws that differ in scale."""

import math
from typing import Self

import numpy as np
from scipy import optimize, special

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.distributions._likelihood import fit_shape


class NormalMixture(EllipticalLaw):
    """Normal rows, a share of which have their covariance multiplied: calm and wild periods.

    Parameters
    ----------
    weight : float
        The probability of a wild row (Zhou's epsilon), strictly between 0 and 1.
    variance_ratio : float
        Its covariance over that of a calm row (Zhou's gamma), above 0. ``from_data`` searches
        from 1 to 1,000, because the likelihood has no maximum without a bound.

    Examples
    --------
    >>> from mvnfit import NormalMixture
    >>> NormalMixture(weight=0.5, variance_ratio=3).kappa(12)
    0.25
    """

    def __init__(self, weight: float, variance_ratio: float) -> None:
        self.weight = weight
        self.variance_ratio = variance_ratio

    def _check_parameters(self) -> None:
        check.check_between("weight of NormalMixture", self.weight, 0, 1)
        check.check_between("variance_ratio of NormalMixture", self.variance_ratio, 0)

    def _variances(self) -> tuple[float, float]:
        calm = 1 / (1 - self.weight + self.weight * self.variance_ratio)
        return calm, calm * self.variance_ratio

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        calm, wild = self._variances()
        return np.where(rng.random(normal[:, 0].shape) < self.weight, wild, calm)

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        calm, wild = self._variances()
        odds = _log_odds(special.logit(self.weight), self.variance_ratio, given / calm, n_given)
        return np.where(rng.random(normal[:, 0].shape) < special.expit(odds), wild, calm)

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        calm, wild = self._variances()
        return (1 - self.weight) * calm**half_order + self.weight * wild**half_order

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        variances = np.array(self._variances())
        weights = np.array([1 - self.weight, self.weight])

        def gap(radius: float, probability: float) -> float:
            return weights @ special.chdtr(n_features, radius / variances) - probability

        limit = variances.max() * special.chdtri(n_features, 1e-16)
        return np.array([optimize.brentq(gap, 0, limit, args=(q,)) for q in probabilities])

    def _in_words(self) -> str:
        return (
            f"a normal mixture in which {100 * self.weight:.3g}% of rows have "
            f"{self.variance_ratio:.3g} times the variance"
        )

    @classmethod
    def _fit(cls, white: Array) -> Self:
        starts = [[-3.0, 2.0], [-1.0, 1.0], [1.0, 1.0]]
        logit, log_ratio = fit_shape(white, _log_density, starts, [(-9, 9), (0, math.log(1000))])
        return cls(weight=float(special.expit(logit)), variance_ratio=math.exp(log_ratio))


def _log_odds(prior: float, ratio: float, radii: Array, p: int) -> Array:
    """Posterior log odds that a row is wild, from its squared radius in calm units."""
    return prior - p / 2 * math.log(ratio) + radii * (1 - 1 / ratio) / 2


def _log_density(shape: Array, radii: Array, p: int) -> tuple[Array, Array]:
    ratio = math.exp(shape[1])
    odds = _log_odds(shape[0], ratio, radii, p)
    values = special.log_expit(-shape[0]) - radii / 2 + np.logaddexp(0, odds)
    return values, (special.expit(odds) * (1 - 1 / ratio) - 1) / 2
