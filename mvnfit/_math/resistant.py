"""A regression and a scatter that far rows do not sway, by reweighting as for a t distribution."""

from typing import NamedTuple

import numpy as np

from mvnfit._core.typing import Array

_DF = 4
_MOST_STEPS = 40


class Resistant(NamedTuple):
    """``spherical`` is ``matrix @ white - coefficients @ design``."""

    matrix: Array
    coefficients: Array
    spherical: Array
    #: Of each row, in the weighted regression.
    leverage: Array


def resistant_fit(white: Array, factors: Array | None = None) -> Resistant:
    """For whitened (columns, rows). The design is a constant, and then the factors."""
    p, n = white.shape
    design = np.ones((1, n)) if factors is None else np.vstack([np.ones(n), factors])
    matrix, coefficients, spherical = np.eye(p), np.zeros((p, len(design))), white
    for _ in range(_MOST_STEPS):
        weights = 1 / (_DF + np.einsum("pn,pn->n", spherical, spherical))
        weights /= weights.sum()
        projection = np.linalg.solve((design * weights) @ design.T, design * weights)
        change = spherical @ projection.T
        spherical = spherical - change @ design
        step = np.linalg.inv(np.linalg.cholesky((spherical * weights) @ spherical.T))
        matrix, coefficients = step @ matrix, step @ (coefficients + change)
        spherical = step @ spherical
        # A norm that no rotation changes, so that the fit is affine equivariant.
        if np.linalg.norm(step @ step.T - np.eye(p)) < 0.02 * np.sqrt(p):
            break
    return Resistant(matrix, coefficients, spherical, np.einsum("kn,kn->n", design, projection))
