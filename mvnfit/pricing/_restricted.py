"""Residuals under a linear hypothesis, and their regression once blocks have changed sign.

A flip leaves every sum of squares and cross product of the residuals as it was. So the regression
of a resample needs only its products with the regressors, which are signed sums over blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._math.regression import coefficient_map
from mvnfit.nulls._blocks import Blocks, Signs

T = TypeVar("T")

_REWEIGHTINGS = 2


def once(sample: Samples, key: Hashable, compute: Callable[[], T]) -> T:
    """Compute a value that all resamples of this sample share, and keep it with the sample."""
    kept = cast(dict[Hashable, Any], sample.shared)
    if key not in kept:
        kept[key] = compute()
    return kept[key]


def pair_products(basis: Array) -> Array:
    """The product of every two rows, as (rows², columns)."""
    return (basis[:, None] * basis).reshape(-1, basis.shape[1])


def grams(basis: Array, weights: Array) -> Array:
    """The basis's cross products under each row of weights."""
    return (weights @ pair_products(basis).T).reshape(len(weights), len(basis), len(basis))


def rotated_basis(factors: Samples, hypothesis: Array) -> tuple[Array, Array]:
    """``Restricted.basis``, and the triangle whose transpose maps its coefficients to those tested.

    The triangle takes the tested rows from the last back.
    """
    root = np.sqrt(factors.n_samples)
    design = np.vstack([np.ones(factors.n_samples), factors.white[0]]) / root
    contrast = hypothesis @ coefficient_map(factors)[0] / root
    rotation, triangle = np.linalg.qr(contrast.T, mode="complete")
    return rotation.T[::-1] @ design, triangle[: len(hypothesis)]


@dataclass(frozen=True, eq=False)
class Restricted:
    """One sample's regression under a hypothesis. Arrays have time as their last axis."""

    #: Orthonormal rows that span the intercept and the factors. The hypothesis is that the last
    #: ``rank`` have no coefficient; the very last is for its first row.
    basis: Array
    rank: int
    residuals: Array  # (assets, rows), zero in gaps
    present: Array  # ones and zeros, as (assets, rows); a single row if there are no gaps

    @classmethod
    def fit(cls, sample: Samples, hypothesis: Array, value: Array | None = None) -> Restricted:
        assert sample.factors is not None
        basis, triangle = rotated_basis(sample.factors, hypothesis)
        rank, returns = len(hypothesis), sample.values[0]
        if value is not None:
            value = np.broadcast_to(value, (rank, value.shape[1]))
            returns = returns - np.linalg.solve(triangle.T, value).T @ basis[::-1][:rank]
        gaps = np.isnan(returns)
        present = np.ones((1, sample.n_samples))
        if gaps.any():
            returns, present = np.where(gaps, 0.0, returns), 1.0 - gaps
        return cls(basis, rank, _reweighted_residuals(returns, basis[:-rank], present), present)

    def unit_residuals(self) -> Array:
        return self.residuals / np.linalg.norm(self.residuals, axis=1, keepdims=True)


def _weighted_fit(returns: Array, free: Array, weights: Array) -> tuple[Array, Array]:
    """Residuals and leverages. A weight of zero is a gap."""
    inverse = np.linalg.inv(grams(free, weights))
    coefficients = (inverse @ ((returns * weights) @ free.T)[..., None])[..., 0]
    residuals = returns - coefficients @ free
    residuals *= weights > 0
    return residuals, weights * (inverse.reshape(len(weights), -1) @ pair_products(free))


def _reweighted_residuals(returns: Array, free: Array, present: Array) -> Array:
    """Residuals of a fit that gives volatile rows less weight.

    Least squares would follow the rows that are both volatile and of high leverage, and shrink
    their residuals. Resamples would then vary too little, and the test reject too often.
    """
    if not len(free):
        return returns
    residuals, leverage = _weighted_fit(returns, free, present)
    df = present.sum(axis=1) - len(free)
    precisions = df / np.einsum("it,it->i", residuals, residuals)
    counts = np.broadcast_to(present, returns.shape).sum(axis=0)
    for _ in range(_REWEIGHTINGS):
        variances = precisions @ (np.square(residuals) / np.maximum(1 - leverage, 1e-8)) / counts
        # Few assets tell a row's variance poorly, so the weights are then drawn together.
        variances = variances / variances.mean() + 2 / counts
        residuals, leverage = _weighted_fit(returns, free, present / variances)
    return residuals


class JointFlips:
    """The multivariate regression of every resample, for fewer assets than degrees of freedom."""

    def __init__(self, fit: Restricted, blocks: Blocks) -> None:
        white = np.linalg.qr(fit.unit_residuals().T)[0].T
        self.rank, self.width = fit.rank, len(fit.basis)
        self.sums = np.empty((len(blocks.offsets), self.width, len(white), blocks.width))
        for i, row in enumerate(fit.basis[::-1]):
            self.sums[:, i] = blocks.sums(row * white)

    def __call__(self, signs: Signs) -> Array:
        """Matrices with the eigenvalues of E⁻¹H. The corner is the root for the first row alone.

        With white residuals and their products A with the basis, E is I - A'A, and
        A (I - A'A)⁻¹ A' = (I - AA')⁻¹ AA' needs only a matrix of the factors' size.
        """
        products = signs.totals(self.sums, first=True)
        explained = products @ transposed(products)
        # On discrete data a resample can fit exactly.
        left = (1 + 1e-14) * np.eye(self.width) - explained
        return np.linalg.solve(left, explained[..., : self.rank])[:, : self.rank]
