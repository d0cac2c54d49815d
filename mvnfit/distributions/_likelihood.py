"""Maximum likelihood for the shape, location and scatter of an elliptical distribution."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mvnfit._core.typing import Array

#: (shape parameters, squared radii) -> log density and its derivative in the radii.
LogDensity = Callable[[Array, Array], tuple[Array, Array]]

_LOG_SCALE_LIMIT = 20.0


class Maximum(NamedTuple):
    """The result of a search. Under it, the radius of a row x is |matrix x - shift|."""

    shape: Array
    matrix: Array
    shift: Array
    #: Whether the scatter shrank without end, onto rows that coincide or lie in a plane.
    collapsed: bool = False
    #: How far the mean log-likelihood of a row is above that of the normal distribution.
    gain: float = 0.0


def _squared_norms(columns: Array) -> Array:
    return np.maximum(np.einsum("pn,pn->n", columns, columns), 1e-300)


def maximize(
    white: Array,
    frame: Array,
    origin: Array,
    log_density: LogDensity,
    starts: Sequence[Sequence[float]],
    bounds: Sequence[tuple[float, float]],
) -> Maximum:
    """Return the best of the local maxima that are reached from the shapes in ``starts``.

    ``white`` is a whitened sample, as (columns, rows). The search starts from the location and
    scatter that make ``frame @ white - origin`` spherical. Its matrix is triangular, so the scatter
    stays positive definite.
    """
    points = frame @ white - origin[:, None]
    p, n = points.shape
    below, k = np.tril_indices(p, -1), len(bounds)
    steps = 1e-4 * np.eye(k)

    def unpack(theta: Array) -> Maximum:
        log_diagonal = theta[k + p : k + 2 * p]
        matrix = np.diag(np.exp(log_diagonal))
        matrix[below] = theta[k + 2 * p :]
        return Maximum(theta[:k], matrix, theta[k : k + p], bool(log_diagonal.max() > 8))

    def loss(theta: Array) -> tuple[float, Array]:
        shape, matrix, shift, *_ = unpack(theta)
        spherical = matrix @ points - shift[:, None]
        radii = _squared_norms(spherical)
        values, slopes = log_density(shape, radii)
        pull = spherical * (2 * slopes / n)
        by_matrix = pull @ points.T
        by_shape = [
            (log_density(shape + h, radii)[0] - log_density(shape - h, radii)[0]).sum()
            for h in steps
        ]
        gradient = [
            np.divide(by_shape, 2e-4 * n),
            -pull.sum(axis=1),
            by_matrix.diagonal() * matrix.diagonal() + 1,
            by_matrix[below],
        ]
        return -float(values.sum() / n + theta[k + p : k + 2 * p].sum()), -np.concatenate(gradient)

    free, scales = (None, None), (-_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT)
    limits = [*bounds, *[free] * p, *[scales] * p, *[free] * len(below[0])]
    fits = [
        optimize.minimize(
            loss,
            np.concatenate([start, np.zeros(len(limits) - k)]),
            jac=True,
            method="L-BFGS-B",
            bounds=limits,
            options={"maxiter": 2000, "ftol": 1e-12, "gtol": 1e-6},
        )
        for start in starts
    ]
    fit = min(fits, key=lambda fit: fit.fun)
    best = unpack(fit.x)
    normal = -p / 2 * np.log(2 * np.pi * np.e * np.square(white).mean())
    return best._replace(
        matrix=best.matrix @ frame,
        shift=best.matrix @ origin + best.shift,
        gain=float(np.log(frame.diagonal()).sum() - fit.fun - normal),
    )
