"""Warnings that the command's input may not be what the user takes it for."""

import argparse
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mvnfit._report.wording import join
from mvnfit.cli._sources import Source

_QUOTE = re.compile(r"(?<![a-z])(?:open|high|low|volume)(?![a-z])", re.IGNORECASE)
_CLOSE = re.compile(r"(?<![a-z])close(?![a-z])", re.IGNORECASE)


def about_assets(assets: Any, main: Source, options: argparse.Namespace) -> Iterator[str]:
    names = list(assets)
    quotes = list(filter(_QUOTE.search, names))
    if quotes and any(map(_CLOSE.search, names)):
        yield (
            f"Tested as assets, but they seem to be parts of a quote: {join(quotes)}. Choose the "
            "closing prices with --columns."
        )
    for name in (name for name in names if name.upper() == "RF"):
        yield f"{name} is tested as an asset. If it is a rate, pass it to --risk-free or --exclude."
    if not (options.by or assets.index.is_unique):
        yield (
            "Several rows share a date, and all are pooled into one sample. If each is another "
            "asset's, give each asset a column to test them jointly, or use --by to test each."
        )
    percent = [name for name in names if name in main.attrs["percent_columns"]]
    if options.risk_free and 0 < len(percent) < len(names):
        yield (
            f"Percent signs are on {join(percent)}, but not on the other assets. The risk-free "
            "rate can be right only if all have one unit, so check that they do."
        )


def about_factors(sources: list[Source], options: argparse.Namespace) -> Iterator[str]:
    has_rate = any(source.lookup("RF") for source in sources)
    if not options.risk_free and (options.prices or has_rate):
        yield (
            "No risk-free rate was subtracted, and GRS is valid only for excess returns. "
            + ("Add --risk-free RF, unless they already are." if has_rate else "Add --risk-free.")
        )
    if options.return_kind == "log":
        yield "Log returns lie below simple ones on average, which GRS takes for negative alphas."
    main = sources[-1]
    if options.prices and len(sources) > 1 and main.dated_early:
        yield (
            f"The prices in {main.name} are dated early in their periods, but each is taken as its "
            "period's last. If they are not, the returns are one period off the factors."
        )


def about_rate(name: str, rate: Any, assets: Any, unit_known: bool) -> Iterator[str]:
    spread = assets.std().median()
    if np.nanmedian(np.abs(rate)) > spread / 2:
        yield (
            f"{name} is large against the assets' returns. Is it a yearly rate, a price, or in "
            "another unit? It must be the return of one period."
        )
    elif not unit_known and 0 < np.nanmax(np.abs(rate)) < spread / 200:
        yield (
            f"{name} is tiny against the assets' returns. It was taken to have their unit: check "
            "that it is not a fraction while they are in percent."
        )
