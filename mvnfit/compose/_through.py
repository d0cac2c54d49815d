"""A statistic and a null that reach the data through earlier steps."""

from dataclasses import dataclass
from typing import Protocol

from mvnfit._core.law import Law
from mvnfit._core.null import Null
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import Sampler
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array

_FACTS = (
    "parts",
    "question",
    "has_closed_form",
    "uses_row_order",
    "takes_times",
    "cacheable",
    "why_not_finite",
)


class Route(Protocol):
    """The way from a Pipeline's input to its last step."""

    def apply(self, samples: Samples) -> Samples:
        """A stack of inputs, as the last step gets them."""

    def sampler(self, null: Null, statistic: Statistic, sample: Samples) -> Sampler:
        """What draws inputs like this one under the null, and sends them through the steps."""

    def is_shared(self, null: Null, statistic: Statistic, samples: Samples) -> bool: ...

    def cost(self, statistic: Statistic) -> float:
        """The steps' own work for one sample."""


class AfterSteps(Statistic):
    """The last step's statistic, as a function of the Pipeline's input."""

    def __init__(self, last: Statistic, route: Route) -> None:
        super().__init__(last.setting)
        self.last, self.route = last, route
        for fact in _FACTS:
            setattr(self, fact, getattr(last, fact))

    def __call__(self, samples: Samples) -> Array:
        return self.last(self.route.apply(samples))

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return self.last.figures(self.route.apply(samples), values)

    def analytic_log_pvalues(self, values: Array) -> Array:
        return self.last.analytic_log_pvalues(values)

    def analytic_holds(self) -> bool:
        return self.last.analytic_holds()

    def cost(self) -> float:
        return self.last.cost() + self.route.cost(self.last)

    def reported(self, values: Array) -> Array:
        return self.last.reported(values)

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        return self.last.compare(values, null)

    def simulated_values(self, null: NullDistribution) -> Array:
        return self.last.simulated_values(null)

    def lowest_rank(self) -> int:
        return self.last.lowest_rank()


def _opened(statistic: Statistic) -> tuple[Statistic, Route]:
    assert isinstance(statistic, AfterSteps)
    return statistic.last, statistic.route


@dataclass(frozen=True)
class ThroughSteps(Null):
    """The last step's null, with each simulated sample sent through the earlier steps."""

    last: Null
    #: Whether the steps are refitted one sample at a time. No closed form allows for those.
    refits: bool

    serves = ("fit", "ellipticity", "serial")

    @property
    def law(self) -> Law:  # type: ignore[override]
        return self.last.law

    @property
    def uses_row_order(self) -> bool:  # type: ignore[override]
        return self.last.uses_row_order

    @property
    def cacheable(self) -> bool:  # type: ignore[override]
        return self.last.cacheable and not self.refits

    @property
    def poolable(self) -> bool:  # type: ignore[override]
        return self.last.poolable

    @property
    def admits_closed_form(self) -> bool:
        return self.last.admits_closed_form and not self.refits

    def in_words(self, subject: str) -> str:
        return self.last.in_words(subject)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        last, route = _opened(statistic)
        return route.sampler(self.last, last, sample)

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        last, route = _opened(statistic)
        return route.is_shared(self.last, last, samples)

    def spoils_closed_form(self, statistic: Statistic, samples: Samples) -> Array:
        return self.last.spoils_closed_form(_opened(statistic)[0], samples)

    def cost(self, statistic: Statistic) -> float:
        last, route = _opened(statistic)
        return self.last.cost(last) + route.cost(last)

    @property
    def conditions(self) -> bool:
        return self.last.conditions

    def record(self, statistic: Statistic, samples: Samples) -> Array:
        return self.last.record(_opened(statistic)[0], samples)

    def given(
        self, pool: NullDistribution, statistic: Statistic, sample: Samples
    ) -> NullDistribution:
        last, route = _opened(statistic)
        return self.last.given(pool, last, route.apply(sample)) if self.conditions else pool
