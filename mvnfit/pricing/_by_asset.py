"""Each asset's own t statistic for its alpha, on the sample and on all its resamples."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import COLLINEAR, transposed
from mvnfit._core.typing import Array
from mvnfit.nulls._blocks import Blocks, Signs
from mvnfit.pricing._restricted import Restricted, grams

_TILE = 2**13  # values in each of the few arrays that must stay in a core's cache
_SLAB = 2**16  # values of the assets whose block sums are prepared together
_LARGEST_SHARE = 0.7  # of one row in an asset's variance, so that no outlier takes over the sum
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
        """The squared t statistics with the variance of a regression that has no intercept."""
        return np.square(self.products[-1]) * self.df / self._left_by_factors

    @lazy
    def t(self) -> Array:
        alpha = self.products[-1]
        return alpha * np.sqrt(self.df / np.maximum(self._left_by_factors - alpha * alpha, _TINY))

    @lazy
    def corrected(self) -> Array:
        """The squared t statistics after Hall's transformation, which removes their skewness."""
        mean, third = self.products[:2]
        square = mean * mean
        variance = np.maximum(1 - square, _TINY)
        a = (third + mean * (2 * square - 3)) * self.skew_weight / (variance * np.sqrt(variance))
        at = a * self.t
        return np.square(self.t * (1 + at * (1 + at / 3)) + a / 2)


class AssetFlips:
    """Block sums of each asset's residuals, from which a matrix product gives any resample."""

    def __init__(self, fit: Restricted, blocks: Blocks) -> None:
        (p, n), n_offsets = fit.residuals.shape, len(blocks.offsets)
        #: As (offsets, assets, products, blocks). The products are the first and third moments,
        #: the factors, and last alpha.
        self.sums = np.empty((n_offsets, p, 2 + len(fit.basis), blocks.width))
        self.df = np.broadcast_to(fit.present.sum(axis=1, keepdims=True) - len(fit.basis), (p, 1))
        self.skew_weight = np.empty((p, 1))
        self.pair_weights = None
        if p >= self.df.mean() + 1:
            self.pair_weights = np.zeros((n_offsets, blocks.width, blocks.width))
        step = max(1, _SLAB // n, blocks.width)
        for assets in (slice(start, start + step) for start in range(0, p, step)):
            present = fit.present if len(fit.present) == 1 else fit.present[assets]
            self._add(
                assets, replace(fit, residuals=fit.residuals[assets], present=present), blocks
            )

    def _add(self, assets: slice, fit: Restricted, blocks: Blocks) -> None:
        """Fill in the sums of some of the assets, whose regression this is."""
        counts, unit = fit.present.sum(axis=1, keepdims=True), fit.unit_residuals()
        # With gaps, the basis is made orthonormal again on each asset's own rows.
        own = np.linalg.inv(np.linalg.cholesky(grams(fit.basis, fit.present)))
        sums, squares = self.sums[:, assets], unit * unit
        sums[:, :, 0] = blocks.sums(unit / np.sqrt(counts))
        sums[:, :, 1] = blocks.sums(squares * unit * np.sqrt(counts))
        for i in range(len(fit.basis)):
            weights = own[:, i] @ fit.basis * fit.present  # of the rows, in this coefficient
            sums[:, :, 2 + i] = blocks.sums(weights * unit)
        self.skew_weight[assets] = (weights * weights * weights).sum(axis=1, keepdims=True) / 3
        if self.pair_weights is not None:
            terms = weights * unit * np.sqrt(self.df[assets])
            self.pair_weights += _leave_two_out(terms, squares, fit.present / counts, blocks)

    def in_order(self, order: Array) -> AssetFlips:
        """Return a copy with the assets in this order."""
        twin = copy.copy(self)
        twin.sums = self.sums.take(order, axis=1)
        twin.df, twin.skew_weight = self.df[order], self.skew_weight[order]
        return twin

    def tiles(self, signs: Signs) -> Iterator[Tile]:
        """Yield the regressions of a few assets at a time, on all these resamples."""
        step = max(1, _TILE // len(signs))
        for start in range(0, len(self.df), step):
            assets = slice(start, start + step)
            products = signs.totals(self.sums[:, assets]).swapaxes(0, 1)
            yield Tile(products, self.df[assets], self.skew_weight[assets])

    def sum_and_max(self, signs: Signs, *, with_max: bool = True) -> tuple[Array, Array]:
        """Return the sum and the largest of the assets' squared t statistics, for each resample.

        Hall's correction leaves each asset a small bias, which adds up once assets outnumber rows.
        In the sum, the correction by pairs of rows then takes its place.
        """
        total, largest = np.zeros((2, len(signs)))
        if self.pair_weights is not None:
            total += signs.quadratic(self.pair_weights)
        for tile in self.tiles(signs):
            total += (tile.corrected if self.pair_weights is None else tile.restricted).sum(axis=0)
            if with_max:
                np.maximum(largest, tile.corrected.max(axis=0), out=largest)
        return total, largest


def _leave_two_out(terms: Array, squares: Array, rows: Array, blocks: Blocks) -> Array:
    """Return the quadratic forms in the signs that take skewness's bias out of a sum of squares.

    A squared t statistic adds up products of two rows' ``terms``, over the residual variance.
    Skewness ties each term to that variance. Over the variance of all the other rows, a product
    has mean zero for any returns. ``squares`` and ``rows`` are each row's shares of the asset's.
    """
    squares = np.minimum(squares, _LARGEST_SHARE)
    # 1 / (1 - q - r) is (1 + qr / ((1 - q)(1 - r)) + ...) / ((1 - q)(1 - r)), which separates.
    first = terms * (1 - rows) / (1 - squares)
    second = first * squares / (1 - squares)
    forms = np.zeros((len(blocks.offsets), blocks.width, blocks.width))
    diagonal = np.arange(blocks.width)
    for sign, part in (1, first), (1, second), (-1, terms):
        sums = blocks.sums(part)
        forms += sign * (transposed(sums) @ sums)
        # A row makes no pair with itself.
        forms[:, diagonal, diagonal] -= sign * blocks.sums(np.einsum("it,it->t", part, part))
    return forms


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
