"""Residuals of assets on factors."""

from typing import Any, Self

from mvnfit._core.typing import Array, Columns
from mvnfit._input.table import as_list, warn_of_numbered_columns
from mvnfit._math.regression import Residualizer
from mvnfit.preprocessing._base import Transformer
from mvnfit.preprocessing._market_model import MarketModelMixin


class MarketModelResidualizer(MarketModelMixin, Transformer):
    """Replace the assets by their residuals on the factors, and drop the factors.

    A test after this step cannot see the regressors, so it is right only when the rows far
    outnumber them. A test's own ``factors=`` is the exact way.

    Parameters
    ----------
    factors : str, int or list of them
        Names or positions of the factor columns in X.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` fits on the complete rows; a missing value gives missing residuals.

    Attributes
    ----------
    alphas_, betas_, r_squared_, kappa_
        With standard errors, plain and adjusted, as on :class:`GRSEllipticalTest`.

    Examples
    --------
    >>> import pandas as pd
    >>> from mvnfit import MarketModelResidualizer
    >>> frame = pd.DataFrame({"market": [1.0, -2, 0, 3], "asset": [2.5, -4, 0.5, 5]})
    >>> model = MarketModelResidualizer("market").set_output(transform="pandas")
    >>> list(model.fit_transform(frame)), model.betas_.round(2)
    (['asset'], array([[1.81]]))
    """

    def __init__(self, factors: Columns, *, nan_policy: str = "raise") -> None:
        self.factors = factors
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Regress each other column on the factors, with an intercept. ``y`` is ignored."""
        factors = as_list(self.factors, "factors")
        data = self._read(X, factors)
        warn_of_numbered_columns(data.table.labels, factors)
        data.require_rows(data.n_factors + 2, "MarketModelResidualizer")
        data.require_variation(jointly=False)
        self._store_market_model(data)
        self._regression = Residualizer.fit(data.samples)
        self._columns = data.columns, data.factor_columns
        return self

    def transform(self, X: Any) -> Array:
        """The residuals of X, by the fitted coefficients."""
        values = self._values(X)
        return self._regression.residuals(*(values[:, columns] for columns in self._columns))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Names of the assets."""
        return super().get_feature_names_out(input_features)[self._columns[0]]
