"""Any test or Pipeline as a list of steps, for batches and studies that give it other columns."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from mvnfit._engine.runner import runner
from mvnfit._input.parameters import check_nan_policy
from mvnfit._input.table import Table, as_list, as_table, warn_of_numbered_columns
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline import PipelineTest
from mvnfit.compose._steps import LinearSteps, fit_in_turn, leaves, memory_of, transformers
from mvnfit.exceptions import ParameterError
from mvnfit.preprocessing._traits import traits


def _factors(step: Any) -> Any:
    return getattr(step, "factors", None)


def _with(step: Any, **parameters: Any) -> Any:
    twin = copy.copy(step)
    vars(twin).update(parameters)
    return twin


@dataclass(frozen=True, eq=False)
class Chain:
    """Copies of an estimator's steps. The last is a test, with all its shared parameters."""

    steps: list[Any]
    #: The PipelineTest that the steps from ``n_outside`` on were taken out of, if any.
    wrapper: PipelineTest | None
    n_outside: int
    memory: Any

    @classmethod
    def of(cls, estimator: Any) -> Chain:
        steps = leaves(estimator)
        if not steps or not isinstance(steps[-1], BaseTest):
            raise ParameterError(
                "estimator must be a test such as MardiaTest(), a Pipeline that ends in one, or a "
                f"dict of those; got {estimator!r:.80}."
            )
        *outside, last = steps = [clone(step) for step in steps]
        if not isinstance(last, PipelineTest):
            return cls(steps, None, len(outside), memory_of(estimator))
        runner(last)
        return cls(outside + leaves(last._configured()), last, len(outside), memory_of(estimator))

    @property
    def test(self) -> BaseTest:
        return self.steps[-1]

    @property
    def needs_time_order(self) -> str | None:
        """The name of the first transformer that takes the rows as one series."""
        names = (type(s).__name__ for s in transformers(self.steps) if traits(s).uses_row_order)
        return next(names, None)

    @property
    def keeps_shape(self) -> bool:
        """Whether the test gets as many rows and columns as the first step does."""
        return all(traits(step).keeps_shape for step in self.steps)

    @property
    def later_factors(self) -> list[int]:
        """The places of the steps that name factors among the columns that a transformer made."""
        named = [i for i, step in enumerate(self.steps) if _factors(step) is not None]
        return [i for i in named if transformers(self.steps[:i])]

    @property
    def _aligned(self) -> list[int]:
        """The places of the steps whose factors count among the columns of X itself."""
        named = [i for i, step in enumerate(self.steps) if _factors(step) is not None]
        first = next((i for i in named if transformers([self.steps[i]])), len(self.steps))
        return [i for i in named if i <= first]

    def _with_factors(self, factors: dict[int, Any]) -> Chain:
        for i, columns in factors.items():
            if isinstance(given := self.steps[i].factors, Mapping):  # it gives each factor's kind
                factors = factors | {i: dict(zip(columns, given.values(), strict=True))}
        each = enumerate(self.steps)
        steps = [_with(step, factors=factors[i]) if i in factors else step for i, step in each]
        return replace(self, steps=steps)

    def with_parameters(self, **parameters: Any) -> Chain:
        """Return a copy whose test has these parameters."""
        return replace(self, steps=[*self.steps[:-1], _with(self.test, **parameters)])

    def closed(self) -> list[Any]:
        """List the steps as the user's estimator has them: transformers, and then one test."""
        if self.wrapper is None:
            return self.steps
        return [*self.steps[: self.n_outside], self.wrapper._around(self.steps[self.n_outside :])]

    def prepare(self, X: Any) -> tuple[BaseTest, Any]:
        """Return the test, and what copies of the steps before it make of X."""
        *steps, test = self.closed()
        return test, fit_in_turn([clone(step) for step in steps], X, None, self.memory)[-1]

    def resolved(self, header: Table) -> Chain:
        """Spell out the factors as columns of this X, and check the steps' parameters."""
        factors = {i: header.resolve(self.steps[i].factors, "factors") for i in self._aligned}
        for step in transformers(self.steps):
            declared = traits(step)
            if declared.whitens or declared.residualizes:
                check_nan_policy(getattr(step, "nan_policy", "raise"))
            if declared.residualizes:
                as_list(step.factors, "factors")
        return self._with_factors(factors)

    def factor_columns(self, header: Table) -> list[int]:
        """Return the positions of the columns of X that any step takes as factors."""
        columns: list[int] = []
        for i, step in enumerate(self.steps):
            named = [] if _factors(step) is None else as_list(step.factors, "factors")
            if i not in self._aligned:
                named = [name for name in named if isinstance(name, str)]
            if i in self.later_factors:  # an earlier step may make a column that X does not have
                named = [name for name in named if isinstance(name, int) or name in header.labels]
            columns += header.locate(named, "factors") if named else []
            warn_of_numbered_columns(header.labels, named)
        return list(dict.fromkeys(columns))

    def grouping_columns(self, header: Table) -> list[int]:
        """Return the positions of the columns of X that the test's ``by`` names."""
        by = getattr(self.test, "by", None)
        return [] if by is None or transformers(self.steps) else header.locate(by, "by")

    def on_columns(self, columns: list[int], width: int) -> Chain:
        """Turn factors that are positions in X, of this width, into positions among ``columns``."""

        def placed(named: Any) -> list[Any]:
            each = as_list(named, "factors")
            return [n if isinstance(n, str) else columns.index(n % width) for n in each]

        chain = self._with_factors({i: placed(self.steps[i].factors) for i in self._aligned})
        by = getattr(self.test, "by", None)
        return (
            chain
            if by is None or transformers(self.steps)
            else chain.with_parameters(by=placed(by))
        )

    def with_factors_last(self) -> tuple[BaseTest, int]:
        """Return a test that finds its steps' factors in the last columns, and their number."""
        factors, total = {}, 0
        for i, step in enumerate(self.steps):
            declared = traits(step)
            if (step is self.test or declared.residualizes) and step.factors is not None:
                count = len(as_list(step.factors, "factors"))
                factors[i], total = [*range(-count, 0)] or None, total + count
            elif not (declared.keeps_shape or declared.whitens):
                break  # later factors are columns that this step makes
        return self._with_factors(factors).closed()[-1], total

    def is_linear(self, n_factors: int) -> bool:
        """Whether the steps only regress on this many distinct columns, and whiten once at most."""
        *earlier, test = self.steps
        linear = LinearSteps.of(earlier, test)
        if linear is None or len(linear.methods) > 1 or len(transformers(earlier)) < len(earlier):
            return False
        n_named = sum(len(as_list(factors, "factors")) for factors in linear.factors)
        return n_named == n_factors and (self.wrapper is None or not self.n_outside)

    def missing_factors(self, X: Any) -> str | None:
        """Say why a step does not find its factors in what the earlier ones make of X."""
        done = 0
        for i in self.later_factors:
            X = fit_in_turn([clone(s) for s in transformers(self.steps[done:i])], X, None)[-1]
            done, step, table = i, self.steps[i], as_table(X)
            try:
                table.locate(step.factors, "factors")
            except ValueError as error:
                return f"For {type(step).__name__}, X is what the earlier steps give it: {error}"
        return None
