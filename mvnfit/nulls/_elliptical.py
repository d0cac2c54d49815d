"""Any elliptical distribution: the sample's radii, in new directions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import special

from mvnfit._core.lazy import lazy
from mvnfit._core.random import standard_normal
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.null import simulation_dtype
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._math.resistant import resistant_fit
from mvnfit.exceptions import IncompatibleError
from mvnfit.nulls._base import NamedNull

# A row's squared radius is about the condition number that it gives a simulated covariance.
_LARGEST_SINGLE = 100.0
_LARGEST_DOUBLE = 1e8
_CHANCE_OF_PARALLEL = 0.005
# The most of the variance in any direction that one row may hold, for a closed form to be trusted.
_LARGEST_SHARE = 0.1

_WAYS_OUT = {
    "fit": "Use EllipticityTest to ask whether the distribution is elliptical, or give this test "
    "a distribution or family such as null=StudentT().",
    "pricing": "Give it a distribution, such as null=StudentT(df=5), or null=WildBootstrap(), "
    "which allows every elliptical distribution.",
}


@dataclass(frozen=True, eq=False)
class _DirectionSampler:
    """Rows of these lengths in uniform directions, regressed on fixed ``factors``."""

    radii: Array
    n_features: int
    factors: Array | None
    dtype: DTypeLike

    @property
    def n_samples(self) -> int:
        return len(self.radii)

    @lazy
    def regressors(self) -> Samples | None:
        return None if self.factors is None else Samples(self.factors)

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        values = standard_normal(rng, (size, self.n_features, self.n_samples), self.dtype)
        lengths = np.sqrt(np.einsum("spn,spn->sn", values, values))
        values *= (self.radii.astype(self.dtype) / np.maximum(lengths, 1e-20))[:, None]
        return Samples(values, self.regressors)


def _far_rows_are_parallel(spherical: Array) -> bool:
    """Whether two of the rows that outweigh all ordinary ones share a direction, beyond chance."""
    p, n = spherical.shape
    squares = np.square(spherical).sum(axis=0)
    far = [row for row in np.argsort(squares)[-p - 1 :] if squares[row] > n]
    if p < 2 or len(far) < 2:
        return False
    directions = spherical[:, far] / np.sqrt(squares[far])
    cosines = (directions.T @ directions)[np.triu_indices(len(far), 1)]
    chance = special.betainc((p - 1) / 2, 0.5, max(1 - np.square(cosines).max(), 0))
    return bool(chance * len(cosines) < _CHANCE_OF_PARALLEL)


def _resistant_radii(sample: Samples) -> Array:
    """Each row's studentized distance under a fit that far rows do not sway, over root n.

    Whitening pulls large radii in, and every simulated sample is whitened again. Starting from the
    ordinary distances would pull them in twice, and reject too often under heavy tails. Those from
    a fit to the other rows are too noisy: they make Schott's test reject too seldom.
    """
    factors = None if sample.factors is None else sample.factors.white[0].astype(np.float64)
    fit = resistant_fit(sample.white[0].astype(np.float64), factors)
    if _far_rows_are_parallel(fit.spherical):
        # Whitening flattens the other rows along each far row. Far rows in new directions would
        # flatten them along more axes than in X, and so make X look more elliptical than any draw.
        return np.sqrt(sample.squared_distances[0] / sample.n_samples, dtype=np.float64)
    squares = np.square(fit.spherical).sum(axis=0) / np.maximum(1 - fit.leverage, 1e-8)
    return np.sqrt(np.minimum(squares / sample.n_samples, _LARGEST_DOUBLE))


def whitening_work(statistic: Statistic) -> float:
    """Work to whiten one wide sample, in the units of ``Statistic.work``."""
    n, p = statistic.setting.n_samples, statistic.setting.n_features
    return p * p * (n + 4 * p) / 350


class Elliptical(NamedNull):
    """The null hypothesis that rows follow some elliptical distribution, whatever its tails.

    Each simulated sample keeps the rows' distances from the centre, and gives them independent,
    uniform directions. So the distances may depend on each other and on the factors, as under a
    common changing volatility. The p-value is approximate.

    It is the default ``null`` of :class:`EllipticityTest` and of the four tests of elliptical
    symmetry. Every other test refuses it.

    See Also
    --------
    EllipticityTest : The combined test of this hypothesis.
    StudentT : One elliptical family.

    References
    ----------
    Koltchinskii, V. and Sakhanenko, L. (2000). Testing for ellipsoidal symmetry of a multivariate
    distribution. In *High Dimensional Probability II*, 493-510.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import SchottTest
    >>> SchottTest().fit(load_iris().data[:50]).null_
    Elliptical()
    """

    serves = ("ellipticity",)
    poolable = False
    allows_any_distances = True

    def in_words(self, subject: str) -> str:
        return f"{subject} follow some elliptical distribution"

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        if statistic.question not in self.serves:
            raise IncompatibleError(
                f"null={self!r} is only for the tests of elliptical symmetry, and would give "
                f"{name} a wrong p-value. {_WAYS_OUT.get(statistic.question, 'Leave null out.')}"
            )

    @property
    def admits_closed_form(self) -> bool:
        return True

    def spoils_closed_form(self, statistic: Statistic, samples: Samples) -> Array:
        """A far row sways the covariance, and so turns the directions of all the others."""
        return samples.squared_distances.max(axis=-1) > _LARGEST_SHARE * samples.n_samples

    def work(self, statistic: Statistic) -> float:
        return statistic.work() + whitening_work(statistic) + Statistic.work(statistic) / 2

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        radii = _resistant_radii(sample)
        order = np.argsort(radii)  # so that the order of the rows cannot change the p-value
        factors = None if sample.factors is None else sample.factors.values[..., order]
        single = radii.max() ** 2 < _LARGEST_SINGLE
        dtype = simulation_dtype(statistic) if single else np.float64
        return _DirectionSampler(radii[order], sample.n_features, factors, dtype)
