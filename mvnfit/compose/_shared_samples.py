"""One simulation for a combined test, and for other tests that its samples can serve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import joblib
import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.runner import Runner, runner
from mvnfit._engine.simulation import seeded_chunk_size
from mvnfit._engine.statistic import Statistic
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest
from mvnfit.compose._smallest_pvalue import SmallestPValue

# Samples that are right for a statistic of one invariance are right for these too.
_SERVED = {
    "affine": ("affine",),
    "decorrelated": ("affine", "decorrelated"),
    "columns": ("affine", "decorrelated", "columns"),
    "spherical": ("affine", "spherical"),
}


class SharedSamples:
    """Simulates ``combined``, and computes the statistics of ``others`` on the same samples.

    If ``exactly``, a test shares them only where its seeded p-value stays what it is alone.
    Otherwise that p-value may differ by the error of the simulation.
    """

    def __init__(
        self, combined: CombinedTest, others: Iterable[BaseTest], data: Data, *, exactly: bool
    ) -> None:
        self._table, sample = data.table, data.samples
        self._drawn: dict[BaseTest, NullDistribution] = {}
        ours = procedure_for(combined, data)
        theirs = {test: procedure_for(test, data) for test in others}
        sharing = {
            test: other.statistic
            for test, other in theirs.items()
            if _serves(ours, other) and (not exactly or _draws_alike(ours, other, sample))
        }
        if not sharing:
            return
        assert isinstance(ours.statistic, SmallestPValue)
        statistic = _WithOthers(ours.statistic, list(sharing.values()))
        trial = ours.null.view(
            ours.null.sampler(statistic, sample).draw(np.random.default_rng(0), 1)
        )
        trial.simulated = True
        try:
            edges = np.cumsum([values.shape[1] for values in statistic.each(trial)])
            drawn = replace(ours, statistic=statistic).distribution(sample, combined.n_jobs)
        except ValueError:  # each test then runs alone, and the one at fault gives its reason
            return
        assert drawn is not None
        each = map(NullDistribution, np.split(drawn.values, edges[:-1], axis=1))
        self._drawn = dict(zip([combined, *sharing], each, strict=True))

    def fit(self, test: BaseTest) -> BaseTest:
        """Fit any test to the data. It simulates only if it has no part in the shared samples."""
        if test not in self._drawn:
            return test.fit(self._table)
        driver = _AlreadySimulated(test, self._drawn[test])
        driver.store(driver.run(self._table, n_jobs=test.n_jobs))
        return test


def procedure_for(test: BaseTest, data: Data) -> Procedure:
    """Return the procedure that ``test.fit`` would follow on these data."""
    return runner(test).plan(data).suited_to(data.samples)


class _WithOthers(SmallestPValue):
    """The combined statistic's columns, then the others'. Only its members' work sets the seeds."""

    def __init__(self, combined: SmallestPValue, others: list[Statistic]) -> None:
        names = [str(part.name) for part in combined.parts[1:]]
        super().__init__(combined.setting, dict(zip(names, combined.members, strict=True)))
        everyone = [*self.members, *others]
        self.cacheable = all(statistic.cacheable for statistic in everyone)
        # A statistic that cannot be cached may not be hashed either.
        keys = [joblib.hash(s) if s.cacheable else id(s) for s in everyone]
        self.places = [keys.index(key) for key in keys]
        self.distinct = {place: everyone[place] for place in self.places}

    def each(self, samples: Samples) -> list[Array]:
        computed = {place: statistic(samples) for place, statistic in self.distinct.items()}
        values, n_members = [computed[place] for place in self.places], len(self.members)
        return [self.joined(samples, values[:n_members]), *values[n_members:]]

    def __call__(self, samples: Samples) -> Array:
        return np.hstack(self.each(samples))


@dataclass(frozen=True)
class _Drawn(Procedure):
    drawn: NullDistribution | None = None

    def distribution(
        self, sample: Samples, n_jobs: int | None = 1, *, cached: bool = True
    ) -> NullDistribution | None:
        return self.drawn


class _AlreadySimulated(Runner):
    def __init__(self, test: BaseTest, drawn: NullDistribution) -> None:
        super().__init__(test)
        self.drawn = drawn

    def procedure(self, statistic: Statistic, null: Null) -> Procedure:
        return _Drawn(statistic, null, len(self.drawn), 0, drawn=self.drawn)


def _serves(ours: Procedure, other: Procedure) -> bool:
    return (
        other.method == ours.method == "monte_carlo"
        and other.null == ours.null
        and other.n_resamples <= ours.n_resamples
        and other.statistic.invariance in _SERVED[ours.statistic.invariance]
        and other.statistic.single_precision >= ours.statistic.single_precision
    )


def _draws_alike(ours: Procedure, other: Procedure, sample: Samples) -> bool:
    """Whether ``other`` would draw our samples, but for a mixing that it cannot see."""

    def layout(procedure: Procedure) -> tuple[object, ...]:
        sampler = procedure.null.sampler(procedure.statistic, sample)
        chunk = seeded_chunk_size(sampler, procedure.work())
        return procedure.n_resamples, sampler.n_samples, chunk, getattr(sampler, "dtype", None)

    kinds = ("affine", ours.statistic.invariance)
    return other.statistic.invariance in kinds and layout(other) == layout(ours)
