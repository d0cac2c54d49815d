"""Kotz's distribution."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from mvnfit._core.notices import warn
from mvnfit._core.samples import row_means, transposed
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._math.leverage import kurtosis_moments
from mvnfit.distributions._base import EllipticalLaw, centred_logs, chi_square_at, log_spread
from mvnfit.distributions._density import ShapeSearch
from mvnfit.distributions._likelihood import Maximum
from mvnfit.exceptions import FitWarning, ParameterError

_MOST_DF = 1000
_STEPS = 3
_FEWEST_ROWS, _ROWS_A_PARAMETER = 100, 10  # with fewer, the likelihood alone is not trusted


class Kotz(EllipticalLaw):
    """Kotz's distribution: tails lighter than those of the normal distribution.

    The squared radius of a row with p columns is chi-square on p + 2 (df - 1) degrees of freedom.

    Parameters
    ----------
    df : float, optional
        Zhou's nu, 1 or more; 1 is the normal distribution. Left out, this is the family
        from 1 to 1,000: ``fit`` estimates it, and a test's p-value allows for that.

    Attributes
    ----------
    df_ : float
    location_ : ndarray of shape (n_features,)
    covariance_, scatter_ : ndarray of shape (n_features, n_features)
        The covariance is 1 + 2 (df - 1) / p times the scatter.

    See Also
    --------
    StudentT : Tails heavier than those of the normal distribution.
    compare_laws : Fits several distributions, and ranks and tests them.

    Notes
    -----
    With few rows for each parameter, the fitted ellipsoid can be bent to pass near every row, so
    the likelihood favours a large ``df`` even on normal data. With fewer than 100 rows, or fewer
    than ten for each parameter of location and scatter, an estimate that would beat the normal
    distribution in BIC is therefore kept only if Mardia's kurtosis is also significantly low, at
    the 5% level. Otherwise ``df_`` is 1, and ``fit`` warns.

    References
    ----------
    Zhou, G. (1993). Asset-pricing tests under alternative distributions. *Journal of Finance* 48,
    1927-1942.

    Examples
    --------
    >>> from mvnfit import Kotz
    >>> Kotz(df=2).kappa(2)
    -0.25
    """

    _shapes: ClassVar[dict[str, ShapeSearch]] = {
        "df": ShapeSearch(math.exp, (0, math.log(_MOST_DF)), (0, 1))
    }
    _advice_at_bound = (
        "The rows lie near the surface of an ellipsoid. Use more rows or fewer columns, or give df."
    )

    def __init__(self, df: float | None = None) -> None:
        self.df: Any = df

    def _check_parameters(self) -> None:
        if self.df is None:
            return
        check.check_between("df of Kotz", self.df, 0)
        if self.df < 1:
            raise ParameterError(f"df of Kotz must be 1 or more; got {self.df!r}.")

    def _radial_df(self, n_features: int) -> float:
        return n_features + 2 * (self.df - 1)

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        p = normal.shape[1]
        radii = rng.chisquare(self._radial_df(p), normal[:, 0].shape)
        return radii * (p / self._radial_df(p)) / _squared_norms(normal)

    def _stretch_at(self, scores: Array, normal: Array) -> Array:
        return chi_square_at(self._radial_df(normal.shape[1]), scores) / _squared_norms(normal)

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
        if self.df is None:
            return 1.0
        p, radial = n_features, self._radial_df(n_features)
        return math.prod((radial + 2 * j) / (p + 2 * j) * p / radial for j in range(half_order))

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        radial = self._radial_df(n_features)
        return stats.chi2.ppf(probabilities, radial) * n_features / radial

    def _in_words(self) -> str:
        if self.df is None:
            return "some Kotz distribution"
        return f"a Kotz distribution with {self.df:.4g} degrees of freedom"

    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        half, power = n_features / 2, self.df - 1
        constant = math.lgamma(half) - math.lgamma(half + power) - half * math.log(2 * math.pi)
        return constant + special.xlogy(power, radii / 2) - radii / 2, power / radii - 0.5

    def _variance(self, n_features: int) -> float:
        return self._radial_df(n_features) / n_features

    def _search_unit(self, n_features: int) -> float:
        return self._variance(n_features)

    def _maximum(self, white: Array) -> Maximum:
        best, (p, n) = super()._maximum(white), white.shape
        short = n < max(_FEWEST_ROWS, _ROWS_A_PARAMETER * p * (p + 3) / 2)
        if self.df is not None or not short or 2 * n * best.gain <= math.log(n):
            return best
        squares, (mean, spread) = np.square(white).sum(axis=0), kurtosis_moments(n, p)
        if np.square(squares * (p / squares.mean())).mean() < mean + special.ndtri(0.05) * spread:
            return best
        warn(
            f"{n:,} rows of {p:,} columns are too few to estimate the df of Kotz() by likelihood, "
            "which then favours light tails even on normal data. The kurtosis of X shows no light "
            "tails, so the fit is df=1, the normal distribution.",
            FitWarning,
            parameter="df",
        )
        return Maximum(np.zeros(1), np.eye(p) * math.sqrt(p / squares.mean()), np.zeros(p))

    def _shape_along(self, name: str, position: float, n_samples: int) -> float:
        return _MOST_DF ** (position**1.5)

    def _refined(self, distances: Array, white: Array) -> Array:
        """Remove from the distances what the errors of the mean and the covariance add to them.

        With a large df those errors are most of the spread. They are a quadratic in the rows,
        which a few steps of conjugate gradients regress out.
        """
        p, n = white.shape[1:]
        residuals = distances - row_means(distances)[:, None]
        direction, last = np.zeros_like(residuals), np.ones(len(white), dtype=white.dtype)
        for _ in range(_STEPS):
            weighted = white * residuals[:, None]
            matrix = weighted @ transposed(white) * ((p + 2) / (2 * p * n))
            matrix -= np.einsum("sii->s", matrix)[:, None, None] * np.eye(p, dtype=white.dtype) / p
            slopes = matrix @ white + row_means(weighted)[..., None]
            gradient = np.einsum("spn,spn->sn", white, slopes)
            size = np.maximum(np.einsum("sn,sn->s", gradient, residuals), 1e-20)
            direction, last = gradient + direction * (size / last)[:, None], size
            length = np.maximum(np.einsum("sn,sn->s", direction, direction), 1e-20)
            residuals = residuals - direction * (size / length)[:, None]
        return distances / np.clip(distances - residuals, p / 2, 2 * p)

    def _tail_weights(self, distances: Array) -> Array:
        return log_spread(centred_logs(distances, 0.05))[:, None]


def _squared_norms(normal: Array) -> Array:
    return np.maximum(np.einsum("spn,spn->sn", normal, normal), 1e-30)
