"""The command's input files, read and brought to a column for each asset or factor."""

import glob
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.audience import Audience, speaking_to
from mvnfit._input.labels import label_text
from mvnfit.cli._names import matching, terms
from mvnfit.cli._options import READING
from mvnfit.exceptions import DataError
from mvnfit.io._calendar import PERIODS, drop_empty_rows, index_by_day
from mvnfit.io._combine import combine, name_apart, stem_of
from mvnfit.io._dataset import Dataset, naming
from mvnfit.io._keywords import Keywords
from mvnfit.io._load import load
from mvnfit.io._missing import mask_codes
from mvnfit.io._panel import find_ids, names_assets, reshape, varies_within_dates


@dataclass(eq=False)
class Source(Dataset):
    """A table, and what the command has done with it."""

    #: That of its reading options: ``"factor-"`` or nothing.
    prefix: str = ""
    guess_codes: bool = True
    #: The terms of --columns and --exclude that were applied before it was reshaped.
    settled: set[str] = field(default_factory=set)
    #: Whether its periods were given by days near their start, such as first trading days.
    dated_early: bool = False

    @property
    def is_dated(self) -> bool:
        return self.resolution is not None

    @property
    def has_periods(self) -> bool:
        return hasattr(self.frame.index, "end_time")

    def named(self, texts: Sequence[str]) -> list[str]:
        """Put the file's name before each sentence. Joined files have done so."""
        return [f"{self.name}: {text}" for text in texts] if len(self.paths) == 1 else list(texts)

    def settle(self, names: list[str], *, sparse: bool, calendar: Any = None) -> None:
        """Check the columns that are used, and index the rows by day or by period.

        ``sparse`` says that an empty row is a day without trading, and no missing value.
        """
        for name in names:
            with naming(self.about[name].file):
                self.require_numbers([name], "--columns")
            for label in self.frame.index[np.isinf(self.frame[name].to_numpy())]:
                place = label_text(label) if self.is_dated else f"row {label + 1}"
                problem = f"column {name!r} is infinite at {place}. Correct the cell, or empty it."
                raise DataError(f"{self.about[name].file}: {problem}")
        self.guesses += dict.fromkeys(filter(None, (self.about[name].doubt for name in names)))
        with speaking_to(Audience(True, self.prefix)):
            self.guesses += mask_codes(self, names) if self.guess_codes else []
        if not self.is_dated:
            self.frame.index += 1
            self.notes.append("There are no dates, so the rows of data are numbered from 1.")
            return
        drop_empty_rows(self, names, always=sparse)
        index_by_day(self, calendar)
        if self.resolution in PERIODS:
            dates, self.frame = self.frame.index, self.frame.to_period(self.resolution)
            # All on the first day is how whole periods are labelled.
            self.dated_early = 0 < (dates - self.frame.index.start_time).days.max() < 7


Column = tuple[Source, str]


class Roles(NamedTuple):
    """The columns of numbers that are used. ``prices`` are those of them that are no returns."""

    assets: list[Column]
    factors: list[Column]
    rates: list[Column]
    prices: list[Column]


def expand(given: Sequence[str]) -> list[Path]:
    """The paths, with the patterns that the shell has left, as that of Windows does."""
    found: list[Path] = []
    for path in (Path(text).expanduser() for text in given):
        found += [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]
    return list(dict.fromkeys(found))


def _keywords(options: Namespace, position: int | None = None) -> Keywords:
    """For the main files, or for the factor file in this position."""
    given = {key: getattr(options, key if position is None else f"factor_{key}") for key in READING}
    for key, values in given.items():
        if position is not None and values and key not in ("value", "missing"):
            given[key] = values[position % len(values)]
    for key in ("date_column", "id", "missing"):
        if given[key] in ("none", "None", "NONE", ["none"]):
            given[key] = False
    over_time = ("start", "end", "prices", "frequency", "factor_file", "window", "garch")
    needs_dates = any(getattr(options, key) for key in over_time) or len(expand(options.file)) > 1
    return Keywords.of(**given, needs_dates=needs_dates)


def _named(given: Sequence[str] | None, data: Dataset, *, numeric: bool = True) -> list[str]:
    found = (matching(term, data, numeric=numeric) for term in terms(given, [data]))
    return list(dict.fromkeys(name for names in found for name in names))


def read_factor_files(options: Namespace) -> list[Source]:
    sources = []
    for position, given in enumerate(options.factor_file or []):
        with naming(Path(given).name), speaking_to(Audience(True, "factor-")):
            keywords = _keywords(options, position)
            data = load(Path(given), keywords)
            source = Source(**vars(data), prefix="factor-", guess_codes=keywords.missing.guess)
            factors = _named(options.factors, source)
            keep = list(dict.fromkeys([*factors, *_named(options.risk_free, source)]))
            value, quotes = list(terms(keywords.value, [source])), options.prices and not factors
            reshape(source, keywords.id, value, keep=keep, prices=quotes, quotes=quotes)
            source.require_dates("--factor-file")
        sources.append(source)
    name_apart(sources)
    # What several files have alike, such as RF, comes from the one that has most of it.
    for name in {name for source in sources for name in source.about}:
        holders = [source for source in sources if name in source.about]
        for source in sorted(holders, key=lambda source: -source.frame[name].count())[1:]:
            source.select([other for other in source.about if other != name])
    return sources


def read_main_files(options: Namespace, factor_files: Sequence[Source]) -> Source:
    keywords, files = _keywords(options), []
    for path in expand(options.file):
        with naming(path.name):
            files.append(load(path, keywords))
    options = _without_file_names(options, files) if len(files) > 1 else options
    named = terms([*(options.factors or []), *(options.risk_free or [])], files)
    wanted = [term for term in named if not any(matching(term, s) for s in factor_files)]
    left = list(terms(options.exclude, files))
    settled = {t for t in left for d in files if matching(t, d, numeric=False) or d.why_absent(t)}
    # Where every file has the columns of --columns, those are each one's asset.
    several = len(files) > 1
    same = several and len({tuple(_named(options.columns, d)) for d in files}) == 1
    kept: list[str] = []
    for data in files:
        keep = [*_named(wanted, data), *_named(options.by, data, numeric=False)]
        kept += keep
        with naming(data.name):
            settled |= _reshape_main(data, options, keywords, keep, several, same)
    data = combine(files, kept, options.prices, bool(options.frequency)) if several else files[0]
    return Source(**vars(data), guess_codes=keywords.missing.guess, settled=settled)


def _without_file_names(options: Namespace, files: list[Dataset]) -> Namespace:
    """LOW names the asset in LOW.csv, and not the column Low of every file."""
    stems = {stem_of(data.paths[0]) for data in files} - {n for data in files for n in data.about}
    given = vars(options).copy()
    for option in ("columns", "exclude", "factors", "risk_free"):
        if given[option]:
            given[option] = [term for term in terms(given[option], files) if term not in stems]
    return Namespace(**given)


def _reshape_main(
    data: Dataset, options: Namespace, given: Keywords, keep: list[str], several: bool, same: bool
) -> set[str]:
    """Returns the terms of --columns that turned out to name the values, not the assets."""
    id, value = given.id, list(terms(given.value, [data]))
    pricing = options.factors is not None or bool(options.factor_file)
    named = [name for name in _named(options.columns, data) if name not in keep]
    panel = bool(id or (id is None and find_ids(data)))
    if panel and not id:
        labels = [name for name in _named(options.factors, data) if name not in data.numeric]
        labels += _named(options.by, data, numeric=False)
        grouped = any(varies_within_dates(data, name) for name in labels)
        if grouped or (len(named) > 1 and not pricing and not value):
            id, panel = False, False
    if pricing and id is None and data.resolution is None and not options.by:
        for name in (name for name in data.about if names_assets(name) and name not in keep):
            if 1 < data.frame[name].nunique() <= len(data.frame) / 3:
                raise DataError(
                    f"This seems to be a panel, with several rows for each {name}, but no dates "
                    "were found. Pass --date-column and --date-format, or --id none to pool them."
                )
    settled = set()
    if named and not value and (panel or same):
        settled = {term for term in terms(options.columns, [data]) if matching(term, data)}
        value = named
    quotes = (options.prices or several) and not named
    left = [name for name in _named(options.exclude, data) if name not in keep]
    if several:
        data.select([name for name in data.about if name not in left or name not in data.numeric])
    wishes = {"prices": options.prices, "quotes": quotes, "insist": pricing}
    reshape(data, id, value, keep=keep, ignore=left, **wishes)
    return settled
