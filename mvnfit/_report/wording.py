"""Pieces of the report's sentences and tables."""

import math
from collections.abc import Sequence

from mvnfit._output.summary import format_pvalue, state_pvalue
from mvnfit._report.running import Record

_LAWS = {
    "normal": "the normal law",
    "t": "a t law with {df} degrees of freedom",
    "mixture": "a normal mixture ({weight} of rows at {variance_ratio} times the variance)",
    "kotz": "a Kotz law with df = {df}",
}


def join(items: Sequence[str], most: int = 5) -> str:
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def cell(figures: Record, key: str = "pvalue") -> str:
    """A p-value for a table."""
    pvalue = math.nan if figures[key] is None else figures[key]
    return format_pvalue(pvalue, bool(figures.get(f"{key}_is_bound")))


def stated(figures: Record) -> str:
    """A p-value for a sentence, with the part of the data that it is from."""
    text = state_pvalue(figures["pvalue"], figures["pvalue_is_bound"])
    if part := figures.get("part"):
        text += f", on {count(part['n_samples'], 'row')} of {count(part['n_features'], 'column')}"
    return text


def undecided(figures: Record) -> bool:
    """Whether the simulation, and not the data, is why nothing was rejected."""
    return bool(figures["pvalue_is_bound"] and not figures["reject"])


def law_in_words(fit: Record) -> str:
    shape = {name: f"{float(f'{value:.3g}'):,g}" for name, value in fit["shape"].items()}
    if "weight" in shape:
        shape["weight"] = f"{fit['shape']['weight']:.1%}"
    return _LAWS[fit["name"]].format(**shape)
