"""Linear algebra on stacks of small symmetric matrices."""

import numpy as np

from mvnfit._core.typing import Array


def quadratic_form(vectors: Array, matrices: Array) -> Array:
    """g' V⁻¹ g for each sample; NaN where V is singular to working precision."""
    size, q = vectors.shape
    # The last row of the Cholesky factor of [[V, g], [g', huge]] solves the triangular system.
    bordered = np.empty((size, q + 1, q + 1))
    bordered[:, :q, :q], bordered[:, q, q] = matrices, 1e300
    bordered[:, q, :q] = bordered[:, :q, q] = vectors
    try:
        factor = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        if size == 1:
            return np.full(1, np.nan)
        return np.concatenate([quadratic_form(vectors[[i]], matrices[[i]]) for i in range(size)])
    return np.square(factor[:, q, :q]).sum(axis=-1)


def is_positive_definite(matrices: Array) -> Array:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(matrices)[:, 0] > 0
    return np.ones(len(matrices), dtype=bool)
