"""What the steps that filter one series of returns share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from mvnfit._input.features import NamedFeaturesMixin
from mvnfit._input.labels import printable, row_names
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit._input.table import Table
from mvnfit.exceptions import MissingValuesError


class SeriesFilter(NamedFeaturesMixin, TransformerMixin, BaseEstimator):
    """A step whose output for a row depends on that row and on those before it."""

    uses_row_order = True
    fit_once = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Nothing here is random, but scikit-learn has no other tag to say that a row's result
        # depends on the rows around it.
        tags.non_deterministic = True
        return tags


def one_series(table: Table, who: str) -> Table:
    """Return the table, if its rows follow one another with no gap."""
    require_time_order(table.index, who)
    for flaw, found in (("infinite values (inf)", np.isinf), ("missing values (NaN)", np.isnan)):
        cells = found(table.values)
        if cells.any():
            rows = np.flatnonzero(cells.any(axis=1))
            raise MissingValuesError(
                f"X has {flaw} in {table.name(cells.any(axis=0))}, in {len(rows)} row(s), first "
                f"at row {printable(row_names(table.index, rows[:1])[0])}. {who} cannot cross a "
                "gap, as it takes the rows as one series. Keep the dates that all columns cover, "
                "and drop days without trading from the prices.",
                columns=[table.labels[i] for i in np.flatnonzero(cells.any(axis=0))],
            )
    warn_of_holes(table.index, who)
    return table
