"""The rows along the directions that ``DirectionTest`` found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from mvnfit._core.typing import Array
from mvnfit._input.labels import column_name
from mvnfit._output.summary import state_pvalue
from mvnfit.compose import DirectionTest
from mvnfit.plotting import _base as base

_TITLES = {"skewed": "Most skewed", "heavy": "Heaviest tails", "light": "Lightest tails"}


@dataclass(eq=False, repr=False, kw_only=True)
class DirectionDisplay(base.Display):
    """A histogram of the rows along each direction of a ``DirectionTest``, with the normal curve.

    A direction that does not reject is grey, since a search finds some shape in any sample.

    Parameters
    ----------
    scores : dict of str to ndarray of shape (n_samples,)
        The rows' standardized positions along each direction, by the caption of its histogram.
    rejected : dict of str to bool
        With the same keys.

    See Also
    --------
    DirectionTest : Finds and tests the directions.

    References
    ----------
    .. [1] Tyler, D. E., Critchley, F., Dümbgen, L. and Oja, H. (2009). Invariant co-ordinate
       selection. Journal of the Royal Statistical Society B 71, 549-592.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import DirectionDisplay, DirectionTest
    >>> X = load_iris().data
    >>> display = DirectionDisplay.from_estimator(DirectionTest(n_resamples=999).fit(X), X)
    >>> len(display.scores)
    3
    """

    scores: Mapping[str, Array]
    rejected: Mapping[str, bool]

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: Any = None) -> Self:
        """Plot the rows of X along the fitted directions, and return the display.

        Parameters
        ----------
        estimator : DirectionTest
            Fitted; it may be the last step of a Pipeline.
        X : array-like of shape (n_samples, n_features)
            It must have the columns that the test was fitted on.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        test = base.fitted(estimator, DirectionTest, "DirectionTest")
        residuals = base.tested_data(estimator, X, None)[1].samples.residuals[0]
        scores, rejected, level = {}, {}, test._as_fitted().significance
        for kind, weights in test.directions_.items():
            pvalue, columns = test.subtests_[kind].pvalue, test.columns_[kind]
            caption = f"{_TITLES[kind]} ({state_pvalue(pvalue, kind in test._bounded)})"
            if pvalue <= level:
                names = [base.literal(column_name(label)) for label in columns[:3]]
                caption += "".join(f"\n{name}" for name in names)
                caption += f"\nand {len(columns) - 3} more" * (len(columns) > 3)
            along = weights @ residuals
            scores[caption], rejected[caption] = along / along.std(), pvalue <= level
        return cls(scores=scores, rejected=rejected).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.2, 4.8

    def _draw(self, ax: Any) -> None:
        grid, floors = np.linspace(-4, 4, 101), -np.arange(len(self.scores))
        for floor, (caption, scores) in zip(floors, self.scores.items(), strict=True):
            low, high = scores.min(), scores.max()
            bins = int(np.clip((high - low) * len(scores) ** (1 / 3) / 2, 5, 200))
            density, edges = np.histogram(scores, bins, density=True)
            height = 0.85 / max(density.max(), 0.4)
            color = base.DATA if self.rejected[caption] else "#aaaaaa"
            ax.stairs(floor + height * density, edges, baseline=floor, fill=True, color=color)
            label = None if floor else "Normal"
            ax.plot(grid, floor + height * stats.norm.pdf(grid), color=base.ALERT, label=label)
            # A bar of one row is too low to see, so the outer rows get a mark each.
            outer = np.sort(scores)[base.thinned_ranks(len(scores))]
            ax.plot(outer, np.full(len(outer), floor - 0.04), "|", color=color, markersize=4)
        ax.set_yticks(floors + 0.4, list(self.scores))
        ax.tick_params(axis="y", length=0)
        ax.set_xlabel("Standard deviations along the direction")
        ax.legend(frameon=False, loc="upper right")
