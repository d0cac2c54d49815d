"""A Pipeline's steps, and the package's own applied to whole stacks."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from mvnfit._core.null import Null
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import Sampler
from mvnfit._core.statistic import Statistic
from mvnfit._core.typing import Array
from mvnfit._input.table import Table
from mvnfit.base import BaseTest
from mvnfit.preprocessing import MarketModelResidualizer, Whitener
from mvnfit.preprocessing._whitener import rotations


def leaves(estimator: Any) -> list[Any]:
    """The steps in order, with nested Pipelines opened and "passthrough" left out."""
    if isinstance(estimator, Pipeline):
        return [leaf for _, step in estimator.steps for leaf in leaves(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def transformers(steps: Sequence[Any]) -> list[Any]:
    """Those that change X. A test passes it through."""
    return [step for step in steps if not isinstance(step, BaseTest)]


@dataclass(frozen=True)
class OwnSteps:
    """Residualizers, then whiteners: a regression on all their factors at once, then a rotation."""

    #: The ``factors`` of each residualizer, and then the last test's if it has any.
    factors: tuple[Any, ...]
    methods: tuple[str, ...]  # of the whiteners

    @classmethod
    def of(cls, steps: Sequence[Any], test: BaseTest) -> OwnSteps | None:
        """None if a step is not ours, or a regression follows a whitener."""
        factors, methods = [], []
        for step in [*transformers(steps), test]:
            if type(step) is Whitener:
                methods.append(step.method)
            elif not (step is test or type(step) is MarketModelResidualizer):
                return None
            elif step.factors is not None:
                if methods:
                    return None
                factors.append(step.factors)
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
            return _Whitened(inputs, OwnSteps((), ("cholesky",)), None)
        return _Whitened(inputs, self, sample.scale[0] / sample.scale[0].max())

    def cost(self, statistic: Statistic) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class _Whitened:
    inputs: Sampler
    steps: OwnSteps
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
