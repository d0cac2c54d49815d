"""Normal regressions with missing values, on a stack of samples that have the same gaps.

Stacks are (samples, columns, rows). With K the inverse covariance, a row's missing residuals have
the covariance C = inv(K[missing, missing]) given the others, and the mean -C (K r)[missing], where
r is the row with zeros in its gaps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mvnfit._core.samples import diagonals, transposed
from mvnfit._core.typing import Array, Mask

#: Added to each variance, so that collinear columns can be named. Columns must be of scale 1.
FLOOR = 1e-11
_LARGEST_SWEEP = 8


class NormalFit(NamedTuple):
    coefficients: Array  # (samples, columns, regressors)
    covariance: Array
    converged: Mask


class _Block(NamedTuple):
    """Rows that lack equally many values."""

    patterns: Array  # (gaps, patterns): the columns that each distinct pattern lacks
    which: Array  # the pattern of each row
    rows: Array


def _inverses(matrices: Array) -> Array:
    """Invert positive definite matrices whose own axes come first. They are overwritten."""
    if len(matrices) > _LARGEST_SWEEP:
        return np.linalg.inv(matrices.T).T
    for k in range(len(matrices)):  # LAPACK's cost for each call would be most of the time
        reciprocal = 1 / matrices[k, k]
        scaled = matrices[k] * reciprocal
        matrices -= matrices[:, k, None] * scaled
        matrices[k] = matrices[:, k] = scaled
        matrices[k, k] = -reciprocal
    return np.negative(matrices, out=matrices)


def _by_cell(stack: Array) -> Array:
    """Return a view of a contiguous stack as (cells, samples)."""
    return stack.reshape(len(stack), -1).T


class Gaps:
    """Where values are missing, as (columns, rows), and any complete, whitened factors."""

    def __init__(self, missing: Mask, factors: Array | None = None) -> None:
        self.missing, (p, n) = missing, missing.shape
        self.design = np.ones((1, n)) if factors is None else np.vstack([np.ones(n), factors])
        self.counts = n - missing.sum(axis=1)
        self.longest_first = np.argsort(-self.counts, kind="stable")
        ordered = missing[self.longest_first]
        #: Whether each column has only rows that all longer ones have, as with late listings.
        self.nested = bool((ordered[1:] >= ordered[:-1]).all())
        self.blocks: list[_Block] = []
        lacking = missing.sum(axis=0)
        for m in np.unique(lacking[lacking > 0]).tolist():
            every, most = np.flatnonzero(lacking == m), max(1, n * p // m**2)  # bounds the memory
            for rows in np.split(every, range(most, len(every), most)):
                columns = np.nonzero(missing[:, rows].T)[1].reshape(-1, m)
                patterns, which = np.unique(columns, axis=0, return_inverse=True)
                self.blocks.append(_Block(patterns.T.copy(), which.ravel(), rows))

    def conditionals(self, precision: Array) -> Iterator[tuple[_Block, Array, Array, Array]]:
        """Yield each block, its places in a sample and in a covariance matrix, and its C."""
        (p, n), entries = self.missing.shape, _by_cell(precision).copy()
        for block in self.blocks:
            pairs = block.patterns[:, None] * p + block.patterns
            cells = block.patterns[:, block.which] * n + block.rows
            yield block, cells, pairs, _inverses(entries[pairs])

    def expect(self, residuals: Array, precision: Array) -> tuple[Array, Array]:
        """Return the residuals with their gaps at the conditional means, and the rows' summed C."""
        filled, size = np.ascontiguousarray(np.where(self.missing, 0.0, residuals)), len(residuals)
        pull, spread = _by_cell(precision @ filled), np.zeros(precision.size)
        for block, cells, pairs, covariances in self.conditionals(precision):
            each = covariances[:, :, block.which]
            _by_cell(filled)[cells] = -np.einsum("ijrs,jrs->irs", each, pull[cells])
            covariances *= np.bincount(block.which)[:, None]
            places = pairs[..., None] + precision[0].size * np.arange(size)
            spread += np.bincount(places.ravel(), covariances.ravel(), len(spread))
        return filled, spread.reshape(precision.shape)

    def completions(
        self, values: Array, fit: NormalFit, rng: np.random.Generator, count: int
    ) -> tuple[Array, Array]:
        """Return the residuals, and ``count`` draws of ``residuals[:, missing]`` given the rest."""
        precision = np.linalg.inv(fit.covariance)
        filled = self.expect(values - fit.coefficients @ self.design, precision)[0]
        gaps = np.flatnonzero(self.missing)
        draws = np.empty((len(gaps), len(values), count))
        for block, cells, _, covariances in self.conditionals(precision):
            roots = np.linalg.cholesky(covariances.transpose(2, 3, 0, 1))[block.which]
            noise = roots @ rng.standard_normal((*roots.shape[:3], count))
            draws[np.searchsorted(gaps, cells)] = noise.transpose(2, 0, 1, 3)
        draws += _by_cell(filled)[gaps, :, None]
        return filled, draws.T

    def column_by_column(self, values: Array) -> NormalFit:
        """Regress each column on the factors over its own rows, as if they were uncorrelated."""
        known, design = np.where(self.missing, 0.0, values), self.design
        grams = np.array([(design * ~gaps) @ design.T for gaps in self.missing])
        inverses = np.linalg.pinv(grams, 1e-10, hermitian=True)
        coefficients = (inverses @ (known @ design.T)[..., None])[..., 0]
        squares = np.square((known - coefficients @ design) * ~self.missing).sum(axis=-1)
        covariance = (squares / self.counts + FLOOR)[..., None] * np.eye(len(grams))
        return NormalFit(coefficients, covariance, np.zeros(len(values), dtype=bool))

    def fit(self, values: Array, tolerance: float, most_steps: int) -> NormalFit:
        """Maximize the likelihood by EM. Each sample stops on its own, whatever its stack."""
        if self.nested:
            return self._fit_nested(values)
        fit, (p, n) = self.column_by_column(values), self.missing.shape
        for _ in range(most_steps):
            if not len(active := np.flatnonzero(~fit.converged)):
                break
            old = fit.covariance[active]
            precision = np.linalg.inv(old)
            residuals = values[active] - fit.coefficients[active] @ self.design
            filled, spread = self.expect(residuals, precision)
            shift = filled @ self.design.T / n  # the design's rows are orthogonal
            new = (filled @ transposed(filled) + spread) / n - shift @ transposed(shift)
            new = (new + transposed(new)) / 2 + FLOOR * np.eye(p)
            fit.coefficients[active] += shift
            fit.covariance[active] = new
            fit.converged[active] = step_length(precision, shift, new - old) < tolerance
        return fit

    def _fit_nested(self, values: Array) -> NormalFit:
        """Regress each column on the longer ones, which gives the maximum in one pass."""
        (size, p, n), k, order = values.shape, len(self.design), self.longest_first
        stack = np.concatenate([np.broadcast_to(self.design, (size, k, n)), values[:, order]], 1)
        factor, counts = np.zeros((size, p, k + p)), self.counts[order]
        for count in np.unique(counts):
            first, last = np.flatnonzero(counts == count)[[0, -1]]
            part = stack[:, : k + last + 1][..., ~self.missing[order[first]]]
            lower = np.linalg.cholesky(
                part @ transposed(part) / count + FLOOR * np.eye(k + last + 1)
            )
            wanted = np.eye(k + last + 1)[None, :, k + first :]
            rows = transposed(np.linalg.solve(transposed(lower), wanted))
            factor[:, first : last + 1, : k + last + 1] = rows
        # The factor takes the design and the columns to independent standard normal values.
        root = np.linalg.inv(factor[..., k:])[:, np.argsort(order)]
        return NormalFit(-root @ factor[..., :k], root @ transposed(root), np.ones(size, bool))


def step_length(precision: Array, shift: Array, change: Array) -> Array:
    """Return how far a step moves the means and the covariance, in the old covariance's units."""
    relative = precision @ change
    squares = diagonals(relative @ relative).sum(axis=-1) + (precision @ shift * shift).sum((1, 2))
    return np.sqrt(np.abs(squares) / precision.shape[-1])
