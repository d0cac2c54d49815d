"""Any scikit-learn steps, fitted afresh on each sample.

The null is about what is tested, so it is drawn as far down the Pipeline as the fitted steps can be
undone, with the mean and covariance that the data has there. Each draw is taken back to the start,
and every step is then refitted on it.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone

from mvnfit._core.notices import collected
from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Runner
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.table import as_table
from mvnfit.compose._steps import fit_in_turn
from mvnfit.exceptions import ContractError, FitError
from mvnfit.preprocessing._traits import on_stack, traits

_MOST_REDRAWS = 50


def like(model: Any, values: Array) -> Any:
    """Values in the container, and with the labels, that ``model`` has."""
    frame = frames.as_frame(model)
    return values if frame is None else frames.like(model, frame, [*range(values.shape[1])], values)


def count_fitted_once(steps: Sequence[Any]) -> int:
    """Count the leading steps that learn nothing that would move a p-value."""
    return [*(traits(step).fit_once for step in steps), False].index(False)


def _undoes(step: Any, before: Any, after: Any) -> bool:
    values = as_table(before).values
    if not hasattr(step, "inverse_transform") or as_table(after).values.shape != values.shape:
        return False
    try:
        undone = as_table(step.inverse_transform(after)).values
    except (ValueError, NotImplementedError):
        return False
    close = np.abs(undone - values) <= 1e-4 * np.nanstd(values, axis=0)
    return bool((close | (np.isnan(undone) & np.isnan(values))).all())


class Fit(NamedTuple):
    """Fitted steps, their input followed by each one's output, and the last step's sample."""

    steps: Sequence[Any]
    stages: Sequence[Any]
    y: Any
    tested: Data


@dataclass(frozen=True, eq=False)
class Refitted:
    """A route whose samples are the complete rows of inputs that are otherwise like ``data``."""

    fit: Fit
    last: Runner
    data: Data

    refits = True

    def _fitted(self, sample: Samples) -> tuple[Sequence[Any], Sequence[Any]]:
        if sample is self.data.samples:
            return self.fit.steps, self.fit.stages
        values, complete = self.data.table.values.copy(), self.data.complete
        values[slice(None) if complete is None else complete] = sample.values[0].T
        return self.refit(like(self.fit.stages[0], values), 0)

    def refit(self, X: Any, start: int) -> tuple[Sequence[Any], Sequence[Any]]:
        steps = [clone(step) for step in self.fit.steps[start:]]
        with collected(), config_context(skip_parameter_validation=True):
            return steps, fit_in_turn(steps, X, self.fit.y)

    def stacked(self, outputs: Sequence[Any]) -> Samples:
        tested, each = self.fit.tested, [self.last.split(as_table(output)) for output in outputs]
        for shape in {data.values.shape for data in each} - {tested.values.shape}:
            raise ContractError(
                f"The steps give X {tested.n_samples} rows of {tested.n_features} columns, but "
                f"another sample {shape[1]} of {shape[0]}, so their statistics cannot be compared. "
                "Fix the number that each step keeps, as with PCA(n_components=3)."
            )
        factors = [data.factors for data in each if data.factors is not None]
        regressors = Samples(np.stack(factors)) if factors else None
        samples = Samples(np.stack([data.values for data in each]), regressors)
        samples.positions = tested.positions
        return samples

    def apply(self, samples: Samples) -> Samples:
        if samples is self.data.samples:
            return self.fit.tested.samples
        return self.stacked([self._fitted(samples.one(i))[1][-1] for i in range(len(samples))])

    def is_shared(self, null: Null, statistic: Statistic, samples: Samples) -> bool:
        return False

    def work(self) -> float:
        size = self.data.table.values.size
        return sum(traits(step).fixed_work + 20 * size for step in self.fit.steps)

    def sampler(self, null: Null, statistic: Statistic, sample: Samples) -> Sampler:
        steps, stages = self._fitted(sample)
        start = level = count_fitted_once(steps)
        while level < len(steps) and _undoes(steps[level], stages[level], stages[level + 1]):
            level += 1
        table = as_table(stages[level])
        # A later step's factors keep their values: by name, or by position for the very next.
        wanted = [
            name
            for i, step in enumerate([*steps[level:], self.last.test])
            if getattr(step, "factors", None) is not None
            for name in table.resolve(step.factors, "factors")
            if (name in table.labels if isinstance(name, str) else i == 0)
        ]
        data = Data.split(table, list(dict.fromkeys(wanted)) or None, "omit")
        data.require_rows(data.n_factors + 3, "PipelineTest")

        rows = _Rows.of(null, statistic, data)
        undo = list(zip(steps, stages, stages[1:], strict=False))[start:level]
        refits = [traits(step).refit_stack for step in steps[start:]]
        whole = np.isfinite(as_table(stages[start]).values).all() and data.complete is None
        on_stacks = [refit for refit in refits if refit] if whole and all(refits) else []
        return _Redrawn(self, rows, data, undo, start, stages[start], on_stacks)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The null's draws, moved to the location and the scale of an observed sample."""

    noise: Sampler
    centre: Array | float
    #: What gives noise of unit variance the observed scale. None if it has that scale already.
    root: Array | None
    by_column: bool = False

    @classmethod
    def of(cls, null: Null, statistic: Statistic, data: Data) -> _Rows:
        observed, n = data.samples, data.n_samples
        centre = data.values - observed.residuals[0]
        if null.law._is_stand_in:  # mixing its columns would change the hypothesis
            noise = null.sampler(statistic, observed)
            if null.distribution is None or null.distribution._is_fixed:
                return cls(noise, centre, np.diag(observed.scale[0]), by_column=True)
            return cls(noise, centre if data.n_factors else 0.0, None)
        # Principal scores stand in for the columns, which may be collinear or outnumber the rows.
        axes, lengths, scores = np.linalg.svd(observed.standardized[0], full_matrices=False)
        rank = int(np.count_nonzero(lengths > 1e-8 * lengths[0]))
        white = Samples(math.sqrt(n) * scores[None, :rank], observed.factors)
        white.positions = observed.positions
        plain = copy.copy(statistic)
        plain.setting = replace(
            statistic.setting, n_samples=n, n_features=rank, n_factors=data.n_factors
        )
        plain.invariance, plain.settled_rows, plain.single_precision = "affine", None, False
        root = observed.scale[0][:, None] * axes[:, :rank] * lengths[:rank] / math.sqrt(n)
        return cls(null.sampler(plain, white), centre, root)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        noise = self.noise.draw(rng, size)
        if self.root is None:
            return self.centre + noise.values
        if self.by_column:
            return self.centre + self.root @ Samples(noise.values).standardized
        spread = np.sqrt(np.square(noise.values).mean(axis=(1, 2), keepdims=True))
        return self.centre + self.root @ (noise.values / spread)


@dataclass(frozen=True, eq=False)
class _Redrawn:
    route: Refitted
    rows: _Rows
    data: Data  # where the null is drawn
    undo: Sequence[tuple[Any, Any, Any]]  # a fitted step, its input and its output
    start: int
    model: Any  # the input of step ``start``
    refits: Sequence[Callable[[Array], Array]]  # the steps' ``refit_stack``, if all have one

    @property
    def n_samples(self) -> int:
        return self.data.n_samples

    @property
    def n_features(self) -> int:
        return self.data.n_features

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        if self.refits:
            return self._draw_stack(self._inputs(rng, size))
        inputs = [like(self.model, self._inputs(rng, 1)[0]) for _ in range(size)]
        with _failing_on_a_draw():
            outputs = [self.route.refit(X, self.start)[1][-1] for X in inputs]
        return self.route.stacked(outputs)

    def _draw_stack(self, inputs: Array) -> Samples:
        stack, tested = np.ascontiguousarray(transposed(inputs)), self.route.fit.tested
        with _failing_on_a_draw(), collected():
            for refit in self.refits:
                stack = on_stack(refit, stack)
        factors = Samples(stack[:, tested.factor_columns]) if tested.n_factors else None
        return Samples(stack[:, tested.columns], factors)

    def _inputs(self, rng: np.random.Generator, size: int) -> Array:
        """Draw (samples, rows, columns). A row that the steps cannot produce is drawn again."""
        values, failed = self._attempt(rng, size)
        for _ in range(_MOST_REDRAWS):
            if not len(left := np.flatnonzero(failed.any(axis=1))):
                return values
            others, still = self._attempt(rng, len(left))
            values[left] = np.where(failed[left, :, None], others, values[left])
            failed[left] &= still
        raise FitError(
            "Rows drawn under the null lie outside the range of the Pipeline's steps, so the null "
            "cannot hold. Try another transform."
        )

    def _attempt(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        data = self.data
        values = np.repeat(data.table.values[None], size, axis=0)
        rows = np.arange(values.shape[1]) if data.positions is None else data.positions
        values[:, rows[:, None], data.columns] = transposed(self.rows.draw(rng, size))
        failed = np.zeros(values.shape[:2], dtype=bool)
        for step, before, after in reversed(self.undo):
            with np.errstate(all="ignore"):
                if self.refits and (inverse := traits(step).inverse_stack):
                    values = transposed(on_stack(inverse, transposed(values)))
                else:
                    each = [step.inverse_transform(like(after, sample)) for sample in values]
                    values = np.array([as_table(sample).values for sample in each])
            failed[:, rows] |= ~np.isfinite(values[:, rows]).all(axis=2)
            if failed.any():
                values = np.where(failed[..., None], as_table(before).values, values)
        return values, failed


@contextmanager
def _failing_on_a_draw() -> Iterator[None]:
    try:
        yield
    except ContractError:
        raise
    except ValueError as error:
        raise FitError(
            f"The Pipeline's steps fail on a sample simulated under the null: {error} If a "
            "step takes only some values, give it an inverse_transform or put it first."
        ) from error
