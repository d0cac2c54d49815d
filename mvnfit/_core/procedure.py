"""From a statistic's values to p-values: the one rule that fits, batches and studies share."""

from __future__ import annotations

from dataclasses import dataclass

import joblib
import numpy as np

from mvnfit._core.cache import null_cache
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import simulate
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array

MAX_RESAMPLES = 10_000_000
_FEWEST_AUTO_RESAMPLES = 999
# With method="auto", samples that cost more than this are drawn in proportionally smaller numbers.
_FULL_RESAMPLES_COST = 16_000


@dataclass(frozen=True)
class Verdict:
    """Results for a stack: (samples, parts) arrays, and one score per sample."""

    statistics: Array
    pvalues: Array
    pvalues_analytic: Array
    score: Array


@dataclass(frozen=True)
class Procedure:
    """A statistic and how its p-values are found. No resamples means the closed form."""

    statistic: Statistic
    n_resamples: int
    seed: int

    @classmethod
    def choose(cls, statistic: Statistic, method: str, n_resamples: int, seed: int) -> Procedure:
        if method == "auto":
            if statistic.setting.is_normal and statistic.analytic_holds():
                return cls(statistic, 0, seed)
            affordable = int(n_resamples * _FULL_RESAMPLES_COST / statistic.cost())
            n_resamples = min(n_resamples, max(_FEWEST_AUTO_RESAMPLES, affordable))
        return cls(statistic, 0 if method == "analytic" else n_resamples, seed)

    @property
    def method(self) -> str:
        return "monte_carlo" if self.n_resamples else "analytic"

    def null(
        self, sample: Samples, n_jobs: int | None = 1, *, cached: bool = True
    ) -> NullDistribution | None:
        """The simulated null for one observed sample; None when the method is analytic."""
        if not self.n_resamples:
            return None
        statistic, model = self.statistic.under_null(), self.statistic.null_model(sample)

        def compute() -> NullDistribution:
            total, cost = self.n_resamples, statistic.cost()
            return NullDistribution(
                simulate(statistic, model, total, seed=self.seed, cost=cost, n_jobs=n_jobs)
            )

        if not (cached and statistic.cacheable):
            return compute()
        return null_cache.get(joblib.hash((statistic, model, self.n_resamples, self.seed)), compute)

    def judge(self, values: Array, null: NullDistribution | None) -> Verdict:
        """Verdicts on rows of the statistic's ``values`` that all have this ``null``."""
        statistic = self.statistic
        log_analytic = statistic.analytic_log_pvalues(values)
        analytic = np.exp(log_analytic)
        if null is None:
            score = np.abs(log_analytic[:, 0]) / np.log(10)
            return Verdict(statistic.reported(values), analytic, analytic, score)
        statistics, pvalues, score = statistic.compare(values, null)
        return Verdict(statistics, pvalues, analytic, score)

    def judge_stack(self, samples: Samples, values: Array, n_jobs: int | None = 1) -> Verdict:
        """Verdicts on a stack, with one null if it can be shared and one for each if not."""
        if not self.n_resamples or self.statistic.shares_null(samples):
            return self.judge(values, self.null(samples.one(0), n_jobs))
        verdicts = [
            vars(self.judge(values[i : i + 1], self.null(samples.one(i), n_jobs)))
            for i in range(len(samples))
        ]
        return Verdict(**{key: np.concatenate([v[key] for v in verdicts]) for key in verdicts[0]})
