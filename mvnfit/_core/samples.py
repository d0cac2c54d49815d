"""A stack of samples, and what statistics share about it: residuals, whitening, distances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from mvnfit._core import rounding
from mvnfit._core.lazy import lazy
from mvnfit._core.typing import Array, Mask

# A column counts as collinear when the others leave less than this share of its variance, which is
# far below any correlation seen in returns.
COLLINEAR = 1e-12
# Up to this share, it does if what they leave is no more than the rounding of the values.
_NEARLY_COLLINEAR = 1e-3
# Squares of a spread outside this range leave double precision.
SPREAD_RANGE = (1e-140, 1e140)
_BLOCK_VALUES = 2**17


def row_means(stack: Array) -> Array:
    """Means over the last axis. A matrix product is several times faster than ``mean``."""
    n = stack.shape[-1]
    return stack @ np.full(n, 1 / n, dtype=stack.dtype)


def sum_of_squares(stack: Array) -> Array:
    """Sums of squares over the last axis, in double precision."""
    return (stack[..., None, :] @ stack[..., None])[..., 0, 0].astype(np.float64, copy=False)


def diagonals(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def unit_diagonal(matrices: Array) -> Array:
    scale = 1 / np.sqrt(diagonals(matrices))
    return matrices * scale[..., None] * scale[..., None, :]


def _cross_products(stack: Array) -> Array:
    """Each matrix times its transpose, in double precision."""
    size, p, n = stack.shape
    if p < 3 or n * p * p > 500_000:
        return (stack @ transposed(stack)).astype(np.float64, copy=False)
    # NumPy hands A A' to a BLAS routine that is several times slower than the general product on
    # small matrices. Leaving out a row avoids it.
    products = np.empty((size, p, p))
    products[:, 1:] = stack[:, 1:] @ transposed(stack)
    products[:, 0, 1:], products[:, 0, 0] = products[:, 1:, 0], sum_of_squares(stack[:, 0])
    return products


def _lower_inverses(lower: Array) -> Array:
    """By substitution, a row at a time for the whole stack. ``inv`` takes twice as long."""
    index, inverses = np.arange(lower.shape[-1]), np.zeros_like(lower)
    inverses[:, index, index] = 1 / diagonals(lower)
    scaled = lower / -diagonals(lower)[..., None]
    for i in range(1, len(index)):
        np.matmul(scaled[:, i : i + 1, :i], inverses[:, :i, :i], out=inverses[:, i : i + 1, :i])
    return inverses


class Samples:
    """Samples of one shape, laid out as (samples, columns, rows).

    Observed data is a stack of one. Every derived array is computed once, on first use, and must
    not be modified. Covariances have divisor n. Arrays with a row axis keep the precision of
    ``values``; the small per-sample matrices are always double.

    ``factors`` holds the regressors, as a stack of one (shared) or one per sample. ``n_jobs`` is
    for statistics that are worth splitting within a single sample.
    """

    #: Whether a null drew the stack. Its regression coefficients are then zero, whatever values
    #: the hypothesis gives them, and no model was fitted to it beforehand.
    simulated = False
    #: Where an observed sample's rows stand in time; None if no row was omitted.
    positions: Array | None = None

    def __init__(
        self, values: Array, factors: Samples | None = None, n_jobs: int | None = 1
    ) -> None:
        self.values = values
        self.factors = factors
        self.n_jobs = n_jobs
        self.n_features: int = values.shape[1]
        self.n_samples: int = values.shape[2]
        #: Costly figures that several members of a combined test ask for.
        self.shared: dict[str, Array] = {}

    @classmethod
    def of_white(cls, white: Array, n_jobs: int | None = 1) -> Samples:
        """Of values that are known to be centred and white, so that nothing need be estimated."""
        samples, (size, p, _) = cls(white, n_jobs=n_jobs), white.shape
        identity = np.broadcast_to(np.eye(p), (size, p, p))
        vars(samples).update(
            _regression=(white, np.zeros((size, p, 0))),
            **dict.fromkeys(("standardized", "white"), white),
            **dict.fromkeys(("covariance", "correlation", "cholesky", "whitening"), identity),
        )
        return samples

    def __len__(self) -> int:
        return len(self.values)

    def one(self, index: int) -> Samples:
        """A stack of just one of the samples."""
        if len(self) == 1:
            return self
        factors = None if self.factors is None else self.factors.one(index)
        sample = Samples(self.values[index : index + 1], factors, self.n_jobs)
        sample.simulated, sample.positions = self.simulated, self.positions
        return sample

    @lazy
    def mean(self) -> Array:
        return row_means(self.values)

    def _centered(self) -> Array:
        centered = self.values - self.mean[..., None]
        if centered.dtype == np.float64:
            # Far from zero, the mean itself is rounded; a second pass removes what is left.
            spread = np.abs(self.values[..., -1] - self.values[..., 0])
            if (np.abs(self.mean) > 1e5 * spread).any():
                centered -= row_means(centered)[..., None]
        return centered

    @lazy
    def _regression(self) -> tuple[Array, Array]:
        residuals = self._centered()
        if self.factors is None:
            return residuals, np.zeros((len(self), self.n_features, 0))
        basis = self.factors.white.astype(residuals.dtype, copy=False)
        loadings = residuals @ transposed(basis) / self.n_samples
        # matmul leaves BLAS for a slow loop when the inner dimension is 1.
        residuals -= loadings * basis if basis.shape[1] == 1 else loadings @ basis
        return residuals, loadings.astype(np.float64, copy=False)

    @property
    def residuals(self) -> Array:
        """The values less their means and their projection on the factors."""
        return self._regression[0]

    @property
    def loadings(self) -> Array:
        """Regression coefficients on the whitened factors, as (samples, columns, factors)."""
        return self._regression[1]

    @lazy
    def covariance(self) -> Array:
        return _cross_products(self.residuals) / self.n_samples

    @lazy
    def total_variance(self) -> Array:
        """Variance of each column before the factors are removed."""
        return diagonals(self.covariance) + np.square(self.loadings).sum(axis=-1)

    @lazy
    def scale(self) -> Array:
        """Standard deviations of the residuals; 1 for a constant column (see ``degenerate``)."""
        variance = diagonals(self.covariance)
        return np.sqrt(np.where(variance > 0, variance, 1.0))

    @lazy
    def correlation(self) -> Array:
        return self.covariance / (self.scale[:, :, None] * self.scale[:, None, :])

    @lazy
    def standardized(self) -> Array:
        return self._standardized(slice(None))

    def _standardized(self, columns: slice) -> Array:
        inverses = (1 / self.scale[:, columns]).astype(self.values.dtype)
        return self.residuals[:, columns] * inverses[..., None]

    def column_blocks(self) -> list[slice]:
        """Divide the columns so that work on one block needs little memory beside the stack."""
        step = max(1, _BLOCK_VALUES // (len(self) * self.n_samples))
        return [slice(start, start + step) for start in range(0, self.n_features, step)]

    def by_column(self, function: Callable[[Array], Array]) -> Array:
        """Apply a function of standardized columns, whose result has them on its last axis."""
        if len(blocks := self.column_blocks()) == 1:
            return function(self.standardized)
        return np.concatenate([function(self._standardized(block)) for block in blocks], axis=-1)

    @lazy
    def cholesky(self) -> Array:
        """Lower Cholesky factor of the correlation matrix, with a positive diagonal."""
        try:
            factor = np.linalg.cholesky(self.correlation)
            # Cross products lose twice the digits that the data does, and QR does not.
            tolerance = 3e-3 if self.values.dtype == np.float64 else 3e-2
            delicate = ~(diagonals(factor).min(axis=-1) > tolerance)
        except np.linalg.LinAlgError:
            factor, delicate = np.empty_like(self.correlation), np.ones(len(self), dtype=bool)
        if delicate.any():
            columns = self.residuals[delicate] / self.scale[delicate][..., None]
            upper = np.linalg.qr(transposed(columns), mode="r") / np.sqrt(self.n_samples)
            upper *= np.where(diagonals(upper) < 0, -1, 1)[..., None]
            index = np.arange(self.n_features)
            upper[:, index, index] = np.maximum(upper[:, index, index], 1e-15)
            factor[delicate] = transposed(upper)
        return factor

    @lazy
    def whitening(self) -> Array:
        """The lower-triangular matrices that turn ``residuals`` into ``white``."""
        # Not by the stack's length, on which a sample's rounding must not depend.
        many_small = self.values.dtype == np.float32 and self.n_features <= 32
        invert = _lower_inverses if many_small else np.linalg.inv
        return invert(self.cholesky) / self.scale[:, None, :]

    @lazy
    def white(self) -> Array:
        """Residuals with the identity as their covariance."""
        if self.n_features == 1:
            return self.standardized
        return self.whitening.astype(self.values.dtype, copy=False) @ self.residuals

    @lazy
    def squared_distances(self) -> Array:
        """Squared Mahalanobis distances, as (samples, rows)."""
        return np.einsum("spn,spn->sn", self.white, self.white)

    @lazy
    def constant(self) -> Array:
        """Which columns vary by no more than their own rounding."""
        spread, size = np.sqrt(self.total_variance), np.abs(self.mean)
        constant = spread <= 2**-23 * size  # one step of single precision
        if constant.any():
            certain = spread <= 4 * np.finfo(np.float64).eps * size
            for index, column in np.argwhere(constant & ~certain):
                constant[index, column] = rounding.is_single(self.values[index, column])
        return constant

    @lazy
    def out_of_range(self) -> Array:
        """Which columns are too large or too small to square."""
        with np.errstate(all="ignore"):
            spread = np.sqrt(self.total_variance)
        return ~((spread > SPREAD_RANGE[0]) & (spread < SPREAD_RANGE[1]))

    @lazy
    def spanned(self) -> Array:
        """Which columns the factors and the earlier columns reproduce."""
        left = np.square(diagonals(self.cholesky)) * diagonals(self.covariance)
        return self._reproduced(left, jointly=True)

    @lazy
    def explained(self) -> Array:
        """Which columns the factors alone reproduce."""
        return self._reproduced(diagonals(self.covariance), jointly=False)

    def _reproduced(self, left: Array, *, jointly: bool) -> Array:
        """Where ``left``, the variance that a regression leaves, is nothing or only rounding."""
        near = left <= _NEARLY_COLLINEAR * self.total_variance
        if not near.any():
            return near
        found = left <= COLLINEAR * self.total_variance
        k = 0 if self.factors is None else self.factors.n_features
        regressors = k + np.arange(self.n_features) * jointly
        df = self.n_samples - 1 - regressors
        # With few rows to spare, any column can be nearly reproduced by chance.
        near &= special.betainc(df / 2, regressors / 2, left / self.total_variance) < 1e-9
        for index in np.flatnonzero(near.any(axis=1) & ~found.any(axis=1)).tolist():
            sample, targets = self.one(index), np.flatnonzero(near[index])
            if sample.factors is not None and sample.factors.degenerate[0]:
                continue
            columns = sample.values[0]
            weights = (sample.whitening[0] if jointly else np.diag(1 / sample.scale[0]))[targets]
            if sample.factors is not None:
                betas = sample.loadings[0] @ sample.factors.whitening[0]
                columns = np.vstack([columns, sample.factors.values[0]])
                weights = np.hstack([weights, weights @ betas])
            noise = rounding.noise_of_sums(columns, weights, targets)  # each sum has variance 1
            found[index, targets] = noise * df[targets] >= self.n_samples
        return found

    @lazy
    def degenerate(self) -> Mask:
        """Which samples no statistic should be trusted on."""
        with np.errstate(all="ignore"):
            bad = (self.out_of_range | self.constant | self.spanned).any(axis=-1)
        return bad if self.factors is None else bad | self.factors.degenerate
