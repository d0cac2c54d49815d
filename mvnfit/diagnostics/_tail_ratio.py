"""How many more rows lie far out than a normal distribution would put there."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from mvnfit._core.typing import Columns
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import as_table


class TailRatio(NamedTuple):
    """The observed share of far rows over the normal share, and its confidence interval."""

    ratio: float
    low: float
    high: float


def tail_ratio(
    X: Any,
    level: float = 0.01,
    confidence: float = 0.95,
    *,
    factors: Columns | None = None,
    nan_policy: str = "raise",
) -> TailRatio:
    """Measure how heavy the tails are: the rows outside a normal ellipse, over the share expected.

    A ratio of 3.5 means that 3.5% of the rows lie outside the ellipse that should leave out 1%. On
    a large sample, where a test rejects any small departure, this says how large it is. It sees
    only the tails, so a ratio near 1 does not show normality. It grows with the number of columns.
    The interval is Wilson's. It is wider than needed for moderate tails, and too narrow for tails
    as heavy as a t distribution's with 4 degrees of freedom or fewer.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
    level : float, default=0.01
        The share of a normal sample that the ellipse leaves out.
    confidence : float, default=0.95
        The coverage of the interval.
    factors : str, int, list of them or None, default=None
        Columns of X to regress the rest on, with an intercept. The residuals are measured.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows with a missing value.

    Returns
    -------
    named tuple of float
        ``ratio``, and the ends of its interval, ``low`` and ``high``.

    See Also
    --------
    DirectionTest : Finds which columns are not normal.
    MahalanobisOutliers : Flags the far rows.

    References
    ----------
    .. [1] Wilson, E. B. (1927). Probable inference, the law of succession, and statistical
       inference. Journal of the American Statistical Association 22, 209-212.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from mvnfit import tail_ratio
    >>> [round(figure, 1) for figure in tail_ratio(load_wine().data)]
    [4.5, 2.3, 8.6]
    """
    check.check_between("level", level, 0, 1)
    check.check_between("confidence", confidence, 0, 1)
    check.check_choice("nan_policy", nan_policy, ("raise", "omit"))
    data = Data.split(as_table(X, allow_1d=True, factors=factors), factors, nan_policy)
    n, p, k = data.n_samples, data.n_features, data.n_factors
    data.require_rows(p + k + 2, "tail_ratio")
    data.require_variation()
    data.warn_of_selective_gaps()
    sample = data.samples
    # A normal row's squared distance is n (1 - leverage) times a beta variable.
    room = np.full(n, n - 1.0) - (
        0 if sample.factors is None else sample.factors.squared_distances[0]
    )
    free = room > 1e-8 * n  # a dummy's own row has no residual
    cut = special.betainccinv(p / 2, (n - k - p - 1) / 2, level)
    count = int(np.count_nonzero(free & (sample.squared_distances[0] > cut * room)))
    low, high = stats.binomtest(count, int(free.sum())).proportion_ci(confidence, "wilson")
    return TailRatio(count / int(free.sum()) / level, float(low) / level, float(high) / level)
