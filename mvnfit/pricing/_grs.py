"""The test of Gibbons, Ross and Shanken, under elliptical distributions (Zhou, section I)."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.regression import squared_sharpe
from mvnfit.pricing._base import MultivariateTest
from mvnfit.pricing._statistic import LinearHypothesis


class _GRS(LinearHypothesis):
    """Wilks' criterion for zero intercepts, reported as its exact F (equation 3)."""

    def reported(self, values: Array) -> Array:
        return values[:, :1]

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        assert samples.factors is not None
        factors = np.broadcast_to(squared_sharpe(samples.factors), len(samples))
        df1, df2, _ = self.forms["wilks"]
        tangency = factors + (1 + factors) * values[:, 0] * df1 / df2  # equation 14
        return {"sharpe_factors": np.sqrt(factors), "sharpe_tangency": np.sqrt(tangency)}


class GRSEllipticalTest(MultivariateTest):
    """Test that factors price the assets: every intercept is zero.

    Give simple excess returns, with traded factors as columns of X (``factors=``) or as ``y``.
    Under the normal null the p-value is the exact F; under any other null it is simulated. The
    statistic is invariant to row order and to linear maps of the assets and of the factors, but not
    to shifts.

    Attributes
    ----------
    df_ : pair
        (N, T - N - K), for T rows, N assets and K factors.
    sharpe_factors_, sharpe_tangency_ : float
        The highest Sharpe ratio per period in the sample, from the factors and from factors and
        assets. The statistic measures the gap between them (equations 13 and 14).

    See Also
    --------
    AlphaTest : The same hypothesis for any volatility, many assets or gaps.
    RiskPremiaTest : The test for factors that are not traded.
    SpanningTest : Whether benchmark assets span the others.

    References
    ----------
    Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
    portfolio. Econometrica 57, 1121-1152.

    Zhou, G. (1993). Asset-pricing tests under alternative distributions. Journal of Finance 48,
    1927-1942.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import GRSEllipticalTest, StudentT
    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0.5, 4, size=240)
    >>> assets = 1.0 + np.outer(market, [0.8, 1.0, 1.2]) + rng.normal(0, 2, size=(240, 3))
    >>> test = GRSEllipticalTest(null=StudentT(df=7)).fit(assets, market)
    >>> test.df_, test.reject_
    ((3, 236), True)
    """

    sharpe_factors_: float
    sharpe_tangency_: float

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _GRS(setting, self._contrasts(setting.n_factors), None, ("wilks",))

    def _claim(self) -> str:
        return "all alphas are zero"

    def _notes(self) -> list[str]:
        return [
            f"The best Sharpe ratio is {self.sharpe_factors_:.3f} from the factors, and "
            f"{self.sharpe_tangency_:.3f} with the assets added.",
            *super()._notes(),
        ]
