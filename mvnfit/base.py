"""The base of every test: validation, p-values, score, transform and summary."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.procedure import MAX_RESAMPLES, Procedure, Verdict
from mvnfit._core.random import as_seed, check_random_state
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array, Columns, RandomState
from mvnfit._harness.custom import CustomStatistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_list, is_frame, read_input, warn_of_numbered_columns
from mvnfit._output.summary import Summary, format_df, format_pvalue
from mvnfit.distributions import Normal
from mvnfit.distributions._base import EllipticalLaw, check_law

__all__ = ["BaseTest", "Result"]


class Result(NamedTuple):
    """One part of a test. ``df`` is None where it has none, and a pair for an F statistic."""

    statistic: float
    df: float | tuple[float, float] | None
    pvalue: float
    pvalue_analytic: float


class Outcome(NamedTuple):
    """Everything that one run of a test produced. The arrays are for a stack of one."""

    data: Data
    procedure: Procedure
    values: Array
    null: NullDistribution | None
    verdict: Verdict


@dataclass(eq=False, repr=False, kw_only=True)
class BaseTest(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Base class of all tests. Subclass it and define ``compute_statistic`` to add one.

    Parameters
    ----------
    method : {"auto", "analytic", "monte_carlo"}, default="auto"
        ``"auto"`` takes the closed form where that holds its size and simulates elsewhere, by a
        rule on shapes and parameters alone (docs/calibration.md). On large data it draws fewer
        than ``n_resamples`` samples, but 999 at least.
    null : Normal, StudentT, NormalMixture, Kotz or None, default=None
        The hypothesised law; None is ``Normal()``. Any other law is simulated, and tails too
        light for it reject as well as tails too heavy.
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
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows with a missing value.

    Attributes
    ----------
    statistic_ : float
    df_ : int, pair or None
        Degrees of freedom of the statistic's reference law, where it has any.
    pvalue_ : float
        When simulated, (1 + count) / (1 + resamples) with ties counted; two-sided is twice the
        smaller tail.
    reject_ : bool
        Whether ``pvalue_ <= significance``.
    pvalue_analytic_ : float
        The closed-form p-value; NaN where none exists.
    method_ : {"analytic", "monte_carlo"}
        Which method gave ``pvalue_``.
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
    null: EllipticalLaw | None = None
    factors: Columns | None = None
    n_resamples: int = 9999
    random_state: RandomState = 0
    n_jobs: int | None = None
    significance: float = 0.05
    nan_policy: str = "raise"

    #: Set to True in a subclass whose statistic no linear map of the columns changes.
    affine_invariant: ClassVar[bool] = False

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
        """Run the test on X, of shape (n_samples, n_features). Only pricing tests use ``y``."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        with single_blas_thread:
            outcome = self._run(X, y, reset=True)
            self._store_details(outcome)
            self._store_verdict(outcome)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Run the test on this X and return the evidence against the null, -log10 p.

        The score is finite, and keeps rising past the last simulated value.
        """
        check_is_fitted(self)
        with single_blas_thread:
            return float(self._run(X, y, reset=False).verdict.score[0])

    def transform(self, X: Any) -> Any:
        """Return X as it is, so that tests chain in a Pipeline."""
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        # set_output would rename, in place, a frame whose names were not seen in fit.
        keep = hasattr(self, "feature_names_in_") if is_frame(X) else type(X) is np.ndarray
        return X if keep else table.values

    def summary(self) -> Summary:
        """The hypothesis, the figures and the verdict in words, as text or as HTML."""
        check_is_fitted(self)
        n_features, n_factors = self._shape
        data = f"n = {self.n_samples_} rows, p = {n_features} columns"
        method = "analytic"
        if self.null_distribution_ is not None:
            method = (
                f"Monte Carlo, {len(self.null_distribution_):,} samples "
                f"(standard error of p: {self.pvalue_se_:.1g})"
            )
        facts = {
            "Hypothesis": self._hypothesis(),
            "Data": data + (f", regressed on {n_factors} factor(s)" if n_factors else ""),
            "Method": method,
        }
        overall = Result(self.statistic_, self.df_, self.pvalue_, self.pvalue_analytic_)
        rows = [("", "statistic", "df", "p-value", "analytic p")] + [
            (name, f"{r.statistic:.5g}", format_df(r.df), *map(format_pvalue, r[2:]))
            for name, r in [("overall", overall), *self.subtests_.items()]
        ]
        verdict = "Rejected" if self.reject_ else "Not rejected"
        verdict += (
            f" at the {100 * self.significance:g}% level (p = {format_pvalue(self.pvalue_)})."
        )
        return Summary.build(type(self).__name__, facts, rows, [verdict, *self._notes()])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    # What the package's own tests override.

    def _build(self, setting: Setting, data: Data) -> Statistic:
        """The statistic for this shape. ``data`` is for labels and row positions, never values."""
        return CustomStatistic(setting, self)

    def _check_parameters(self) -> None:
        """Every check that needs no data."""
        check.check_choice("method", self.method, ("auto", "analytic", "monte_carlo"))
        check.check_integer("n_resamples", self.n_resamples, 1, MAX_RESAMPLES)
        check.check_between("significance", self.significance, 0, 1)
        check.check_nan_policy(self.nan_policy)
        check.check_n_jobs(self.n_jobs)
        check_random_state(self.random_state)
        if self.factors is not None:
            as_list(self.factors, "factors")
        if not self._law()._is_normal and self.method == "analytic":
            raise ValueError(
                f"method='analytic' needs the normal null, and null is {self.null!r}. "
                "Use method='auto' or 'monte_carlo'."
            )

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        # With one row fewer, every whitened sample is the same simplex.
        return max(4, n_features + 2) + n_factors

    def _changed_by_whitening(self) -> bool:
        return not self.affine_invariant

    def _depends_on_labels(self) -> bool:
        """Whether ``_build`` reads column names or the index, so that groups cannot share it."""
        return False

    def _split(self, table: Table, y: Any) -> Data:
        return Data.split(table, self.factors, self.nan_policy)

    def _check_data(self, data: Data) -> None:
        data.require_variation()
        if self._wrongly_white(data.samples)[0]:
            warnings.warn(
                f"X is already white, and {type(self).__name__} is changed by whitening: its "
                "columns are no longer yours, and its p-value may not hold. Remove the "
                "Whitener, or use an affine-invariant test such as MardiaTest.",
                stacklevel=5,
            )

    def _suspect(self, samples: Samples) -> Array:
        """Which samples of a stack ``_check_data`` would raise or warn on."""
        return samples.degenerate | self._wrongly_white(samples)

    def _why_not_finite(self) -> str:
        return "Look for columns with very few distinct values."

    def _store_details(self, outcome: Outcome) -> None:
        """Set the attributes of this test alone."""

    def _hypothesis(self) -> str:
        return f"{'residuals' if self._shape[1] else 'rows'} follow {self._law()._in_words()}"

    def _notes(self) -> list[str]:
        """Sentences to follow the verdict in the summary."""
        return []

    # The shared path.

    def _law(self) -> EllipticalLaw:
        return Normal() if self.null is None else check_law("null", self.null)

    def _wrongly_white(self, samples: Samples) -> Array:
        if samples.n_features == 1 or not self._changed_by_whitening():
            return np.zeros(len(samples), dtype=bool)
        shape = samples.covariance / np.square(samples.scale[:, :1, None])
        return np.abs(shape - np.eye(samples.n_features)).max(axis=(1, 2)) < 1e-6

    def _plan(self, data: Data) -> Procedure:
        """The statistic and the method for data of this shape."""
        name = type(self).__name__
        data.require_rows(self._min_samples(data.n_features, data.n_factors), name)
        setting = Setting(data.n_samples, data.n_features, data.n_factors, self._law())
        statistic = self._build(setting, data)
        if self.method == "analytic" and not statistic.has_closed_form:
            raise ValueError(f"{name} has no analytic p-value. Use method='auto' or 'monte_carlo'.")
        seed = as_seed(self.random_state)
        return Procedure.choose(statistic, self.method, int(self.n_resamples), seed)

    def _run(self, X: Any, y: Any, *, reset: bool) -> Outcome:
        self._check_parameters()
        table = read_input(self, X, reset=reset)
        if self.factors is not None:
            warn_of_numbered_columns(table.labels, as_list(self.factors, "factors"))
        return self._run_table(table, y, self.n_jobs)

    def _run_table(self, table: Table, y: Any, n_jobs: int | None) -> Outcome:
        data = self._split(table, y)
        procedure = self._plan(data)
        self._check_data(data)
        data.samples.n_jobs = n_jobs
        values = procedure.statistic(data.samples)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{type(self).__name__} has no finite statistic on this X. {self._why_not_finite()}"
            )
        null = procedure.null(data.samples, n_jobs)
        return Outcome(data, procedure, values, null, procedure.judge(values, null))

    def _store_verdict(self, outcome: Outcome) -> None:
        data, procedure, values, null, verdict = outcome
        statistic = procedure.statistic
        for name, figure in statistic.figures(data.samples, values).items():
            setattr(self, f"{name}_", float(figure[0]))
        numbers = (verdict.statistics[0], verdict.pvalues[0], verdict.pvalues_analytic[0])
        overall, *results = (
            Result(float(value), part.df, float(pvalue), float(analytic))
            for part, value, pvalue, analytic in zip(statistic.parts, *numbers, strict=True)
        )
        self.subtests_: dict[str, Result] = {
            str(data.labels[part.name] if isinstance(part.name, int) else part.name): result
            for part, result in zip(statistic.parts[1:], results, strict=True)
            if part.name is not None
        }
        self.statistic_, self.df_, self.pvalue_, self.pvalue_analytic_ = overall
        self.reject_: bool = bool(overall.pvalue <= self.significance)
        self.method_: str = procedure.method
        self.n_samples_: int = data.n_samples
        self._labels = data.table.labels
        self._shape: tuple[int, int] = (data.n_features, data.n_factors)
        self.null_distribution_: Array | None = None
        self.pvalue_se_: float | None = None
        if null is not None:
            sides = 2 if statistic.parts[0].tail == "two-sided" else 1
            self.null_distribution_ = statistic.simulated_values(null)
            self.pvalue_se_ = math.sqrt(overall.pvalue * (sides - overall.pvalue) / len(null))
