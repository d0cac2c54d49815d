"""One estimator of a batch: its checks, its factors, and its result on a single group."""

from __future__ import annotations

import copy
import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from mvnfit._core.lazy import lazy
from mvnfit._core.procedure import Procedure
from mvnfit._core.random import as_seed
from mvnfit._harness.harness import Harness, harness
from mvnfit._input.parameters import check_nan_policy
from mvnfit._input.table import Table, as_list, as_table, list_labels, warn_of_numbered_columns
from mvnfit.base import BaseTest
from mvnfit.batch._panel import Panel
from mvnfit.batch._record import Record, as_record, record_of_fit
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.preprocessing import MarketModelResidualizer, Whitener

#: What data can cause. Anything else is a fault in the code, and stops the batch.
DATA_ERRORS = (ValueError, ArithmeticError)


def _steps(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [leaf for _, step in estimator.steps for leaf in _steps(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def _members(test: BaseTest) -> list[BaseTest]:
    return list(named_members(test).values()) if isinstance(test, CombinedTest) else [test]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A test, and the Pipeline steps before it."""

    steps: list[Any]
    header: Table  # the labels of X, with no rows
    factors: list[int]  # the columns of X that join each group
    n_aligned: int  # how many steps see the columns of the group as they were cut

    @classmethod
    def of(cls, estimator: Any, header: Table) -> Candidate:
        """Refuse here whatever is wrong for every group."""
        steps = _steps(estimator)
        if not steps or not isinstance(steps[-1], BaseTest):
            raise ValueError(
                "estimator must be a test such as MardiaTest(), a Pipeline that ends in one, or a "
                f"dict of those; got {estimator!r:.80}."
            )
        steps = [clone(step) for step in steps]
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
        candidate = cls(steps, header, factors, n_aligned)
        if not candidate.has_own_fit:
            # Clones of a generator all give this one seed. For None, it lets groups share a null.
            steps[-1].random_state = as_seed(steps[-1].random_state)
        return candidate

    @property
    def test(self) -> BaseTest:
        return self.steps[-1]

    @lazy
    def harness(self) -> Harness:
        return harness(self.test)

    @property
    def has_own_fit(self) -> bool:
        kind = type(self.test)
        return any(getattr(kind, m) is not getattr(BaseTest, m) for m in ("fit", "score"))

    @property
    def needs_source(self) -> bool:
        return len(self.steps) > 1 or self.has_own_fit

    @property
    def stackable(self) -> bool:
        return self.harness.stackable and not self.needs_source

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
                return
            # Other estimators may not see this shape, but no shape brings a missing closed form.
            simulated = copy.copy(self.test)
            simulated.method = "monte_carlo"
            if self.stackable or replace(self, steps=[simulated])._plan_error(n, p) is None:
                errors.append(error)
        if errors:
            raise errors[0]

    def _plan_error(self, n_samples: int, n_features: int) -> ValueError | None:
        try:
            self.plan(n_samples, n_features)
        except ValueError as error:
            return error
        return None

    def score_one(self, panel: Panel, group: list[int], rows: int) -> Record:
        """What ``clone(estimator).fit`` gives on one group, or why it fails."""
        columns = group + [column for column in self.factors if column not in group]
        steps = [self._placed(i, columns) for i in range(len(self.steps))]
        test = steps.pop()
        try:
            if not self.needs_source:
                return _run(test, panel.table(columns, rows))
            X = panel.original(columns, rows)
            for step in map(clone, steps):
                fused = hasattr(step, "fit_transform")
                X = step.fit_transform(X, None) if fused else step.fit(X, None).transform(X)
            return _fit(clone(test), X) if self.has_own_fit else _run(test, as_table(X))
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


def _run(test: BaseTest, table: Table) -> Record:
    """``fit`` on a table, which keeps the labels of X and yields the score from the same run."""
    data, procedure, values, _, verdict = harness(test).run(table, None, 1, decide=False)
    return as_record(procedure, verdict, procedure.statistic.figures(data.samples, values))


def _fit(test: BaseTest, X: Any) -> Record:
    record = record_of_fit(test.fit(X))
    n_features = harness(test).split(as_table(X)).n_features
    return record | {"n_features": n_features, "score": test.score(X)}
