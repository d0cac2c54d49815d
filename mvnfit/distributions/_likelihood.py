"""Maximum likelihood for an elliptical law's shape, jointly with its location and scatter."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from mvnfit._core.typing import Array

#: (shape parameters, squared radii, columns) -> log density and its derivative in the radii.
LogDensity = Callable[[Array, Array, int], tuple[Array, Array]]


def fit_shape(
    white: Array,
    log_density: LogDensity,
    starts: Sequence[Sequence[float]],
    bounds: Sequence[tuple[float, float]],
) -> Array:
    """Shape parameters that maximize the likelihood of ``white``, (columns, rows).

    The radii are |A x - b|² with A triangular, so the scatter stays positive definite. The best of
    the local maxima from ``starts`` is returned.
    """
    p, n = white.shape
    below = np.tril_indices(p, -1)
    n_shape = len(bounds)

    def loss(theta: Array) -> tuple[float, Array]:
        shape, shift, log_diagonal, lower = np.split(theta, np.cumsum([n_shape, p, p]))
        matrix = np.diag(np.exp(log_diagonal))
        matrix[below] = lower
        spherical = matrix @ white - shift[:, None]
        radii = np.maximum(np.einsum("pn,pn->n", spherical, spherical), 1e-300)
        values, slopes = log_density(shape, radii, p)
        pull = spherical * (2 * slopes / n)
        by_matrix = pull @ white.T
        by_shape = [
            (log_density(shape + h, radii, p)[0] - log_density(shape - h, radii, p)[0]).mean()
            for h in 1e-4 * np.eye(n_shape)
        ]
        gradient = [
            np.divide(by_shape, 2e-4),
            -pull.sum(axis=1),
            np.diag(by_matrix) * np.diag(matrix) + 1,
            by_matrix[below],
        ]
        return -float(values.mean() + log_diagonal.sum()), -np.concatenate(gradient)

    limits = [*bounds, *[(None, None)] * p, *[(-20.0, 20.0)] * p, *[(None, None)] * len(below[0])]
    fits = [
        optimize.minimize(
            loss,
            np.concatenate([start, np.zeros(len(limits) - n_shape)]),
            jac=True,
            method="L-BFGS-B",
            bounds=limits,
            options={"maxiter": 2000, "ftol": 1e-13, "gtol": 1e-7},
        )
        for start in starts
    ]
    return min(fits, key=lambda fit: fit.fun).x[:n_shape]
