"""What the tests on all pairs of rows share: their limits, and their null on long samples."""

import math
from abc import abstractmethod

import numpy as np

from mvnfit._core.audience import option, parameter, the_data
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit.base import BaseTest
from mvnfit.exceptions import LimitError
from mvnfit.normality._pair_sums import Kernel, grouped_pair_sums, pair_sums, pair_work
from mvnfit.nulls._as_normal import as_normal

_MAX_ROWS = 200_000
_TESTS_THAT_SCALE = "MardiaTest, DoornikHansenTest or RaoRobsonTest"
# Under a distribution that is not normal, all pairs are summed up to this many rows.
_ALL_PAIRS_ROWS = 10_000
_SMALLEST_GROUP = 1000
_LONGEST_AUTO_WORK = 9e10  # about a quarter of an hour on one core


def _dealt(samples: Samples) -> Samples:
    """Shuffle the rows into an order that does not depend on their original order."""
    shuffle = chunk_generator(0, Stream.PILOT, 0).permutation(samples.n_samples)
    order = np.argsort(samples.squared_distances)[:, None, shuffle]
    return Samples(np.take_along_axis(samples.white, order, axis=-1))


class PairStatistic(Statistic):
    """An affine-invariant distance from normality that sums over all pairs of rows.

    Simulating it on long samples takes one of two short cuts. Under the normal distribution its
    distribution converges, so ``null_rows`` rows stand in for all. Under any other it need not,
    so all rows are drawn, and the pair sum is estimated within ``null_groups`` groups of them. The
    estimate's noise is a large part of the statistic's, so the observed sample is grouped too.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        n = setting.n_samples
        if n > _MAX_ROWS:
            raise LimitError(
                f"{the_data(capital=True)} has {n:,} rows, and a test on all pairs of rows "
                f"takes {_MAX_ROWS:,} at most. "
                f"Use a test that scales: {_TESTS_THAT_SCALE}."
            )
        self.parts = [Part(None, tail=setting.mapped_tail)]
        self.null_rows, self.null_groups = n, 1
        if setting.short_cuts and setting.has_closed_forms:
            self.null_rows = self.settled_rows = min(n, self.rows_to_converge())
        elif setting.short_cuts:
            self.null_groups = min(math.ceil((n / _ALL_PAIRS_ROWS) ** 2), n // _SMALLEST_GROUP or 1)

    @abstractmethod
    def distance(self, samples: Samples) -> Array:
        """The statistic of each sample, at the samples' own number of rows."""

    def rows_to_converge(self) -> int:
        """Return the number of rows beyond which the null distribution barely changes."""
        return max(2000, 150 * (self.setting.n_features + self.setting.n_factors))

    def __call__(self, samples: Samples) -> Array:
        if samples.simulated and samples.n_samples > self.null_rows:  # not drawn for this one alone
            samples = Samples(samples.residuals[..., : self.null_rows])
        samples = as_normal(samples, self.setting)
        if self.null_groups > 1:
            samples = _dealt(samples)
        return self.distance(samples)[:, None]

    def pair_sums(self, samples: Samples, kernel: Kernel, scale: float = 1.0) -> Array:
        """The sum over i != j of kernel(scale |z_i - z_j|²), for whitened rows z."""
        if self.null_groups > 1:
            return grouped_pair_sums(samples, kernel, scale, self.null_groups)
        return pair_sums(samples.white, samples.squared_distances, kernel, scale, samples.n_jobs)

    def work(self) -> float:
        n, p = self.null_rows, self.setting.n_features
        n_pairs = n * (n / self.null_groups + 64) / 2
        single = self.single_precision and n <= 100_000
        return n * (p + 2) + pair_work(n_pairs, p, single=single)


class PairTest(BaseTest):
    """Base of the tests whose statistic is a ``PairStatistic``."""

    affine_invariant = True

    def _affordable(self, statistic: PairStatistic) -> PairStatistic:
        """Return the statistic, or refuse if simulating it would take too long."""
        setting, work = statistic.setting, min(self.n_resamples, 999) * statistic.work()
        if self.method not in ("analytic", "monte_carlo") and work > _LONGEST_AUTO_WORK:
            raise LimitError(
                f"Simulating {type(self).__name__} on {setting.n_samples:,} rows of "
                f"{setting.n_features} columns is too slow for method={self.method!r}. Use a test "
                f"that scales ({_TESTS_THAT_SCALE}), a smaller {parameter('n_resamples')}, or "
                f"{option('method', 'monte_carlo')} to run it however long it takes."
            )
        return statistic
