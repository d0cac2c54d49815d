"""The base of every test: validation, p-values, score, transform and summary."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.random import check_random_state
from mvnfit._core.typing import Array, Columns, RandomState
from mvnfit._engine.custom import CustomStatistic
from mvnfit._engine.needs import Needs
from mvnfit._engine.null import Null
from mvnfit._engine.procedure import MAX_RESAMPLES
from mvnfit._engine.runner import DEFAULT_LEVEL, Outcome, Runner, runner
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.features import NamedFeaturesMixin, passed_through, record_features
from mvnfit._input.gaps import warn_of_selective_gaps
from mvnfit._input.log_returns import warn_of_log_returns
from mvnfit._input.table import read_input, warn_of_numbered_columns
from mvnfit._output.docstrings import with_inherited
from mvnfit._output.notebook import with_summary
from mvnfit._output.summary import Summary
from mvnfit._output.verdict import missed_part, state_verdict, summarize
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.nulls._imputed import (
    IMPUTATION_NOTE,
    ImputingRunner,
    count_imputed,
    suggesting_imputation,
)
from mvnfit.nulls._resolve import as_null
from mvnfit.nulls._rounded import unexplained_ties

__all__ = ["BaseTest", "Result"]


class Result(NamedTuple):
    """The result of one part of a test, as ``subtests_`` holds it.

    Attributes
    ----------
    statistic : float
    df : float, pair or None
        The degrees of freedom: a pair for an F statistic, and None where there are none.
    pvalue : float
    pvalue_analytic : float
        The closed-form p-value, or NaN where none exists.

    See Also
    --------
    BaseTest : The attributes of a fitted test.

    References
    ----------
    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters. *Journal of Econometrics*
    133, 443-477.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import MardiaTest
    >>> MardiaTest().fit(load_iris().data[:50]).subtests_["skewness"].df
    20
    """

    statistic: float
    df: float | tuple[float, float] | None
    pvalue: float
    pvalue_analytic: float


@dataclass(eq=False, repr=False, kw_only=True)
class BaseTest(NamedFeaturesMixin, TransformerMixin, BaseEstimator):
    """Base class of all tests. Subclass it and define ``compute_statistic`` to add one.

    Parameters
    ----------
    method : {"auto", "analytic", "monte_carlo", "sequential"}, default="auto"
        ``"auto"`` takes the closed form where that is accurate and simulates elsewhere, by a
        rule on the shape of X, the parameters and the factors' leverage. On large data
        it draws fewer than ``n_resamples`` samples, but 999 at least, and enough for the level.
        ``"sequential"`` simulates only until the decision at ``significance`` is settled, and
        ``n_resamples`` at most; a rejection's p-value is then only a bound.
    null : distribution, null or None, default=None
        The hypothesis. It can be a distribution such as ``StudentT(5)``, a family such as
        ``StudentT()`` whose shape is fitted, any ``BaseDistribution``, a frozen SciPy distribution
        or a ``GaussianMixture``. It can also be ``Elliptical()``, ``StationaryNormal()``,
        ``Rounded()``, ``WildBootstrap()`` or a ``BaseNull``. None is ``Normal()`` unless the test
        says otherwise. Under other distributions, tails that are too light reject as well.
    factors : str, int, list of them or None, default=None
        Columns of X (names or positions) to regress the rest on, with an intercept. The residuals
        are tested, and each simulated sample is projected off the same regressors.
    n_resamples : int, default=9999
        Samples to simulate, at most 10 million.
    random_state : int, Generator, RandomState or None, default=0
        With an integer, the same data gives the same p-value for any ``n_jobs`` or backend.
    n_jobs : int or None, default=None
        joblib workers for the simulation. Threads, unless ``joblib.parallel_config`` says else.
    significance : float, default=0.05
        The level of ``reject_``.
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        ``"omit"`` drops rows with a missing value. ``"impute"`` keeps them, in tests of fit to the
        normal distribution: the statistic is its mean over ten completed tables, and the p-value
        allows for that. Attributes that describe the data then come from the first of those.

    Attributes
    ----------
    statistic_ : float
    df_ : int, pair or None
        Degrees of freedom of the statistic's reference distribution, where it has any.
    pvalue_ : float
        When simulated, (1 + count) / (1 + resamples) with ties counted; two-sided is twice the
        smaller tail.
    pvalue_is_bound_ : bool
        Whether ``pvalue_`` is only an upper bound, because no simulated sample was as extreme, or
        because a sequential simulation stopped at a rejection.
    reject_ : bool
        Whether ``pvalue_ <= significance``.
    pvalue_analytic_ : float
        The closed-form p-value; NaN where none exists.
    method_ : {"analytic", "monte_carlo", "sequential"}
        Which method gave ``pvalue_``.
    null_ : distribution or null
        The null as fitted.
    null_distribution_ : ndarray of shape (resamples,) or None
        The simulated statistics.
    pvalue_se_ : float or None
        The simulation's standard error of ``pvalue_``.
    subtests_ : dict of str to Result
        The test's parts, all from one simulation.
    n_samples_ : int
        Rows used.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only when X has column names.

    See Also
    --------
    BaseNull, BaseDistribution : A hypothesis of your own.
    power : Measure a test's false-rejection rate and power.

    References
    ----------
    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters. *Journal of Econometrics*
    133, 443-477.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import BaseTest
    >>> class LargestDistanceTest(BaseTest):
    ...     affine_invariant = True
    ...     def compute_statistic(self, samples):
    ...         return (samples**2).sum(axis=1).max(axis=1)
    >>> X = np.random.default_rng(0).standard_t(3, size=(200, 3))
    >>> LargestDistanceTest().fit(X).reject_
    True
    """

    method: str = "auto"
    null: Any = None
    factors: Columns | None = None
    n_resamples: int = 9999
    random_state: RandomState = 0
    n_jobs: int | None = None
    significance: float = DEFAULT_LEVEL
    nan_policy: str = "raise"

    #: Set to True in a subclass whose statistic no linear map of the columns changes.
    affine_invariant: ClassVar[bool] = False
    _runner_class: ClassVar[type[Runner]] = Runner
    _imputing_runner_class: ClassVar[type[Runner]] = ImputingRunner
    _n_imputed, _tie_advice = 0, ""  # for fits that were saved without them

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__ and cls.__module__.startswith("mvnfit."):
            base = next(base for base in cls.__bases__ if issubclass(base, BaseTest))
            cls.__doc__ = with_inherited(cls.__doc__, base.__doc__ or "")

    def compute_statistic(self, samples: Array) -> Array:
        """The statistic of a test of your own; large values speak against the null.

        Parameters
        ----------
        samples : ndarray of shape (n_stacked, n_features, n_samples)
            Samples less their means and factors, read-only. They are whitened if
            ``affine_invariant``, and otherwise each column has unit variance.

        Returns
        -------
        ndarray of shape (n_stacked,)
        """
        raise NotImplementedError(
            "compute_statistic is for subclasses of BaseTest to define; "
            f"{type(self).__name__} does not."
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Run the test, and store its results as attributes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            A row for each observation. It includes any columns that ``factors`` names.
        y : array-like of shape (n_samples, n_factors), optional
            The factors of a pricing test that names none. Other tests ignore it.

        Returns
        -------
        self
        """
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        with single_blas_thread:
            driver, outcome = self._run(X, y, fitting=True)
            driver.store(outcome)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Run the test on this X and return the evidence against the null, -log10 p.

        The score is finite, and keeps rising past the last simulated value.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            It must have the columns that ``fit`` was given.
        y : array-like of shape (n_samples, n_factors), optional
            As in ``fit``.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        with single_blas_thread:
            return float(self._run(X, y, fitting=False)[1].verdict.score[0])

    def transform(self, X: Any) -> Any:
        """Return X as it is, so that tests chain in a Pipeline.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows("omit" if get_tags(self).input_tags.allow_nan else "raise")
        return passed_through(self, X, table.values)

    def summary(self) -> Summary:
        """The hypothesis, the figures and the verdict in words, as text or as HTML."""
        check_is_fitted(self)
        return self._as_fitted()._summary()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**kwargs)
        return with_summary(bundle, self.summary()) if self.__sklearn_is_fitted__() else bundle

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "impute")
        return tags

    # The hooks, which the package's own tests override. Other packages use ``runner``.

    def _check_parameters(self) -> None:
        """Every check that needs no data."""
        check.check_choice("method", self.method, ("auto", "analytic", "monte_carlo", "sequential"))
        check.check_integer("n_resamples", self.n_resamples, 1, MAX_RESAMPLES)
        check.check_between("significance", self.significance, 0, 1)
        check.check_nan_policy(self.nan_policy, impute=True)
        check.check_n_jobs(self.n_jobs)
        check_random_state(self.random_state)

    def _null(self) -> Null:
        """The null that the parameters stand for."""
        return as_null(self.null)

    def _needs(self) -> Needs:
        return Needs.of_fit(self, affine=self.affine_invariant)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        # With one row fewer, every whitened sample is the same simplex.
        return max(4, n_features + 2) + n_factors

    def _build(self, setting: Setting, data: Data) -> Statistic:
        """The statistic for this shape. ``data`` is for labels and row positions, never values."""
        return CustomStatistic(setting, self)

    def _store_details(self, outcome: Outcome) -> None:
        """Set the attributes of this test alone, after the shared ones."""

    def _hypothesis(self) -> str:
        return self._null().in_words("residuals" if self._shape[1] else "rows")

    def _simulated_null(self) -> Array | None:
        """The simulated statistics, for a plot. A test may draw them now if ``fit`` did not."""
        return self.null_distribution_

    def _verdict(self) -> str:
        return state_verdict(self)

    def _notes(self) -> list[str]:
        """Sentences to follow the verdict in the summary."""
        return []

    # The shared path.

    def _run(self, X: Any, y: Any, *, fitting: bool) -> tuple[Runner, Outcome]:
        driver = runner(self)
        table = read_input(self, X, reset=fitting)
        warn_of_numbered_columns(table.labels, driver.factors)
        if driver.needs.factors:
            warn_of_log_returns(driver.name, X, y)
        with suggesting_imputation(driver, table) as advice:
            outcome = driver.run(table, y, driver.test.n_jobs, decide=fitting, source=X)
        if driver.test.nan_policy == "omit":
            used = outcome.data.table
            warn_of_selective_gaps(used.values, used.labels, outcome.data.factor_columns, advice)
        return driver, outcome

    def _store(self, outcome: Outcome) -> None:
        data, procedure, values, null, verdict = outcome
        statistic = procedure.statistic
        self._parameters = {
            name: copy.copy(value) if isinstance(value, BaseEstimator) else value
            for name, value in vars(self).items()
            if "_" not in (name[0], name[-1])
        }
        for name, figure in procedure.figures(data.samples, values).items():
            setattr(self, f"{name}_", float(figure[0]))
        numbers = (verdict.statistics[0], verdict.pvalues[0], verdict.pvalues_analytic[0])
        overall, *results = (
            Result(float(value), part.df, float(pvalue), float(analytic))
            for part, value, pvalue, analytic in zip(statistic.parts, *numbers, strict=True)
        )
        names = {
            i: str(data.labels[part.name] if isinstance(part.name, int) else part.name)
            for i, part in enumerate(statistic.parts[1:])
            if part.name is not None
        }
        self.subtests_: dict[str, Result] = {name: results[i] for i, name in names.items()}
        self._bounded = [name for i, name in names.items() if verdict.bounds[0, 1 + i]]
        self.statistic_, self.df_, self.pvalue_, self.pvalue_analytic_ = overall
        self.pvalue_is_bound_: bool = bool(verdict.bounds[0, 0])
        self.reject_: bool = bool(overall.pvalue <= self.significance)
        self.method_: str = procedure.method
        self.n_samples_: int = data.n_samples
        self._n_omitted = len(data.table.values) - data.n_samples
        self._n_imputed = count_imputed(data)
        self._tied, self._tie_advice = unexplained_ties(data, procedure)
        self._labels = data.table.labels
        self._shape: tuple[int, int] = (data.n_features, data.n_factors)
        self.null_distribution_: Array | None = None
        self.pvalue_se_: float | None = None
        if null is not None:
            self.null_distribution_ = statistic.simulated_values(null)
            sides = statistic.parts[0].sides
            self.pvalue_se_ = math.sqrt(overall.pvalue * (sides - overall.pvalue) / len(null))
        try:
            self.null_: Any = procedure.null.fitted(data.samples)
            if hasattr(self.null_, "n_features_in_"):  # it is fitted, and scores rows by name
                labels = [*data.labels, *data.factor_labels][: self.null_.n_features_in_]
                record_features(self.null_, None, labels)
            self._store_details(outcome)
        except BaseException:
            del self.pvalue_  # half a fit must not pass for one
            raise

    def _as_fitted(self) -> Self:
        """A copy with the parameters that ``fit`` had, whatever was set since."""
        twin = copy.copy(self)
        for name, value in self._parameters.items():
            setattr(twin, name, value)
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "pvalue_" in state and "_parameters" not in state:  # saved by the first release
            drawn = state["null_distribution_"]
            floor = 0 if drawn is None else 1.5 / (1 + len(drawn))
            state = state | {
                "_parameters": {},
                "_bounded": [k for k, part in state["subtests_"].items() if part.pvalue < floor],
                "_n_omitted": 0,
                "_tied": [],
                "pvalue_is_bound_": state["pvalue_"] < floor,
                "null_": as_null(state["null"]).law,
            }
        super().__setstate__(state)

    def _summary(self, title: str = "", **facts: str) -> Summary:
        notes = [self._verdict(), *([] if self._needs().factors else missed_part(self))]
        notes += [*self._null().notes(self.null_), *self._notes()]
        notes += [IMPUTATION_NOTE] if self._n_imputed else []
        facts["Hypothesis"] = self._hypothesis()
        return summarize(self, title or type(self).__name__, facts, notes)
