"""One test applied to several sets of rows, with the level shared out by Šidák's rule."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import NullDistribution, Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit.compose._groups import ByGroupTest
from mvnfit.compose._wrapper import WrapperTest
from mvnfit.exceptions import IncompatibleError


class Sidak(Statistic):
    """Member i gets one part in ``divisors[i]`` of the level. The first is the one reported.

    Each member has the same number of columns, and is ranked by its own ``compare``.
    """

    has_closed_form = False

    def __init__(
        self, setting: Setting, members: dict[str, Statistic], divisors: list[int]
    ) -> None:
        super().__init__(setting)
        self.members, self.divisors = list(members.values()), divisors
        first = self.members[0]
        self.parts = [Part(None), *(Part(name, m.parts[0].df) for name, m in members.items())]
        self.invariance, self.cacheable = first.invariance, first.cacheable
        self.single_precision = all(member.single_precision for member in self.members)

    @abstractmethod
    def each(self, samples: Samples) -> Iterator[Array]:
        """Yield the members' columns in turn."""

    def __call__(self, samples: Samples) -> Array:
        return np.hstack(list(self.each(samples)))

    def work(self) -> float:
        return super().work() + sum(member.work() for member in self.members)

    def lowest_rank(self) -> int:
        return max(self.divisors) * self.members[0].lowest_rank()

    def simulated_values(self, null: NullDistribution) -> Array:
        first = np.hsplit(null.values, len(self.members))[0]
        return self.members[0].simulated_values(NullDistribution(first))

    def alone(self, values: Array, null: NullDistribution) -> list[tuple[Array, Array, Array]]:
        """Return what each member's ``compare`` gives."""
        ours, drawn = (np.hsplit(array, len(self.members)) for array in (values, null.values))
        each = zip(self.members, ours, drawn, strict=True)
        return [member.compare(own, NullDistribution(pool)) for member, own, pool in each]

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        alone = self.alone(values, null)
        statistics, pvalues = (np.column_stack([one[i][:, 0] for one in alone]) for i in (0, 1))
        adjusted = 1 - (1 - pvalues) ** np.array(self.divisors)
        scores = np.column_stack([one[2] for one in alone]) + np.log10(pvalues / adjusted)
        return (
            np.column_stack([statistics[:, 0], statistics]),
            np.column_stack([adjusted.min(axis=1), adjusted]),
            scores.max(axis=1),
        )


@dataclass(eq=False, repr=False, kw_only=True)
class SidakTest(ByGroupTest, WrapperTest):
    """A test of rows in groups whose statistic is a ``Sidak``.

    Parameters
    ----------
    test : test, optional
        A test of normality; ``CombinedTest()`` by default. Set shared parameters such as
        ``n_resamples`` here, and not on it.
    method : {"auto", "monte_carlo"}, default="auto"
        Both simulate. On large data ``"auto"`` draws fewer than ``n_resamples`` samples.
    """

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.method == "sequential":
            raise IncompatibleError(
                f"{type(self).__name__} ranks each of its parts separately, so it cannot stop "
                "early. Use method='auto'.",
                parameter="method",
            )

    def _store_details(self, outcome: Outcome) -> None:
        super()._store_details(outcome)
        statistic, null = outcome.procedure.statistic, outcome.null
        assert isinstance(statistic, Sidak)
        assert null is not None
        self.unadjusted_pvalues_: dict[str, float] = {}
        self._rejecting: dict[str, str] = {}
        each = zip(statistic.members, statistic.alone(outcome.values, null), strict=True)
        for (name, result), (member, (_, pvalues, _)), divisor in zip(
            self.subtests_.items(), each, statistic.divisors, strict=True
        ):
            own = self.unadjusted_pvalues_[name] = float(pvalues[0, 0])
            if result.pvalue == self.pvalue_:
                slope = divisor * (1 - own) ** (divisor - 1)
                self.pvalue_se_ = slope * math.sqrt(own * (1 - own) / len(null))
            if result.pvalue <= self.significance:
                least = pvalues[0, 1:].min(initial=1)
                causes = [
                    str(outcome.data.labels[part.name] if isinstance(part.name, int) else part.name)
                    for part, pvalue in zip(member.parts[1:], pvalues[0, 1:], strict=True)
                    if part.name is not None and pvalue == least
                ]
                self._rejecting[name] = f" (most clearly by {', '.join(causes)})" if causes else ""
