"""Fill a batch's results: from its checkpoint where it has them, and otherwise from the workers."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from mvnfit._core.parallel import run_tasks
from mvnfit._core.progress import Progress, progress_bar
from mvnfit._core.relay import reissue
from mvnfit._core.typing import Mask
from mvnfit.batch._checkpoint import Checkpoint
from mvnfit.batch._execute import Judge, Runner, finish
from mvnfit.batch._results import Results
from mvnfit.batch._schedule import Schedule


@dataclass(frozen=True, eq=False)
class Run:
    results: Results
    checkpoint: Checkpoint | None
    n_jobs: int | None
    progress: Progress

    def fill(self, schedule: Schedule) -> None:
        self._round(0, schedule, np.ones(self.results.size, dtype=bool))

    def _round(self, number: int, schedule: Schedule, wanted: Mask) -> None:
        """Test the ``wanted`` groups."""
        results, checkpoint, left = self.results, self.checkpoint, wanted.copy()
        for piece in checkpoint.pieces(number) if checkpoint else ():
            results.restore(piece)
            reissue(piece.warnings, set())
            left[piece.slots] = False
        if not left.any():
            return
        runner, judge = (
            Runner(schedule.panel.for_workers(), schedule.candidates),
            Judge(self.n_jobs),
        )
        with (
            progress_bar(int(left.sum()), "group", self.progress) as advance,
            closing(run_tasks(runner, schedule.tasks(wanted, left), self.n_jobs)) as replies,
        ):
            for outcomes, messages in replies:
                for outcome in outcomes:
                    for slots, record in finish(outcome, judge):
                        results.add(slots, record)
                slots = np.concatenate([outcome.lot.slots for outcome in outcomes])
                if checkpoint:
                    checkpoint.add(number, results.piece(slots, messages))
                reissue(messages, set())
                advance(len(slots))
