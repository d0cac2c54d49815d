"""The base class of every distribution, and the checks of what a subclass returns."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin, clone
from threadpoolctl import ThreadpoolController

from mvnfit._core.contract import called, checked_array, not_defined, require_seeded
from mvnfit._core.notices import collected
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, RandomState
from mvnfit._input.parameters import is_integer
from mvnfit._input.table import as_table
from mvnfit._math.leverage import informative
from mvnfit.distributions._scores import scores_by_reference
from mvnfit.exceptions import ContractError, MissingValuesError


class BaseDistribution(DensityMixin, BaseEstimator):
    """Base class of distributions. Subclass it to test, compare or simulate one of your own.

    A subclass defines ``fit``, ``sample`` and ``score_samples``, and its ``fit`` sets
    ``n_parameters_``. It can then be the ``null`` of any test of fit, a row of
    :func:`compare_laws`, and, once fitted, an alternative in :func:`power`.

    As a ``null``, it is fitted to the data and again to each sample simulated from that fit, so
    the p-value allows for the fitting. The test's statistic is computed on ``normal_scores``.

    Attributes
    ----------
    n_parameters_ : int
        The number of parameters that ``fit`` estimated.

    See Also
    --------
    BaseNull : A hypothesis that has no density.
    compare_laws : Rank distributions, and test each.

    Notes
    -----
    A frozen SciPy distribution and scikit-learn's ``GaussianMixture`` need no subclass. Pass them
    as they are.

    References
    ----------
    Stute, W., González Manteiga, W. and Presedo Quindimil, M. (1993). Bootstrap based
    goodness-of-fit tests. *Metrika* 40, 243-256.

    Rosenblatt, M. (1952). Remarks on a multivariate transformation. *Annals of Mathematical
    Statistics* 23, 470-472.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from mvnfit import BaseDistribution, MardiaTest
    >>> class Exponential(BaseDistribution):
    ...     def fit(self, X, y=None):
    ...         self.scale_, self.n_parameters_ = np.mean(X, axis=0), np.shape(X)[1]
    ...         return self
    ...     def sample(self, n_samples, random_state=None):
    ...         rng = np.random.default_rng(random_state)
    ...         return rng.exponential(self.scale_, size=(n_samples, len(self.scale_)))
    ...     def score_samples(self, X):
    ...         return stats.expon.logpdf(X, scale=self.scale_).sum(axis=1)
    >>> X = np.random.default_rng(0).uniform(size=(200, 2))
    >>> MardiaTest(null=Exponential(), n_resamples=199).fit(X).reject_
    True
    """

    #: Whether a row's distribution depends on the rows before it.
    _is_series: ClassVar[bool] = False
    #: Whether ``fit`` estimates nothing.
    _is_fixed: ClassVar[bool] = False
    #: Whether some of its columns, taken alone, follow a distribution with the same shape.
    _has_own_margins: ClassVar[bool] = False
    # With metadata routing on, Pipeline.score hands its last step sample_weight=None.
    __metadata_request__score: ClassVar[dict[str, None]] = {"sample_weight": None}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the parameters, set ``n_parameters_``, and return the distribution.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            A test passes a NumPy array with no missing value: with ``factors``, the residuals.
        y : ignored
        """
        raise not_defined(self, "fit")

    def sample(self, n_samples: int, random_state: RandomState = None) -> Array:
        """Draw an array of shape (n_samples, n_features) from the fitted distribution.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator, RandomState or None
            A test passes an integer. The same integer must give the same rows.
        """
        raise not_defined(self, "sample")

    def score_samples(self, X: Any) -> Array:
        """Return the log density at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        raise not_defined(self, "score_samples")

    def normal_scores(self, X: Any) -> Array:
        """Map rows so that those of this distribution become independent standard normal values.

        Override it with an exact map, such as Rosenblatt's, for faster and more powerful tests.
        The default is approximate. It compares X with rows drawn from the distribution, and makes
        the margins and the distances from the centre normal. Tests then look at both tails.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        rows = as_table(X).values
        return scores_by_reference(rows, self._rows(max(2000, 4 * len(rows)), rows.shape[1], 0))

    def describe(self) -> str:
        """Name the distribution in summaries and reports, as in "rows follow ..."."""
        return f"the distribution {self!r}"

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log-likelihood of the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        """
        return float(self._complete_scores(X).mean())

    def aic(self, X: Any) -> float:
        """Return Akaike's information criterion. A smaller value is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        return float(-2 * self._complete_scores(X).sum() + 2 * self.n_parameters_)

    def bic(self, X: Any) -> float:
        """Return the Bayesian information criterion. A smaller value is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        scores = self._complete_scores(X)
        return float(-2 * scores.sum() + math.log(len(scores)) * self.n_parameters_)

    def _complete_scores(self, X: Any) -> Array:
        scores = np.asarray(self.score_samples(X))
        if np.isnan(scores).all():
            raise MissingValuesError("Every row of X has a missing value, so none can be scored.")
        return scores[~np.isnan(scores)]

    # What the package calls. Our own distributions override these to work on whole stacks, which
    # are laid out as (samples, columns, rows).

    @property
    def _shown(self) -> Any:
        """The object that users get back, as ``null_`` for example."""
        return self

    @property
    def _key(self) -> str:
        """Text that is equal for two distributions only if their parameters are."""
        return f"{type(self).__qualname__}{called(self, '__init__', self.get_params)}"

    @property
    def _has_exact_scores(self) -> bool:
        return type(self).normal_scores is not BaseDistribution.normal_scores

    def _work(self, n_samples: int, n_features: int) -> float:
        """The nominal work to draw, refit and map one sample. See ``Statistic.work``."""
        return 2e5 + 50 * n_samples * n_features

    @property
    def _simplest(self) -> BaseDistribution:
        """The plainest object that stands for the same distribution."""
        return self

    def _simulated_as(self, question: str, rows: Array) -> BaseDistribution:
        """What a test of this question draws from and refits, given the fitted rows."""
        return self

    def _refitted(self, rows: Array) -> Self:
        """Return a new distribution with these parameters, fitted to the rows."""
        fitted: Self = called(self, "__init__", clone, self)
        called(self, "fit", fitted.fit, rows.copy())
        return fitted

    def _fitted_to(self, sample: Samples) -> Self:
        """Fit one observed sample, once however often it is asked for, and check the contract."""
        shared: dict[str, Any] = sample.shared
        key = f"fit of {self._key}"
        if key not in shared:
            rows = fitted_rows(sample)
            fitted = self._refitted(rows)
            if not is_integer(count := getattr(fitted, "n_parameters_", None)):
                raise ContractError(
                    f"{type(self).__name__}.fit must set n_parameters_ to the number of "
                    f"parameters that it estimated; got {count!r}.",
                    method="fit",
                )
            fitted._log_likelihood(rows)
            require_seeded(
                self, "sample", lambda seed: fitted._rows(len(rows), rows.shape[1], seed)
            )
            shared[key] = fitted
        return shared[key]

    def _rows(self, n_samples: int, n_features: int, seed: int) -> Array:
        rows = called(self, "sample", self.sample, n_samples, random_state=seed)
        return checked_array(self, "sample", rows, rows=n_samples, columns=n_features)

    def _draw_stack(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Array:
        size, p, n = shape
        return np.stack(
            [self._rows(n, p, seed).T for seed in rng.integers(2**32, size=size).tolist()]
        )

    def _log_likelihood(self, rows: Array) -> float:
        """The log-likelihood of the rows that it was fitted to."""
        scores = called(self, "score_samples", self.score_samples, rows.copy())
        return float(checked_array(self, "score_samples", scores, -np.inf, rows=len(rows)).sum())

    def _own_scores(self, rows: Array) -> Array:
        """The normal scores of the rows that it was fitted to."""
        scores = called(self, "normal_scores", self.normal_scores, rows.copy())
        # A distribution function that rounds to 0 or 1 gives an infinite score.
        n, p = rows.shape
        scores = checked_array(self, "normal_scores", scores, -np.inf, np.inf, rows=n, columns=p)
        return np.nan_to_num(scores, posinf=9.0, neginf=-9.0)

    def _refitted_scores(self, stack: Array) -> Array:
        """The normal scores of each simulated sample under its own fit.

        If the samples were drawn from this distribution it is fitted, and can start the searches.
        """
        # A warning about a simulated sample would pass for one about the data. The samples are
        # small, so the threads of a scikit-learn estimator would only wait for each other.
        with collected(), _thread_pools().limit(limits=1, user_api="openmp"):
            return np.stack([self._refitted(one.T)._own_scores(one.T).T for one in stack])


_thread_pools = cache(ThreadpoolController)


def tested_rows(samples: Samples) -> Array:
    """What a distribution is said to describe: the values, or with factors the residuals."""
    values = samples.values if samples.factors is None else samples.residuals
    return values.astype(np.float64, copy=False)


def fitted_rows(sample: Samples) -> Array:
    """The rows of one sample that a distribution is fitted to, as (rows, columns)."""
    return tested_rows(sample)[0].T[informative(sample)]
