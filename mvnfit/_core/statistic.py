"""What a statistic is, once its parameters and the shape of its data are known."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvnfit._core.law import Law
from mvnfit._core.ranks import NullDistribution, Part, Tail
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array

#: What a statistic tests: the law, its symmetry, a regression's coefficients, or dependence.
Question = Literal["fit", "ellipticity", "pricing", "serial"]

#: What a statistic sees of the covariance. "affine": nothing. "decorrelated": it is computed on
#: white columns, in axes that the covariance picks. "columns": the correlations. "spherical": all
#: but a common scale, and its hypothesis includes uncorrelated columns of equal variance.
Invariance = Literal["affine", "decorrelated", "columns", "spherical"]


@dataclass(frozen=True)
class Setting:
    """The shape of the data, and the law that the null gives one row."""

    n_samples: int
    n_features: int
    n_factors: int
    law: Law
    #: Whether a costly statistic may be approximated on simulated samples.
    short_cuts: bool = True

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
    """A function of a stack of samples. It states facts about itself, and a null acts on them.

    An instance is pickled for workers, and its pickle is part of the key of its cached null. So it
    holds what the computation depends on, and no data, names or state that changes.
    """

    #: The verdict first, then the subtests. Column i of the output belongs to ``parts[i]``.
    parts: list[Part]
    question: Question = "fit"
    invariance: Invariance = "affine"
    #: Whether ``log_pvalues`` gives a closed form under normality.
    has_closed_form = True
    #: Whether the statistic depends on when each row was observed.
    uses_row_order = False
    #: Whether it is given the times themselves, so that rows may come in any order.
    takes_times = False
    #: Independent normal rows from which its distribution is as good as its limit, where known.
    settled_rows: int | None = None
    #: Whether simulated samples may be single precision.
    single_precision = True
    cacheable = True
    why_not_finite = "Look for columns with very few distinct values."

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def __call__(self, samples: Samples) -> Array:
        """The statistics in double precision, as (samples, columns)."""

    def as_member(self) -> Statistic:
        """What a combined test computes. Only its verdict is read, so it may leave out the rest."""
        return self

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

    def lowest_rank(self) -> int:
        """1 + resamples, times the p-value that ``compare`` is sure to give an extreme sample."""
        return self.parts[0].sides
