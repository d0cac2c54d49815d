"""Run a batch's tasks: stacks of groups on the workers, and what must be left to the caller."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.procedure import Procedure, Verdict
from mvnfit._engine.ranks import NullDistribution
from mvnfit._parallel.tasks import run_tasks
from mvnfit.batch._estimator import DATA_ERRORS, BatchEstimator
from mvnfit.batch._group_set import GroupSet
from mvnfit.batch._panel import BatchData
from mvnfit.batch._record import Record, as_record
from mvnfit.exceptions import MvnfitWarning

Entry = tuple[Array, Record]  # places in the result, and what goes there


@dataclass(eq=False)
class Computed:
    """The statistic of some groups, not yet compared with a null."""

    members: Array  # places in the set of groups
    values: Array
    figures: dict[str, Array]
    example: Samples  # one of the groups, to simulate a shared null for


@dataclass(eq=False)
class GroupResults:
    """One task's results for one set of groups."""

    groups: GroupSet
    entries: list[Entry] = field(default_factory=list)
    awaiting_null: Computed | None = None


@dataclass(frozen=True, eq=False)
class GroupTask:
    """Tests sets of groups. It holds the data, so that a worker is sent them only once."""

    data: BatchData
    estimators: list[BatchEstimator]

    def __call__(
        self, group_sets: list[GroupSet]
    ) -> tuple[list[GroupResults], list[MvnfitWarning]]:
        """Return the results of each set of groups, and the warnings that they gave."""
        with collected() as messages:
            findings = [self._run(groups) for groups in group_sets]
        return findings, list(dict.fromkeys(messages))

    def _one_by_one(self, groups: GroupSet, members: Array) -> list[Entry]:
        calls = [(self.data, groups.columns[i].tolist(), int(groups.rows[i])) for i in members]
        records = run_tasks(self.estimators[groups.estimator_index].score_one, calls, 1)
        return [(groups.slots[[i]], record) for i, record in zip(members, records, strict=True)]

    def _run(self, groups: GroupSet) -> GroupResults:
        if groups.procedure is None:
            return GroupResults(groups, self._one_by_one(groups, np.arange(len(groups))))
        found, procedure = GroupResults(groups), groups.procedure
        own_nulls = procedure.n_resamples and groups.null_key is None
        done = np.zeros(len(groups), dtype=bool)
        pending: list[Computed] = []
        for start in range(0, len(groups), groups.stack_size):
            members = np.arange(start, min(start + groups.stack_size, len(groups)))
            try:
                members, samples, values = self._compute(groups, members)
                if not len(members):
                    continue
                figures = procedure.figures(samples, values)
                if own_nulls:
                    record = as_record(procedure, procedure.judge_stack(samples, values), figures)
                    found.entries.append((groups.slots[members], record))
                else:
                    example = pending[0].example if pending else _first(samples)
                    pending.append(Computed(members, values, figures, example))
            except DATA_ERRORS:  # one group spoilt the stack, and alone each will tell
                continue
            done[members] = True
            del samples  # or it would be held while the next stack is computed
        if pending and groups.deferred:
            found.awaiting_null = _joined(pending)
        elif pending:
            found.entries.append(SharedNulls(1)(groups, _joined(pending)))
        found.entries += self._one_by_one(groups, np.flatnonzero(~done))
        return found

    def _compute(self, groups: GroupSet, members: Array) -> tuple[Array, Samples, Array]:
        """Return the groups that pass the checks, with their stack and its statistic."""
        assert groups.procedure is not None
        estimator = self.estimators[groups.estimator_index]
        samples, values = groups[members].samples(self.data, estimator.factors), np.empty((0, 0))
        steps, affine = estimator.stacked_steps, groups.procedure.statistic.invariance == "affine"
        with np.errstate(all="ignore"):
            sound: Mask = (
                np.ones(len(members), dtype=bool) if steps is None else ~samples.degenerate
            )
            if sound.all():
                samples = samples if steps is None else steps.apply(samples, affine=affine)
        if sound.all():
            sound, values = estimator.runner.screen(groups.procedure, samples)
        if sound.all() or not sound.any():
            return members[sound], samples, values
        return self._compute(groups, members[sound])


def _first(samples: Samples) -> Samples:
    """Copy the first sample, so that the whole stack can be freed."""
    factors = None if samples.factors is None else _first(samples.factors)
    return Samples(samples.values[:1].copy(), factors)


def _joined(parts: list[Computed]) -> Computed:
    return Computed(
        np.concatenate([part.members for part in parts]),
        np.concatenate([part.values for part in parts]),
        {name: np.concatenate([part.figures[name] for part in parts]) for name in parts[0].figures},
        parts[0].example,
    )


class SharedNulls:
    """Compares statistics with a shared null, and keeps the latest null for the next groups."""

    def __init__(self, n_jobs: int | None) -> None:
        self.n_jobs = n_jobs
        self._key: Hashable = None
        self._null: NullDistribution | None = None

    def __call__(self, groups: GroupSet, computed: Computed) -> Entry:
        procedure, slots = groups.procedure, groups.slots[computed.members]
        assert procedure is not None
        key = groups.null_key, procedure.n_resamples
        if key != self._key:
            self._key, self._null = key, None
        try:
            verdict = self._verdict(procedure, computed)
        except DATA_ERRORS as error:
            return slots, {"error": str(error)}
        return slots, as_record(procedure, verdict, computed.figures)

    def _verdict(self, procedure: Procedure, computed: Computed) -> Verdict:
        kept = self._null
        if kept is not None and procedure.level is None:
            return procedure.judge(computed.values, kept)
        verdict, null = procedure.decide(
            computed.example, computed.values, self.n_jobs, earlier=kept
        )
        if kept is None or (null is not None and len(null) > len(kept)):
            self._null = null
        return verdict


def finish(found: GroupResults, shared_nulls: SharedNulls) -> Iterator[Entry]:
    """Yield all the results of a set of groups, simulating its null if the task did not."""
    groups = found.groups
    yield groups.slots, {"n_samples": groups.n_samples, "n_features": groups.n_features}
    yield from found.entries
    if found.awaiting_null is not None:
        yield shared_nulls(groups, found.awaiting_null)
