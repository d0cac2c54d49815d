"""Pieces of the report's sentences and tables."""

import math
from collections.abc import Sequence

from mvnfit._input.names import listing
from mvnfit._output.summary import format_pvalue, state_pvalue
from mvnfit._report.figures import Record, undecided

#: In place of a p-value whose simulation stopped as soon as it had rejected.
STOPPED = "significant (stopped early)"


def join(items: Sequence[str], most: int = 5) -> str:
    return listing(items, most)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def cell(figures: Record, key: str = "pvalue") -> str:
    """Format a p-value for a table."""
    if figures.get("stopped_at_level"):
        return STOPPED
    pvalue = math.nan if figures[key] is None else figures[key]
    return format_pvalue(pvalue, bool(figures.get(f"{key}_is_bound")))


def stated(figures: Record) -> str:
    """Format a p-value for a sentence, with the part of the data that it is from."""
    text = state_pvalue(figures["pvalue"], figures["pvalue_is_bound"])
    if level := figures.get("stopped_at_level"):  # the bound is near the level, whatever the data
        text = f"significant at {100 * level:g}%; the simulation stopped early"
    if part := figures.get("part"):
        text += f", on {count(part['n_samples'], 'row')} of {count(part['n_features'], 'column')}"
    return text


def claim(who: str, figures: Record, hypothesis: str, denial: str) -> str:
    """Say that ``who``, a plural, are consistent with ``hypothesis``, or else ``denial``."""
    if figures["error"]:
        return f"{who} could not be tested. {figures['error']}"
    if undecided(figures):
        return f"{who} need more simulated samples to be judged ({stated(figures)})"
    outcome = denial if figures["reject"] else f"are consistent with {hypothesis}"
    return f"{who} {outcome} ({stated(figures)})"


def departures(tails: float | None, skewed: bool, columns: list[str]) -> list[str]:
    """Say how a sample departs. ``tails`` is its kurtosis ratio, if that is at fault."""
    found = []
    if tails is not None:
        kind = "heavy" if tails > 1 else "light"
        found.append(f"the tails are too {kind} (kurtosis {tails:.2f} times that of normal data)")
    if skewed:
        also = ", which heavy tails alone can cause" if tails is not None and tails > 1 else ""
        found.append(f"the sample is skewed{also}")
    if columns:
        verb = "departs on its" if len(columns) == 1 else "depart on their"
        found.append(f"{join(columns)} {verb} own")
    return found
