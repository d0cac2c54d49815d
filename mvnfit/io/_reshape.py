"""Bring one file's table to a column for each asset."""

from collections.abc import Sequence
from typing import Literal

from mvnfit.io._dataset import Dataset, listing
from mvnfit.io._panel import find_ids, named_value, names_assets, spread, varies_within_dates
from mvnfit.io._quotes import columns_of_field, keep_closing_prices, price_by_values


def reshape(
    data: Dataset,
    id: str | Literal[False] | None,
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
    ids = [] if id is False else find_ids(data) if id is None else [data.pick(id, "id")]
    free = [name for name in data.numeric if name not in {*keep, *ignore, *ids[:1]}]
    if ids and (value or free):
        values = [data.pick(name, "value") for name in value]
        values = list(dict.fromkeys(values)) or _plain_value(data, ids[0], free, prices)
        if len(ids) == 1 and values:
            _widen(data, ids[0], values, keep, guessed=not (id and value))
            return
        if id or value or insist or names_assets(ids[0]):
            wanted = f"id= with one of {listing(ids)}"
            wanted = wanted if values else f"value= with one of {listing(free)}"
            raise ValueError(
                f"This is a panel, with a row for each date and {ids[0]}. To give each its own "
                f"column, pass {wanted}. To pool the rows instead, pass id=False."
            )
    if value:
        _choose(data, value, keep)
    elif quotes:
        keep_closing_prices(data, free, keep)


def _plain_value(data: Dataset, id: str, free: list[str], prices: bool) -> list[str]:
    names = [name for name in free if varies_within_dates(data, name)] or free
    found = names[0] if len(names) == 1 else named_value(names, prices)
    if not found and prices:
        found = price_by_values(data.frame.loc[data.frame[id] == data.frame[id].mode()[0], names])
    return [found] if found else []


def _widen(data: Dataset, id: str, values: list[str], keep: Sequence[str], guessed: bool) -> None:
    data.require_numbers(values, "value=")
    own = [name for name in values if varies_within_dates(data, name)] or values[:1]
    shared = [name for name in dict.fromkeys([*values, *keep]) if name not in (*own, id)]
    spread(data, id, own, shared)
    if guessed:
        data.guesses.append(
            f"Took the table as a panel: a column of {listing(own)} for each {id}. To choose "
            "otherwise, pass id= and value=. To pool the rows, pass id=False."
        )


def _choose(data: Dataset, value: Sequence[str], keep: Sequence[str]) -> None:
    """Keep these columns, or this field of each ticker."""
    names: dict[str, str] = {}
    for name in value:
        tickers = {} if data.lookup(name) else columns_of_field(data.numeric, name)
        if not tickers:
            tickers = dict.fromkeys([data.pick(name, "value")], "")
        names |= {c: ticker if ticker and len(value) == 1 else c for c, ticker in tickers.items()}
    data.require_numbers(list(names), "value=")
    if len(names) == 1 and names.keys() == set(names.values()) - set(keep):
        data.about |= {name: data.about[name]._replace(anonymous=True) for name in names}
    if left := [name for name in data.frame if name not in (*names, *keep)]:
        data.notes.append(f"Left out {listing(left)}: not named by value=.")
    data.select({**names, **{name: name for name in keep}})
