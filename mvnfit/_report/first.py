"""The first question: the verdict, and the tests listed beside it."""

from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from mvnfit._core.procedure import Procedure
from mvnfit._input.data import Data
from mvnfit._report import faults
from mvnfit._report.budget import LEFT_OUT, Budget
from mvnfit._report.running import Record, Run, not_run, plan, run
from mvnfit._report.together import simulate_together
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.normality import MardiaTest

# No member of a CombinedTest can have these names.
_COLUMNS, _SHAPE = "__columns", "__shape"
_MOMENTS = ("skewness", "kurtosis")
# From here one column's K² follows its chi-square, however many columns there are.
_LONG_COLUMN = 2000


class First(NamedTuple):
    verdict: Run
    listed: dict[str, Run]
    columns: Run
    #: Has Mardia's two parts as subtests, which say how normality fails.
    shape: Run


def ask_first(budget: Budget) -> First:
    settings, data = budget.settings, budget.data
    listed, members = settings.listed(), named_members(settings.battery)
    wanted = {_COLUMNS: DAgostinoTest(), **listed}
    sequential = settings.battery.method == "sequential"
    if not {*_MOMENTS} <= members.keys() or settings.own_tests or sequential:
        wanted[_SHAPE] = MardiaTest()
    tests = {name: settings.configure(test) for name, test in wanted.items()}
    if sequential:
        # Stopping settles a test's verdict, not its parts. And a closed form is quicker still.
        for name, test in tests.items():
            if name in (_COLUMNS, _SHAPE) or _has_closed_form(test, data):
                test.method = "auto"
    runs: dict[str, Run] = {}

    def planned() -> dict[str, Procedure]:
        procedures = {}
        for name in (name for name in tests if name not in runs):
            try:
                procedures[name] = plan(tests[name], data)
            except ValueError as error:
                runs[name] = Run(not_run(error))
        return procedures

    def combined() -> CombinedTest:
        """Of the members that have not failed, or been left out."""
        errors = {name: runs[name].figures["error"] for name in members if name in runs}
        usable = [(name, test) for name, test in members.items() if not errors.get(name)]
        if not usable:
            raise ValueError(next(iter(errors.values())))
        test = settings.configure(CombinedTest(usable))
        return test.set_params(n_resamples=n_resamples or test.n_resamples)

    n_resamples, procedures = None, planned()
    chosen, n_resamples = budget.choose(plan(combined(), data), procedures)
    if n_resamples:
        for test in tests.values():
            test.n_resamples = n_resamples
        if _columns_are_long(budget) and _COLUMNS in procedures:
            tests[_COLUMNS].method = "analytic"
            chosen.append(_COLUMNS)
        runs |= {name: Run(not_run(LEFT_OUT)) for name in procedures if name not in chosen}
    hoped, procedures = combined(), planned()
    shared, each = simulate_together(
        plan(hoped, data), procedures, data.samples, hoped.n_jobs, repeatable=not n_resamples
    )
    runs |= {name: run(tests[name], data, each.get(name)) for name in procedures}
    test = combined()
    verdict = run(test, data, shared if _names(test) == _names(hoped) else None)
    figures = verdict.figures
    if figures["error"]:
        raise ValueError(figures["error"])
    if figures["pvalue_is_bound"] and not figures["reject"]:
        settings.require_reach(figures["n_resamples"])
    shown = {name: runs[name] for name in listed}
    return First(verdict, shown, runs[_COLUMNS], runs.get(_SHAPE, verdict))


def _has_closed_form(test: BaseTest, data: Data) -> bool:
    try:
        return not plan(clone(test).set_params(method="auto"), data).n_resamples
    except ValueError:
        return False


def _names(test: BaseTest) -> list[str]:
    assert isinstance(test, CombinedTest)
    return list(named_members(test))


def _columns_are_long(budget: Budget) -> bool:
    data, null = budget.data, budget.settings.null
    long = data.n_samples >= max(_LONG_COLUMN, 50 * data.n_factors)
    if not (long and null.admits_closed_form):
        return False
    statistic = plan(DAgostinoTest(), data).statistic
    return not null.spoils_closed_form(statistic, data.samples)[0]


def record_first(first: First, budget: Budget) -> Record:
    data, level, shape = budget.data, budget.settings.level, first.shape
    parts = shape.test.subtests_ if shape.test else {}
    bounds = dict(zip(parts, shape.bounds, strict=True))
    return {
        "verdict": first.verdict.figures,
        "tests": [{"name": name, **each.figures} for name, each in first.listed.items()],
        "shape": {
            "kurtosis_ratio": faults.kurtosis_ratio(data.samples),
            **{f"{k}_pvalue": parts[k].pvalue if k in parts else np.nan for k in _MOMENTS},
            **{f"{k}_pvalue_is_bound": bounds.get(k) for k in _MOMENTS},
        },
        "columns": faults.each_column(data, first.columns, level),
        "rows": faults.furthest_rows(data, level),
    }
