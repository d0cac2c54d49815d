"""Special functions for the t copula and the skew t, in forms fast enough for many refits."""

import numpy as np
from scipy import special

from mvnfit._core.samples import transposed
from mvnfit._core.typing import Array

SMALLEST_TAIL = 1e-100
# Debye's polynomials over their leading power, from the highest power down (DLMF 10.41.10).
_DEBYE = (
    np.array([185910725, -446185740, 349922430, -94121676, 4465125]) / 39813120,
    np.array([425425, -765765, 369603, -30375]) / 414720,
    np.array([385, -462, 81]) / 1152,
    np.array([5, -3]) / 24,
)


def squared_norms(stack: Array) -> Array:
    """Return each row's sum of squares, as (samples, 1, rows)."""
    return np.einsum("spn,spn->sn", stack, stack)[:, None]


def inverse_root(matrices: Array) -> tuple[Array, Array]:
    """Return the inverse symmetric roots, and their log determinants as (samples, 1, 1)."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-14)[:, None]
    root = vectors / np.sqrt(values) @ transposed(vectors)
    return root, -np.log(values).sum(axis=-1, keepdims=True) / 2


def t_log_density(squares: Array | float, df: Array, p: int) -> Array:
    """Return the log density of a spherical t distribution at these squared radii."""
    constant = special.gammaln((df + p) / 2) - special.gammaln(df / 2) - p / 2 * np.log(np.pi * df)
    return constant - (df + p) / 2 * np.log1p(squares / df)


def _hill_correction(y: Array, df: Array) -> Array:
    b = 48 * (df - 0.5) ** 2
    return (y + 3 - (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + (100 + b))) / b


def t_to_normal(x: Array, df: Array, *, exact: bool) -> Array:
    """Return the normal quantiles of t values. The approximation is Hill's, algorithm 395."""
    if exact:
        tail = np.maximum(special.stdtr(df, -np.abs(x)), SMALLEST_TAIL)
        return np.copysign(special.ndtri(tail), x)
    y = (df - 0.5) * np.log1p(x * x / df)
    return np.copysign(np.sqrt(y) * (1 + _hill_correction(y, df)), x)


def normal_to_t(z: Array, df: Array, *, exact: bool) -> Array:
    """Invert ``t_to_normal``."""
    if exact:
        return np.copysign(special.stdtrit(df, special.ndtr(-np.abs(z))), z)
    squares = z * z
    y = squares / (1 + (squares + 3) / (48 * (df - 0.5) ** 2 + 4 * squares)) ** 2
    for _ in range(2):  # Newton's steps, with a rough slope
        excess = _hill_correction(y, df)
        y -= (y - squares / (1 + excess) ** 2) / (1 + 1.2 * excess * y / (y + 3))
    return np.copysign(np.sqrt(df * np.expm1(y / (df - 0.5))), z)


def spherical_t_to_normal(stack: Array, df: Array, p: int, *, exact: bool) -> Array:
    """Give rows of a spherical t in ``p`` dimensions the normal radius of the same rank.

    The radius and the direction are independent, so this is Rosenblatt's map in polar coordinates.
    """

    def radii(root_logs: Array) -> Array:
        tail = special.betainc(df / 2, p / 2, np.exp(-(root_logs**2)))
        return np.sqrt(special.chdtri(p, np.maximum(tail, SMALLEST_TAIL)))

    squares = np.maximum(squared_norms(stack), 1e-300)
    root_logs = np.sqrt(np.log1p(squares / df))  # the normal radius is nearly linear in this
    if exact:
        return stack * (radii(root_logs) / np.sqrt(squares))
    knots = np.linspace(root_logs.min(axis=-1), root_logs.max(axis=-1), 24, axis=-1)
    tables = zip(root_logs, knots[:, 0], radii(knots)[:, 0], strict=True)
    return stack * (np.stack([np.interp(*table) for table in tables]) / np.sqrt(squares))


def log_bessel_k(order: Array, x: Array, low: Array) -> Array:
    """Return log K, from SciPy in the samples marked ``low``, and else by Debye's expansion.

    SciPy's function is twenty times slower, and overflows at a high order and a small argument.
    The expansion's error is below 1e-4 from order 3, and below 1e-6 from order 10.
    """
    root = np.sqrt(order * order + x * x)
    inverse = 1 / root
    square, series = np.square(order * inverse), np.zeros_like(root)
    for first, second, *rest in _DEBYE:
        term = first * square + second
        for coefficient in rest:
            term *= square
            term += coefficient
        series += term
        series *= inverse
    values = np.log(np.sqrt(np.pi / 2 * inverse) * (1 + series)) - root
    values += order * np.log((order + root) / x)
    if (low := low.ravel() & (x.max(axis=(1, 2)) < 1e8)).any():  # beyond, SciPy's gives NaN
        values[low] = np.log(special.kve(order[low], x[low])) - x[low]
    return values
