"""What a report says of its data, and what its caller adds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._report.cautions import Caution
from mvnfit._report.figures import Record
from mvnfit._report.settings import Settings


class Context(NamedTuple):
    """What the caller knows about the data, for the report to pass on."""

    title: str
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    price_advice: str = "Convert them with prices_to_returns."

    def record(self, cautions: list[Caution], from_tests: Iterable[Warning]) -> Record:
        found = [{"kind": "input", "text": text} for text in self.warnings] + cautions
        found += [{"kind": "test", "text": text} for text in dict.fromkeys(map(str, from_tests))]
        return {"title": self.title, "notes": list(self.notes), "warnings": found}


def describe_data(data: Data, settings: Settings, rows: np.ndarray | None = None) -> Record:
    """``rows`` are those used, if they are not the complete ones."""
    if rows is None:
        rows = np.arange(data.n_samples) if data.positions is None else data.positions
    first, last = row_names(data.table.index, rows[[0, -1]])
    return {
        "n_samples": len(rows),
        "n_omitted": len(data.table.values) - len(rows),
        "first_row": first,
        "last_row": last,
        "columns": [column_name(label) for label in data.labels],
        "factors": [column_name(label) for label in data.factor_labels],
        "text_factors": list(settings.text_factors),
    }
