"""P-values from a simulated null distribution."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mvnfit._core.typing import Array, Mask
from mvnfit.exceptions import DataError

Tail = Literal["upper", "lower", "two-sided"]

# Statistics on counts tie exactly in theory, and up to the order of summation in practice.
_TIE = 1e-11


class Part(NamedTuple):
    """One column of a statistic's output that gets a p-value.

    ``name`` is its key in ``subtests_``: an integer stands for that tested column's label, and
    None keeps it out. A two-sided part may read its lower tail from another column.
    """

    name: str | int | None
    df: float | tuple[float, float] | None = None
    tail: Tail = "upper"
    lower_column: int | None = None

    @property
    def sides(self) -> int:
        return 2 if self.tail == "two-sided" else 1


class NullDistribution:
    """Simulated statistics, as (resamples, columns). Shared through the cache, so read-only."""

    def __init__(self, values: Array) -> None:
        if not np.isfinite(values).all():
            raise DataError(
                "The statistic is not finite on some samples simulated under the null. "
                "Use more rows, or a null distribution with lighter tails."
            )
        self.values = values
        self._sorted = np.array(values.T, order="C")
        self._sorted.sort(axis=-1)
        values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def nbytes(self) -> int:
        return 2 * self.values.nbytes

    def _count(self, observed: Array, column: int, sign: int) -> Array:
        """Simulated values at least as far out as each observed one, ties included."""
        values, null = observed[:, column], self._sorted[column]
        slack = _TIE * np.abs(values)
        if sign > 0:
            return len(null) - np.searchsorted(null, values - slack, side="left")
        return np.searchsorted(null, values + slack, side="right")

    def pvalue(self, observed: Array, column: int, part: Part) -> Array:
        """(1 + count) / (1 + resamples), doubled when two-sided."""
        return self._share([1 + self._count(observed, *side) for side in _sides(column, part)])

    def own_pvalue(self, rows: Array, column: int, part: Part, rivals: Array | None) -> Array:
        """The p-values of simulated rows, each ranked among them all and its observed rival."""
        counts = []
        for index, sign in _sides(column, part):
            count, own = self._count(rows, index, sign), rows[:, index]
            if rivals is not None:
                count += sign * (rivals[:, index] - own) >= -_TIE * np.abs(own)
            counts.append(count)
        return self._share(counts)

    def _share(self, counts: list[Array]) -> Array:
        return np.minimum(1.0, len(counts) * np.min(counts, axis=0) / (1 + len(self)))

    def pvalues(self, observed: Array, parts: Sequence[Part]) -> Array:
        return np.column_stack([self.pvalue(observed, i, part) for i, part in enumerate(parts)])

    def is_least(self, pvalues: Array, parts: Sequence[Part]) -> Mask:
        """Which p-values are those of a statistic beyond every simulated one."""
        return pvalues * (1 + len(self)) < [part.sides + 0.5 for part in parts]

    def extremes(self, n_columns: int) -> Array:
        """The simulated rows that are largest or smallest in one of the first columns."""
        first = self.values[:, :n_columns]
        return self.values[np.unique([first.argmin(axis=0), first.argmax(axis=0)])]

    def excess(self, observed: Array, column: int, part: Part) -> Array:
        """Further powers of ten of evidence past the last simulated value; 0 before it.

        The tail is continued as an exponential, at the mean excess of its outer 2%.
        """
        excess = np.zeros(len(observed))
        for index, sign in _sides(column, part):
            null = sign * self._sorted[index, ::sign]
            outer = null[-max(10, len(null) // 50) :]
            decay = outer.mean() - outer[0]
            if decay <= _TIE * abs(outer[0]):
                decay = max(abs(outer[0]), 1.0)
            beyond = (sign * observed[:, index] - null[-1]) / (decay * np.log(10))
            excess = np.maximum(excess, beyond)
        return excess


def _sides(column: int, part: Part) -> list[tuple[int, int]]:
    upper, lower = (column, 1), (column if part.lower_column is None else part.lower_column, -1)
    return {"upper": [upper], "lower": [lower], "two-sided": [upper, lower]}[part.tail]
