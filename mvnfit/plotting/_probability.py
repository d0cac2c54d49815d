"""Normal probability plots of each column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array, Columns
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit.diagnostics import probability_plot_coordinates
from mvnfit.exceptions import LimitError, ParameterError
from mvnfit.plotting import _base as base

_MOST_PANELS = 100


@dataclass(eq=False, repr=False, kw_only=True)
class ProbabilityPlotDisplay(base.Display):
    """A panel for each column: its standardized values, ordered, against normal quantiles.

    A normal column follows the line. Long samples are thinned between the tails. Several panels
    divide the space of ``ax`` among them, and ``axes_`` lists them.

    Parameters
    ----------
    quantiles : ndarray of shape (n_points,)
    ordered : ndarray of shape (n_points, n_columns)
    names : list of str

    See Also
    --------
    probability_plot_coordinates : Gives the points of a normal probability plot.
    ChiSquareQQDisplay : Plots the squared distances against chi-square quantiles.

    References
    ----------
    .. [1] Wilk, M. B. and Gnanadesikan, R. (1968). Probability plotting methods for the analysis of
       data. Biometrika 55, 1-17.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import ProbabilityPlotDisplay
    >>> len(ProbabilityPlotDisplay.from_data(load_iris().data[:50]).axes_)
    4
    """

    quantiles: Array
    ordered: Array
    names: Sequence[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        columns: Columns | None = None,
        method: str = "blom",
        ax: Any = None,
    ) -> Self:
        """Plot the tested columns, or their residuals on ``factors``, and return the display.

        Parameters
        ----------
        estimator : test
            Fitted; it may be the last step of a Pipeline.
        X : array-like of shape (n_samples, n_features)
            The data to plot.
        y : array-like, optional
            The ``y`` that the test was fitted with, if any.
        columns : list of names or positions, optional
            The columns to plot. The default is all that were tested.
        method : {"blom", "tukey", "van_der_waerden"}, default="blom"
            The plotting positions, as in :func:`probability_plot_coordinates`.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        return cls._of(base.tested_data(estimator, X, y)[1], columns, method).plot(ax)

    @classmethod
    def from_data(
        cls,
        X: Any,
        *,
        columns: Columns | None = None,
        method: str = "blom",
        nan_policy: str = "raise",
        ax: Any = None,
    ) -> Self:
        """Plot the columns of X without a test, and return the display.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data to plot.
        columns : list of names or positions, optional
            The columns to plot. The default is all of them.
        method : {"blom", "tukey", "van_der_waerden"}, default="blom"
            The plotting positions, as in :func:`probability_plot_coordinates`.
        nan_policy : {"raise", "omit"}, default="raise"
            ``"omit"`` drops rows with a missing value.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        return cls._of(base.plain_data(X, nan_policy, jointly=False), columns, method).plot(ax)

    @classmethod
    def _of(cls, data: Data, columns: Columns | None, method: str) -> Self:
        found = data.columns if columns is None else data.table.locate(columns, "columns")
        if not set(found) <= set(data.columns):
            raise ParameterError("columns names a factor. Choose among the tested columns.")
        if len(found) > _MOST_PANELS:
            raise LimitError(
                f"{len(found)} panels would be unreadable. Choose at most {_MOST_PANELS} with "
                "columns=."
            )
        chosen = [data.columns.index(column) for column in found]
        values = data.samples.standardized[0, chosen].T
        quantiles, ordered = probability_plot_coordinates(values, method=method)
        ranks = base.thinned_ranks(data.n_samples, 200)
        names = [column_name(data.labels[i]) for i in chosen]
        return cls(quantiles=quantiles[ranks], ordered=ordered[ranks], names=names)

    def _grid(self) -> tuple[int, int]:
        wide = math.ceil(math.sqrt(len(self.names)))
        return -(-len(self.names) // wide), wide

    def _size(self) -> tuple[float, float]:
        tall, wide = self._grid()
        return max(6.4, 1.5 * wide + 0.6), max(4.2, 1.4 * tall + 0.6)

    def _draw(self, ax: Any) -> None:
        tall, wide = self._grid()
        self.axes_ = [ax]
        ax.set(xlabel="Normal quantile", ylabel="Standardized value")
        if len(self.names) > 1:
            ax.set(xticks=[], yticks=[], frame_on=False)
            width, height = 1 / wide, 1 / tall
            self.axes_ = [
                ax.inset_axes(
                    [(j + 0.2) * width, 1 - (i + 0.84) * height, 0.78 * width, 0.68 * height]
                )
                for i, j in (divmod(k, wide) for k in range(len(self.names)))
            ]
        for panel, name, values in zip(self.axes_, self.names, self.ordered.T, strict=True):
            ends = self.quantiles[[0, -1]]
            panel.plot(ends, ends, color=base.ALERT, lw=0.8)
            panel.plot(self.quantiles, values, ".", color=base.DATA, ms=np.clip(9 / wide, 2, 6))
            if panel is ax:
                panel.set_title(base.literal(name, 50))
                continue
            panel.set_title(base.literal(name, 18 if wide > 3 else 24), fontsize="small", pad=2)
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize="x-small", length=2, pad=1)
            panel.locator_params(nbins=3, integer=True)
