"""Bring a table to a column for each asset, as from a panel with a row for each date and asset."""

import re
from collections.abc import Sequence
from typing import Any, Literal
from unicodedata import normalize

import numpy as np

from mvnfit._core.audience import option
from mvnfit._input.labels import label_text
from mvnfit._input.names import listing
from mvnfit.exceptions import FileError, LimitError
from mvnfit.io import _limit
from mvnfit.io._calendar import day_guesses, resolution_of, trading_days
from mvnfit.io._dataset import About, Dataset, pandas
from mvnfit.io._quotes import best_price, columns_of_field, keep_closing_prices, price_by_values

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
        if column.dtype.kind == "f" and not (names_assets(name) and (column % 1).max() == 0):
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


def varies_within_dates(data: Dataset, name: str) -> bool:
    unread = data.about[name].problem is not None
    return unread or bool(data.frame[name].groupby(level=0).nunique().max() > 1)


def named_value(names: Sequence[str], prices: bool) -> str | None:
    """The column that its name marks as the returns, or else (or with ``prices``) the prices."""
    returns = [] if prices else list(filter(_RETURN.fullmatch, names))
    return best_price(names) if not returns else returns[0] if len(returns) == 1 else None


def spread(data: Dataset, id: str, values: Sequence[str], shared: Sequence[str]) -> None:
    """Give each asset a column of each of ``values``. ``shared`` columns have one value a date."""
    data.require_dates(option("id"))
    data.require_readable([id, *values, *shared])
    named = data.frame[id].notna().to_numpy()
    frame, places = data.frame[named], np.cumsum(named) - 1
    if not len(frame):
        raise FileError(f"Column {id!r} is empty, so it names no asset. Change {option('id')}.")
    if unnamed := len(data.frame) - len(frame):
        data.notes.append(f"Left out {unnamed:,} row(s) with no {id}.")
    codes, assets = _assets(data, frame[id])
    rows, dates = _common_dates(data, frame.index, codes).factorize(sort=True)
    if 8 * len(dates) * len(assets) * len(values) > _limit.MAX_BYTES:
        raise LimitError(
            f"{len(dates):,} dates by {len(assets):,} values of {id!r} would be over the limit of "
            f"2 GB. Save fewer of either, or check {option('id')}."
        )

    parts = []
    about: dict[str, About] = {}
    for name in values:
        cells = frame[name].groupby(rows * len(assets) + codes)
        low, high = cells.min(), cells.max()
        faults = reversed(list(data.about[name].faults.items()))
        # A fault is an error only if its asset is used.
        problems = {codes[places[i]]: why for i, why in faults if named[i]}
        clashes = low.index[low < high]
        for cell in clashes[~(clashes % len(assets)).duplicated()]:
            problems[cell % len(assets)] = (
                f"{id} {assets[cell % len(assets)]} has two values of {name!r} on "
                f"{label_text(dates[cell // len(assets)])}: {low[cell]:g} and {high[cell]:g}. Keep "
                f"one row, or pass as {option('id')} the columns that tell the rows apart."
            )
        grid = np.full((len(dates), len(assets)), np.nan)
        grid.flat[low.index.to_numpy()] = low.to_numpy()
        labels = assets if len(values) == 1 else [f"{name} {asset}" for asset in assets]
        parts.append(pandas().DataFrame(grid, columns=labels))
        for code, label in enumerate(labels):
            about[label] = data.about[name]._replace(problem=problems.get(code), faults={})
    for name in shared:
        if name in about or frame[name].groupby(rows).nunique().max() > 1:
            raise FileError(
                f"Column {name!r} must have one value for each date, and a name that no asset has, "
                f"to stand beside a column for each {id}."
            )
        parts.append(frame[name].groupby(rows).first())
        about[name] = data.about[name]

    if repeated := len(frame) - len(low) - len(clashes):
        data.notes.append(f"Left out {repeated:,} row(s) that repeat a date, {id} and value.")
    left = [name for name in frame if name not in (id, *values, *shared)]
    data.notes.append(
        f"Made a column of {listing(values)} for each {id}: {len(assets):,} columns and "
        f"{len(dates):,} dates." + (f" Left out {listing(left)}." if left else "")
    )
    data.frame = pandas().concat(parts, axis=1).set_axis(dates.rename(frame.index.name))
    data.about, data.resolution = about, resolution_of(dates, str(data.resolution))


def alike(names: list[str]) -> list[list[str]]:
    """Return the sets of names that differ only in case, in width or by a final period."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(normalize("NFKC", name).casefold().rstrip("."), []).append(name)
    return [spellings for spellings in found.values() if len(spellings) > 1]


def _assets(data: Dataset, ids: Any) -> tuple[Any, list[str]]:
    """Each row's asset, and their names. aapl is AAPL, unless both have a row on one date."""
    codes, distinct = ids.factorize()
    names = [f"{name:.15g}" if isinstance(name, float) else str(name) for name in distinct]
    names = [re.sub(r"^(\d+)\.0$", r"\1", " ".join(name.split())) for name in names]
    commonest = [names[code] for code in np.argsort(-np.bincount(codes), kind="stable")]
    for spellings in alike(list(dict.fromkeys(commonest))):
        rows = np.isin(names, spellings)[codes]
        if ids[rows].groupby(level=0).nunique().max() == 1:
            data.guesses.append(f"Took {listing([*map(repr, spellings)])} as one {ids.name}.")
            names = [spellings[0] if name in spellings else name for name in names]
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


def reshape(
    data: Dataset,
    id: Sequence[str] | Literal[False] | None,
    value: Sequence[str],
    *,
    keep: Sequence[str] = (),
    ignore: Sequence[str] = (),
    prices: bool = False,
    quotes: bool = False,
    insist: bool = False,
) -> None:
    """Whichever of ``id`` and ``value`` is not given is found, where that is plain.

    The columns in ``keep`` stay as they are, and none in ``ignore`` is taken for the value.
    ``prices`` says that prices are wanted, not returns; ``quotes`` that a quote is reduced to its
    price; ``insist`` that a panel may not stay long.
    """
    ids = [] if id is False else find_ids(data) if id is None else [_one_id(data, id)]
    free = [name for name in data.numeric if name not in {*keep, *ignore, *ids[:1]}]
    if ids and (value or free):
        values = [data.pick(name, "value") for name in value]
        values = list(dict.fromkeys(values)) or _plain_value(data, ids[0], free, prices)
        if len(ids) == 1 and values:
            _widen(data, ids[0], values, keep, guessed=not (id and value))
            return
        if id or value or insist or names_assets(ids[0]):
            wanted = f"{option('id')} with one of {listing(ids)}"
            wanted = wanted if values else f"{option('value')} with one of {listing(free)}"
            raise FileError(
                f"This is a panel, with a row for each date and {ids[0]}. To give each its own "
                f"column, pass {wanted}. To pool the rows instead, pass {option('id', False)}."
            )
    if value:
        _choose(data, value, keep)
    elif quotes:
        keep_closing_prices(data, free, keep)


def _one_id(data: Dataset, given: Sequence[str]) -> str:
    """Return the column that names the assets. Several are merged, into names such as 1_5."""
    parts = (part for name in given for part in ([name] if data.lookup(name) else name.split(",")))
    first, *others = names = [data.pick(part, "id") for part in parts]
    if not others:
        return first
    texts, whole = data.frame[names].astype("string"), " and ".join(names)
    data.replace(whole, texts[first].str.cat(texts[others].to_numpy(), sep="_"))
    data.about[whole] = data.about[first]
    data.select([name for name in data.about if name not in names])
    return whole


def _plain_value(data: Dataset, id: str, free: list[str], prices: bool) -> list[str]:
    names = [name for name in free if varies_within_dates(data, name)] or free
    found = names[0] if len(names) == 1 else named_value(names, prices)
    if not found and prices:
        found = price_by_values(data.frame.loc[data.frame[id] == data.frame[id].mode()[0], names])
    return [found] if found else []


def _widen(data: Dataset, id: str, values: list[str], keep: Sequence[str], guessed: bool) -> None:
    own = [name for name in values if varies_within_dates(data, name)] or values[:1]
    for name in (name for name in own if data.about[name].faults):
        data.amend(name, problem=None)  # a bad cell is the problem of its own asset
    data.require_numbers(values, option("value"))
    shared = [name for name in dict.fromkeys([*values, *keep]) if name not in (*own, id)]
    spread(data, id, own, shared)
    if guessed:
        data.guesses.append(
            f"Took the table as a panel: a column of {listing(own)} for each {id}. To choose "
            f"otherwise, pass {option('id')} and {option('value')}. To pool the rows, pass "
            f"{option('id', False)}."
        )


def _choose(data: Dataset, value: Sequence[str], keep: Sequence[str]) -> None:
    """Keep these columns, or this field of each ticker."""
    names: dict[str, str] = {}
    for name in value:
        tickers = {} if data.lookup(name) else columns_of_field(data.numeric, name)
        if not tickers:
            tickers = dict.fromkeys([data.pick(name, "value")], "")
        names |= {c: ticker if ticker and len(value) == 1 else c for c, ticker in tickers.items()}
    data.require_numbers(list(names), option("value"))
    if len(names) == 1 and names.keys() == set(names.values()) - set(keep):
        data.amend(next(iter(names)), anonymous=True)
    if left := [name for name in data.frame if name not in (*names, *keep)]:
        data.notes.append(f"Left out {listing(left)}: not named by {option('value')}.")
    data.select({**names, **{name: name for name in keep}})
