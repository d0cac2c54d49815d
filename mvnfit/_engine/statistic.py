"""What a statistic is, once its parameters and the shape of its data are known."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.law import Law
from mvnfit._engine.ranks import NullDistribution, Part, Tail

#: What a statistic tests: a distribution, its symmetry, a regression's terms, or dependence.
Question = Literal["fit", "ellipticity", "pricing", "serial"]

#: What a statistic sees of the covariance. "affine": nothing. "decorrelated": it is computed on
#: white columns, in axes that the covariance picks. "columns": the correlations. "spherical": all
#: but a common scale, and its hypothesis includes uncorrelated columns of equal variance.
Invariance = Literal["affine", "decorrelated", "columns", "spherical"]


@dataclass(frozen=True)
class Setting:
    """The shape of the data, and the distribution that the null gives one row."""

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
        """The tail in which a statistic rejects, if it grows away from normality.

        Under another distribution it must reject both ways: small values mean tails too light.
        """
        return "two-sided" if self.law._two_sided else "upper"

    @property
    def mapped_tail(self) -> Tail:
        """The same, for a statistic that first maps an elliptical distribution to the normal."""
        return self.tail if self.law._is_stand_in else "upper"

    @property
    def has_closed_forms(self) -> bool:
        """Whether p-values that were derived for normal rows are worth reporting."""
        return self.is_normal and not self.law._is_stand_in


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
    #: The lowest level at which the closed form is known to hold wherever ``analytic_holds``.
    least_analytic_level = 0.0
    #: Set where ``member_log_pvalue`` exists. Those of different aspects are nearly independent.
    aspect: str | None = None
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

    def member_log_pvalue(self, samples: Samples, values: Array) -> Array:
        """The log of the verdict's p-value, by a closed form accurate enough to be combined."""
        return self.log_pvalues(values)[:, 0]

    def log_pvalues(self, values: Array) -> Array:
        """Natural logs of the closed-form p-values under normality, as (samples, parts)."""
        return np.full((len(values), len(self.parts)), np.nan)

    def analytic_log_pvalues(self, values: Array) -> Array:
        """``log_pvalues`` where they apply to the hypothesised distribution, else NaN."""
        if self.setting.has_closed_forms:
            return self.log_pvalues(values)
        return Statistic.log_pvalues(self, values)

    def analytic_holds(self) -> bool:
        """The rule of ``method="auto"``: whether the closed form holds its size at this shape."""
        return False

    def work(self) -> float:
        """The nominal work for one simulated sample, in units of one normal draw.

        It sets how many samples share a seed and how many ``method="auto"`` draws, so a change
        moves released p-values. Leave it alone when the code gets faster, and tune ``cost``.
        """
        return float(self.setting.n_samples * self.setting.n_features)

    def cost(self) -> float:
        """The time that one simulated sample really takes. It only divides work among workers."""
        return self.work()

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

    def at_floor(self, values: Array, null: NullDistribution, pvalues: Array) -> Mask:
        """Which of the p-values from ``compare`` are the least that this simulation can give."""
        return null.is_least(pvalues, self.parts)

    def simulated_values(self, null: NullDistribution) -> Array:
        """The verdict's statistic on each simulated sample."""
        return self.reported(null.values)[:, 0].copy()

    def lowest_rank(self) -> int:
        """1 + resamples, times the p-value that ``compare`` is sure to give an extreme sample."""
        return self.parts[0].sides
