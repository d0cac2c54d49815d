"""The alphas of a factor model, with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.labels import column_name
from mvnfit.exceptions import ParameterError
from mvnfit.plotting import _base as base
from mvnfit.pricing._base import PricingTest

_MOST_ASSETS = 40


@dataclass(eq=False, repr=False, kw_only=True)
class AlphaDisplay(base.Display):
    """Each asset's alpha with its own least-squares interval. The test judges them all jointly.

    Colour marks the intervals that leave out zero. For :class:`AlphaTest` it marks instead the
    assets whose step-down p-value, shown on the right, is within ``1 - confidence``; and of more
    than 40 assets, the 40 with the smallest are drawn.

    Parameters
    ----------
    alphas, margins : ndarray of shape (n_assets,)
        The estimates, and the half-widths of their intervals.
    names : list of str
    confidence : float
    pvalues : ndarray of shape (n_assets,), optional
        P-values adjusted for the number of assets.

    See Also
    --------
    AlphaTest, GRSEllipticalTest : The tests whose alphas it draws.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from mvnfit import AlphaDisplay, GRSEllipticalTest
    >>> test = GRSEllipticalTest(factors=0).fit(np.random.default_rng(0).normal(size=(120, 4)))
    >>> AlphaDisplay.from_estimator(test, ax=Figure().subplots()).names
    ['x1', 'x2', 'x3']
    """

    alphas: Array
    margins: Array
    names: Sequence[str]
    confidence: float
    pvalues: Array | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, confidence: float = 0.95, adjusted: bool = False, ax: Any = None
    ) -> Self:
        """Plot the alphas of a fitted pricing test.

        Parameters
        ----------
        estimator : fitted pricing test, or a Pipeline that ends in one
        confidence : float, default=0.95
            The level of each interval.
        adjusted : bool, default=False
            Whether to use the standard errors for elliptical returns.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        AlphaDisplay
        """
        return cls._of(estimator, confidence, adjusted).plot(ax)

    @classmethod
    def _of(cls, estimator: Any, confidence: float, adjusted: bool) -> Self:
        test = base.fitted(estimator, PricingTest, "pricing test, such as GRSEllipticalTest")
        if not hasattr(test, "alphas_"):
            raise ParameterError(f"{type(test).__name__} has no alphas. Use RiskPremiaDisplay.")
        check.check_between("confidence", confidence, 0, 1)
        check.check_flag("adjusted", adjusted)
        stepped = hasattr(test, "pvalues_adjusted_")
        if stepped and adjusted:
            raise ParameterError(
                "adjusted=True takes the errors for elliptical returns, which AlphaTest does not "
                "assume. Leave it out: the plot shows the test's step-down p-values."
            )
        df = (test.n_periods_ if stepped else test.n_samples_) - len(test.factor_names_) - 1
        errors = test.alphas_se_adjusted_ if adjusted else test.alphas_se_
        return cls(
            alphas=test.alphas_,
            margins=special.stdtrit(df, (1 + confidence) / 2) * errors,
            names=[column_name(label) for label in test.asset_names_],
            confidence=confidence,
            pvalues=test.pvalues_adjusted_ if stepped else None,
        )

    def _shown(self) -> Array:
        if self.pvalues is None or len(self.alphas) <= _MOST_ASSETS:
            return np.arange(len(self.alphas))
        return np.lexsort((-np.abs(self.alphas) / self.margins, self.pvalues))[:_MOST_ASSETS]

    def _size(self) -> tuple[float, float]:
        return 6.4, float(np.clip(0.2 * len(self._shown()) + 1, 2.6, 40))

    def _draw(self, ax: Any) -> None:
        shown = self._shown()
        places, alphas, margins = np.arange(len(shown)), self.alphas[shown], self.margins[shown]
        apart = np.abs(alphas) > margins
        if self.pvalues is not None:
            apart = self.pvalues[shown] <= round(1 - self.confidence, 12)
            right = ax.secondary_yaxis("right")
            right.set_yticks(places, [f"{p:.2g}" for p in self.pvalues[shown]], fontsize="small")
            right.set_ylabel("Step-down p-value")
        colors = np.where(apart, base.ALERT, base.DATA).tolist()
        ax.axvline(0, color=base.REFERENCE, lw=0.8)
        ax.hlines(places, alphas - margins, alphas + margins, color=colors)
        ax.scatter(alphas, places, s=22, color=colors)
        ax.set_yticks(places, [base.literal(self.names[i]) for i in shown], fontsize="small")
        ax.set_ylim(len(places) - 0.4, -0.6)
        ax.locator_params(axis="x", nbins=6)
        ax.set_xlabel(
            f"Alpha per period, with its {100 * self.confidence:g}% interval\n"
            "(a pricing error only if the factors are traded excess returns)"
        )
        if len(shown) < len(self.alphas):
            ax.set_ylabel(f"The {len(shown)} of {len(self.alphas):,} assets with the most evidence")
