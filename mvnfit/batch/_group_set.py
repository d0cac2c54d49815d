"""Groups of one shape, and the stack of samples that they make."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.procedure import Procedure
from mvnfit.batch._panel import BatchData


def with_factors(columns: Array, factors: list[int]) -> Array:
    joined = np.broadcast_to(np.array(factors, dtype=columns.dtype), (len(columns), len(factors)))
    return np.hstack([columns, joined])


def count_tested(columns: Array, factors: list[int]) -> Array:
    return ((columns >= 0) & ~np.isin(columns, factors)).sum(axis=1)


def simulation_work(procedure: Procedure) -> float:
    """Return the work of one null. A sequential one is assumed to run as long as a rejection."""
    drawn = procedure.n_resamples
    if procedure.level is not None:
        drawn = min(drawn, procedure.pause or drawn, int(10 / procedure.level))
    return drawn * procedure.cost() if drawn else 0.0


@dataclass(frozen=True, eq=False)
class GroupSet:
    """Groups of one shape, for one estimator. Without a procedure they are run one by one."""

    estimator_index: int
    slots: Array  # each group's place in the result
    columns: Array  # (groups, columns), as positions in X
    rows: Array  # each group's row group
    n_samples: int
    n_features: int
    procedure: Procedure | None = None
    work: float = 0.0  # for each group
    stack_size: int = 1
    #: Set where the groups share a simulated null: equal keys, equal nulls.
    null_key: Hashable = None
    #: Whether the caller simulates that null, with all the workers, instead of the task.
    deferred: bool = False

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, part: slice | Array) -> GroupSet:
        return replace(
            self, slots=self.slots[part], columns=self.columns[part], rows=self.rows[part]
        )

    def null_work(self) -> float:
        """The work of the shared null, if the task has to simulate it."""
        if self.procedure is None or self.null_key is None or self.deferred:
            return 0.0
        return simulation_work(self.procedure)

    def samples(self, data: BatchData, factors: list[int]) -> Samples:
        if not factors:
            return Samples(data.stack(self.columns, self.rows, self.n_samples))
        tested = self.columns[~np.isin(self.columns, factors)].reshape(len(self), -1)
        stack = data.stack(with_factors(tested, factors), self.rows, self.n_samples)
        values, regressors = np.split(stack, [self.n_features], axis=1)
        return Samples(np.ascontiguousarray(values), Samples(np.ascontiguousarray(regressors)))
