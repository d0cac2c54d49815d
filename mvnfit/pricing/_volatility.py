"""Whether residual variance moves with the factors, which the normal null rules out."""

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._math.leverage import fitted_exactly

_MOST_ROWS = 10_000  # evenly spaced; they find any dependence that matters


def moving_variance_pvalue(sample: Samples) -> float:
    """The F test of rows' residual variance on the factors and their distance from their mean.

    The variances are ranked, so that heavy tails alone do not reject.
    """
    assert sample.factors is not None
    n = sample.n_samples
    some = slice(None, None, -(-n // _MOST_ROWS))
    distances = sample.factors.squared_distances[0, some]
    left = 1 - (1 + distances) / n
    rows = ~fitted_exactly(sample.factors)[0, some]
    standardized = sample.residuals[0, :, some] / sample.scale[0][:, None]
    variances = np.square(standardized).sum(axis=0)[rows] / left[rows]
    design = np.vstack([np.ones_like(left), sample.factors.white[0, :, some], distances])[:, rows].T
    ranks = np.argsort(np.argsort(variances)) - (len(variances) - 1) / 2
    coefficients, _, rank, _ = np.linalg.lstsq(design, ranks, rcond=1e-8)
    if not 1 < rank < len(ranks):
        return 1.0
    explained = min(1.0, np.square(design @ coefficients).sum() / np.square(ranks).sum())
    return float(special.betainc((len(ranks) - rank) / 2, (rank - 1) / 2, 1 - explained))
