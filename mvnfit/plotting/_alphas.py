"""The alphas of a factor model, with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.labels import column_name
from mvnfit.plotting import _base as base
from mvnfit.pricing._base import PricingTest


@dataclass(eq=False, repr=False, kw_only=True)
class AlphaDisplay(base.Display):
    """Each asset's alpha with its own interval. The GRS test judges them all jointly.

    Parameters
    ----------
    alphas, margins : ndarray of shape (n_assets,)
        The estimates, and the half-widths of their intervals.
    names : list of str
    confidence : float
    """

    alphas: Array
    margins: Array
    names: Sequence[str]
    confidence: float

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, confidence: float = 0.95, adjusted: bool = False, ax: Any = None
    ) -> Self:
        """Plot a fitted pricing test; ``adjusted`` takes the errors for elliptical returns."""
        return cls._of(estimator, confidence, adjusted).plot(ax)

    @classmethod
    def _of(cls, estimator: Any, confidence: float, adjusted: bool) -> Self:
        test = base.fitted(estimator, PricingTest, "pricing test, such as GRSEllipticalTest")
        check.check_between("confidence", confidence, 0, 1)
        check.check_flag("adjusted", adjusted)
        df = test.n_samples_ - len(test.factor_names_) - 1
        errors = test.alphas_se_adjusted_ if adjusted else test.alphas_se_
        return cls(
            alphas=test.alphas_,
            margins=special.stdtrit(df, (1 + confidence) / 2) * errors,
            names=[column_name(label) for label in test.asset_names_],
            confidence=confidence,
        )

    def _size(self) -> tuple[float, float]:
        return 6.4, float(np.clip(0.2 * len(self.names) + 1, 2.6, 40))

    def _draw(self, ax: Any) -> None:
        places, apart = np.arange(len(self.alphas)), np.abs(self.alphas) > self.margins
        colors = np.where(apart, base.ALERT, base.DATA).tolist()
        ax.axvline(0, color=base.REFERENCE, lw=0.8)
        ax.hlines(places, self.alphas - self.margins, self.alphas + self.margins, color=colors)
        ax.scatter(self.alphas, places, s=22, color=colors)
        ax.set_yticks(places, map(base.literal, self.names), fontsize="small")
        ax.set_ylim(len(places) - 0.4, -0.6)
        ax.locator_params(axis="x", nbins=6)
        ax.set_xlabel(f"Alpha per period, with its {100 * self.confidence:g}% interval")
