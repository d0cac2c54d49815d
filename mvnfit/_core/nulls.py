"""Samplers for the null hypothesis of independent elliptical rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array


class Law(Protocol):
    """What the core needs of a law in ``mvnfit.distributions``, which documents each method."""

    @property
    def _is_normal(self) -> bool: ...

    def _draw(
        self, rng: np.random.Generator, shape: tuple[int, int, int], dtype: DTypeLike
    ) -> Array: ...

    def _draw_given(
        self, rng: np.random.Generator, shape: tuple[int, int, int], given: Array, n_given: int
    ) -> Array: ...

    def _moment_ratio(self, half_order: int, n_features: int) -> float: ...

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array: ...


@dataclass(frozen=True, eq=False)
class EllipticalNull:
    """Rows from ``law``, given a correlation by ``mixing`` and regressed on fixed ``factors``."""

    law: Law
    n_samples: int
    n_features: int
    dtype: DTypeLike = np.float64
    factors: Array | None = None  # (1, factors, rows)
    mixing: Array | None = None  # a square root of the correlation matrix

    @lazy
    def regressors(self) -> Samples | None:
        return None if self.factors is None else Samples(self.factors)

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        values = self.law._draw(rng, (size, self.n_features, self.n_samples), self.dtype)
        if self.mixing is not None:
            values = self.mixing.astype(self.dtype) @ values
        return Samples(values, self.regressors)
