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
# One row with this share of the sum of squares makes rival maxima where its effect lasts a day or
# for ever, so these corners of (alpha, beta, gamma) are tried as well.
_DOMINANT_SHARE, _DOMINANT_SQUARE = 0.08, 40.0
_CORNERS = ((0.99, 0, 0), (0, 0.999, 0), (0.5, 0.49, 0), (1.98, 0, -1.98), (0, 0, 1.98))


class Estimate(NamedTuple):
    loss: float  # the negative log-likelihood, less its constant
    parameters: Array
    converged: bool


def backcast(residuals: Array) -> Array:
    """The variance before the first row: early squares, weighted as in RiskMetrics and arch."""
    early = residuals[..., :75]
    return np.average(early**2, axis=-1, weights=0.94 ** np.arange(early.shape[-1]))


def decayed(inputs: Array, beta: float) -> Array:
    """Return y[t] = inputs[t] + beta y[t-1], along the last axis."""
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
    return decayed(news + omega, beta)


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
    slopes = decayed(inputs, beta)  # of h, by each parameter
    precision = 1 / h
    scaled = e * precision
    by_variance = 0.5 * (precision - scaled * scaled)  # the slope of the loss in each h
    gradient = slopes @ by_variance
    gradient[0] -= scaled.sum()
    # Filtering backwards sums the second derivatives of h, without forming them.
    weights = decayed(by_variance[::-1], beta)[-2::-1].copy()
    cross = np.zeros((k, k))
    cross[0] = slopes @ (scaled * precision)
    cross[0, 0] += precision.sum() / 2 + weights @ response
    cross[0, 2] -= 2 * (weights @ past)
    if k == 5:
        cross[0, 4] -= 2 * (weights @ falls)
    cross[3] = slopes[:, :-1] @ weights
    curvature = precision * (scaled * scaled - 0.5 * precision)
    return gradient, (slopes * curvature) @ slopes.T + cross + cross.T


def constraints(k: int) -> tuple[Array, Array]:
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


def feasible(parameters: Array) -> Array:
    """Undo what rounding did to a step that ends on a boundary."""
    alpha, beta, gamma = parameters[..., 2:3], parameters[..., 3:4], parameters[..., 4:5]
    parameters[..., 1:4] = np.maximum(parameters[..., 1:4], (SMALLEST_OMEGA, 0, 0))
    np.maximum(gamma, -alpha, out=gamma)
    parameters[..., 2:5] /= np.maximum(1.0, alpha + beta + gamma.sum(axis=-1, keepdims=True) / 2)
    return parameters


def _descend(x: Array, start: float, parameters: Array, loss: float, h: Array) -> Estimate:
    normals, bounds = constraints(len(parameters))
    for _ in range(MAX_STEPS):
        gradient, hessian = _derivatives(x, parameters, start, h)
        step = _step(gradient, hessian, normals, normals @ parameters - bounds)
        promised = -float(gradient @ step)
        if abs(promised) < 2 * _TOLERANCE:
            return Estimate(loss, parameters, True)
        for halvings in range(40):
            trial = feasible(parameters + step / 2**halvings)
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
    dominated = np.square(x).max() > max(_DOMINANT_SQUARE, _DOMINANT_SHARE * len(x))
    if best.converged and len(x) / 2 - best.loss > _CLEAR_GAIN and not dominated:
        return best
    for a, b, g in _CORNERS[: (5 if leverage else 3) * int(dominated)]:
        corner = np.array([0, 1 - a - b - g / 2, a, b, g][: 5 if leverage else 4])
        guesses.append((corner, *_loss(x, corner, start)))
    for found in (_descend(x, start, *guess) for guess in guesses[1:]):
        # Only a real gain counts, or rounding would choose among visits to one maximum.
        margin = 1e-5 * dominated - 1e-3 * (found.converged - best.converged)
        best = found if found.loss < best.loss - margin else best
    return best
