"""Several tests as one, with a p-value that allows for having tried them all."""

import contextlib
import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from types import NoneType
from typing import Any, Self

from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Needs
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Outcome, Runner, runner
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.table import as_list, list_labels
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline import PipelineTest
from mvnfit.compose._smallest_pvalue import SmallestPValue
from mvnfit.exceptions import IncompatibleError, ParameterError
from mvnfit.normality import (
    AndersonDarlingTest,
    DoornikHansenTest,
    GMMMomentTest,
    MardiaTest,
    RoystonTest,
)
from mvnfit.nulls._resolve import as_null

_SHARED = ("null", "factors", "nan_policy", "significance")


@dataclass(eq=False, repr=False, kw_only=True)
class CombinedTest(BaseTest):
    """The smallest p-value of several tests, calibrated by running all on the same simulations.

    The best of several p-values is not a p-value: over five cell counts it rejects 14% of normal
    samples. This one keeps its level. It has the invariance that all its members share. The shared
    parameters are set here, for all members. A member with a ``null`` or ``factors`` of its own
    that differs is refused, and its other shared parameters are not used.

    Under the normal null the default members have closed forms that hold their level together.
    ``method="auto"`` takes them from 5,000 rows on, which is hundreds of times faster.

    Parameters
    ----------
    tests : list of tests or of (name, test) pairs, optional
        Unnamed members are named as ``make_pipeline`` names steps, and ``set_params`` reaches them
        as ``name__parameter``. The default is a battery with good power against many departures:
        Mardia's ``"skewness"`` and ``"kurtosis"``, ``"doornik_hansen"`` and ``"royston"``. Under a
        t, mixture or Kotz null, ``"anderson_darling"`` and ``"column_kurtosis"`` join them.
        :func:`compare_laws` and :func:`report` ask whether a distribution fits with this battery.

    Attributes
    ----------
    statistic_ : float
        The smallest of the members' own p-values.
    subtests_ : dict
        Each member's statistic, with its p-value adjusted for the whole family.
    unadjusted_pvalues_ : dict of str to float
        Each member's p-value on its own, from the same simulation.

    See Also
    --------
    EllipticityTest : The same combination, of tests of elliptical symmetry.
    compare_laws : This test for each of several distributions, beside their likelihoods.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import CombinedTest, RaoRobsonTest
    >>> test = CombinedTest([RaoRobsonTest(n_cells=m) for m in (5, 10)])
    >>> list(test.fit(load_iris().data[:50]).subtests_)
    ['raorobsontest-1', 'raorobsontest-2']
    """

    tests: Sequence[BaseTest | tuple[str, BaseTest]] | None = field(default=None, kw_only=False)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; with ``deep``, also each member and its parameters."""
        params: dict[str, Any] = super().get_params(deep=deep)
        if deep:
            with contextlib.suppress(ValueError):  # a wrong list is for fit to refuse
                for name, test in named_members(self).items():
                    params[name] = test
                    params |= {f"{name}__{k}": v for k, v in test.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, a member's as ``name__parameter``, or replace a member by its name."""
        self.tests, self.null = params.pop("tests", self.tests), params.pop("null", self.null)
        own = self.get_params(deep=False)
        if any(key.partition("__")[0] not in own for key in params):
            named = named_members(self)
            if self.tests is None or params.keys() & named.keys():
                self.tests = [(name, params.pop(name, test)) for name, test in named.items()]
        return super().set_params(**params)

    def _battery(self) -> list[tuple[str, BaseTest]]:
        """The default members, which were chosen by their power."""
        members: list[tuple[str, BaseTest]] = [
            ("skewness", MardiaTest(moment="skewness")),
            ("kurtosis", MardiaTest(moment="kurtosis")),
            ("doornik_hansen", DoornikHansenTest()),
            ("royston", RoystonTest()),
        ]
        if not as_null(self.null).law._is_normal:
            # A fitted shape can match the moments of distances whose distribution is wrong, and
            # the tails of whole rows although each column has tails of its own.
            members.append(("anderson_darling", AndersonDarlingTest()))
            members.append(("column_kurtosis", GMMMomentTest(moments="kurtosis")))
        return members

    def _members(self) -> dict[str, Runner]:
        """Copies of the members, with this test's shared parameters."""
        shared = {name: getattr(self, name) for name in _SHARED}
        plain = all(type(value) in (int, float, str, NoneType) for value in shared.values())
        if plain and self.tests is None and type(self) is CombinedTest:
            return _default_members(**shared)
        return self._with_shared(shared)

    def _with_shared(self, shared: dict[str, Any]) -> dict[str, Runner]:
        members = {name: copy.copy(test) for name, test in named_members(self).items()}
        for member in members.values():
            member.__dict__.update(shared, method="monte_carlo")
        return {name: runner(member) for name, member in members.items()}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        named = named_members(self)
        for name, test in named.items():
            if isinstance(test, CombinedTest):
                raise ParameterError(
                    f"Member {name!r} is a CombinedTest. List its members instead."
                )
            if isinstance(test, PipelineTest):
                raise ParameterError(
                    f"Member {name!r} is a PipelineTest. Make the CombinedTest the last step of "
                    "its Pipeline instead."
                )
        members = self._members()
        for name, test in named.items():
            member = members[name]
            conflicts = {
                "null": test.null is not None
                and member.with_parameters(null=test.null).null != member.null,
                "factors": test.factors is not None
                and as_list(test.factors, "factors") != member.factors,
            }
            for key in (key for key, conflict in conflicts.items() if conflict):
                raise IncompatibleError(
                    f"Member {name!r} has {key}={getattr(test, key)!r}, which conflicts with the "
                    f"CombinedTest's {key}={getattr(self, key)!r}. Set {key} on the CombinedTest."
                )

    def _null(self) -> Null:
        nulls = {name: member.null for name, member in self._members().items()}
        first = next(iter(nulls.values()))
        if any(null != first for null in nulls.values()):
            each = "; ".join(f"{name}: {null.in_words('rows')}" for name, null in nulls.items())
            raise IncompatibleError(
                f"The members' null hypotheses conflict ({each}), so no simulated sample serves "
                "them all. Combine only tests of one hypothesis."
            )
        return first

    def _needs(self) -> Needs:
        return Needs.of_all(member.needs for member in self._members().values())

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return max(member.min_samples(n_features, n_factors) for member in self._members().values())

    def _build(self, setting: Setting, data: Data) -> Statistic:
        setting = replace(setting, short_cuts=True)
        members = {name: m.statistic(setting, data) for name, m in self._members().items()}
        for name, member in members.items():
            if type(member.as_member()).compare is not Statistic.compare:
                parts = list_labels(part.name for part in member.parts[1:])
                raise ParameterError(
                    f"Member {name!r} is itself a combination, of {parts}. List those instead, "
                    "each as a member with its own statistic=."
                )
        kinds = {member.invariance for member in members.values()}
        mixed = {"columns"} if setting.is_normal else {"columns", "decorrelated"}
        if "spherical" in kinds and kinds & mixed:
            raise IncompatibleError(
                "The members' null hypotheses conflict: spherical cells assume uncorrelated "
                "columns, and another member is simulated at the sample's correlation. Combine "
                "spherical cells with affine-invariant tests only."
            )
        return SmallestPValue(setting, members)

    def _store_details(self, outcome: Outcome) -> None:
        statistic = outcome.procedure.statistic
        assert isinstance(statistic, SmallestPValue)
        pvalues = statistic.unadjusted(outcome.values, outcome.null)[0].tolist()
        self.unadjusted_pvalues_ = dict(zip(self.subtests_, pvalues, strict=True))
        if outcome.null is None:
            self._root = outcome.data.samples.cholesky[0]

    def _simulated_null(self) -> Array | None:
        if self.null_distribution_ is not None:
            return self.null_distribution_
        # A closed form was taken, so the null depends on the data through their correlations alone.
        test, n, p = self._as_fitted(), self.n_samples_, len(self._root)
        rows = chunk_generator(0, Stream.PILOT, 0).standard_normal((n, p))
        rows = Samples(rows.T[None]).white[0].T @ self._root.T
        most = min(test.n_resamples, 999)
        twin = type(self)(test.tests, method="monte_carlo", n_resamples=most, n_jobs=test.n_jobs)
        return twin.set_params(random_state=test.random_state).fit(rows).null_distribution_

    def _hypothesis(self) -> str:
        return ("every member's; " if self._needs().factors else "") + super()._hypothesis()

    def _notes(self) -> list[str]:
        return ["Each member's p-value is adjusted for having run them all."]


@lru_cache(maxsize=8, typed=True)
def _default_members(**shared: Any) -> dict[str, Runner]:
    """A fit asks for its members five times, which would take as long as their closed forms."""
    return CombinedTest()._with_shared(shared)


def named_members(combined: CombinedTest) -> dict[str, BaseTest]:
    """The members as the user gave them, by name."""
    given: Any = combined._battery() if combined.tests is None else combined.tests
    items = list(given) if isinstance(given, list | tuple) else []
    pairs = [item if isinstance(item, tuple | list) else (None, item) for item in items]
    if not pairs or not all(len(p) == 2 and isinstance(p[1], BaseTest) for p in pairs):
        raise ParameterError(
            f"tests must be a non-empty list of tests, or of (name, test) pairs; got {given!r}."
        )
    kinds = [type(test).__name__.lower() if name is None else None for name, test in pairs]
    names = [kind or name for (name, _), kind in zip(pairs, kinds, strict=True)]
    for i, kind in enumerate(kinds):
        if kind and kinds.count(kind) > 1:
            names[i] = f"{kind}-{kinds[: i + 1].count(kind)}"
    taken = Counter([*map(str, names), *(each.name for each in fields(combined))])
    bad = [n for n in names if not isinstance(n, str) or "__" in n or taken[n] > 1]
    if bad:
        raise ParameterError(
            "Names in tests must be distinct strings, without '__', and not parameters of "
            f"CombinedTest; got {list_labels(bad)}."
        )
    return {name: test for name, (_, test) in zip(names, pairs, strict=True)}
