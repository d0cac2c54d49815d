"""Any stationary normal process: the sample's spectrum, with new phases."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.null import simulation_dtype
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit.exceptions import IncompatibleError
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._elliptical import whitening_work


@dataclass(frozen=True, eq=False)
class _PhaseSampler:
    """Prichard and Theiler's (1994) surrogates of ``series``.

    All columns turn by the same angle at each frequency, which keeps every circular auto- and
    cross-covariance.
    """

    series: Array  # (columns, rows)
    #: Each row's share of the standard deviation, where factors have taken some of it.
    spreads: Array | None = None

    @property
    def n_samples(self) -> int:
        return int(self.series.shape[1])

    @property
    def n_features(self) -> int:
        return len(self.series)

    @lazy
    def spectrum(self) -> Array:
        return fft.rfft(self.series)

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        spectrum = self.spectrum
        angles = 2 * math.pi * rng.random((size, 1, spectrum.shape[1]), dtype=self.series.dtype)
        turns = np.empty(angles.shape, dtype=spectrum.dtype)
        turns.real, turns.imag = np.cos(angles), np.sin(angles)
        if self.n_samples % 2 == 0:  # the highest frequency is real, and has only a sign
            turns[..., -1] = np.where(angles[..., -1] < math.pi, 1, -1)
        values = fft.irfft(turns * spectrum, self.n_samples)
        if self.spreads is not None:
            spreads = self.spreads.astype(values.dtype)
            values -= (values @ spreads / spreads.sum())[..., None]
            values *= spreads
        return Samples(values)


def _closed(white: Array) -> Array:
    """The series, with its start bent so that it follows on from its end.

    The transform takes a series as a loop. A jump from the last row to the first would spread over
    every draw and make it rougher than the data, and tests would reject too often. So take the
    innovations of a fitted autoregression of order 1, and run them round a loop instead.
    """
    p, n = white.shape
    step = white[:, 1:] @ white[:, :-1].T / n  # Yule and Walker's, which is always stable
    variances, axes = np.linalg.eigh(np.eye(p) - step @ step.T)
    first_innovation = axes @ (np.sqrt(np.maximum(variances, 0)) * (white[:, 0] @ axes))
    jump = step @ white[:, -1] + first_innovation - white[:, 0]
    bend = np.linalg.solve(np.eye(p) - np.linalg.matrix_power(step, n), jump)
    closed = white.copy()
    for row in closed.T:
        row += bend
        bend = step @ bend
        if bend @ bend < 1e-12:
            break
    return closed - closed.mean(axis=1, keepdims=True)


class StationaryNormal(NamedNull):
    """The null hypothesis that rows follow a stationary normal process, with any autocorrelation.

    It is for overlapping returns, smoothed prices and other rows that depend on each other, which
    the ordinary null rejects although they are normal. Each simulated sample keeps the data's auto-
    and cross-correlations at every lag, and gets new Fourier phases. The p-value is approximate.
    Changing volatility is a departure from this null.

    Rows must be evenly spaced and in time order, with none missing between the first complete row
    and the last. Every test of fit takes it, except with spherical cells.

    See Also
    --------
    LjungBoxTest : Whether the rows are autocorrelated.

    References
    ----------
    Prichard, D. and Theiler, J. (1994). Generating surrogate data for time series with several
    simultaneously measured variables. *Physical Review Letters* 73, 951-954.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import MardiaTest, StationaryNormal
    >>> levels = np.random.default_rng(0).standard_normal((252, 5)).cumsum(axis=0)
    >>> yearly = levels[12:] - levels[:-12]
    >>> MardiaTest().fit(yearly).reject_
    True
    >>> MardiaTest(null=StationaryNormal()).fit(yearly).reject_
    False
    """

    serves = ("fit", "ellipticity")
    uses_row_order = needs_whole_series = True
    poolable = False

    def in_words(self, subject: str) -> str:
        return f"{subject} follow a stationary normal process, with any autocorrelation"

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        if statistic.question == "serial":
            raise IncompatibleError(
                f"null={self!r} allows any autocorrelation, so {name} would have nothing to find. "
                "Leave null out."
            )
        super().require_serves(statistic, name, level)
        if statistic.invariance == "spherical":
            raise IncompatibleError(
                f"null={self!r} draws at the sample's covariance, so the spherical cells of "
                f"{name} could not test it. Use covariance='full'."
            )

    def work(self, statistic: Statistic) -> float:
        n = statistic.setting.n_samples
        transform = 0.5 if fft.next_fast_len(n) == n else 3  # a large prime factor slows it
        return statistic.work() + whitening_work(statistic) + transform * Statistic.work(statistic)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        # Factors are taken to turn with the residuals, which so stay orthogonal to them. A second
        # regression on fixed, persistent factors would remove slow variation twice.
        series, spreads = _closed(sample.white[0]), None
        if sample.factors is not None:
            # But a row of high leverage has a small residual, and one with its own dummy has none.
            leverage = sample.factors.squared_distances[0] / (sample.n_samples - 1)
            spreads = np.sqrt(np.maximum(1 - leverage, 0))
        if statistic.invariance == "affine":
            return _PhaseSampler(series.astype(simulation_dtype(statistic)), spreads)
        mixing = sample.cholesky[0]
        return _PhaseSampler((mixing @ series).astype(simulation_dtype(statistic, mixing)), spreads)
