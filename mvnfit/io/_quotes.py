"""Closing prices among the opens, highs, lows and volumes of a quote download."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mvnfit._core.audience import option
from mvnfit._input.names import listing
from mvnfit.io._dataset import Dataset

# Names are compared in lower case, without accents or punctuation.
_CLOSE = (
    r"clos(?:e|ing)(?: ?(?:last|price))?|px last|(?:last ?)?price|last|prc|prccd|prccm|nav"
    r"|schluss(?:kurs)?|zuletzt|letzter|kurs|cloture|fermeture|dernier|cours|cierre|cerrar|ultimo"
    r"|fechamento|chiusura|slot(?:koers)?|zamkniecie|ostatnio|kapanıs|закрытие|цена|收盘价?|收盤價?"  # noqa: RUF001
    r"|終値|종가"
)
_ADJUSTED = r"adj(?:usted)?|bereinigt(?:er)?|ajustee?|ajustado|aggiustata|rettificata|調整後|수정"
_FIELDS = {
    "adjusted": rf"(?:{_ADJUSTED}) ?(?:{_CLOSE})|(?:{_CLOSE}) ?(?:{_ADJUSTED})|adjusted",
    "close": _CLOSE,
    "other": (
        r"(?:adj(?:usted)? ?)?(?:open|high|low|vol(?:ume[n]?)?)(?: price)?"
        r"|px (?:open|high|low|volume)|dividends?|stock splits|capital gains"
        r"|eroffnung(?:skurs)?|erster|hoch|tief|ouv(?:erture)?"
        r"|(?:plus )?(?:haut|bas)|apertura|abertura|maxim[oa]|minim[oa]|massimo|otwarcie|wolumen"
        r"|открытие|объем|开盘价?|最高价?|最低价?|成交量|始値|高値|安値|出来高|시가|고가|저가|거래량"
    ),
}
_FIELD = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _FIELDS.items()))
_BREAK = re.compile(r"[\s._,:|/-]+")


def _bare(name: str) -> str:
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name.lower()))
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters))
    return " ".join(words[1:] if len(words) > 1 and re.match(r"\d\. ", name) else words)


def field_of(name: str) -> str | None:
    """``"adjusted"``, ``"close"`` or ``"other"`` if that is all the name says."""
    found = _FIELD.fullmatch(_bare(name))
    return found.lastgroup if found else None


def _split(name: str, field_first: bool) -> tuple[str, str] | None:
    """The field and the ticker in a name such as "Adj Close AAPL" or "AAPL.Close"."""
    if field_of(name):
        return name, ""
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in _BREAK.finditer(name)]
    for field, ticker in reversed(cuts) if field_first else (cut[::-1] for cut in cuts):
        if field_of(field):
            return field, ticker.strip("()'\" ")
    return None


def _by_ticker(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each ticker, its columns by field. The ticker is empty if the names have none."""
    # LOW and OPEN are tickers too, so the order of the parts is settled for all columns at once.
    splits = ({n: found for n in names if (found := _split(n, first))} for first in (True, False))
    tickers: dict[str, dict[str, str]] = {}
    for name, (field, ticker) in max(splits, key=len).items():
        tickers.setdefault(ticker, {})[field] = name
    return tickers


def best_price(fields: Sequence[str]) -> str | None:
    """The adjusted close, else the close."""
    # Beside a close, Last and Price are other prices.
    ranked = sorted(fields, key=lambda field: not _bare(field).startswith("clos"))
    found = (f for kind in ("adjusted", "close") for f in ranked if field_of(f) == kind)
    return next(found, None)


def columns_of_field(names: Sequence[str], field: str) -> dict[str, str]:
    """The columns that hold this field, each with its ticker."""
    return {
        name: ticker
        for ticker, fields in _by_ticker(names).items()
        for found, name in fields.items()
        if ticker and _bare(found) == _bare(field)
    }


def price_by_values(frame: Any) -> str | None:
    """The close of a quote in any language: between a high and a low, and near the next open."""
    frame = frame.loc[:, frame.min() > 0].dropna()
    if frame.shape[1] > 10 or len(frame) < 20:
        return None
    for names in combinations(frame.mean().sort_values().index, 4):
        low, first, second, high = frame[list(names)].to_numpy().T
        inside = (low <= np.minimum(first, second)) & (np.maximum(first, second) <= high)
        if inside.mean() < 0.98 or not 0.2 < np.mean(first > second) < 0.8:
            continue
        jumps = [
            np.abs(np.log(a[1:] / b[:-1])).mean() for a, b in ((second, first), (first, second))
        ]
        if min(jumps) < 0.75 * max(jumps):
            close = names[1 + int(np.argmin(jumps))]
            return _adjusted(frame.drop(columns=list(names)), frame[close]) or close
    return None


def _adjusted(others: Any, close: Any) -> str | None:
    """A column whose ratio to the close moves only now and then, at dividends and splits."""
    noise = np.log(close).diff().abs().median()
    ratios = np.log(others.div(close, axis=0))
    # A market value is steady too, but an adjustment only lowers past prices.
    steady = (ratios.diff().abs().median() < noise / 20) & (ratios.max() < 0.001)
    return next(iter(steady.index[steady]), None)


def _echoes(frame: Any, name: str, prices: dict[str, str]) -> bool:
    """Whether a price such as pre_close is its ticker's close again, lagged or adjusted."""
    for other, ticker in prices.items():
        if other != name and (not ticker or re.match(rf"{re.escape(ticker)}[\W_]", prices[name])):
            own, close = (np.log(frame[n].where(frame[n] > 0)).diff() for n in (name, other))
            misses = [(own - close.shift(lag)).abs().median() for lag in (0, 1)]
            if not np.min(misses) > 0.2 * close.abs().median():
                return True
    return False


def closing_prices(data: Dataset, names: list[str]) -> dict[str, str]:
    """If these columns are quotes: each ticker's price, with the ticker if the name has one."""
    tickers = _by_ticker(names)
    prices = {own[best]: ticker for ticker, own in tickers.items() if (best := best_price([*own]))}
    echoes = {name for name in prices if _echoes(data.frame, name, prices)}
    prices = {name: ticker for name, ticker in prices.items() if name not in echoes}
    if echoes or any(len(own) > 1 and prices.keys() & own.values() for own in tickers.values()):
        return prices
    close = price_by_values(data.frame[names]) if data.frame.index.is_unique else None
    return {close: ""} if close else {}


def keep_closing_prices(data: Dataset, names: list[str], keep: Sequence[str]) -> None:
    """If these columns are quotes, reduce the table to their prices and the columns in ``keep``."""
    prices = closing_prices(data, names)
    if not prices:
        return
    quoted = {name for fields in _by_ticker(names).values() for name in fields.values()}
    # Beside the quotes of named tickers, any other column is an asset of its own.
    others = [name for name in names if name not in quoted] if all(prices.values()) else []
    left = [name for name in names if name not in (*prices, *others)]
    data.guesses.append(
        f"Took {listing(list(prices), 5)} as the price, and left out {listing(left, 6)}. To take "
        f"another, pass {option('value')}."
    )
    for name in (name for name, ticker in prices.items() if not ticker):
        data.amend(name, anonymous=True)
    staying = [name for name in data.frame if name in (*prices, *others, *keep)]
    taken = {*others, *keep, *prices}
    renamed = {name: ticker for name, ticker in prices.items() if ticker and ticker not in taken}
    data.select({name: renamed.get(name, name) for name in staying})
