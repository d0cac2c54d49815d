"""The command's input files: reading them, finding columns in them, and their dates."""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mvnfit._input.labels import label_text
from mvnfit._input.optional import require
from mvnfit._input.table import list_labels
from mvnfit.cli._options import READING, in_command_words
from mvnfit.io import read_table

_PERIODS = ("Y", "Q", "M")


@dataclass(eq=False)
class Source:
    """One file's table. Months, quarters and years are indexed by period, so that they join."""

    name: str
    frame: Any
    attrs: dict[str, Any]
    #: Whether the periods were given by days near their start, such as first trading days.
    dated_early: bool = False

    @classmethod
    def read(cls, path: str, options: argparse.Namespace, notes: list[str], prefix: str) -> Self:
        """``prefix`` is that of this file's reading options."""
        keywords = {key: getattr(options, prefix.replace("-", "_") + key) for key in READING}
        if str(keywords["date_column"]).lower() == "none" and keywords["date_column"]:
            keywords["date_column"] = False
        name = Path(path).name
        try:
            frame = read_table(path, **keywords)
        except ValueError as error:
            message = in_command_words(str(error), prefix)
            raise ValueError(message if name in message else f"{name}: {message}") from error
        attrs, frame.attrs = frame.attrs, {}
        notes += [f"{name}: {in_command_words(note, prefix)}" for note in attrs["notes"]]
        early = False
        if attrs["date_resolution"] in _PERIODS:
            dates, frame = frame.index, frame.to_period(attrs["date_resolution"])
            # All on the first day is how whole periods are labelled.
            early = 0 < (dates - frame.index.start_time).days.max() < 7
        elif attrs["date_resolution"] is None:
            frame.index += 1
            notes.append(f"{name}: There are no dates, so the rows of data are numbered from 1.")
        return cls(name, frame, attrs, early)

    @property
    def is_dated(self) -> bool:
        return self.attrs["date_resolution"] is not None

    @property
    def has_periods(self) -> bool:
        return self.attrs["date_resolution"] in _PERIODS

    @property
    def numeric(self) -> list[str]:
        return [name for name, dtype in self.frame.dtypes.items() if dtype.kind == "f"]

    def require_dates(self, purpose: str) -> None:
        if not self.is_dated:
            raise ValueError(
                f"{purpose} needs dates, and none were found in {self.name}. If it has some, name "
                "their column and format: see the reading options in mvnfit --help."
            )

    def lookup(self, name: str) -> str | None:
        """The column of this name; failing that, the only one that differs just in case."""
        alike = [c for c in self.frame.columns if c.casefold() == name.strip().casefold()]
        return name if name in self.frame.columns else alike[0] if len(alike) == 1 else None

    def unit(self, column: str) -> str | None:
        """``"percent"`` or ``"fraction"``, where the file says."""
        if column in self.attrs["percent_columns"]:
            return "fraction"
        return "percent" if self.attrs["in_percent"] else None


def find(
    given: list[str] | None, option: str, sources: list[Source], *, numeric: bool = True
) -> list[tuple[Source, str]]:
    """Each named column, in the first source that has it. Commas separate, unless in a name."""
    found = []
    for text in given or []:
        whole = any(source.lookup(text) for source in sources)
        for name in [text] if whole else filter(None, text.split(",")):
            matches = [(s, column) for s in sources if (column := s.lookup(name))]
            if not matches:
                has = "; ".join(f"{s.name} has {list_labels(s.frame.columns, 30)}" for s in sources)
                dates = any(name == source.attrs["date_column"] for source in sources)
                problem = "was taken as the dates" if dates else "is not a column"
                raise ValueError(f"{option}: {name!r} {problem}. {has}.")
            if numeric and matches[0][1] not in matches[0][0].numeric:
                raise ValueError(f"{option}: column {name!r} holds text or labels, not numbers.")
            found.append(matches[0])
    if given and not found:
        raise ValueError(f"{option} names no column.")
    return list(dict.fromkeys(found))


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


def _typical_step(index: Any) -> float:
    """In days."""
    dates = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "D")
    return float(np.median(steps)) if len(steps) else np.nan


def _require_one_date_a_period(daily: Source, periodic: Source) -> None:
    periods = daily.frame.index.unique().to_period(periodic.attrs["date_resolution"])
    if not periods.is_unique:
        raise ValueError(
            f"{daily.name} has several dates in {periods[periods.duplicated()][0]}, so it cannot "
            f"be joined to {periodic.name}. Keep one row for each period."
        )


def require_joinable(assets: Source, factors: Source) -> None:
    for source in (assets, factors):
        source.require_dates("--factor-file")
    first, second = assets.frame.index, factors.frame.index
    steps = _typical_step(first), _typical_step(second)
    if max(steps) <= 1.5 * min(steps) and assets.has_periods != factors.has_periods:
        daily, periodic = (factors, assets) if assets.has_periods else (assets, factors)
        _require_one_date_a_period(daily, periodic)
    if first.dtype != second.dtype or max(steps) > 1.5 * min(steps):
        raise ValueError(
            f"The files differ in frequency: rows are about {steps[0]:.3g} day(s) apart in "
            f"{assets.name}, and {steps[1]:.3g} in {factors.name}. Use files of one frequency."
        )
    if not second.is_unique:
        repeated = label_text(second[second.duplicated()][0])
        raise ValueError(f"{factors.name} has the date {repeated} twice, so it cannot be joined.")
    if not first.isin(second).any():
        raise ValueError(
            f"The files share no date: {assets.name} runs from {span(first)}, and {factors.name} "
            f"from {span(second)}."
        )
