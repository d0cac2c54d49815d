"""From prices to returns, residuals and whitened columns."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvnfit import _parameters as check
from mvnfit._core.regression import Residualizer
from mvnfit._core.typing import Array, Columns
from mvnfit._data import Data
from mvnfit._market_model import MarketModelMixin
from mvnfit._table import as_list, as_table, is_frame, read_input, warn_of_numbered_columns

__all__ = ["MarketModelResidualizer", "Whitener", "prices_to_returns"]


class _Transformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    nan_policy: str

    def _read(self, X: Any, factors: Columns | None) -> Data:
        check.check_nan_policy(self.nan_policy)
        return Data.split(read_input(self, X, reset=True), factors, self.nan_policy)

    def _values(self, X: Any) -> Array:
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        return table.values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


class Whitener(_Transformer):
    """Centre the columns and map them to the identity covariance (divisor n).

    Affine-invariant tests give the same result after it. The others change, and warn.

    Parameters
    ----------
    method : {"zca", "pca", "cholesky"}, default="zca"
        ``"zca"`` is the symmetric root, which stays closest to the original columns. ``"pca"``
        gives principal components, largest first, named ``pc0``, ``pc1`` and so on.
        ``"cholesky"`` regresses each column on those before it.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` fits on the complete rows, and transforms the others to NaN.

    Attributes
    ----------
    mean_ : ndarray of shape (n_features,)
    whitening_ : ndarray of shape (n_features, n_features)
        ``transform`` is ``(X - mean_) @ whitening_.T``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import Whitener
    >>> white = Whitener().fit_transform(load_iris().data)
    >>> np.allclose(np.cov(white.T, bias=True), np.eye(4))
    True
    """

    def __init__(self, method: str = "zca", *, nan_policy: str = "raise") -> None:
        self.method = method
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the mean and covariance of X. ``y`` is ignored."""
        check.check_choice("method", self.method, ("zca", "pca", "cholesky"))
        data = self._read(X, None)
        data.require_rows(data.n_features + 1, "Whitener")
        data.require_variation()
        sample = data.samples
        root = sample.scale[0][:, None] * sample.cholesky[0]
        # Rotating the Cholesky whitening keeps the result white however unequal the units are.
        rotation = np.eye(data.n_features)
        if self.method != "cholesky":
            axes, _, rotation = np.linalg.svd(root)
            if self.method == "zca":
                rotation = axes @ rotation
            else:  # the sign that makes each component's largest weight positive
                rotation *= np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))])[:, None]
        self.mean_ = sample.mean[0]
        self.whitening_ = rotation @ sample.whitening[0]
        self._coloring = root @ rotation.T
        return self

    def transform(self, X: Any) -> Array:
        """Whiten X."""
        return (self._values(X) - self.mean_) @ self.whitening_.T

    def inverse_transform(self, X: Any) -> Array:
        """Map whitened rows back to the original columns."""
        check_is_fitted(self)
        table = as_table(X)
        table.complete_rows(self.nan_policy)
        if len(table.labels) != len(self.mean_):
            raise ValueError(
                f"X has {len(table.labels)} features, but Whitener is expecting {len(self.mean_)}."
            )
        return table.values @ self._coloring.T + self.mean_

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Names of the output columns."""
        names = super().get_feature_names_out(input_features)
        if self.method == "pca":
            return np.array([f"pc{i}" for i in range(len(names))], dtype=object)
        return names


class MarketModelResidualizer(MarketModelMixin, _Transformer):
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


def prices_to_returns(prices: Any, kind: str = "log") -> Any:
    """Returns from one row of prices to the next, oldest row first.

    Parameters
    ----------
    prices : array-like, frame or series
        Positive prices. A missing price gives missing returns on both sides of it.
    kind : {"log", "simple"}, default="log"

    Returns
    -------
    The same kind of container, one row shorter.

    Examples
    --------
    >>> from mvnfit import prices_to_returns
    >>> prices_to_returns([100, 110, 99], kind="simple")
    array([ 0.1, -0.1])
    """
    check.check_choice("kind", kind, ("log", "simple"))
    table = as_table(prices, "prices", allow_1d=True)
    table.complete_rows("omit", "prices")
    values, index = table.values, table.index
    if len(values) < 2:
        raise ValueError("prices needs at least 2 rows. Is it transposed? Rows must be dates.")
    if (values <= 0).any():
        raise ValueError(
            f"prices must be positive, and {table.name((values <= 0).any(axis=0))} has values of 0 "
            "or less. Are these returns already? Mark a missing price with NaN."
        )
    dated = index is not None and index.inferred_type in (
        "datetime64",
        "datetime",
        "date",
        "period",
    )
    if dated and not index.is_monotonic_increasing:
        raise ValueError("The dates of prices are not in order, oldest first. Use sort_index().")
    returns = np.diff(values, axis=0) / values[:-1]
    if kind == "log":
        returns = np.log1p(returns)
    labels = {} if index is None else {"index": index[1:]}
    if is_frame(prices):
        names = (
            {"schema": prices.columns, "orient": "row"}
            if index is None
            else {"columns": prices.columns}
        )
        return type(prices)(returns, **labels, **names)
    if hasattr(prices, "to_frame"):
        return type(prices)(returns[:, 0], **labels).rename(prices.name)
    return returns[:, 0] if np.ndim(prices) == 1 else returns
