"""The smallest p-value of several statistics, calibrated on samples that they all share."""

import copy
from typing import Self

import numpy as np

from mvnfit._core.ranks import NullDistribution, Part
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import Sampler
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array


class SmallestPValue(Statistic):
    """Westfall and Young's single-step minimum p.

    Each member has three columns: the source of its upper tail, that of its lower tail, and its
    statistic as reported.
    """

    has_closed_form = False

    def __init__(self, setting: Setting, members: dict[str, Statistic]) -> None:
        super().__init__(setting)
        self.members = list(members.values())
        self.parts = [Part(None), *(Part(name, m.parts[0].df) for name, m in members.items())]
        self.needs_correlation = any(member.needs_correlation for member in self.members)
        self.needs_sphericity = any(member.needs_sphericity for member in self.members)
        self.uses_row_order = any(member.uses_row_order for member in self.members)
        self.single_precision = all(member.single_precision for member in self.members)
        self.cacheable = all(member.cacheable for member in self.members)
        self.null_kind = self.members[0].null_kind

    def __call__(self, samples: Samples) -> Array:
        columns = []
        for member in self.members:
            values, lower = member(samples), member.parts[0].lower_column or 0
            columns += [values[:, 0], values[:, lower], member.reported(values)[:, 0]]
        return np.column_stack(columns)

    def cost(self) -> float:
        drawing = super().cost() / 2  # about half of a member's base cost, paid only once
        return drawing + sum(member.cost() - drawing for member in self.members)

    def shares_null(self, samples: Samples) -> bool:
        return all(member.shares_null(samples) for member in self.members)

    def null_model(self, sample: Samples) -> Sampler:
        return self.members[0].null_model(sample) if self.null_kind else super().null_model(sample)

    def under_null(self) -> Self:
        twin = copy.copy(self)
        twin.members = [member.under_null() for member in self.members]
        return twin

    def _ranked(self) -> list[tuple[int, Part]]:
        return [
            (3 * i, member.parts[0]._replace(lower_column=3 * i + 1))
            for i, member in enumerate(self.members)
        ]

    def unadjusted(self, values: Array, null: NullDistribution, *, own: bool = False) -> Array:
        """Each member's p-value on its own, as (samples, members)."""
        return np.column_stack([null.pvalue(values, *ranked, own=own) for ranked in self._ranked()])

    def simulated_values(self, null: NullDistribution) -> Array:
        # A simulated sample is ranked without the observed one. That can only lower its p-value,
        # so the error is on the safe side, by at most (members) / (resamples).
        return self.unadjusted(null.values, null, own=True).min(axis=1)

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        each = self.unadjusted(values, null)
        smallest = each.min(axis=1, keepdims=True)
        simulated = np.sort(self.simulated_values(null))
        counts = np.searchsorted(simulated, np.hstack([smallest, each]), side="right")
        adjusted = (1 + counts) / (1 + len(null))
        excess = np.max([null.excess(values, *ranked) for ranked in self._ranked()], axis=0)
        return np.hstack([smallest, values[:, 2::3]]), adjusted, excess - np.log10(adjusted[:, 0])
