"""Lomb's normalized periodogram, and the frequencies to search."""

import math

import numpy as np
from scipy import fft

from mvnfit._core.typing import Array
from mvnfit.diagnostics._fourier import FourierSums, LatticeSums, fourier_sums

_OVERSAMPLING = 4  # frequencies per 1 / span, which is about the width of a peak
_ALIAS = 0.9  # times this close to being in phase at a frequency mirror the spectrum about its half
_BLOCK = 2**18  # powers held at once


def _lattice_slots(times: Array) -> Array | None:
    """Return the times in units of their smallest gap, or None if they fill no such grid."""
    smallest, span = np.diff(np.sort(times)).min(), times.max()
    if smallest * 4 * len(times) < span:
        return None
    counts = times * (round(span / smallest) / span)
    slots = np.rint(counts)
    return slots.astype(np.intp) if np.abs(counts - slots).max() < 1e-7 else None


def _window(times: Array, frequencies: Array) -> Array:
    """The mean of exp(-2 pi i f t) over the times."""
    return fourier_sums(times, frequencies)(np.ones((1, len(times))))[0] / len(times)


def _default_search(times: Array) -> tuple[Array, FourierSums]:
    """Frequencies up to twice the mean Nyquist frequency, or to where aliases begin."""
    span, n_gaps = times.max(), len(np.unique(times)) - 1
    slots = _lattice_slots(times)
    if slots is not None:
        steps = int(slots.max())
        size = fft.next_fast_len(_OVERSAMPLING * steps, real=True)
        count = min(size * n_gaps // steps, (size - 1) // 2)
        return np.arange(1, count + 1) * (steps / size / span), LatticeSums(slots, size, count)
    # Month ends are on no exact grid, yet alias like one. A grid has a slot for every time, so its
    # rate is about the mean rate or more; and above twice that, its aliases are out of range.
    count, unit = _OVERSAMPLING * n_gaps, 1 / (_OVERSAMPLING * span)
    rates = np.arange(math.ceil(0.9 * count), 2 * count + 1)
    in_phase = rates[np.abs(_window(times, rates * unit)) > _ALIAS]
    if len(in_phase):
        count = (int(in_phase[0]) - 1) // 2
    frequencies = np.arange(1, count + 1) * unit
    return frequencies, fourier_sums(times, frequencies)


class Periodogram:
    """The periodogram at fixed times, which start from 0, and fixed frequencies."""

    def __init__(self, times: Array, frequencies: Array | None) -> None:
        if frequencies is None:
            self.frequencies, self.sums = _default_search(times)
        else:
            self.frequencies, self.sums = frequencies, fourier_sums(times, frequencies)
        # The window at 2f has the phase -2 omega tau, and gives both sums of squares.
        window = _window(times, 2 * self.frequencies)
        self.rotation = np.exp(-0.5j * np.angle(window))
        shares = 1 + np.abs(window)[:, None] * [1, -1]
        # Where the sine is zero at every time, as at a grid's Nyquist frequency, it fits nothing.
        self.weights = np.where(shares > 1e-8, 1 / (len(times) * np.maximum(shares, 1e-8)), 0.0)
        self.work = self.sums.work + 0.4 * len(self.frequencies)
        # Horne and Baliunas: n up to the mean Nyquist frequency, and in proportion beyond it.
        independent = 2 * np.ptp(self.frequencies) * times.max() + 1
        self.n_independent = float(min(independent, len(self.frequencies)))

    def _block(self, series: Array) -> Array:
        sums = self.sums(series)
        sums *= self.rotation.astype(sums.dtype)
        terms = sums.view(series.dtype)  # cosine and sine sums, in turn
        terms *= terms
        terms *= self.weights.ravel().astype(series.dtype)
        return terms[:, ::2] + terms[:, 1::2]

    def _split(self, series: Array) -> list[Array]:
        step = max(1, int(_BLOCK // max(len(self.frequencies), min(self.work, _BLOCK / 8) / 4)))
        return [series[start : start + step] for start in range(0, len(series), step)]

    def power(self, series: Array) -> Array:
        """Power as (series, frequencies), of series with mean 0 and variance 1."""
        return np.concatenate([self._block(block) for block in self._split(series)])

    def peaks(self, series: Array) -> Array:
        """The highest power of each series."""
        peaks = [self._block(block).max(axis=1) for block in self._split(series)]
        return np.concatenate(peaks).astype(np.float64)


def false_alarm_log_probability(power: Array, n_independent: Array) -> Array:
    """log(1 - (1 - exp(-power))^M), finite for any power."""
    log_none = n_independent * np.log1p(-np.exp(-np.clip(power, 1e-15, 600)))
    return np.log(-np.expm1(log_none)) - np.maximum(power - 600, 0)


def false_alarm_level(probability: float, n_independent: float) -> float:
    """The power whose false-alarm probability is this."""
    return -math.log(-math.expm1(math.log1p(-probability) / n_independent))
