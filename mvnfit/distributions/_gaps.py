"""The likelihood of the observed values, for normal and t distributions fitted with gaps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._input.incomplete import Incomplete, split_keeping_gaps
from mvnfit._input.table import Table
from mvnfit._math.incomplete import FLOOR, Gaps, NormalFit, step_length
from mvnfit.distributions._likelihood import Maximum

_TOLERANCE, _MOST_STEPS = 1e-9, 5000
_SHAPE_TOLERANCE = 1e-6  # a search for a maximum finds only half the digits


class _Rows:
    """The rows of one sample under a location and a scatter, each on its observed columns."""

    def __init__(self, gaps: Gaps, residuals: Array, scatter: Array) -> None:
        self.gaps, self.scatter, self.precision = gaps, scatter, np.linalg.inv(scatter)
        self.filled, self.spread = gaps.expect(residuals, self.precision)
        self.radii = (self.precision @ self.filled * self.filled).sum(axis=1)[0]
        self.widths = (~gaps.missing).sum(axis=0)

    def log_densities(self, law: Any) -> Array:
        """Return ``law._log_density`` of each row, which takes the scatter to be the identity."""
        result = np.full((2, len(self.radii)), np.nan)
        for width in np.unique(self.widths[self.widths > 0]).tolist():
            rows = self.widths == width
            result[:, rows] = law._log_density(self.radii[rows], width)
        return result

    def log_determinants(self) -> Array:
        log_dets = np.full(len(self.radii), np.linalg.slogdet(self.scatter[0])[1])
        for block, _, _, covariances in self.gaps.conditionals(self.precision):
            log_dets[block.rows] -= np.linalg.slogdet(covariances[..., 0].T)[1][block.which]
        return log_dets

    def log_likelihoods(self, law: Any) -> Array:
        return self.log_densities(law)[0] - self.log_determinants() / 2


def observed_log_densities(law: Any, residuals: Array, whitening: Array) -> Array:
    """Return the log density of each row's observed values, or NaN for a row that has none."""
    root = np.linalg.inv(whitening)
    gaps = Gaps(np.isnan(residuals.T))
    return _Rows(gaps, residuals.T[None], (root @ root.T)[None]).log_likelihoods(law)


def _best_shape(rows: _Rows, law_at: Callable[[Array], Any], bounds: tuple[float, float]) -> Array:
    def loss(coordinate: float) -> float:
        return -float(rows.log_densities(law_at(np.array([coordinate])))[0].sum())

    found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x
    return np.array([min(found, *bounds, key=loss)])


def maximum_with_gaps(family: Any, table: Table) -> tuple[Samples, Maximum]:
    """Fit a ``Density`` by EM. Return the data with gaps filled, and the maximum in its units.

    With heavy tails each step weights the rows, and picks the shape that is best for the observed
    values (Liu and Rubin's ECME). The conditional covariances of the gaps are not weighted.
    """
    data = Incomplete.of(split_keeping_gaps(table, None))
    gaps, values, shape = data.gaps, data.standardized, np.empty(0)
    fit = data.fit(_TOLERANCE, _MOST_STEPS)
    rows = _Rows(gaps, values - fit.coefficients, fit.covariance)
    normal = rows.log_determinants() + rows.radii + rows.widths * np.log(2 * np.pi)
    for _ in range(_MOST_STEPS if family._has_heavy_tails else 0):
        for name in family._free:
            shape = _best_shape(rows, family._at, family._shapes[name].bounds)
        weights = -2 * rows.log_densities(family._at(shape))[1]
        shift = rows.filled @ weights[:, None] / weights.sum()
        centered = rows.filled - shift
        scatter = (centered * weights @ centered[0].T + rows.spread) / weights.sum()
        scatter = (scatter + scatter[0].T) / 2 + FLOOR * np.eye(len(shift[0]))
        step = step_length(rows.precision, shift, scatter - rows.scatter)
        fit = NormalFit(fit.coefficients + shift, scatter, step < _SHAPE_TOLERANCE)
        rows = _Rows(gaps, values - fit.coefficients, scatter)
        if fit.converged[0]:
            break
    if family._has_heavy_tails:
        data.check(fit, _MOST_STEPS)
    gain = rows.log_likelihoods(family._at(shape)) + normal / 2
    location = data.center + data.scale * fit.coefficients[0]
    sample = Samples(location + data.scale * rows.filled)
    whitening = np.linalg.inv(np.linalg.cholesky(fit.covariance[0])) / data.scale.T
    matrix = np.tril(whitening @ (sample.scale.T * sample.cholesky[0]))
    shift = whitening @ (location[:, 0] - sample.mean[0])
    return sample, Maximum(shape, matrix, shift, gain=float(gain.mean()))
