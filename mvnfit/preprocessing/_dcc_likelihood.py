"""The recursion and the Gaussian quasi-likelihood of the DCC(1,1) model.

Searches run over (20 a, log(1 - b / (1 - a))), a box in which a + b stays below 1.
"""

import numpy as np
from scipy import optimize

from mvnfit._core.samples import transposed, unit_diagonal
from mvnfit._core.typing import Array
from mvnfit.preprocessing._garch_likelihood import decayed

BOUNDS = np.array([[0.0, 8.0], [-8.0, 0.0]])
_STARTS = np.array([[0.1, -4.6], [0.4, -3.5], [0.6, -2.2], [0.6, -0.7]])
# Six points fix a quadratic in two coordinates, whose least value is then sought on a grid.
_STENCIL = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
_GRID = np.mgrid[-2.5:2.5:41j, -2.5:2.5:41j].reshape(2, -1).T


def weights(point: Array) -> tuple[float, float]:
    """Return a and b at a point of the search."""
    a = float(point[0]) / 20
    return a, float((1 - a) * -np.expm1(point[1])) if a else 0.0


def apply_power(matrices: Array, power: float, vectors: Array) -> Array:
    """Multiply each vector by the symmetric power of its matrix."""
    values, axes = np.linalg.eigh(matrices)
    along = (vectors[..., None, :] @ axes) * values[..., None, :] ** power
    return (along @ transposed(axes))[..., 0, :]


class Recursion:
    """Q[t] = (1 - a - b) target + a e[t-1] e[t-1]' + b Q[t-1], from Q[0] = target."""

    def __init__(self, shocks: Array, target: Array | None = None) -> None:
        self.shocks, self.lower = np.ascontiguousarray(shocks.T), np.tril_indices(shocks.shape[1])
        self.target = unit_diagonal(shocks.T @ shocks) if target is None else target
        i, j = self.lower
        self.news = np.zeros((len(i), len(shocks) + 1))
        self.news[:, 1:] = self.shocks[i] * self.shocks[j] - self.target[i, j, None]

    def _elements(self, a: float, b: float) -> Array:
        return self.target[self.lower][:, None] + a * decayed(self.news, b)

    def states(self, a: float, b: float) -> Array:
        """Return Q for each row, and for the row after the last."""
        (i, j), (p, n) = self.lower, self.shocks.shape
        states = np.empty((n + 1, p, p))
        states[:, i, j] = states[:, j, i] = self._elements(a, b).T
        return states

    def loss(self, point: Array) -> float:
        """Return the negative log-likelihood of the shocks, less its constant."""
        (i, j), (p, n) = self.lower, self.shocks.shape
        elements = self._elements(*weights(point))[:, :-1]
        # Cholesky's method for all rows at once. The extra line ends as the whitened shocks.
        factor, variances = np.empty((p + 1, p, n)), elements[i == j]
        factor[i, j], factor[p] = elements, self.shocks * np.sqrt(variances)
        for k in range(p):
            factor[k:, k] -= np.einsum("ikn,kn->in", factor[k:, :k], factor[k, :k])
            factor[k:, k] /= np.sqrt(factor[k, k])
        pivots = np.square(factor[range(p), range(p)])
        return float(np.log(pivots / variances).sum() + np.square(factor[p]).sum()) / 2

    def estimate(self) -> tuple[Array, float, bool]:
        """Return the best point, its loss, and whether the search converged."""
        options = {"ftol": 1e-11, "gtol": 1e-3, "eps": 1e-7}
        start = min(_STARTS, key=self.loss)
        found = optimize.minimize(self.loss, start, bounds=BOUNDS, options=options)
        # A line search that fails on rounding, at the maximum, has status 2.
        return found.x, float(found.fun), found.status != 1 and bool(np.isfinite(found.fun))

    def step_from(self, point: Array) -> Array:
        """Return the best point of a quadratic through the loss around one that is near it."""
        spacing = np.array([max(0.35 * point[0], 0.03), 0.4])
        centre = np.clip(point, BOUNDS[:, 0] + spacing, BOUNDS[:, 1] - spacing)
        if not point[0]:
            centre[1] = _STARTS[2, 1]  # b had no effect, so any value will do
        losses = [self.loss(centre + spacing * offset) for offset in _STENCIL]
        grid = np.clip(_GRID, *((BOUNDS.T - centre) / spacing))
        fitted = _quadratic_terms(grid) @ np.linalg.solve(_quadratic_terms(_STENCIL), losses)
        return np.clip(centre + spacing * grid[fitted.argmin()], *BOUNDS.T)


def _quadratic_terms(points: Array) -> Array:
    u, v = points.T
    return np.column_stack([np.ones(len(u)), u, v, u * u, v * v, u * v])
