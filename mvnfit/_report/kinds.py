"""Whether a table holds returns or measurements, and what is special about its columns."""

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array, Mask
from mvnfit._input.data import Data
from mvnfit._report.cautions import has_dates, price_columns

KINDS = ("returns", "measurements")
_MOST_POINTS = 11  # of a rating scale
_MOST_CODES = 4  # among whole numbers that are too large to be such points


def guess_kind(data: Data, has_labels: bool, rows: Array | slice) -> tuple[str, str]:
    """Return the kind, and a sentence that states the guess. ``rows`` are one series, if any is.

    A table with no sign of being measurements is taken as returns.
    """
    values, dated = data.table.values[:, data.columns], has_dates(data)
    # Gross returns are never negative either, but they stay close to 1.
    one_sided = ~(values < 0).any(axis=0) & ((np.abs(values - 1) < 0.2).mean(axis=0) < 0.9)
    prices = price_columns(data, rows).mean() if one_sided.any() else 0
    named_groups = has_labels or data.design is not None
    if data.factor_columns and data.design is None:
        return "returns", (
            "The table was taken as returns, because it has factors. For measurements, give those "
            f"columns as {option('covariates')} instead."
        )
    if prices > (0 if dated else 0.5):
        kind, reason = "returns", ", because its columns look like prices"
    elif one_sided.mean() > 0.5:
        kind, reason = "measurements", ", because most of its columns are never negative"
    elif is_ordinal(data):
        kind, reason = "measurements", ", because its columns look like rating scales"
    elif named_groups and not dated:
        kind, reason = "measurements", ", because its rows are in named groups and have no dates"
    else:
        kind, reason = "returns", ", which is the default"
    other = KINDS[kind == "returns"]
    return kind, f"The table was taken as {kind}{reason}. If not, set {option('kind', other)}."


def _few_whole_values(data: Data) -> list[Array]:
    """Return each column's distinct values, or none unless they are few and whole."""
    found = []
    for column in data.table.values.T[data.columns]:
        whole = not (column[:50] > np.floor(column[:50])).any()
        levels = np.unique(column[np.isfinite(column)]) if whole else np.empty(0)
        few = len(levels) <= min(_MOST_POINTS, len(column) / 3) and not (levels % 1).any()
        found.append(levels if few else np.empty(0))
    return found


def _is_scale(levels: Array) -> bool:
    return bool(len(levels) > 1 and levels[0] >= -3 and levels[-1] <= _MOST_POINTS)


def is_ordinal(data: Data) -> bool:
    """Whether most of the tested columns look like rating scales."""
    return 2 * sum(map(_is_scale, _few_whole_values(data))) > data.n_features > 1


def coded_columns(data: Data) -> Mask:
    """Flag a few columns among the measurements that may be the codes of groups."""
    found = np.array([_is_scale(v) or 1 < len(v) <= _MOST_CODES for v in _few_whole_values(data)])
    return found & (found.mean() <= 0.5)
