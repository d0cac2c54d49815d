"""``nan_policy="impute"``: a statistic's mean over completed tables, and a null that repeats it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import special

from mvnfit._core.audience import either
from mvnfit._core.notices import collected, reworded
from mvnfit._core.random import Stream, as_seed, chunk_generator
from mvnfit._core.samples import Samples, diagonals
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null, simulation_dtype
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.runner import Runner
from mvnfit._engine.simulation import Sampler, chunk_size
from mvnfit._engine.statistic import Statistic
from mvnfit._input.data import Data
from mvnfit._input.incomplete import Incomplete, require_enough_values, split_keeping_gaps
from mvnfit._input.table import Table
from mvnfit._math.incomplete import Gaps
from mvnfit.distributions import Normal
from mvnfit.distributions._normal import StandIn
from mvnfit.exceptions import IncompatibleError, MissingValuesError, TooFewRowsError
from mvnfit.nulls._base import require_plain_fit
from mvnfit.nulls._resolve import as_null

N_COMPLETIONS = 10  # power stops rising here
# Observed and simulated samples must stop by the same rule.
TOLERANCE, MOST_STEPS = 5e-3, 200
IMPUTATION_NOTE = (
    "The missing values were allowed for by imputation, in the simulated samples too. Whether a "
    "value is missing may depend on the rest of its row, but not on the value itself, as it does "
    "below a limit of detection."
)
_FILLS, _OMIT = "values for the gaps", "Set nan_policy='omit'."


@dataclass(eq=False, kw_only=True)
class Completed(Data):
    """A sample whose ``values`` are the first of several completions."""

    gaps: Gaps
    fills: Array  # (completions, 1, missing cells)
    covariance: Array  # as fitted, of the standardized columns

    @classmethod
    def of(cls, data: Data, seed: int) -> Completed:
        incomplete = Incomplete.of(data)
        gaps, fit = incomplete.gaps, incomplete.fit(TOLERANCE, MOST_STEPS)
        rng, missing = chunk_generator(seed, Stream.PILOT, 0), gaps.missing
        fills = gaps.completions(incomplete.standardized, fit, rng, N_COMPLETIONS)[1]
        fills = fills + (fit.coefficients @ gaps.design)[:, missing]
        columns = np.nonzero(missing)[0]
        fills = incomplete.center[columns, 0] + incomplete.scale[columns, 0] * fills
        values = data.values.copy()
        values[missing] = fills[0, 0]
        parts: dict[str, Any] = {name: getattr(data, name) for name in Data.__dataclass_fields__}
        parts["values"] = values
        return cls(**parts, gaps=gaps, fills=fills, covariance=fit.covariance[0])


@dataclass(frozen=True, eq=False)
class _Propensity:
    """How the number of gaps in a row depends on the complete columns, as a quadratic in each.

    Simulated rows are put in the order that gives them the same dependence. They are independent,
    so their order is free.
    """

    columns: Array
    weights: Array
    ranks: Array  # of the observed rows' scores

    @staticmethod
    def terms(stack: Array, columns: Array) -> Array:
        z = Samples(stack[:, columns]).standardized
        return np.concatenate([z, z * z - 1], axis=1)

    @classmethod
    def of(cls, gaps: Gaps, sample: Samples) -> _Propensity | None:
        """Return None unless the dependence is significant at 1%."""
        columns, counts = np.flatnonzero(~gaps.missing.any(axis=1)), gaps.missing.sum(axis=0)
        q, df = 2 * len(columns), sample.n_samples - 1 - 2 * len(columns)
        if not q or df < q or not np.ptp(counts):
            return None
        terms, counts = cls.terms(sample.residuals, columns)[0], counts - counts.mean()
        weights = np.linalg.lstsq(terms.T, counts, rcond=None)[0]
        scores = weights @ terms
        if special.betainc(df / 2, q / 2, max(0, 1 - scores @ scores / (counts @ counts))) > 0.01:
            return None
        return cls(columns, weights, scores.argsort().argsort())

    def arranged(self, stack: Array) -> Array:
        order = (self.weights @ self.terms(stack, self.columns)).argsort()[:, self.ranks]
        return np.take_along_axis(stack, order[:, None], axis=-1)


@dataclass(frozen=True, eq=False)
class _Draws:
    gaps: Gaps
    root: Array
    propensity: _Propensity | None
    factors: Samples | None
    dtype: DTypeLike
    n_samples: int
    n_features: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        values = self.root @ rng.standard_normal((size, self.n_features, self.n_samples))
        if self.propensity is not None:
            values = self.propensity.arranged(values)
        fit = self.gaps.fit(values, TOLERANCE, MOST_STEPS)
        residuals, fills = self.gaps.completions(values, fit, rng, N_COMPLETIONS)
        samples = Samples(residuals.astype(self.dtype), self.factors)
        samples.shared[_FILLS] = fills
        return samples


class _Imputed(Null):
    """Normal rows that lose the values which these data lack, and are completed as they were."""

    serves = ("fit",)
    cacheable = False
    law = StandIn(Normal()._in_words(), two_sided=False)

    def __init__(self, data: Completed) -> None:
        self.data = data

    def in_words(self, subject: str) -> str:
        return f"{subject} follow {self.law._in_words()}"

    def fitted(self, sample: Samples) -> object:
        return Normal()

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        require_plain_fit(statistic, name, "nan_policy", "impute", _OMIT)

    def work(self, statistic: Statistic) -> float:
        return N_COMPLETIONS * statistic.work() + 20 * Statistic.work(statistic)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        gaps, scale = self.data.gaps, np.sqrt(diagonals(self.data.covariance))
        root = np.linalg.cholesky(self.data.covariance / np.outer(scale, scale))
        # Gaps leave a simulated fit nearer to singular than its shape alone would.
        roomy = gaps.counts.min() >= 2 * (sample.n_features + len(gaps.design)) + 10
        dtype = simulation_dtype(statistic, root) if roomy else np.float64
        shape = sample.n_samples, sample.n_features
        return _Draws(gaps, root, _Propensity.of(gaps, sample), sample.factors, dtype, *shape)

    def measure(self, statistic: Statistic, samples: Samples) -> Array:
        fills = samples.shared[_FILLS] if samples.simulated else self.data.fills
        cells, (size, p, n) = np.flatnonzero(self.data.gaps.missing), samples.values.shape
        step, each = max(1, chunk_size(n, p) // size), []
        for some in np.split(fills, range(step, len(fills), step)):
            values = np.tile(samples.values.reshape(size, -1), (len(some), 1))
            values[:, cells] = some.reshape(len(values), -1)
            completed = Samples(values.reshape(-1, p, n), samples.factors, samples.n_jobs)
            completed.simulated = samples.simulated
            each.append(statistic(completed))
        return np.concatenate(each).reshape(len(fills), size, -1).mean(axis=0)


class ImputingRunner(Runner):
    """Runs a test with ``nan_policy="impute"``. Data without gaps get the usual procedure."""

    imputes = True

    def __init__(self, test: Any, **options: Any) -> None:
        super().__init__(test, **options)
        self.require_supported()

    def require_supported(self) -> None:
        if self.null != as_null(None) or self.needs.factors or self.needs.split != Data.split:
            raise IncompatibleError(
                f"nan_policy='impute' is for tests of fit to independent normal rows. {self.name} "
                f"has null={self.null!r} or asks another question, so set nan_policy='omit'.",
                parameter="nan_policy",
            )

    def null_for(self, data: Completed) -> Null:
        return _Imputed(data)

    @property
    def keeps_gaps(self) -> bool:
        return True

    def split(self, table: Table, y: Any = None) -> Data:
        data = split_keeping_gaps(table, self.test.factors)
        if not np.isnan(data.values).any():
            return data
        data.require_rows(self.min_samples(data.n_features, data.n_factors), self.name)
        return Completed.of(data, as_seed(self.test.random_state))

    def plan(self, data: Data) -> Procedure:
        if not isinstance(data, Completed):
            procedure = super().plan(data)
            if self.null.admits_closed_form:  # a test is refused whether or not X has gaps
                require_plain_fit(procedure.statistic, self.name, "nan_policy", "impute", _OMIT)
            return procedure
        twin = copy.copy(self)
        twin.null = self.null_for(data)
        if self.test.method == "analytic" and not twin.null.admits_closed_form:
            raise IncompatibleError(
                "No closed form allows for imputed values. Use method='auto'.", parameter="method"
            )
        return Runner.plan(twin, data)


def _could_impute(driver: Runner, table: Table) -> bool:
    """Whether the test would take this table with ``nan_policy="impute"``, short of running."""
    if driver.imputes or driver.test.method == "analytic":
        return False
    try:
        with collected():
            other = driver.with_parameters(nan_policy="impute")
            data = split_keeping_gaps(table, other.test.factors)
            require_enough_values(data)
            other.plan(data)
    except ValueError:
        return False
    return True


@contextmanager
def suggesting_imputation(driver: Runner, table: Table) -> Iterator[Callable[[], str]]:
    """Name the option in a refusal that gaps caused, where it works. Yield that advice too."""

    def advice() -> str:
        works = np.isnan(table.values).any() and _could_impute(driver, table)
        return either(" Or set nan_policy='impute', which keeps incomplete rows.", "") * bool(works)

    try:
        yield advice
    except (MissingValuesError, TooFewRowsError) as error:
        raise reworded(error, f"{error}{advice()}").with_traceback(error.__traceback__) from None


def count_imputed(data: Data) -> int:
    return int(data.gaps.missing.sum()) if isinstance(data, Completed) else 0
