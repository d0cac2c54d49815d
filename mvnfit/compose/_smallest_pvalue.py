"""The smallest p-value of several statistics, calibrated on samples that they all share."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine import minimum_p
from mvnfit._engine.ranks import NullDistribution, Part
from mvnfit._engine.statistic import Invariance, Setting, Statistic
from mvnfit._math.tails import log_sidak

_LEAST_INVARIANT_FIRST: list[Invariance] = ["spherical", "columns", "decorrelated", "affine"]
# With one or two columns the four tests of normality overlap, and count as this many.
_WORTH_OF_FOUR = {1: 2.6, 2: 3.3}


class SmallestPValue(Statistic):
    """Westfall and Young's single-step minimum p.

    Each member has three columns: the source of its upper tail, that of its lower tail, and its
    statistic as reported. With a closed form, the members' log p-values follow.
    """

    least_analytic_level = 0.001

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
        aspects = {member.aspect for member in self.members} - {None}
        self.has_closed_form = setting.has_closed_forms and len(aspects) == len(members)

    def __call__(self, samples: Samples) -> Array:
        return self.joined(samples, [member(samples) for member in self.members])

    def joined(self, samples: Samples, each: list[Array]) -> Array:
        """This statistic's columns, from those of each member."""
        columns = []
        for member, values in zip(self.members, each, strict=True):
            lower = member.parts[0].lower_column or 0
            columns += [values[:, 0], values[:, lower], member.reported(values)[:, 0]]
        for member, values in zip(self.members, each, strict=True) if self.has_closed_form else ():
            wanted = not samples.simulated
            columns += [member.member_log_pvalue(samples, values) if wanted else 0 * values[:, 0]]
        return np.column_stack(columns)

    def log_pvalues(self, values: Array) -> Array:
        """By Šidák's formula, since the members' closed forms are nearly independent."""
        if not self.has_closed_form:
            return super().log_pvalues(values)
        count = len(self.members)
        worth = _WORTH_OF_FOUR.get(self.setting.n_features, 4) if count == 4 else count
        each = log_sidak(values[:, -count:], worth)
        return np.column_stack([each.min(axis=1), each])

    def analytic_holds(self) -> bool:
        """Simulation is kept where it is cheap, and where the closed form was not measured."""
        n, p, k = self.setting.n_samples, self.setting.n_features, self.setting.n_factors
        # An error in Royston's constants, which grows with n, counts in proportion to √p.
        return self.has_closed_form and n >= max(5000, 12 * p, 1000 * k) and p <= max(20, 2e7 / n)

    def reported(self, values: Array) -> Array:
        smallest = self.unadjusted(values, None).min(axis=1)
        return np.column_stack([smallest, values[:, 2 : 3 * len(self.members) : 3]])

    def work(self) -> float:
        drawing = super().work() / 2  # about half of a member's base cost, paid only once
        return drawing + sum(member.work() - drawing for member in self.members)

    def lowest_rank(self) -> int:
        # Each member's most extreme simulated sample may tie with the observed one.
        return 1 + len(self.members)

    def _ranked(self) -> list[tuple[int, Part]]:
        return [
            (3 * i, member.parts[0]._replace(lower_column=3 * i + 1))
            for i, member in enumerate(self.members)
        ]

    def unadjusted(self, values: Array, null: NullDistribution | None) -> Array:
        """Each member's p-value on its own, as (samples, members)."""
        if null is None:
            return np.exp(values[:, -len(self.members) :])
        return np.column_stack([null.pvalue(values, *ranked) for ranked in self._ranked()])

    def at_floor(self, values: Array, null: NullDistribution, pvalues: Array) -> Mask:
        """A member that is beyond every simulated sample has a bound, however it is adjusted."""
        found = super().at_floor(values, null, pvalues)
        parts = [member.parts[0] for member in self.members]
        found[:, 1:] |= null.is_least(self.unadjusted(values, null), parts)
        return found

    def simulated_values(self, null: NullDistribution) -> Array:
        return minimum_p.smallest(null.values, null, self._ranked())

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        each = self.unadjusted(values, null)
        smallest = each.min(axis=1, keepdims=True)
        counts = minimum_p.count_as_small(values, each, null, self._ranked())
        adjusted = (1 + np.hstack([counts.min(axis=1, keepdims=True), counts])) / (1 + len(null))
        excess = np.max([null.excess(values, *ranked) for ranked in self._ranked()], axis=0)
        statistics = np.hstack([smallest, values[:, 2 : 3 * len(self.members) : 3]])
        return statistics, adjusted, excess - np.log10(adjusted[:, 0])
