"""The linear steps of a plain Pipeline, applied to a whole stack of samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Check, Needs, NotWhitened
from mvnfit._engine.runner import runner
from mvnfit._input.data import Data
from mvnfit._input.table import as_list, as_table
from mvnfit.compose._steps import LinearSteps
from mvnfit.preprocessing._residualizer import misleads_tests
from mvnfit.preprocessing._traits import traits


@dataclass(frozen=True, eq=False)
class StackedSteps:
    """Residualizers, then a whitener. A stack's factors are theirs in turn, and then the test's."""

    residualizers: tuple[Any, ...]
    whitener: str | None  # its method
    #: The test's checks that only warn of whitening, and that every sample would fail.
    checks: tuple[Check, ...]

    @classmethod
    def of(cls, steps: Sequence[Any]) -> StackedSteps:
        """``steps`` ends with the test."""
        whitener = traits(steps[-2]).whitens
        checks = runner(steps[-1]).needs.checks if whitener else ()
        residualizers = tuple(step for step in steps if traits(step).residualizes)
        return cls(residualizers, whitener, tuple(c for c in checks if isinstance(c, NotWhitened)))

    def needs_left(self, needs: Needs) -> Needs:
        """Return the test's needs without the checks that ``apply`` makes."""
        return replace(needs, checks=tuple(c for c in needs.checks if c not in self.checks))

    def residuals(self, samples: Samples, *, warn: bool) -> Samples:
        """Return a stack as the residualizers leave it."""
        p = samples.n_features
        for step in self.residualizers:
            assert samples.factors is not None
            k = len(as_list(step.factors, "factors"))
            if k < samples.factors.n_features:
                used, rest = np.split(samples.factors.values, [k], axis=1)
                samples = Samples(np.concatenate([samples.values, rest], axis=1), Samples(used))
            if warn and (misled := misleads_tests(samples)).any():
                alone = clone(step).set_params(factors=[*range(k)])
                alone.fit(_as_rows(samples, int(misled.argmax())))
            values, rest = map(np.ascontiguousarray, np.split(samples.residuals, [p], axis=1))
            samples = Samples(values, Samples(rest) if rest.size else None)
        return samples

    def apply(self, samples: Samples, *, affine: bool) -> Samples:
        """Return what the test gets, and give the warnings that any sample would on its own."""
        samples = self.residuals(samples, warn=True)
        if self.whitener is None or (affine and not self.checks):
            return samples
        samples = LinearSteps((), (self.whitener,)).apply(samples)
        for check in self.checks:
            check.report(Data.split(as_table(_as_rows(samples, 0)), None, "raise"))
        return samples


def _as_rows(samples: Samples, index: int) -> Array:
    """Return one sample as users would hold it, with its factors first."""
    parts = [samples] if samples.factors is None else [samples.factors, samples]
    return np.vstack([part.values[index] for part in parts]).T
