"""Risk premia from the regression of mean returns on betas."""

from typing import NamedTuple

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit.exceptions import DegenerateDataError


class TwoPass(NamedTuple):
    """The arrays of premia start with the zero-beta rate, if there is one."""

    premia: Array
    robust_errors: Array
    shanken_errors: Array
    r_squared: float
    #: The length of the pricing errors. By GLS it is measured against the residuals' covariance.
    distance: float


def two_pass(sample: Samples, *, zero_beta: bool, gls: bool) -> TwoPass:
    """Regress one sample's mean returns on its betas, by OLS or by GLS."""
    assert sample.factors is not None
    n, k, factors = sample.n_samples, sample.factors.n_features, sample.factors.white[0]
    # GLS is OLS on portfolios with white residuals. The factors are white until the end.
    weights = sample.whitening[0] if gls else np.eye(sample.n_features)
    mean, betas, residuals = (
        weights @ each[0] for each in (sample.mean, sample.loadings, sample.residuals)
    )
    ones = weights.sum(axis=1)
    design = np.column_stack([ones, betas]) if zero_beta else betas
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(design / lengths, 1e-10) < len(lengths):
        raise DegenerateDataError(
            "The assets' betas on some factor are exactly alike, or a mix of their other betas, so "
            "the premia cannot be told apart. Drop that factor, or add assets that differ in it."
        )
    solver = np.linalg.pinv(design / lengths) / lengths[:, None]
    premia = solver @ mean
    errors, slopes, noise = mean - design @ premia, premia[-k:], solver @ residuals

    # Each row moves the premia through the means, and through the betas in two ways.
    through_factors = np.zeros_like(noise)
    through_factors[-k:] = factors
    influence = through_factors + noise * (1 - slopes @ factors)
    influence += solver @ solver[-k:].T @ (factors * (errors @ residuals))

    units = np.eye(len(premia))
    units[-k:, -k:] = sample.factors.scale[0][:, None] * sample.factors.cholesky[0]
    shanken = (1 + slopes @ slopes) * np.square(units @ noise) + np.square(units @ through_factors)
    total = np.square(mean - ones * (ones @ mean) / (ones @ ones)).sum()
    return TwoPass(
        units @ premia,
        np.sqrt(np.square(units @ influence).mean(axis=1) / (n - k - 1)),
        np.sqrt(shanken.mean(axis=1) / n),
        float(1 - errors @ errors / total) if len(mean) > 1 and total else 1.0,
        float(np.linalg.norm(errors)),
    )
