"""Leverage, outliers and influence in a linear regression (Straja, "Sensitivity analysis")."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from mvnfit._core.notices import warn
from mvnfit._core.samples import SPREAD_RANGE
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_table, read_input
from mvnfit.diagnostics._deletion import WeightedFit, default_cutoffs, deletion_measures
from mvnfit.exceptions import DataError, DataWarning, DegenerateDataError, ParameterError


def _column(values: Any, name: str) -> Table:
    table = as_table(values, name, allow_1d=True)
    if len(table.labels) > 1:
        raise ParameterError(
            f"{name} must be one column; got {len(table.labels)}. Fit each in turn."
        )
    return table


def _complete_rows(tables: dict[str, Table], nan_policy: str) -> Array:
    """Check that the tables have the same rows, and flag the rows that are complete in all."""
    n_rows = len(tables["y"].values)
    indexed = [(name, table.index) for name, table in tables.items() if table.index is not None]
    complete = np.ones(n_rows, dtype=bool)
    for name, table in tables.items():
        if len(table.values) != n_rows:
            raise DataError(f"{name} has {len(table.values)} rows and y has {n_rows}. Align them.")
        if table.index is not None and not table.index.equals(indexed[0][1]):
            raise DataError(f"{indexed[0][0]} and {name} have different indexes. Align them.")
        rows = table.complete_rows(nan_policy, name)
        if rows is not None:
            complete &= rows
    return complete


class RegressionInfluence(BaseEstimator):
    """Rows with high leverage, large residuals or much influence in a least-squares regression.

    An intercept is always fitted; below, N is the rows used and r the coefficients, intercept
    included. The measures depend on neither the units and location of X and y, nor the scale of
    the weights. Everything is in closed form. A flag is a reason to look at a row, not to drop it.

    Parameters
    ----------
    significance : float, default=0.05
        The chance, at most, that any internally studentized residual of a normal model is flagged.
    cutoffs : dict of str to float, optional
        Replaces some of ``cutoffs_``: ``{"leverage": 0.2}`` is Huber's rule, and
        ``{"externally_studentized": 3}`` the cautious one for outliers.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` leaves out incomplete rows. They keep their place in the results, as NaN.

    Attributes
    ----------
    residuals_ : ndarray of shape (n_samples,)
        Observed minus fitted.
    leverage_ : ndarray of shape (n_samples,)
        Flagged above 2r/N. A row of leverage 1 is always flagged, and has NaN for the five below.
    internally_studentized_ : ndarray of shape (n_samples,)
        Flagged beyond the Bonferroni bound at ``significance``.
    externally_studentized_ : ndarray of shape (n_samples,)
        With the variance estimated from the other rows. Flagged beyond 2.
    cooks_distance_ : ndarray of shape (n_samples,)
        Flagged above the median of F(r, N - r).
    dffits_ : ndarray of shape (n_samples,)
        Flagged beyond 2 sqrt(r / (N - r)).
    variance_ratio_ : ndarray of shape (n_samples,)
        COVRATIO. Flagged when further than 3r/N from 1.
    cutoffs_ : dict of str to float
    flags_ : dict of str to ndarray of bool
        This and ``cutoffs_`` are keyed by the names of the six measures, such as ``"dffits"``.
    flagged_ : ndarray of bool of shape (n_samples,)
        Rows with any flag.
    intercept_, coef_ : float and ndarray of shape (n_features,)
    intercept_unflagged_, coef_unflagged_ : float and ndarray of shape (n_features,)
        The fit without the flagged rows; NaN for a coefficient that the rest do not determine.
    n_samples_ : int
        Rows used.

    See Also
    --------
    InfluenceDisplay : Plots residuals against leverage.
    MahalanobisOutliers : Flags rows that lie far from the centre.

    References
    ----------
    .. [1] Belsley, D. A., Kuh, E. and Welsch, R. E. (1980). Regression Diagnostics: Identifying
       Influential Data and Sources of Collinearity. Wiley.
    .. [2] Cook, R. D. and Weisberg, S. (1982). Residuals and Influence in Regression. Chapman and
       Hall.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import RegressionInfluence
    >>> x = np.arange(20.0)
    >>> y = 2 * x + np.cos(3 * x)
    >>> y[19] -= 20
    >>> fit = RegressionInfluence().fit(x[:, None], y)
    >>> np.flatnonzero(fit.flags_["cooks_distance"]).tolist()
    [19]
    >>> fit.coef_.round(1).tolist(), fit.coef_unflagged_.round(1).tolist()
    ([1.7], [2.0])
    """

    leverage_: Array
    internally_studentized_: Array
    externally_studentized_: Array
    cooks_distance_: Array
    dffits_: Array
    variance_ratio_: Array

    def __init__(
        self,
        *,
        significance: float = 0.05,
        cutoffs: Mapping[str, float] | None = None,
        nan_policy: str = "raise",
    ) -> None:
        self.significance = significance
        self.cutoffs = cutoffs
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any, weights: Any = None) -> Self:
        """Regress y on X and measure each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or None
            None fits the intercept alone.
        y : array-like of shape (n_samples,)
        weights : array-like of shape (n_samples,), optional
            Positive, in inverse proportion to each row's error variance. Unlike scikit-learn's
            ``sample_weight``, they do not stand for repeated rows.
        """
        check.check_between("significance", self.significance, 0, 1)
        check.check_nan_policy(self.nan_policy)
        design, target, precision, complete = self._read(X, y, weights)
        cutoffs = self._cutoffs(len(target), design.shape[1] + 1)
        fit = WeightedFit.of(design, target, precision)
        if fit.exact:
            warn(
                "The regression fits y exactly, so every measure but leverage is NaN. Is y "
                "constant, or among the columns of X?",
                DataWarning,
            )
        measures = deletion_measures(fit, precision)
        for name, values in {"residuals": fit.residuals, **measures}.items():
            in_place = np.full(len(complete), np.nan)
            in_place[complete] = values
            setattr(self, f"{name}_", in_place)
        self.cutoffs_ = cutoffs
        self.flags_: dict[str, Array] = {
            name: np.abs(getattr(self, f"{name}_") - (name == "variance_ratio")) > cutoff
            for name, cutoff in cutoffs.items()
        }
        self.flags_["leverage"] |= self.leverage_ == 1
        self.flagged_: Array = np.logical_or.reduce(list(self.flags_.values()))
        self.n_samples_ = len(target)
        self.intercept_, self.coef_ = fit.intercept, fit.coefficients
        self.intercept_unflagged_, self.coef_unflagged_ = np.nan, np.full_like(self.coef_, np.nan)
        kept = ~self.flagged_[complete]
        if kept.any():
            refit = WeightedFit.of(design[kept], target[kept], precision[kept])
            self.intercept_unflagged_, self.coef_unflagged_ = refit.intercept, refit.coefficients
        return self

    def _cutoffs(self, n: int, r: int) -> dict[str, float]:
        cutoffs = default_cutoffs(n, r, self.significance)
        if not isinstance(self.cutoffs, Mapping | None):
            raise ParameterError(
                f"cutoffs must be a dict such as {{'leverage': 0.2}}; got {self.cutoffs!r}."
            )
        for name, value in (self.cutoffs or {}).items():
            check.check_choice("Each key of cutoffs", name, cutoffs)
            check.check_between(f"cutoffs[{name!r}]", value, 0)
            cutoffs[name] = float(value)
        return cutoffs

    def _read(self, X: Any, y: Any, weights: Any) -> tuple[Array, Array, Array, Array]:
        """X, y and the weights on the complete rows, and the mask of those rows."""
        if y is None:
            raise DataError(
                "RegressionInfluence requires y to be passed, but the target y is None."
            )
        tables = {} if X is None else {"X": read_input(self, X, reset=True)}
        tables["y"] = _column(y, "y")
        if weights is not None:
            tables["weights"] = _column(weights, "weights")
        complete = _complete_rows(tables, self.nan_policy)
        if X is None:
            if hasattr(self, "feature_names_in_"):
                delattr(self, "feature_names_in_")
            self.n_features_in_ = 0
        table = tables.get("X", Table(np.empty((len(complete), 0)), []))
        design, columns = table.values[complete], list(range(len(table.labels)))
        data = Data(design.T, None, table.labels, [], table, columns, [], complete)
        data.require_rows(len(columns) + 3, "RegressionInfluence")
        if columns:
            data.require_variation()
        target = tables["y"].values[complete, 0]
        if np.ptp(target) and not SPREAD_RANGE[0] < np.ptp(target) < SPREAD_RANGE[1]:
            raise DegenerateDataError("The spread of y is too extreme to square. Rescale it.")
        if weights is None:
            return design, target, np.ones(len(target)), complete
        precision = tables["weights"].values[complete, 0]
        if precision.min() <= 0:
            raise DataError(
                f"weights must be above 0, and {np.sum(precision <= 0)} are not. To leave a row "
                "out, make its weight NaN and set nan_policy='omit'."
            )
        return design, target, precision, complete

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        tags.target_tags.required = True
        return tags
