"""A distribution of returns given their past."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.contract import broken
from mvnfit._core.notices import collected
from mvnfit._core.random import Stream, as_seed, chunk_generator
from mvnfit._core.samples import transposed
from mvnfit._core.typing import Array, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.table import Table, read_input
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.distributions._foreign import as_distribution
from mvnfit.exceptions import LimitError, ParameterError
from mvnfit.preprocessing._series import one_series
from mvnfit.preprocessing._traits import formula, on_stack, traits
from mvnfit.risk._portfolio import N_DRAWS, Forecasts, as_weights, check_level
from mvnfit.risk._rows import fitted_to_shocks, follows, with_labels

_MOST_SIMULATED = 200_000_000  # numbers held at once
# From this many rows, and this many for each column, tests keep their level with no step refitted.
_LONG, _LONG_PER_COLUMN = 1000, 200


class ReturnModel(BaseDistribution):
    """Steps that filter returns, and a distribution for the shocks that they leave.

    Its likelihood is that of the returns, so it can be compared with a plain distribution's. As
    the ``null`` of a test, or in :func:`compare_laws`, the steps and the distribution are refitted
    to each simulated sample. From 1,000 rows, with 200 or more for each column, a test of fit
    refits only the distribution.

    Parameters
    ----------
    distribution : distribution
        Such as ``StudentT()`` or ``StudentTCopula()``. It is fitted to the shocks.
    steps : list of transformers, default=()
        Such as ``[GARCHScaler(), DCCWhitener()]``, fitted in turn. One of your own needs the
        methods ``location_scale`` and ``inverse_stack`` and the attribute ``n_parameters_``, as
        :class:`GARCHScaler` has them.

    Attributes
    ----------
    distribution_, steps_
        The fitted copies.
    log_likelihood_ : float
        Of the fitted rows, each given those before it.
    n_parameters_ : int
        Those of the distribution and of the steps. Means, variances and correlations count once.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only when X has column names.

    See Also
    --------
    backtest : Check models' risk figures out of sample.
    compare_laws : Rank models and distributions, and test each.

    References
    ----------
    Jondeau, E. and Rockinger, M. (2006). The Copula-GARCH model of conditional dependencies: an
    international stock market application. *Journal of International Money and Finance* 25,
    827-853.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import GARCHScaler, Normal, ReturnModel
    >>> X = np.random.default_rng(0).standard_normal((1000, 2))
    >>> X[300:330] *= 4
    >>> X[-10:] *= 4
    >>> plain, filtered = ReturnModel(Normal()), ReturnModel(Normal(), [GARCHScaler()])
    >>> filtered.fit(X).value_at_risk([0.5, 0.5]) > 2 * plain.fit(X).value_at_risk([0.5, 0.5])
    True
    """

    def __init__(self, distribution: Any, steps: Sequence[Any] = ()) -> None:
        self.distribution = distribution
        self.steps = steps

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit each step in turn and then the distribution, and return the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Returns, oldest row first, with no missing value.
        y : ignored
        """
        self.__dict__.pop("log_likelihood_", None)
        distribution, steps = self._parts()
        table = self._read(X, reset=True)
        # The row after the last is a placeholder. Its forecast does not depend on its value.
        values, fitted = np.vstack([table.values, table.values[-1:]]), []
        forecasts = Forecasts.of([], values)
        with single_blas_thread:
            for step in steps:
                fitted.append(clone(step).fit(with_labels(X, forecasts.shocks[:-1])))
                if not check.is_integer(getattr(fitted[-1], "n_parameters_", None)):
                    raise broken(step, "fit", "must set n_parameters_ to a whole number.")
                forecasts = forecasts.then(fitted[-1])
            shocks = forecasts.shocks[:-1]
            self._shocks: BaseDistribution = fitted_to_shocks(distribution, shocks, table.labels)
            likelihood = self._shocks._log_likelihood(shocks) - forecasts.log_scales()[:-1].sum()
        self.distribution_, self.steps_ = self._shocks._shown, fitted
        self.n_parameters_ = int(sum(each.n_parameters_ for each in (self._shocks, *fitted)))
        self._past = Table(values[:-1], table.labels, table.index)
        self._next, self._fitted_shocks = forecasts.since(len(shocks)), shocks
        self.log_likelihood_ = float(likelihood)
        return self

    def score_samples(self, X: Any) -> Array:
        """Return the log density of each row, given all the rows before it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows that follow the fitted ones, as in ``TimeSeriesSplit``. If X begins as the
            fitted rows do, it is scored from the start.
        """
        return self._densities(self._forecasts(X))

    def normal_scores(self, X: Any) -> Array:
        """Return scores that are independent and standard normal if the model is true.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for ``score_samples``.
        """
        shocks = self._forecasts(X).shocks
        return self._shocks.normal_scores(shocks)

    def sample(self, n_samples: int, random_state: RandomState = None) -> Array:
        """Draw another history, which starts as the fitted rows did. See also ``simulate``.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator, RandomState or None
        """
        check.check_integer("n_samples", n_samples, 1)
        return self._paths(1, n_samples, random_state, resume=False)[0]

    def simulate(self, horizon: int, n_paths: int, random_state: RandomState = None) -> Array:
        """Draw scenarios for the rows after the last fitted one.

        Parameters
        ----------
        horizon : int
            The number of rows ahead.
        n_paths : int
        random_state : int, Generator, RandomState or None

        Returns
        -------
        ndarray of shape (n_paths, horizon, n_features)
            Each period's returns, in the units of X. The parameters are taken as known.
        """
        check.check_integer("horizon", horizon, 1)
        check.check_integer("n_paths", n_paths, 1)
        return self._paths(n_paths, horizon, random_state, resume=True)

    def value_at_risk(
        self,
        weights: Any = None,
        level: float = 0.01,
        *,
        n_draws: int = N_DRAWS,
        random_state: RandomState = 0,
    ) -> float:
        """Return the loss that the next row exceeds with this chance, as a positive number.

        Parameters
        ----------
        weights : array-like, dict or Series, optional
            One for each column, in order or by name. They need not sum to 1. By default, equal.
        level : float, default=0.01
        n_draws : int, default=50_000
            The scenarios behind the figure. The default leaves an error of about 1% of it.
        random_state : int, Generator, RandomState or None, default=0
        """
        return float(self._risk(None, weights, level, n_draws, random_state)[0][0])

    def expected_shortfall(
        self,
        weights: Any = None,
        level: float = 0.01,
        *,
        n_draws: int = N_DRAWS,
        random_state: RandomState = 0,
    ) -> float:
        """Return the next row's mean loss beyond its value at risk, as a positive number.

        Parameters
        ----------
        weights, level, n_draws, random_state
            As for ``value_at_risk``.
        """
        return float(self._risk(None, weights, level, n_draws, random_state)[1][0])

    def describe(self) -> str:
        """Name the model as summaries and reports do."""
        distribution, steps = self._parts()
        after = f" after {' and '.join(type(step).__name__ for step in steps)}" if steps else ""
        return (self._shocks if self.__sklearn_is_fitted__() else distribution).describe() + after

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "log_likelihood_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.non_deterministic = bool(self.steps)  # a row's score depends on the rows before it
        return tags

    def _parts(self) -> tuple[BaseDistribution, Sequence[Any]]:
        distribution = as_distribution("distribution", self.distribution)
        if distribution._is_series:
            raise ParameterError(
                "distribution must be one of independent rows. List all the steps in one model.",
                parameter="distribution",
            )
        listed = isinstance(self.steps, list | tuple)
        if not listed or not all(hasattr(s, "fit") and not isinstance(s, type) for s in self.steps):
            raise ParameterError(
                "steps must be a list of transformers, such as [GARCHScaler(), DCCWhitener()]; "
                f"got {self.steps!r:.80}.",
                parameter="steps",
            )
        for step in self.steps:
            for method in ("location_scale", "inverse_stack"):
                if formula(step, method) is None:
                    fault = "is not defined, and ReturnModel needs it of each step"
                    raise broken(step, method, f"{fault}. GARCHScaler and DCCWhitener have it.")
        return distribution, self.steps

    def _read(self, X: Any, *, reset: bool) -> Table:
        table = read_input(self, X, reset=reset)
        return one_series(table if self._is_series else replace(table, index=None), "ReturnModel")

    def _densities(self, forecasts: Forecasts) -> Array:
        return self._shocks.score_samples(forecasts.shocks) - forecasts.log_scales()

    def _forecasts(self, X: Any, *, later: bool = False) -> Forecasts:
        check_is_fitted(self)
        table = self._read(X, reset=False)
        values = table.values
        if self.steps_ and (later or follows(table, self._past)):
            values = np.vstack([self._past.values, values])
        with single_blas_thread:
            return Forecasts.of(self.steps_, values).since(len(values) - len(table.values))

    def _paths(self, size: int, n: int, random_state: RandomState, *, resume: bool) -> Array:
        check_is_fitted(self)
        p = self.n_features_in_
        if size * p * max(n, p) > _MOST_SIMULATED:
            raise LimitError(
                f"{size:,} paths of {n:,} rows and {p} columns are too many to hold. Draw them in "
                "parts, each with another random_state."
            )
        stack = transposed(self._draws(size * n, random_state).reshape(size, n, p))
        with single_blas_thread:
            return np.ascontiguousarray(transposed(self._unfiltered(stack, resume)))

    def _draws(self, n_draws: int, random_state: RandomState) -> Array:
        seed = int(chunk_generator(as_seed(random_state), Stream.USER, 0).integers(2**32))
        return self._shocks._rows(n_draws, self.n_features_in_, seed)

    def _unfiltered(self, stack: Array, resume: bool) -> Array:
        for step in reversed(self.steps_):
            stack = on_stack(step.inverse_stack, stack, resume=resume)
        return stack

    def _risk(
        self, rows: Forecasts | None, weights: Any, level: float, n_draws: int, seed: RandomState
    ) -> tuple[Array, Array]:
        """Return the value at risk and the expected shortfall of these rows, or of the next."""
        check_is_fitted(self)
        check_level(level, n_draws)
        weights = as_weights(weights, self._past.labels)
        with single_blas_thread:
            return (rows or self._next).risk(weights, self._draws(n_draws, seed), level)

    # What a test calls.

    @property
    def _is_series(self) -> bool:  # type: ignore[override]
        return any(traits(step).uses_row_order for step in self._parts()[1])

    @property
    def _key(self) -> str:
        distribution, steps = self._parts()
        return f"ReturnModel({distribution._key}, {[(type(s), s.get_params()) for s in steps]})"

    @property
    def _has_exact_scores(self) -> bool:
        return self._parts()[0]._has_exact_scores

    @property
    def _simplest(self) -> BaseDistribution:
        distribution, steps = self._parts()
        return clone(self) if steps else distribution  # a test refits it

    def _is_long(self, n_samples: int, n_features: int) -> bool:
        enough = n_samples >= max(_LONG, _LONG_PER_COLUMN * n_features)
        return enough and all(traits(step).fit_once for step in self.steps)

    def _work(self, n_samples: int, n_features: int) -> float:
        steps = len(self.steps) * 200 * n_samples * n_features
        return self._parts()[0]._work(n_samples, n_features) + steps

    def _simulated_as(self, question: str, rows: Array) -> BaseDistribution:
        source = copy.copy(self)
        source._shocks = self._shocks._simulated_as(question, self._fitted_shocks)
        return source._shocks if question != "serial" and self._is_long(*rows.shape) else source

    def _log_likelihood(self, rows: Array) -> float:
        return self.log_likelihood_

    def _own_scores(self, rows: Array) -> Array:
        return self._shocks._own_scores(self._fitted_shocks)

    def _draw_stack(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Array:
        if not self.__sklearn_is_fitted__() or shape[1] != self.n_features_in_:
            raise broken(self, "sample", f"cannot draw {shape[1]} column(s).")
        return self._unfiltered(self._shocks._draw_stack(rng, shape), resume=False)

    def _refitted_scores(self, stack: Array) -> Array:
        if not self.__sklearn_is_fitted__():
            return super()._refitted_scores(stack)
        with collected():
            for step in self.steps_:
                if refit := traits(step).refit_stack:
                    stack = on_stack(refit, stack)
                else:
                    each = (Forecasts.of([clone(step).fit(x)], x) for x in transposed(stack))
                    stack = np.stack([forecasts.shocks.T for forecasts in each])
        return self._shocks._refitted_scores(stack)


def as_model(given: Any) -> ReturnModel:
    """Return a model as it is, and a distribution as a model with no steps."""
    return given if isinstance(given, ReturnModel) else ReturnModel(given)
