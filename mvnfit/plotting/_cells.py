"""The cells of a chi-square test: their ellipses, and their counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Label
from mvnfit._engine.runner import runner
from mvnfit._engine.statistic import Setting
from mvnfit._input.labels import column_name
from mvnfit.exceptions import ParameterError
from mvnfit.normality._cell_layout import edges_of, make_cells
from mvnfit.normality._cells import CellTest
from mvnfit.plotting import _base as base

_WANTED = "ChiSquareEllipseTest or RaoRobsonTest"
_MOST_ELLIPSES = 12


@dataclass(eq=False, repr=False, kw_only=True)
class CellEllipseDisplay(base.Display):
    """Two columns, with the ellipses that bound the test's cells.

    With more than two columns the test's cells are ellipsoids, which no plane shows. The ellipses
    are then those that the same test would use on the two columns alone.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
    location, covariance : ndarray of shape (2,) and (2, 2)
    edges : ndarray
        The squared distances of the ellipses.
    names : two strings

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
    >>> from mvnfit import CellEllipseDisplay, RaoRobsonTest
    >>> X = load_iris().data[:50, :2]
    >>> display = CellEllipseDisplay.from_estimator(RaoRobsonTest(n_cells=5).fit(X), X)
    >>> display.ax_.get_title()
    '5 cells'
    """

    points: Array
    location: Array
    covariance: Array
    edges: Array
    names: Sequence[str]

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, columns: Sequence[Label] | None = None, ax: Any = None
    ) -> Self:
        """Plot two columns of X with the cells of a fitted test, and return the display.

        Parameters
        ----------
        estimator : ChiSquareEllipseTest or RaoRobsonTest
            Fitted; it may be the last step of a Pipeline.
        X : array-like of shape (n_samples, n_features)
            The data to plot.
        columns : two names or positions, optional
            The default is the first two tested columns.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        driver = runner(base.fitted(estimator, CellTest, _WANTED), as_fitted=True)
        test = driver.test
        data = base.tested_data(estimator, X, None)[1]
        found = data.columns[:2] if columns is None else data.table.locate(columns, "columns")
        if len(found) != 2 or not set(found) <= set(data.columns):
            raise ParameterError("Ellipses need exactly two columns, and neither may be a factor.")
        pair = [data.columns.index(column) for column in found]
        sample = Samples(data.values[None, pair], data.samples.factors)
        shares = tuple((test.expected_ / test.n_samples_).tolist())
        spherical, covariance = test.covariance == "spherical", sample.covariance[0]
        setting = Setting(data.n_samples, 2, data.n_factors, driver.null.law)
        cells = make_cells(setting, shares, spherical, bool(test.correction))
        location = np.zeros(2) if data.n_factors else sample.mean[0]
        suffix = " (residual)" if data.n_factors else ""
        return cls(
            points=sample.residuals[0].T + location,
            location=location,
            covariance=np.eye(2) * np.trace(covariance) / 2 if spherical else covariance,
            edges=edges_of(sample, setting, cells, spherical),
            names=[column_name(data.labels[i]) + suffix for i in pair],
        ).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 5.6, 5.0

    def _draw(self, ax: Any) -> None:
        base.scatter(ax, *self.points.T)
        angles = np.linspace(0, 2 * np.pi, 121)
        ring = np.linalg.cholesky(self.covariance) @ [np.cos(angles), np.sin(angles)]
        step = -(-len(self.edges) // _MOST_ELLIPSES)
        for edge in self.edges[::-step]:
            ax.plot(*(np.sqrt(edge) * ring + self.location[:, None]), color=base.ALERT, lw=0.8)
        shown = f" (one ellipse in {step})" if step > 1 else ""
        # A few distant rows would shrink the ellipses to a dot.
        reach = 2.5 * np.sqrt(max(self.edges[-1], 9) * np.diag(self.covariance))
        hidden = np.count_nonzero((np.abs(self.points - self.location) > reach).any(axis=1))
        if hidden:
            shown += f"; {hidden:,} row(s) off the plot"
            low, high = self.location - reach, self.location + reach
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        ax.locator_params(nbins=6)
        ax.set_title(f"{len(self.edges) + 1} cells{shown}", fontsize="medium")
        ax.set(xlabel=base.literal(self.names[0], 50), ylabel=base.literal(self.names[1], 50))


@dataclass(eq=False, repr=False, kw_only=True)
class CellCountsDisplay(base.Display):
    """Observed against expected counts, with each cell's 95% binomial range.

    Parameters
    ----------
    observed, expected : ndarray of shape (n_cells,)

    See Also
    --------
    RaoRobsonTest : Counts the rows between ellipses, with a chi-square limit.
    CellEllipseDisplay : Draws the cells over two columns.

    References
    ----------
    .. [1] Moore, D. S. and Stubblebine, J. B. (1981). Chi-square tests for multivariate normality
       with application to common stock prices. Communications in Statistics - Theory and Methods
       10, 713-738.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import CellCountsDisplay, RaoRobsonTest
    >>> test = RaoRobsonTest(n_cells=5).fit(load_iris().data[:50])
    >>> CellCountsDisplay.from_estimator(test).expected
    array([10., 10., 10., 10., 10.])
    """

    observed: Array
    expected: Array

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the cell counts of a fitted test, and return the display.

        Parameters
        ----------
        estimator : ChiSquareEllipseTest or RaoRobsonTest
            Fitted; it may be the last step of a Pipeline.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        test = base.fitted(estimator, CellTest, _WANTED)
        return cls(observed=test.observed_, expected=test.expected_).plot(ax)

    def _draw(self, ax: Any) -> None:
        n, edges = self.observed.sum(), np.arange(len(self.observed) + 1) + 0.5
        low, high = stats.binom.interval(0.95, n, self.expected / n)
        ax.stairs(high, edges, baseline=low, fill=True, color=base.BAND, label="95% range")
        colors = np.where((self.observed < low) | (self.observed > high), base.ALERT, base.DATA)
        ax.bar(edges[1:] - 0.5, self.observed, width=0.7, color=colors.tolist())
        ax.stairs(self.expected, edges, baseline=None, color="black", label="Expected")
        ax.set(xlabel="Cell, from the centre to the tails", ylabel="Rows observed")
        ax.set_xlim(edges[0], edges[-1])
        top = max(self.observed.max(), high.max())
        ax.locator_params(integer=True)
        ax.set_ylim(0, 1.18 * top)
        if top > 8 * high.max():  # a log scale keeps the other cells visible
            ax.set(yscale="log", ylim=(max(0.5, min(self.observed.min(), low.min()) / 2), 3 * top))
        ax.legend(frameon=False, loc="upper center", ncols=2)
