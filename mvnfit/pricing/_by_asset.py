"""Each asset's own t statistic for its alpha, on the sample and on all its resamples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import COLLINEAR
from mvnfit._core.typing import Array
from mvnfit.pricing._restricted import Restricted, block_sums, grams

_TILE = 2**13  # values in each of the few arrays that must stay in a core's cache
_LARGEST_SHARE = 0.7  # of one block in an asset's variance, so that no outlier takes over the sum
_TINY = 1e-14


@dataclass(eq=False)
class Tile:
    """Squared t statistics, as (some assets, resamples), for residuals of unit length."""

    products: Array
    df: Array
    skew_weight: Array

    @lazy
    def _left_by_factors(self) -> Array:
        factors = self.products[2:-1]
        return np.maximum(1 - np.einsum("kib,kib->ib", factors, factors), _TINY)

    @lazy
    def restricted(self) -> Array:
        """With the variance of a regression that has no intercept."""
        return np.square(self.products[-1]) * self.df / self._left_by_factors

    @lazy
    def t(self) -> Array:
        alpha = self.products[-1]
        return alpha * np.sqrt(self.df / np.maximum(self._left_by_factors - alpha * alpha, _TINY))

    @lazy
    def corrected(self) -> Array:
        """After Hall's (1992) transformation, which removes the skewness of t."""
        mean, third = self.products[:2]
        square = mean * mean
        variance = np.maximum(1 - square, _TINY)
        a = (third + mean * (2 * square - 3)) * self.skew_weight / (variance * np.sqrt(variance))
        at = a * self.t
        return np.square(self.t * (1 + at * (1 + at / 3)) + a / 2)


class AssetFlips:
    """Block sums of each asset's residuals, from which a matrix product gives any resample."""

    def __init__(self, fit: Restricted, block_length: int) -> None:
        counts, unit = fit.present.sum(axis=1, keepdims=True), fit.unit_residuals()
        # With gaps, the basis is made orthonormal again on each asset's own rows.
        own = np.linalg.inv(np.linalg.cholesky(grams(fit.basis, fit.present)))
        sums = own @ np.stack([block_sums(row * unit, block_length) for row in fit.basis], axis=1)
        weights = own[:, -1] @ fit.basis * fit.present  # of the rows, in alpha
        squares = unit * unit
        moments = [
            block_sums(unit, block_length) / np.sqrt(counts),
            block_sums(squares * unit, block_length) * np.sqrt(counts),
        ]
        #: As (products, assets, blocks): first and third moments, the factors, and last alpha.
        self.sums = np.concatenate([moments, sums.swapaxes(0, 1)])
        self.df = np.broadcast_to(counts - len(fit.basis), (len(unit), 1))
        cubes = (weights * weights * weights).sum(axis=1, keepdims=True)
        self.skew_weight = np.broadcast_to(cubes / 3, (len(unit), 1))
        self.pair_weights = None
        if len(unit) >= self.df.mean() + 1:
            shares = (
                block_sums(squares, block_length),
                block_sums(fit.present / counts, block_length),
            )
            self.pair_weights = _leave_two_out(self.sums[-1] * np.sqrt(self.df), *shares)

    def tiles(self, signs: Array, order: Array | None = None) -> Iterator[Tile]:
        """The regressions of a few assets at a time, on all these resamples."""
        step, columns = max(1, _TILE // len(signs)), np.ascontiguousarray(signs.T)
        for start in range(0, len(self.df), step):
            assets = slice(start, start + step) if order is None else order[start : start + step]
            yield Tile(self.sums[:, assets] @ columns, self.df[assets], self.skew_weight[assets])

    def sum_and_max(self, signs: Array, *, with_max: bool = True) -> tuple[Array, Array]:
        """Over assets, for each resample.

        Hall's correction leaves each asset a small bias, which adds up once assets outnumber rows.
        In the sum, the correction by pairs of blocks then takes its place.
        """
        total, largest = np.zeros((2, len(signs)))
        if self.pair_weights is not None:
            total += np.einsum("bg,bg->b", signs @ self.pair_weights, signs)
        for tile in self.tiles(signs):
            total += (tile.corrected if self.pair_weights is None else tile.restricted).sum(axis=0)
            if with_max:
                np.maximum(largest, tile.corrected.max(axis=0), out=largest)
        return total, largest


def _leave_two_out(terms: Array, squares: Array, rows: Array) -> Array:
    """The quadratic form in the signs that takes the bias of skewness out of a sum of squares.

    A squared t statistic adds up products of two blocks' ``terms``, over the residual variance.
    Skewness ties each term to that variance. Over the variance of all the other blocks, a product
    has mean zero whatever the law. ``squares`` and ``rows`` are each block's shares of the asset's.
    """
    squares = np.minimum(squares, _LARGEST_SHARE)
    # 1 / (1 - q - r) is (1 + qr / ((1 - q)(1 - r)) + ...) / ((1 - q)(1 - r)), which separates.
    first = terms * (1 - rows) / (1 - squares)
    second = first * squares / (1 - squares)
    change = first.T @ first + second.T @ second - terms.T @ terms
    np.fill_diagonal(change, 0)
    return change


def without_leading_component(fit: Restricted) -> Restricted:
    """Residuals less their first principal component, whose loadings no flip changes."""
    unit = fit.unit_residuals() * np.sqrt(fit.present.mean(axis=1, keepdims=True))
    present = np.broadcast_to(fit.present, unit.shape)
    # Rows count alike, or one crash would pass for the component.
    variances = np.einsum("it,it->t", unit, unit) / present.sum(axis=0)
    even = unit / np.sqrt(variances + 1e-6 * variances.mean())
    wide = even.shape[0] >= even.shape[1]
    gram = even.T @ even if wide else even @ even.T
    leading = linalg.eigh(gram, subset_by_index=[len(gram) - 1] * 2)[1][:, 0]
    scores = leading if wide else leading @ even
    # Both regressions skip the gaps, which would pass for returns of zero.
    loadings = even @ scores / np.maximum(fit.present @ np.square(scores), _TINY)
    scores = loadings @ unit / np.maximum(np.square(loadings) @ present, _TINY)
    left = unit - np.outer(loadings, scores) * fit.present
    # An asset that is itself the component would be left with nothing but rounding.
    spent = np.einsum("it,it->i", left, left) < COLLINEAR
    left[spent] = unit[spent]
    return replace(fit, residuals=left)
