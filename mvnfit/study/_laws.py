"""Which distribution fits: several, ranked by likelihood, and each tested."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from mvnfit._core.notices import collected, issue
from mvnfit._core.random import as_seed
from mvnfit._core.typing import Columns, RandomState
from mvnfit._engine.runner import runner
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import as_table, warn_of_numbered_columns
from mvnfit._math.leverage import informative
from mvnfit._output.table import ResultTable
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest
from mvnfit.compose._combined import named_members
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.distributions._base import is_family
from mvnfit.distributions._distribution import BaseDistribution, tested_rows
from mvnfit.exceptions import ParameterError
from mvnfit.nulls._resolve import as_null
from mvnfit.study._laws_confidence import shape_limits

_SHAPES = ("df", "weight", "variance_ratio")


class LawTable(ResultTable):
    """The result of :func:`compare_laws`. It shows a shape and its limits in one cell."""

    #: The fitted distribution of each row.
    laws: list[Any]

    def _cells(self, most: int | None) -> list[list[str]]:
        shapes = [", ".join(self._shapes(row)) or None for row in range(len(self["law"]))]
        rest = {name: column for name, column in self.items() if not name.startswith(_SHAPES)}
        shown = {"law": rest["law"], "shape": np.array(shapes, dtype=object)} | rest
        for name in "log_likelihood", "bic":
            shown[name] = np.array([f"{value:.1f}" for value in self[name]])
        return ResultTable(shown)._cells(most)

    def _shapes(self, row: int) -> list[str]:
        shapes = []
        for name in _SHAPES:
            value, low, high = (self[name + end][row] for end in ("", "_lower", "_upper"))
            if not math.isnan(value):
                limits = "" if math.isnan(low) else f" ({_short(low)} to {_short(high)})"
                shapes.append(f"{name} {_short(value)}{limits}")
        return shapes


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _battery(law: object, data: Data) -> list[tuple[str, BaseTest]]:
    """``CombinedTest``'s default members, less any that needs more rows than the others."""
    members = list(named_members(CombinedTest(null=law)).items())
    rows = [runner(test).min_samples(data.n_features, data.n_factors) for _, test in members]
    enough = max(data.n_samples, min(rows))
    return [member for member, needed in zip(members, rows, strict=True) if needed <= enough]


def _checked(laws: object) -> list[Any]:
    if laws is None:
        return [Normal(), StudentT(), NormalMixture(), Kotz()]
    if not isinstance(laws, list | tuple) or not laws or any(law is None for law in laws):
        raise ParameterError(
            f"laws must be a non-empty list, such as [Normal(), StudentT()]; got {laws!r}.",
            parameter="laws",
        )
    return list(laws)


def compare_laws(
    X: Any,
    laws: Sequence[Any] | None = None,
    *,
    factors: Columns | None = None,
    confidence: float | None = 0.95,
    method: str = "auto",
    n_resamples: int = 999,
    significance: float = 0.05,
    nan_policy: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> LawTable:
    """Fit several distributions to X, rank them by BIC, and test each.

    The best of several need not fit. Its p-value, which is that of ``CombinedTest(null=...)``,
    says whether it does.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    laws : list, optional
        Anything that a test of fit takes as ``null``. By default ``Normal()``, ``StudentT()``,
        ``NormalMixture()`` and ``Kotz()``. A null that has no likelihood is listed last.
    factors : str, int, list of them or None, default=None
        Columns of X to regress the rest on. The least-squares residuals are then fitted.
    confidence : float or None, default=0.95
        The level of each shape's confidence set, from 0.5 to 0.999. None leaves the sets out, which
        saves most of the time on large data.
    method : {"auto", "monte_carlo", "sequential"}, default="auto"
    n_resamples : int, default=999
    significance : float, default=0.05
    nan_policy : {"raise", "omit"}, default="raise"
    random_state : int, Generator, RandomState or None, default=0
    n_jobs : int or None, default=None
        These six are as in :class:`BaseTest`.

    Returns
    -------
    dict of arrays
        A row for each distribution, best first. Its attribute ``laws`` lists them as fitted.

        - ``law``: as given, in text.
        - ``df``, ``weight``, ``variance_ratio``: the shape, by maximum likelihood; NaN where
          there is no such parameter.
        - Each of those with ``_lower`` and ``_upper``: the limits of the confidence set. NaN where
          the parameter was given, or no member of the family has the sample's tails.
        - ``log_likelihood``, ``bic``.
        - ``pvalue``, ``pvalue_is_bound``, ``reject``: the test, which allows for the fit.

    See Also
    --------
    CombinedTest : The test of one distribution, with its parts.
    BaseDistribution : A distribution of your own.

    References
    ----------
    Beaulieu, M.-C., Dufour, J.-M. and Khalaf, L. (2007). Multivariate tests of mean-variance
    efficiency with possibly non-Gaussian errors. *Journal of Business and Economic Statistics* 25,
    398-410.

    Examples
    --------
    >>> from mvnfit import Normal, StudentT, compare_laws
    >>> X = StudentT(df=5).sample(500, mean=[0, 0, 0], random_state=0)
    >>> table = compare_laws(X, [Normal(), StudentT()])
    >>> table["law"].tolist(), table["reject"].tolist()
    (['StudentT()', 'Normal()'], [False, True])
    >>> bool(table["df_lower"][0] < 5 < table["df_upper"][0])
    True
    """
    given, seed = _checked(laws), as_seed(random_state)
    check.check_nan_policy(nan_policy)
    check.check_choice("method", method, ("auto", "monte_carlo", "sequential"))
    if confidence is not None:
        check.check_between("confidence", confidence, 0, 1)
        if not 0.5 <= confidence <= 0.999:
            raise ParameterError(
                f"confidence must be from 0.5 to 0.999, or None; got {confidence!r}."
            )
    shared: dict[str, Any] = {
        "factors": factors,
        "method": method,
        "n_resamples": n_resamples,
        "significance": significance,
        "nan_policy": nan_policy,
        "random_state": seed,
        "n_jobs": n_jobs,
    }
    table, plain = as_table(X, factors=factors), runner(BaseTest(**shared))
    warn_of_numbered_columns(table.labels, plain.factors)
    data = plain.split(table)
    nulls = [as_null(law, "Each of laws") for law in given]
    drivers = [
        runner(CombinedTest(_battery(law, data), null=law, **shared), name="compare_laws")
        for law in given
    ]
    data.require_rows(drivers[0].min_samples(data.n_features, data.n_factors), "compare_laws")

    rows, fits, notes = [], [], []
    with single_blas_thread, collected() as messages:
        for null, driver in zip(nulls, drivers, strict=True):
            verdict = driver.run(table, n_jobs=n_jobs).verdict
            law, limits = null.distribution, {}
            fitted = None if law is None else law._fitted_to(data.samples)
            fits.append(null.fitted(data.samples) if fitted is None else fitted._shown)
            if confidence is not None and is_family(law):
                limits = shape_limits(law, data.samples, confidence, seed, n_jobs)
            if np.isnan(list(limits.values())).any():
                notes.append(f"The set of {law!r} is empty: no such distribution has these tails.")
            pvalue = float(verdict.pvalues[0, 0])
            rows.append(
                {"law": repr(null)}
                | _fit_figures(fitted, limits, data)
                | {"pvalue": pvalue, "pvalue_is_bound": verdict.bounds[0, 0]}
                | {"reject": pvalue <= significance}
            )
    data.warn_of_selective_gaps()
    for message in dict.fromkeys(messages):
        issue(message)
    if confidence is not None and any(is_family(null.law) for null in nulls):
        notes.insert(0, f"In brackets: the limits of the {100 * confidence:g}% confidence set.")
    order = np.argsort([row["bic"] for row in rows], kind="stable")
    columns = {name: np.array([rows[i][name] for i in order]) for name in rows[0]}
    result = LawTable(columns, title="Distributions, from the best BIC to the worst", notes=notes)
    result.laws = [fits[i] for i in order]
    return result


def _fit_figures(
    fitted: BaseDistribution | None, limits: dict[str, tuple[float, float]], data: Data
) -> dict[str, Any]:
    figures = {}
    for name in _SHAPES:
        value = getattr(fitted, name, None)
        figures[name] = float(value) if isinstance(value, Real) else math.nan
        figures[f"{name}_lower"], figures[f"{name}_upper"] = limits.get(name, (math.nan, math.nan))
    if fitted is None:
        return figures | {"log_likelihood": math.nan, "bic": math.nan}
    likelihood = fitted._log_likelihood(tested_rows(data.samples)[0].T[informative(data.samples)])
    penalty = math.log(data.n_samples) * (fitted.n_parameters_ + data.n_features * data.n_factors)
    return figures | {"log_likelihood": likelihood, "bic": penalty - 2 * likelihood}
