"""What a test is once its parameters and the shape of its data are known."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.nulls import EllipticalNull, Law
from mvnfit._core.ranks import NullDistribution, Part, Tail
from mvnfit._core.samples import Samples, diagonals
from mvnfit._core.simulation import Sampler
from mvnfit._core.typing import Array


@dataclass(frozen=True)
class Setting:
    """The shape of the data and the hypothesised law."""

    n_samples: int
    n_features: int
    n_factors: int
    law: Law

    @property
    def is_normal(self) -> bool:
        return self.law._is_normal

    @property
    def tail(self) -> Tail:
        """Tail of a statistic that grows away from normality.

        Under another law it must reject both ways: small values mean tails too light.
        """
        return "upper" if self.is_normal else "two-sided"


class Statistic(ABC):
    """A function of a stack of samples, with what is needed to turn it into p-values.

    An instance is pickled for workers, and its pickle is the key of its cached null. So it holds
    what the computation depends on, and no data, names or state that changes.
    """

    #: The verdict first, then the subtests. Column i of the output belongs to ``parts[i]``.
    parts: list[Part]
    #: Whether ``log_pvalues`` gives a closed form under normality.
    has_closed_form = True
    #: Whether the null distribution depends on the correlation between columns.
    needs_correlation = False
    #: Whether the null hypothesis includes uncorrelated columns of equal variance.
    needs_sphericity = False
    #: Whether the statistic depends on when each row was observed.
    uses_row_order = False
    #: What sets ``null_model`` apart from independent rows, in words; equal words, equal models.
    null_kind: str | None = None
    #: Whether simulated samples may be single precision.
    single_precision = True
    cacheable = True

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def __call__(self, samples: Samples) -> Array:
        """The statistics in double precision, as (samples, columns)."""

    def log_pvalues(self, values: Array) -> Array:
        """Natural logs of the closed-form p-values under normality, as (samples, parts)."""
        return np.full((len(values), len(self.parts)), np.nan)

    def analytic_log_pvalues(self, values: Array) -> Array:
        """``log_pvalues`` where they apply to the hypothesised law, else NaN."""
        if self.setting.is_normal:
            return self.log_pvalues(values)
        return Statistic.log_pvalues(self, values)

    def analytic_holds(self) -> bool:
        """The rule of ``method="auto"``: whether the closed form holds its size at this shape."""
        return False

    def cost(self) -> float:
        """Work to simulate one sample, counted in the time that NumPy takes to draw one value."""
        return float(self.setting.n_samples * self.setting.n_features)

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        """Further numbers, one per sample: attributes of a fit, and columns of a batch."""
        return {}

    def shares_null(self, samples: Samples) -> bool:
        """Whether one null distribution serves every sample of the stack."""
        if self.needs_correlation and self.setting.n_features > 1:
            return False
        return samples.factors is None or len(samples.factors) == 1

    def null_model(self, sample: Samples) -> Sampler:
        """The sampler of the null for one observed sample."""
        setting = self.setting
        mixing = sample.cholesky[0] if self.needs_correlation and setting.n_features > 1 else None
        factors = None if sample.factors is None else sample.factors.values
        dtype = self.simulation_dtype(mixing)
        return EllipticalNull(
            setting.law, setting.n_samples, setting.n_features, dtype, factors, mixing
        )

    def simulation_dtype(self, mixing: Array | None = None) -> DTypeLike:
        """Single precision where its rounding is far below the spread of the statistic."""
        setting = self.setting
        single = (
            self.single_precision
            and setting.n_features + setting.n_factors + 10 <= setting.n_samples <= 100_000
            and setting.law._moment_ratio(2, setting.n_features) < 100
            and (mixing is None or diagonals(mixing).min() > 0.1)
        )
        return np.float32 if single else np.float64

    def under_null(self) -> Statistic:
        """The statistic to compute on the samples of ``null_model``."""
        return self

    def reported(self, values: Array) -> Array:
        """Each part's statistic as users see it, as (samples, parts)."""
        return values[:, : len(self.parts)]

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        """Each part's statistic and simulated p-value, and the verdict's score."""
        pvalues = null.pvalues(values, self.parts)
        score = null.excess(values, 0, self.parts[0]) - np.log10(pvalues[:, 0])
        return self.reported(values), pvalues, score

    def simulated_values(self, null: NullDistribution) -> Array:
        """The verdict's statistic on each simulated sample."""
        return self.reported(null.values)[:, 0].copy()
