"""Three ways for a factor model to be elliptical (Zhou, section I.C)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.law import Law
from mvnfit._engine.null import Null, simulation_dtype
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit.nulls._independent import IndependentRows


@dataclass(frozen=True, eq=False)
class _JointSampler:
    """Residuals and factors drawn together; the factors have this mean and covariance root."""

    law: Law
    n_samples: int
    n_features: int
    dtype: DTypeLike
    mean: Array
    root: Array

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        k = len(self.mean)
        values = self.law._draw(rng, (size, k + self.n_features, self.n_samples), self.dtype)
        # In double precision, which any units and any mean of the factors fit into.
        factors = np.einsum("ij,sjn->sin", self.root, values[:, :k]) + self.mean[:, None]
        return Samples(values[:, k:], Samples(factors))


@dataclass(frozen=True, eq=False)
class _ConditionalSampler:
    """Residuals given the realized factors, which set their variance row by row (equation 9)."""

    law: Law
    n_samples: int
    n_features: int
    factors: Array

    @lazy
    def regressors(self) -> Samples:
        return Samples(self.factors)

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        factors, shape = self.regressors, (size, self.n_features, self.n_samples)
        values = self.law._draw_given(rng, shape, factors.squared_distances[0], factors.n_features)
        return Samples(values, factors)


@dataclass(frozen=True, eq=False, repr=False)
class EllipticalResiduals(Null):
    """Residuals follow ``law``, independently of fixed factors."""

    law: Law

    serves = ("pricing",)

    def __repr__(self) -> str:
        return repr(self.law)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, EllipticalResiduals) and other.law == self.law):
            return False
        return self.law._is_normal or type(other) is type(self)  # then the three forms are one

    def __hash__(self) -> int:
        return hash(self.law)

    def in_words(self, subject: str) -> str:
        return f"residuals follow {self.law._in_words()}"

    def fitted(self, sample: Samples) -> object:
        return self.law

    @property
    def admits_closed_form(self) -> bool:
        return self.law._is_normal

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        return IndependentRows(self.law).is_shared(statistic, samples)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        return IndependentRows(self.law).sampler(statistic, sample)


class EllipticalReturns(EllipticalResiduals):
    """Assets and factors follow ``law`` jointly, the factors with their sample moments."""

    covers_factors = True

    def in_words(self, subject: str) -> str:
        return f"returns follow {self.law._in_words()}"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        factors = sample.factors
        if self.law._is_normal or factors is None:
            return super().sampler(statistic, sample)
        root, dtype = factors.scale[0][:, None] * factors.cholesky[0], simulation_dtype(statistic)
        shape = sample.n_samples, sample.n_features
        return _JointSampler(self.law, *shape, dtype, factors.mean[0], root)


class EllipticalGivenFactors(EllipticalResiduals):
    """Assets and factors follow ``law`` jointly, and the factors are held at their values."""

    covers_factors = True

    def in_words(self, subject: str) -> str:
        return f"returns follow {self.law._in_words()}, given the factors"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        factors = sample.factors
        if self.law._is_normal or factors is None:
            return super().sampler(statistic, sample)
        return _ConditionalSampler(self.law, sample.n_samples, sample.n_features, factors.values)


FORMS: dict[str, type[EllipticalResiduals]] = {
    "returns": EllipticalReturns,
    "residuals": EllipticalResiduals,
    "conditional": EllipticalGivenFactors,
}


def for_factor_model(null: Null, form: str) -> Null:
    """Draw a distribution in the form that ``elliptical`` names. Other nulls are unchanged."""
    if form != "residuals":
        null.law._require_covariance(f"elliptical={form!r}")
    return null.redrawn(FORMS[form])
