"""Independent rows from a known distribution."""

import math
from collections.abc import Callable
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
from mvnfit._math.leverage import unevenness

# In standard deviations of a statistic. A shift this large moves a 5% level by about half a point.
_LARGEST_SHIFT = 0.15


@dataclass(frozen=True, eq=False)
class RowSampler:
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


@dataclass(frozen=True, repr=False)
class IndependentRows(Null):
    """Exact, but for a statistic that sees the correlations: it gets the sample's."""

    law: Law

    serves = ("fit", "ellipticity", "serial")

    def __repr__(self) -> str:
        return repr(self.law)

    @property
    def distribution(self) -> Law:
        return self.law

    def in_words(self, subject: str) -> str:
        return f"{subject} follow {self.law._in_words()}"

    def fitted(self, sample: Samples) -> object:
        return self.law

    def redrawn(self, how: Callable[[Law], Null]) -> Null:
        return how(self.law)

    @property
    def admits_closed_form(self) -> bool:
        return self.law._is_normal

    def spoils_closed_form(self, statistic: Statistic, samples: Samples) -> Array:
        """Closed forms take every residual to have one variance, and high leverage lowers it."""
        if samples.factors is None:
            return super().spoils_closed_form(statistic, samples)
        n, p = samples.n_samples, samples.n_features
        # The shift in Mardia's kurtosis; with few columns, that in the count of a central cell.
        shift = unevenness(samples.factors) * math.sqrt(n * max(p * (p + 2) / 8, 4))
        return np.broadcast_to(shift > _LARGEST_SHIFT, len(samples))

    def _needs_correlation(self, statistic: Statistic) -> bool:
        # Whitened normal rows are independent of their covariance, so a rotation that depends on
        # it leaves their distribution alone. That is true of no other distribution.
        seen = ("columns",) if self.law._is_normal else ("columns", "decorrelated")
        return statistic.invariance in seen and statistic.setting.n_features > 1

    def _fewer_rows(self, statistic: Statistic) -> int | None:
        rows = statistic.settled_rows
        return rows if self.law._is_normal and rows and rows < statistic.setting.n_samples else None

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        if self._needs_correlation(statistic):
            return False
        same_factors = samples.factors is None or len(samples.factors) == 1
        return same_factors or self._fewer_rows(statistic) is not None

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        if rows := self._fewer_rows(statistic):
            precision = np.float32 if statistic.single_precision else np.float64
            return RowSampler(self.law, rows, sample.n_features, precision)
        mixing = sample.cholesky[0] if self._needs_correlation(statistic) else None
        factors = None if sample.factors is None else sample.factors.values
        dtype = simulation_dtype(statistic, mixing)
        return RowSampler(self.law, sample.n_samples, sample.n_features, dtype, factors, mixing)
