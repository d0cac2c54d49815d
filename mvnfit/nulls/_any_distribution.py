"""Rows from a distribution that need not be elliptical: the parametric bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._engine.null import Null
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit.distributions._distribution import BaseDistribution, fitted_rows, tested_rows
from mvnfit.distributions._normal import StandIn

_SOURCE = "drawn from"
# More work means smaller stacks. A series is drawn row by row, which is slow for a stack of one.
_MOST_SERIES_WORK = 2e5


@dataclass(frozen=True, eq=False)
class _Draws:
    fitted: BaseDistribution
    n_samples: int
    n_features: int
    factors: Samples | None

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        shape = size, self.n_features, self.n_samples
        samples = Samples(self.fitted._draw_stack(rng, shape), self.factors)
        shared: dict[str, Any] = samples.shared
        shared[_SOURCE] = self.fitted
        return samples


class AnyDistribution(Null):
    """Each sample, observed or simulated, is fitted and mapped to its own normal scores.

    Where there is nothing to fit, samples are left as they are. A statistic then measures their
    distance from the normal distribution, and one that is too small rejects as well.
    """

    serves = ("fit", "ellipticity", "serial")
    cacheable = False

    def __init__(self, distribution: BaseDistribution) -> None:
        self.distribution, self.key = distribution, distribution._key
        self.law = StandIn(distribution.describe(), not distribution._has_exact_scores)
        self.uses_row_order = self.needs_whole_series = distribution._is_series

    def __repr__(self) -> str:
        return repr(self.distribution)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AnyDistribution) and other.key == self.key

    def __hash__(self) -> int:
        return hash(self.key)

    def in_words(self, subject: str) -> str:
        return f"{subject} follow {self.law._in_words()}"

    def fitted(self, sample: Samples) -> object:
        return self.distribution._fitted_to(sample)._shown

    def notes(self, fitted: object) -> list[str]:
        if self.distribution._is_fixed:
            return ["The test looks at the shape of the data, not at their means or variances."]
        return ["Each simulated sample was refitted, so the p-value allows for the fit."]

    def work(self, statistic: Statistic) -> float:
        most = _MOST_SERIES_WORK if self.distribution._is_series else np.inf
        return statistic.work() + min(self._refit_work(statistic), most)

    def cost(self, statistic: Statistic) -> float:
        return statistic.cost() + self._refit_work(statistic)

    def _refit_work(self, statistic: Statistic) -> float:
        return self.distribution._work(statistic.setting.n_samples, statistic.setting.n_features)

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        return self.distribution._is_fixed and samples.factors is None

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        fitted = self.distribution._fitted_to(sample)
        source = fitted._simulated_as(statistic.question, fitted_rows(sample))
        return _Draws(source, sample.n_samples, sample.n_features, sample.factors)

    def view(self, samples: Samples) -> Samples:
        if self.distribution._is_fixed:
            return samples
        shared: dict[str, Any] = samples.shared
        key = f"scores under {self.key}"
        if key not in shared:
            stack = tested_rows(samples)
            if samples.simulated:
                scores = shared.get(_SOURCE, self.distribution)._refitted_scores(stack)
            else:
                fits = (self.distribution._fitted_to(samples.one(i)) for i in range(len(samples)))
                scores = np.stack([f._own_scores(x.T).T for f, x in zip(fits, stack, strict=True)])
            shared[key] = Samples(np.ascontiguousarray(scores), samples.factors, samples.n_jobs)
            shared[key].positions = samples.positions
        return shared[key]
