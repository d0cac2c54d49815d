"""Gaussian quasi-maximum likelihood for one GARCH(1,1) or GJR series of unit variance.

The parameters are (mu, omega, alpha, beta), and with leverage gamma too. Given the returns, the
variance and each of its derivatives is a first-order linear filter, so exact Newton steps are
cheap, and about five reach the maximum.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from mvnfit._core.typing import Array

MAX_STEPS = 200
SMALLEST_OMEGA = 1e-8
_TOLERANCE = 1e-7  # the log-likelihood that one more step would gain
_CLEAR_GAIN = 25.0  # in log-likelihood over a constant variance; below it, there are rival maxima
_STARTS = ((0.03, 0.96), (0.08, 0.89), (0.15, 0.7), (0.2, 0.1), (0.005, 0.994))  # alpha, beta


class Estimate(NamedTuple):
    loss: float  # the negative log-likelihood, less its constant
    parameters: Array
    converged: bool


def backcast(residuals: Array) -> float:
    """The variance before the first row: early squares, weighted as in RiskMetrics and arch."""
    early = residuals[:75]
    return float(np.average(early**2, weights=0.94 ** np.arange(len(early))))


def _filter(inputs: Array, beta: float) -> Array:
    from scipy.signal import lfilter  # on use: it would add a tenth to the package's import time

    return lfilter([1.0], [1.0, -beta], inputs)


def variances(x: Array, parameters: Array, start: float) -> Array:
    """h[t] = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]² + beta h[t-1], where e = x - mu.

    Bollerslev (1986); Glosten, Jagannathan and Runkle (1993).
    """
    mu, omega, alpha, beta, gamma = (*parameters.tolist(), 0.0)[:5]
    past = x[:-1] - mu
    news = np.empty(len(x))
    news[0] = (alpha + gamma / 2 + beta) * start
    news[1:] = (alpha + gamma * (past < 0) if gamma else alpha) * past * past
    return _filter(news + omega, beta)


def _loss(x: Array, parameters: Array, start: float) -> tuple[float, Array]:
    h, e = variances(x, parameters, start), x - parameters[0]
    return 0.5 * float(np.log(h).sum() + (e / h) @ e), h


def _derivatives(x: Array, parameters: Array, start: float, h: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of the loss."""
    k, e = len(parameters), x - parameters[0]
    alpha, beta, past = parameters[2], parameters[3], e[:-1]
    inputs = np.empty((k, len(x)))
    inputs[:, 0] = (0.0, 1.0, start, start, start / 2)[:k]
    response = np.full(len(past), alpha)
    if k == 5:
        falls = np.minimum(past, 0.0)
        inputs[4, 1:] = falls * falls
        response += parameters[4] * (past < 0)
    inputs[0, 1:], inputs[1], inputs[2, 1:], inputs[3, 1:] = (
        -2 * response * past,
        1,
        past**2,
        h[:-1],
    )
    slopes = _filter(inputs, beta)  # of h, by each parameter
    precision = 1 / h
    scaled = e * precision
    by_variance = 0.5 * (precision - scaled * scaled)  # the slope of the loss in each h
    gradient = slopes @ by_variance
    gradient[0] -= scaled.sum()
    # Filtering backwards sums the second derivatives of h, without forming them.
    weights = _filter(by_variance[::-1], beta)[-2::-1].copy()
    cross = np.zeros((k, k))
    cross[0] = slopes @ (scaled * precision)
    cross[0, 0] += precision.sum() / 2 + weights @ response
    cross[0, 2] -= 2 * (weights @ past)
    if k == 5:
        cross[0, 4] -= 2 * (weights @ falls)
    cross[3] = slopes[:, :-1] @ weights
    curvature = precision * (scaled * scaled - 0.5 * precision)
    return gradient, (slopes * curvature) @ slopes.T + cross + cross.T


def _constraints(k: int) -> tuple[Array, Array]:
    """A and b of A @ parameters >= b: the variance is positive, and does not explode."""
    rows = [
        [0, 1, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [0, 0, -1, -1, -0.5],
        [0, 0, 1, 0, 1],
    ]
    return np.array(rows)[:k, :k], np.array([SMALLEST_OMEGA, 0, 0, -1, 0])[:k]


def _step(gradient: Array, hessian: Array, normals: Array, slack: Array) -> Array:
    """The Newton step that keeps ``normals @ step + slack`` from falling below 0."""
    unit = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-8)
    hessian = hessian * unit * unit[:, None]
    values, vectors = np.linalg.eigh(hessian)
    if values[0] <= 0 and (slack < 1e-10).any():
        # On a boundary, only the curvature along it matters, and that may well be positive.
        walls = normals[slack < 1e-10] * unit
        walls /= np.linalg.norm(walls, axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(hessian + 100 * walls.T @ walls)
    root = unit[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-9))
    step = -root @ (gradient @ root)
    excess = -(normals @ step + slack)
    if (excess <= 0).all():
        return step
    # The nearest feasible point, by Lawson and Hanson's least-distance programming.
    system = np.vstack([(normals @ root).T, excess])
    system /= np.linalg.norm(system, axis=0)
    target = np.eye(len(system))[-1]
    residual = system @ optimize.lsq_linear(system, target, (0, np.inf), "bvls").x - target
    return step - root @ residual[:-1] / residual[-1]


def _feasible(parameters: Array) -> Array:
    """Undo what rounding did to a step that ends on a boundary."""
    parameters[1:4] = np.maximum(parameters[1:4], (SMALLEST_OMEGA, 0, 0))
    parameters[4:] = np.maximum(parameters[4:], -parameters[2])
    parameters[2:] /= max(1.0, parameters[2:4].sum() + parameters[4:].sum() / 2)
    return parameters


def _descend(x: Array, start: float, parameters: Array, loss: float, h: Array) -> Estimate:
    normals, bounds = _constraints(len(parameters))
    for _ in range(MAX_STEPS):
        gradient, hessian = _derivatives(x, parameters, start, h)
        step = _step(gradient, hessian, normals, normals @ parameters - bounds)
        promised = -float(gradient @ step)
        if abs(promised) < 2 * _TOLERANCE:
            return Estimate(loss, parameters, True)
        for halvings in range(40):
            trial = _feasible(parameters + step / 2**halvings)
            trial_loss, h = _loss(x, trial, start)
            if trial_loss < loss - 1e-4 * max(promised, 0.0) / 2**halvings:
                break
        else:
            return Estimate(loss, parameters, abs(promised) < 1e-4)
        parameters, loss = trial, trial_loss
    return Estimate(loss, parameters, False)


def estimate(x: Array, start: float, leverage: bool) -> Estimate:
    """Fit a series of mean 0 and variance 1, whose variance before the first row is ``start``."""
    points = [np.array([0, 1 - a - b, a, b, 0][: 5 if leverage else 4]) for a, b in _STARTS]
    guesses = sorted(((p, *_loss(x, p, start)) for p in points), key=lambda guess: guess[1])
    best = _descend(x, start, *guesses[0])
    if best.converged and len(x) / 2 - best.loss > _CLEAR_GAIN:
        return best
    found = [best, *(_descend(x, start, *guess) for guess in guesses[1:])]
    return min(found, key=lambda each: each.loss - 1e-3 * each.converged)
