"""Sort groups by shape, and cut them into tasks."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.procedure import Aim, Procedure
from mvnfit._engine.simulation import chunk_size
from mvnfit._parallel.tasks import task_work
from mvnfit.batch._column_groups import BLOCK
from mvnfit.batch._estimator import DATA_ERRORS, BatchEstimator
from mvnfit.batch._group_set import GroupSet, count_tested, simulation_work, with_factors
from mvnfit.batch._panel import BatchData

# In the units of Statistic.work: the fixed work of a group in a stack, alone, and in a Pipeline.
_STACKED_WORK, _SINGLE_WORK, _STEP_WORK = 500, 5e4, 5e5
_STACK_WORK = 4e6  # the most in one stack


def _partition(*keys: Array) -> list[Array]:
    """The positions of each distinct combination of keys, in their order."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


def _shares_null(procedure: Procedure) -> bool:
    """Whether groups of this shape, with the same values of the factors, have the same null."""
    setting = procedure.statistic.setting
    n, k = setting.n_samples, setting.n_factors
    factors = Samples(np.zeros((1, k, n))) if k else None
    samples = Samples(np.broadcast_to(0.0, (2, setting.n_features, n)), factors)
    return procedure.is_shared(samples) and not procedure.null.conditions


@dataclass(frozen=True, eq=False)
class Schedule:
    data: BatchData
    estimators: list[BatchEstimator]
    columns: Array  # every column group as positions in X, padded with -1
    n_workers: int

    def aimed(self, aims: list[Aim | None]) -> Schedule:
        pairs = zip(self.estimators, aims, strict=True)
        return replace(self, estimators=[replace(each, aim=aim) for each, aim in pairs])

    def unshared_work(self, number: int) -> float:
        """Estimate each worker's share of the simulations that differ by group or by rows."""
        estimator, rows = self.estimators[number], self.data.rows
        length = int(np.median(rows.stops - rows.starts))
        width = int(np.median(count_tested(self.columns[:BLOCK], estimator.factors)))
        try:
            procedure = estimator.plan(length, max(1, width))
        except DATA_ERRORS:
            return 0.0
        if not procedure.n_resamples or procedure.level is not None:
            return 0.0
        n_nulls = len(rows) * len(self.columns)
        if _shares_null(procedure):
            n_nulls = len(rows) if procedure.statistic.setting.n_factors else 0
        return n_nulls * simulation_work(procedure) / self.n_workers

    def tasks(self, wanted: Mask, left: Mask) -> Iterator[tuple[list[GroupSet]]]:
        """Yield tasks for those of the ``wanted`` groups that are ``left``.

        Stacks are formed from all the wanted groups, so a resumed batch has the same stacks.
        """
        n_columns, n_rows = len(self.columns), len(self.data.rows)
        total = n_columns * n_rows
        for number in range(len(self.estimators)):
            for start in range(0, total, BLOCK):
                # Groups on the same rows stay together, because they may share a null.
                rows, numbers = np.divmod(np.arange(start, min(start + BLOCK, total)), n_columns)
                slots = number * total + numbers * n_rows + rows
                if not left[slots].any():
                    continue
                slots, numbers, rows = (each[wanted[slots]] for each in (slots, numbers, rows))
                group_sets = self._group_sets(number, slots, self.columns[numbers], rows)
                yield from self._pack(
                    [groups[keep] for groups in group_sets if (keep := left[groups.slots]).any()]
                )

    def _group_sets(
        self, number: int, slots: Array, columns: Array, rows: Array
    ) -> Iterator[GroupSet]:
        estimator, data = self.estimators[number], self.data
        widths, tested = (columns >= 0).sum(axis=1), count_tested(columns, estimator.factors)
        lengths = data.rows.stops[rows] - data.rows.starts[rows]
        for alike in _partition(widths, tested, lengths):
            width, p, length = (int(key[alike[0]]) for key in (widths, tested, lengths))
            groups = GroupSet(number, slots[alike], columns[alike, :width], rows[alike], length, p)
            joined = with_factors(groups.columns, estimator.factors)
            counts, refused = data.census(joined, groups.rows, estimator.omits_rows)
            for same in _partition(counts, refused):
                part = replace(groups[same], n_samples=int(counts[same[0]]))
                yield from self._planned(part, bool(refused[same[0]]), part.n_samples < length)

    def _planned(self, groups: GroupSet, refused: bool, has_gaps: bool) -> Iterator[GroupSet]:
        estimator = self.estimators[groups.estimator_index]
        try:
            procedure = estimator.plan(groups.n_samples, groups.n_features)
        except DATA_ERRORS:  # each group finds its own reason
            yield replace(groups, work=_SINGLE_WORK + _STEP_WORK * len(estimator.steps))
            return
        stackable = estimator.stackable and estimator.read_fit is None
        alone = refused or not stackable or (has_gaps and procedure.uses_row_order)
        if alone or not (procedure.fallback and procedure.statistic.setting.n_factors):
            yield from self._costed(groups, procedure, alone, has_gaps)
            return
        unsuited = self._unsuited(groups, procedure, has_gaps)
        simulated = replace(procedure, n_resamples=procedure.fallback, fallback=0)
        for part, suited in (groups[~unsuited], procedure), (groups[unsuited], simulated):
            if len(part):
                yield from self._costed(part, suited, False, has_gaps)

    def _unsuited(self, groups: GroupSet, procedure: Procedure, has_gaps: bool) -> Mask:
        """The groups whose factors spoil the closed form. Those on the same rows go together."""
        keys = groups.slots if has_gaps else groups.rows
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        estimator, flags = self.estimators[groups.estimator_index], []
        step = chunk_size(groups.n_samples, groups.n_features + len(estimator.factors))
        with np.errstate(all="ignore"):
            for start in range(0, len(first), step):
                samples = groups[first[start : start + step]].samples(self.data, estimator.factors)
                if estimator.stacked_steps is not None:
                    samples = estimator.stacked_steps.residuals(samples, warn=False)
                flags.append(procedure.unsuited(samples))
        return np.concatenate(flags)[same]

    def _costed(
        self, groups: GroupSet, procedure: Procedure, alone: bool, has_gaps: bool
    ) -> Iterator[GroupSet]:
        """Estimate the work of these groups, and split them by the null that they share."""
        estimator, statistic = self.estimators[groups.estimator_index], procedure.statistic
        shared = bool(procedure.n_resamples) and _shares_null(procedure)
        shape = (groups.estimator_index, groups.n_samples, groups.n_features)
        if alone:
            cached = shared and statistic.cacheable and not statistic.setting.n_factors
            work = statistic.cost() + (0 if cached else simulation_work(procedure))
            yield replace(
                groups, work=work + _SINGLE_WORK + _STEP_WORK * (len(estimator.steps) - 1)
            )
        elif not shared:
            yield self._stacked(groups, procedure, simulation_work(procedure))
        elif not statistic.setting.n_factors:
            yield replace(self._stacked(groups, procedure, 0), null_key=shape)
        else:
            patterns = self._gap_patterns(groups) if has_gaps else np.zeros(len(groups), dtype=int)
            parts, groups = _partition(patterns, groups.rows), self._stacked(groups, procedure, 0)
            # Groups that share a null with no other, as rolling windows do, can still be stacked.
            if lone := [same[0] for same in parts if len(same) == 1]:
                yield self._stacked(groups[np.array(lone)], procedure, simulation_work(procedure))
            for same in (same for same in parts if len(same) > 1):
                yield replace(
                    groups[same], null_key=(*shape, groups.rows[same[0]], patterns[same[0]])
                )

    def _stacked(self, groups: GroupSet, procedure: Procedure, null_work: float) -> GroupSet:
        """Plan to compute these groups in stacks. ``null_work`` is the work of each one's null."""
        work = _STACKED_WORK + procedure.cost() + null_work
        # A stack's checks and figures have a fixed cost, which outweighs a perfect fit in cache.
        width = groups.n_features + len(self.estimators[groups.estimator_index].factors)
        size = max(1, min(3 * chunk_size(groups.n_samples, width), int(_STACK_WORK / work)))
        return replace(groups, procedure=procedure, work=work, stack_size=size)

    def _gap_patterns(self, groups: GroupSet) -> Array:
        """A digest of which rows each group keeps."""
        joined = with_factors(groups.columns, self.estimators[groups.estimator_index].factors)
        digests = (
            hashlib.blake2b(mask.tobytes(), digest_size=8).digest()
            for start in range(0, len(groups), 64)
            for mask in self.data.complete(
                joined[start : start + 64], groups.rows[start : start + 64]
            )
        )
        return np.frombuffer(b"".join(digests), dtype=np.int64)

    def _pack(self, group_sets: list[GroupSet]) -> Iterator[tuple[list[GroupSet]]]:
        # A null is simulated once. It gets a task, with its groups, if there are enough such tasks
        # to go round and it is most of the work. Otherwise the workers share it out.
        whole = [groups.null_work() >= len(groups) * groups.work for groups in group_sets]
        enough = sum(whole) >= 4 * self.n_workers
        group_sets = [
            groups
            if groups.null_key is None or (fits and enough)
            else replace(groups, deferred=True)
            for groups, fits in zip(group_sets, whole, strict=True)
        ]
        target = task_work(
            sum(len(groups) * groups.work + groups.null_work() for groups in group_sets),
            self.n_workers,
        )
        task, work = [], 0.0
        for groups in group_sets:
            # Cutting only between stacks makes rounding the same for any number of workers.
            step = groups.stack_size * max(1, int(target / groups.work / groups.stack_size))
            step = len(groups) if groups.null_work() else step
            for start in range(0, len(groups), step):
                task.append(groups[start : start + step])
                work += len(task[-1]) * groups.work + groups.null_work()
                if work > target / 2:
                    yield (task,)
                    task, work = [], 0.0
        if task:
            yield (task,)
