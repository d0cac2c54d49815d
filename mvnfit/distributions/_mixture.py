"""A mixture of two normal distributions that differ in scale."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from mvnfit._core.samples import row_means
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.distributions._base import EllipticalLaw, centred_logs, log_spread
from mvnfit.distributions._density import ShapeSearch

_MOST_RATIO = 1000


class NormalMixture(EllipticalLaw):
    """Normal rows, a share of which have their covariance multiplied: calm and wild periods.

    With either parameter left out this is a family: ``fit`` estimates what is missing, and a test's
    p-value allows for that.

    Parameters
    ----------
    weight : float, optional
        The probability of a wild row (Zhou's epsilon), strictly between 0 and 1.
    variance_ratio : float, optional
        Its covariance over that of a calm row (Zhou's gamma), above 0. The family runs
        from 1 to 1,000, because the likelihood has no maximum without a bound. A fit that ends
        at 1,000 warns.

    Attributes
    ----------
    weight_, variance_ratio_ : float
    location_ : ndarray of shape (n_features,)
    covariance_, scatter_ : ndarray of shape (n_features, n_features)
        The covariance of all rows, and that of the calm ones.

    See Also
    --------
    StudentT : Heavy tails from a continuous mixture of variances.
    compare_laws : Fits several distributions, and ranks and tests them.

    References
    ----------
    Zhou, G. (1993). Asset-pricing tests under alternative distributions. *Journal of Finance* 48,
    1927-1942.

    Examples
    --------
    >>> from mvnfit import NormalMixture
    >>> NormalMixture(weight=0.5, variance_ratio=3).kappa(12)
    0.25
    """

    _shapes: ClassVar[dict[str, ShapeSearch]] = {
        "weight": ShapeSearch(special.expit, (-9, 9), (-3, -1, 1), normal=-9, outlying=-5),
        "variance_ratio": ShapeSearch(
            math.exp, (0, math.log(_MOST_RATIO)), (2, 1, 1), outlying=math.log(_MOST_RATIO)
        ),
    }
    _has_heavy_tails = _has_local_maxima = True
    _advice_at_bound = (
        "Look for wrong values, and for many equal values in a column. "
        "If the data are right, try StudentT() or give that parameter a value."
    )
    _has_own_margins = True

    def __init__(self, weight: float | None = None, variance_ratio: float | None = None) -> None:
        self.weight: Any = weight
        self.variance_ratio: Any = variance_ratio

    def _check_parameters(self) -> None:
        if self.weight is not None:
            check.check_between("weight of NormalMixture", self.weight, 0, 1)
        if self.variance_ratio is not None:
            check.check_between("variance_ratio of NormalMixture", self.variance_ratio, 0)

    def _variances(self) -> tuple[float, float]:
        calm = 1 / (1 - self.weight + self.weight * self.variance_ratio)
        return calm, calm * self.variance_ratio

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        calm, wild = self._variances()
        return np.where(rng.random(normal[:, 0].shape) < self.weight, wild, calm)

    def _stretch_at(self, scores: Array, normal: Array) -> Array:
        return np.where(scores < special.ndtri(self.weight), self.variance_ratio, 1.0)

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        calm, wild = self._variances()
        odds = _log_odds(special.logit(self.weight), self.variance_ratio, given / calm, n_given)
        return np.where(rng.random(normal[:, 0].shape) < special.expit(odds), wild, calm)

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        if self._free:
            return 1.0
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
        if self.weight is None and self.variance_ratio is None:
            return "some mixture of two normal distributions that differ in scale"
        share = "some" if self.weight is None else f"{100 * self.weight:.3g}% of"
        ratio = self.variance_ratio
        variance = "a larger" if ratio is None else f"{ratio:.3g} times the"
        return f"a normal mixture in which {share} rows have {variance} variance"

    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        ratio = self.variance_ratio
        odds = _log_odds(special.logit(self.weight), ratio, radii, n_features)
        calm = math.log1p(-self.weight) - n_features / 2 * math.log(2 * math.pi)
        values = calm - radii / 2 - special.log_expit(-odds)
        return values, (special.expit(odds) * (1 - 1 / ratio) - 1) / 2

    def _variance(self, n_features: int) -> float:
        return 1 / self._variances()[0]

    def _most_ties(self, n_features: int) -> float:
        return 1.0 if self.variance_ratio else 1 - 1 / max(n_features, 2)

    def _shape_along(self, name: str, position: float, n_samples: int) -> float:
        if name == "variance_ratio":
            return _MOST_RATIO ** (position**1.5)
        rarest = -math.log(n_samples)
        return float(special.expit(rarest + position * (3 - rarest)))

    def _tail_weights(self, distances: Array) -> Array:
        ratios = distances / row_means(distances)[:, None]
        far = np.log(np.maximum(row_means(ratios * np.sqrt(ratios)) - 1, 1e-6))
        return np.column_stack([log_spread(centred_logs(distances, 0.5)), far])


def _log_odds(prior: float, ratio: float, radii: Array, p: int) -> Array:
    """Posterior log odds that a row is wild, from its squared radius in calm units."""
    return prior - p / 2 * math.log(ratio) + radii * (1 - 1 / ratio) / 2
