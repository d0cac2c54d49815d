"""Student's multivariate t distribution."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.distributions._base import EllipticalLaw, centred_logs, chi_square_at, log_spread
from mvnfit.distributions._density import ShapeSearch

LEAST_DF, MOST_DF = 2.05, 1000


class StudentT(EllipticalLaw):
    """The multivariate t distribution: heavy tails that all columns share.

    Parameters
    ----------
    df : float, optional
        Degrees of freedom, above 0. Moments exist below order ``df``, so whatever must match a
        covariance needs ``df > 2``. Left out, this is the family with 2.05 to 1,000 degrees of
        freedom: ``fit`` estimates them, and a test's p-value allows for that. A fit that ends at
        2.05 warns. One that ends at 1,000 found no heavy tails.

    Attributes
    ----------
    df_ : float
    location_ : ndarray of shape (n_features,)
    covariance_, scatter_ : ndarray of shape (n_features, n_features)
        The covariance is df / (df - 2) times the scatter, and infinite unless ``df > 2``.

    See Also
    --------
    NormalMixture : Heavy tails from two levels of variance.
    compare_laws : Fits several distributions, and ranks and tests them.

    References
    ----------
    Zhou, G. (1993). Asset-pricing tests under alternative distributions. *Journal of Finance* 48,
    1927-1942.

    Examples
    --------
    >>> from mvnfit import StudentT
    >>> StudentT(df=6).kappa(3)
    1.0
    >>> X = StudentT(df=6).sample(20_000, mean=[0, 0, 0], random_state=0)
    >>> round(StudentT().fit(X).df_)
    6
    """

    _shapes: ClassVar[dict[str, ShapeSearch]] = {
        "df": ShapeSearch(
            lambda inverse: 1 / inverse,
            (1 / MOST_DF, 1 / LEAST_DF),
            (0.2,),
            normal=1 / MOST_DF,
            outlying=1 / LEAST_DF,
        )
    }
    _has_heavy_tails = True
    _advice_at_bound = (
        "Look for wrong or repeated values. To fit tails too heavy to have a variance, "
        "give df, as in StudentT(df=1)."
    )
    _has_own_margins = _imputes = True

    def __init__(self, df: float | None = None) -> None:
        self.df: Any = df

    def _check_parameters(self) -> None:
        if self.df is not None:
            check.check_between("df of StudentT", self.df, 0)

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        unit = self.df - 2 if self.df > 2 else self.df
        return unit / rng.chisquare(self.df, normal[:, 0].shape)

    def _stretch_at(self, scores: Array, normal: Array) -> Array:
        return self.df / chi_square_at(self.df, scores)

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        return (self.df - 2 + given) / rng.chisquare(self.df + n_given, normal[:, 0].shape)

    def _has_moments(self, order: int) -> bool:
        return self.df is None or self.df > order

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        if self.df is None:
            return 1.0
        if not self._has_moments(2 * half_order):
            return math.inf
        return math.prod((self.df - 2) / (self.df - 2 * j) for j in range(1, half_order + 1))

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        return stats.f.ppf(probabilities, n_features, self.df) * n_features * (1 - 2 / self.df)

    def _in_words(self) -> str:
        if self.df is None:
            return "some multivariate t distribution with a finite variance"
        return f"a multivariate t distribution with {self.df:.4g} degrees of freedom"

    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        df, half = self.df, n_features / 2
        constant = math.lgamma(half) - special.betaln(df / 2, half) - half * math.log(math.pi * df)
        power = df / 2 + half
        return constant - power * np.log1p(radii / df), -power / (df + radii)

    def _variance(self, n_features: int) -> float:
        return self.df / (self.df - 2) if self.df > 2 else math.inf

    def _most_ties(self, n_features: int) -> float:
        return 1 - 1 / (n_features + (self.df or LEAST_DF))

    def _shape_along(self, name: str, position: float, n_samples: int) -> float:
        return 1 / (1 / MOST_DF + position**1.5 * (1 / LEAST_DF - 1 / MOST_DF))

    def _tail_weights(self, distances: Array) -> Array:
        return log_spread(centred_logs(distances, 1.5))[:, None]
