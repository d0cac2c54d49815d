"""A Wald test that moments have given values, whatever the distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.samples import Samples, diagonals, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._math.linalg import quadratic_form
from mvnfit.exceptions import IncompatibleError
from mvnfit.normality._gmm_statistics import ExplicitGMM, well_conditioned
from mvnfit.normality._moment_functions import MomentFunctions
from mvnfit.normality._moment_list import MomentList
from mvnfit.nulls._base import NamedNull

_SOURCE = "resampled from"
_NO_STEPS = (
    "A test of value resamples the rows that it is given, so it cannot refit steps. Use a plain "
    "Pipeline, without PipelineTest."
)
_EXTREME = 1e12
# A sample that lacks the rare far rows understates both a moment and its standard error. Resamples
# of full length seldom lack the sample's own far rows, and then true values are rejected too often.
_THINNING = 6


def fewest_rows(n_restrictions: int) -> int:
    """Return the rows with which a resample can estimate the restrictions' covariance."""
    return _THINNING * (2 * n_restrictions + 4)


@dataclass(frozen=True, eq=False)
class _Resamples:
    source: Samples
    n_samples: int
    n_features: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        rows = rng.integers(self.source.n_samples, size=(size, self.n_samples))
        values = np.ascontiguousarray(self.source.standardized[0][:, rows].swapaxes(0, 1))
        samples = Samples(values)
        shared: dict[str, Any] = samples.shared
        shared[_SOURCE] = self.source
        return samples


class ResampledRows(NamedNull):
    """The m out of n bootstrap: some of the rows, or residuals, are drawn with replacement."""

    serves = ("fit",)
    cacheable = poolable = False

    def in_words(self, subject: str) -> str:
        return f"{subject} are independent, and their chosen moments have the given values"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        if statistic.invariance == "affine":  # it stands in for ours, on the input of earlier steps
            raise IncompatibleError(_NO_STEPS, parameter="value")
        return _Resamples(sample, sample.n_samples // _THINNING, sample.n_features)


class MomentValuesWald(ExplicitGMM):
    """It has ``ExplicitGMM``'s columns. A resample is compared with its source's moments."""

    def __init__(self, setting: Setting, moment_list: MomentList, value: Array) -> None:
        super().__init__(setting, moment_list, None, True, 0, None)
        self.value = value

    def _covariance(self, functions: MomentFunctions) -> Array:
        """Return n times the estimates' covariance, without taking any restriction to hold."""
        g = functions.estimates[..., None]
        by_variances = -g * self.restrictions.scale_exponents(self.setting.n_features)
        identity = np.broadcast_to(np.eye(g.shape[1]), (len(g), g.shape[1], g.shape[1]))
        weights = np.concatenate([identity, by_variances], axis=-1)
        products = functions.covariance(0, None, scales=True)
        return weights @ products @ transposed(weights) - g * transposed(g)

    def variances(self, functions: MomentFunctions) -> Array:
        return diagonals(self._covariance(functions))

    def _centre(self, samples: Samples) -> Array:
        shared: dict[str, Any] = samples.shared
        if not samples.simulated:
            return self.value
        if _SOURCE not in shared:
            raise IncompatibleError(_NO_STEPS, parameter="value")
        return MomentFunctions(self.restrictions, shared[_SOURCE], self.ratios).estimates

    def __call__(self, samples: Samples) -> Array:
        functions = MomentFunctions(self.restrictions, samples, self.ratios)
        gaps = np.sqrt(samples.n_samples) * (functions.estimates - self._centre(samples))
        covariance = self._covariance(functions)
        sets = [np.arange(gaps.shape[1]), *self.families]
        walds = [quadratic_form(gaps[:, s], covariance[:, s[:, None], s]) for s in sets]
        values = np.column_stack([*walds, gaps / np.sqrt(diagonals(covariance).clip(1e-20))])
        # A resample can have too few distinct rows. Counting it as extreme errs on the safe side.
        failed = ~well_conditioned(covariance) | np.isnan(walds[0])
        values[failed, : len(sets)] = _EXTREME if samples.simulated else np.nan
        return values
