"""Approximate normal scores, for a distribution that can only be sampled."""

import numpy as np
from scipy import special

from mvnfit._core.typing import Array


def scores_by_reference(rows: Array, reference: Array) -> Array:
    """Map rows as one would map ``reference`` to normal margins and normal distances."""
    m, p = reference.shape
    levels = (np.arange(m) + 0.5) / m
    both, normal = np.vstack([reference, rows]), special.ndtri(levels)
    both = np.column_stack([_by_rank(column, m, normal) for column in both.T])
    values, vectors = np.linalg.eigh(both[:m].T @ both[:m] / m)
    both = both @ (vectors / np.sqrt(np.maximum(values, 1e-12)) @ vectors.T)
    radii = np.maximum(np.linalg.norm(both, axis=1), 1e-12)
    knots = np.linspace(normal[0], normal[-1], 65)  # the quantile function is slow and smooth
    targets = np.interp(normal, knots, np.sqrt(special.chdtri(p, special.ndtr(-knots))))
    return (both * (np.maximum(_by_rank(radii, m, targets), 0) / radii)[:, None])[m:]


def _by_rank(values: Array, m: int, targets: Array) -> Array:
    """The target at each value's rank among the first ``m``, rising slowly beyond their range."""
    known = np.sort(values[:m])
    mapped, tail = np.interp(values, known, targets), m // 100
    for end, inner, sign in (0, tail, -1), (-1, -1 - tail, 1):
        beyond = np.maximum(sign * (values - known[end]), 0)
        mapped += sign * np.log1p(beyond / (abs(known[end] - known[inner]) or 1.0))
    return mapped
