"""The package's own steps of a plain Pipeline, applied to a whole stack of groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._harness.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.table import as_table
from mvnfit.compose._steps import OwnSteps
from mvnfit.preprocessing._residualizer import MarketModelResidualizer, misleads_tests


@dataclass(frozen=True)
class StackedSteps:
    """Residualizers, then a whitener. A stack's factors are theirs in turn, and then the test's."""

    n_factors: tuple[int, ...]  # of each residualizer
    whitener: str | None  # its method
    #: The test's checks that only warn of whitening, and that every group would fail.
    checks: tuple[Check, ...]

    def residuals(self, samples: Samples, *, warn: bool) -> Samples:
        """A stack as the residualizers leave it."""
        p = samples.n_features
        for k in self.n_factors:
            assert samples.factors is not None
            if k < samples.factors.n_features:
                used, rest = np.split(samples.factors.values, [k], axis=1)
                samples = Samples(np.concatenate([samples.values, rest], axis=1), Samples(used))
            if warn and (misled := misleads_tests(samples)).any():
                MarketModelResidualizer([*range(k)]).fit(_as_rows(samples, int(misled.argmax())))
            values, rest = map(np.ascontiguousarray, np.split(samples.residuals, [p], axis=1))
            samples = Samples(values, Samples(rest) if rest.size else None)
        return samples

    def apply(self, samples: Samples, *, affine: bool) -> Samples:
        """What the test gets, with the warnings that any of the groups would give on its own."""
        samples = self.residuals(samples, warn=True)
        if self.whitener is None or (affine and not self.checks):
            return samples
        samples = OwnSteps((), (self.whitener,)).apply(samples)
        for check in self.checks:
            check.report(Data.split(as_table(_as_rows(samples, 0)), None, "raise"))
        return samples


def _as_rows(samples: Samples, index: int) -> Array:
    """One sample as users would hold it, with its factors first."""
    parts = [samples] if samples.factors is None else [samples.factors, samples]
    return np.vstack([part.values[index] for part in parts]).T
