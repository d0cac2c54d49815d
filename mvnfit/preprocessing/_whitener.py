"""Whitened columns."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit.preprocessing._base import Transformer, read_output


def rotations(samples: Samples, method: str) -> Array:
    """What turns each sample's Cholesky whitening into this method's.

    Rotating keeps the result white however unequal the units are.
    """
    if method == "cholesky":
        return np.broadcast_to(np.eye(samples.n_features), samples.cholesky.shape)
    axes, _, rotation = np.linalg.svd(samples.scale[..., None] * samples.cholesky)
    if method == "zca":
        return axes @ rotation
    # The sign that makes each component's largest weight positive.
    largest = np.take_along_axis(axes, np.abs(axes).argmax(axis=1, keepdims=True), axis=1)
    return rotation * np.sign(transposed(largest))


class Whitener(Transformer):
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

    See Also
    --------
    DCCWhitener : Remove correlations that change over time.
    PipelineTest : A p-value that allows for the whitening.

    References
    ----------
    Kessy, A., Lewin, A. and Strimmer, K. (2018). Optimal whitening and decorrelation. *The American
    Statistician* 72, 309-314.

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

    @property
    def whitens(self) -> str:
        """The root of the covariance that this step whitens by, for :class:`PipelineTest`."""
        check.check_choice("method", self.method, ("zca", "pca", "cholesky"))
        return self.method

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the mean and covariance, and return the whitener.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        """
        method = self.whitens
        data = self._read(X, None)
        data.require_rows(data.n_features + 1, "Whitener")
        data.require_variation()
        data.warn_of_selective_gaps()  # a test after this step sees only rows that are all NaN
        sample = data.samples
        root = sample.scale[0][:, None] * sample.cholesky[0]
        rotation = rotations(sample, method)[0]
        self.mean_ = sample.mean[0]
        self.whitening_ = rotation @ sample.whitening[0]
        self._coloring = root @ rotation.T
        self._method = method
        return self

    def transform(self, X: Any) -> Array:
        """Return the whitened rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        return (self._values(X) - self.mean_) @ self.whitening_.T

    def inverse_transform(self, X: Any) -> Array:
        """Map whitened rows back to the original columns.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        table = read_output(self, X)
        table.complete_rows(self.nan_policy)
        return table.values @ self._coloring.T + self.mean_

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns, which must be those of the fit.
        """
        names = super().get_feature_names_out(input_features)
        if getattr(self, "_method", self.method) == "pca":  # the first release did not save it
            return np.array([f"pc{i}" for i in range(len(names))], dtype=object)
        return names
