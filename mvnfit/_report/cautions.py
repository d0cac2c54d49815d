"""What undermines a test of fit: prices in place of returns, and ties."""

from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.dates import readings
from mvnfit._input.labels import column_name
from mvnfit._input.levels import like_prices
from mvnfit._input.table import name_columns
from mvnfit._input.ties import stale_and_rounded

Caution = dict[str, str]


def named(data: Data, mask: Array) -> str:
    return name_columns([column_name(data.labels[i]) for i in np.flatnonzero(mask)])


def price_columns(data: Data, rows: Any) -> Array:
    """Flag the columns that look like prices in these ``rows`` of the table."""
    columns = data.table.values[rows].T[data.columns]
    found = like_prices(columns)
    if found.any() and not has_dates(data):
        for i in np.flatnonzero(found):
            steps = np.diff(columns[i][np.isfinite(columns[i])])
            found[i] = steps.min() < 0 < steps.max()  # or the table is only sorted by it
    return found


def prices(data: Data, advice: str, rows: Any = slice(None)) -> list[Caution]:
    if not (found := price_columns(data, rows)).any():
        return []
    text = (
        f"The values in {named(data, found)} look like prices: they are all positive, and wander "
        f"slowly. The tests need rows that are independent, as returns nearly are. {advice}"
    )
    return [{"kind": "prices", "text": text}]


def has_dates(data: Data) -> bool:
    return data.index is not None and any(r.dtype.kind == "M" for r in readings(data.index))


def ties(data: Data, allows_rounding: Array | bool, of_returns: bool) -> list[Caution]:
    repeated, rounded = stale_and_rounded(data)
    rounded &= np.logical_not(allows_rounding)
    # Returns are fractions of either sign, and a stale price makes one 0.
    cause = ", as zero returns from stale prices do"
    if not of_returns or not all(
        x.min() < 0 < x.max() and (x % 1).any() and not x.all() for x in data.values[repeated]
    ):
        cause = ""
    texts = {
        "stale": (repeated, f"One value repeats often in {named(data, repeated)}{cause}."),
        "rounding": (
            rounded,
            f"The values in {named(data, rounded)} are coarsely rounded, so many are tied.",
        ),
    }
    return [
        {"kind": kind, "text": f"{text} Ties alone can make the tests reject."}
        for kind, (found, text) in texts.items()
        if found.any()
    ]
