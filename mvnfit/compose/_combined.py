"""Several tests as one, with a p-value that allows for having tried them all."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_list, list_labels
from mvnfit.base import BaseTest, Outcome
from mvnfit.compose._smallest_pvalue import SmallestPValue
from mvnfit.normality import DoornikHansenTest, MardiaTest, RoystonTest


def _default_battery() -> list[tuple[str, BaseTest]]:
    """Chosen by the power study in docs/which-test.md."""
    return [
        ("skewness", MardiaTest(moment="skewness")),
        ("kurtosis", MardiaTest(moment="kurtosis")),
        ("doornik_hansen", DoornikHansenTest()),
        ("royston", RoystonTest()),
    ]


@dataclass(eq=False, repr=False, kw_only=True)
class CombinedTest(BaseTest):
    """The smallest p-value of several tests, calibrated by running all on the same simulations.

    The best of several p-values is not a p-value: over five cell counts it rejects 14% of normal
    samples. This one holds its size. It has the invariance that all its members share.
    :class:`BaseTest` has the shared parameters and attributes; they are set here, for all members.
    A member with a ``null`` or ``factors`` of its own that differs is refused, and its other shared
    parameters are not used.

    Parameters
    ----------
    tests : list of tests or of (name, test) pairs, optional
        Unnamed members are named as ``make_pipeline`` names steps, and ``set_params`` reaches them
        as ``name__parameter``. The default is a battery with good power against many departures
        (docs/which-test.md): Mardia's ``"skewness"`` and ``"kurtosis"``, ``"doornik_hansen"`` and
        ``"royston"``.

    Attributes
    ----------
    statistic_ : float
        The smallest of the members' own p-values.
    subtests_ : dict
        Each member's statistic, with its p-value adjusted for the whole family.
    unadjusted_pvalues_ : dict of str to float
        Each member's p-value on its own, from the same simulation.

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
                for name, test in self._named().items():
                    params[name] = test
                    params |= {f"{name}__{k}": v for k, v in test.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, a member's as ``name__parameter``, or replace a member by its name."""
        self.tests = params.pop("tests", self.tests)
        own = self.get_params(deep=False)
        if any(key.partition("__")[0] not in own for key in params):
            named = self._named()
            if self.tests is None or params.keys() & named.keys():
                self.tests = [(name, params.pop(name, test)) for name, test in named.items()]
        return super().set_params(**params)

    def _named(self) -> dict[str, BaseTest]:
        given: Any = _default_battery() if self.tests is None else self.tests
        items = list(given) if isinstance(given, list | tuple) else []
        pairs = [item if isinstance(item, tuple | list) else (None, item) for item in items]
        if not pairs or not all(len(p) == 2 and isinstance(p[1], BaseTest) for p in pairs):
            raise ValueError(
                f"tests must be a non-empty list of tests, or of (name, test) pairs; got {given!r}."
            )
        kinds = [type(test).__name__.lower() if name is None else None for name, test in pairs]
        names = [kind or name for (name, _), kind in zip(pairs, kinds, strict=True)]
        for i, kind in enumerate(kinds):
            if kind and kinds.count(kind) > 1:
                names[i] = f"{kind}-{kinds[: i + 1].count(kind)}"
        taken = Counter([*map(str, names), *self.get_params(deep=False)])
        bad = [n for n in names if not isinstance(n, str) or "__" in n or taken[n] > 1]
        if bad:
            raise ValueError(
                "Names in tests must be distinct strings, without '__', and not parameters of "
                f"CombinedTest; got {list_labels(bad)}."
            )
        return {name: test for name, (_, test) in zip(names, pairs, strict=True)}

    def _members(self) -> dict[str, BaseTest]:
        """Copies of the members, with this test's shared parameters."""
        shared = {"null": self.null, "factors": self.factors, "nan_policy": self.nan_policy}
        members = {name: clone(test) for name, test in self._named().items()}
        for member in members.values():
            vars(member).update(shared, method="monte_carlo")
        return members

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.method == "analytic":
            raise ValueError("CombinedTest has no analytic p-value. Use method='auto'.")
        factors = None if self.factors is None else as_list(self.factors, "factors")
        for name, test in self._named().items():
            if isinstance(test, CombinedTest):
                raise ValueError(f"Member {name!r} is a CombinedTest. List its members instead.")
            conflicts = {
                "null": test.null is not None and test._law() != self._law(),
                "factors": test.factors is not None and as_list(test.factors, "factors") != factors,
            }
            for key in (key for key, conflict in conflicts.items() if conflict):
                raise ValueError(
                    f"Member {name!r} has {key}={getattr(test, key)!r}, which conflicts with the "
                    f"CombinedTest's {key}={getattr(self, key)!r}. Set {key} on the CombinedTest."
                )
        for member in self._members().values():
            member._check_parameters()

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return max(test._min_samples(n_features, n_factors) for test in self._named().values())

    def _depends_on_labels(self) -> bool:
        return any(test._depends_on_labels() for test in self._named().values())

    def _split(self, table: Table, y: Any) -> Data:
        return next(iter(self._members().values()))._split(table, y)

    def _check_data(self, data: Data) -> None:
        for test in self._named().values():
            test._check_data(data)

    def _suspect(self, samples: Samples) -> Array:
        return np.logical_or.reduce([test._suspect(samples) for test in self._named().values()])

    def _build(self, setting: Setting, data: Data) -> Statistic:
        members = {name: test._build(setting, data) for name, test in self._members().items()}
        combined = SmallestPValue(setting, members)
        if len({member.null_kind for member in members.values()}) > 1:
            kinds = [f"{name}: {m.null_kind or 'independent rows'}" for name, m in members.items()]
            raise ValueError(
                f"The members' null hypotheses conflict ({'; '.join(kinds)}), so no simulated "
                "sample serves them all. Combine only tests of one hypothesis."
            )
        if combined.needs_sphericity and combined.needs_correlation:
            raise ValueError(
                "The members' null hypotheses conflict: spherical cells assume uncorrelated "
                "columns, and another member is simulated at the sample's correlation. Combine "
                "spherical cells with affine-invariant tests only."
            )
        return combined

    def _store_details(self, outcome: Outcome) -> None:
        statistic = outcome.procedure.statistic
        assert isinstance(statistic, SmallestPValue)
        assert outcome.null is not None
        pvalues = statistic.unadjusted(outcome.values, outcome.null)[0].tolist()
        self.unadjusted_pvalues_ = dict(zip(self._named(), pvalues, strict=True))
        self._null_kind = statistic.null_kind

    def _hypothesis(self) -> str:
        return (
            f"every member's, for {self._null_kind}" if self._null_kind else super()._hypothesis()
        )

    def _notes(self) -> list[str]:
        return ["Each member's p-value is adjusted for having run them all."]
