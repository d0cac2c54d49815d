"""Fill a batch's results: from its checkpoint where it has them, and otherwise from the workers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from itertools import count

import numpy as np

from mvnfit._core.parallel import run_tasks
from mvnfit._core.progress import Progress, progress_bar
from mvnfit._core.relay import reissue
from mvnfit._core.typing import Mask
from mvnfit.batch._adjust import Family
from mvnfit.batch._checkpoint import Checkpoint
from mvnfit.batch._execute import Judge, Runner, finish
from mvnfit.batch._results import Results
from mvnfit.batch._schedule import Schedule


class Run:
    """Round 0 tests every group. Later ones go on with those that an adjustment has not decided.

    Each round follows from the results before it, so a resumed run numbers them as the first did.
    """

    def __init__(self, results: Results, checkpoint: Checkpoint | None, n_jobs: int | None) -> None:
        self.results, self.checkpoint, self.n_jobs = results, checkpoint, n_jobs
        self.judge = Judge(n_jobs)

    def fill(self, schedule: Schedule, families: list[Family], progress: Progress) -> None:
        results, rounds = self.results, count(1)
        wanted = np.ones(results.size, dtype=bool)
        aims = [family.first_aim for family in families]
        left = self._restore(0, wanted)
        with progress_bar(int(left.sum()), "group", progress) as advance:
            self._test(0, schedule.aimed(aims), wanted, left, advance)
            for i, family in enumerate(families):
                for aim, undecided in family.further_rounds():
                    aims[i] = aim
                    number, wanted = next(rounds), np.zeros(results.size, dtype=bool)
                    wanted.reshape(len(families), -1)[i] = undecided
                    results.clear(np.flatnonzero(wanted))
                    left = self._restore(number, wanted)
                    with progress_bar(int(left.sum()), "undecided group") as advance_round:
                        self._test(number, schedule.aimed(aims), wanted, left, advance_round)

    def _restore(self, number: int, wanted: Mask) -> Mask:
        """Take what the checkpoint has of this round, and return the groups that are left."""
        left = wanted.copy()
        for piece in self.checkpoint.pieces(number) if self.checkpoint else ():
            self.results.restore(piece)
            reissue(piece.warnings, set())
            left[piece.slots] = False
        return left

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
        runner = Runner(schedule.panel.for_workers(), schedule.candidates)
        with closing(run_tasks(runner, schedule.tasks(wanted, left), self.n_jobs)) as replies:
            for outcomes, messages in replies:
                for outcome in outcomes:
                    for slots, record in finish(outcome, self.judge):
                        self.results.add(slots, record)
                slots = np.concatenate([outcome.lot.slots for outcome in outcomes])
                if self.checkpoint:
                    self.checkpoint.add(number, self.results.piece(slots, messages))
                reissue(messages, set())
                advance(len(slots))
