"""Run one test on a sample that is already checked, and record its figures."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mvnfit._core.procedure import Procedure
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._harness.harness import harness
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest

Record = dict[str, Any]

_FIGURES = ("statistic", "df", "pvalue", "pvalue_analytic", "method", "reject")


class Run(NamedTuple):
    """``test`` is the fitted test; None if it did not run, and the figures then say why."""

    figures: Record
    test: Any = None
    #: For each subtest, whether its p-value is only a bound.
    bounds: tuple[bool, ...] = ()


@dataclass(frozen=True)
class _Simulated(Procedure):
    """A procedure whose simulation has been done for it."""

    drawn: NullDistribution | None = None

    def distribution(
        self, sample: Samples, n_jobs: int | None = 1, *, cached: bool = True
    ) -> NullDistribution | None:
        return self.drawn


def not_run(reason: object) -> Record:
    return dict.fromkeys((*_FIGURES, "n_resamples", "pvalue_is_bound")) | {"error": str(reason)}


def decided(pvalue: float, bound: bool, reject: bool, **more: Any) -> Record:
    """The figures of a p-value that no single fitted test gave."""
    figures = {"pvalue": pvalue, "pvalue_is_bound": bound, "reject": reject, "error": None}
    return not_run("") | figures | more


def plan(test: BaseTest, data: Data) -> Procedure:
    return harness(test).plan(data).suited_to(data.samples)


def figures_of(test: BaseTest) -> Record:
    drawn = 0 if test.null_distribution_ is None else len(test.null_distribution_)
    bound = test.pvalue_is_bound_ or test.pvalue_ == 0
    figures = {name: getattr(test, f"{name}_") for name in _FIGURES}
    return figures | {"n_resamples": drawn, "pvalue_is_bound": bound, "error": None}


def run(test: BaseTest, data: Data, drawn: NullDistribution | None = None) -> Run:
    """``drawn`` is the test's null distribution, if another test's simulation gave it."""
    try:
        driver = harness(test)
        procedure = driver.plan(data)
        for check in driver.needs.checks:
            check.report(data)
        if drawn is not None:
            procedure = _Simulated(procedure.statistic, procedure.null, len(drawn), 0, drawn=drawn)
        outcome = driver.finish(data, procedure, test.n_jobs, decide=False)
        driver.store(outcome)
    except ValueError as error:
        return Run(not_run(error))
    figures, parts = figures_of(test), outcome.procedure.statistic.parts[1:]
    bounds = outcome.verdict.bounds[0, 1:][[part.name is not None for part in parts]]
    if isinstance(test, CombinedTest):
        figures["members"] = {name: part.pvalue for name, part in test.subtests_.items()}
    return Run(figures, test, tuple(bounds.tolist()))
