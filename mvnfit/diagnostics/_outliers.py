"""Rows far from the centre, by classical or robust Mahalanobis distance."""

import math
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.covariance import MinCovDet
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.random import as_seed, check_random_state
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import name_columns, read_input
from mvnfit.exceptions import DegenerateDataError, ParameterError

_TRIMMED = 0.025  # the share of a normal distribution that MinCovDet's reweighting leaves out
_TAIL = 0.02  # the chi-square tail that Filzmoser's critical values were simulated for
_FAR = 1e4  # robust spreads; values further out would swamp the cross products of the rest
_NO_ROBUST_FIT = (
    "so their robust covariance is singular. Raise support_fraction, or set robust=False."
)


def _adaptive_cutoff(distances: Array, p: int) -> float:
    """Return Filzmoser, Garrett and Reimann's cut-off, or infinity if the tail has no excess."""
    n, ordered, start = len(distances), np.sort(distances), special.chdtri(p, _TAIL)
    # The chi-square distribution function less the empirical one, just below each distance.
    gaps = special.chdtr(p, ordered) - np.arange(n) / n
    excess = gaps[ordered >= start].max(initial=0.0)
    critical = (0.24 - 0.003 * p if p <= 10 else 0.252 - 0.0018 * p) / math.sqrt(n)
    if excess <= max(critical, 0.0):
        return math.inf
    return float(max(start, ordered[max(0, math.ceil(n * (1 - excess) - 1e-9) - 1)]))


def _singular(columns: Array) -> bool:
    return columns.shape[1] <= len(columns) or bool(Samples(columns[None]).degenerate[0])


class MahalanobisOutliers(OutlierMixin, BaseEstimator):
    """Flag rows whose squared Mahalanobis distance is beyond a cut-off for normal data.

    Classical distances are affine invariant; robust ones are too, up to their random search.

    Parameters
    ----------
    robust : bool, default=False
        False takes the sample mean and covariance, and the exact cut-off: d² / (n - 1) is
        Beta(p/2, (n - p - 1)/2). A cluster of outliers can hide itself by inflating that
        covariance. True takes the reweighted minimum covariance determinant, and the adaptive
        cut-off of Filzmoser, Garrett and Reimann (2005), which flags the rows in excess of a
        chi-square distribution's last 2%. That rule overlooks a lone outlier, however far out, so
        the cut-off is at most a Bonferroni bound. It flags too many rows in small samples: about 8%
        of 50 normal rows of four columns, and 1% of 200.
    significance : float, default=0.05
        Classical: the share of a normal sample's rows that is flagged. Robust: the level of the
        Bonferroni bound.
    support_fraction : float, optional
        The share of rows in the robust fit's first stage, from 0.5 to 1; by default about half.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the robust fit.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` fits on the complete rows. The others get a distance of NaN, and no flag.

    Attributes
    ----------
    dist_ : ndarray of shape (n_samples,)
        The squared distance of each row of X.
    cutoff_ : float
        Rows with a greater squared distance are outliers. It is calibrated for the rows of the
        fit; new rows lie a little further out.
    outliers_ : ndarray of bool of shape (n_samples,)
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
        The classical one has divisor n.
    offset_ : float
        ``-cutoff_``, as scikit-learn's outlier detectors have it.
    n_samples_ : int
        Rows used.

    See Also
    --------
    ChiSquareQQDisplay : Plots the squared distances against chi-square quantiles.
    RegressionInfluence : Flags rows that sway a regression.

    References
    ----------
    .. [1] Filzmoser, P., Garrett, R. G. and Reimann, C. (2005). Multivariate outlier detection in
       exploration geochemistry. Computers & Geosciences 31, 579-587.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import MahalanobisOutliers
    >>> X = np.random.default_rng(0).standard_normal((200, 3))
    >>> X[:40] += 8
    >>> [int(MahalanobisOutliers(robust=r).fit(X).outliers_[:40].sum()) for r in (False, True)]
    [3, 40]
    """

    def __init__(
        self,
        *,
        robust: bool = False,
        significance: float = 0.05,
        support_fraction: float | None = None,
        random_state: RandomState = 0,
        nan_policy: str = "raise",
    ) -> None:
        self.robust = robust
        self.significance = significance
        self.support_fraction = support_fraction
        self.random_state = random_state
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the centre, the covariance and the cut-off, and return the estimator.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to look for outliers in.
        y : None
            Ignored.
        """
        self._check_parameters()
        data = Data.split(read_input(self, X, reset=True), None, self.nan_policy)
        n, p = data.n_samples, data.n_features
        data.require_rows(2 * p + 2 if self.robust else p + 2, "MahalanobisOutliers")
        data.require_variation(jointly=not self.robust)
        data.warn_of_selective_gaps()
        sample, inflation = data.samples, 1.0
        if self.robust:
            sample = self._bulk(data)
            # Trimming shrinks the covariance, and only newer scikit-learn makes up for it.
            inflation = (1 - _TRIMMED) / special.chdtr(p + 2, special.chdtri(p, _TRIMMED))
        self.location_: Array = sample.mean[0]
        self.covariance_: Array = sample.covariance[0] * inflation
        self._whitening = sample.whitening[0] / math.sqrt(inflation)
        self.dist_ = self._distances(data.table.values)
        if self.robust:
            # A row outside a fit on m rows has d² / (d² + m + 1) ~ Beta(p/2, (m - p)/2).
            m = sample.n_samples
            inside = special.betaincinv((m - p) / 2, p / 2, self.significance / n)
            adaptive = _adaptive_cutoff(self.dist_[~np.isnan(self.dist_)], p)
            cutoff = min(adaptive, (m + 1) * (1 / inside - 1))
        else:
            cutoff = (n - 1) * special.betainccinv(p / 2, (n - p - 1) / 2, self.significance)
        self.cutoff_, self.offset_ = float(cutoff), -float(cutoff)
        self.outliers_: Array = self.dist_ > self.cutoff_
        self.n_samples_ = n
        return self

    def mahalanobis(self, X: Any) -> Array:
        """Return each row's squared distance from the fitted centre.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns of the fit.
        """
        check_is_fitted(self, "cutoff_")
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        return self._distances(table.values)

    def score_samples(self, X: Any) -> Array:
        """Return each row's negative squared distance, which is lower for more unusual rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns of the fit.
        """
        return -self.mahalanobis(X)

    def decision_function(self, X: Any) -> Array:
        """Return the cut-off less each row's squared distance, which is negative for outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns of the fit.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        """Return -1 for each outlier and 1 for each other row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns of the fit.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def _distances(self, rows: Array) -> Array:
        return np.square((rows - self.location_) @ self._whitening.T).sum(axis=1)

    def _check_parameters(self) -> None:
        check.check_flag("robust", self.robust)
        check.check_between("significance", self.significance, 0, 1)
        check.check_nan_policy(self.nan_policy)
        check_random_state(self.random_state)
        if self.support_fraction is not None:
            check.check_between("support_fraction", self.support_fraction, 0)
            if not 0.5 <= self.support_fraction <= 1:
                raise ParameterError(
                    f"support_fraction must be from 0.5 to 1; got {self.support_fraction!r}."
                )

    def _bulk(self, data: Data) -> Samples:
        """The rows that the reweighted minimum covariance determinant keeps."""
        # MinCovDet has absolute tolerances, so it is given columns of unit robust spread.
        centered = data.values - np.median(data.values, axis=1, keepdims=True)
        spread = np.quantile(np.abs(centered), self.support_fraction or 0.5, axis=1)
        if not spread.all():
            tied = name_columns([data.labels[i] for i in np.flatnonzero(spread == 0)])
            raise DegenerateDataError(
                f"Most rows of X have the same value in {tied}, {_NO_ROBUST_FIT}"
            )
        scaled = np.clip(centered.T / spread, -_FAR, _FAR)
        # One gross row can make all columns look collinear, so that is judged without such rows.
        near = data.values[:, (np.abs(scaled) < _FAR).all(axis=1)]
        if _singular(near):
            data.require_variation()
        search = MinCovDet(
            support_fraction=self.support_fraction,
            random_state=as_seed(self.random_state) % 2**32,
        ).fit(scaled)
        bulk = data.values[:, search.support_]
        # After a singular first stage, MinCovDet ignores the direction that it lacks.
        if _singular(data.values[:, search.raw_support_]) or _singular(bulk):
            raise DegenerateDataError(f"Most rows of X lie on one hyperplane, {_NO_ROBUST_FIT}")
        return Samples(bulk[None])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
