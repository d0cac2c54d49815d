"""The Rao-Robson statistic on elliptical cells (Park)."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._math.tails import chi2_logsf
from mvnfit.normality._cells import CellStatistic, CellTest


class _RaoRobson(CellStatistic):
    def _make_parts(self) -> list[Part]:
        return [
            Part(None, self.n_cells - 1),
            Part("dzhaparidze_nikulin", self.n_cells - 2),
            Part("mcculloch", 1),
        ]

    def __call__(self, samples: Samples) -> Array:
        # Park's Theorem 1, split into the direction that estimation shrinks and all the others.
        counts = self.standardized_counts(samples)
        pearson = np.square(counts).sum(axis=-1)
        along = np.square((counts * self.cells.direction).sum(axis=-1))
        across = np.maximum(pearson - along, 0) * (self.n_cells > 2)
        along /= self.cells.variance
        return np.column_stack([across + along, across, along, pearson])

    def log_pvalues(self, values: Array) -> Array:
        # With two cells the second part is always 0, and its p-value 1.
        return chi2_logsf(values[:, :3], [self.n_cells - 1, max(1, self.n_cells - 2), 1])


class RaoRobsonTest(CellTest):
    """Park's Rao-Robson test: Pearson's statistic on elliptical cells, made exactly chi-square.

    Its limit is chi2(M - 1), and it usually has more power than Pearson's. Its cells and
    invariance are those of :class:`ChiSquareEllipseTest`; ``pvalue_bounds_``,
    ``shape_effect_`` and ``required_samples_`` describe Pearson's statistic here too.

    Attributes
    ----------
    subtests_ : dict
        ``"dzhaparidze_nikulin"`` (M - 2 degrees of freedom) and ``"mcculloch"`` (1), which sum to
        the statistic.

    See Also
    --------
    ChiSquareEllipseTest : Pearson's statistic on the counts between ellipses.
    CellCountsDisplay : Plots the observed and expected count of each cell.

    References
    ----------
    .. [1] Park, C. A Rao-Robson chi-square test for multivariate normality based on the Mahalanobis
       distances.
    .. [2] Moore, D. S. and Stubblebine, J. B. (1981). Chi-square tests for multivariate normality
       with application to common stock prices. Communications in Statistics - Theory and Methods
       10, 713-738.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import RaoRobsonTest
    >>> test = RaoRobsonTest(n_cells=5, correction=False).fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), round(test.pvalue_analytic_, 4)
    (3.7175, 0.4456)
    """

    _statistic_class = _RaoRobson
