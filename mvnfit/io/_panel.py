"""From a long panel, with a row for each date and asset, to a column for each asset."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text
from mvnfit._input.optional import require
from mvnfit.io import _limit
from mvnfit.io._calendar import day_guesses, resolution_of, trading_days
from mvnfit.io._dataset import About, Dataset, listing
from mvnfit.io._quotes import best_price

# The most lasting first: a company keeps its PERMNO when its ticker changes.
ASSET_NAMES = (
    *("permno", "lpermno", "gvkey", "isin", "sedol", "cusip", "secid", "permco", "ticker", "tic"),
    *("symbol", "ric", "asset", "security", "stock", "fund", "portfolio", "firm", "company"),
)
_RETURN = re.compile(
    r"(?:(?:daily|weekly|monthly|total|simple|log|excess|stock|dly|mth|ex)[ _.]?)?"
    r"(?:ret|returns?|rendite|rendement)(?:[ _.]?(?:exc|excess|1m))?",
    re.IGNORECASE,
)


def _rank(name: str) -> int:
    bare = re.sub(r"[ _.]?(?:id|code|name)$", "", name.lower().strip("<>"))
    return ASSET_NAMES.index(bare) if bare in ASSET_NAMES else len(ASSET_NAMES)


def names_assets(name: str) -> bool:
    return _rank(name) < len(ASSET_NAMES)


def find_ids(data: Dataset) -> list[str]:
    """The columns that could tell apart the rows of one date. If there is one, it is plain."""
    frame = data.frame
    if data.resolution is None:
        return []
    dates = frame.index if not frame.index.is_unique else frame.index.normalize()
    if dates.is_unique:
        return []
    found: dict[bytes, str] = {}
    for name in sorted(frame, key=_rank):
        column = frame[name]
        if column.dtype.kind == "f" and not (_rank(name) < len(ASSET_NAMES) and _whole(column)):
            continue
        codes, distinct = column.factorize()
        pairs = frame.index.factorize()[0] * (len(distinct) + 1) + codes
        n_pairs = len(np.unique(pairs))
        # Assets recur, and share their dates; labels of periods do not.
        shared = len(np.unique(dates.factorize()[0] * (len(distinct) + 1) + codes))
        if shared < 1.2 * dates.nunique() or n_pairs < 2 * len(distinct):
            continue
        if names_assets(name):
            return [name]
        if n_pairs >= 0.9 * len(frame) or n_pairs == len(frame.reset_index().drop_duplicates()):
            found[codes.tobytes()] = found.get(codes.tobytes(), name)
    return list(found.values())


def _whole(column: Any) -> bool:
    return bool(column.notna().any() and not (column % 1).any())


def varies_within_dates(data: Dataset, name: str) -> bool:
    unread = data.about[name].problem is not None
    return unread or bool(data.frame[name].groupby(level=0).nunique().max() > 1)


def named_value(names: Sequence[str], prices: bool) -> str | None:
    """The column that its name marks as the returns, or else (or with ``prices``) the prices."""
    returns = [] if prices else list(filter(_RETURN.fullmatch, names))
    return best_price(names) if not returns else returns[0] if len(returns) == 1 else None


def spread(data: Dataset, id: str, values: Sequence[str], shared: Sequence[str]) -> None:
    """Give each asset a column of each of ``values``. ``shared`` columns have one value a date."""
    pandas = require("pandas", "read_table")
    if data.resolution is None:
        raise ValueError(
            "id= needs dates, and none were found. Pass date_column= and date_format=."
        )
    data.require_readable([id, *values, *shared])
    frame = data.frame[data.frame[id].notna()]
    if not len(frame):
        raise ValueError(f"Column {id!r} is empty, so it names no asset. Pass another as id=.")
    if unnamed := len(data.frame) - len(frame):
        data.notes.append(f"Left out {unnamed:,} row(s) with no {id}.")
    codes, assets = _assets(data, frame[id])
    rows, dates = _common_dates(data, frame.index, codes).factorize(sort=True)
    if 8 * len(dates) * len(assets) * len(values) > _limit.MAX_BYTES:
        raise ValueError(
            f"{len(dates):,} dates by {len(assets):,} values of {id!r} would be over the limit of "
            "2 GB. Save fewer of either, or check id=."
        )

    parts = []
    about: dict[str, About] = {}
    for name in values:
        cells = frame[name].groupby(rows * len(assets) + codes)
        low, high = cells.min(), cells.max()
        for cell in low.index[low < high][:1]:
            raise ValueError(
                f"{id} {assets[cell % len(assets)]} has two values of {name!r} on "
                f"{label_text(dates[cell // len(assets)])}: {low[cell]:g} and {high[cell]:g}. Keep "
                "one row, or pass as id= a column that tells the rows apart."
            )
        grid = np.full((len(dates), len(assets)), np.nan)
        grid.flat[low.index.to_numpy()] = low.to_numpy()
        labels = assets if len(values) == 1 else [f"{name} {asset}" for asset in assets]
        parts.append(pandas.DataFrame(grid, columns=labels))
        about |= dict.fromkeys(labels, data.about[name])
    for name in shared:
        if name in about or frame[name].groupby(rows).nunique().max() > 1:
            raise ValueError(
                f"Column {name!r} must have one value for each date, and a name that no asset has, "
                f"to stand beside a column for each {id}."
            )
        parts.append(frame[name].groupby(rows).first())
        about[name] = data.about[name]

    if repeated := len(frame) - len(low):
        data.notes.append(
            f"Left out {repeated:,} row(s) that repeat another's date, {id} and value."
        )
    left = [name for name in frame if name not in (id, *values, *shared)]
    data.notes[:] = [note for note in data.notes if not note.startswith("Some dates occur")]
    data.notes.append(
        f"Made a column of {listing(values)} for each {id}: {len(assets):,} columns and "
        f"{len(dates):,} dates." + (f" Left out {listing(left)}." if left else "")
    )
    data.frame = pandas.concat(parts, axis=1).set_axis(dates.rename(frame.index.name))
    data.about, data.resolution = about, resolution_of(dates, data.resolution)


def _assets(data: Dataset, ids: Any) -> tuple[Any, list[str]]:
    """Each row's asset, and their names. aapl is AAPL, unless both have a row on one date."""
    codes, distinct = ids.factorize()
    names = [f"{name:.15g}" if isinstance(name, float) else name for name in distinct]
    names = [re.sub(r"^(\d+)\.0$", r"\1", " ".join(name.split())) for name in names]
    alike: dict[str, list[int]] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        key = unicodedata.normalize("NFKC", names[code]).casefold().rstrip(".")
        alike.setdefault(key, []).append(code)
    for group in (group for group in alike.values() if len(group) > 1):
        spellings = list(dict.fromkeys(names[code] for code in group))
        rows = np.isin(codes, group)
        on_a_date = ids[rows].groupby(level=0).nunique().max()
        if len(spellings) > 1 and on_a_date == 1:
            data.guesses.append(f"Took {listing([*map(repr, spellings)])} as one {ids.name}.")
            for code in group:
                names[code] = spellings[0]
    merged, kept = type(ids)(names).factorize()
    return merged[codes], list(kept)


def _common_dates(data: Dataset, stamps: Any, assets: Any) -> Any:
    """One date for each day or month, though assets close at different times or days."""

    def count(dates: Any) -> int:
        return len(np.unique(dates.factorize()[0] * (assets.max() + 1) + assets))

    n_cells = count(stamps)
    if not stamps.is_normalized:
        by_asset = stamps.to_series().groupby(assets)
        days = type(stamps)(by_asset.transform(lambda own: trading_days(own.index)))
        if count(days) < n_cells:
            return stamps
        data.guesses += day_guesses(stamps, days)
        stamps = days
    months = stamps.to_period("M")
    if 2 < months.nunique() < stamps.nunique() and count(months) == n_cells:
        latest = type(stamps)(stamps.to_series().groupby(months).transform("max"))
        if np.mean((latest - stamps).days < 7) > 0.9:  # a few are delisted in mid-month
            data.guesses.append("No asset has two dates in a month, so rows were matched by month.")
            return latest
    return stamps
