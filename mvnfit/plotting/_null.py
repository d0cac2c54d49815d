"""A simulated null distribution, with the observed statistic."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._output.summary import state_pvalue
from mvnfit.base import BaseTest
from mvnfit.exceptions import IncompatibleError
from mvnfit.plotting import _base as base


@dataclass(eq=False, repr=False, kw_only=True)
class NullDistributionDisplay(base.Display):
    """A histogram of the simulated statistics, and where the observed one falls.

    An observed value far off the scale is marked by an arrow at the edge.

    Parameters
    ----------
    null_distribution : ndarray of shape (resamples,)
    statistic, pvalue : float
    name : str
        The name of the test.
    is_bound : bool, default=False
        Whether ``pvalue`` is only an upper bound.

    See Also
    --------
    BaseTest : Describes ``null_distribution_`` and how the p-value is found.

    References
    ----------
    .. [1] Phipson, B. and Smyth, G. K. (2010). Permutation p-values should never be zero.
       Statistical Applications in Genetics and Molecular Biology 9, article 39.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import MardiaTest, NullDistributionDisplay
    >>> test = MardiaTest(n_resamples=999).fit(load_iris().data[:50])
    >>> NullDistributionDisplay.from_estimator(test).null_distribution.shape
    (999,)
    """

    null_distribution: Array
    statistic: float
    pvalue: float
    name: str
    is_bound: bool = False

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the simulated statistics of a fitted test, and return the display.

        Parameters
        ----------
        estimator : test
            Fitted by simulation; it may be the last step of a Pipeline.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        test = base.fitted(estimator, BaseTest, "test, such as MardiaTest")
        if (simulated := test._simulated_null()) is None:
            raise IncompatibleError(
                "This test took its p-value from a closed form, so it has no simulated null. "
                "Fit it with method='monte_carlo'."
            )
        return cls(
            null_distribution=simulated,
            statistic=test.statistic_,
            pvalue=test.pvalue_,
            name=type(test).__name__,
            is_bound=test.pvalue_is_bound_,
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        null, observed = self.null_distribution, self.statistic
        # A heavy-tailed null has a few values that would squeeze the rest into one bar.
        low, lower, upper, high = np.quantile(null, [0, 0.01, 0.99, 1])
        span = (upper - lower) or abs(upper) or 1.0
        low, high = max(low, lower - span), min(high, upper + span)
        on_scale = low - 1.5 * span <= observed <= high + 1.5 * span
        bins = int(np.clip(min(np.sqrt(len(null)), len(np.unique(null.round(9))) / 2), 5, 50))
        hidden = np.count_nonzero((null < low) | (null > high))
        label = f"{len(null):,} simulated" + (f" ({hidden} off the scale)" if hidden else "")
        ax.hist(null, bins=bins, range=(low, high), color=base.DATA, alpha=0.7, label=label)
        label = f"Observed: {observed:.4g} ({state_pvalue(self.pvalue, self.is_bound)})"
        if on_scale:
            ax.axvline(observed, ymax=0.8, color=base.ALERT, lw=2, label=label)
        else:
            place, arrow = (0.98, ">") if observed > high else (0.02, "<")
            style = {"color": base.ALERT, "markersize": 10, "transform": ax.transAxes}
            ax.plot(place, 0.1, arrow, **style, label=f"{label}, off the scale")
        ax.set_ylim(0, 1.22 * ax.get_ylim()[1])
        ax.set(xlabel=f"Statistic of {base.literal(self.name, 40)}", ylabel="Samples")
        ax.legend(frameon=False, loc="upper right")
