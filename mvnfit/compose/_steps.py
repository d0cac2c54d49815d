"""A Pipeline's steps, and the linear ones applied to whole stacks."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_memory

from mvnfit._core.notices import collected, issue
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Runner, runner
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._input.table import Table
from mvnfit.base import BaseTest
from mvnfit.exceptions import LimitError, MvnfitWarning
from mvnfit.preprocessing._traits import traits
from mvnfit.preprocessing._whitener import rotations


def leaves(estimator: Any) -> list[Any]:
    """List the steps in order, with nested Pipelines opened and "passthrough" left out."""
    if isinstance(estimator, Pipeline):
        return [leaf for _, step in estimator.steps for leaf in leaves(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def memory_of(estimator: Any) -> Any:
    """Return the ``memory`` of a Pipeline, or else of the first Pipeline in it that has one."""
    if not isinstance(estimator, Pipeline):
        return None
    found = [estimator.memory, *(memory_of(step) for _, step in estimator.steps)]
    return next((memory for memory in found if memory is not None), None)


def transformers(steps: Sequence[Any]) -> list[Any]:
    """Keep the steps that change X. A test passes it through."""
    return [step for step in steps if not isinstance(step, BaseTest)]


def fit_in_turn(steps: Sequence[Any], X: Any, y: Any, memory: Any = None) -> list[Any]:
    """Fit the steps in place, and return X followed by what each step makes of it."""
    stages = [X]
    for step in steps:
        if memory is None:
            stages.append(_fit_transform(step, stages[-1], y))
            continue
        output, fitted, heard = check_memory(memory).cache(_fit_to_keep)(step, stages[-1], y)
        vars(step).update(vars(fitted))
        stages.append(output)
        for warning in heard:
            issue(warning)
    return stages


def _fit_transform(step: Any, X: Any, y: Any) -> Any:
    fused = hasattr(step, "fit_transform")
    return step.fit_transform(X, y) if fused else step.fit(X, y).transform(X)


def _fit_to_keep(step: Any, X: Any, y: Any) -> tuple[Any, Any, list[MvnfitWarning]]:
    with collected() as heard:
        return _fit_transform(step, X, y), step, heard


def require_within_limits(steps: Sequence[Any], last: Runner, n_rows: int, width: int) -> None:
    """Refuse a table that is too large for the last step, if the steps will keep its shape."""
    n_factors = len(last.factors)
    if width > n_factors and all(traits(step).keeps_shape for step in steps):
        try:
            with collected():
                last.plan_shape(n_rows, width - n_factors, n_factors)
        except LimitError:
            raise
        except ValueError:
            pass  # the run will find any other fault, and knows the columns' names


@dataclass(frozen=True)
class LinearSteps:
    """Residualizers, then whiteners: a regression on all their factors at once, then a rotation."""

    #: The ``factors`` of each residualizer, and then the last test's if it has any.
    factors: tuple[Any, ...]
    methods: tuple[str, ...]  # of the whiteners

    refits = False

    @classmethod
    def of(cls, steps: Sequence[Any], test: BaseTest) -> LinearSteps | None:
        """Return None if the steps must be refitted, as when a regression follows a whitener."""
        factors, methods = [], []
        for step in [*transformers(steps), test]:
            declared = traits(step)
            if declared.whitens:
                methods.append(declared.whitens)
            elif not (step is test or declared.residualizes):
                return None
            elif step.factors is not None:
                if methods:
                    return None
                factors.append(step.factors)
        if methods and runner(test).null.law._is_stand_in:
            return None  # only an elliptical distribution keeps its form when it is whitened
        return cls(tuple(factors), tuple(methods))

    def locate_factors(self, table: Table) -> list[int]:
        """Positions in X. Each step counts among the columns that the earlier ones left."""
        left, found = list(range(len(table.labels))), []
        for factors in self.factors:
            header = Table(np.empty((0, len(left))), [table.labels[i] for i in left])
            found += [left[i] for i in header.locate(factors, "factors")]
            left = [i for i in left if i not in found]
        return found

    def apply(self, samples: Samples) -> Samples:
        """What the whiteners make of a stack's residuals."""
        positions = samples.positions
        # White data has no principal axes and is its own symmetric root: the first one decides.
        method, white = self.methods[0], samples.white
        if method != "cholesky":
            white = rotations(samples, method).astype(white.dtype, copy=False) @ white
        result = Samples.of_white(white, samples.n_jobs)
        result.positions = positions
        return result

    def before(self, statistic: Statistic) -> Statistic:
        """The statistic, with the invariance that it has as a function of the steps' input."""
        twin = copy.copy(statistic)
        twin.invariance, twin.settled_rows = "decorrelated", None
        return twin

    def is_shared(self, null: Null, statistic: Statistic, samples: Samples) -> bool:
        return null.is_shared(self.before(statistic), samples)

    def sampler(self, null: Null, statistic: Statistic, sample: Samples) -> Sampler:
        standardized = Samples(sample.standardized, sample.factors)
        standardized.positions = sample.positions
        inputs = null.sampler(self.before(statistic), standardized)
        if self.is_shared(null, statistic, sample):
            # The covariance does not matter, so neither does a rotation that it picks.
            return _Whitened(inputs, LinearSteps((), ("cholesky",)), None)
        return _Whitened(inputs, self, sample.scale[0] / sample.scale[0].max())

    def work(self) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class _Whitened:
    inputs: Sampler
    steps: LinearSteps
    scale: Array | None

    @property
    def n_samples(self) -> int:
        return self.inputs.n_samples

    @property
    def n_features(self) -> int:
        return self.inputs.n_features

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        samples = self.inputs.draw(rng, size)
        if self.scale is not None:
            samples = Samples(samples.values * self.scale[:, None], samples.factors)
        return self.steps.apply(samples)
