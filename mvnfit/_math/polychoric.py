"""Thresholds and polychoric correlations of stacks of ordered categories, coded from 0."""

import numpy as np
from scipy import special

from mvnfit._core.samples import transposed
from mvnfit._core.typing import Array

MOST_CATEGORIES = 11  # a scale from 0 to 10
_NODES, _WEIGHTS = special.roots_sh_legendre(12)
_STEPS = 5
_LARGEST = 0.98  # the correlation up to which those nodes are accurate
_BLOCK_ROWS = 2**13


def categories(column: Array) -> Array:
    """Return a column's codes. Too many distinct values are merged into classes of equal count."""
    _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(counts) <= MOST_CATEGORIES:
        return codes
    classes = (np.cumsum(counts) - counts / 2) * MOST_CATEGORIES // len(column)
    return np.unique(classes, return_inverse=True)[1][codes]


def _over_cells(corners: Array) -> Array:
    """From a function at a table's inner corners, zero on its rim, to each cell's increment."""
    cells = np.zeros((corners.shape[0] + 1, corners.shape[1] + 1, *corners.shape[2:]))
    cells[:-1, :-1] = corners
    cells[1:, 1:] += corners
    cells[1:, :-1] -= corners
    cells[:-1, 1:] -= corners
    return cells


class Polychoric:
    """Olsson's two-step estimates. Tables are laid out as (category, category, samples, pairs)."""

    def __init__(self, codes: Array) -> None:
        (size, p, n), levels = codes.shape, max(2, int(codes.max()) + 1)
        self.pairs = i, j = np.triu_indices(p, 1)
        counts = np.zeros((size, levels * p, levels * p))
        for start in range(0, n, _BLOCK_ROWS):
            block = codes[:, None, :, start : start + _BLOCK_ROWS]
            flags = (block == np.arange(levels, dtype=codes.dtype)[:, None, None]).astype("f4")
            flags = flags.reshape(size, levels * p, -1)
            counts += flags @ transposed(flags)
        tables = counts.reshape(size, levels, p, levels, p).transpose(1, 3, 0, 2, 4)
        self.observed = np.ascontiguousarray(tables[..., i, j]) / n
        totals = np.einsum("aaspp->asp", tables)
        self.shares = totals / n
        # A simulated sample can lack its outer categories.
        self.thresholds = special.ndtri(totals.cumsum(axis=0)[:-1] / n).clip(-8, 8)
        h, k = self.thresholds[:, None][..., i], self.thresholds[None][..., j]
        self._products, self._squares = h * k, (h * h + k * k) / 2
        self._independent = self.shares[:, None][..., i] * self.shares[None][..., j]
        self.rho = self._maximize()

    def category_means(self, order: int) -> Array:
        """Return the mean of z (order 1) or of z² - 1 (order 2) in each category."""
        edges = np.exp(-np.square(self.thresholds) / 2) * self.thresholds ** (order - 1)
        sums = -np.diff(edges, axis=0, prepend=0, append=0) / np.sqrt(2 * np.pi)
        return np.divide(sums, self.shares, out=np.zeros_like(sums), where=self.shares > 0)

    def paired(self, left: Array, table: Array, right: Array) -> Array:
        """Return each pair's mean product of these category scores, under a table of shares."""
        i, j = self.pairs
        return (left[..., i] * (table * right[..., j]).sum(axis=1)).sum(axis=0)

    def _density(self, rho: Array) -> Array:
        """Return the bivariate normal density at the corners, times sqrt(1 - rho²)."""
        exponent = self._products * rho
        exponent -= self._squares
        exponent *= 1 / (1 - rho * rho)
        return np.exp(np.maximum(exponent, -200, out=exponent), out=exponent) / (2 * np.pi)

    def expected(self, rho: Array) -> Array:
        """Return the cells' probabilities, by integrating the density over arcsin(rho)."""
        angle = np.arcsin(rho)
        nodes = zip(_NODES, _WEIGHTS, strict=True)
        excess = angle * sum(weight * self._density(np.sin(x * angle)) for x, weight in nodes)
        return np.maximum(self._independent + _over_cells(excess), 1e-12)

    def towards_t(self) -> Array:
        """Return how the cells move towards a t distribution, once the thresholds are refitted."""
        density = self._density(self.rho) / np.sqrt(1 - self.rho**2)
        return _over_cells(density * (self._products - self.rho * self._squares))

    def _maximize(self) -> Array:
        (i, j), scores = self.pairs, self.category_means(1)
        variances = np.maximum((self.shares * scores**2).sum(axis=0), 1e-12)
        rho = self.paired(scores, self.observed, scores) / (variances[:, i] * variances[:, j])
        rho = rho.clip(-0.95, 0.95)
        for _ in range(_STEPS):
            slopes = _over_cells(self._density(rho)) / np.sqrt(1 - rho * rho)
            ratios = slopes / self.expected(rho)
            weighted = self.observed * ratios
            # The larger of two estimates of the information keeps a step from overshooting.
            information = np.maximum(*((w * ratios).sum(axis=(0, 1)) for w in (weighted, slopes)))
            rho = rho + weighted.sum(axis=(0, 1)) / np.maximum(information, 1e-12)
            rho = rho.clip(-_LARGEST, _LARGEST)
        return rho

    def correlation(self) -> Array:
        """Return the first sample's matrix."""
        matrix = np.eye(self.shares.shape[-1])
        matrix[self.pairs] = matrix.T[self.pairs] = self.rho[0]
        return matrix
