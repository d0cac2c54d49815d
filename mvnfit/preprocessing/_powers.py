"""Box-Cox and Yeo-Johnson transforms of stacks, and the powers that make the columns normal.

Both act on ``logs``: log x for Box-Cox, and sign(x) log(1 + |x|) for Yeo-Johnson. Each column is
first divided by a ``unit``, given as its log, which changes the result only by a linear map. That
keeps every digit when large values get a negative power.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mvnfit._core.samples import diagonals, row_means, transposed
from mvnfit._core.typing import Array, Mask

_MOST_STEPS = 200
# The derivatives divide by a power twice, and so are taken this far from 0 at least.
_SMALLEST = 1e-5


def _power(logs: Array, powers: Array) -> Array:
    powers = np.where(powers == 0, 1e-100, powers)
    return np.expm1(powers * logs) / powers


def _log(values: Array, powers: Array) -> Array:
    powers = np.where(powers == 0, 1e-100, powers)
    return np.log1p(powers * values) / powers


@dataclass(frozen=True, eq=False)
class Powers:
    """A transform of (samples, columns, rows). Its arrays are (samples, columns, 1)."""

    signed: bool  # Yeo-Johnson
    powers: Array
    unit: Array

    def apply(self, logs: Array) -> Array:
        values = _power(logs - self.unit, self.powers)
        if not self.signed or not (logs < 0).any():
            return values
        below = np.exp(-self.powers * self.unit) * _power(np.maximum(-logs, 0), 2 - self.powers)
        return np.where(logs < 0, _power(-self.unit, self.powers) - below, values)

    def undo(self, values: Array) -> Array:
        """Return the original values, with NaN for any that the transform cannot give."""
        logs = _log(values, self.powers) + self.unit
        if not self.signed:
            return np.exp(logs)
        below = (_power(-self.unit, self.powers) - values) * np.exp(self.powers * self.unit)
        return np.where(below > 0, -np.expm1(_log(below, 2 - self.powers)), np.expm1(logs))


def to_logs(values: Array, signed: bool) -> Array:
    return np.sign(values) * np.log1p(np.abs(values)) if signed else np.log(values)


class Likelihood(NamedTuple):
    """The normal likelihood of each sample's transformed columns, as a function of the powers."""

    unit: Array
    #: The size of each value's log, less the unit, and its sign if any is negative.
    sizes: Array
    signs: Array | None

    @classmethod
    def of(cls, logs: Array, signed: bool) -> Likelihood:
        unit = row_means(logs)[..., None]
        if not signed or not (negative := logs < 0).any():
            return cls(unit, logs - unit, None)
        unit[negative.any(axis=-1)] = 0
        return cls(unit, np.abs(logs) - unit, np.where(negative, -1.0, 1.0))

    def of_some(self, which: Mask) -> Likelihood:
        return Likelihood(*(None if each is None else each[which] for each in self))  # type: ignore[arg-type]

    def at(self, powers: Array) -> tuple[Array, Array, Array]:
        """Return minus the log likelihood, less a constant, with its gradient and its Hessian."""
        (size, p, n), logs, signs = self.sizes.shape, self.sizes, self.signs
        own = powers[..., None] if signs is None else 1 + signs * (powers[..., None] - 1)
        own = np.where(np.abs(own) < _SMALLEST, _SMALLEST, own)
        # The transformed columns, and their first and second derivatives in the power.
        terms, inverse = np.empty((3, size, p, n)), 1 / own
        values, first, second = terms
        np.expm1(np.multiply(own, logs, out=values), out=values)
        np.multiply(values + 1, logs, out=first)
        np.multiply(first, logs, out=second)
        values *= inverse
        first -= values
        first *= inverse
        second -= 2 * first
        second *= inverse
        jacobian = np.zeros((size, p))
        if signs is not None:
            terms[::2] *= signs
            jacobian = n * row_means(signs * logs)
        terms[:2] -= row_means(terms[:2])[..., None]
        rows = np.ascontiguousarray(transposed(terms[:2]))
        squares, mixed, curved = terms @ rows[0]
        loss = n / 2 * np.linalg.slogdet(squares)[1] - (powers * jacobian).sum(axis=-1)
        # A sample that overflowed, or whose columns became collinear, must not stop the others.
        loss[failed := ~np.isfinite(loss)] = np.inf
        squares[failed] = np.eye(p)
        precision = np.linalg.inv(squares)
        slopes = precision @ transposed(mixed)
        hessian = precision * (first @ rows[1] - mixed @ slopes) - slopes * transposed(slopes)
        hessian += np.eye(p) * (precision * curved).sum(axis=-1)[..., None]
        return loss, n * diagonals(slopes) - jacobian, n * hessian

    def maximize(self, start: Array, tolerance: float) -> tuple[Array, Mask]:
        """Return the best powers by Newton's method, and which samples converged.

        A sample stops after a step whose squared length in standard errors is under ``tolerance``.
        """
        size, p, _ = self.sizes.shape
        spread = np.sqrt(row_means(np.square(self.sizes)))
        best, lowest = np.array(np.broadcast_to(start, (size, p))), np.full(size, np.inf)
        steps, active, part = np.zeros((size, p)), np.arange(size), self
        for _ in range(_MOST_STEPS):
            loss, gradient, hessian = part.at(best[active] + steps[active])
            better = np.isfinite(loss) & (loss <= lowest[active] + 1e-9)
            steps[active[~better]] /= 2
            moved, gradient = active[better], gradient[better]
            best[moved], lowest[moved] = best[moved] + steps[moved], loss[better]
            step = _newton_step(gradient, hessian[better])
            # No step may change a typical value by more than a factor of e.
            steps[moved] = step / np.abs(step * spread[moved]).max(-1, keepdims=True, initial=1)
            done = np.zeros(len(active), dtype=bool)
            done[better] = -(step * gradient).sum(axis=-1) < tolerance
            best[active[done]] += steps[active[done]]
            if done.any():
                active, part = active[~done], part.of_some(~done)
            if not len(active):
                break
        return best, ~np.isin(np.arange(size), active)


def _newton_step(gradient: Array, hessian: Array) -> Array:
    """Return a step downhill, even where the Hessian is not positive definite."""
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        along = (gradient[:, None] @ axes)[:, 0] / np.maximum(np.abs(curvatures), 1e-30)
        return -(axes @ along[..., None])[..., 0]
    return -np.linalg.solve(hessian, gradient[..., None])[..., 0]
