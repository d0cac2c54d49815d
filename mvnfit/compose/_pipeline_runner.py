"""How a ``PipelineTest`` is run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from mvnfit._core.notices import collected, ignoring
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Mask
from mvnfit._engine.needs import Check, Needs, NotWhitened
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.runner import Outcome, Runner, runner
from mvnfit._engine.series import WholeSeries
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.design import refuse_groups
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit._input.table import Table, as_list, as_table, read_input
from mvnfit.compose._refitted import Fit, Refitted, count_fitted_once
from mvnfit.compose._steps import (
    LinearSteps,
    fit_in_turn,
    leaves,
    memory_of,
    require_within_limits,
    transformers,
)
from mvnfit.compose._through import through
from mvnfit.exceptions import IncompatibleError, PipelineWarning
from mvnfit.preprocessing._traits import traits


def _dates(stages: Sequence[Any]) -> Any:
    """The row labels of the last stage, even if a step dropped them; None if it dropped rows."""
    for stage in reversed(stages):
        if frames.is_pandas(stage):
            return stage.index if len(stage) == np.shape(stages[-1])[0] else None
    return None


@dataclass(frozen=True, eq=False)
class _OfOutput(Check):
    """A check of the last step, made on what the steps gave it and not on their input."""

    check: Check
    tested: Data

    def flags(self, samples: Samples) -> Mask:
        return self.check.flags(self.tested.samples)

    def report(self, data: Data) -> None:
        self.check.report(self.tested)


class _AfterSteps(Runner):
    """The test of ``last``, on samples that are the input of these transformers.

    With linear steps, ``factors`` lists those of all the steps. With others it is empty, and all
    the columns make the sample. ``fit`` has the steps as fitted on the data to be run.
    """

    def __init__(self, last: Runner, steps: Sequence[Any], fit: Fit | None = None) -> None:
        self.last, self.steps, self.fit = last, steps, fit
        self.linear = LinearSteps.of(steps, last.test)
        if self.linear is None and last.test.method == "analytic":
            raise IncompatibleError(
                "No closed form allows for steps that are refitted. Use method='auto', or the "
                "Pipeline as it is."
            )
        checks = [c for c in last.needs.checks if not (steps and isinstance(c, NotWhitened))]
        needs = Needs((), labels=True)
        if self.linear is not None:
            needs = replace(last.needs, checks=tuple(checks))
        if fit is not None:
            needs = replace(needs, checks=tuple(_OfOutput(c, fit.tested) for c in checks))
        super().__init__(last.test, name=last.name, aim=last.aim, needs=needs, null=last.null)
        named = () if self.linear is None else self.linear.factors
        self.factors = [name for each in named for name in as_list(each, "factors")]

    def split(self, table: Table, y: Any = None) -> Data:
        data = self._split(table, y)
        advice = "Give the test itself factors=, or replace the column by dummies of 0 and 1."
        refuse_groups(
            table, data.factor_columns or None, "PipelineTest takes only numbers as factors", advice
        )
        return data

    def _split(self, table: Table, y: Any) -> Data:
        if self.linear is None:
            return Data.split(table, None, "omit")  # the steps and the test have their own policies
        if not self.linear.factors:
            return self.last.split(table, y)
        return self.needs.split(table, self.linear.locate_factors(table), self.test.nan_policy)

    def statistic(self, setting: Setting, data: Data) -> Statistic:
        assert self.linear is not None
        if len(self.linear.factors) > (self.test.factors is not None):
            # The last step counts positions among the columns that the residualizers leave it.
            dropped = data.factor_columns[: data.n_factors - len(self.last.factors)]
            kept = [i for i in range(len(data.table.labels)) if i not in dropped]
            labels = [data.table.labels[i] for i in kept]
            table = Table(np.empty((len(data.table.values), 0)), labels, data.table.index)
            data = replace(data, table=table, columns=[kept.index(i) for i in data.columns])
        return self.last.statistic(setting, data)

    def plan(self, data: Data) -> Procedure:
        if self.linear is None:
            return self._plan_refits(data, self.fit or self._trial_fit(data.table))
        procedure = super().plan(data)
        if not self.linear.methods or procedure.statistic.invariance == "affine":
            return procedure  # the same test with factors=
        return replace(procedure, null=through(self.null, self.linear))

    def _trial_fit(self, table: Table) -> Fit:
        self._require_within_limits(table)
        steps = [clone(step) for step in self.steps]
        with collected():
            stages = fit_in_turn(steps, table.values, None)
        return Fit(steps, stages, None, self.last.split(as_table(stages[-1])))

    def _require_within_limits(self, table: Table) -> None:
        """Refuse a shape that is too large for the test, before any step is fitted to it."""
        n_complete = int(np.isfinite(table.values).all(axis=1).sum())
        require_within_limits(self.steps, self.last, n_complete, len(table.labels))

    def _plan_refits(self, data: Data, fit: Fit) -> Procedure:
        for check in self.last.needs.checks:
            if isinstance(check, WholeSeries):  # an imputer hides gaps from it, not from the draws
                check.require_no_gap(data)
        statistic = self.last.plan(fit.tested).statistic
        if statistic.invariance == "spherical":
            raise IncompatibleError(
                "Refitted steps are simulated at the sample's covariance, which spherical cells "
                "would reject. Use covariance='full', or the Pipeline as it is."
            )
        return self.procedure(statistic, through(self.null, Refitted(fit, self.last, data)))

    def plan_shape(self, n_samples: int, n_features: int, n_factors: int) -> Procedure:
        if self.linear is not None:
            return super().plan_shape(n_samples, n_features, n_factors)
        # Only a fit shows the shape of the steps' output. Positive values suit any transform.
        shape = (n_samples, n_features + n_factors)
        values = chunk_generator(0, Stream.PILOT, 0).lognormal(sigma=0.25, size=shape)
        return self.plan(self.split(as_table(values)))


class PipelineRunner(_AfterSteps):
    """It fits a copy of the Pipeline's steps, and then runs the last step's test."""

    def __init__(self, outer: Any, **options: Any) -> None:
        self.outer, self.pipeline = outer, outer._configured()
        *self.earlier, test = leaves(self.pipeline)
        last, steps = runner(test, **options), transformers(self.earlier)
        if last.needs.groups:
            raise IncompatibleError(
                f"PipelineTest cannot simulate the groups of rows that {last.name} needs. Use the "
                "Pipeline as it is."
            )
        if last.needs.factors and steps:
            raise IncompatibleError(
                f"PipelineTest cannot simulate the hypothesis of {last.name}, which is about the "
                "means of the returns. Scalers, whiteners and residualizers remove those means, so "
                "test the returns themselves: null=WildBootstrap() allows for changing volatility. "
                "If every step keeps the means, use the Pipeline as it is."
            )
        super().__init__(last, steps)

    def with_parameters(self, **parameters: Any) -> Runner:
        outer = clone(self.outer).set_params(**parameters)
        return runner(outer, name=self.name, aim=self.aim)

    def run(
        self,
        table: Table,
        y: Any = None,
        n_jobs: int | None = 1,
        *,
        decide: bool = True,
        source: Any = None,
    ) -> Outcome:
        """Fit ``pipeline``. The outcome is the last step's, on what that step was given."""
        if self.steps:
            self._require_within_limits(table)
        X = table.values if source is None else source
        with ignoring(PipelineWarning):  # its advice is to use PipelineTest
            stages = fit_in_turn(self.earlier, X, y, memory_of(self.pipeline))
        for i, step in enumerate(self.earlier):
            if traits(step).uses_row_order:
                require_time_order(dates := _dates(stages[: i + 1]), type(step).__name__)
                if not frames.is_pandas(stages[i]):
                    warn_of_holes(dates, type(step).__name__)
        given = replace(read_input(self.test, stages[-1], reset=True), index=_dates(stages))
        skipped = count_fitted_once(self.steps)
        if not (steps := self.steps[skipped:]):
            return self.last.run(given, y, n_jobs, decide=decide)

        places = [i for i, step in enumerate(self.earlier) if transformers([step])][skipped:]
        if skipped:
            table = replace(as_table(stages[places[0]]), index=_dates(stages[: places[0] + 1]))
        fit = Fit(steps, [stages[i] for i in (*places, -1)], y, self.last.split(given, y))
        outcome = _AfterSteps(self.last, steps, fit).run(table, y, n_jobs, decide=decide)
        procedure = replace(outcome.procedure, null=self.null)
        return outcome._replace(data=fit.tested, procedure=procedure)

    def store(self, outcome: Outcome) -> None:
        self.last.store(outcome)
        self.outer._adopt(self.pipeline, self.test)
