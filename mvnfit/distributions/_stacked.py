"""The base of our distributions that are not elliptical, which are fitted to whole stacks."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.random import Stream, as_seed, chunk_generator
from mvnfit._core.typing import Array, Label, Mask, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.names import name_columns
from mvnfit._input.table import read_input
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.distributions._density import LOOK_FOR_TIES, checked_sample
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.exceptions import ConvergenceWarning, FitError

#: Arrays with a first axis for the samples, which broadcast against (samples, columns, rows).
Parameters = tuple[Array, ...]


class StackedDistribution(BaseDistribution, ABC):
    """Its formulas are written once, for a stack. The user's X is a stack of one.

    Where ``exact`` is false, which is in simulations, fast approximations of special functions
    may be used.
    """

    def fit(self, X: Any, y: Any = None, *, nan_policy: str = "raise") -> Self:
        """Estimate the parameters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        nan_policy : {"raise", "omit"}, default="raise"
            ``"omit"`` leaves out rows with a missing value, here and in scores.

        Returns
        -------
        self

        Raises
        ------
        FitError
            If most of a column's values are equal.

        Warns
        -----
        FitWarning
            If a parameter ends on a bound, or the search does not converge.
        """
        self.__dict__.pop("n_parameters_", None)
        self._check_parameters()
        with single_blas_thread:
            table = read_input(self, X, reset=True)
            stack = checked_sample(table, nan_policy, f"{type(self).__name__}.fit").values
            if (stale := median_and_spread(stack)[1].ravel() == 0).any():
                columns = chosen(table.labels, stale)
                raise FitError(
                    f"{self!r} cannot be fitted, because most values are equal in "
                    f"{name_columns(columns)}. Leave out such columns.",
                    columns=columns,
                )
            parameters, converged = self._estimate(stack)
        if not converged[0]:
            warn(
                f"The fit of {self!r} did not converge, and its likelihood may have no maximum. "
                f"Use more rows, or StudentT(). {LOOK_FOR_TIES}",
                ConvergenceWarning,
            )
        self._nan_policy = nan_policy
        self._store(parameters, table.labels)
        return self

    def sample(self, n_samples: int, random_state: RandomState = None) -> Array:
        """Draw rows from the fitted distribution.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator, RandomState or None

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        check.check_integer("n_samples", n_samples, 1)
        rng = chunk_generator(as_seed(random_state), Stream.USER, 0)
        return self._draw(rng, (1, self.n_features_in_, n_samples), exact=True)[0].T

    def score_samples(self, X: Any) -> Array:
        """Return the log density at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            NaN at a row that ``nan_policy="omit"`` leaves out.
        """
        stack, complete = self._read(X)
        return np.where(complete, self._log_densities(stack, self._parameters)[0, 0], np.nan)

    def normal_scores(self, X: Any) -> Array:
        """Map rows so that those of this distribution become independent standard normal values.

        The map is Rosenblatt's, in coordinates that treat all columns alike. Reordering the
        columns of X, and refitting, only reorders the scores.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            NaN in a row that ``nan_policy="omit"`` leaves out.
        """
        stack, complete = self._read(X)
        return np.where(complete, self._scores(stack, self._parameters, exact=True)[0], np.nan).T

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_parameters_")

    def _read(self, X: Any) -> tuple[Array, Mask]:
        """Return X as a stack with zeros in its gaps, and which rows have no gap."""
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self._nan_policy)
        return np.nan_to_num(table.values.T[None]), ~np.isnan(table.values).any(axis=1)

    def _work(self, n_samples: int, n_features: int) -> float:
        return 2e4 + 100 * n_samples * n_features

    def _draw_stack(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Array:
        return self._draw(rng, shape, exact=False)

    def _refitted_scores(self, stack: Array) -> Array:
        return self._scores(stack, self._estimate(stack)[0], exact=False)

    def _check_parameters(self) -> None:
        """Refuse parameters out of range."""

    @abstractmethod
    def _estimate(self, stack: Array) -> tuple[Parameters, Mask]:
        """Return each sample's parameters, and whether its search converged."""

    @abstractmethod
    def _store(self, parameters: Parameters, labels: list[Label]) -> None:
        """Set the fitted attributes from a stack of one, and warn of any on a bound."""

    @property
    @abstractmethod
    def _parameters(self) -> Parameters:
        """The fitted attributes, for a stack of one."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...], *, exact: bool) -> Array: ...

    @abstractmethod
    def _log_densities(self, stack: Array, parameters: Parameters) -> Array:
        """Return them as (samples, 1, rows)."""

    @abstractmethod
    def _scores(self, stack: Array, parameters: Parameters, *, exact: bool) -> Array: ...


def median_and_spread(stack: Array) -> tuple[Array, Array]:
    """Return each column's median, and a scale from its median absolute deviation."""
    median = np.median(stack, axis=-1, keepdims=True)
    return median, 1.4 * np.median(np.abs(stack - median), axis=-1, keepdims=True)


def chosen(labels: list[Label], mask: Mask) -> list[Label]:
    return [labels[i] for i in np.flatnonzero(mask)]
