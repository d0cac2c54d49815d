"""The multivariate regression of a stack on its factors."""

from typing import NamedTuple

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array


def _factors(samples: Samples) -> Samples:
    assert samples.factors is not None
    return samples.factors


def coefficient_map(factors: Samples) -> Array:
    """T, which turns coefficients on (1, whitened factors) into coefficients on (1, factors).

    The inverse of X'X is T T' / n.
    """
    k = factors.n_features
    mapping = np.zeros((len(factors), k + 1, k + 1))
    mapping[:, 0, 0] = 1
    mapping[:, 0, 1:] = -(factors.whitening @ factors.mean[..., None])[..., 0]
    mapping[:, 1:, 1:] = transposed(factors.whitening)
    return mapping


def squared_sharpe(factors: Samples) -> Array:
    """The highest squared Sharpe ratio that a portfolio of these columns had."""
    return np.square(factors.whitening @ factors.mean[..., None]).sum(axis=(1, 2))


def hypothesis_roots(samples: Samples, hypothesis: Array, value: Array | None) -> Array:
    """Nonzero eigenvalues of E⁻¹H for ``hypothesis @ coefficients == value``, largest first.

    The coefficients are (intercept and factors) by (columns). A value of None is zero.
    """
    contrast = hypothesis @ coefficient_map(_factors(samples))
    gap = contrast @ transposed(np.concatenate([samples.mean[..., None], samples.loadings], -1))
    if value is not None:
        gap -= value
    gap = np.linalg.solve(samples.cholesky, transposed(gap) / samples.scale[..., None])
    if len(hypothesis) == 1:
        return np.square(gap).sum(axis=1) / np.square(contrast).sum(axis=-1)
    gap = gap @ np.linalg.inv(np.linalg.qr(transposed(contrast), mode="r"))
    return np.square(np.linalg.svd(gap, compute_uv=False))


class Residualizer(NamedTuple):
    """A fitted regression, kept in centred form so that distant means cost no accuracy."""

    mean: Array
    factor_mean: Array
    betas: Array  # (columns, factors)

    @classmethod
    def fit(cls, sample: Samples) -> "Residualizer":
        if sample.factors is None:
            return cls(sample.mean[0], np.zeros(0), sample.loadings[0])
        factors = sample.factors
        return cls(sample.mean[0], factors.mean[0], sample.loadings[0] @ factors.whitening[0])

    @property
    def alphas(self) -> Array:
        return self.mean - self.betas @ self.factor_mean

    def residuals(self, values: Array, factors: Array) -> Array:
        """Both arguments, and the result, are rows by columns."""
        return values - self.mean - (factors - self.factor_mean) @ self.betas.T


def _kappas(squared_residuals: Array, distances: Array, n_factors: int) -> Array:
    """Each asset's kappa: Mardia's kurtosis of it and the factors over its normal mean, less 1.

    The kurtosis of all assets together would shrink to the normal's as their number nears n.
    """
    n, width = len(distances), 1 + n_factors
    own = np.einsum("pn,pn->p", squared_residuals, squared_residuals)
    kurtosis = (own + 2 * (squared_residuals @ distances) + distances @ distances) / n
    return kurtosis * (n + 1) / ((n - 1) * width * (width + 2)) - 1


def market_model(sample: Samples) -> dict[str, Array | float]:
    """Estimates and their standard errors, plain and for elliptical returns (Zhou, section I.C)."""
    factors, fit = _factors(sample), Residualizer.fit(sample)
    n, k = sample.n_samples, factors.n_features
    squares = np.square(sample.residuals[0])
    variance, sharpe2 = squares.mean(axis=-1), squared_sharpe(factors)[0]
    squares /= np.where(variance > 0, variance, 1.0)[:, None]
    kappas = _kappas(squares, factors.squared_distances[0], k)
    noise = np.sqrt(variance / (n - k - 1))
    betas_se = np.outer(noise, np.linalg.norm(factors.whitening[0], axis=0))
    unexplained = variance / (variance + np.square(sample.loadings[0]).sum(axis=-1))
    r_squared_se = 2 * unexplained * np.sqrt((1 - unexplained) / n)
    return {
        "alphas": fit.alphas,
        "alphas_se": noise * np.sqrt(1 + sharpe2),
        "alphas_se_adjusted": noise * np.sqrt(1 + (1 + kappas) * sharpe2),
        "betas": fit.betas,
        "betas_se": betas_se,
        "betas_se_adjusted": betas_se * np.sqrt(1 + kappas)[:, None],
        "r_squared": 1 - unexplained,
        "r_squared_se": r_squared_se,
        "r_squared_se_adjusted": r_squared_se * np.sqrt(1 + kappas),
        "kappa": float(kappas.mean()),
    }
