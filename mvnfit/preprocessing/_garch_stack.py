"""GARCH models of many series at once, with an autoregressive mean.

Series are the rows of an array. A model is a row of (mean, omega, alpha, beta, gamma), followed by
the autoregressive coefficients.
"""

import numpy as np

from mvnfit._core.samples import transposed
from mvnfit._core.typing import Array
from mvnfit.preprocessing._garch_likelihood import constraints, decayed, feasible, variances


def _lagged(x: Array, n_lags: int) -> Array:
    """Return (series, lags, rows). Before the first row the values are 0."""
    lags = np.zeros((len(x), n_lags, x.shape[1]))
    for k in range(n_lags):
        lags[:, k, k + 1 :] = x[:, : -k - 1]
    return lags


def least_squares_lags(x: Array, n_lags: int) -> Array:
    """Return the autoregressive coefficients of centred series."""
    lags = _lagged(x, n_lags)
    return (np.linalg.pinv(lags @ transposed(lags)) @ (lags @ x[..., None]))[..., 0]


def less_lags(x: Array, ar: Array) -> Array:
    """Return centred series less what their earlier values predict."""
    return x - (ar[:, None] @ _lagged(x, ar.shape[1]))[:, 0] if ar.size else x


def residuals_and_variances(x: Array, models: Array, starts: Array) -> tuple[Array, Array]:
    e = less_lags(x - models[:, :1], models[:, 5:])
    centred = models[:, :5] * [0, 1, 1, 1, 1]
    return e, np.array([variances(*each) for each in zip(e, centred, starts, strict=True)])


def losses(e: Array, h: Array) -> Array:
    """Return each series' negative log-likelihood, less its constant."""
    return 0.5 * (np.log(h) + e * e / h).sum(axis=1)


def _scores(x: Array, models: Array, starts: Array, e: Array, h: Array) -> tuple[Array, Array]:
    """Return the gradient of each loss, and Fisher's information."""
    (m, n), k = x.shape, models.shape[1]
    of_mean, n_lags, past = [0, *range(5, k)], k - 5, e[:, :-1]
    level = less_lags(np.ones((m, n)), models[:, 5:])[:, None]
    shifts = np.concatenate([level, _lagged(x - models[:, :1], n_lags)], axis=1)  # of the mean
    slopes, falls = np.zeros((m, k, n)), np.minimum(past, 0)
    response = models[:, 2:3] * past + models[:, 4:5] * falls
    slopes[:, of_mean, 1:] = -2 * response[:, None] * shifts[..., :-1]
    slopes[:, 1], slopes[:, 2:5, 0] = 1, starts[:, None] * [1, 1, 0.5]
    slopes[:, 2, 1:], slopes[:, 3, 1:], slopes[:, 4, 1:] = past * past, h[:, :-1], falls * falls
    for series, beta, variance in zip(slopes, models[:, 3].tolist(), h, strict=True):
        np.divide(decayed(series, beta), variance, out=series)  # now of log h
    weighted = shifts / h[:, None]
    gradient = (slopes @ (1 - e * e / h)[..., None])[..., 0] / 2
    gradient[:, of_mean] -= (weighted @ e[..., None])[..., 0]
    information = slopes @ transposed(slopes) / 2
    information[np.ix_(range(m), of_mean, of_mean)] += weighted @ transposed(shifts)
    return gradient, information


def _steps(gradient: Array, information: Array, models: Array, leverage: bool) -> Array:
    """Return scoring steps. One that would cross a bound is held to it by a stiff penalty."""
    (m, k), (rows, bounds) = models.shape, constraints(5)
    normals = np.pad(rows, [(0, 0), (0, k - 5)]).astype(float)
    slack, held = models @ normals.T - bounds, np.zeros((m, len(bounds)))
    stiffness = 1e4 * np.einsum("mkk->m", information)
    information = information + 1e-12 * stiffness[:, None, None] * np.eye(k)
    information[:, 4, 4] += 0 if leverage else 1e6 * stiffness
    for _ in range(4):
        pulls = transposed(held[..., None] * normals)
        right = gradient[..., None] + pulls @ slack[..., None]
        steps = -np.linalg.solve(information + pulls @ normals, right)[..., 0]
        room = np.where(held > 0, 0, steps @ normals.T + slack)
        if not len(crossing := np.flatnonzero(room.min(axis=1) < 0)):
            break
        held[crossing, room[crossing].argmin(axis=1)] = stiffness[crossing]
    steps[:, 4] *= leverage
    return steps


def improve(
    x: Array, models: Array, starts: Array, leverage: bool, tolerance: float, most: int
) -> tuple[Array, Array]:
    """Climb from these models by Fisher scoring, for series of about unit variance.

    Return the models, and which of them stopped within ``most`` steps because a further one
    promised less than ``tolerance`` in log-likelihood.
    """
    models, (e, h) = models.copy(), residuals_and_variances(x, models, starts)
    loss, lengths, live = losses(e, h), np.ones(len(x)), np.arange(len(x))
    for _ in range(most):
        gradient, information = _scores(x[live], models[live], starts[live], e[live], h[live])
        steps = _steps(gradient, information, models[live], leverage) * lengths[live, None]
        promised = -(gradient * steps).sum(axis=1)
        going = promised > 2 * tolerance
        if not len(live := live[going]):
            break
        trial = feasible(models[live] + steps[going])
        new_e, new_h = residuals_and_variances(x[live], trial, starts[live])
        gain = loss[live] - losses(new_e, new_h)
        # Scoring misjudges the curvature under heavy tails, so each series learns its own length.
        lengths[live] *= np.clip(0.5 / np.maximum(1 - gain / promised[going], 0.1), 0.2, 1.5)
        np.minimum(lengths, 1, out=lengths)
        better, moved = gain > 0, live[gain > 0]
        models[moved], e[moved], h[moved] = trial[better], new_e[better], new_h[better]
        loss[moved] -= gain[better]
    return models, ~np.isin(np.arange(len(x)), live)
