"""Leverage, residuals and influence of a regression's rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import row_names
from mvnfit.diagnostics import RegressionInfluence
from mvnfit.exceptions import ParameterError
from mvnfit.plotting import _base as base


@dataclass(eq=False, repr=False, kw_only=True)
class InfluenceDisplay(base.Display):
    """Studentized residuals against leverage. The five most influential flagged rows are named.

    Parameters
    ----------
    leverage, residuals, cooks_distance : ndarray of shape (n_samples,)
        The residuals are externally studentized. A marker's area grows with Cook's distance.
    flagged : ndarray of bool of shape (n_samples,)
    cutoffs : dict
        As ``RegressionInfluence.cutoffs_``.
    labels : sequence or None
        One for each row; by default, positions.

    See Also
    --------
    RegressionInfluence : Flags rows that sway a regression.

    References
    ----------
    .. [1] Cook, R. D. and Weisberg, S. (1982). Residuals and Influence in Regression. Chapman and
       Hall.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import InfluenceDisplay, RegressionInfluence
    >>> X = load_iris().data[:50]
    >>> fit = RegressionInfluence().fit(X[:, 1:], X[:, 0])
    >>> InfluenceDisplay.from_estimator(fit).ax_.get_xlabel()
    'Leverage'
    """

    leverage: Array
    residuals: Array
    cooks_distance: Array
    flagged: Array
    cutoffs: Mapping[str, float]
    labels: Any = None

    @classmethod
    def from_estimator(cls, estimator: Any, *, labels: Any = None, ax: Any = None) -> Self:
        """Plot the rows of a fitted regression, and return the display.

        Parameters
        ----------
        estimator : RegressionInfluence
            Fitted; it may be the last step of a Pipeline.
        labels : sequence, optional
            A name for each row, such as the data's index. The default is the rows' positions.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        fit = base.fitted(estimator, RegressionInfluence, "RegressionInfluence")
        if labels is not None and len(labels) != len(fit.leverage_):
            raise ParameterError(f"labels has {len(labels)} items for {len(fit.leverage_)} rows.")
        return cls(
            leverage=fit.leverage_,
            residuals=fit.externally_studentized_,
            cooks_distance=fit.cooks_distance_,
            flagged=fit.flagged_,
            cutoffs=fit.cutoffs_,
            labels=None if labels is None else list(labels),
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        x, y, cook = self.leverage, self.residuals, np.nan_to_num(self.cooks_distance)
        drawn = np.isfinite(y)
        area = (10 if len(x) < 1000 else 3) + 150 * cook / (cook.max() or 1)
        for rows, style in (
            (drawn & ~self.flagged, {}),
            (
                drawn & self.flagged,
                {"color": base.ALERT, "label": "Flagged (area: Cook's distance)"},
            ),
        ):
            if rows.any():
                base.scatter(ax, x[rows], y[rows], s=area[rows], **style)
        line = {"color": base.REFERENCE, "lw": 0.8, "ls": "--"}
        ax.axvline(self.cutoffs["leverage"], **line, label="Cut-offs")
        for sign in (-1, 1):
            ax.axhline(sign * self.cutoffs["externally_studentized"], **line)
        worst = np.argsort(-cook)[: base.MOST_LABELS]
        worst = worst[(drawn & self.flagged)[worst]]
        ax.margins(y=0.15)
        base.label_points(ax, x[worst], y[worst], row_names(self.labels, worst))
        missing = np.count_nonzero(~drawn & ~np.isnan(x))
        note = f" ({missing} row(s) with no finite residual are not drawn)" if missing else ""
        ax.set(xlabel=f"Leverage{note}", ylabel="Externally studentized residual")
        ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
