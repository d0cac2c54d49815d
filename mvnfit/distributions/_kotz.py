"""Kotz's law."""

import math
from typing import Self

import numpy as np
from scipy import special, stats

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.distributions._likelihood import fit_shape


class Kotz(EllipticalLaw):
    """Kotz's law: tails lighter than the normal law's.

    The squared radius of a row with p columns is chi-square on p + 2 (df - 1) degrees of freedom.

    Parameters
    ----------
    df : float
        Zhou's nu, 1 or more; 1 is the normal law. ``from_data`` searches from 1 to 1,000.

    Examples
    --------
    >>> from mvnfit import Kotz
    >>> Kotz(df=2).kappa(2)
    -0.25
    """

    def __init__(self, df: float) -> None:
        self.df = df

    def _check_parameters(self) -> None:
        check.check_between("df of Kotz", self.df, 0)
        if self.df < 1:
            raise ValueError(f"df of Kotz must be 1 or more; got {self.df!r}.")

    def _radial_df(self, n_features: int) -> float:
        return n_features + 2 * (self.df - 1)

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        p = normal.shape[1]
        radii = rng.chisquare(self._radial_df(p), normal[:, 0].shape)
        return radii * (p / self._radial_df(p)) / _squared_norms(normal)

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        # The new columns' squared norm u has density (q + u)^m u^(a - 1) exp(-u / 2). The tangent
        # to log(q + u) at the proposal's mean bounds it by a gamma density, for rejection sampling.
        size, p, n = normal.shape
        m, a = self.df - 1, p / 2
        q = np.tile(given * self._radial_df(p + n_given) / (p + n_given), size)
        middle = a + m - q / 2
        touch = middle + np.sqrt(middle**2 + 2 * a * q)
        radii = np.empty(size * n)
        pending = np.arange(size * n)
        while pending.size:
            radii[pending] = rng.gamma(a, touch[pending] / a)
            ratio = (q[pending] + radii[pending]) / (q[pending] + touch[pending])
            pending = pending[rng.exponential(size=pending.size) < m * (ratio - 1 - np.log(ratio))]
        return radii.reshape(size, n) / _squared_norms(normal)

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        p, radial = n_features, self._radial_df(n_features)
        return math.prod((radial + 2 * j) / (p + 2 * j) * p / radial for j in range(half_order))

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        radial = self._radial_df(n_features)
        return stats.chi2.ppf(probabilities, radial) * n_features / radial

    def _in_words(self) -> str:
        return f"a Kotz law with {self.df:.4g} degrees of freedom"

    @classmethod
    def _fit(cls, white: Array) -> Self:
        (log_df,) = fit_shape(white, _log_density, [[0.0], [1.0]], [(0, math.log(1000))])
        return cls(df=math.exp(log_df))


def _squared_norms(normal: Array) -> Array:
    return np.maximum(np.einsum("spn,spn->sn", normal, normal), 1e-30)


def _log_density(shape: Array, radii: Array, p: int) -> tuple[Array, Array]:
    """In units of the covariance, which keeps the scale from drifting with the shape."""
    power = math.expm1(shape[0])
    half_df = p / 2 + power
    rate = half_df / p
    constant = half_df * math.log(rate) - special.gammaln(half_df)
    return constant + power * np.log(radii) - rate * radii, power / radii - rate
