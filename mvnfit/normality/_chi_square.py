"""Pearson's statistic on elliptical cells (Moore and Stubblebine)."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._math.tails import weighted_chi2_logsf
from mvnfit.normality._cells import CellStatistic, CellTest


class _Pearson(CellStatistic):
    def _make_parts(self) -> list[Part]:
        return [Part(None, self.n_cells - 1)]

    def __call__(self, samples: Samples) -> Array:
        return np.square(self.standardized_counts(samples)).sum(axis=-1, keepdims=True)

    def log_pvalues(self, values: Array) -> Array:
        # Theorem 1
        return weighted_chi2_logsf(values[:, 0], self.n_cells - 2, self.cells.variance)[:, None]


class ChiSquareEllipseTest(CellTest):
    """Moore and Stubblebine's chi-square test on the counts between concentric ellipses.

    It sees peakedness, broad shoulders and heavy tails, but not skewness. With the full covariance
    it is affine invariant; with a spherical one, invariant to shifts, rotations and a common
    scale. Row order does not matter.

    Attributes
    ----------
    pvalue_analytic_ : float
        From the exact limit, chi2(M - 2) + lambda chi2(1). ``df_`` is M - 1.

    See Also
    --------
    RaoRobsonTest : Counts the rows between ellipses, with a chi-square limit.
    CellCountsDisplay : Plots the observed and expected count of each cell.

    References
    ----------
    .. [1] Moore, D. S. and Stubblebine, J. B. (1981). Chi-square tests for multivariate normality
       with application to common stock prices. Communications in Statistics - Theory and Methods
       10, 713-738.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import ChiSquareEllipseTest
    >>> test = ChiSquareEllipseTest(n_cells=5).fit(load_iris().data[:50])
    >>> int(test.observed_.sum()), test.expected_
    (50, array([10., 10., 10., 10., 10.]))
    >>> test.reject_
    False
    """

    _statistic_class = _Pearson
