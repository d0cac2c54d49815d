"""Samplers for returns that are elliptical jointly with their factors (Zhou, section I.C)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.lazy import lazy
from mvnfit._core.nulls import Law
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array


@dataclass(frozen=True, eq=False)
class JointNull:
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
class ConditionalNull:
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
