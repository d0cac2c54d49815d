"""Returns divided by their conditional volatility."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.features import NamedFeaturesMixin
from mvnfit._input.labels import printable, row_names
from mvnfit._input.levels import wanders
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit._input.table import Table, read_input
from mvnfit.preprocessing._base import read_output
from mvnfit.preprocessing._garch_likelihood import backcast, estimate, variances

_FEWEST_ROWS = 10
_ENOUGH_ROWS = 100
_STALE_RUN = 20  # equal returns in a row: a month without trading
_COLLAPSED = 1e-6  # a conditional variance, as a share of the column's


class GARCHScaler(NamedFeaturesMixin, TransformerMixin, BaseEstimator):
    """Centre each column, and divide it by its own GARCH(1,1) volatility.

    A test of fit after this step asks whether changing volatility is all that keeps returns from
    being normal. It removes the means, so it has no place before a pricing test. With e the return
    less its mean, the variance of row t is

        omega + (alpha + gamma [e[t-1] < 0]) e[t-1]² + beta (the variance of row t - 1),

    fitted by Gaussian quasi-maximum likelihood, with alpha + gamma / 2 + beta at most 1. Rows must
    be in time order, oldest first, with no missing value. See docs/volatility.md.

    Parameters
    ----------
    leverage : bool, default=False
        True fits gamma, so that falls may raise the volatility more than rises do: the GJR model.

    Attributes
    ----------
    mean_, omega_, alpha_, beta_, gamma_ : ndarray of shape (n_features,)
        In the units of X. ``gamma_`` is 0 without ``leverage``.
    volatility_ : ndarray of shape (n_samples, n_features)
        The conditional standard deviation of each value in the fit.
    log_likelihood_ : ndarray of shape (n_features,)
    converged_ : ndarray of bool of shape (n_features,)
        A ``ConvergenceWarning`` names the columns where it is False.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only when X has column names.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import GARCHScaler, MardiaTest
    >>> rng = np.random.default_rng(0)
    >>> X, variance = np.empty((2000, 3)), 1.0
    >>> for row in X:
    ...     row[:] = np.sqrt(variance) * rng.standard_normal(3)
    ...     variance = 0.02 + 0.1 * row**2 + 0.88 * variance
    >>> MardiaTest().fit(X).reject_, MardiaTest().fit(GARCHScaler().fit_transform(X)).reject_
    (True, False)
    """

    def __init__(self, leverage: bool = False) -> None:
        self.leverage = leverage

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a model to each column of returns. ``y`` is ignored."""
        check.check_flag("leverage", self.leverage)
        self.__dict__.pop("volatility_", None)
        table = _one_series(read_input(self, X, reset=True))
        data = Data.split(table, None, "raise")
        data.require_rows(_FEWEST_ROWS, "GARCHScaler")
        data.require_variation(jointly=False)
        mean, scale = data.values.mean(axis=1), data.values.std(axis=1)
        columns = (data.values - mean[:, None]) / scale[:, None]
        starts = np.array([backcast(column) for column in columns])
        with single_blas_thread:
            fits = [estimate(x, h, self.leverage) for x, h in zip(columns, starts, strict=True)]
        losses, found, converged = map(np.array, zip(*fits, strict=True))
        shares = np.array([variances(*each) for each in zip(columns, found, starts, strict=True)])
        _refuse_stale(table, shares)
        _warn_of_doubts(table, columns, converged)
        self.mean_: Array = mean + scale * found[:, 0]
        self.omega_: Array = scale**2 * found[:, 1]
        self.alpha_: Array = found[:, 2]
        self.beta_: Array = found[:, 3]
        self.gamma_: Array = found[:, 4] if self.leverage else np.zeros(len(found))
        self.log_likelihood_: Array = -losses - data.n_samples * np.log(np.sqrt(2 * np.pi) * scale)
        self.converged_: Array = converged
        self._start = scale**2 * starts
        self.volatility_: Array = np.sqrt(shares).T * scale
        return self

    def transform(self, X: Any) -> Array:
        """Standardized returns. Each row's volatility comes from the rows of X before it.

        The first row has the variance that the fit began with. To carry on from where the fit
        ended instead, transform the old and the new rows together.
        """
        check_is_fitted(self)
        values = _one_series(read_input(self, X, reset=False)).values
        models = np.column_stack([self.mean_, self.omega_, self.alpha_, self.beta_, self.gamma_])
        with np.errstate(over="ignore", invalid="ignore"):
            h = [variances(*each) for each in zip(values.T, models, self._start, strict=True)]
        return (values - self.mean_) / np.sqrt(_finite(np.transpose(h)))

    def inverse_transform(self, X: Any) -> Array:
        """The returns that ``transform`` maps to X; from random shocks, a simulated path."""
        check_is_fitted(self)
        shocks = _one_series(read_output(self, X)).values
        h = np.empty(shocks.shape)
        h[0] = self.omega_ + (self.alpha_ + self.gamma_ / 2 + self.beta_) * self._start
        with np.errstate(over="ignore", invalid="ignore"):
            growth = (self.alpha_ + self.gamma_ * (shocks < 0)) * shocks**2 + self.beta_
            for t in range(1, len(h)):
                h[t] = self.omega_ + growth[t - 1] * h[t - 1]
        return self.mean_ + np.sqrt(_finite(h)) * shocks

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "volatility_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Nothing here is random, but scikit-learn has no other tag to say that a row's result
        # depends on the rows around it.
        tags.non_deterministic = True
        return tags


def _one_series(table: Table) -> Table:
    """The table, if its rows follow one another with no gap."""
    require_time_order(table.index, "GARCHScaler")
    for flaw, found in (("infinite values (inf)", np.isinf), ("missing values (NaN)", np.isnan)):
        cells = found(table.values)
        if cells.any():
            rows = np.flatnonzero(cells.any(axis=1))
            raise ValueError(
                f"X has {flaw} in {table.name(cells.any(axis=0))}, in {len(rows)} row(s), first "
                f"at row {printable(row_names(table.index, rows[:1])[0])}. GARCHScaler cannot "
                "cross a gap, as each variance needs the return before it. Keep the dates that "
                "all columns cover, and drop days without trading from the prices."
            )
    warn_of_holes(table.index, "GARCHScaler")
    return table


def _finite(h: Array) -> Array:
    if not np.isfinite(h).all():
        raise ValueError("The variance overflows on this X. Is it in other units than expected?")
    return h


def _refuse_stale(table: Table, shares: Array) -> None:
    """On a run of equal returns the likelihood grows without limit as the variance goes to 0."""
    still = np.diff(table.values, axis=0).T == 0
    collapsed = ((shares[:, 1:] < _COLLAPSED) & still).any(axis=1)
    if collapsed.any():
        raise ValueError(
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
            f"X has {_STALE_RUN} or more equal returns in a row in {table.name(starts.any(axis=0))}"
            f", first from row {first}, as stale or filled prices give. They distort the "
            "volatility, and alone can make a test reject. Drop those rows, or the column."
        )


def _warn_of_doubts(table: Table, columns: Array, converged: Array) -> None:
    n = columns.shape[1]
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
        )
    elif (levels := wanders(columns)).any():
        warn(
            f"X changes slowly in {table.name(levels)}, as prices do, and GARCHScaler is for "
            "returns. Convert prices with prices_to_returns.",
        )
