"""Residuals of assets on factors."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Columns, Mask
from mvnfit._input.design import Design, tested_and_factors
from mvnfit._input.table import as_list, read_input, warn_of_numbered_columns
from mvnfit._math.leverage import kurtosis_shift
from mvnfit._math.regression import Residualizer
from mvnfit.exceptions import PipelineWarning
from mvnfit.preprocessing._base import Transformer
from mvnfit.preprocessing._market_model import MarketModelMixin

# At this shift in its kurtosis, Mardia's test rejects about 7% of normal residuals at the 5% level.
_LARGEST_SHIFT = 0.28


def misleads_tests(samples: Samples) -> Mask:
    """Whose residuals a test that cannot see the factors would reject too often."""
    assert samples.factors is not None
    if samples.n_samples < max(4, samples.n_features + 2) + samples.factors.n_features:
        return np.zeros(len(samples), dtype=bool)  # no test takes them
    return np.broadcast_to(np.abs(kurtosis_shift(samples)) > _LARGEST_SHIFT, len(samples))


class MarketModelResidualizer(MarketModelMixin, Transformer):
    """Replace the assets by their residuals on the factors, and drop the factors.

    A test after this step cannot see the regressors, so it is right only when the rows far
    outnumber them and none has much leverage; ``fit`` warns otherwise. :class:`PipelineTest`, or
    the test's own ``factors=``, is exact.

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

    See Also
    --------
    PipelineTest : A p-value that allows for the regression.
    AlphaTest : Test whether the intercepts are zero.

    References
    ----------
    Campbell, J. Y., Lo, A. W. and MacKinlay, A. C. (1997). *The Econometrics of Financial
    Markets*, chapter 5. Princeton University Press.

    Examples
    --------
    >>> import pandas as pd
    >>> from mvnfit import MarketModelResidualizer
    >>> frame = pd.DataFrame({"market": [1.0, -2, 0, 3], "asset": [2.5, -4, 0.5, 5]})
    >>> model = MarketModelResidualizer("market").set_output(transform="pandas")
    >>> list(model.fit_transform(frame)), model.betas_.round(2)
    (['asset'], array([[1.81]]))
    """

    residualizes = True
    keeps_shape = False
    _design: Design | None = None

    def __init__(self, factors: Columns, *, nan_policy: str = "raise") -> None:
        self.factors = factors
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Regress each other column on the factors, with an intercept, and return the step.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The assets and the factors.
        y : ignored
        """
        factors = as_list(self.factors, "factors")
        data = self._read(X, self.factors)
        warn_of_numbered_columns(data.table.labels, factors)
        data.require_rows(data.n_factors + 2, "MarketModelResidualizer")
        data.require_variation(jointly=False)
        if np.isnan(data.table.values[:, data.factor_columns]).any():
            data.warn_of_selective_gaps()  # a later test sees such a row as all NaN
        if misleads_tests(data.samples)[0]:
            warn(
                "These factors' leverage is high for the shape of X, so a later test of the "
                "residuals would reject a true null too often: 7% of the time or more at the 5% "
                "level. Wrap the Pipeline in PipelineTest, or give the test factors=.",
                PipelineWarning,
            )
        self._store_market_model(data)
        self._regression = Residualizer.fit(data.samples)
        self._columns, self._design = (data.columns, data.factor_columns), data.design
        return self

    def transform(self, X: Any) -> Array:
        """Return the assets' residuals, by the fitted coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        return self._regression.residuals(*tested_and_factors(table, self._columns, self._design))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the assets.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns, which must be those of the fit.
        """
        return super().get_feature_names_out(input_features)[self._columns[0]]
