"""The autocorrelation function and Ljung and Box's Q (Straja, "Autocorrelation function")."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math.serial import on_time_axis
from mvnfit._math.tails import chi2_logsf
from mvnfit.diagnostics._base import ColumnTest
from mvnfit.exceptions import IncompatibleError, TooFewRowsError


def _lagged_sums(stack: Array, n_lags: int, positions: Array | None) -> Array:
    """Sums of x(t) x(t - lag) along the last axis, for lags 1 to ``n_lags``."""
    series = on_time_axis(stack, positions)
    size = fft.next_fast_len(series.shape[-1] + n_lags, real=True)
    spectrum = fft.rfft(series, size)
    spectrum *= spectrum.conj()
    return fft.irfft(spectrum, size)[..., 1 : n_lags + 1].astype(np.float64)


class _LjungBox(Statistic):
    question = "serial"
    invariance = "columns"
    uses_row_order = True

    def __init__(
        self, setting: Setting, n_lags: int, model_df: int, positions: Array | None
    ) -> None:
        super().__init__(setting)
        self.n_lags, self.model_df, self.positions = n_lags, model_df, positions
        n, p = setting.n_samples, setting.n_features
        # With no gaps there are n - lag pairs, which gives Ljung and Box's weights.
        pairs = np.rint(_lagged_sums(np.ones(n), n_lags, positions))
        self.weights = np.where(pairs > 0, n * (n + 2) / np.maximum(pairs, 1), 0.0)
        usable = int(np.count_nonzero(self.weights))
        if usable <= model_df:
            gaps = f", of which {usable} join two complete rows" if usable < n_lags else ""
            raise IncompatibleError(
                f"LjungBoxTest needs more lags than model_df={model_df}, but has {n_lags}{gaps}. "
                "Raise n_lags."
            )
        self.df = usable - model_df
        self.parts = [Part(None, p * self.df), *(Part(column, self.df) for column in range(p))]

    def autocorrelations(self, samples: Samples) -> Array:
        return _lagged_sums(samples.standardized, self.n_lags, self.positions) / samples.n_samples

    def __call__(self, samples: Samples) -> Array:
        scores = self.autocorrelations(samples) * np.sqrt(self.weights)
        if samples.simulated:  # no model was fitted, so give up as many lags as the fit took
            scores[..., np.flatnonzero(self.weights)[: self.model_df]] = 0
        # At each lag, the autocorrelations of columns with correlation r correlate as r².
        solved = np.linalg.solve(np.square(samples.correlation), scores)
        return np.column_stack([(scores * solved).sum(axis=(1, 2)), np.square(scores).sum(axis=2)])

    def log_pvalues(self, values: Array) -> Array:
        p = self.setting.n_features
        return chi2_logsf(values, [p * self.df] + [self.df] * p)

    def analytic_holds(self) -> bool:
        n, p, k = self.setting.n_samples, self.setting.n_features, self.setting.n_factors
        span = n if self.positions is None else int(np.ptp(self.positions)) + 1
        needed = max(2500, 50 * self.n_lags, 25 * (k + 1) ** 2 * math.sqrt(p * self.n_lags))
        return n >= max(needed, 50 * p, 0.9 * span)

    def work(self) -> float:
        n, p = self.setting.n_samples, self.setting.n_features
        span = n if self.positions is None else int(np.ptp(self.positions)) + 1
        return super().work() * (1 + p / 200) + p * (span + self.n_lags * (2 + p / 10))


@dataclass(eq=False, repr=False, kw_only=True)
class LjungBoxTest(ColumnTest):
    """Ljung and Box's test that each column has no autocorrelation.

    Rows must be in time order and evenly spaced. An omitted row leaves a gap, so the others keep
    their lags. The verdict is on all columns: at each lag, a Wald form in their autocorrelations,
    whose correlations are the squares of the columns'. For one column it is Q. The units and
    location of each column do not matter. The null is independent rows from ``null``, at the
    sample's correlation, and only large values reject.

    Parameters
    ----------
    n_lags : int or "auto", default="auto"
        Lags from 1 to this are tested. ``"auto"`` is the square root of the rows used, rounded.
    model_df : int, default=0
        When the columns are residuals of ARMA(p, q) models, p + q. It is taken off each column's
        degrees of freedom. Simulated samples then leave out that many lags, which is approximate.

    Attributes
    ----------
    subtests_ : dict
        Each column's Q.
    n_lags_ : int
    autocorrelations_ : ndarray of shape (n_columns, n_lags)
        From lag 1. NaN at a lag that joins no two complete rows.
    autocorrelations_se_ : ndarray of shape (n_lags,)
        Their standard errors under the null.

    See Also
    --------
    LombTest : Looks for cycles, at even or uneven times.
    AutocorrelationDisplay : Plots the autocorrelations by lag.

    References
    ----------
    .. [1] Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
       Biometrika 65, 297-303.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import LjungBoxTest
    >>> noise = np.random.default_rng(0).standard_normal((401, 2))
    >>> test = LjungBoxTest().fit(noise[1:] + [0.8, 0] * noise[:-1])
    >>> test.n_lags_, test.reject_, round(float(test.autocorrelations_[0, 0]), 1)
    (20, True, 0.5)
    """

    n_lags: int | str = "auto"
    model_df: int = 0

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_integer("n_lags", self.n_lags, 1, or_auto=True)
        check.check_integer("model_df", self.model_df, 0)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        n = setting.n_samples
        n_lags = round(math.sqrt(n)) if self.n_lags == "auto" else int(self.n_lags)
        if n_lags >= n:
            raise TooFewRowsError(
                f"n_lags={n_lags} needs at least {n_lags + 1} rows, but X has {n} sample(s). "
                "Lower n_lags."
            )
        return _LjungBox(setting, n_lags, int(self.model_df), data.positions)

    def _store_details(self, outcome: Outcome) -> None:
        statistic = outcome.procedure.statistic
        assert isinstance(statistic, _LjungBox)
        weights = np.where(statistic.weights > 0, statistic.weights, np.nan)
        estimates = statistic.autocorrelations(outcome.data.samples)[0]
        self.n_lags_ = statistic.n_lags
        self.autocorrelations_ = np.where(np.isnan(weights), np.nan, estimates)
        self.autocorrelations_se_ = 1 / np.sqrt(weights)

    def _hypothesis(self) -> str:
        return f"no autocorrelation up to lag {self.n_lags_}: {self._independence()}"
