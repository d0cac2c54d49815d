"""A test for cycles at uneven times (Straja, "Lomb periodogram")."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Needs
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.diagnostics._base import ColumnTest
from mvnfit.diagnostics._periodogram import (
    Periodogram,
    false_alarm_level,
    false_alarm_log_probability,
)
from mvnfit.diagnostics._times import elapsed_times
from mvnfit.exceptions import ParameterError


class _Lomb(Statistic):
    question = "serial"
    invariance = "columns"
    uses_row_order = takes_times = True

    def __init__(self, setting: Setting, periodogram: Periodogram) -> None:
        super().__init__(setting)
        self.periodogram = periodogram
        self.parts = [Part(None), *(Part(column) for column in range(setting.n_features))]

    def __call__(self, samples: Samples) -> Array:
        series = samples.standardized.reshape(-1, samples.n_samples)
        peaks = self.periodogram.peaks(series).reshape(len(samples), -1)
        return np.column_stack([peaks.max(axis=1), peaks])

    def log_pvalues(self, values: Array) -> Array:
        p = self.setting.n_features
        searched = self.periodogram.n_independent * np.array([p] + [1] * p)
        return false_alarm_log_probability(values, searched)

    def work(self) -> float:
        p = self.setting.n_features
        return super().work() * (1 + p / 200) + p * self.periodogram.work


@dataclass(eq=False, repr=False, kw_only=True)
class LombTest(ColumnTest):
    """Lomb's periodogram of each column, and a test that its highest peak is only noise.

    Times may be uneven, unordered or repeated. The verdict is on the highest peak of any column.
    The units and location of each column, and the origin of time, do not matter. The null is
    independent rows from ``null``, at the same times and the sample's correlation, and only high
    peaks reject. ``method="auto"`` always simulates: the closed form is rough, and takes the
    columns as independent.

    Parameters
    ----------
    times : array-like of shape (n_samples,), optional
        Numbers, dates or durations, one for each row of X, omitted rows included. Dates and
        durations are counted in days. The default is a frame's date index, or else row numbers.
    frequencies : array-like, optional
        Positive, in cycles per unit of time. The default has about four for each 1 / (span of the
        times), up to twice the mean Nyquist frequency. For times on or near a grid it stops below
        that grid's Nyquist frequency, beyond which aliases tie with the true peak.

    Attributes
    ----------
    subtests_ : dict
        Each column's highest peak, with its false-alarm probability.
    frequencies_ : ndarray of shape (n_frequencies,)
    power_ : ndarray of shape (n_columns, n_frequencies)
        Normalized by the variance with divisor n, so that noise averages about 1.
    peak_frequency_, peak_power_ : ndarray of shape (n_columns,)
    n_independent_frequencies_ : float
        The M of the analytic false-alarm probability, 1 - (1 - exp(-power))^M.
    time_unit_ : {"day", "row", "unit of time"}
        What the frequencies are cycles per.

    See Also
    --------
    LjungBoxTest : Tests for autocorrelation in evenly spaced rows.
    PeriodogramDisplay : Plots the periodogram with its significance levels.

    References
    ----------
    .. [1] Lomb, N. R. (1976). Least-squares frequency analysis of unequally spaced data.
       Astrophysics and Space Science 39, 447-462.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import LombTest
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 100, size=120)
    >>> X = (np.sin(2 * np.pi * 0.8 * times) + rng.standard_normal(120))[:, None]
    >>> test = LombTest(times=times).fit(X)
    >>> test.reject_, round(float(test.peak_frequency_[0]), 2)
    (True, 0.8)
    """

    times: ArrayLike | None = None
    frequencies: ArrayLike | None = None

    def threshold(self, significance: float | None = None, *, joint: bool = True) -> float:
        """The power above which a peak is significant, by the method of ``pvalue_``.

        Parameters
        ----------
        significance : float, optional
            By default, the test's own.
        joint : bool, default=True
            Allow for having searched every column, as ``pvalue_`` does. False gives the level for
            one column chosen in advance, as in ``subtests_``.

        Returns
        -------
        float
            Infinite if too few samples were simulated to reach that significance.
        """
        check_is_fitted(self)
        level = self._as_fitted().significance if significance is None else significance
        check.check_between("significance", level, 0, 1)
        check.check_flag("joint", joint)
        if self._simulated_peaks is None:
            columns = len(self.power_) if joint else 1
            return false_alarm_level(level, columns * self.n_independent_frequencies_)
        peaks = self._simulated_peaks[:, :1] if joint else self._simulated_peaks[:, 1:]
        rank = np.count_nonzero(np.arange(1, len(peaks) + 1) / (len(peaks) + 1) <= level)
        return float(np.sort(peaks, axis=0)[-rank].mean()) if rank else np.inf

    def _frequencies(self) -> Array | None:
        if self.frequencies is None:
            return None
        frequencies = np.atleast_1d(check.as_finite_array("frequencies", self.frequencies))
        if frequencies.ndim > 1 or not frequencies.size or frequencies.min() <= 0:
            raise ParameterError(
                "frequencies must be a list of numbers above 0, in cycles per unit of time; "
                f"got {self.frequencies!r:.80}."
            )
        return frequencies

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._frequencies()

    def _needs(self) -> Needs:
        return Needs.of_fit(self, affine=False, labels=self.times is None)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        times, _ = elapsed_times(self.times, data)
        return _Lomb(setting, Periodogram(times, self._frequencies()))

    def _store_details(self, outcome: Outcome) -> None:
        statistic = outcome.procedure.statistic
        assert isinstance(statistic, _Lomb)
        periodogram = statistic.periodogram
        self.frequencies_ = periodogram.frequencies
        self.power_ = periodogram.power(outcome.data.samples.standardized[0])
        self.peak_frequency_ = self.frequencies_[self.power_.argmax(axis=1)]
        self.peak_power_ = self.power_.max(axis=1)
        self.n_independent_frequencies_ = periodogram.n_independent
        _, self.time_unit_ = elapsed_times(self.times, outcome.data)
        self._simulated_peaks = None if outcome.null is None else outcome.null.values

    def _hypothesis(self) -> str:
        return f"no cycle: {self._independence()}"

    def _notes(self) -> list[str]:
        column = int(self.peak_power_.argmax())
        frequency = self.peak_frequency_[column]
        peak = (
            f"The highest peak is in column {list(self.subtests_)[column]}, at {frequency:.4g} "
            f"cycles per {self.time_unit_} (a period of {1 / frequency:.4g})."
        )
        return [peak, *super()._notes()]
