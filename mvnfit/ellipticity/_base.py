"""What the tests of elliptical symmetry share: their null, their limits and their checks."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mvnfit._core.audience import option, parameter
from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check, Needs, Variation
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.tails import chi2_logsf
from mvnfit.base import BaseTest
from mvnfit.exceptions import DataError, DataWarning, LimitError
from mvnfit.nulls._elliptical import Elliptical

#: Squared distances this close, relative to their size, are tied.
TIE = 1e-9
# Terms of order n cancel in these statistics, and beyond this single precision would show.
_SINGLE_PRECISION_ROWS = 20_000
_LONGEST_AUTO_WORK = 9e10  # about a quarter of an hour on one core


class SymmetryStatistic(Statistic):
    """An affine-invariant statistic that is large only if the rows' directions are uneven."""

    question = "ellipticity"

    def __init__(self, setting: Setting, df: int | None) -> None:
        super().__init__(setting)
        self.df = df
        self.parts = [Part(None, df, "upper")]
        self.single_precision = setting.n_samples <= _SINGLE_PRECISION_ROWS

    def log_pvalues(self, values: Array) -> Array:
        return super().log_pvalues(values) if self.df is None else chi2_logsf(values, self.df)


@dataclass(frozen=True)
class FewRepeats(Check):
    """Warns of repeated rows, whose shared direction alone can reject elliptical symmetry."""

    def _too_many(self, pairs: Array, n: int, p: int) -> Mask:
        # Each pair raises a chi-square by 2/n of its mean. Allow half a standard deviation.
        return (pairs > 1) & (2 * pairs / n > 0.5 * math.sqrt(2 / math.comb(p + 3, 4)))

    def flags(self, samples: Samples) -> Mask:
        ordered = np.sort(samples.squared_distances, axis=-1)
        ties = (np.diff(ordered) <= TIE * ordered[:, 1:]).sum(axis=-1)
        return self._too_many(ties * (ties + 1) / 2, samples.n_samples, samples.n_features)

    def report(self, data: Data) -> None:
        if not self.flags(data.samples)[0]:
            return
        rows = data.values if data.factors is None else np.vstack([data.values, data.factors])
        counts = np.unique(rows, axis=1, return_counts=True)[1]
        if self._too_many(counts @ (counts - 1) / 2, data.n_samples, data.n_features):
            warn(
                f"{data.n_samples - len(counts):,} of the {data.n_samples:,} rows of X repeat "
                "another row, and that alone can reject elliptical symmetry. Drop any rows that "
                "were copied or filled in, or use less rounded values.",
                DataWarning,
            )


class SymmetryTest(BaseTest):
    """Base of the tests whose statistic is a ``SymmetryStatistic``."""

    affine_invariant = True

    @abstractmethod
    def _statistic(self, setting: Setting) -> SymmetryStatistic: ...

    def _null(self) -> Null:
        return Elliptical() if self.null is None else super()._null()

    def _needs(self) -> Needs:
        return Needs((Variation(), FewRepeats()))

    def _build(self, setting: Setting, data: Data) -> Statistic:
        require_directions(self, setting)
        statistic = self._statistic(setting)
        require_affordable(self, statistic, self._null())
        return statistic

    def _notes(self) -> list[str]:
        return few_rows_note(self)


def few_rows_note(test: BaseTest) -> list[str]:
    """Return a note for the summary if the test had too few rows to have much power."""
    n_features, n_factors = test._shape
    simulated = test._null().allows_any_distances and test.method_ != "analytic"
    if simulated and test.n_samples_ - n_factors <= 3 * n_features:
        return ["With three rows a column or fewer, this test seldom rejects a false null."]
    return []


def require_directions(test: BaseTest, setting: Setting) -> None:
    if setting.n_features < 2:
        besides = " besides the factors" if setting.n_factors else ""
        raise DataError(
            f"{type(test).__name__} compares directions, so it needs two columns or more, and X "
            f"has 1 feature(s){besides}. DAgostinoTest tests the skewness of one column."
        )


def require_affordable(test: BaseTest, statistic: Statistic, null: Null) -> None:
    """Refuse a very long simulation, unless ``method`` asks for one explicitly."""
    setting, work = statistic.setting, min(test.n_resamples, 999) * null.work(statistic)
    if test.method not in ("analytic", "monte_carlo") and work > _LONGEST_AUTO_WORK:
        raise LimitError(
            f"Simulating {type(test).__name__} on {setting.n_samples:,} rows of "
            f"{setting.n_features:,} columns is too slow for method={test.method!r}. Use fewer "
            f"columns or rows, a smaller {parameter('n_resamples')}, "
            "SkewOptimalTest(method='analytic'), which "
            "needs no simulation, or "
            f"{option('method', 'monte_carlo')} to run it however long it takes."
        )
