"""The skew t likelihood, and its maximum for each sample of a stack, by accelerated EM."""

import numpy as np
from scipy import special

from mvnfit._core.samples import row_means, transposed
from mvnfit._core.typing import Array, Mask
from mvnfit.distributions._special import inverse_root, log_bessel_k, squared_norms
from mvnfit.distributions._stacked import Parameters, median_and_spread
from mvnfit.distributions._student import LEAST_DF, MOST_DF

_MOST_CYCLES = 100
_TOLERANCE = 3e-3  # of the log-likelihood's gain in one cycle


def log_density(white: Array, skew: Array, df: Array) -> Array:
    """Return the log density under a unit scatter, as (samples, 1, rows)."""
    return _Posterior(white, skew, df, least_order=10).log_density


class _Posterior:
    """The distribution of W given a row, proportional to w^(-order - 1) exp(-(a / w + b w) / 2).

    Bessel functions of an order below ``least_order`` are exact.
    """

    def __init__(self, white: Array, skew: Array, df: Array, least_order: float) -> None:
        p = white.shape[1]
        self.a, self.b = df + squared_norms(white), np.maximum(squared_norms(skew), 1e-20)
        self.order = (df + p) / 2
        self.x, self.low = np.sqrt(self.a * self.b), self.order < least_order
        self.log_ratio = np.log(self.x / self.b)
        self.log_k = log_bessel_k(self.order, self.x, self.low)
        constant = df / 2 * np.log(df / 2) - special.gammaln(df / 2) - p / 2 * np.log(2 * np.pi)
        tilt = transposed(skew) @ white
        self.log_density = constant + np.log(2) + tilt - self.order * self.log_ratio + self.log_k

    def log_moment(self, power: float) -> Array:
        log_k = log_bessel_k(self.order - power, self.x, self.low)
        return power * self.log_ratio + log_k - self.log_k


def _pack(location: Array, skew: Array, scatter: Array, df: Array) -> Array:
    """Return the coordinates in which steps are extrapolated, as one matrix for each sample."""
    return np.concatenate([location, skew, np.log(df) + 0 * skew, scatter], axis=-1)


def _unpack(state: Array) -> Parameters:
    df = np.exp(np.clip(state[:, :1, 2:3], np.log(LEAST_DF), np.log(MOST_DF)))
    return state[..., :1], state[..., 1:2], state[..., 3:], df


def _em_step(stack: Array, state: Array) -> tuple[Array, Array]:
    """Return the next state, and the log-likelihood of this one.

    W is given a free scale, which is then moved into the skew and the scatter. That is faster.
    """
    location, skew, scatter, df = _unpack(state)
    whitening, log_determinant = inverse_root(scatter)
    given = _Posterior(whitening @ (stack - location), whitening @ skew, df, least_order=4)
    variances = np.exp(given.log_moment(1))
    weights = (given.b * variances + 2 * given.order) / given.a  # the mean of 1 / W
    variance, weight = row_means(variances)[..., None], row_means(weights)[..., None]
    centre = stack @ transposed(weights) / (weight * stack.shape[-1])
    skew = (row_means(stack)[..., None] - centre) / (variance * weight - 1)
    centred = stack - centre
    scatter = centred * weights @ transposed(centred) / (weight * stack.shape[-1])
    scatter -= (variance * weight - 1) * skew * transposed(skew)
    spread = np.log(weight) + row_means(given.log_moment(1e-5))[..., None] / 1e-5
    following = _pack(centre - skew, skew, scatter, _df_of(np.maximum(spread, 1e-5)))
    return following, (given.log_density + log_determinant).sum(axis=(1, 2))


def _df_of(spread: Array) -> Array:
    """Solve log(df / 2) - digamma(df / 2) = spread, within the range of df."""
    half = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
    for _ in range(2):
        half -= (np.log(half) - special.digamma(half) - spread) / (1 / half - special.zeta(2, half))
    return np.clip(2 * half, LEAST_DF, MOST_DF)


def fit_skew_t(stack: Array) -> tuple[Parameters, Mask]:
    """Return each sample's location, skew, scatter and df, and whether its search converged."""
    size, p, _ = stack.shape
    median, spread = median_and_spread(stack)
    scaled = (stack - median) / spread
    shrunk = scaled / np.sqrt(1 + squared_norms(scaled) / (4 * p))
    whitening = inverse_root(shrunk @ transposed(shrunk) / stack.shape[-1])[0]
    zeros, identity = np.zeros((size, p, 1)), np.broadcast_to(np.eye(p), (size, p, p))
    state, converged = _maximize(whitening @ scaled, _pack(zeros, zeros, identity, zeros + 7))
    (location, skew, scatter, df), back = _unpack(state), spread * np.linalg.inv(whitening)
    return (median + back @ location, back @ skew, back @ scatter @ transposed(back), df), converged


def _maximize(stack: Array, state: Array) -> tuple[Array, Mask]:
    """Extrapolate each pair of EM steps, as in SQUAREM, and keep the result if it is no worse."""
    live, last = np.arange(len(stack)), np.full(len(stack), -np.inf)
    limits = np.full((len(stack), 1, 1), 4.0)
    for _ in range(_MOST_CYCLES):
        some, start, limit = stack[live], state[live], limits[live]
        first = _em_step(some, start)[0]
        second, height = _em_step(some, first)
        step, bend = first - start, second - 2 * first + start
        norms = [np.linalg.norm(x, axis=(1, 2), keepdims=True) + 1e-100 for x in (step, bend)]
        reach = np.clip(norms[0] / norms[1], 1, limit)
        with np.errstate(all="ignore"):  # a step too far is not kept
            third, further = _em_step(some, start + 2 * reach * step + reach**2 * bend)
        kept = (further >= height) & np.isfinite(third).all(axis=(1, 2))
        height, kept = np.where(kept, further, height), kept[:, None, None]
        state[live] = np.where(kept, third, second)
        limits[live] = np.where(kept, np.where(reach < limit, limit, 3 * limit), 1 + reach / 3)
        moving, last[live] = np.abs(height - last[live]) > _TOLERANCE, height
        if not (live := live[moving]).size:
            break
    return state, ~np.isin(np.arange(len(stack)), live)
