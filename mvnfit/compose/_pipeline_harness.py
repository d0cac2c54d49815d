"""How a ``PipelineTest`` is run."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from mvnfit._core.notices import collected, warn
from mvnfit._core.procedure import Procedure
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._harness.harness import Harness, Outcome, harness
from mvnfit._harness.needs import Needs, NotWhitened
from mvnfit._harness.series import WholeSeries
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit._input.table import Table, as_list, as_table, read_input
from mvnfit.base import BaseTest
from mvnfit.compose._refitted import Refitted, count_fitted_once, fit_in_turn
from mvnfit.compose._steps import OwnSteps, leaves, transformers
from mvnfit.compose._through import AfterSteps, ThroughSteps
from mvnfit.preprocessing import GARCHScaler


def _configured(outer: Any) -> Pipeline:
    """A copy of the Pipeline, whose last step has the shared parameters set on either."""
    steps = leaves(outer.pipeline) if isinstance(outer.pipeline, Pipeline) else []
    if not steps or not isinstance(steps[-1], BaseTest) or isinstance(steps[-1], type(outer)):
        raise ValueError(
            "pipeline must be a scikit-learn Pipeline that ends in a test, other than a "
            f"PipelineTest, such as make_pipeline(Whitener(), MardiaTest()); got "
            f"{outer.pipeline!r:.80}."
        )
    pipeline = clone(outer.pipeline)
    last = leaves(pipeline)[-1]
    for field in fields(BaseTest):
        ours, theirs = getattr(outer, field.name), getattr(last, field.name)
        default: Any = field.default
        if np.array_equal(ours, default):
            continue
        if not (np.array_equal(theirs, default) or np.array_equal(theirs, ours)):
            raise ValueError(
                f"PipelineTest has {field.name}={ours!r}, and its last step has "
                f"{field.name}={theirs!r}. Set it on only one of them."
            )
        setattr(last, field.name, ours)
    return pipeline


def _dates(stages: Sequence[Any]) -> Any:
    """The row labels of the last stage, even if a step dropped them; None if it dropped rows."""
    for stage in reversed(stages):
        if frames.is_pandas(stage):
            return stage.index if len(stage) == np.shape(stages[-1])[0] else None
    return None


def _dated(stages: Sequence[Any]) -> Table:
    return replace(as_table(stages[-1]), index=_dates(stages))


class PipelineHarness(Harness):
    """``test`` is the last step, and samples are the Pipeline's input.

    With our own steps, ``factors`` lists those of all the steps. With others it is empty, and all
    the columns of X make the sample.
    """

    def __init__(self, outer: Any) -> None:
        self.outer, self.pipeline = outer, _configured(outer)
        *self.steps, last = leaves(self.pipeline)
        self.last = harness(last)
        self.test, self.name = last, self.last.name
        if self.last.needs.factors and transformers(self.steps):
            raise ValueError(
                f"PipelineTest cannot simulate the hypothesis of {self.name}, which is about the "
                "means of the transformed returns. Use the Pipeline as it is."
            )
        self._route(self.steps)

    def _route(self, steps: Sequence[Any]) -> None:
        self.own = OwnSteps.of(steps, self.test)
        self.null, needs = self.last.null, self.last.needs
        self.checks = tuple(
            check
            for check in needs.checks
            if not (isinstance(check, NotWhitened) and transformers(steps))
        )
        if self.own is not None:
            self.needs = replace(needs, checks=self.checks)
            self.factors = [name for each in self.own.factors for name in as_list(each, "factors")]
            return
        self.needs, self.factors = Needs(checks=(), labels=True), []
        if self.test.method == "analytic":
            raise ValueError(
                "No closed form allows for steps that are refitted. Use method='auto', or the "
                "Pipeline as it is."
            )

    def with_parameters(self, **parameters: Any) -> Harness:
        twin = copy.copy(self)
        twin.last = self.last.with_parameters(**parameters)
        twin.test = twin.last.test
        twin._route(self.steps)
        return twin

    def split(self, table: Table, y: Any = None) -> Data:
        if self.own is None:
            return Data.split(table, None, "omit")  # the steps and the test have their own policies
        if not self.own.factors:
            return self.last.split(table, y)
        return self.needs.split(table, self.own.locate_factors(table), self.test.nan_policy)

    def statistic(self, setting: Setting, data: Data) -> Statistic:
        """With our own steps, for input of this layout."""
        assert self.own is not None
        if len(self.own.factors) > (self.test.factors is not None):
            # The last step counts positions among the columns that the residualizers leave it.
            dropped = data.factor_columns[: data.n_factors - len(self.last.factors)]
            kept = [i for i in range(len(data.table.labels)) if i not in dropped]
            labels = [data.table.labels[i] for i in kept]
            table = Table(np.empty((len(data.table.values), 0)), labels, data.table.index)
            data = replace(data, table=table, columns=[kept.index(i) for i in data.columns])
        return self.last.statistic(setting, data)

    def plan(self, data: Data) -> Procedure:
        if self.own is None:
            steps = [clone(step) for step in transformers(self.steps)]
            with collected():
                stages = fit_in_turn(steps, data.table.values, None)
            tested = self.last.split(as_table(stages[-1]))
            return self._plan_refits(data, tested, steps, stages, None)
        procedure = super().plan(data)
        if not self.own.methods or procedure.statistic.invariance == "affine":
            return procedure  # the same test with factors=
        statistic = AfterSteps(procedure.statistic, self.own)
        return replace(procedure, statistic=statistic, null=ThroughSteps(self.null, refits=False))

    def _plan_refits(
        self, data: Data, tested: Data, steps: Sequence[Any], stages: Sequence[Any], y: Any
    ) -> Procedure:
        for check in self.checks:
            if isinstance(check, WholeSeries):  # an imputer hides gaps from it, not from the draws
                check.require_no_gap(data)
        last = self.last.plan(tested).statistic
        if last.invariance == "spherical":
            raise ValueError(
                "Refitted steps are simulated at the sample's covariance, which spherical cells "
                "would reject. Use covariance='full', or the Pipeline as it is."
            )
        observed = data.samples, steps, stages
        route = Refitted(steps, self.last, stages[0], y, data.complete, observed)
        return self.procedure(AfterSteps(last, route), ThroughSteps(self.null, refits=True))

    def plan_shape(self, n_samples: int, n_features: int, n_factors: int) -> Procedure:
        if self.own is not None:
            return super().plan_shape(n_samples, n_features, n_factors)
        # Only a fit shows the shape of the steps' output. Positive values suit any transform.
        shape = (n_samples, n_features + n_factors)
        values = chunk_generator(0, Stream.PILOT, 0).lognormal(sigma=0.25, size=shape)
        return self.plan(self.split(as_table(values)))

    def run(
        self,
        table: Table,
        y: Any = None,
        n_jobs: int | None = 1,
        *,
        decide: bool = True,
        source: Any = None,
    ) -> Outcome:
        """Fits ``pipeline``. The outcome is the last step's, on what that step was given."""
        with collected() as messages:
            stages = fit_in_turn(self.steps, table.values if source is None else source, y)
        for message in messages:
            if "PipelineTest" not in message:  # advice that has been taken
                warn(message)
        for i, step in enumerate(self.steps):
            if isinstance(step, GARCHScaler) and not frames.is_pandas(stages[i]):
                require_time_order(dates := _dates(stages[: i + 1]), "GARCHScaler")
                warn_of_holes(dates, "GARCHScaler")
        changing = [i for i, step in enumerate(self.steps) if not isinstance(step, BaseTest)]
        skipped = count_fitted_once(transformers(self.steps))
        steps = [self.steps[i] for i in changing[skipped:]]
        rest = copy.copy(self)
        rest._route(steps)

        given = replace(read_input(self.test, stages[-1], reset=True), index=_dates(stages))
        data = tested = self.last.split(given, y)
        if steps:
            data = rest.split(_dated(stages[: changing[skipped] + 1]) if skipped else table, y)
        stages = [stages[i] for i in (*changing[skipped:], -1)]
        procedure = (
            rest.plan(data) if rest.own else rest._plan_refits(data, tested, steps, stages, y)
        )
        for check in rest.checks:
            check.report(tested)
        outcome = rest.finish(data, procedure, n_jobs, decide)
        procedure = outcome.procedure
        if isinstance(procedure.statistic, AfterSteps):
            procedure = replace(procedure, statistic=procedure.statistic.last, null=self.null)
        return outcome._replace(data=tested, procedure=procedure)

    def store(self, outcome: Outcome) -> None:
        self.last.store(outcome)
        self.outer._adopt(self.pipeline, self.test)
