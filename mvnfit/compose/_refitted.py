"""Any scikit-learn steps, fitted afresh on each sample.

The null is about what is tested, so it is drawn as far down the Pipeline as the fitted steps can be
undone, with the mean and covariance that the data has there. Each draw is taken back to the start,
and every step is then refitted on it.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import get_tags

from mvnfit._core.notices import collected
from mvnfit._core.null import Null
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import Sampler
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array
from mvnfit._harness.harness import Harness
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.table import as_table
from mvnfit.preprocessing import GARCHScaler

_STEP_WORK = 2e5  # a typical transformer's fit, in the units of Statistic.cost
_MOST_REDRAWS = 50


def like(model: Any, values: Array) -> Any:
    """Values in the container, and with the labels, that ``model`` has."""
    frame = frames.as_frame(model)
    return values if frame is None else frames.like(model, frame, [*range(values.shape[1])], values)


def fit_in_turn(steps: Sequence[Any], X: Any, y: Any) -> list[Any]:
    """Fit the steps in place. The result is X, and then what each step makes of it."""
    stages = [X]
    for step in steps:
        X = stages[-1]
        fused = hasattr(step, "fit_transform")
        stages.append(step.fit_transform(X, y) if fused else step.fit(X, y).transform(X))
    return stages


def count_fitted_once(steps: Sequence[Any]) -> int:
    """Leading steps that only prepare the data: they learn nothing that would move a p-value."""
    once = [isinstance(step, GARCHScaler) or not _learns(step) for step in steps]
    return [*once, False].index(False)


def _learns(step: Any) -> bool:
    return not hasattr(step, "__sklearn_tags__") or bool(get_tags(step).requires_fit)


def _undoes(step: Any, before: Any, after: Any) -> bool:
    values = as_table(before).values
    if not hasattr(step, "inverse_transform") or as_table(after).values.shape != values.shape:
        return False
    try:
        undone = as_table(step.inverse_transform(after)).values
    except (ValueError, NotImplementedError):
        return False
    tolerance = 1e-4 * np.nanstd(values, axis=0)
    return bool(np.isclose(undone, values, rtol=0, atol=tolerance, equal_nan=True).all())


@dataclass(frozen=True, eq=False)
class Refitted:
    """A route whose samples are the ``complete`` rows of inputs that are otherwise like ``X``."""

    steps: Sequence[Any]
    last: Harness
    X: Any
    y: Any
    complete: Array | None
    #: The stack of X itself, the steps as fitted on it, and their stages.
    observed: tuple[Samples, Sequence[Any], Sequence[Any]]

    def _fitted(self, sample: Samples) -> tuple[Sequence[Any], Sequence[Any]]:
        if sample is self.observed[0]:
            return self.observed[1:]
        values = as_table(self.X).values.copy()
        values[slice(None) if self.complete is None else self.complete] = sample.values[0].T
        return self.refit(like(self.X, values), 0)

    def refit(self, X: Any, start: int) -> tuple[Sequence[Any], Sequence[Any]]:
        steps = [clone(step) for step in self.steps[start:]]
        with collected(), config_context(skip_parameter_validation=True):
            return steps, fit_in_turn(steps, X, self.y)

    def stacked(self, outputs: Sequence[Any]) -> Samples:
        tested = self.last.split(as_table(self.observed[2][-1]))
        each = [self.last.split(as_table(output)) for output in outputs]
        for shape in {data.values.shape for data in each} - {tested.values.shape}:
            raise ValueError(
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
        return self.stacked([self._fitted(samples.one(i))[1][-1] for i in range(len(samples))])

    def is_shared(self, null: Null, statistic: Statistic, samples: Samples) -> bool:
        return False

    def cost(self, statistic: Statistic) -> float:
        return len(self.steps) * (_STEP_WORK + 20 * as_table(self.X).values.size)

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

        # Principal scores stand in for the columns, which may be collinear or outnumber the rows.
        observed, n = data.samples, data.n_samples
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
        undo = list(zip(steps, stages, stages[1:], strict=False))[start:level]
        return _Redrawn(self, null.sampler(plain, white), data, root, undo, start, stages[start])


@dataclass(frozen=True, eq=False)
class _Redrawn:
    route: Refitted
    white: Sampler
    data: Data  # where the null is drawn
    root: Array
    undo: Sequence[tuple[Any, Any, Any]]  # a fitted step, its input and its output
    start: int
    model: Any  # the input of step ``start``

    @property
    def n_samples(self) -> int:
        return self.data.n_samples

    @property
    def n_features(self) -> int:
        return self.data.n_features

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        inputs = [like(self.model, self._input(rng)) for _ in range(size)]
        try:
            outputs = [self.route.refit(X, self.start)[1][-1] for X in inputs]
        except ValueError as error:
            raise ValueError(
                f"The Pipeline's steps fail on a sample simulated under the null: {error} If a "
                "step takes only some values, give it an inverse_transform or put it first."
            ) from error
        return self.route.stacked(outputs)

    def _input(self, rng: np.random.Generator) -> Array:
        """A row that the steps could not have produced is drawn again."""
        values, failed = self._attempt(rng)
        for _ in range(_MOST_REDRAWS):
            if not failed.any():
                return values
            others, still = self._attempt(rng)
            values[failed], failed = others[failed], failed & still
        raise ValueError(
            "Rows drawn under the null lie outside the range of the Pipeline's steps, so the null "
            "cannot hold. Try another transform."
        )

    def _attempt(self, rng: np.random.Generator) -> tuple[Array, Array]:
        data, noise = self.data, self.white.draw(rng, 1).values[0]
        noise = noise / math.sqrt(np.square(noise).mean())
        values = data.table.values.copy()
        rows = np.arange(len(values)) if data.positions is None else data.positions
        fitted = data.values - data.samples.residuals[0]
        values[rows[:, None], data.columns] = (fitted + self.root @ noise).T
        failed = np.zeros(len(values), dtype=bool)
        for step, before, after in reversed(self.undo):
            with np.errstate(all="ignore"):
                values = np.array(as_table(step.inverse_transform(like(after, values))).values)
            failed[rows] |= ~np.isfinite(values[rows]).all(axis=1)
            values[failed] = as_table(before).values[failed]
        return values, failed
