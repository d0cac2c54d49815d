"""Shocks whitened by their conditional correlation."""

from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.samples import transposed, unit_diagonal
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.table import Table, read_input
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.exceptions import ConvergenceWarning, DataError, DataWarning, FitWarning, LimitError
from mvnfit.preprocessing._base import read_output
from mvnfit.preprocessing._dcc_likelihood import (
    BOUNDS,
    Recursion,
    apply_power,
    weights,
)
from mvnfit.preprocessing._series import SeriesFilter, one_series

_MOST_ENTRIES = 30_000_000  # of all the rows' matrices; the work holds about five such arrays
_LARGEST_SHOCK = 1e6  # beyond it, a correlation matrix is singular in double precision


class DCCWhitener(SeriesFilter):
    """Remove changing correlations from shocks, such as those of :class:`GARCHScaler`.

    With e the shocks and T their correlation matrix about zero, the DCC(1,1) model has

        Q[t] = (1 - a - b) T + a e[t-1] e[t-1]' + b Q[t-1],

    and the correlation of row t is Q[t] scaled to a unit diagonal. Each row is multiplied by the
    symmetric inverse root of its correlation, so it uses only the past, and the order of the
    columns does not matter. The fit is by Gaussian quasi-maximum likelihood. Rows must be in time
    order, with no missing value, and rows times columns squared may be 30 million at most.

    Attributes
    ----------
    a_, b_ : float
        The weights of the last shock and of the last matrix. Where a is 0, b is set to 0.
    target_ : ndarray of shape (n_features, n_features)
        The long-run correlation, T.
    correlation_ : ndarray of shape (n_samples, n_features, n_features)
        The conditional correlation of each row in the fit.
    log_likelihood_ : float
        The Gaussian log-likelihood of the shocks.
    n_parameters_ : int
        It counts a and b. T takes the place of a later distribution's correlations.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only when X has column names.

    See Also
    --------
    GARCHScaler : The step to put before this one.
    Whitener : Remove a constant covariance.
    ReturnModel : These steps and a distribution, as one model.

    References
    ----------
    Engle, R. (2002). Dynamic conditional correlation: a simple class of multivariate generalized
    autoregressive conditional heteroskedasticity models. *Journal of Business and Economic
    Statistics* 20, 339-350.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import DCCWhitener
    >>> first, noise = np.random.default_rng(0).standard_normal((2, 1000))
    >>> rho = np.repeat([0.8, -0.8], 500)
    >>> model = DCCWhitener().fit(np.c_[first, rho * first + 0.6 * noise])
    >>> np.sign(model.correlation_[[400, 900], 0, 1])
    array([ 1., -1.])
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the model, and return it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Shocks of mean 0 and variance 1, oldest row first.
        y : ignored
        """
        self.__dict__.pop("correlation_", None)
        table = _checked(read_input(self, X, reset=True))
        data = Data.split(table, None, "raise")
        data.require_rows(max(10, data.n_features + 2), "DCCWhitener")
        data.require_variation()
        with single_blas_thread:
            recursion = Recursion(table.values)
            self._point, loss, converged = recursion.estimate()
        self.a_, self.b_ = weights(self._point) if data.n_features > 1 else (0.0, 0.0)
        self.target_, self.n_parameters_ = recursion.target, 2 * (data.n_features > 1)
        self.log_likelihood_ = float(-loss - table.values.size * np.log(2 * np.pi) / 2)
        self._warn_of_doubts(table, converged)
        states = recursion.states(self.a_, self.b_)
        self._next, self.correlation_ = states[-1].copy(), unit_diagonal(states[:-1])
        return self

    def transform(self, X: Any) -> Array:
        """Return the whitened shocks. The first row has the long-run correlation.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            To carry on from where the fit ended, give the old and the new rows together.
        """
        check_is_fitted(self)
        shocks = _checked(read_input(self, X, reset=False)).values
        with single_blas_thread:
            return apply_power(self._correlations(shocks), -0.5, shocks)

    def inverse_transform(self, X: Any) -> Array:
        """Return the correlated shocks that ``transform`` maps to X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        return self.inverse_stack(_checked(read_output(self, X)).values.T[None])[0].T

    def location_scale(self, values: Array) -> tuple[Array, Array]:
        """Return each row's conditional mean, which is 0, and the root of its correlation.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_features)
        """
        shocks = _checked(Table(values, [*range(values.shape[1])])).values
        roots, axes = np.linalg.eigh(self._correlations(shocks))
        return np.zeros(values.shape), axes * np.sqrt(roots)[:, None] @ transposed(axes)

    def inverse_stack(self, stack: Array, resume: bool = False) -> Array:
        """Apply ``inverse_transform`` to many paths at once.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
        resume : bool, default=False
            Whether the paths start after the last fitted row, and not at the first.
        """
        state, result = self._next if resume else self.target_, np.empty(stack.shape)
        floor = (1 - self.a_ - self.b_) * self.target_
        for t in range(stack.shape[2]):
            result[..., t] = e = apply_power(unit_diagonal(state), 0.5, stack[..., t])
            if self.a_:
                state = floor + self.a_ * e[:, None] * e[..., None] + self.b_ * state
        return result

    def refit_stack(self, stack: Array) -> Array:
        """Whiten each sample by its own fit, found by one step from this fit's parameters.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
            Samples that were simulated from this fit, or are much like those.
        """
        result = np.empty(stack.shape)
        for sample, white in zip(transposed(stack), transposed(result), strict=True):
            recursion = Recursion(sample)
            states = recursion.states(*weights(recursion.step_from(self._point)))
            white[:] = apply_power(unit_diagonal(states[:-1]), -0.5, sample)
        return result

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "correlation_")

    def _correlations(self, shocks: Array) -> Array:
        return unit_diagonal(Recursion(shocks, self.target_).states(self.a_, self.b_)[:-1])

    def _warn_of_doubts(self, table: Table, converged: bool) -> None:
        squares = np.square(table.values).mean(axis=0)
        if (unscaled := (squares < 0.5) | (squares > 2)).any():
            warn(
                f"DCCWhitener takes shocks of mean 0 and variance 1, and X is far from that in "
                f"{table.name(unscaled)}. Put a GARCHScaler before it.",
                DataWarning,
                columns=compress(table.labels, unscaled),
            )
        elif not converged:
            warn("The DCC fit did not converge. Look for data errors.", ConvergenceWarning)
        elif self.n_parameters_ and not self.a_:
            warn(
                "The DCC fit ended on its bound a = 0, so the correlation is taken as constant. "
                "It may be so, or there may be too few rows to see it change.",
                FitWarning,
            )
        elif self.a_ and (self._point[0] >= BOUNDS[0, 1] or self._point[1] <= BOUNDS[1, 0]):
            warn(
                f"The DCC fit ended on a bound, with a = {self.a_:.3g} and a + b = "
                f"{self.a_ + self.b_:.4f}, so the correlations have no steady long-run level. "
                "Look for a break in the series, and fit the rows after it.",
                FitWarning,
            )


def _checked(table: Table) -> Table:
    n, p = table.values.shape
    if n * p * p > _MOST_ENTRIES:
        raise LimitError(
            f"DCCWhitener holds a matrix for each row, and with {p} columns takes "
            f"{_MOST_ENTRIES // p**2:,} rows at most; X has {n:,}. Use fewer rows or columns."
        )
    if np.abs(one_series(table, "DCCWhitener").values).max() > _LARGEST_SHOCK:
        raise DataError(
            f"DCCWhitener takes shocks of variance 1, and X has values beyond {_LARGEST_SHOCK:g}. "
            "Look for data errors, and put a GARCHScaler before it."
        )
    return table
