"""Any elliptical law: the sample's radii, in new directions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.lazy import lazy
from mvnfit._core.null import simulation_dtype
from mvnfit._core.random import standard_normal
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import Sampler
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array
from mvnfit._math.resistant import resistant_fit
from mvnfit.nulls._base import NamedNull

# A row's squared radius is about the condition number that it gives a simulated covariance.
_LARGEST_SINGLE = 100.0
_LARGEST_DOUBLE = 1e8

_WAYS_OUT = {
    "fit": "Use EllipticityTest to ask whether the law is elliptical, or give this test a law or "
    "a family, such as null=StudentT().",
    "pricing": "Give it a law, such as null=StudentT(df=5), or null=WildBootstrap(), which allows "
    "every elliptical law.",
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


def _resistant_radii(sample: Samples) -> Array:
    """Each row's studentized distance under a fit that far rows do not sway, over root n.

    Whitening pulls large radii in, and every simulated sample is whitened again. Starting from the
    ordinary distances would pull them in twice, and reject too often under heavy tails. Those from
    a fit to the other rows are too noisy: they make Schott's test reject too seldom.
    """
    factors = None if sample.factors is None else sample.factors.white[0].astype(np.float64)
    fit = resistant_fit(sample.white[0].astype(np.float64), factors)
    squares = np.square(fit.spherical).sum(axis=0) / np.maximum(1 - fit.leverage, 1e-8)
    return np.sqrt(np.minimum(squares / sample.n_samples, _LARGEST_DOUBLE))


def whitening_cost(statistic: Statistic) -> float:
    """Work to whiten one wide sample, in the units of ``Statistic.cost``."""
    n, p = statistic.setting.n_samples, statistic.setting.n_features
    return p * p * (n + 4 * p) / 350


class Elliptical(NamedNull):
    """The null hypothesis that rows follow some elliptical law, whatever its tails.

    Each simulated sample keeps the rows' distances from the centre, and gives them independent,
    uniform directions. So the distances may depend on each other and on the factors, as under a
    common changing volatility. The p-value is approximate: docs/ellipticity.md has its size.

    It is the default ``null`` of :class:`EllipticityTest` and of the four tests of elliptical
    symmetry. Every other test refuses it.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import SchottTest
    >>> SchottTest().fit(load_iris().data[:50]).null_
    Elliptical()
    """

    serves = ("ellipticity",)
    poolable = False

    def in_words(self, subject: str) -> str:
        return f"{subject} follow some elliptical law"

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        if statistic.question not in self.serves:
            raise ValueError(
                f"null={self!r} is only for the tests of elliptical symmetry, and would give "
                f"{name} a wrong p-value. {_WAYS_OUT.get(statistic.question, 'Leave null out.')}"
            )

    @property
    def admits_closed_form(self) -> bool:
        return True

    def cost(self, statistic: Statistic) -> float:
        return statistic.cost() + whitening_cost(statistic) + Statistic.cost(statistic) / 2

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        radii = _resistant_radii(sample)
        order = np.argsort(radii)  # so that the order of the rows cannot change the p-value
        factors = None if sample.factors is None else sample.factors.values[..., order]
        single = radii.max() ** 2 < _LARGEST_SINGLE
        dtype = simulation_dtype(statistic) if single else np.float64
        return _DirectionSampler(radii[order], sample.n_features, factors, dtype)
