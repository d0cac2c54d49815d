"""How often the textbook tests of means and of a covariance model reject a true hypothesis."""

import numpy as np
from scipy import stats

from mvnfit._core.random import as_seed
from mvnfit._core.typing import Array, RandomState

RESAMPLES = 500
_MOST_ROWS = 5000


def wilks_pvalues(groups: list[Array]) -> Array:
    """Test equal means by Rao's F, or a mean of 0 in one group, in stacks of (rows, columns)."""
    sizes, p = np.array([group.shape[1] for group in groups]), groups[0].shape[2]
    means = np.stack([group.mean(axis=1) for group in groups], axis=1)
    between = (means.swapaxes(1, 2) * sizes) @ means
    within = sum(group.swapaxes(1, 2) @ group for group in groups) - between
    if len(groups) > 1:
        means = means - (sizes @ means)[:, None] / sizes.sum()
        between = (means.swapaxes(1, 2) * sizes) @ means
    q, error_df = max(len(groups) - 1, 1), sizes.sum() - len(groups)
    root = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1
    df = (error_df - (p - q + 1) / 2) * root - (p * q - 2) / 2
    with np.errstate(all="ignore"):  # a resample of a small table can be singular
        log_ratio = np.linalg.slogdet(within + between)[1] - np.linalg.slogdet(within)[1]
        return np.asarray(stats.f.sf(np.expm1(log_ratio / root) * df / (p * q), p * q, df))


def manova_rate(values: Array, cells: Array, level: float, seed: RandomState) -> float:
    """Resample each group from its own residuals, and return the share that a MANOVA rejects.

    ``values`` are (rows, columns). Pooled residuals would hide the effect of unequal spreads.
    """
    rng, share = np.random.default_rng(as_seed(seed)), min(1, _MOST_ROWS / len(values))
    groups = [values[cells == cell] for cell in np.unique(cells)]
    residuals = [(g - g.mean(axis=0)) * np.sqrt(len(g) / max(len(g) - 1, 1)) for g in groups]
    pvalues = [
        wilks_pvalues(
            [g[rng.integers(len(g), size=(25, int(np.ceil(share * len(g)))))] for g in residuals]
        )
        for _ in range(RESAMPLES // 25)
    ]
    return float(np.mean(np.concatenate(pvalues) <= level))


def covariance_model_rate(kurtosis_ratio: float, df: int, level: float) -> float:
    """Return the rate for elliptical rows, whose kurtosis ratio multiplies the chi-square."""
    return float(stats.chi2.sf(stats.chi2.isf(level, df) / kurtosis_ratio, df))
