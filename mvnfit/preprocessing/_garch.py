"""Returns divided by their conditional volatility."""

from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.audience import the_data
from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.labels import printable, row_names
from mvnfit._input.levels import wanders
from mvnfit._input.table import Table, read_input
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.exceptions import ConvergenceWarning, DataWarning, FitError, FitWarning
from mvnfit.preprocessing import _garch_stack as many
from mvnfit.preprocessing._base import read_output
from mvnfit.preprocessing._garch_likelihood import backcast, estimate
from mvnfit.preprocessing._series import SeriesFilter, one_series

_FEWEST_ROWS = 10
_ENOUGH_ROWS = 100
_STALE_RUN = 20  # equal returns in a row: a month without trading
_COLLAPSED = 1e-6  # a conditional variance, as a share of the column's


class GARCHScaler(SeriesFilter):
    """Centre each column, and divide it by its own GARCH(1,1) volatility.

    A test of fit after this step asks whether changing volatility is all that keeps returns from
    being normal. It removes the means, so it has no place before a pricing test. With e the return
    less its mean, the variance of row t is

        omega + (alpha + gamma [e[t-1] < 0]) e[t-1]² + beta (the variance of row t - 1),

    fitted by Gaussian quasi-maximum likelihood, with alpha + gamma / 2 + beta at most 1. Rows must
    be in time order, oldest first, with no missing value.

    Parameters
    ----------
    leverage : bool, default=False
        True fits gamma, so that falls may raise the volatility more than rises do: the GJR model.
    n_lags : int, default=0
        The order of an autoregressive mean, fitted together with the variance. Then e is the return
        less what its own earlier values predict. Before the first row, returns are at their mean.

    Attributes
    ----------
    mean_, omega_, alpha_, beta_, gamma_ : ndarray of shape (n_features,)
        In the units of X. ``gamma_`` is 0 without ``leverage``.
    ar_ : ndarray of shape (n_features, n_lags)
        The autoregressive coefficients, from the first lag on.
    volatility_ : ndarray of shape (n_samples, n_features)
        The conditional standard deviation of each value in the fit.
    log_likelihood_ : ndarray of shape (n_features,)
    converged_ : ndarray of bool of shape (n_features,)
        A ``ConvergenceWarning`` names the columns where it is False.
    n_parameters_ : int
        Those beyond each column's mean and variance.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only when X has column names.

    See Also
    --------
    DCCWhitener : Remove changing correlations as well.
    ReturnModel : Scenarios and risk figures that start from the last row.

    References
    ----------
    Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. *Journal of
    Econometrics* 31, 307-327.

    Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the expected
    value and the volatility of the nominal excess return on stocks. *Journal of Finance* 48,
    1779-1801.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import GARCHScaler, MardiaTest
    >>> rng = np.random.default_rng(0)
    >>> X, variance = np.empty((2000, 3)), 1.0
    >>> for row in X:
    ...     row[:] = np.sqrt(variance) * rng.standard_normal(3)
    ...     variance = 0.02 + 0.1 * row**2 + 0.88 * variance
    >>> shocks = GARCHScaler().fit_transform(X)
    >>> before, after = (MardiaTest().fit(rows).kurtosis_ for rows in (X, shocks))
    >>> before > 17, abs(after - 15) < 1  # normal rows of three columns have a kurtosis of 15
    (True, True)
    """

    def __init__(self, leverage: bool = False, *, n_lags: int = 0) -> None:
        self.leverage = leverage
        self.n_lags = n_lags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a model to each column, and return the scaler.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Returns, oldest row first.
        y : ignored
        """
        check.check_flag("leverage", self.leverage)
        check.check_integer("n_lags", self.n_lags, 0, 50)
        self.__dict__.pop("volatility_", None)
        table = one_series(read_input(self, X, reset=True), "GARCHScaler")
        data = Data.split(table, None, "raise")
        data.require_rows(_FEWEST_ROWS * (1 + self.n_lags), "GARCHScaler")
        data.require_variation(jointly=False)
        mean, scale = data.values.mean(axis=1), data.values.std(axis=1)
        columns = (data.values - mean[:, None]) / scale[:, None]
        with single_blas_thread:
            found, starts, converged = self._estimate(columns)
        errors, shares = many.residuals_and_variances(columns, found, starts)
        _refuse_stale(table, shares)
        _warn_of_doubts(table, columns, found, converged)
        self.mean_: Array = mean + scale * found[:, 0]
        self.omega_: Array = scale**2 * found[:, 1]
        self.alpha_, self.beta_, self.gamma_ = found[:, 2:5].T
        self.ar_: Array = found[:, 5:]
        constant = data.n_samples * np.log(np.sqrt(2 * np.pi) * scale)
        self.log_likelihood_: Array = -many.losses(errors, shares) - constant
        self.converged_: Array = converged
        self.n_parameters_ = int(data.n_features * (2 + self.leverage + self.n_lags))
        self._start, self._leverage = scale**2 * starts, self.leverage
        self._last_errors = errors[:, -1] * scale
        self._last_rows = table.values[::-1][: self.n_lags] - self.mean_
        self.volatility_: Array = np.sqrt(shares).T * scale
        return self

    def _estimate(self, columns: Array) -> tuple[Array, Array, Array]:
        ar = many.least_squares_lags(columns, self.n_lags) if self.n_lags else columns[:, :0]
        residuals = many.less_lags(columns, ar)
        starts = backcast(residuals)
        fits = [estimate(x, h, self.leverage) for x, h in zip(residuals, starts, strict=True)]
        _, found, converged = map(np.array, zip(*fits, strict=True))
        found = np.hstack([found, np.zeros((len(found), 5 - found.shape[1])), ar])
        if self.n_lags:
            found, converged = many.improve(columns, found, starts, self.leverage, 1e-7, 500)
        return found, starts, converged

    def transform(self, X: Any) -> Array:
        """Return the shocks. Each row's mean and volatility come from the rows of X before it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The first row has the variance that the fit began with. To carry on from where the fit
            ended instead, give the old and the new rows together.
        """
        check_is_fitted(self)
        values = one_series(read_input(self, X, reset=False), "GARCHScaler").values
        errors, volatility = self._filter(values)
        return errors / volatility

    def inverse_transform(self, X: Any) -> Array:
        """Return the returns that ``transform`` maps to X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Shocks. The path starts from the variance of the fit's first row. For scenarios that
            start from its last row, use :meth:`ReturnModel.simulate`.
        """
        check_is_fitted(self)
        shocks = one_series(read_output(self, X), "GARCHScaler").values
        return self.inverse_stack(shocks.T[None])[0].T

    def location_scale(self, values: Array) -> tuple[Array, Array]:
        """Return each value's conditional mean and volatility.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_features)
        """
        errors, volatility = self._filter(values)
        return values - errors, volatility

    def inverse_stack(self, stack: Array, resume: bool = False) -> Array:
        """Apply ``inverse_transform`` to many paths at once.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
        resume : bool, default=False
            Whether the paths start after the last fitted row, and not at the first.
        """
        shocks, n_lags = np.ascontiguousarray(stack.transpose(2, 0, 1)), self.ar_.shape[1]
        h, before = np.empty(shocks.shape), np.zeros((n_lags, *shocks.shape[1:]))
        h[0] = self.omega_ + (self.alpha_ + self.gamma_ / 2 + self.beta_) * self._start
        if resume:
            e, before[:] = self._last_errors, self._last_rows[::-1, None]
            news = (self.alpha_ + self.gamma_ * (e < 0)) * e**2
            h[0] = self.omega_ + news + self.beta_ * self.volatility_[-1] ** 2
        with np.errstate(over="ignore", invalid="ignore"):
            growth = (self.alpha_ + self.gamma_ * (shocks < 0)) * shocks**2 + self.beta_
            for t in range(1, len(h)):
                h[t] = self.omega_ + growth[t - 1] * h[t - 1]
        path = np.concatenate([before, np.sqrt(_finite(h)) * shocks])
        for t in range(n_lags, len(path) if n_lags else 0):
            path[t] += np.einsum("ksp,pk->sp", path[t - n_lags : t], self.ar_[:, ::-1])
        return (self.mean_ + path[n_lags:]).transpose(1, 2, 0)

    def refit_stack(self, stack: Array) -> Array:
        """Return each sample's shocks under its own fit, which starts from this one.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
            Samples that were simulated from this fit, or are much like those.
        """
        series = stack.reshape(-1, stack.shape[2])
        mean, scale = series.mean(axis=1), series.std(axis=1)
        series = (series - mean[:, None]) / scale[:, None]
        models = np.tile(self._models(), (len(stack), 1))
        models[:, 0], models[:, 1] = (models[:, 0] - mean) / scale, models[:, 1] / scale**2
        starts = backcast(many.less_lags(series, models[:, 5:]))
        models, _ = many.improve(series, models, starts, self._leverage, 0.01, 12)
        errors, variances = many.residuals_and_variances(series, models, starts)
        return (errors / np.sqrt(variances)).reshape(stack.shape)

    def _models(self) -> Array:
        variance = [self.omega_, self.alpha_, self.beta_, self.gamma_]
        return np.column_stack([self.mean_, *variance, self.ar_])

    def _filter(self, values: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            errors, h = many.residuals_and_variances(values.T, self._models(), self._start)
        return errors.T, np.sqrt(_finite(h.T))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "volatility_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "mean_" in state and "ar_" not in state:  # saved before the mean had lags
            state = state | {"ar_": np.empty((len(state["mean_"]), 0))}
        super().__setstate__({"n_lags": 0} | state)


def _finite(h: Array) -> Array:
    if not np.isfinite(h).all():
        raise FitError("The variance overflows on this X. Is it in other units than expected?")
    return h


def _refuse_stale(table: Table, shares: Array) -> None:
    """On a run of equal returns the likelihood grows without limit as the variance goes to 0."""
    still = np.diff(table.values, axis=0).T == 0
    collapsed = ((shares[:, 1:] < _COLLAPSED) & still).any(axis=1)
    if collapsed.any():
        raise FitError(
            f"The GARCH fit does not converge in {table.name(collapsed)}: the volatility falls to "
            "0 over a run of equal returns, as from stale or filled prices. Drop those rows, or "
            "the column."
        )


def warn_of_stale_runs(table: Table) -> None:
    """The scaled values are no longer tied, so no later test can tell of them."""
    moves = np.cumsum(np.diff(table.values, axis=0, prepend=np.nan) != 0, axis=0)
    if (starts := moves[_STALE_RUN - 1 :] == moves[: 1 - _STALE_RUN]).any():
        first = printable(row_names(table.index, np.flatnonzero(starts.any(axis=1))[:1])[0])
        warn(
            f"{the_data(capital=True)} has {_STALE_RUN} or more equal returns in a row in "
            f"{table.name(starts.any(axis=0))}"
            f", first from row {first}, as stale or filled prices give. They distort the "
            "volatility, and alone can make a test reject. Drop those rows, or the column.",
            DataWarning,
        )


def _warn_of_doubts(table: Table, columns: Array, models: Array, converged: Array) -> None:
    n, news = columns.shape[1], models[:, 2] + models[:, 4] / 2
    if not converged.all():
        warn(
            f"The GARCH fit did not converge in {table.name(~converged)}, so the volatility may be "
            "wrong. Look for data errors and stale prices there, or use more rows.",
            ConvergenceWarning,
        )
    warn_of_stale_runs(table)
    if n < _ENOUGH_ROWS:
        warn(
            f"X has {n} rows, and a GARCH model is poorly determined by fewer than {_ENOUGH_ROWS}. "
            "Use a longer or a daily series.",
            DataWarning,
        )
    elif (levels := wanders(columns)).any():
        warn(
            f"X changes slowly in {table.name(levels)}, as prices do, and GARCHScaler is for "
            "returns. Convert prices with prices_to_returns.",
            DataWarning,
        )
    elif (lasting := (news + models[:, 3] > 1 - 1e-6) & (news > 0.01)).any():
        warn(
            f"The GARCH fit ended on its bound, alpha + gamma / 2 + beta = 1, in "
            f"{table.name(lasting)}. The shocks and short forecasts are sound, but the volatility "
            "has no long-run level, so do not trust scenarios far ahead. A crisis or one very "
            "large return can cause this.",
            FitWarning,
            columns=compress(table.labels, lasting),
        )
