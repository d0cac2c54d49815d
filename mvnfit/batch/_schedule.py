"""Sort groups by shape, and cut them into tasks."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.parallel import task_work
from mvnfit._core.procedure import Aim, Procedure
from mvnfit._core.samples import Samples
from mvnfit._core.simulation import chunk_size
from mvnfit._core.typing import Array, Mask
from mvnfit.batch._candidate import DATA_ERRORS, Candidate
from mvnfit.batch._column_groups import BLOCK
from mvnfit.batch._lot import Lot, count_tested, simulation_work, with_factors
from mvnfit.batch._panel import Panel

# In the units of Statistic.cost: the fixed work of a group in a stack, alone, and in a Pipeline.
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
    panel: Panel
    candidates: list[Candidate]
    columns: Array  # every column group as positions in X, padded with -1
    n_workers: int

    def aimed(self, aims: list[Aim | None]) -> Schedule:
        pairs = zip(self.candidates, aims, strict=True)
        return replace(self, candidates=[replace(each, aim=aim) for each, aim in pairs])

    def unshared_work(self, number: int) -> float:
        """Each worker's share of the nulls that differ by group or by rows, at a typical shape."""
        candidate, rows = self.candidates[number], self.panel.rows
        length = int(np.median(rows.stops - rows.starts))
        width = int(np.median(count_tested(self.columns[:BLOCK], candidate.factors)))
        try:
            procedure = candidate.plan(length, max(1, width))
        except DATA_ERRORS:
            return 0.0
        if not procedure.n_resamples or procedure.level is not None:
            return 0.0
        n_nulls = len(rows) * len(self.columns)
        if _shares_null(procedure):
            n_nulls = len(rows) if procedure.statistic.setting.n_factors else 0
        return n_nulls * simulation_work(procedure) / self.n_workers

    def tasks(self, wanted: Mask, left: Mask) -> Iterator[tuple[list[Lot]]]:
        """Tasks for those of the ``wanted`` groups that are ``left``, made a block at a time.

        Tasks hold whole stacks, so the stacks that are left are those of an unbroken run.
        """
        n_columns, n_rows = len(self.columns), len(self.panel.rows)
        total = n_columns * n_rows
        for number in range(len(self.candidates)):
            for start in range(0, total, BLOCK):
                # Groups on the same rows stay together, because they may share a null.
                rows, groups = np.divmod(np.arange(start, min(start + BLOCK, total)), n_columns)
                slots = number * total + groups * n_rows + rows
                if not left[slots].any():
                    continue
                slots, groups, rows = (each[wanted[slots]] for each in (slots, groups, rows))
                lots = self._lots(number, slots, self.columns[groups], rows)
                yield from self._pack(
                    [lot[keep] for lot in lots if (keep := left[lot.slots]).any()]
                )

    def _lots(self, number: int, slots: Array, columns: Array, rows: Array) -> Iterator[Lot]:
        candidate, panel = self.candidates[number], self.panel
        widths, tested = (columns >= 0).sum(axis=1), count_tested(columns, candidate.factors)
        lengths = panel.rows.stops[rows] - panel.rows.starts[rows]
        for alike in _partition(widths, tested, lengths):
            width, p, length = (int(key[alike[0]]) for key in (widths, tested, lengths))
            lot = Lot(number, slots[alike], columns[alike, :width], rows[alike], length, p)
            joined = with_factors(lot.columns, candidate.factors)
            counts, refused = panel.census(joined, lot.rows, candidate.omits_rows)
            for same in _partition(counts, refused):
                part = replace(lot[same], n_samples=int(counts[same[0]]))
                yield from self._planned(part, bool(refused[same[0]]), part.n_samples < length)

    def _planned(self, lot: Lot, refused: bool, has_gaps: bool) -> Iterator[Lot]:
        candidate = self.candidates[lot.candidate]
        try:
            procedure = candidate.plan(lot.n_samples, lot.n_features)
        except DATA_ERRORS:  # each group finds its own reason
            yield replace(lot, work=_SINGLE_WORK + _STEP_WORK * len(candidate.steps))
            return
        alone = refused or not candidate.stackable or (has_gaps and procedure.uses_row_order)
        if alone or not (procedure.fallback and procedure.statistic.setting.n_factors):
            yield from self._costed(lot, procedure, alone, has_gaps)
            return
        unsuited = self._unsuited(lot, procedure, has_gaps)
        simulated = replace(procedure, n_resamples=procedure.fallback, fallback=0)
        for part, suited in (lot[~unsuited], procedure), (lot[unsuited], simulated):
            if len(part):
                yield from self._costed(part, suited, False, has_gaps)

    def _unsuited(self, lot: Lot, procedure: Procedure, has_gaps: bool) -> Mask:
        """The groups whose factors spoil the closed form. Those on the same rows go together."""
        keys = lot.slots if has_gaps else lot.rows
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        candidate, flags = self.candidates[lot.candidate], []
        step = chunk_size(lot.n_samples, lot.n_features + len(candidate.factors))
        with np.errstate(all="ignore"):
            for start in range(0, len(first), step):
                samples = lot[first[start : start + step]].samples(self.panel, candidate.factors)
                if candidate.stacked_steps is not None:
                    samples = candidate.stacked_steps.residuals(samples, warn=False)
                flags.append(procedure.unsuited(samples))
        return np.concatenate(flags)[same]

    def _costed(self, lot: Lot, procedure: Procedure, alone: bool, has_gaps: bool) -> Iterator[Lot]:
        """The lot with its work, and cut by null where groups share one."""
        candidate, statistic = self.candidates[lot.candidate], procedure.statistic
        shared = bool(procedure.n_resamples) and _shares_null(procedure)
        shape = (lot.candidate, lot.n_samples, lot.n_features)
        if alone:
            cached = shared and statistic.cacheable and not statistic.setting.n_factors
            work = statistic.cost() + (0 if cached else simulation_work(procedure))
            yield replace(lot, work=work + _SINGLE_WORK + _STEP_WORK * (len(candidate.steps) - 1))
        elif not shared:
            yield self._stacked(lot, procedure, simulation_work(procedure))
        elif not statistic.setting.n_factors:
            yield replace(self._stacked(lot, procedure, 0), null_key=shape)
        else:
            patterns = self._gap_patterns(lot) if has_gaps else np.zeros(len(lot), dtype=int)
            parts, lot = _partition(patterns, lot.rows), self._stacked(lot, procedure, 0)
            # Groups that share a null with no other, as rolling windows do, can still be stacked.
            if lone := [same[0] for same in parts if len(same) == 1]:
                yield self._stacked(lot[np.array(lone)], procedure, simulation_work(procedure))
            for same in (same for same in parts if len(same) > 1):
                yield replace(lot[same], null_key=(*shape, lot.rows[same[0]], patterns[same[0]]))

    def _stacked(self, lot: Lot, procedure: Procedure, null_work: float) -> Lot:
        """``null_work`` is that of each group's own null."""
        work = _STACKED_WORK + procedure.cost() + null_work
        # A stack's checks and figures have a fixed cost, which outweighs a perfect fit in cache.
        width = lot.n_features + len(self.candidates[lot.candidate].factors)
        size = max(1, min(3 * chunk_size(lot.n_samples, width), int(_STACK_WORK / work)))
        return replace(lot, procedure=procedure, work=work, stack_size=size)

    def _gap_patterns(self, lot: Lot) -> Array:
        """A digest of which rows each group keeps."""
        joined = with_factors(lot.columns, self.candidates[lot.candidate].factors)
        digests = (
            hashlib.blake2b(mask.tobytes(), digest_size=8).digest()
            for start in range(0, len(lot), 64)
            for mask in self.panel.complete(
                joined[start : start + 64], lot.rows[start : start + 64]
            )
        )
        return np.frombuffer(b"".join(digests), dtype=np.int64)

    def _pack(self, lots: list[Lot]) -> Iterator[tuple[list[Lot]]]:
        # A null is simulated once. It gets a task, with its groups, if there are enough such tasks
        # to go round and it is most of the work. Otherwise the workers share it out.
        whole = [lot.null_work() >= len(lot) * lot.work for lot in lots]
        enough = sum(whole) >= 4 * self.n_workers
        lots = [
            lot if lot.null_key is None or (fits and enough) else replace(lot, deferred=True)
            for lot, fits in zip(lots, whole, strict=True)
        ]
        target = task_work(
            sum(len(lot) * lot.work + lot.null_work() for lot in lots), self.n_workers
        )
        task, work = [], 0.0
        for lot in lots:
            # Cutting only between stacks makes rounding the same for any number of workers.
            step = lot.stack_size * max(1, int(target / lot.work / lot.stack_size))
            step = len(lot) if lot.null_work() else step
            for start in range(0, len(lot), step):
                task.append(lot[start : start + step])
                work += len(task[-1]) * lot.work + lot.null_work()
                if work > target / 2:
                    yield (task,)
                    task, work = [], 0.0
        if task:
            yield (task,)
