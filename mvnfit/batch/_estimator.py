"""One estimator of a batch: its checks, its factors, and its result on a single group."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sklearn.base import clone

from mvnfit._core.lazy import lazy
from mvnfit._core.notices import collected
from mvnfit._core.random import as_seed
from mvnfit._engine.procedure import Aim, Procedure
from mvnfit._engine.runner import Runner, runner
from mvnfit._input.table import Table, as_table, list_labels
from mvnfit.base import BaseTest
from mvnfit.batch._panel import BatchData
from mvnfit.batch._record import LOWEST_RANK, Record, as_record, record_of_fit, resolution
from mvnfit.compose._chain import Chain
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.compose._stacked import StackedSteps
from mvnfit.exceptions import IncompatibleError, LimitError

#: What data can cause. Anything else is a fault in the code, and stops the batch.
DATA_ERRORS = (ValueError, ArithmeticError)


def _members(test: BaseTest) -> list[BaseTest]:
    return list(named_members(test).values()) if isinstance(test, CombinedTest) else [test]


@dataclass(frozen=True, eq=False)
class BatchEstimator:
    """A test, and the Pipeline steps before it."""

    chain: Chain
    header: Table  # the labels of X, with no rows
    factors: list[int]  # the columns of X that join each group
    aim: Aim | None = None
    #: Reads more columns from each group's fitted test, so that groups are run one by one.
    read_fit: Callable[[BaseTest], Record] | None = None
    #: Whether a factor names groups of rows, so that each sample has dummies of its own.
    has_categories: bool = False

    @classmethod
    def of(cls, estimator: Any, header: Table) -> BatchEstimator:
        """Refuse here whatever is wrong for every group."""
        chain = Chain.of(estimator).resolved(header)
        for i, step in enumerate(chain.steps):
            if isinstance(step, BaseTest):
                _check_columns(step, header if i == 0 else None)
        checked = cls(chain, header, chain.factor_columns(header) + chain.grouping_columns(header))
        if not checked.has_own_fit:
            # Clones of a generator all give this one seed. For None, it lets groups share a null.
            chain.test.random_state = as_seed(chain.test.random_state)
        return checked

    @property
    def steps(self) -> list[Any]:
        return self.chain.steps

    @property
    def test(self) -> BaseTest:
        return self.chain.test

    @lazy
    def runner(self) -> Runner:
        """For stacks, and for plans."""
        test, needs = self.chain.closed()[-1], None
        if self.stacked_steps is not None:
            needs = self.stacked_steps.needs_left(runner(test).needs)
        return runner(test, aim=self.aim, needs=needs)

    @property
    def has_own_fit(self) -> bool:
        kind = type(self.test if self.chain.wrapper is None else self.chain.wrapper)
        return any(getattr(kind, m) is not getattr(BaseTest, m) for m in ("fit", "score"))

    @property
    def needs_source(self) -> bool:
        return len(self.steps) > 1 or self.chain.wrapper is not None or self.has_own_fit

    @lazy
    def _is_linear(self) -> bool:
        return self.chain.is_linear(len(self.factors))

    @lazy
    def stacked_steps(self) -> StackedSteps | None:
        """Those of a plain Pipeline, where they can be stacked."""
        plain = len(self.steps) > 1 and self.chain.wrapper is None
        return StackedSteps.of(self.steps) if plain and self._is_linear else None

    @property
    def stackable(self) -> bool:
        alike = self._is_linear and self.runner.stackable and not self.has_categories
        return alike and not self.has_own_fit

    @property
    def omits_rows(self) -> bool:
        """Whether a group with missing values is tested on its complete rows."""
        steps = self.steps if self.stackable else [self.test]
        omits = all(getattr(step, "nan_policy", None) == "omit" for step in steps)
        return omits and not self.runner.keeps_gaps

    def plan(self, n_samples: int, n_features: int) -> Procedure:
        """The test's procedure for complete groups of this shape."""
        return self.runner.plan_shape(n_samples, n_features, len(self.runner.factors))

    def check_shapes(self, lengths: set[int], widths: set[int]) -> None:
        """Raise if the parameters suit none of the shapes that have rows enough."""
        errors = []
        for n, p in product(sorted(lengths), sorted(widths - {0})):
            if n < self.runner.min_samples(p, len(self.factors)):
                continue
            error = self._plan_error(n, p)
            if error is None:
                with collected():  # what it only warns of is said at the end, with the count
                    self.runner.require_reach(self.plan(n, p))
                return
            # Other estimators may not see this shape, but no shape brings a missing closed form.
            plain = replace(self, chain=self.chain.with_parameters(method="monte_carlo"))
            too_large = isinstance(error, LimitError) and self.chain.keeps_shape
            if self.stackable or too_large or plain._plan_error(n, p) is None:
                errors.append(error)
        if errors:
            raise errors[0]

    def _plan_error(self, n_samples: int, n_features: int) -> ValueError | None:
        try:
            self.plan(n_samples, n_features)
        except ValueError as error:
            return error
        return None

    def group(self, group: list[int]) -> tuple[list[int], Chain]:
        """Return a group's columns with the factors, and the steps as they apply to those."""
        columns = group + [column for column in self.factors if column not in group]
        return columns, self.chain.on_columns(columns, len(self.header.labels))

    def score_one(self, data: BatchData, group: list[int], rows: int) -> Record:
        """What ``clone(estimator).fit`` gives on one group, or why it fails."""
        columns, chain = self.group(group)
        if self.has_own_fit and self.aim is not None:
            chain = chain.with_parameters(significance=self.aim.level)
        try:
            if not self.needs_source:
                return self._run(chain.test, data.table(columns, rows), None)
            test, X = chain.prepare(data.original(columns, rows))
            if self.has_own_fit:
                test = clone(test)
                return _fit(test, X) | (self.read_fit(test) if self.read_fit else {})
            return self._run(test, as_table(X), X)
        except DATA_ERRORS as error:
            if isinstance(error, TypeError):  # scikit-learn's error for a wrong parameter is both
                raise
            reason = str(error) or type(error).__name__
            if self.needs_source and re.search(r"columns? \d", reason):
                given = list_labels([data.labels[i] for i in columns], 20)
                reason += f" Positions count within the group, whose columns in X are {given}."
            return {"error": reason}

    def _run(self, test: BaseTest, table: Table, source: Any) -> Record:
        """Test a table that has the labels of X. One run gives the p-value and the score."""
        test = clone(test) if self.read_fit else test
        driver = runner(test, aim=self.aim)
        outcome = driver.run(table, None, 1, decide=False, source=source)
        data, procedure, values, _, verdict = outcome
        record = as_record(procedure, verdict, procedure.figures(data.samples, values))
        if self.read_fit is None:
            return record
        driver.store(outcome)
        return record | self.read_fit(test)


def _check_columns(test: BaseTest, header: Table | None) -> None:
    driver = runner(test)
    if driver.needs.groups and getattr(test, "by", None) is None:
        raise IncompatibleError(
            f"{driver.name} needs groups, and a batch has no y. Put each row's group in X, and "
            "name that column with by=."
        )
    if driver.needs.factors and not driver.factors:
        raise IncompatibleError(
            f"{driver.name} needs factors, and a batch has no y. Put the factor returns in X, and "
            "name their columns with factors=."
        )
    for member in _members(test):
        reference = getattr(member, "reference", None)
        if header is not None and isinstance(reference, str):
            header.locate(reference, "reference")


def _fit(test: BaseTest, X: Any) -> Record:
    record, driver = record_of_fit(test.fit(X)), runner(test)
    data, limits = driver.split(as_table(X)), {LOWEST_RANK: 1}
    with suppress(ValueError):  # its own fit may have tested another shape
        limits = resolution(driver.plan(data))
    return record | {"n_features": data.n_features, "score": test.score(X), **limits}
