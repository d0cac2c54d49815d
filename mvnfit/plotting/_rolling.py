"""P-values over rolling windows."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.labels import label_text
from mvnfit._input.optional import require
from mvnfit.batch import rolling_windows, score_groups
from mvnfit.plotting import _base as base

_FLOOR = 1e-16


@dataclass(eq=False, repr=False, kw_only=True)
class RollingPValueDisplay(base.Display):
    """Each window's p-value on a log scale, at the window's last row.

    A window that could not be tested leaves a gap. P-values below 1e-16 are drawn at 1e-16.

    Parameters
    ----------
    curves : dict of str to (labels, pvalues)
        One curve for each test or group of columns.
    significance : float
        Where to draw the line.

    See Also
    --------
    rolling_windows : Makes windows of consecutive rows.
    score_groups : Runs a test on many groups of columns and rows.

    References
    ----------
    .. [1] Fama, E. F. and MacBeth, J. D. (1973). Risk, return, and equilibrium: empirical tests.
       Journal of Political Economy 81, 607-636.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import MardiaTest, RollingPValueDisplay
    >>> X = np.random.default_rng(0).standard_normal((120, 2))
    >>> display = RollingPValueDisplay.from_estimator(MardiaTest(), X, size=60, step=30)
    >>> [ends.tolist() for ends, pvalues in display.curves.values()]
    [[59, 89, 119]]
    """

    curves: Mapping[str, tuple[Array, Array]]
    significance: float = 0.05

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        size: int,
        step: int = 1,
        significance: float = 0.05,
        n_jobs: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Test each window of X, plot the unadjusted p-values, and return the display.

        Parameters
        ----------
        estimator : test, Pipeline that ends in one, or dict of those
            It need not be fitted.
        X : array-like of shape (n_samples, n_features)
            The rows must be in time order.
        size : int
            The number of rows in each window.
        step : int, default=1
            The number of rows from one window's start to the next.
        significance : float, default=0.05
            The level at which to draw a line.
        n_jobs : int or None, default=None
            The number of joblib workers.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        check.check_between("significance", significance, 0, 1)
        windows = rolling_windows(X, size, step)
        results = score_groups(estimator, X, rows=windows, adjust=None, n_jobs=n_jobs)
        return cls.from_results(results, significance=significance, ax=ax)

    @classmethod
    def from_results(cls, results: Any, *, significance: float = 0.05, ax: Any = None) -> Self:
        """Plot p-values that are already computed, and return the display.

        Parameters
        ----------
        results : dict of arrays, or data frame
            What :func:`score_groups` returned for :func:`rolling_windows`.
        significance : float, default=0.05
            The level at which to draw a line.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        check.check_between("significance", significance, 0, 1)
        labels, pvalues = np.asarray(results["rows"]), np.asarray(results["pvalue"])
        keys = [
            list(map(str, results[key]))
            for key in ("estimator", "columns")
            if key in results and len(set(results[key])) > 1
        ]
        names = np.array([", ".join(key) for key in zip(*keys, strict=True)] or [""] * len(labels))
        curves = {
            name: (labels[names == name], pvalues[names == name])
            for name in dict.fromkeys(names.tolist())
        }
        return cls(curves=curves, significance=significance).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.2, 4.0

    def _draw(self, ax: Any) -> None:
        lines = []
        for labels, pvalues in self.curves.values():
            style = {"lw": 1.2, "marker": "o" if len(labels) <= 60 else "", "ms": 4}
            lines += ax.plot(_positions(ax, labels), np.maximum(pvalues, _FLOOR), **style)
        level = ax.axhline(self.significance, color=base.REFERENCE, lw=1, ls="--")
        ax.set(yscale="log", xlabel="End of the window", ylabel="p-value")
        ax.set_ylim(top=1.3)
        # A legend drops a label that starts with an underscore.
        named = {
            line: f" {base.literal(n)}" for line, n in zip(lines, self.curves, strict=True) if n
        }
        entries = {level: f"{100 * self.significance:g}% level"} | (
            named if len(named) < 11 else {}
        )
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}
        ax.legend(entries.keys(), entries.values(), frameon=False, **place)


def _positions(ax: Any, labels: Array) -> Any:
    """Return x coordinates: dates and numbers as they are, and other labels evenly spaced."""
    first = labels[0]
    if hasattr(first, "to_timestamp"):
        return _positions(ax, np.array([label.to_timestamp() for label in labels]))
    if labels.dtype.kind == "M" or hasattr(first, "toordinal"):
        dates = require("matplotlib.dates", "RollingPValueDisplay")
        locator = dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return labels
    if isinstance(first, Real):
        return labels
    ticks = np.unique(np.linspace(0, len(labels) - 1, 5).astype(int))
    ax.set_xticks(ticks, [base.literal(label_text(labels[i]), 14) for i in ticks])
    return np.arange(len(labels))
