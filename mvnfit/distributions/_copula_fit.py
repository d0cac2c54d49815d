"""The two steps that fit a t copula to each sample of a stack: the margins, then the copula."""

import numpy as np
from scipy import special

from mvnfit._core.samples import diagonals, row_means, transposed, unit_diagonal
from mvnfit._core.typing import Array, Mask
from mvnfit.distributions._special import normal_to_t, squared_norms, t_log_density
from mvnfit.distributions._student import LEAST_DF, MOST_DF

MOST_SKEW = 0.9
_MOST_SCORING_STEPS, _MOST_PARABOLAS = 200, 12
_TOLERANCE = 1e-4  # of a column's log-likelihood


def fit_margins(columns: Array, start: Array, *, skewed: bool) -> tuple[Array, Mask]:
    """Fit each of (columns, rows) by Fisher scoring, and say whether it converged.

    ``start`` and the result hold the mode, log scale, skew and 1 / df, as (4, columns).
    """
    found, live = start.copy(), np.arange(len(columns))
    lengths, last = np.ones(len(columns)), np.zeros_like(start)
    for _ in range(_MOST_SCORING_STEPS):
        step, gradient = _scoring_step(columns[live], found[:, live], skewed)
        # In short samples a full step can overshoot, and the next one then turns back.
        lengths[live] *= np.where((last[:, live] * gradient).sum(axis=0) < 0, 0.6, 1)
        last[:, live] = step = step * lengths[live]
        found[:, live] += step
        live = live[np.abs((step * gradient).sum(axis=0)) * columns.shape[1] > _TOLERANCE]
        if not live.size:
            break
    return found, ~np.isin(np.arange(len(columns)), live)


def _scoring_step(columns: Array, at: Array, skewed: bool) -> tuple[Array, Array]:
    """Return the step within the bounds, and the gradient of a row's mean log-likelihood."""
    mode, log_scale, skew, inverse = at
    df, scale = 1 / inverse, np.exp(log_scale)
    u = (columns - mode[:, None]) / scale[:, None]
    if skewed:
        signs = np.sign(u)
        widths = 1 + skew[:, None] * signs
        u /= widths
    ratios = u * u * inverse[:, None]
    pulls = u / (1 + ratios) * (1 + inverse[:, None])
    by_scale = row_means(pulls * u) - 1
    by_df = special.digamma((df + 1) / 2) - special.digamma(df / 2) + by_scale / df
    by_inverse = (row_means(np.log1p(ratios)) - by_df) * df**2 / 2
    by_mode = row_means(pulls / widths if skewed else pulls)
    by_skew = row_means(pulls * u * signs / widths) if skewed else np.zeros_like(skew)

    # The information has one block for the mode and the skew, and one for the scale and 1 / df.
    size, link = (df + 1) / ((df + 3) * (1 - skew**2)), 4 * np.exp(t_log_density(0, df, 1))
    d_skew = skewed * np.clip((by_skew - link * by_mode) / (size * (3 - link**2)), -0.2, 0.2)
    d_skew = np.clip(skew + d_skew, -MOST_SKEW, MOST_SKEW) - skew
    of_scale, across = 2 * df / (df + 3), 2 * df**2 / ((df + 1) * (df + 3))
    of_df = (special.zeta(2, df / 2) - special.zeta(2, (df + 1) / 2)) / 4
    of_inverse = (of_df - (df + 5) / (2 * df * (df + 1) * (df + 3))) * df**4
    d_inverse = (by_inverse - across / of_scale * by_scale) / (of_inverse - across**2 / of_scale)
    d_inverse = _within_range(inverse + np.clip(d_inverse, -0.1, 0.1)) - inverse
    d_scale = np.clip((by_scale - across * d_inverse) / of_scale, -0.5, 0.5)
    step = [scale * (by_mode / size - link * d_skew), d_scale, d_skew, d_inverse]
    return np.array(step), np.array([by_mode / scale, by_scale, by_skew, by_inverse])


def _within_range(inverse_df: Array) -> Array:
    return np.clip(inverse_df, 1 / MOST_DF, 1 / LEAST_DF)


def copula_log_density(quantiles: Array, correlation: Array, df: Array) -> Array:
    """Return the copula's log density at rows of t quantiles, as (samples, 1, rows)."""
    whitening = _whitening(correlation)
    joint = t_log_density(squared_norms(whitening @ quantiles), df, quantiles.shape[1])
    joint += np.log(diagonals(whitening)).sum(axis=1)[:, None, None]
    return joint - t_log_density(quantiles * quantiles, df, 1).sum(axis=1, keepdims=True)


def _whitening(correlation: Array) -> Array:
    # Columns that are monotone functions of each other can have equal scores.
    return np.linalg.inv(np.linalg.cholesky(correlation + 1e-13 * np.eye(correlation.shape[1])))


def _reweighted(scores: Array, correlation: Array, df: Array) -> tuple[Array, Array]:
    """Return the t quantiles of normal scores, and their correlation after two reweightings."""
    quantiles = normal_to_t(scores, df.astype(scores.dtype), exact=False).astype(np.float64)
    for _ in range(2):
        weights = 1 / (df + squared_norms(_whitening(correlation) @ quantiles))
        correlation = unit_diagonal(quantiles * weights @ transposed(quantiles))
    return quantiles, correlation


def fit_copula(scores: Array) -> tuple[Array, Array]:
    """Return the correlation and the df for margins' normal scores, by parabolas in 1 / df.

    Observed and simulated samples must start alike. The search's small error would otherwise differ
    between them, and the kurtosis of the normal scores is sensitive enough to show it.
    """
    correlation = unit_diagonal(scores @ transposed(scores))
    scores = np.clip(scores, -10, 10).astype(np.float32)  # which makes the quantiles much faster
    inverse, live = np.full((len(scores), 1, 1), 1 / 8), np.arange(len(scores))
    for spacing in [0.04] + [0.02] * _MOST_PARABOLAS:
        some, last = scores[live], inverse[live]
        middle = np.maximum(last, spacing + 1 / MOST_DF)
        heights: list[Array] = []
        for df in 1 / middle, 1 / (middle - spacing), 1 / (middle + spacing):
            quantiles, matrices = _reweighted(some, correlation[live], df)
            if not heights:
                correlation[live] = matrices
            heights.append(row_means(copula_log_density(quantiles, matrices, df))[..., None])
        centre, left, right = heights
        step = spacing / 2 * (right - left) / np.maximum(2 * centre - left - right, 1e-12)
        inverse[live] = _within_range(middle + np.clip(step, -0.15, 0.15))
        live = live[np.abs(inverse[live] - last).ravel() > 0.02]
        if not live.size:
            break
    return _reweighted(scores, correlation, 1 / inverse)[1], 1 / inverse
