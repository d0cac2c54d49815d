"""What a null needs of rows that it takes as one evenly spaced series."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Mask
from mvnfit._engine.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.labels import printable, row_names
from mvnfit._input.names import name_columns
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit.exceptions import DataWarning, MissingValuesError

# A series takes about 1 / (1 - r) rows to forget itself, where r is its autocorrelation at one lag.
# With fewer such spans than this, tests reject too often.
_FEWEST_SPANS = 8


def _persistent(samples: Samples) -> Mask:
    """Which columns are hardly told from a random walk, as (samples, columns)."""
    spans = sum_of_squares(np.diff(samples.standardized)) / 2  # n (1 - r)
    return spans < min(_FEWEST_SPANS, samples.n_samples / 5)


@dataclass(frozen=True)
class WholeSeries(Check):
    """The rows are in time order, with none missing between them. ``who`` needs that."""

    who: str

    def flags(self, samples: Samples) -> Mask:
        return _persistent(samples).any(axis=-1) | (samples.positions is not None)

    def report(self, data: Data) -> None:
        require_time_order(data.table.index, self.who, reversible=True)
        self.require_no_gap(data)
        warn_of_holes(data.index, self.who)
        columns = [data.labels[i] for i in np.flatnonzero(_persistent(data.samples)[0])]
        if columns:
            warn(
                f"X changes so slowly in {name_columns(columns)} that {data.n_samples:,} rows are "
                f"too few for {self.who}, and the test may reject too often. Test returns or "
                "differences instead of levels, or use sums over a shorter horizon.",
                DataWarning,
            )

    def require_no_gap(self, data: Data) -> None:
        if (positions := data.positions) is None:
            return
        stretches = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
        if len(stretches) == 1:
            return
        row, longest = stretches[0][-1] + 1, max(stretches, key=len)
        missing = np.flatnonzero(np.isnan(data.table.values[row]))
        where = name_columns([data.table.labels[i] for i in missing])
        (label,) = map(printable, row_names(data.table.index, np.array([row])))
        raise MissingValuesError(
            f"{self.who} needs consecutive rows, and omitting incomplete ones leaves "
            f"{len(stretches) - 1:,} gap(s), the first at row {label} in {where}. Test the longest "
            f"complete stretch, X[{longest[0]}:{longest[-1] + 1}], drop the columns with gaps, or "
            "use GMMMomentTest(n_lags='auto') with no null, which allows for gaps."
        )
