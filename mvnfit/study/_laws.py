"""Which law fits: several, ranked by likelihood, and each tested."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvnfit._core.notices import collected, warn
from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.random import as_seed
from mvnfit._core.typing import Columns, RandomState
from mvnfit._harness.harness import harness
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import as_table, warn_of_numbered_columns
from mvnfit._math.leverage import informative
from mvnfit._output.table import ResultTable
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.distributions._base import EllipticalLaw, check_law
from mvnfit.ellipticity import ManzottiPerezQuirozTest, SkewOptimalTest
from mvnfit.normality import AndersonDarlingTest, ManzottiQuirozTest, MardiaTest
from mvnfit.study._laws_confidence import shape_limits

_SHAPES = ("df", "weight", "variance_ratio")
_MOST_HARMONIC_COLUMNS = 8  # the cost of the harmonics grows as their fourth power


class LawTable(ResultTable):
    """The result of :func:`compare_laws`. It shows a law's shape and its limits in one cell."""

    #: The fitted law of each row.
    laws: list[EllipticalLaw]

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


def _refuters(n_features: int) -> list[BaseTest]:
    """Tests of the distances, and of the directions, which no choice of shape can mimic."""
    tests = [AndersonDarlingTest(), MardiaTest(moment="kurtosis"), ManzottiQuirozTest()]
    if n_features == 1:
        return [*tests, MardiaTest(moment="skewness")]
    harmonics = [ManzottiPerezQuirozTest()] if n_features <= _MOST_HARMONIC_COLUMNS else []
    return [*tests, SkewOptimalTest(), *harmonics]


def _checked(laws: object) -> list[EllipticalLaw]:
    if laws is None:
        return [Normal(), StudentT(), NormalMixture(), Kotz()]
    if not isinstance(laws, list | tuple) or not laws:
        raise ValueError(
            f"laws must be a non-empty list, such as [Normal(), StudentT()]; got {laws!r}."
        )
    return [check_law("Each of laws", law, family=True) for law in laws]


def compare_laws(
    X: Any,
    laws: Sequence[EllipticalLaw] | None = None,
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
    """Fit several laws to X, rank them by BIC, and test each.

    The best of several laws need not fit: that is what the p-value says.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    laws : list of laws or families, optional
        By default ``Normal()``, ``StudentT()``, ``NormalMixture()`` and ``Kotz()``.
    factors : str, int, list of them or None, default=None
        Columns of X to regress the rest on. The laws are then those of the least-squares residuals.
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
        A row for each law, the best first. Its attribute ``laws`` lists them as fitted.

        - ``law``: as given, in text.
        - ``df``, ``weight``, ``variance_ratio``: the shape, by maximum likelihood; NaN for a law
          with no such parameter.
        - Each of those with ``_lower`` and ``_upper``: the limits of the confidence set. NaN where
          the parameter was given, or no law of the family has the sample's tails.
        - ``log_likelihood``, ``bic``.
        - ``pvalue``, ``pvalue_is_bound``, ``reject``: a test of the rows' distances and directions,
          which allows for the fit (docs/laws.md).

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
    check.check_choice("method", method, ("auto", "monte_carlo", "sequential"))
    if confidence is not None:
        check.check_between("confidence", confidence, 0, 1)
        if not 0.5 <= confidence <= 0.999:
            raise ValueError(f"confidence must be from 0.5 to 0.999, or None; got {confidence!r}.")
    shared: dict[str, Any] = {
        "factors": factors,
        "method": method,
        "n_resamples": n_resamples,
        "significance": significance,
        "nan_policy": nan_policy,
        "random_state": seed,
        "n_jobs": n_jobs,
    }
    table, plain = as_table(X), harness(BaseTest(**shared))
    warn_of_numbered_columns(table.labels, plain.factors)
    data = plain.split(table)
    members = _refuters(data.n_features)
    drivers = [harness(CombinedTest(members, null=law, **shared)) for law in given]
    data.require_rows(drivers[0].min_samples(data.n_features, data.n_factors), "compare_laws")

    rows, fits, notes = [], [], []
    with single_blas_thread, collected() as messages:
        for law, driver in zip(given, drivers, strict=True):
            driver.name = "compare_laws"
            verdict = driver.run(table, n_jobs=n_jobs).verdict
            fits.append(law._fitted_to(data.samples))
            limits = {}
            if confidence is not None and law._free:
                limits = shape_limits(law, data.samples, confidence, seed, n_jobs)
            if np.isnan(list(limits.values())).any():
                notes.append(f"The set of {law!r} is empty: no such law has these tails.")
            pvalue = float(verdict.pvalues[0, 0])
            rows.append(
                {"law": repr(law)}
                | _fit_figures(fits[-1], limits, data)
                | {"pvalue": pvalue, "pvalue_is_bound": verdict.bounds[0, 0]}
                | {"reject": pvalue <= significance}
            )
    data.warn_of_selective_gaps()
    for message in dict.fromkeys(messages):
        warn(message)
    if confidence is not None and any(law._free for law in given):
        notes.insert(0, f"In brackets: the limits of the {100 * confidence:g}% confidence set.")
    order = np.argsort([row["bic"] for row in rows], kind="stable")
    columns = {name: np.array([rows[i][name] for i in order]) for name in rows[0]}
    result = LawTable(columns, title="Laws, from the best BIC to the worst", notes=notes)
    result.laws = [fits[i] for i in order]
    return result


def _fit_figures(
    fitted: EllipticalLaw, limits: dict[str, tuple[float, float]], data: Data
) -> dict[str, Any]:
    figures = {}
    for name in _SHAPES:
        figures[name] = float(getattr(fitted, name, math.nan))
        figures[f"{name}_lower"], figures[f"{name}_upper"] = limits.get(name, (math.nan, math.nan))
    rows = data.samples.residuals[0] if data.n_factors else data.values
    likelihood = float(fitted._log_densities(rows.T[informative(data.samples)]).sum())
    penalty = math.log(data.n_samples) * (fitted._n_parameters + data.n_features * data.n_factors)
    return figures | {"log_likelihood": likelihood, "bic": penalty - 2 * likelihood}
