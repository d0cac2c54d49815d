"""Rows and factors for the size studies, by plain NumPy: none of mvnfit's samplers is used."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

Law = Callable[[np.random.Generator, int, int], np.ndarray]


def normal(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return rng.standard_normal((n, p))


def student(df: float) -> Law:
    return lambda rng, n, p: normal(rng, n, p) / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def mixture(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """A fifth of the rows have three times the covariance."""
    return normal(rng, n, p) * np.where(rng.random((n, 1)) < 0.2, np.sqrt(3), 1)


def kotz(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Kotz's law with nu = 2: the squared radius is chi-square on p + 2 degrees of freedom."""
    rows = normal(rng, n, p)
    return rows * np.sqrt(rng.chisquare(p + 2, (n, 1)) / (rows**2).sum(axis=1, keepdims=True))


def light(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Beta(1/2, 1/2) columns, lighter than every law above."""
    return np.cos(np.pi * rng.random((n, p)))


def skewed(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return rng.exponential(size=(n, p)) ** 2 - 2


def autoregressive(law: Law, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """AR(1) with coefficient 0.5, after 30 rows to forget the start."""
    rows = law(rng, n + 30, p)
    for t in range(1, len(rows)):
        rows[t] += 0.5 * rows[t - 1]
    return rows[30:]


def in_time(law: Law) -> Law:
    return partial(autoregressive, law)


def correlated(rows: np.ndarray) -> np.ndarray:
    """Mixed to a correlation of 0.5."""
    return rows @ np.linalg.cholesky((np.eye(rows.shape[1]) + 1) / 2).T


@cache
def _french() -> np.ndarray:
    from linearmodels.datasets import french

    return 100 * french.load()[["MktRF", "SMB", "HML", "Mom"]].to_numpy()


def french(n: int) -> np.ndarray:
    """The last n months of four factors, which hold momentum's crash; repeated if too few."""
    return _french()[np.arange(-n, 0) % len(_french())]


def dummies(n: int) -> np.ndarray:
    """The market, and an event dummy for each of five rows."""
    events = np.zeros((n, 5))
    events[np.arange(1, 6) * n // 6, np.arange(5)] = 1
    return np.column_stack([french(n)[:, 0], events])


def trend(n: int) -> np.ndarray:
    time = np.linspace(-1, 1, n)
    return np.column_stack([time, time**2])


DESIGNS: dict[str, Callable[[int], np.ndarray]] = {
    "none": lambda n: np.empty((n, 0)),
    "dummies": dummies,
    "french": french,
    "trend": trend,
}
