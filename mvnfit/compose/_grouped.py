"""Normality within groups that have their own means and covariances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null, simulation_dtype
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.compose._groups import GroupedData, Groups, groups_of, name_groups, side_by_side
from mvnfit.compose._sidak import Sidak, SidakTest
from mvnfit.distributions import Normal
from mvnfit.nulls._independent import IndependentRows, RowSampler
from mvnfit.preprocessing._whitener import rotations

# With more, no group's share of a 5% level is within reach of the default number of resamples.
_MOST_OWN_TESTS = 40


class _Grouped(Sidak):
    """The test of all groups, whitened and pooled, and then those of the largest groups alone."""

    def __init__(self, setting: Setting, members: dict[str, Statistic], groups: Groups) -> None:
        own = len(members) - 1
        super().__init__(setting, members, [2, *[2 * own] * own] if own else [1])
        self.groups = groups
        self.single_precision &= groups.sizes[-1] >= setting.n_features + setting.n_factors + 10

    def each(self, samples: Samples) -> Iterator[Array]:
        size, stacks = len(samples), list(self.groups.stacks(samples))
        white = [_symmetrically_white(stack) for stack in stacks]
        pooled = Samples.of_white(side_by_side(white, size))
        pooled.simulated = samples.simulated
        yield self.members[0](pooled)
        left = self.members[1:]
        for stack in stacks:
            if left:
                count = len(stack) // size
                yield left[0](stack).reshape(size, count, -1)[:, : len(left)].reshape(size, -1)
                left = left[count:]

    def work(self) -> float:
        return super().work() + 30 * len(self.groups.sizes) * self.setting.n_features**2


def _symmetrically_white(stack: Samples) -> Array:
    """Whiten by the symmetric root of the correlations, so units and column order do not matter."""
    return rotations(Samples(stack.standardized), "zca").astype(stack.white.dtype) @ stack.white


@dataclass(frozen=True, eq=False)
class _GroupSampler(RowSampler):
    """Normal rows. The first groups, of these sizes, get correlations with these roots."""

    roots: tuple[tuple[int, Array], ...] = ()

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        samples, start = super().draw(rng, size), 0
        for length, root in self.roots:
            rows = samples.values[..., start : start + length]
            rows[:], start = root.astype(self.dtype) @ rows, start + length
        return samples


@dataclass(frozen=True, repr=False)
class _NormalGroups(IndependentRows):
    def in_words(self, subject: str) -> str:
        return f"each group's {subject} are normal, with the group's own mean and covariance"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        assert isinstance(statistic, _Grouped)
        groups, own = statistic.groups, len(statistic.members) - 1
        roots, dtype = [], simulation_dtype(statistic)
        if own and self._needs_correlation(statistic):
            each = np.concatenate([stack.cholesky for stack in groups.stacks(sample)])[:own]
            roots, dtype = (
                [*zip(groups.sizes, each, strict=False)],
                simulation_dtype(statistic, each),
            )
        shape = sample.n_samples, sample.n_features
        return _GroupSampler(self.law, *shape, dtype, groups.factors(sample), roots=tuple(roots))


@dataclass(eq=False, repr=False, kw_only=True)
class GroupedTest(SidakTest):
    """Test that each group of rows is normal, with a mean and a covariance of its own.

    Groups that differ in spread look heavy-tailed when only their means are removed. Here each is
    whitened by its own covariance, and ``test`` is applied to all the rows together, which finds a
    departure that the groups share. It is also applied to each group alone, which finds one that
    they do not. Half of the level goes to the pooled test, and half is shared among the groups.
    With ``factors``, each group has its own slopes.

    A group needs two more rows than there are columns and factors, or it is left out. One that is
    too small for ``test``, or not among the 40 largest, counts only in the pooled test. A warning
    and the summary name such groups.

    Attributes
    ----------
    statistic_ : float
        That of the pooled test.
    subtests_ : dict of str to Result
        ``"pooled"`` and then each group, largest first, with p-values adjusted for all of them.
    unadjusted_pvalues_ : dict of str to float
        The same p-values before that adjustment.
    group_sizes_, untested_groups_ : dict of str to int
        The number of rows in each group that was used, and in each that was left out.

    See Also
    --------
    BoxMTest : Tests whether the groups have the same covariance.
    ClusteredTest : For many small groups, such as repeated measurements.

    References
    ----------
    .. [1] Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate normal
       distributions. Journal of the American Statistical Association 62, 626-633.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import GroupedTest
    >>> iris = load_iris()
    >>> test = GroupedTest(n_resamples=999).fit(iris.data, iris.target_names[iris.target])
    >>> [name for name, result in test.subtests_.items() if result.pvalue <= 0.05]
    ['group=setosa']
    """

    def _null(self) -> Null:
        return _NormalGroups(Normal())

    def _n_own_tests(self, data: Data) -> int:
        sizes = groups_of(data, type(self).__name__).sizes[:_MOST_OWN_TESTS]
        return int(np.count_nonzero(sizes >= self._min_samples(data.n_features, data.n_factors)))

    def _build(self, setting: Setting, data: Data) -> Statistic:
        groups, count = groups_of(data, type(self).__name__), self._n_own_tests(data)
        of_size = cache(lambda size: self._inner_statistic(data, size, data.n_factors))
        own = zip(groups.names, map(of_size, groups.sizes[:count].tolist()), strict=False)
        members = {"pooled": self._inner_statistic(data, data.n_samples), **dict(own)}
        return _Grouped(setting, members, replace(groups, names=[]))

    def _untested(self, data: GroupedData) -> list[str]:
        groups, count = data.groups, self._n_own_tests(data)
        rest = dict(zip(groups.names[count:], groups.sizes[count:].tolist(), strict=True))
        needed = self._min_samples(data.n_features, data.n_factors)
        why = f"a group needs {needed} rows for a test of its own"
        if count == _MOST_OWN_TESTS:
            why = f"only the {count} largest groups get a test of their own"
        pooled = [f"In the pooled test only, since {why}: {name_groups(rest)}."] if rest else []
        return [*super()._untested(data), *pooled]

    def _notes(self) -> list[str]:
        notes = [
            f"{self._inner_name()} was applied to the {len(self.group_sizes_)} groups, whitened "
            "and pooled, and to each alone. The p-values are adjusted for having run them all."
        ]
        if not self.reject_:
            notes.append("If your analysis also assumes equal covariances, run BoxMTest.")
        else:
            found = [f"{name}{cause}" for name, cause in self._rejecting.items()]
            where = "those groups' rows" if [*self._rejecting] != ["pooled"] else "a large group"
            notes.append(
                f"Normality is rejected for: {'; '.join(found)}. On {where}, DirectionTest shows "
                "which columns are at fault, and TrimmedTest whether a few outliers explain it."
            )
        return [*notes, *self._untested_notes]
