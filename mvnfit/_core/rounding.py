"""How much of a column's variance may be the rounding of its values, judged by the values alone.

A type says too little: single precision is often widened, and a file keeps only some decimals.
"""

import numpy as np

from mvnfit._core.typing import Array

_LOOKED_AT = 256  # values of each column


def _some(column: Array) -> Array:
    nonzero = column[column != 0].astype(np.float64)
    return nonzero[:: max(1, len(nonzero) // _LOOKED_AT)]


def _whole(values: Array) -> bool:
    """Whole numbers are taken for counts, which are exact."""
    return bool((values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**24)


def is_single(column: Array) -> bool:
    """Whether the values were once in single precision, if only before they were written out."""
    values = _some(column)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    same = (single == values).all() or (single.astype(str).astype(np.float64) == values).all()
    return bool(same) and not _whole(values)


def binary_noise(column: Array) -> float:
    """The variance of the error of one rounding to the column's floating-point precision."""
    values = _some(column).astype(np.float32 if is_single(column) else np.float64)
    return _variance(np.spacing(values).astype(np.float64))


def coarse_noise(column: Array) -> float:
    """The same for rounding to some decimals, to some significant digits, or to half precision."""
    values = _some(column)
    if _whole(values):
        return 0.0
    slack = 1.2e-7 if (values.astype(np.float32) == values).all() else 1e-13
    exponents = np.floor(np.log10(np.abs(values)))
    noises = [0.0]
    for leading in (np.full_like(exponents, exponents.max()), exponents):
        for digits in range(1, 10):
            steps = 10.0 ** (leading + 1 - digits)
            counts = np.abs(values / steps)
            allowed = 1e-6 + slack * counts
            if allowed.max() < 0.15 and (np.abs(counts - np.rint(counts)) <= allowed).all():
                noises.append(_variance(steps))
                break
    if (values.astype(np.float16) == values).all():
        noises.append(_variance(np.spacing(values.astype(np.float16)).astype(np.float64)))
    return max(noises)


def _variance(steps: Array) -> float:
    return float(np.square(steps).mean()) / 12 if len(steps) else 0.0  # Sheppard's correction


def noise_of_sums(columns: Array, weights: Array, targets: Array) -> Array:
    """The most variance that rounding can explain in each row of ``weights @ columns``.

    Sum i stands for column ``targets[i]`` less a linear function of the others.
    """
    with np.errstate(all="ignore"):
        binary = np.array([binary_noise(column) for column in columns])
        coarse = np.array([coarse_noise(column) for column in columns])
    # A column on a coarser grid than the target's may be exact, as a trend in tenths is.
    coarse = np.minimum(coarse, coarse[targets, None])
    # Arithmetic rounds at each term. The other factors are room for sampling error.
    noise = np.maximum((16 + len(columns)) * binary, 3 * coarse)
    return (np.square(weights) * noise).sum(axis=1)
