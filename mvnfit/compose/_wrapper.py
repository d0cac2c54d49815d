"""The bases of tests that have only the normal null, and of those that apply another test."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np

from mvnfit._engine.runner import Outcome, Runner, runner
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest
from mvnfit.exceptions import IncompatibleError, ParameterError
from mvnfit.nulls._resolve import as_null


@cache
def _default_runner() -> Runner:
    return runner(CombinedTest(method="monte_carlo"))


class NormalOnlyTest(BaseTest):
    """A test whose method is valid for complete, independent normal rows and no others.

    Parameters
    ----------
    null : Normal or None, default=None
        Only the normal distribution can be tested.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows with a missing value.
    """

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("nan_policy", self.nan_policy, ("raise", "omit"))
        if as_null(self.null) != as_null(None):
            raise IncompatibleError(
                f"{type(self).__name__} cannot simulate null={self.null!r}. Leave null out.",
                parameter="null",
            )

    def _store(self, outcome: Outcome) -> None:
        super()._store(outcome)
        self._tie_advice = ""  # it would suggest a null that is refused here


@dataclass(eq=False, repr=False, kw_only=True)
class WrapperTest(NormalOnlyTest):
    """A test that applies the statistic of ``test`` to rows that it selects or transforms.

    Parameters
    ----------
    test : test, optional
        A test of normality; ``CombinedTest()`` by default. Set shared parameters such as
        ``n_resamples`` here, and not on it.
    """

    test: BaseTest | None = field(default=None, kw_only=False)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        name, inner = type(self).__name__, self.test
        if inner is None:
            return
        plain = isinstance(inner, BaseTest) and inner._runner_class is Runner
        if not plain or isinstance(inner, WrapperTest):
            raise ParameterError(
                f"test must be one test of normality, such as CombinedTest() or MardiaTest(); got "
                f"{inner!r:.80}. Transformers go before {name} in a Pipeline.",
                parameter="test",
            )
        for shared in fields(BaseTest):
            ours, theirs = getattr(self, shared.name), getattr(inner, shared.name)
            allowed: list[Any] = [shared.default, ours]
            if not any(np.array_equal(theirs, value) for value in allowed):
                raise IncompatibleError(
                    f"{type(inner).__name__} has {shared.name}={theirs!r}, but {name} runs the "
                    f"test, and has {shared.name}={ours!r}. Set {shared.name} on {name}.",
                    parameter=shared.name,
                )

    def _inner(self) -> Runner:
        if self.test is None:
            return _default_runner()
        inner = copy.copy(self.test)
        inner.method = "monte_carlo"
        return runner(inner)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return self._inner().min_samples(n_features, n_factors)

    def _inner_statistic(self, data: Data, n_samples: int, n_factors: int = 0) -> Statistic:
        """Build the inner test's statistic for this many rows of the data's columns."""
        inner = self._inner()
        setting = Setting(n_samples, data.n_features, n_factors, inner.null.law, short_cuts=False)
        of_fit = inner.null == as_null(None) and not inner.needs.factors
        statistic = inner.statistic(setting, data) if of_fit else None
        if (
            statistic is None
            or statistic.question != "fit"
            or statistic.uses_row_order
            or statistic.invariance == "spherical"
        ):
            raise IncompatibleError(
                f"{type(self).__name__} needs a test of normality that takes the rows in any order "
                f"and with any covariance, and {self.test!r:.80} is not one. Use the default test.",
                parameter="test",
            )
        return statistic

    def _inner_name(self) -> str:
        return self._inner().name
