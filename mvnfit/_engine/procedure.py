"""From a statistic and a null to p-values: the one rule that fits, batches and studies share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import joblib
import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine import sequential
from mvnfit._engine.cache import null_cache
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.simulation import Sampler, seeded_chunk_size, simulate
from mvnfit._engine.statistic import Statistic

MAX_RESAMPLES = 10_000_000
_FEWEST_AUTO_RESAMPLES = 999
# With method="auto", samples of more work than this are drawn in proportionally smaller numbers.
_FULL_RESAMPLES_WORK = 16_000


def resamples_to_reach(level: float, rank: float) -> int:
    """The fewest resamples with which a sample of this rank has a p-value within ``level``."""
    return math.ceil(round(rank / level, 6)) - 1


class Aim(NamedTuple):
    """A level that p-values must be able to reach, and ``Procedure.pause``."""

    level: float
    pause: int | None = None
    #: The lowest level that an adjustment for many tests may set them against.
    lowest: float = 1.0


@dataclass(frozen=True)
class Verdict:
    """Results for a stack: (samples, parts) arrays, and one score per sample."""

    statistics: Array
    pvalues: Array
    pvalues_analytic: Array
    score: Array
    #: Which p-values are only upper bounds, since more simulation could lower them a long way.
    bounds: Array
    #: The simulated samples behind each sample's p-values.
    n_resamples: Array

    def __getitem__(self, rows: Array) -> Verdict:
        return Verdict(**{key: array[rows] for key, array in vars(self).items()})

    @classmethod
    def joined(cls, verdicts: list[Verdict]) -> Verdict:
        fields = vars(verdicts[0])
        return cls(**{key: np.concatenate([vars(v)[key] for v in verdicts]) for key in fields})


@dataclass(frozen=True)
class Procedure:
    """A statistic, a null, and how p-values are found. No resamples means the closed form."""

    statistic: Statistic
    null: Null
    n_resamples: int
    seed: int
    #: The resamples for a sample on which the closed form cannot be trusted; 0 if it always is.
    fallback: int = 0
    #: If set, simulation stops once the decision at this level is settled.
    level: float | None = None
    #: If set, it also stops at the first look from this many draws on, with a bound for a p-value.
    pause: int | None = None

    @classmethod
    def choose(
        cls, statistic: Statistic, null: Null, method: str, most: int, seed: int, aim: Aim
    ) -> Procedure:
        level = aim.level
        if method == "sequential":
            return cls(statistic, null, most, seed, level=level, pause=aim.pause)
        if method in ("analytic", "monte_carlo"):
            return cls(statistic, null, 0 if method == "analytic" else most, seed)
        affordable = int(most * _FULL_RESAMPLES_WORK / null.work(statistic))
        n_resamples = max(_FEWEST_AUTO_RESAMPLES, affordable)
        needed = resamples_to_reach(level, statistic.lowest_rank())
        n_resamples = min(most, n_resamples if n_resamples >= needed else 4 * needed + 3)
        holds = min(level, aim.lowest) >= statistic.least_analytic_level
        if method == "auto" and null.admits_closed_form and holds and statistic.analytic_holds():
            return cls(statistic, null, 0, seed, fallback=n_resamples)
        return cls(statistic, null, n_resamples, seed)

    @property
    def method(self) -> str:
        if self.level is not None:
            return "sequential"
        return "monte_carlo" if self.n_resamples else "analytic"

    @property
    def uses_row_order(self) -> bool:
        return self.statistic.uses_row_order or self.null.uses_row_order

    def work(self) -> float:
        """The nominal work for one simulated sample, to which seeds are tied."""
        return self.null.work(self.statistic)

    def cost(self) -> float:
        """The time that one simulated sample takes, for scheduling."""
        return self.null.cost(self.statistic)

    def observe(self, samples: Samples) -> Array:
        """The statistic's columns for a stack of observed samples."""
        return self.null.measure(self.statistic, self.null.view(samples))

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return self.statistic.figures(self.null.view(samples), values)

    def is_shared(self, samples: Samples) -> bool:
        """Whether one null distribution serves every sample of the stack."""
        return self.null.is_shared(self.statistic, samples)

    def unsuited(self, samples: Samples) -> Array:
        """Which samples of a stack need another procedure, which ``suited_to`` gives."""
        if not self.fallback:
            return np.zeros(len(samples), dtype=bool)
        return self.null.spoils_closed_form(self.statistic, samples)

    def suited_to(self, sample: Samples) -> Procedure:
        if not self.unsuited(sample)[0]:
            return self
        return replace(self, n_resamples=self.fallback, fallback=0)

    def distribution(
        self, sample: Samples, n_jobs: int | None = 1, *, cached: bool = True
    ) -> NullDistribution | None:
        """The whole simulated null for one observed sample; None when the method is analytic."""
        if not self.n_resamples:
            return None
        return self.null.given(self.pool(sample, n_jobs, cached=cached), self.statistic, sample)

    def pool(self, sample: Samples, n_jobs: int | None, *, cached: bool) -> NullDistribution:
        """All that is simulated for a sample, before a null that conditions adjusts it."""
        statistic, null = self.statistic, self.null
        sampler, total = null.sampler(statistic, sample), self.n_resamples

        def compute() -> NullDistribution:
            return NullDistribution(self._simulate(sampler, 0, total, n_jobs))

        if not (cached and statistic.cacheable and null.cacheable):
            return compute()
        key = joblib.hash((statistic, type(null), sampler, total, self.seed))
        return null_cache.get(key, compute)

    def record(self, samples: Samples) -> Array:
        """What is kept of a stack that the null drew."""
        samples.simulated = True
        seen = self.null.view(samples)
        seen.simulated = True
        return self.null.record(self.statistic, seen)

    def _simulate(self, sampler: Sampler, start: int, stop: int, n_jobs: int | None) -> Array:
        work, cost = self.work(), self.cost()
        return simulate(
            self.record,
            sampler,
            stop,
            seed=self.seed,
            work=work,
            cost=cost,
            n_jobs=n_jobs,
            start=start,
        )

    def judge(self, values: Array, null: NullDistribution | None) -> Verdict:
        """Verdicts on rows of the statistic's ``values`` that all have this whole ``null``."""
        statistic = self.statistic
        log_analytic = statistic.analytic_log_pvalues(values)
        analytic = np.exp(log_analytic)
        drawn = np.full(len(values), 0 if null is None else len(null))
        if null is None:
            score, bounds = np.abs(log_analytic[:, 0]) / np.log(10), np.zeros(analytic.shape, bool)
            return Verdict(statistic.reported(values), analytic, analytic, score, bounds, drawn)
        statistics, pvalues, score = statistic.compare(values, null)
        bounds = statistic.at_floor(values, null, pvalues)
        # Among several statistics, one can be past every simulated value and yet tie in rank.
        beyond = score > 1e-12 - np.log10(pvalues[:, 0])
        bounds |= beyond[:, None] & (pvalues <= pvalues[:, :1])
        if beyond.any() and self.null.admits_closed_form and np.isfinite(log_analytic[:, 0]).all():
            # The closed form's tail continues the simulated one, so that scores agree with those
            # of a neighbouring setting that takes the closed form.
            edge = statistic.analytic_log_pvalues(null.extremes(len(statistic.parts)))[:, 0].min()
            ranked = -np.log10(pvalues[:, 0])
            further = -log_analytic[:, 0] / np.log(10) - np.maximum(-edge / np.log(10), ranked)
            further = np.maximum(further, np.log1p(np.maximum(score - ranked, 0)))
            score = np.where(beyond, ranked + further, score)
        return Verdict(statistics, pvalues, analytic, score, bounds, drawn)

    def decide(
        self,
        sample: Samples,
        values: Array,
        n_jobs: int | None = 1,
        *,
        cached: bool = True,
        earlier: NullDistribution | None = None,
    ) -> tuple[Verdict, NullDistribution | None]:
        """Verdicts on rows of ``values`` that share the null of ``sample``, and what was simulated.

        ``earlier`` is what a call at another ``level`` simulated. It only saves time.
        """
        if self.level is None:
            null = self.distribution(sample, n_jobs, cached=cached)
            return self.judge(values, null), null
        sampler = self.null.sampler(self.statistic, sample)
        draws = None if earlier is None or self.null.conditions else earlier.values
        waiting, done, verdicts = np.arange(len(values)), [], []
        for drawn in sequential.looks(self.n_resamples, seeded_chunk_size(sampler, self.work())):
            start = 0 if draws is None else len(draws)
            if draws is None or start < drawn:
                more = self._simulate(sampler, start, drawn, n_jobs)
                draws = more if draws is None else np.concatenate([draws, more])
            null = self.null.given(NullDistribution(draws[:drawn]), self.statistic, sample)
            verdict, settled = self._look(values[waiting], null, self.level)
            done.append(waiting[settled])
            verdicts.append(verdict[settled])
            waiting = waiting[~settled]
            if not len(waiting):
                break
        return Verdict.joined(verdicts)[np.argsort(np.concatenate(done))], null

    def _look(self, values: Array, null: NullDistribution, level: float) -> tuple[Verdict, Array]:
        """Verdicts on the draws so far, and which of them are final."""
        verdict, sides = self.judge(values, null), self.statistic.parts[0].sides
        total, drawn, estimates = self.n_resamples, len(null), verdict.pvalues[:, 0].copy()
        if drawn == total:
            verdict.pvalues[:, 0] = np.minimum(1, estimates / sequential.CERTAINTY)
            settled = np.ones(len(values), dtype=bool)
        else:
            counts = np.rint(estimates * (drawn + 1) / sides).astype(int) - 1
            lowest = self.statistic.lowest_rank() // sides
            reject, give_up = sequential.boundaries(total, drawn, level / sides, lowest)
            paused = self.pause is not None and drawn >= self.pause
            bounded = counts < (max(reject, give_up) if paused else reject)
            for count in set(counts[bounded].tolist()):
                bound = sides * sequential.upper_bound(total, drawn, count)
                most = level if count < reject else 1  # rounding must not undo a rejection
                verdict.pvalues[counts == count, 0] = min(bound, most)
            verdict.bounds[:, 0] = bounded
            settled = bounded | (counts >= give_up)
        verdict.score[:] += np.log10(estimates / verdict.pvalues[:, 0])
        return verdict, settled

    def judge_stack(self, samples: Samples, values: Array, n_jobs: int | None = 1) -> Verdict:
        """Verdicts on a stack, with one null if it can be shared and one for each if not."""
        if not self.n_resamples or (self.is_shared(samples) and not self.null.conditions):
            return self.decide(samples.one(0), values, n_jobs)[0]
        return Verdict.joined(
            [self.decide(samples.one(i), values[i : i + 1], n_jobs)[0] for i in range(len(samples))]
        )
