"""Rows in groups: reading them from ``by`` or ``y``, and cutting stacks into them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Columns
from mvnfit._engine.factors import with_factors
from mvnfit._engine.needs import Check, Needs, Variation
from mvnfit._engine.runner import Outcome, Runner
from mvnfit._input.data import Data
from mvnfit._input.design import cells_of
from mvnfit._input.gaps import warn_of_selective_gaps
from mvnfit._input.labels import column_name
from mvnfit._input.table import Table, as_list, as_table, list_labels
from mvnfit.compose._wrapper import NormalOnlyTest
from mvnfit.exceptions import (
    DataError,
    DegenerateDataError,
    IncompatibleError,
    TooFewRowsError,
    UntestedWarning,
)


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of rows, largest first. A simulated sample has its rows in that order already."""

    names: list[str]
    sizes: Array
    #: The observed sample's rows, group after group.
    order: Array

    @property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def in_order(self, samples: Samples) -> Samples:
        """Return a stack with each group's rows together."""
        if samples.simulated:
            return samples
        factors = None if samples.factors is None else self.in_order(samples.factors)
        return Samples(samples.values[..., self.order], factors)

    def factors(self, sample: Samples) -> Array | None:
        """Return the values of an observed sample's factors, in that order."""
        return None if sample.factors is None else sample.factors.values[..., self.order]

    def stacks(self, samples: Samples) -> Iterator[Samples]:
        """Yield a stack for each size, with each sample's groups of that size in turn."""
        ordered, start = self.in_order(samples), 0

        def cut(stack: Array, size: int, count: int) -> Array:
            rows = stack[..., start : start + count * size].reshape(len(stack), -1, count, size)
            if count > 1:
                rows = np.broadcast_to(rows, (len(samples), *rows.shape[1:]))
            return np.ascontiguousarray(rows.swapaxes(1, 2)).reshape(-1, stack.shape[1], size)

        sizes, counts = np.unique(self.sizes, return_counts=True)
        for size, count in zip(sizes[::-1], counts[::-1], strict=True):
            factors = ordered.factors and Samples(cut(ordered.factors.values, size, count))
            stack = Samples(cut(ordered.values, size, count), factors)
            stack.simulated = samples.simulated
            yield stack
            start += count * size


def side_by_side(stacks: list[Array], n_stacked: int) -> Array:
    """Join arrays with the layout of ``Groups.stacks`` into one of (samples, columns, rows)."""
    p = stacks[0].shape[1]
    split = [stack.reshape(n_stacked, -1, *stack.shape[1:]).swapaxes(1, 2) for stack in stacks]
    return np.concatenate([part.reshape(n_stacked, p, -1) for part in split], axis=-1)


@dataclass(eq=False, kw_only=True)
class GroupedData(Data):
    """A sample whose rows are in groups."""

    groups: Groups
    #: Where the columns that name the groups are in the table.
    grouping: list[int]
    #: The size of each group that has too few rows to be in the sample.
    left_out: dict[str, int] = field(default_factory=dict)

    def warn_of_selective_gaps(self) -> None:
        table = self.table
        warn_of_selective_gaps(table.values, table.labels, self.factor_columns + self.grouping)


def groups_of(data: Data, who: str) -> Groups:
    """Return the groups of a sample, and refuse one that a study made up, which has none."""
    if not isinstance(data, GroupedData):
        raise IncompatibleError(
            f"{who} needs rows in groups, and the samples that power or PipelineTest draws have "
            "none. Use a plain Pipeline, or fit it in a loop to samples of your own.",
            parameter="by",
        )
    return data.groups


@dataclass(frozen=True)
class VariationInGroups(Check):
    """No column is constant or collinear within a group."""

    def flags(self, samples: Samples) -> Array:
        return np.ones(len(samples), dtype=bool)  # a stack does not know its groups

    def report(self, data: Data) -> None:
        groups = groups_of(data, "This test")
        with np.errstate(all="ignore"):
            doubtful = np.concatenate([stack.degenerate for stack in groups.stacks(data.samples)])
        for i in np.flatnonzero(doubtful):
            rows = groups.order[groups.starts[i] :][: groups.sizes[i]]
            try:
                data.on_rows(np.isin(np.arange(data.n_samples), rows)).require_variation()
            except DegenerateDataError as error:
                raise DegenerateDataError(
                    f"Within the group {groups.names[i]!r}: {error} Or leave that group out.",
                    columns=error.columns,
                ) from None


def name_groups(sizes: dict[str, int]) -> str:
    """List groups with their sizes."""
    shown = ", ".join(f"{name!r} ({size:,} rows)" for name, size in list(sizes.items())[:8])
    return shown + (f" and {len(sizes) - 8:,} more" if len(sizes) > 8 else "")


class _GroupRunner(Runner):
    """It takes the groups out of the table, and leaves out those that are too small."""

    def split(self, table: Table, y: Any = None) -> Data:
        test = self.test
        factors = [] if test.factors is None else table.locate(test.factors, "factors")
        if test.by is None:
            table, grouping = self._with_labels(table, y)
        else:
            grouping = table.locate(test.by, "by")
        if both := [table.labels[i] for i in grouping if i in factors]:
            raise IncompatibleError(
                f"by and factors both name {list_labels(both)}. {self.name} removes each group's "
                "mean itself, so take it out of factors.",
                columns=both,
            )
        data = Data.split(table, factors or None, test.nan_policy)
        tested = [i for i, column in enumerate(data.columns) if column not in grouping]
        if not tested:
            raise DataError("X has no column left to test. Put the measurements in X too.")
        labels, columns = [data.labels[i] for i in tested], [data.columns[i] for i in tested]
        data = replace(data, values=data.values[tested], labels=labels, columns=columns)
        data.require_rows(self.min_samples(data.n_features, data.n_factors), self.name)
        return self._grouped(data, grouping)

    def _with_labels(self, table: Table, y: Any) -> tuple[Table, list[int]]:
        if y is None:
            raise DataError(
                f"{self.name} requires y to be passed, but the target y is None. Name the column "
                "of X that holds each row's group with by=, or pass the groups as y.",
                parameter="by",
            )
        labels = as_table(y, "y", allow_1d=True, by=0)
        if len(labels.labels) > 1:
            raise DataError("y must have one label for each row. For several columns, use by=.")
        names = [labels.labels[0] if isinstance(labels.labels[0], str) else "group"]
        both, (place,) = with_factors(table, replace(labels, labels=[*names]), "omit", self.name)
        named = {place: (labels.categories or {}).get(0, ())}
        return replace(both, categories={**(table.categories or {}), **named}), [place]

    def _grouped(self, data: Data, grouping: list[int]) -> GroupedData:
        cells, of_row = cells_of(data.table, grouping)
        headings = [column_name(data.table.labels[i]) for i in grouping]
        names = [", ".join(map("{}={}".format, headings, cell)) for cell in cells]
        of_row = of_row if data.complete is None else of_row[data.complete]
        sizes = np.bincount(of_row, minlength=len(names))
        needed = self.test._min_group_size(data.n_features, data.n_factors)
        ranked = sorted(range(len(names)), key=lambda i: (-sizes[i], names[i]))
        kept = [i for i in ranked if sizes[i] >= needed]
        left_out = {names[i]: int(sizes[i]) for i in ranked[len(kept) :]}
        if len(kept) < 2:
            small = f" Too small: {name_groups(left_out)}. Merge groups, or test fewer columns."
            raise TooFewRowsError(
                f"{self.name} needs two groups or more with at least {needed} row(s) each, and X "
                f"has {len(kept)}." + (small if left_out else " Check the labels."),
                needed=needed,
            )
        if (small_rows := sizes[of_row] < needed).any():
            data, of_row = data.on_rows(~small_rows), of_row[~small_rows]
        order = np.argsort(np.argsort(ranked)[of_row], kind="stable")
        return GroupedData(
            **{each.name: getattr(data, each.name) for each in fields(data)},
            groups=Groups([names[i] for i in kept], sizes[kept], order),
            grouping=grouping,
            left_out=left_out,
        )

    def finish(self, data: Data, *args: Any, **options: Any) -> Outcome:
        assert isinstance(data, GroupedData)
        for sentence in self.test._untested(data):
            warn(sentence, UntestedWarning, parameter="by")
        return super().finish(data, *args, **options)


@dataclass(eq=False, repr=False, kw_only=True)
class ByGroupTest(NormalOnlyTest):
    """A test of rows in groups.

    Parameters
    ----------
    by : str, int, list of them or None, default=None
        The columns of X that give each row's group, as text or numbers. Several are crossed. With
        None, pass the groups as ``y``.
    """

    by: Columns | None = None

    _runner_class = _GroupRunner

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.by is not None:
            as_list(self.by, "by")

    def _needs(self) -> Needs:
        return Needs((Variation(), VariationInGroups()), labels=True, groups=True)

    def _min_group_size(self, n_features: int, n_factors: int) -> int:
        return max(4, n_features + 2) + n_factors

    def _untested(self, data: GroupedData) -> list[str]:
        """Say what could not be tested. It is a warning, and a note in the summary."""
        if not data.left_out:
            return []
        needed = self._min_group_size(data.n_features, data.n_factors)
        return [
            f"Left out, since a group needs {needed} rows: {name_groups(data.left_out)}. To "
            "include them, merge groups or test fewer columns."
        ]

    def _store_details(self, outcome: Outcome) -> None:
        data = outcome.data
        assert isinstance(data, GroupedData)
        self.group_sizes_ = dict(zip(data.groups.names, data.groups.sizes.tolist(), strict=True))
        self.untested_groups_ = data.left_out
        self._n_omitted -= sum(data.left_out.values())
        self._untested_notes = self._untested(data)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.by is None
        return tags
