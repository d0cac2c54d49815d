"""A test with checked parameters, ready to run."""

from __future__ import annotations

import copy
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.audience import parameter
from mvnfit._core.notices import warn
from mvnfit._core.random import as_seed
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Label, Mask
from mvnfit._engine.factors import with_factors
from mvnfit._engine.needs import Needs
from mvnfit._engine.null import Null
from mvnfit._engine.procedure import Aim, Procedure, Verdict, resamples_to_reach
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.sequential import CERTAINTY
from mvnfit._engine.series import WholeSeries
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.design import refuse_groups
from mvnfit._input.order import require_time_order
from mvnfit._input.table import Table, as_list
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.relay import once_each
from mvnfit.exceptions import (
    DegenerateDataError,
    IncompatibleError,
    ParameterWarning,
    ResolutionError,
    ResolutionWarning,
)

DEFAULT_LEVEL = 0.05
_PLAIN = "in a plain Pipeline without PipelineTest."


class Outcome(NamedTuple):
    """Everything that one run of a test produced. The arrays are for a stack of one."""

    data: Data
    procedure: Procedure
    values: Array
    null: NullDistribution | None
    verdict: Verdict


def runner(test: Any, *, as_fitted: bool = False, **options: Any) -> Runner:
    """The runner of a ``BaseTest``, with its parameters as they are now or were in ``fit``.

    ``options`` are those of ``Runner``.
    """
    test = test._as_fitted() if as_fitted else test
    test._check_parameters()
    imputes = test.nan_policy == "impute" and test._runner_class is Runner
    return (test._imputing_runner_class if imputes else test._runner_class)(test, **options)


class Runner:
    """Fits, composed tests, batches, studies and plots all drive a test through this.

    Only this class and ``BaseTest`` call a test's hooks. A runner does not change once it is made.
    ``name`` is what messages call the test. ``aim`` is what a batch asks of the simulation, where
    that is not a decision at ``significance``. ``needs`` and ``null`` replace the test's own.
    """

    #: Whether it allows for ``nan_policy="impute"``. Any other runner refuses that.
    imputes = False

    def __init__(
        self,
        test: Any,
        *,
        name: str | None = None,
        aim: Aim | None = None,
        needs: Needs | None = None,
        null: Null | None = None,
    ) -> None:
        #: Whose shared parameters, such as ``significance``, apply.
        self.test = test
        self.name: str = name or type(test).__name__
        self.aim = aim
        self.null: Null = test._null() if null is None else null
        self.needs: Needs = test._needs() if needs is None else needs
        if needs is None and self.null.needs_whole_series:
            series = Needs((WholeSeries(f"null={self.null!r}"),), labels=True)
            self.needs = Needs.of_all([self.needs, replace(series, split=self.needs.split)])
        if needs is None:
            self.needs = replace(self.needs, checks=(*self.needs.checks, *self.null.checks()))
        if test.nan_policy == "impute" and not self.imputes:
            raise IncompatibleError(
                f"nan_policy='impute' is for a test of fit on its own, or {_PLAIN} Here, set "
                "nan_policy='omit'.",
                parameter="nan_policy",
            )
        if null is not None and null.allows_rounding:
            raise IncompatibleError(
                f"This {self.name} simulates values as they were recorded, so no step can be "
                f"refitted to them. Use it on its own, or {_PLAIN}",
                parameter="null",
            )
        self.factors: list[Label] = [] if test.factors is None else as_list(test.factors, "factors")
        if test.method == "analytic" and not self.null.admits_closed_form:
            raise IncompatibleError(
                f"method='analytic' needs the normal null, and null is {self.null!r}. "
                "Use method='auto' or 'monte_carlo'."
            )

    @property
    def stackable(self) -> bool:
        """Whether complete samples of one shape share a procedure, and so can be stacked."""
        return not self.needs.labels

    @property
    def keeps_gaps(self) -> bool:
        """Whether a tested column's missing value may leave its row in the sample."""
        return self.needs.split != Data.split

    @property
    def labels(self) -> list[Label]:
        """The columns of the X that the test was fitted on."""
        return list(self.test._labels)

    def min_samples(self, n_features: int, n_factors: int) -> int:
        return int(self.test._min_samples(n_features, n_factors))

    def split(self, table: Table, y: Any = None) -> Data:
        """The sample that the test takes from a table."""
        factors, nan_policy = self.test.factors, self.test.nan_policy
        if self.needs.factors and factors is None:
            table, factors = with_factors(table, y, nan_policy, self.name)
        elif self.needs.factors and y is not None:
            warn(
                f"{self.name} was given both factors={factors!r} and y. It uses those columns of "
                "X as the factors, and not y. Give only one of them.",
                ParameterWarning,
            )
        if self.needs.factors:
            refuse_groups(
                table,
                factors,
                f"{self.name} needs factors that are returns",
                "Convert it to numbers, or test each group with score_groups.",
            )
        return self.needs.split(table, factors, nan_policy)

    def statistic(self, setting: Setting, data: Data) -> Statistic:
        """The statistic, once the null has agreed to serve it."""
        if self.null.needs_whole_series:  # a part of a series does not stand in for all of it
            setting = replace(setting, short_cuts=False)
        statistic: Statistic = self.test._build(setting, data)
        self.null.require_serves(statistic, self.name, self.test.significance)
        return statistic

    def plan(self, data: Data) -> Procedure:
        """The procedure for data of this layout. If ``stackable``, no value is read."""
        test = self.test
        normal = self.null.distribution is not None and self.null.law._is_normal
        needed = self.min_samples(data.n_features, data.n_factors)
        data.require_rows(needed, self.name, of_normality=normal and not self.needs.factors)
        shape = data.n_samples, data.n_features, data.n_factors
        setting = Setting(*shape, self.null.law, short_cuts=test.method != "monte_carlo")
        statistic = self.statistic(setting, data)
        if test.method == "analytic" and not statistic.has_closed_form:
            raise IncompatibleError(
                f"{self.name} has no analytic p-value. Use method='auto' or 'monte_carlo'."
            )
        return self.procedure(statistic, self.null)

    def procedure(self, statistic: Statistic, null: Null) -> Procedure:
        """For this pair, by the test's shared parameters."""
        test = self.test
        most, seed = int(test.n_resamples), as_seed(test.random_state)
        aim = self.aim or Aim(test.significance)
        return Procedure.choose(statistic, null, test.method, most, seed, aim)

    def plan_shape(self, n_samples: int, n_features: int, n_factors: int) -> Procedure:
        """The procedure for complete samples with no names: tested columns, then factors."""
        width = n_features + n_factors
        table = Table(np.broadcast_to(0.0, (width, n_samples)).T, list(range(width)))
        columns, regressors = list(range(n_features)), list(range(n_features, width))
        values, factors = np.split(table.values.T, [n_features])
        data = Data(
            values,
            factors if n_factors else None,
            [*columns],
            [*regressors],
            table,
            columns,
            regressors,
        )
        return self.plan(data)

    def screen(
        self, procedure: Procedure, samples: Samples, *, refusals_only: bool = False
    ) -> tuple[Mask, Array]:
        """Check a stack, and compute its statistic if every sample passes.

        The mask is False for each sample that ``run`` might refuse and, unless ``refusals_only``,
        for each that it might warn of or give another procedure.
        """
        checks = self.needs.checks[: 1 if refusals_only else None]
        flags = np.zeros(len(samples), dtype=bool)
        with np.errstate(all="ignore"):
            for check in checks:
                flags |= check.flags(samples)
            if not refusals_only:
                flags |= procedure.unsuited(samples)
        if flags.any():
            return ~flags, np.empty((0, 0))
        values = procedure.observe(samples)
        return np.isfinite(values).all(axis=1), values

    def require_reach(self, procedure: Procedure) -> None:
        """Refuse a level that this many resamples cannot reach."""
        level, drawn = self.test.significance, procedure.n_resamples
        sides = procedure.statistic.parts[0].sides
        usable = level if procedure.level is None else level * CERTAINTY
        if not drawn or drawn >= resamples_to_reach(usable, sides):
            return
        needed = resamples_to_reach(usable, procedure.statistic.lowest_rank())
        message = (
            f"{drawn:,} simulated samples give no p-value below {min(1, sides / (drawn + 1)):.2g}, "
            f"so {self.name} could reject nothing at the level {level:g}. Raise "
            f"{parameter('n_resamples')} to {needed:,} or more."
        )
        if level != DEFAULT_LEVEL:
            raise ResolutionError(message, parameter="n_resamples", needed=needed)
        # Whoever sets no level may want only the statistic or the p-value.
        warn(message, ResolutionWarning, parameter="n_resamples", needed=needed)

    def run(
        self,
        table: Table,
        y: Any = None,
        n_jobs: int | None = 1,
        *,
        decide: bool = True,
        source: Any = None,
    ) -> Outcome:
        """Test one table.

        ``decide`` says that the p-value will be set against the level. ``source`` is the table in
        the user's own container, for a test that hands it to other estimators.
        """
        data = self.split(table, y)
        procedure = self.plan(data)
        for check in self.needs.checks:
            check.report(data)
        return self.finish(data, procedure, n_jobs, decide)

    def finish(self, data: Data, procedure: Procedure, n_jobs: int | None, decide: bool) -> Outcome:
        """Run a procedure on data that has passed the checks."""
        if procedure.uses_row_order and not procedure.statistic.takes_times:
            require_time_order(data.table.index, self.name, reversible=True)
        procedure = procedure.suited_to(data.samples)
        if decide:
            self.require_reach(procedure)
        data.samples.n_jobs = n_jobs
        statistic = procedure.statistic
        values = procedure.observe(data.samples)
        if not np.isfinite(values).all():
            raise DegenerateDataError(
                f"{self.name} has no finite statistic on this X. {statistic.why_not_finite}"
            )
        # A sequential simulation comes in many parts, each too short to show a bar of its own.
        with once_each(), nullcontext() if procedure.level is None else progress_bar(1, "test"):
            verdict, null = procedure.decide(data.samples, values, n_jobs)
        return Outcome(data, procedure, values, null, verdict)

    def store(self, outcome: Outcome) -> None:
        """Give the test the attributes of a fit with this outcome."""
        self.test._store(outcome)

    def with_parameters(self, **parameters: Any) -> Runner:
        test = copy.copy(self.test)
        vars(test).update(parameters)
        return runner(test, name=self.name, aim=self.aim)
