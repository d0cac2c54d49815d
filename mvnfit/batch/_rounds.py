"""Fill a batch's results: from its checkpoint where it has them, and otherwise from the workers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import count

import numpy as np

from mvnfit._core.typing import Array, Mask
from mvnfit._parallel.progress import Progress, progress_bar
from mvnfit._parallel.relay import reissue
from mvnfit._parallel.tasks import run_tasks
from mvnfit.batch._adjust import Adjustment
from mvnfit.batch._checkpoint import Checkpoint
from mvnfit.batch._execute import Entry, GroupTask, SharedNulls, finish
from mvnfit.batch._recheck import find_difference
from mvnfit.batch._results import Results
from mvnfit.batch._schedule import Schedule
from mvnfit.exceptions import MvnfitWarning


class Rounds:
    """Runs a batch in rounds.

    Round 0 tests every group. Later rounds simulate further for the groups that the adjustment has
    not decided. Each round follows from the results before it, so a resumed batch numbers them
    alike.
    """

    def __init__(self, results: Results, checkpoint: Checkpoint | None, n_jobs: int | None) -> None:
        self.results, self.checkpoint, self.n_jobs = results, checkpoint, n_jobs
        self.shared_nulls = SharedNulls(n_jobs)

    def fill(self, schedule: Schedule, adjustments: list[Adjustment], progress: Progress) -> None:
        results, rounds = self.results, count(1)
        wanted = np.ones(results.size, dtype=bool)
        aims = [adjustment.first_aim for adjustment in adjustments]
        left, messages = self._resume(schedule.aimed(aims), wanted)
        reissue(messages, set())
        with progress_bar(int(left.sum()), "group", progress) as advance:
            self._test(0, schedule.aimed(aims), wanted, left, advance)
            for i, adjustment in enumerate(adjustments):
                for aim, undecided in adjustment.further_rounds():
                    aims[i] = aim
                    number, wanted = next(rounds), np.zeros(results.size, dtype=bool)
                    wanted.reshape(len(adjustments), -1)[i] = undecided
                    results.clear(np.flatnonzero(wanted))
                    left, messages = self._restore(number, wanted)
                    reissue(messages, set())
                    with progress_bar(int(left.sum()), "undecided group") as advance_round:
                        self._test(number, schedule.aimed(aims), wanted, left, advance_round)

    def _restore(self, number: int, wanted: Mask) -> tuple[Mask, list[MvnfitWarning]]:
        """Take what the checkpoint has of this round. Return the groups left, and its warnings."""
        left, messages = wanted.copy(), []
        for piece in self.checkpoint.pieces(number) if self.checkpoint else ():
            self.results.restore(piece)
            messages += piece.warnings
            left[piece.slots] = False
        return left, messages

    def _resume(self, schedule: Schedule, wanted: Mask) -> tuple[Mask, list[MvnfitWarning]]:
        """Restore round 0, provided that some of its groups give the same results again."""
        left, messages = self._restore(0, wanted)
        if self.checkpoint is None:
            return left, messages

        def run(chosen: Mask) -> Iterator[Entry]:
            self.shared_nulls = SharedNulls(self.n_jobs)  # a second run must repeat all the work
            for entries, _, _ in self._run(schedule, chosen, chosen):
                yield from entries

        difference = find_difference(self.results, ~left, schedule, run)
        if difference is None:
            self.checkpoint.confirm()
            return left, messages
        self.checkpoint.reject(*difference)
        self.results.reset()
        return wanted, []

    def _run(
        self, schedule: Schedule, wanted: Mask, left: Mask
    ) -> Generator[tuple[list[Entry], Array, list[MvnfitWarning]], None, None]:
        """Yield each task's results, the groups that they are for, and its warnings."""
        task = GroupTask(schedule.data.for_workers(), schedule.estimators)
        with closing(run_tasks(task, schedule.tasks(wanted, left), self.n_jobs)) as replies:
            for findings, messages in replies:
                entries = [each for found in findings for each in finish(found, self.shared_nulls)]
                yield entries, np.concatenate([found.groups.slots for found in findings]), messages

    def _test(
        self,
        number: int,
        schedule: Schedule,
        wanted: Mask,
        left: Mask,
        advance: Callable[[int], None],
    ) -> None:
        if not left.any():
            return
        with closing(self._run(schedule, wanted, left)) as tasks:
            for entries, slots, messages in tasks:
                for entry in entries:
                    self.results.add(*entry)
                if self.checkpoint:
                    self.checkpoint.add(number, self.results.piece(slots, messages))
                reissue(messages, set())
                advance(len(slots))
