"""One estimator of a batch: its checks, its factors, and its result on a single group."""

from __future__ import annotations

import copy
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sklearn.base import clone

from mvnfit._core.lazy import lazy
from mvnfit._core.notices import collected
from mvnfit._core.procedure import Aim, Procedure
from mvnfit._core.random import as_seed
from mvnfit._harness.harness import Harness, harness
from mvnfit._harness.needs import NotWhitened
from mvnfit._input.parameters import check_nan_policy
from mvnfit._input.table import Table, as_list, as_table, list_labels, warn_of_numbered_columns
from mvnfit.base import BaseTest
from mvnfit.batch._panel import Panel
from mvnfit.batch._record import LOWEST_RANK, Record, as_record, record_of_fit, resolution
from mvnfit.batch._stacked_steps import StackedSteps
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.compose._pipeline import PipelineTest, opened, wrapped
from mvnfit.compose._refitted import fit_in_turn
from mvnfit.compose._steps import OwnSteps, leaves, transformers
from mvnfit.preprocessing import MarketModelResidualizer, Whitener

#: What data can cause. Anything else is a fault in the code, and stops the batch.
DATA_ERRORS = (ValueError, ArithmeticError)


def _members(test: BaseTest) -> list[BaseTest]:
    return list(named_members(test).values()) if isinstance(test, CombinedTest) else [test]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A test, and the Pipeline steps before it."""

    steps: list[Any]
    header: Table  # the labels of X, with no rows
    factors: list[int]  # the columns of X that join each group
    n_aligned: int  # how many steps see the columns of the group as they were cut
    #: The PipelineTest that the steps from ``n_outside`` on were taken out of, if any.
    wrapper: PipelineTest | None = None
    n_outside: int = 0
    aim: Aim | None = None

    @classmethod
    def of(cls, estimator: Any, header: Table) -> Candidate:
        """Refuse here whatever is wrong for every group."""
        steps = leaves(estimator)
        if not steps or not isinstance(steps[-1], BaseTest):
            raise ValueError(
                "estimator must be a test such as MardiaTest(), a Pipeline that ends in one, or a "
                f"dict of those; got {estimator!r:.80}."
            )
        steps = [clone(step) for step in steps]
        n_outside = len(steps) - 1
        wrapper = steps[-1] if isinstance(steps[-1], PipelineTest) else None
        if wrapper is not None:
            steps[-1:] = opened(wrapper)
        factors: list[int] = []
        n_aligned = len(steps)
        for i, step in enumerate(steps):
            if i < n_aligned and getattr(step, "factors", None) is not None:
                step.factors = header.resolve(step.factors, "factors")
            _check_parameters(step)
            if isinstance(step, BaseTest):
                _check_columns(step, header if i == 0 else None)
            if getattr(step, "factors", None) is None:
                continue
            named = as_list(step.factors, "factors")
            if i >= n_aligned:
                named = [name for name in named if isinstance(name, str)]
            if any(not isinstance(earlier, BaseTest) for earlier in steps[:i]):
                # An earlier step may make a column that X does not have.
                named = [name for name in named if isinstance(name, int) or name in header.labels]
            found = header.locate(named, "factors") if named else []
            warn_of_numbered_columns(header.labels, named)
            factors += [column for column in found if column not in factors]
            if not isinstance(step, BaseTest):
                n_aligned = min(n_aligned, i + 1)
        candidate = cls(steps, header, factors, n_aligned, wrapper, n_outside)
        if not candidate.has_own_fit:
            # Clones of a generator all give this one seed. For None, it lets groups share a null.
            steps[-1].random_state = as_seed(steps[-1].random_state)
        return candidate

    @property
    def test(self) -> BaseTest:
        return self.steps[-1]

    def _closed(self, steps: list[Any]) -> list[Any]:
        """These steps as the user's estimator has them: transformers, and then one test."""
        if self.wrapper is None:
            return steps
        return [*steps[: self.n_outside], wrapped(self.wrapper, steps[self.n_outside :])]

    def _aimed(self, test: BaseTest) -> Harness:
        driver = harness(test)
        driver.aim = self.aim
        return driver

    @lazy
    def harness(self) -> Harness:
        """For stacks, and for plans."""
        driver = self._aimed(self._closed(self.steps)[-1])
        if self.stacked_steps is not None:
            checks = [c for c in driver.needs.checks if c not in self.stacked_steps.checks]
            driver.needs = replace(driver.needs, checks=tuple(checks))
        return driver

    @property
    def has_own_fit(self) -> bool:
        kind = type(self.test if self.wrapper is None else self.wrapper)
        return any(getattr(kind, m) is not getattr(BaseTest, m) for m in ("fit", "score"))

    @property
    def needs_source(self) -> bool:
        return len(self.steps) > 1 or self.wrapper is not None or self.has_own_fit

    @lazy
    def _own_steps(self) -> OwnSteps | None:
        """Set if the steps are all ours, and all their factors are distinct columns of X."""
        earlier = self.steps[:-1]
        own = OwnSteps.of(earlier, self.test)
        if own is None or len(transformers(earlier)) < len(earlier) or len(own.methods) > 1:
            return None
        named = [name for factors in own.factors for name in as_list(factors, "factors")]
        return own if len(named) == len(self.factors) else None

    @lazy
    def stacked_steps(self) -> StackedSteps | None:
        """Those of a plain Pipeline, where they can be stacked."""
        own, earlier = self._own_steps, self.steps[:-1]
        if own is None or not earlier or self.wrapper is not None:
            return None
        counts = [len(as_list(s.factors, "factors")) for s in earlier if type(s) is not Whitener]
        whitener = own.methods[0] if own.methods else None
        checks = harness(self.test).needs.checks if whitener else ()
        return StackedSteps(
            tuple(counts), whitener, tuple(c for c in checks if isinstance(c, NotWhitened))
        )

    @property
    def stackable(self) -> bool:
        reachable = self._own_steps is not None and (self.wrapper is None or not self.n_outside)
        return reachable and self.harness.stackable and not self.has_own_fit

    @property
    def omits_rows(self) -> bool:
        """Whether a group with missing values is tested on its complete rows."""
        steps = self.steps if self.stackable else [self.test]
        return all(step.nan_policy == "omit" for step in steps) and not self.harness.keeps_gaps

    def plan(self, n_samples: int, n_features: int) -> Procedure:
        """The test's procedure for complete groups of this shape."""
        return self.harness.plan_shape(n_samples, n_features, len(self.harness.factors))

    def check_shapes(self, lengths: set[int], widths: set[int]) -> None:
        """Raise if the parameters suit none of the shapes that have rows enough."""
        errors = []
        for n, p in product(sorted(lengths), sorted(widths - {0})):
            if n < self.harness.min_samples(p, len(self.factors)):
                continue
            error = self._plan_error(n, p)
            if error is None:
                with collected():  # what it only warns of is said at the end, with the count
                    self.harness.require_reach(self.plan(n, p))
                return
            # Other estimators may not see this shape, but no shape brings a missing closed form.
            simulated = copy.copy(self.test)
            simulated.method = "monte_carlo"
            plain = replace(self, steps=[*self.steps[:-1], simulated])
            if self.stackable or plain._plan_error(n, p) is None:
                errors.append(error)
        if errors:
            raise errors[0]

    def _plan_error(self, n_samples: int, n_features: int) -> ValueError | None:
        try:
            self.plan(n_samples, n_features)
        except ValueError as error:
            return error
        return None

    def group(self, group: list[int]) -> tuple[list[int], list[Any]]:
        """A group's columns with the factors, and the steps as they apply to those."""
        columns = group + [column for column in self.factors if column not in group]
        return columns, [self._placed(i, columns) for i in range(len(self.steps))]

    def score_one(self, panel: Panel, group: list[int], rows: int) -> Record:
        """What ``clone(estimator).fit`` gives on one group, or why it fails."""
        columns, steps = self.group(group)
        if self.has_own_fit and self.aim is not None:
            steps[-1] = copy.copy(steps[-1])
            steps[-1].significance = self.aim.level
        *steps, test = self._closed(steps)
        try:
            if not self.needs_source:
                return _run(self._aimed(test), panel.table(columns, rows), None)
            X = panel.original(columns, rows)
            X = fit_in_turn([clone(step) for step in steps], X, None)[-1]
            if self.has_own_fit:
                return _fit(clone(test), X)
            return _run(self._aimed(test), as_table(X), X)
        except DATA_ERRORS as error:
            if isinstance(error, TypeError):  # scikit-learn's error for a wrong parameter is both
                raise
            reason = str(error) or type(error).__name__
            if self.needs_source and re.search(r"columns? \d", reason):
                given = list_labels([panel.labels[i] for i in columns], 20)
                reason += f" Positions count within the group, whose columns in X are {given}."
            return {"error": reason}

    def _placed(self, i: int, columns: list[int]) -> Any:
        """Step i, with factors that were positions in X turned into positions in the group."""
        step = self.steps[i]
        if i >= self.n_aligned or getattr(step, "factors", None) is None:
            return step
        step = copy.copy(step)
        step.factors = [
            name if isinstance(name, str) else columns.index(name % len(self.header.labels))
            for name in as_list(step.factors, "factors")
        ]
        return step


def _check_parameters(step: Any) -> None:
    if isinstance(step, BaseTest):
        harness(step)
    elif isinstance(step, Whitener):
        clone(step).fit([[0.0], [1.0]])  # on which only a parameter can fail
    elif isinstance(step, MarketModelResidualizer):
        check_nan_policy(step.nan_policy)
        as_list(step.factors, "factors")


def _check_columns(test: BaseTest, header: Table | None) -> None:
    driver = harness(test)
    if driver.needs.factors and not driver.factors:
        raise ValueError(
            f"{driver.name} needs factors, and a batch has no y. Put the factor returns in X, and "
            "name their columns with factors=."
        )
    for member in _members(test):
        reference = getattr(member, "reference", None)
        if header is not None and isinstance(reference, str):
            header.locate(reference, "reference")


def _run(driver: Harness, table: Table, source: Any) -> Record:
    """``fit`` on a table, which keeps the labels of X and yields the score from the same run."""
    data, procedure, values, _, verdict = driver.run(table, None, 1, decide=False, source=source)
    return as_record(procedure, verdict, procedure.statistic.figures(data.samples, values))


def _fit(test: BaseTest, X: Any) -> Record:
    record, driver = record_of_fit(test.fit(X)), harness(test)
    data, limits = driver.split(as_table(X)), {LOWEST_RANK: 1}
    with suppress(ValueError):  # its own fit may have tested another shape
        limits = resolution(driver.plan(data))
    return record | {"n_features": data.n_features, "score": test.score(X), **limits}
