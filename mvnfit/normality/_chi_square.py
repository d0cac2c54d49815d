"""Pearson's statistic on elliptical cells (Moore and Stubblebine)."""

import numpy as np

from mvnfit._core.ranks import Part
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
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
    scale. Row order does not matter. :class:`BaseTest` has the shared parameters and attributes.

    Parameters
    ----------
    n_cells : int or "auto", default="auto"
        Equally probable cells, M. ``"auto"`` is half of Mann and Wald's number, with at least five
        expected rows a cell where n allows.
    cell_probabilities : array-like, optional
        Unequal cells, from the centre outwards.
    covariance : {"full", "spherical"}, default="full"
        ``"spherical"`` tests circular normality: uncorrelated columns of one variance.
    correction : bool, default=True
        Take the cells from the finite-sample law of the distances. False gives the papers'
        large-sample cells, which lose nearly all power when p is a sizeable share of n.

    Attributes
    ----------
    pvalue_analytic_ : float
        From the exact limit, chi2(M - 2) + lambda chi2(1). ``df_`` is M - 1.
    observed_, expected_ : ndarray of shape (M,)
    edges_ : ndarray of shape (M + 1,)
        Cell boundaries as squared distances, from 0 to infinity.
    pvalue_bounds_ : (float, float)
        The tails of Pearson's statistic on M - 2 and M - 1 degrees of freedom; NaN unless the null
        is normal.
    shape_effect_ : float
        Pearson's statistic over n: the size of the departure, as against its significance.
    asymmetry_effect_ : float
        The same over the 2^p orthants of the whitened data; NaN when they outnumber the rows.
    required_samples_ : float
        Rows that would make this shape effect significant, by the chi2(M - 2) bound.
    location_ : ndarray of shape (p,)
        The means; with ``factors``, the intercepts.
    covariance_ : ndarray of shape (p, p)
        With divisor n; with ``factors``, that of the residuals.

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
