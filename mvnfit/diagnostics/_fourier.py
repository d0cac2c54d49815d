"""Sums of x(t) exp(-2 pi i f t) over uneven times t, with no times-by-frequencies array.

Each class maps real (series, times) to complex (series, frequencies) in the precision given.
``work`` is the work per series, in the units of ``Statistic.work``.
"""

import math
from typing import Protocol

import numpy as np
from scipy import fft, sparse, special

from mvnfit._core.typing import Array

_BLOCK = 2**18  # phases held at once
_LONGEST_GRID = 2**24
# A Kaiser-Bessel kernel of this width, on grids oversampled twice, is good to about 1e-11.
_WIDTH = 12
_SHAPE = math.pi * math.sqrt((0.75 * _WIDTH) ** 2 - 0.8)


class FourierSums(Protocol):
    work: float

    def __call__(self, series: Array) -> Array: ...


class LatticeSums:
    """Computes the sums by one FFT, for whole-number times and frequencies k / size."""

    def __init__(self, slots: Array, size: int, count: int) -> None:
        self.slots, self.size, self.count = slots, size, count
        self.work = 0.4 * size

    def __call__(self, series: Array) -> Array:
        padded = np.zeros((len(series), self.size), dtype=series.dtype)
        padded[:, self.slots] = series
        return fft.rfft(padded)[:, 1 : self.count + 1]


class DirectSums:
    """Computes the sums directly, for one block of frequencies at a time."""

    def __init__(self, times: Array, frequencies: Array) -> None:
        self.times, self.frequencies = times, frequencies
        # The sines are shared by the series of a chunk, which are fewer the longer they are.
        self.work = len(times) * len(frequencies) * (0.01 + min(0.5, len(times) / 30_000))

    def __call__(self, series: Array) -> Array:
        sums = np.empty((len(series), len(self.frequencies)), np.result_type(series, np.complex64))
        step = max(1, _BLOCK // len(self.times))
        for start in range(0, len(self.frequencies), step):
            cycles = np.outer(self.times, self.frequencies[start : start + step])
            phases = (-2 * np.pi * (cycles - np.rint(cycles))).astype(series.dtype)
            sums.real[:, start : start + step] = series @ np.cos(phases)
            sums.imag[:, start : start + step] = series @ np.sin(phases)
        return sums


def _kernel(points: Array) -> tuple[Array, Array]:
    """The whole numbers around each point, and the kernel's weights on them."""
    nodes = np.ceil(points - _WIDTH / 2).astype(np.intp)[:, None] + np.arange(_WIDTH)
    inside = np.maximum(1 - np.square((nodes - points[:, None]) * (2 / _WIDTH)), 0)
    return nodes, special.i0(_SHAPE * np.sqrt(inside)) / special.i0(_SHAPE)


def _kernel_transform(cycles: Array) -> Array:
    root = np.sqrt(_SHAPE**2 - np.square(np.pi * _WIDTH * cycles))
    return _WIDTH * np.sinh(root) / (root * special.i0(_SHAPE))


def _sparse_rows(columns: Array, weights: Array, width: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * _WIDTH
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(columns), width))


class GriddedSums:
    """A non-uniform FFT of type 3 (Lee and Greengard 2005), for any times and frequencies.

    The values are spread on an even grid of times, transformed, and interpolated at the
    frequencies. Each of the two smoothings is undone by dividing by the kernel's transform.
    """

    def __init__(self, times: Array, frequencies: Array) -> None:
        step, middle = 1 / (4 * frequencies.max()), (times.min() + times.max()) / 2
        nodes, weights = _kernel((times - middle) / step)
        size = fft.next_fast_len(4 * int(np.abs(nodes).max()) + 4 * _WIDTH, real=True)
        weights /= _kernel_transform(nodes / size)
        self.spread = _sparse_rows(nodes % size, weights, size).T
        nodes, weights = _kernel(frequencies * step * size)
        weights /= _kernel_transform(frequencies * step)[:, None]
        self.gather = _sparse_rows(nodes + _WIDTH, weights, int(nodes.max()) + _WIDTH + 1)
        self.shift = np.exp(-2j * np.pi * frequencies * middle)
        self.work = self.estimate(times, frequencies)

    @staticmethod
    def estimate(times: Array, frequencies: Array) -> float:
        size = 8 * np.ptp(times) * frequencies.max() + 8 * _WIDTH
        work = 0.6 * size + 0.5 * len(times) + 1.2 * len(frequencies)
        return float(work) if size <= _LONGEST_GRID else math.inf

    def __call__(self, series: Array) -> Array:
        real = series.dtype
        spectrum = fft.rfft(self.spread.astype(real) @ series.T, axis=0)
        # The kernel reaches below frequency zero, where a real series' spectrum is mirrored.
        below, above = spectrum[_WIDTH:0:-1].conj(), spectrum[: self.gather.shape[1] - _WIDTH]
        spectrum = np.ascontiguousarray(np.concatenate([below, above]))
        sums = (self.gather.astype(real) @ spectrum.view(real)).view(spectrum.dtype)
        return np.multiply(sums.T, self.shift.astype(sums.dtype), order="C")


def fourier_sums(times: Array, frequencies: Array) -> FourierSums:
    """Choose the cheaper way to compute the sums at these times and positive frequencies."""
    direct = DirectSums(times, frequencies)
    if direct.work <= GriddedSums.estimate(times, frequencies):
        return direct
    return GriddedSums(times, frequencies)
