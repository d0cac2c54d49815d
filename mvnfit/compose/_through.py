"""A null that reaches the data through earlier steps."""

from dataclasses import dataclass
from typing import Any, Protocol, cast

from mvnfit._core.samples import Samples
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic


class Route(Protocol):
    """The way from a Pipeline's input to its last step."""

    @property
    def refits(self) -> bool:
        """Whether the steps are arbitrary ones, which no closed form or cache allows for."""

    def apply(self, samples: Samples) -> Samples:
        """Return a stack of inputs as the last step gets them."""

    def sampler(self, null: Null, statistic: Statistic, sample: Samples) -> Sampler:
        """Return what draws inputs like this one under the null, and sends them through."""

    def is_shared(self, null: Null, statistic: Statistic, samples: Samples) -> bool: ...

    def work(self) -> float:
        """Return the steps' own work for one sample."""


def through(null: Null, route: Route) -> Null:
    """Return the last step's null, with each sample sent through the earlier steps."""
    return cast(Null, _ThroughSteps(null, route))


@dataclass(frozen=True)
class _ThroughSteps:
    """It inherits nothing, so whatever the steps do not change comes from ``last``."""

    last: Null
    route: Route

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "last":  # as pickle asks of an empty instance
            raise AttributeError(name)
        return getattr(self.last, name)

    @property
    def cacheable(self) -> bool:
        return self.last.cacheable and not self.route.refits

    @property
    def admits_closed_form(self) -> bool:
        return self.last.admits_closed_form and not self.route.refits

    def view(self, samples: Samples) -> Samples:
        # The route's sampler has already sent a simulated stack through the steps.
        return self.last.view(samples if samples.simulated else self.route.apply(samples))

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        return self.route.sampler(self.last, statistic, sample)

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        return self.route.is_shared(self.last, statistic, samples)

    def view_work(self) -> float:
        return self.route.work()

    def work(self, statistic: Statistic) -> float:
        return self.last.work(statistic) + self.route.work()

    def cost(self, statistic: Statistic) -> float:
        return self.last.cost(statistic) + self.route.work()

    def given(
        self, pool: NullDistribution, statistic: Statistic, sample: Samples
    ) -> NullDistribution:
        if not self.last.conditions:
            return pool
        return self.last.given(pool, statistic, self.route.apply(sample))
