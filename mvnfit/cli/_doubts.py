"""Warnings that the command's input may not be what the user takes it for."""

import re
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text
from mvnfit._input.lookalikes import find_splits, like_rates
from mvnfit._report.wording import count, join
from mvnfit.cli._sources import Column, Roles, Source
from mvnfit.cli._units import SCALE, spreads
from mvnfit.exceptions import DataError
from mvnfit.io._panel import alike

_QUOTE = re.compile(r"(?<![a-z])(?:open|high|low|volume)(?![a-z])", re.IGNORECASE)
_CLOSE = re.compile(r"(?<![a-z])close(?![a-z])", re.IGNORECASE)


def rates_among(frame: Any) -> list[str]:
    return list(frame.columns[like_rates(frame.to_numpy().T)])


def about_splits(prices: Any, groups: Any) -> Iterator[str]:
    found = [
        f"{name} at {label_text(own.index[row])} ({ratio})"
        for own in ([prices] if groups is None else (own for _, own in prices.groupby(groups)))
        for name in own
        for row, ratio in find_splits(own[name].to_numpy())
    ]
    if found:
        yield (
            f"These prices jump as in a stock split, and the jump is tested as a return: "
            f"{join(found)}. If it is a split, use adjusted prices."
        )


def about_table(frame: Any, factors: Any, used: list[Source], options: Namespace) -> Iterator[str]:
    assets, main = frame.drop(columns=factors), used[-1]
    names, rates = list(assets), rates_among(frame) if main.is_dated else []
    quotes = list(filter(_QUOTE.search, names))
    if quotes and any(map(_CLOSE.search, names)):
        yield (
            f"Tested as assets, but they seem to be parts of a quote: {join(quotes)}. Choose the "
            "closing prices with --value or --columns."
        )
    for name in (name for name in names if name.upper() == "RF" or (factors and name in rates)):
        yield f"{name} is tested as an asset. If it is a rate, pass it to --risk-free or --exclude."
    for name in (name for name in factors if name in rates):
        yield f"{name} is used as a factor. If it is the risk-free rate, pass it to --risk-free."
    if not (options.by or assets.index.is_unique):
        yield (
            "Several rows share a date, and all are pooled into one sample. If each is another "
            "asset's, name the assets with --id to test them jointly, or with --by to test each."
        )
    sizes = spreads(assets) if options.risk_free and not options.units else None
    if sizes is not None and sizes.max() > 30 * sizes.min():
        yield (
            f"{sizes.idxmax()} varies far more than {sizes.idxmin()}. The risk-free rate can be "
            "right only if all assets have one unit, so check that they do."
        )
    if options.prices and len(used) > 1 and main.dated_early:
        yield (
            f"The prices in {main.name} are dated early in their periods, but each is taken as its "
            "period's last. If they are not, the returns are one period off the factors."
        )


def about_factors(sources: list[Source], roles: Roles, options: Namespace) -> Iterator[str]:
    taken = [*roles.factors, *roles.rates]
    for source in sources[:-1]:
        if all(holder is not source for holder, _ in taken):
            yield f"No column of {source.name} is used. Name its factors in --factors."
    if not (taken or options.factor_file):
        return
    unused = [name for s in sources if (name := s.lookup("RF"))]
    unused += [name for s in sources[:-1] for name in rates_among(s.frame[s.numeric])]
    if not roles.rates and (options.prices or unused):
        advice = f" {unused[0]}, unless they already are." if unused else "."
        yield (
            "No risk-free rate was subtracted, and GRS is valid only for excess returns. "
            f"Add --risk-free{advice}"
        )
    if options.return_kind == "log":
        yield "Log returns lie below simple ones on average, which GRS takes for negative alphas."


def about_choice(main: Source, names: list[str]) -> Iterator[str]:
    """Say what was guessed in choosing among these columns, where the user chose none."""
    about = {name: main.about[name] for name in names}
    if items := [name for name in names if about[name].item]:
        yield f"Tested the codes of the labelled items {join(items)} as numbers."
    if many := [name for name in names if len(about[name].codes or ()) > 3 and name not in items]:
        yield f"Did not test the categories in {join(many)}. To test their codes, use --columns."
    text = set(names) - {*main.numeric, *(name for name in names if about[name].codes)}
    yield from (doubt for name in names if name in text and (doubt := about[name].doubt))


def about_labels(name: str, labels: Any) -> Iterator[str]:
    for group in alike(list(dict.fromkeys(labels))):
        yield f"{join([*map(repr, group)])} are separate groups of {name}. Is one of them a typo?"


def about_losses(units: dict[Column, str]) -> Iterator[str]:
    """A loss of more than everything. A whole number is a code, and is refused."""
    found = []
    for (source, name), unit in units.items():
        returns = source.frame[name]
        lost = returns.to_numpy() < -SCALE[unit]
        # Values that are often so low are no returns.
        if not (lost.any() and source.guess_codes) or returns.abs().median() > SCALE[unit] / 4:
            continue
        losses = returns[lost]
        for label, code in losses[losses % 1 == 0].items() if (returns % 1).median() else ():
            option = f"--{source.prefix}missing"
            raise DataError(
                f"{source.about[name].file}: column {name!r} is {code:.10g} at "
                f"{label_text(label)}, which no return can be. If it marks a missing value, pass "
                f"{option} {code:.10g}; to test it as it is, pass {option} none."
            )
        found.append(f"{name} ({losses.iloc[0]:g} at {label_text(losses.index[0])})")
    if found:
        yield (
            f"There are losses of over 100% in {join(found, 3)}. Unless these are log returns, "
            "correct them, or name them with --missing."
        )


def about_rate(name: str, rate: Any, assets: Any, unit_known: bool) -> Iterator[str]:
    lost = assets.index[np.isnan(rate) & assets.notna().any(axis=1)]
    if len(lost):
        yield (
            f"{name} is missing in {count(len(lost), 'row')}, first at {label_text(lost[0])}, so "
            "no asset has an excess return there."
        )
    spread = assets.std().median()
    if np.nanmedian(np.abs(rate)) > spread / 2:
        yield (
            f"{name} is large against the assets' returns. Is it a yearly rate, a price, or in "
            "another unit? It must be the return of one period; --risk-free-units gives its unit."
        )
    elif not unit_known and 0 < np.nanmax(np.abs(rate)) < spread / 200:
        yield (
            f"{name} is tiny against the assets' returns. It was taken to have their unit: check "
            "that it is not a fraction while they are in percent; --risk-free-units says which."
        )
