"""A Gaussian vector autoregression, fitted to the sample."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mvnfit._core.lazy import lazy
from mvnfit._core.random import standard_normal
from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null, simulation_dtype
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._math.serial import default_n_lags, lagged_products, pair_shares
from mvnfit.distributions import Normal

# The frequency response is a p-by-p matrix for every two rows. Past this size it is not held, and
# the process is run step by step, unless few columns and a long memory would make that slow.
_RESPONSE_VALUES = 2**21
_FEW_COLUMNS = 16


@dataclass(frozen=True)
class GaussianProcess(Null):
    """Normal rows with serial dependence over ``n_lags`` lags; None is the rule of thumb's."""

    n_lags: int | None

    law = Normal()
    serves = ("fit",)
    uses_row_order = True

    def in_words(self, subject: str) -> str:
        lags = "a few" if self.n_lags is None else self.n_lags
        return f"{subject} are normal, with serial dependence over {lags} lags"

    @property
    def admits_closed_form(self) -> bool:
        return True  # only a statistic whose weights allow for the lags is given this null

    def fitted(self, sample: Samples) -> object:
        return Normal()

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        n_lags = self.n_lags or default_n_lags(sample.n_samples)
        dtype = simulation_dtype(statistic, sample.cholesky[0])
        return AutoregressionSampler.fit(sample, n_lags, dtype)


@dataclass(frozen=True, eq=False)
class AutoregressionSampler:
    """A stationary Gaussian vector autoregression, observed at ``positions``."""

    n_samples: int
    n_features: int
    coefficients: Array  # (columns, order * columns), for the whitened series
    innovation_root: Array
    mixing: Array
    positions: Array | None
    factors: Array | None
    dtype: DTypeLike

    @classmethod
    def fit(cls, sample: Samples, n_lags: int, dtype: DTypeLike) -> "AutoregressionSampler":
        """Yule and Walker's fit, which reproduces the sample's autocovariances up to its order.

        The order is ``n_lags``, or less where that would leave under ten rows a coefficient.
        """
        n, p, positions = sample.n_samples, sample.n_features, sample.positions
        order = min(n_lags, max(1, n // (10 * p)))
        lagged = np.concatenate([*lagged_products(sample.white, order, positions)])
        # Gaps thin the products. Undoing that can leave no valid process; the thinned ones do.
        for shares in (pair_shares(n, order, positions), np.full(order, 1 + 1e-6)):
            blocks = [np.eye(p), *(lagged / shares[:, None, None])]
            span = range(order + 1)
            joint = np.block(
                [[blocks[j - i] if j >= i else blocks[i - j].T for j in span] for i in span]
            )
            if np.linalg.eigvalsh(joint)[0] > 1e-8:
                break
        coefficients = np.linalg.solve(joint[p:, p:], joint[p:, :p]).T
        root = np.linalg.cholesky(np.eye(p) - coefficients @ joint[p:, :p])
        factors = None if sample.factors is None else sample.factors.values
        return cls(n, p, coefficients, root, sample.cholesky[0], positions, factors, dtype)

    @lazy
    def _lengths(self) -> tuple[int, int]:
        """A period over which the process forgets itself, and the steps until no digit is left."""
        p, width = self.coefficients.shape
        companion = np.vstack([self.coefficients, np.eye(width - p, width)])
        decay = -math.log(np.clip(np.abs(np.linalg.eigvals(companion)).max(), 1e-3, 1 - 1e-9))
        span = self.n_samples if self.positions is None else int(np.ptp(self.positions)) + 1
        period = fft.next_fast_len(span + min(4 * span, width // p + int(7 / decay)), real=True)
        return period, min(period, width // p + int(18 / decay))

    @lazy
    def _response(self) -> Array:
        p, width = self.coefficients.shape
        frequencies, lags = fft.rfftfreq(self._lengths[0]), np.arange(1, width // p + 1)
        response = np.empty((len(frequencies), p, p), np.result_type(self.dtype, np.complex64))
        step = max(1, 2**16 // p**2)
        for start in range(0, len(frequencies), step):
            phases = np.exp(-2j * np.pi * np.outer(frequencies[start : start + step], lags))
            polynomial = np.einsum("fl,ilj->fij", phases, self.coefficients.reshape(p, -1, p))
            white = np.linalg.solve(np.eye(p) - polynomial, self.innovation_root[None])
            response[start : start + step] = self.mixing @ white
        return response

    def _by_frequency(self, noise: Array) -> Array:
        spectrum = self._response @ np.ascontiguousarray(fft.rfft(noise).T)
        return fft.irfft(spectrum.T, noise.shape[-1])

    def _by_steps(self, noise: Array) -> Array:
        """As ``_by_frequency``, in which the end of the noise also comes before its start.

        Stretches of time run side by side, each from a warm-up on the noise that precedes it.
        """
        size, p, period = noise.shape
        warm_up, order = self._lengths[1], self.coefficients.shape[1] // p
        count = max(1, period // (8 * warm_up))
        length = -(-period // count)
        starts, root = length * np.arange(count), self.innovation_root.T.astype(self.dtype)
        oldest_first = self.coefficients.reshape(p, order, p)[:, ::-1].reshape(p, -1)
        weights = oldest_first.T.astype(self.dtype)
        series = np.zeros((size * count, order + warm_up + length, p), self.dtype)
        for t in range(warm_up + length):
            shocks = transposed(noise[..., (starts + t - warm_up) % period]).reshape(-1, p)
            past = series[:, t : t + order].reshape(len(series), -1)
            series[:, t + order] = shocks @ root + past @ weights
        series = series[:, -length:].reshape(size, -1, p)[:, :period]
        return self.mixing.astype(self.dtype) @ transposed(series)

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        p, (period, warm_up) = self.n_features, self._lengths
        stepwise = period * p * p / 2 > _RESPONSE_VALUES and (
            p > _FEW_COLUMNS or 100 * warm_up < period
        )
        run = self._by_steps if stepwise else self._by_frequency
        series = run(standard_normal(rng, (size, p, period), self.dtype))
        rows = (
            slice(self.n_samples) if self.positions is None else self.positions - self.positions[0]
        )
        factors = None if self.factors is None else Samples(self.factors)
        return Samples(np.ascontiguousarray(series[..., rows]), factors)
