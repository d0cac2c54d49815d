"""Each asset's own t statistic for its alpha, on the sample and on all its resamples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from mvnfit._core.samples import COLLINEAR
from mvnfit._core.typing import Array
from mvnfit.pricing._restricted import Restricted, block_sums, grams

_TILE = 2**13  # values in each of the few arrays that must stay in a core's cache


class AssetFlips:
    """Block sums of each asset's residuals, from which a matrix product gives any resample."""

    def __init__(self, fit: Restricted, block_length: int) -> None:
        counts = fit.present.sum(axis=1, keepdims=True)
        unit = fit.residuals / np.linalg.norm(fit.residuals, axis=1, keepdims=True)
        # With gaps, the basis is made orthonormal again on each asset's own rows.
        own = np.linalg.inv(np.linalg.cholesky(grams(fit.basis, fit.present)))
        sums = own @ np.stack([block_sums(row * unit, block_length) for row in fit.basis], axis=1)
        weights = own[:, -1] @ fit.basis * fit.present  # of the rows, in alpha
        moments = [
            block_sums(unit, block_length) / np.sqrt(counts),
            block_sums(unit * unit * unit, block_length) * np.sqrt(counts),
        ]
        #: As (products, assets, blocks): first and third moments, the factors, and last alpha.
        self.sums = np.concatenate([moments, sums.swapaxes(0, 1)])
        self.df = np.broadcast_to(counts - len(fit.basis), (len(unit), 1))
        cubes = (weights * weights * weights).sum(axis=1, keepdims=True)
        self.skew_weight = np.broadcast_to(cubes / 3, (len(unit), 1))

    def tiles(self, signs: Array, order: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """Squares of t, plain and corrected for skewness, as (some assets, resamples)."""
        step, columns = max(1, _TILE // len(signs)), np.ascontiguousarray(signs.T)
        for start in range(0, len(self.df), step):
            assets = slice(start, start + step) if order is None else order[start : start + step]
            products = self.sums[:, assets] @ columns
            mean, third, fitted = products[0], products[1], products[2:]
            left = np.maximum(1 - np.einsum("kib,kib->ib", fitted, fitted), 1e-14)
            t = fitted[-1] * np.sqrt(self.df[assets] / left)
            square = mean * mean
            variance = np.maximum(1 - square, 1e-14)
            a = (third + mean * (2 * square - 3)) / (variance * np.sqrt(variance))
            a *= self.skew_weight[assets]
            at = a * t
            corrected = t * (1 + at * (1 + at / 3)) + a / 2  # Hall (1992)
            yield np.square(t), np.square(corrected)


def without_leading_component(fit: Restricted) -> Restricted:
    """Residuals less their first principal component, which no flip changes the loadings of."""
    unit = fit.residuals / np.linalg.norm(fit.residuals, axis=1, keepdims=True)
    unit *= np.sqrt(fit.present.mean(axis=1, keepdims=True))
    wide = unit.shape[0] >= unit.shape[1]
    gram = unit.T @ unit if wide else unit @ unit.T
    leading = linalg.eigh(gram, subset_by_index=[len(gram) - 1] * 2)[1][:, 0]
    loadings = unit @ leading if wide else leading
    present = np.broadcast_to(fit.present, unit.shape)
    if len(fit.present) > 1:  # a gap must not pass for a small loading
        scores = loadings @ unit
        loadings = unit @ scores / np.maximum(present @ np.square(scores), 1e-300)
    scores = loadings @ unit / np.maximum(np.square(loadings) @ present, 1e-300)
    left = unit - np.outer(loadings, scores) * fit.present
    # An asset that is itself the component would be left with nothing but rounding.
    spent = np.einsum("it,it->i", left, left) < COLLINEAR
    left[spent] = unit[spent]
    return replace(fit, residuals=left)
