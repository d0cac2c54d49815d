"""A test applied to many samples from a known model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvnfit._core.notices import reworded
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.procedure import Procedure, resamples_to_reach
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.runner import Runner, runner
from mvnfit._engine.simulation import simulate
from mvnfit._input import parameters as check
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.base import BaseTest
from mvnfit.distributions import BaseDistribution
from mvnfit.distributions._base import EllipticalLaw, check_law, covariance_root
from mvnfit.distributions._foreign import as_distribution
from mvnfit.exceptions import ContractError, DegenerateDataError, ParameterError

UserSampler = Callable[[int, int, np.random.Generator], ArrayLike]

_POOLED_NULLS = 20
# A null that cannot be pooled gets this many draws beyond the critical value: 399 in all, at 5%.
_OWN_RANK = 20


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = check.as_finite_array(name, value)
    if array.ndim and array.shape != shape and (*array.shape, 1) != shape:
        raise ParameterError(
            f"{name} must be a number or have shape {shape}; got shape {array.shape}."
        )
    return array.reshape(shape) if array.ndim else np.full(shape, array)


def _drawable(source: BaseDistribution) -> EllipticalLaw | UserSampler:
    if isinstance(source, EllipticalLaw):
        return check_law("alternative", source)
    return partial(_rows_from, source)


def _rows_from(source: BaseDistribution, n: int, p: int, rng: np.random.Generator) -> Array:
    try:
        return source._draw_stack(rng, (1, p, n))[0].T
    except ContractError as error:
        advice = f"An alternative must be fitted, and have n_features={p} columns."
        raise reworded(error, f"{error} {advice}") from error


@dataclass(frozen=True, eq=False)
class TrueModel:
    """A sampler of what :func:`power` describes."""

    source: EllipticalLaw | UserSampler
    n_features: int
    root: Array | None
    alphas: Array
    betas: Array
    factor_means: Array
    joint: bool  # whether the factors share the rows' random scale
    in_x: bool  # whether the test takes the factors as the last columns of a sample
    n_samples: int = 0

    @classmethod
    def of(
        cls,
        test: BaseTest,
        source: Any,
        n_features: int,
        covariance: ArrayLike | None = None,
        alphas: ArrayLike = 0.0,
        betas: ArrayLike = 1.0,
        factor_sharpe: ArrayLike = 0.15,
        n_in_x: int = 0,
    ) -> TrueModel:
        if isinstance(source, type) or not callable(source):
            source = _drawable(as_distribution("alternative", source))
        root = None if covariance is None else covariance_root("covariance", covariance)
        if root is not None and len(root) != n_features:
            raise ParameterError(
                f"covariance is for {len(root)} columns; n_features is {n_features}."
            )
        driver = runner(test)
        k = n_in_x or len(driver.factors) or (np.size(factor_sharpe) if driver.needs.factors else 0)
        return cls(
            source,
            n_features,
            root,
            _broadcast("alphas", alphas, (n_features,)),
            _broadcast("betas", betas, (n_features, k)),
            _broadcast("factor_sharpe", factor_sharpe, (k,)),
            driver.null.covers_factors and isinstance(source, EllipticalLaw),
            bool(n_in_x),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """A sample's rows, columns and factors, as the test gets them."""
        p, k = self.betas.shape
        return (self.n_samples, p + k, 0) if self.in_x else (self.n_samples, p, k)

    def _rows(self, rng: np.random.Generator, size: int, width: int) -> Array:
        if isinstance(self.source, EllipticalLaw):
            return self.source._draw(rng, (size, width, self.n_samples), np.float64)
        stack = np.empty((size, width, self.n_samples))
        for sample in stack:
            rows = np.asarray(self.source(self.n_samples, width, rng), dtype=np.float64)
            if rows.shape != sample.T.shape or not np.isfinite(rows).all():
                raise ContractError(
                    f"The sampler must return finite values of shape {sample.T.shape} "
                    f"(n_samples, n_features); got shape {rows.shape}"
                    + ("." if np.isfinite(rows).all() else ", with NaN or inf.")
                )
            sample[:] = rows.T
        return stack

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        p, k = self.betas.shape
        rows = self._rows(rng, size, p + k if self.joint else p)
        values = rows[:, :p] if self.root is None else self.root @ rows[:, :p]
        if not k:
            return Samples(values)
        factors = rows[:, p:] if self.joint else rng.standard_normal((size, k, self.n_samples))
        factors = factors + self.factor_means[:, None]
        values = values + self.betas @ factors + self.alphas[:, None]
        if self.in_x:
            return Samples(np.concatenate([values, factors], axis=1))
        return Samples(values, Samples(factors))


@dataclass(frozen=True)
class Study:
    """A procedure, and the model that its samples come from."""

    procedure: Procedure
    model: TrueModel
    runner: Runner

    @classmethod
    def plan(cls, test: BaseTest, model: TrueModel, seed: int) -> Study:
        driver = runner(test)
        return cls(replace(driver.plan_shape(*model.shape), seed=seed), model, driver)

    def values(self, n_repeats: int, n_jobs: int | None) -> Array:
        """The statistic's columns on each sample."""
        work = self.procedure.statistic.work() + self.procedure.null.view_work()
        return self._repeat(self._statistic, n_repeats, work, n_jobs)

    def pooled_null(self, n_jobs: int | None) -> NullDistribution | None:
        """The null that all samples share; where each has its own, a pool of several."""
        procedure = self.procedure
        if not procedure.n_resamples:
            return None
        with single_blas_thread:
            samples = self.model.draw(chunk_generator(procedure.seed, Stream.PILOT, 0), 2)
            if procedure.is_shared(samples):
                return procedure.pool(samples.one(0), n_jobs, cached=True)
        # Each of a few samples contributes its share, so that the pool has n_resamples in all.
        share = replace(procedure, n_resamples=math.ceil(procedure.n_resamples / _POOLED_NULLS))
        work = share.n_resamples * procedure.work()
        study = replace(self, procedure=share)
        pool = study._repeat(study._nulls, _POOLED_NULLS, work, n_jobs, Stream.PILOT)
        return NullDistribution(pool[: procedure.n_resamples])

    def own_pvalues(self, n_repeats: int, n_jobs: int | None) -> Array:
        """Each sample's p-value from a null simulated for it alone, and its analytic p-value."""
        work = (1 + self.procedure.n_resamples) * self.procedure.work()
        return self._repeat(self._own_pvalues, n_repeats, work, n_jobs)

    def rejection_rate(
        self, level: float, n_repeats: int, refit_null: bool, n_jobs: int | None
    ) -> tuple[float, float]:
        """The rate and its standard error."""
        shared_error = 0.0
        if refit_null:
            pvalues = self.own_pvalues(n_repeats, n_jobs)[:, 0]
        elif self.procedure.n_resamples and not self.procedure.null.poolable:
            rank = max(_OWN_RANK, 4 * self.procedure.statistic.lowest_rank())
            drawn = min(self.procedure.n_resamples, resamples_to_reach(level, rank))
            study = replace(self, procedure=replace(self.procedure, n_resamples=drawn))
            pvalues = study.own_pvalues(n_repeats, n_jobs)[:, 0]
        else:
            null = self.pooled_null(n_jobs)
            pvalues = self.procedure.judge(self.values(n_repeats, n_jobs), null).pvalues[:, 0]
            if null is not None:
                # A simulated null shifts the level by this much, for all samples at once.
                sides = self.procedure.statistic.parts[0].sides
                shift = math.sqrt(level * (sides - level) / self.procedure.n_resamples)
                shared_error = float(np.mean(np.abs(pvalues - level) <= shift)) / 2
        rate = float(np.mean(pvalues <= level))
        return rate, math.hypot(math.sqrt(rate * (1 - rate) / n_repeats), shared_error)

    def _repeat(
        self,
        function: Callable[[Samples], Array],
        total: int,
        work: float,
        n_jobs: int | None,
        stream: Stream = Stream.ALTERNATIVE,
    ) -> Array:
        seed = self.procedure.seed
        return simulate(
            function, self.model, total, seed=seed, work=work, stream=stream, n_jobs=n_jobs
        )

    def _statistic(self, samples: Samples) -> Array:
        sound, values = self.runner.screen(self.procedure, samples, refusals_only=True)
        if sound.all():
            return values
        raise DegenerateDataError(
            "The alternative gave a sample that cannot be tested, with constant or collinear "
            "columns or too few distinct values. Use more rows or another alternative."
        )

    def _reseeded(self, sample: Samples) -> Procedure:
        # A seed of its own, from the sample's digits, or all nulls would share one error.
        # The scale takes every pair of columns, which may far outnumber the values.
        more = sample.scale if self.procedure.null.poolable else sample.values[0, 0, :1]
        seed = int.from_bytes(sample.mean.tobytes()[:16] + more.tobytes()[:8])
        return replace(self.procedure, seed=seed)

    def _nulls(self, samples: Samples) -> Array:
        self._statistic(samples)
        each = map(samples.one, range(len(samples)))
        return np.concatenate([self._reseeded(s).pool(s, 1, cached=False).values for s in each])

    def _own_pvalues(self, samples: Samples) -> Array:
        each = zip(map(samples.one, range(len(samples))), self._statistic(samples), strict=True)
        verdicts = (self._reseeded(s).decide(s, row[None], cached=False)[0] for s, row in each)
        return np.array([(v.pvalues[0, 0], v.pvalues_analytic[0, 0]) for v in verdicts])
