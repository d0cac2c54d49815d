"""The smallest p-value of several statistics, calibrated on samples that they all share."""

import numpy as np

from mvnfit._core import minimum_p
from mvnfit._core.ranks import NullDistribution, Part
from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Invariance, Setting, Statistic
from mvnfit._core.typing import Array

_LEAST_INVARIANT_FIRST: list[Invariance] = ["spherical", "columns", "decorrelated", "affine"]


class SmallestPValue(Statistic):
    """Westfall and Young's single-step minimum p.

    Each member has three columns: the source of its upper tail, that of its lower tail, and its
    statistic as reported.
    """

    has_closed_form = False

    def __init__(self, setting: Setting, members: dict[str, Statistic]) -> None:
        super().__init__(setting)
        self.members = [member.as_member() for member in members.values()]
        self.parts = [Part(None), *(Part(name, m.parts[0].df) for name, m in members.items())]
        self.question = self.members[0].question
        kinds = {member.invariance for member in self.members}
        self.invariance = next(kind for kind in _LEAST_INVARIANT_FIRST if kind in kinds)
        self.uses_row_order = any(member.uses_row_order for member in self.members)
        self.takes_times = all(member.takes_times for member in self.members)
        self.single_precision = all(member.single_precision for member in self.members)
        self.cacheable = all(member.cacheable for member in self.members)

    def __call__(self, samples: Samples) -> Array:
        return self.joined([member(samples) for member in self.members])

    def joined(self, each: list[Array]) -> Array:
        """This statistic's columns, from those of each member."""
        columns = []
        for member, values in zip(self.members, each, strict=True):
            lower = member.parts[0].lower_column or 0
            columns += [values[:, 0], values[:, lower], member.reported(values)[:, 0]]
        return np.column_stack(columns)

    def cost(self) -> float:
        drawing = super().cost() / 2  # about half of a member's base cost, paid only once
        return drawing + sum(member.cost() - drawing for member in self.members)

    def lowest_rank(self) -> int:
        # Each member's most extreme simulated sample may tie with the observed one.
        return 1 + len(self.members)

    def _ranked(self) -> list[tuple[int, Part]]:
        return [
            (3 * i, member.parts[0]._replace(lower_column=3 * i + 1))
            for i, member in enumerate(self.members)
        ]

    def unadjusted(self, values: Array, null: NullDistribution) -> Array:
        """Each member's p-value on its own, as (samples, members)."""
        return np.column_stack([null.pvalue(values, *ranked) for ranked in self._ranked()])

    def simulated_values(self, null: NullDistribution) -> Array:
        return minimum_p.smallest(null.values, null, self._ranked())

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        each = self.unadjusted(values, null)
        smallest = each.min(axis=1, keepdims=True)
        counts = minimum_p.count_as_small(values, each, null, self._ranked())
        adjusted = (1 + np.hstack([counts.min(axis=1, keepdims=True), counts])) / (1 + len(null))
        excess = np.max([null.excess(values, *ranked) for ranked in self._ranked()], axis=0)
        return np.hstack([smallest, values[:, 2::3]]), adjusted, excess - np.log10(adjusted[:, 0])
