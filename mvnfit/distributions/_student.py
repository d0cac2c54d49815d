"""Student's t law."""

import math
from typing import Self

import numpy as np
from scipy import special, stats

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.distributions._likelihood import fit_shape


class StudentT(EllipticalLaw):
    """The multivariate t law: heavy tails that all columns share.

    Parameters
    ----------
    df : float
        Degrees of freedom, above 0. Moments exist below order ``df``, so whatever must match a
        covariance needs ``df > 2``. ``from_data`` searches from 2.05 to 1,000.

    Examples
    --------
    >>> from mvnfit import StudentT
    >>> StudentT(df=6).kappa(3)
    1.0
    >>> X = StudentT(df=6).sample(20_000, mean=[0, 0, 0], random_state=0)
    >>> round(StudentT.from_data(X).df)
    6
    """

    def __init__(self, df: float) -> None:
        self.df = df

    def _check_parameters(self) -> None:
        check.check_between("df of StudentT", self.df, 0)

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        unit = self.df - 2 if self.df > 2 else self.df
        return unit / rng.chisquare(self.df, normal[:, 0].shape)

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        return (self.df - 2 + given) / rng.chisquare(self.df + n_given, normal[:, 0].shape)

    def _has_moments(self, order: int) -> bool:
        return self.df > order

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        if not self._has_moments(2 * half_order):
            return math.inf
        return math.prod((self.df - 2) / (self.df - 2 * j) for j in range(1, half_order + 1))

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        return stats.f.ppf(probabilities, n_features, self.df) * n_features * (1 - 2 / self.df)

    def _in_words(self) -> str:
        return f"a multivariate t law with {self.df:.4g} degrees of freedom"

    @classmethod
    def _fit(cls, white: Array) -> Self:
        (log_df,) = fit_shape(white, _log_density, [[2.0]], [(math.log(2.05), math.log(1000))])
        return cls(df=math.exp(log_df))


def _log_density(shape: Array, radii: Array, p: int) -> tuple[Array, Array]:
    df = np.exp(shape[0])
    constant = special.gammaln((df + p) / 2) - special.gammaln(df / 2) - p / 2 * np.log(df)
    return constant - (df + p) / 2 * np.log1p(radii / df), -(df + p) / (2 * (df + radii))
