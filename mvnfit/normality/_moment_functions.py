"""Estimates of moment restrictions from a sample, and the covariance of those estimates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples, row_means, transposed
from mvnfit._core.typing import Array
from mvnfit._math.serial import newey_west
from mvnfit.normality._restrictions import Group, Powers, Ratios, Restrictions, less

_WHOLE_VALUES = 2**20  # a larger stack is read in blocks of rows, so that it is never copied
_BLOCK_VALUES = 2**17
_SERIES_VALUES = 2**21  # of all the restrictions' series at once


class _Products:
    """Products of powers of a stack's standardized columns, over some of its rows."""

    def __init__(self, samples: Samples, rows: slice) -> None:
        self.rows, dtype = rows, samples.values.dtype
        if rows.stop - rows.start == samples.n_samples:
            self.z = samples.standardized
        else:
            self.z = samples.residuals[..., rows] * (1 / samples.scale).astype(dtype)[..., None]
        factors = samples.factors
        self.basis = None if factors is None else factors.white[..., rows].astype(dtype, copy=False)
        self._powers = {1: self.z}

    def power(self, exponent: int) -> Array:
        if exponent not in self._powers:
            self._powers[exponent] = self.power(exponent // 2) * self.power((exponent + 1) // 2)
        return self._powers[exponent]

    def series(self, powers: Powers, columns: Array) -> Array:
        factors = (self.power(e)[:, c] for e, c in zip(powers, columns, strict=True) if e)
        result = next(factors)
        for factor in factors:
            result *= factor
        return result

    def sums(self, powers: Powers, columns: Array) -> Array:
        used = [(e, c) for e, c in zip(powers, columns, strict=True) if e]
        if len(used) == 1:
            ((e, c),) = used
            sums = np.einsum("spn,spn->sp", self.power(e // 2), self.power((e + 1) // 2))[:, c]
        elif len(used) == 2:
            (e, c), (f, d) = used
            sums = (self.power(e) @ transposed(self.power(f)))[:, c, d]
        else:
            return row_means(self.series(powers, columns)).astype(np.float64) * self.z.shape[-1]
        return sums.astype(np.float64)


class MomentFunctions:
    """A series for each restriction, whose mean is its estimate, on a stack of samples.

    The series are corrected for the estimated means, betas and covariances. The last correction
    takes the restriction to hold: a moment that is g away from it moves with the estimated
    variances too, by g times the restriction's row of ``Restrictions.scale_exponents``.
    """

    def __init__(self, restrictions: Restrictions, samples: Samples, law: Ratios) -> None:
        self.restrictions, self.samples, self.law = restrictions, samples, law
        n, width = samples.n_samples, len(samples) * samples.n_features
        self._step = n if n * width <= _WHOLE_VALUES else min(n, max(256, _BLOCK_VALUES // width))
        size = max(samples.n_features, 2 * _BLOCK_VALUES // (len(samples) * self._step))
        self._pieces = [piece for group in restrictions.groups for piece in group.pieces(size)]

    @lazy
    def _whole(self) -> _Products:
        return _Products(self.samples, slice(0, self.samples.n_samples))

    def _blocks(self, overlap: int = 0, most: int | None = None) -> Iterator[tuple[_Products, int]]:
        """Yield blocks of rows, each with the number of rows it shares with the one before."""
        n, step = self.samples.n_samples, max(min(self._step, most or self._step), 4 * overlap)
        if step >= n:
            yield self._whole, 0
            return
        for start in range(0, n, step):
            shared = min(start, overlap)
            yield _Products(self.samples, slice(start - shared, min(start + step, n))), shared

    @lazy
    def estimates(self) -> Array:
        """Return the sample means of the monomials, less their means under the null."""
        samples = self.samples
        sums = np.zeros((len(samples), len(self.restrictions)))
        for products, _ in self._blocks():
            for piece in self._pieces:
                sums[:, piece.positions] += products.sums(piece.powers, piece.columns)
        return sums / samples.n_samples - self.restrictions.expected(samples.correlation, self.law)

    @lazy
    def _slopes(self) -> list[Array]:
        """Return the derivatives of each piece's means by each column's intercept and betas."""
        size, factors = len(self.samples), self.samples.factors
        width = 1 if factors is None else 1 + factors.n_features
        slopes = [np.zeros((len(g.powers), size, len(g.positions), width)) for g in self._pieces]
        for products, _ in self._blocks():
            for (powers, columns, _), sums in zip(self._pieces, slopes, strict=True):
                for i, power in enumerate(powers):
                    sums[i, ..., 0] += power * products.sums(less(powers, i), columns)
                    if products.basis is not None:
                        # Estimated betas drop out only under the condition of the paper's note 7.
                        series = products.series(less(powers, i), columns)
                        sums[i, ..., 1:] += power * (series @ transposed(products.basis))
        return [sums / self.samples.n_samples for sums in slopes]

    def _series(self, products: _Products) -> Iterator[tuple[Group, Array]]:
        z, correlation = products.z, self.samples.correlation

        def along_rows(coefficient: Array) -> Array:
            return coefficient.astype(z.dtype)[..., None]

        for piece, slopes in zip(self._pieces, self._slopes, strict=True):
            powers, columns, _ = piece
            normal, ratio = piece.normal_means(correlation), self.law[sum(powers) // 2]
            series = products.series(powers, columns) - along_rows(ratio * normal(powers))
            slots = [z[:, chosen] for chosen in columns]
            for slot, slope in zip(slots, slopes.astype(z.dtype), strict=True):
                series -= slope[..., :1] * slot
                if products.basis is not None:
                    series -= slope[..., 1:] @ products.basis * slot
            for i, j in combinations_with_replacement(range(len(powers)), 2):
                ways = math.comb(powers[i], 2) if i == j else powers[i] * powers[j]
                if ways and sum(powers) % 2 == 0:
                    pair = slots[i] * slots[j]
                    pair -= along_rows(correlation[:, columns[i], columns[j]])
                    pair *= along_rows(ratio * ways * normal(less(powers, i, j)))
                    series -= pair
            yield piece, series

    def _share(
        self, series: Array, rows: slice, shared: int, n_lags: int, positions: Array | None
    ) -> Array:
        """Return the contribution of one block of rows to the long-run covariance."""
        n, times = self.samples.n_samples, None if positions is None else positions[rows]
        total = newey_west(series, n_lags, times) * (series.shape[-1] / n)
        if shared:
            times = None if times is None else times[:shared]
            total -= newey_west(series[..., :shared], n_lags, times) * (shared / n)
        return total

    def covariance(self, n_lags: int, positions: Array | None, *, scales: bool = False) -> Array:
        """Return the uncentred long-run covariance. ``scales`` appends each column's z² - 1."""
        size, q = len(self.samples), len(self.restrictions)
        width = q + scales * self.samples.n_features
        total = np.zeros((size, width, width))
        for products, shared in self._blocks(n_lags, max(width, _SERIES_VALUES // (size * width))):
            stack = np.empty((size, width, products.z.shape[-1]))
            for piece, series in self._series(products):
                stack[:, piece.positions] = series
            if scales:
                stack[:, q:] = products.power(2) - 1
            total += self._share(stack, products.rows, shared, n_lags, positions)
        return total

    def robust_errors(self, n_lags: int, positions: Array | None) -> Array:
        """The first sample's standard errors, which hold whether or not the restrictions do."""
        variances = np.zeros(len(self.restrictions))
        for products, shared in self._blocks(n_lags):
            for (powers, columns, members), series in self._series(products):
                squares = products.power(2)
                scales = sum(
                    e / 2 * (squares[0, c] - 1) for e, c in zip(powers, columns, strict=True)
                )
                influence = (series[0] - self.estimates[0, members, None] * (1 + scales))[:, None]
                share = self._share(influence, products.rows, shared, n_lags, positions)
                variances[members] += share[:, 0, 0]
        return np.sqrt(variances / self.samples.n_samples)
