"""Mean returns against those that a beta-pricing model implies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import column_name
from mvnfit.plotting import _base as base
from mvnfit.pricing import RiskPremiaTest


@dataclass(eq=False, repr=False, kw_only=True)
class RiskPremiaDisplay(base.Display):
    """Each asset's mean return against the model's. The furthest from the diagonal are named.

    Parameters
    ----------
    mean_returns, expected_returns : ndarray of shape (n_assets,)
        The sample means, and those that the two-pass OLS premia imply.
    names : list of str
    r_squared : float
        The cross-sectional R².
    identified : bool, default=True
        If False, the plot says that a good fit may be spurious.

    See Also
    --------
    RiskPremiaTest : The test whose fit it draws.

    References
    ----------
    Shanken, J. (1992). On the estimation of beta-pricing models. Review of Financial Studies 5,
    1-33.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from mvnfit import RiskPremiaDisplay, RiskPremiaTest
    >>> test = RiskPremiaTest(factors=0).fit(np.random.default_rng(0).normal(size=(120, 6)))
    >>> RiskPremiaDisplay.from_estimator(test, ax=Figure().subplots()).identified
    False
    """

    mean_returns: Array
    expected_returns: Array
    names: Sequence[str]
    r_squared: float
    identified: bool = True

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot a fitted :class:`RiskPremiaTest`.

        Parameters
        ----------
        estimator : fitted RiskPremiaTest, or a Pipeline that ends in one
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        RiskPremiaDisplay
        """
        test = base.fitted(estimator, RiskPremiaTest, "RiskPremiaTest")
        return cls(
            mean_returns=test.mean_returns_,
            expected_returns=test.expected_returns_,
            names=[column_name(label) for label in test.asset_names_],
            r_squared=test.r_squared_,
            identified=test.identified_,
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        x, y = self.expected_returns, self.mean_returns
        ends = [min(x.min(), y.min()), max(x.max(), y.max())]
        ax.plot(ends, ends, color=base.REFERENCE, lw=0.8)
        base.scatter(ax, x, y)
        far = np.argsort(-np.abs(y - x))[: base.MOST_LABELS]
        base.label_points(ax, x[far], y[far], [self.names[i] for i in far])
        ax.locator_params(axis="x", nbins=6)
        ax.set_xlabel("Mean return by the model")
        ax.set_ylabel("Mean return in the sample")
        doubt = "" if self.identified else ", but the premia are not identified"
        ax.set_title(f"Cross-sectional R² = {self.r_squared:.2f}{doubt}", fontsize="medium")
