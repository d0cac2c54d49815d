"""Two factor models compared by their squared Sharpe ratios."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._math.regression import squared_sharpe
from mvnfit._math.tails import normal_log_pvalue


def compare_sharpe(a: Samples, b: Samples) -> tuple[float, float, float]:
    """The difference, its z statistic and p-value (Barillas, Kan, Robotti and Shanken 2020)."""
    (first, influence_a), (second, influence_b) = _estimate(a), _estimate(b)
    error = np.sqrt(np.mean(np.square(influence_a - influence_b)) / a.n_samples)
    z = (first - second) / error
    return first - second, float(z), float(np.exp(normal_log_pvalue(z, "two-sided")))


def _estimate(factors: Samples) -> tuple[float, Array]:
    """The squared Sharpe ratio less its bias under normality, and each row's influence on it."""
    n, k, squared = factors.n_samples, factors.n_features, squared_sharpe(factors)[0]
    tangency = factors.whitening[0] @ factors.mean[0] @ factors.white[0]
    return float((squared * (n - k - 2) - k) / n), 2 * tangency - tangency**2 + squared


def added_factors(returns: Array, base: list[int], other: list[int]) -> list[int]:
    """The fewest of the ``other`` rows of ``returns`` that, with ``base``, span them all.

    Models nest by what they span, whatever their columns are called. A factor less a constant
    cost is no portfolio of that factor, so the regressions must have no intercept.
    """
    returns = np.hstack([returns, -returns])  # which makes every intercept zero
    added: list[int] = []
    for row in other:
        if row in base:
            continue
        spanning = returns[[*base, *added]]
        with np.errstate(all="ignore"):
            if not Samples(returns[None, [row]], Samples(spanning[None])).explained[0, 0]:
                added.append(row)
    return added
