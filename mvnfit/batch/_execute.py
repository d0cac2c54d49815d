"""Run a batch's tasks: stacks of groups on the workers, and what must be left to the caller."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.parallel import run_tasks
from mvnfit._core.procedure import Procedure, Verdict
from mvnfit._core.ranks import NullDistribution
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit.batch._candidate import DATA_ERRORS, Candidate
from mvnfit.batch._lot import Lot
from mvnfit.batch._panel import Panel
from mvnfit.batch._record import Record, as_record

Entry = tuple[Array, Record]  # places in the result, and what goes there


@dataclass(eq=False)
class Computed:
    """The statistic of some groups, not yet compared with a null."""

    members: Array  # places in the lot
    values: Array
    figures: dict[str, Array]
    example: Samples  # one of the groups, to simulate a shared null for


@dataclass(eq=False)
class Outcome:
    """What a task made of a lot."""

    lot: Lot
    entries: list[Entry] = field(default_factory=list)
    unjudged: Computed | None = None


@dataclass(frozen=True, eq=False)
class Runner:
    """The function of every task, and so all that a worker needs to be sent only once."""

    panel: Panel
    candidates: list[Candidate]

    def __call__(self, lots: list[Lot]) -> tuple[list[Outcome], list[str]]:
        """The lots' outcomes, and the warnings that a checkpoint keeps with them."""
        with collected() as messages:
            outcomes = [self._run(lot) for lot in lots]
        return outcomes, list(dict.fromkeys(messages))

    def _one_by_one(self, lot: Lot, members: Array) -> list[Entry]:
        groups = [(self.panel, lot.columns[i].tolist(), int(lot.rows[i])) for i in members]
        records = run_tasks(self.candidates[lot.candidate].score_one, groups, 1)
        return [(lot.slots[[i]], record) for i, record in zip(members, records, strict=True)]

    def _run(self, lot: Lot) -> Outcome:
        if lot.procedure is None:
            return Outcome(lot, self._one_by_one(lot, np.arange(len(lot))))
        outcome, procedure = Outcome(lot), lot.procedure
        own_nulls = procedure.n_resamples and lot.null_key is None
        done = np.zeros(len(lot), dtype=bool)
        pending: list[Computed] = []
        for start in range(0, len(lot), lot.stack_size):
            members = np.arange(start, min(start + lot.stack_size, len(lot)))
            try:
                members, samples, values = self._compute(lot, members)
                if not len(members):
                    continue
                figures = procedure.statistic.figures(samples, values)
                if own_nulls:
                    record = as_record(procedure, procedure.judge_stack(samples, values), figures)
                    outcome.entries.append((lot.slots[members], record))
                else:
                    example = pending[0].example if pending else _first(samples)
                    pending.append(Computed(members, values, figures, example))
            except DATA_ERRORS:  # one group spoilt the stack, and alone each will tell
                continue
            done[members] = True
            del samples  # or it would be held while the next stack is computed
        if pending and lot.deferred:
            outcome.unjudged = _joined(pending)
        elif pending:
            outcome.entries.append(Judge(1)(lot, _joined(pending)))
        outcome.entries += self._one_by_one(lot, np.flatnonzero(~done))
        return outcome

    def _compute(self, lot: Lot, members: Array) -> tuple[Array, Samples, Array]:
        """The groups that raise no doubt, their stack and its statistic."""
        assert lot.procedure is not None
        candidate = self.candidates[lot.candidate]
        samples, values = lot[members].samples(self.panel, candidate.factors), np.empty((0, 0))
        steps, affine = candidate.stacked_steps, lot.procedure.statistic.invariance == "affine"
        with np.errstate(all="ignore"):
            sound: Mask = (
                np.ones(len(members), dtype=bool) if steps is None else ~samples.degenerate
            )
            if sound.all():
                samples = samples if steps is None else steps.apply(samples, affine=affine)
                sound = ~candidate.harness.suspect(lot.procedure, samples)
        if sound.all():
            values = lot.procedure.statistic(samples)
            sound = np.isfinite(values).all(axis=1)
        if sound.all() or not sound.any():
            return members[sound], samples, values
        return self._compute(lot, members[sound])


def _first(samples: Samples) -> Samples:
    """A copy that keeps no stack alive."""
    factors = None if samples.factors is None else _first(samples.factors)
    return Samples(samples.values[:1].copy(), factors)


def _joined(parts: list[Computed]) -> Computed:
    return Computed(
        np.concatenate([part.members for part in parts]),
        np.concatenate([part.values for part in parts]),
        {name: np.concatenate([part.figures[name] for part in parts]) for name in parts[0].figures},
        parts[0].example,
    )


class Judge:
    """Turns statistics into results. It keeps its last null, since lots arrive sorted by null."""

    def __init__(self, n_jobs: int | None) -> None:
        self.n_jobs = n_jobs
        self._key: Hashable = None
        self._null: NullDistribution | None = None

    def __call__(self, lot: Lot, computed: Computed) -> Entry:
        procedure, slots = lot.procedure, lot.slots[computed.members]
        assert procedure is not None
        key = lot.null_key, procedure.n_resamples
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


def finish(outcome: Outcome, judge: Judge) -> Iterator[Entry]:
    """Every entry of a lot, with the caller's share of the work done."""
    lot = outcome.lot
    yield lot.slots, {"n_samples": lot.n_samples, "n_features": lot.n_features}
    yield from outcome.entries
    if outcome.unjudged is not None:
        yield judge(lot, outcome.unjudged)
