"""The dates of the command's files: the range to test, and whether two files can be joined."""

import re
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text
from mvnfit._input.optional import require
from mvnfit.cli._sources import Source
from mvnfit.io._calendar import typical_step


def span(index: Any) -> str:
    return f"{label_text(index[0])} to {label_text(index[-1])}"


def _period(text: str, option: str) -> Any:
    spelt = re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text.strip())
    if re.fullmatch(r"\d{4}(-?Q[1-4]|[-/]\d\d?([-/]\d\d?([ T][\d:]+)?)?|\d{4})?", spelt, re.I):
        try:
            return require("pandas", "The command").Period(spelt.replace("/", "-"))
        except ValueError:
            pass
    raise ValueError(f"{option}: {text!r} is not a date such as 1990, 1990-02 or 1990-02-15.")


def within(index: Any, start: str | None, end: str | None) -> Any:
    """A mask of the rows whose date, or any part of whose period, is in the range."""
    first, last = (index.start_time, index.end_time) if hasattr(index, "end_time") else (index,) * 2
    inside = np.ones(len(index), dtype=bool)
    if start is not None:
        inside &= last >= _period(start, "--from").start_time
    if end is not None:
        inside &= first <= _period(end, "--to").end_time
    if not inside.any():
        raise ValueError(f"No row is within --from and --to. The rows run from {span(index)}.")
    return inside


def _require_one_date_a_period(daily: Source, periodic: Source) -> None:
    periods = daily.frame.index.unique().to_period(periodic.resolution)
    if not periods.is_unique:
        raise ValueError(
            f"{daily.name} has several dates in {periods[periods.duplicated()][0]}, so it cannot "
            f"be joined to {periodic.name}. Keep one row for each period."
        )


def require_joinable(assets: Source, factors: Source) -> None:
    for source in (assets, factors):
        source.require_dates("--factor-file")
    first, second = assets.frame.index, factors.frame.index
    steps = typical_step(first), typical_step(second)
    if max(steps) <= 1.5 * min(steps) and assets.has_periods != factors.has_periods:
        daily, periodic = (factors, assets) if assets.has_periods else (assets, factors)
        _require_one_date_a_period(daily, periodic)
    if first.dtype != second.dtype or max(steps) > 1.5 * min(steps):
        names = {1: "daily", 7: "weekly", 30: "monthly", 91: "quarterly", 365: "yearly"}
        coarser = names[min(names, key=lambda days: abs(days - np.fmax(*steps)))]
        raise ValueError(
            f"The files differ in frequency: rows are about {steps[0]:.3g} day(s) apart in "
            f"{assets.name}, and {steps[1]:.3g} in {factors.name}. To compound the finer one, add "
            f"--frequency {coarser}."
        )
    if not second.is_unique:
        repeated = label_text(second[second.duplicated()][0])
        raise ValueError(f"{factors.name} has the date {repeated} twice, so it cannot be joined.")
    if not first.isin(second).any():
        raise ValueError(
            f"The files share no date: {assets.name} runs from {span(first)}, and {factors.name} "
            f"from {span(second)}."
        )
