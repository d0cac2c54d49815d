"""From the command's files and options to the returns to test, with a note of every step."""

import argparse
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text, row_names
from mvnfit._input.names import name_columns
from mvnfit._report.wording import count, join
from mvnfit.cli import _doubts, _rows
from mvnfit.cli._frequency import change_frequency, is_finer
from mvnfit.cli._names import find
from mvnfit.cli._rows import span
from mvnfit.cli._sources import Column, Roles, Source, read_factor_files, read_main_files
from mvnfit.cli._units import SCALE, Units
from mvnfit.exceptions import DataError, ParameterError


@dataclass(eq=False)
class Prepared:
    """``frame`` holds the assets and then the factors; ``groups`` labels its rows, or is None.

    A factor that is text stays text. Gaps are left as NaN, and no shape is refused.
    ``warnings`` stand beside the verdict.
    """

    options: argparse.Namespace
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    frame: Any = None
    factors: list[str] = field(default_factory=list)
    groups: Any = None
    #: Columns of ``frame`` to regress out, which keep their own units.
    covariates: list[str] = field(default_factory=list)
    #: Each row's cluster, or None.
    clusters: Any = None
    #: The columns of text that nothing uses, on the same rows. They may name groups.
    spare: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        options = self.options
        factor_files = read_factor_files(options)
        main = self._main = read_main_files(options, factor_files)
        sources = [*factor_files, main]
        by = [name for _, name in find(options.by, "--by", [main], numeric=False)]
        nested = [name for _, name in find(options.clusters, "--clusters", [main], numeric=False)]
        self.covariates = [name for _, name in find(options.covariates, "--covariates", [main])]
        slopes = [name for name in self.covariates if name in main.numeric]
        named = [*by, *nested, *(name for name in self.covariates if name not in slopes)]
        main.require_readable(named)
        rates = find(options.risk_free, "--risk-free", sources)
        if len(rates) > 1:
            raise ParameterError(f"--risk-free takes one column; got {_names(rates)}.")
        factors = find(options.factors, "--factors", sources) or self._all_factors(sources, rates)
        labels = [name for holder, name in factors if holder is main and name not in main.numeric]
        factors = [c for c in factors if c[0] is not main or c[1] not in labels]
        named += labels
        assets = self._assets([*factors, *rates, *((main, name) for name in [*named, *slopes])])
        spare = [] if options.kind == "returns" else self._spare([*named, *(n for _, n in assets)])
        roles = self._roles = Roles(assets, factors, rates, [])
        self.warnings += _doubts.about_factors(sources, roles, options)
        used = self._settle(sources, [*named, *spare], slopes)
        if options.prices:
            roles.prices.extend([*assets, *filter(_is_price, factors)])
            stacked = by and not (main.is_dated and main.frame.index.is_unique)
            own = main.frame[[name for source, name in roles.prices if source is main]]
            self.warnings += _doubts.about_splits(own, self._labels(by) if stacked else None)
        self._settle_units(used)
        if options.frequency:
            log = options.return_kind == "log" and not options.prices
            change_frequency(used, roles, self._units, options.frequency, log)
        self.notes[:0] = [note for source in sources[::-1] for note in source.named(source.notes)]
        self.warnings[:0] = [text for source in sources for text in source.named(source.guesses)]
        for source in used[:-1]:
            _rows.require_joinable(main, source)
        if options.prices:
            self._to_returns(used, by)
        rows = self._rows_to_test(used[:-1], named)
        self.groups = self._labels(by)[rows] if by else None
        self._assemble(rows)
        self.warnings += _doubts.about_table(self.frame, self.factors, used, options)
        for name in labels:
            self.frame[name] = self._labels([name])[rows]
            self.factors.append(name)
        for name in self.covariates:
            own = main.frame[name].to_numpy() if name in slopes else self._labels([name])
            self.frame[name] = own[rows]
        self.clusters = self._labels(nested)[rows] if nested else None
        for name in spare:
            missing = main.frame[name].isna().to_numpy()
            self.spare[name] = np.where(missing, None, self._labels([name]))[rows]
        for name in named:
            self.warnings += _doubts.about_labels(name, self._labels([name])[rows])
        self._note_incomplete_rows()

    def _labels(self, names: list[str]) -> Any:
        """Return each row's group as text, such as "female, 2007"."""
        cells = self._main.frame[names].astype(object).to_numpy().tolist()
        return np.array([", ".join(map(_label, row)) for row in cells], dtype=object)

    def _spare(self, taken: list[str]) -> list[str]:
        """Return the readable columns of labels that the user has neither used nor excluded."""
        main = self._main
        left = find(self.options.exclude, "--exclude", [main], numeric=False, settled=main.settled)
        gone = {*taken, *main.numeric, *(name for _, name in left)}
        free = [name for name in main.frame if name not in gone and not main.about[name].problem]
        return [name for name in free if 1 < main.frame[name].nunique() <= len(main.frame) / 2]

    def _all_factors(self, sources: list[Source], rates: list[Column]) -> list[Column]:
        """Return the factor files' columns. One that looks like a rate is added to ``rates``."""
        found = [(source, name) for source in sources[:-1] for name in source.numeric]
        others = [c for c in found if c not in rates and c[1].upper().split()[-1] != "RF"]
        if others == found and not self.options.risk_free:
            slow = [(s, n) for s in sources[:-1] for n in _doubts.rates_among(s.frame[s.numeric])]
            if len(slow) == 1:
                rates += slow
                others.remove(slow[0])
                self.warnings.append(
                    f"{slow[0][1]} looks like the risk-free rate, so it was subtracted. If the "
                    "assets are excess returns already, or it is a factor, pass --factors."
                )
        if others:
            self.notes.append(f"Took {_names(others)} as the factors; choose with --factors.")
        return others

    def _assets(self, taken: list[Column]) -> list[Column]:
        main, options = self._main, self.options
        left = find(options.exclude, "--exclude", [main], numeric=False, settled=main.settled)
        chosen = find(options.columns, "--columns", [main], settled=main.settled)
        others = {*taken, *left}
        assets = [c for c in chosen or [(main, n) for n in main.testable] if c not in others]
        free = [name for name in main.about if (main, name) not in others]
        if not assets:
            coded = join([name for name in free if main.about[name].codes])
            advice = f" To test the codes of {coded}, name them in --columns." if coded else ""
            raise DataError(f"No numeric column of {main.name} is left to test.{advice}")
        self._chosen, used = bool(chosen), {*assets, *taken}
        if unused := [name for name in main.frame if (main, name) not in used]:
            self.notes.append(f"Not tested: {join(unused, 30)}.")
        self.warnings += _doubts.about_choice(main, [] if chosen else free)
        # Where the command chose the columns, a note may say why it passed one over.
        noted = [n for n in main.about if (main, n) in used or not (chosen or (main, n) in left)]
        main.notes += main.notes_on(noted, left_out=not (chosen or options.value))
        return assets

    def _settle(self, sources: list[Source], text: list[str], slopes: list[str]) -> list[Source]:
        """Cut each file down to what is used of it. Returns those in use, the main one last."""
        used: list[Source] = []
        for source in sources:
            names = list(dict.fromkeys(name for s, name in chain(*self._roles) if s is source))
            names += slopes if source is self._main else []
            if names:
                is_main = source is self._main
                days = next((s.frame.index for s in used if s.resolution == "D"), None)
                source.notes += [] if is_main else source.notes_on(names, left_out=False)
                source.select([*names, *(text if is_main else [])])
                source.settle(names, sparse=self.options.prices or not is_main, calendar=days)
                used.append(source)
        return used

    def _settle_units(self, used: list[Source]) -> None:
        options, (assets, factors, rates, _) = self.options, self._roles
        finer = [s for s in used if options.frequency and is_finer(s, options.frequency)]
        units = Units(options, finer)
        units.settle(self._roles)
        self._units = units.of
        if (factors or rates or finer) and not options.prices:
            self.warnings += _doubts.about_losses({c: units.of[c] for c in [*assets, *factors]})
        units.report(self._roles, self.notes, self.warnings)

    def _assemble(self, rows: Any) -> None:
        assets, factors, rates, _ = self._roles
        self.frame = self._main.frame.loc[rows, [name for _, name in assets]]
        unit = self._units[assets[0]]
        for column in (c for c in assets if rates and self._units[c] != unit):
            self.frame[column[1]] = self._aligned(column, rows, unit)
        self._drop_empty_columns()
        added = {column: self._aligned(column, rows, unit) for column in [*factors, *rates]}
        if empty := [name for (_, name), values in added.items() if np.isnan(values).all()]:
            raise self._no_values(empty)
        for rate in rates:
            self._subtract(rate, added, unit)
        self.frame = self.frame.copy()  # or pandas warns of a frame in many pieces
        for column in factors:
            name = f"{column[1]} (factor)" if column[1] in self.frame else column[1]
            self.frame[name] = added[column]
            self.factors.append(name)

    def _to_returns(self, used: list[Source], by: list[str]) -> None:
        _, factors, rates, columns = self._roles
        # Published factors and rates are simple returns.
        kind = self.options.return_kind or ("simple" if factors or rates else "log")
        self.warnings += _rows.keep_common_days(used, columns)
        groups = self._labels(by) if by else None
        self._previous = _rows.previous_rows(self._main, groups, self.notes)
        for source, name in columns:
            previous = self._previous if source is self._main else np.arange(len(source.frame)) - 1
            source.replace(name, _rows.returns_of(source.frame[name], previous, kind))
        self.notes.append(f"Turned the prices of {_names(columns, 30)} into {kind} returns.")

    def _rows_to_test(self, factor_files: list[Source], labels: list[str]) -> Any:
        """A mask of the main file's rows to keep."""
        options, index = self.options, self._main.frame.index
        rows = self._previous >= 0 if options.prices else np.ones(len(index), dtype=bool)
        if options.start is not None or options.end is not None:
            self._main.require_dates("A date range")
            outside = ~_rows.within(index, options.start, options.end)
            rows = self._without(rows, outside, "outside the dates")
        for source in factor_files:
            absent = ~index.isin(source.frame.index)
            rows = self._without(rows, absent, f"with no date in {source.name}")
        # Days that the factors lack too were a closure, but a month that both lack is a gap.
        own = [self._main] if self._main.has_periods or not factor_files else []
        for source in [*factor_files, *own] if options.prices else []:
            uneven = _rows.other_periods(self._main, source, self._previous)
            rows = self._without(rows, uneven, "after a gap in the dates")
        if options.garch and self._main.resolution == "D" and index.is_unique:
            shut = _rows.holidays(self._main.frame[self._main.numeric])
            rows = self._without(rows, shut, "without every market's return, for the GARCH filter")
        for name in labels:
            unlabelled = self._main.frame[name].isna().to_numpy()
            rows = self._without(rows, unlabelled, f"with no label in {name}")
        if not rows.any():
            raise DataError(f"No row is left to test. {' '.join(self.notes[-2:])}")
        return rows

    def _without(self, rows: Any, lost: Any, reason: str) -> Any:
        if (rows & lost).any():
            labels = self._main.frame.index[rows & lost]
            shown = f": {join(row_names(labels, np.arange(len(labels))), 3)}"
            self.notes.append(f"Left out {count(len(labels), 'row')} {reason}{shown}.")
        return rows & ~lost

    def _no_values(self, names: list[str]) -> ValueError:
        dates = span(self.frame.index)
        return DataError(f"There are no values in {name_columns(names)} from {dates}.")

    def _drop_empty_columns(self) -> None:
        empty = [name for name in self.frame if self.frame[name].isna().all()]
        if empty and (self._chosen or len(empty) == self.frame.shape[1]):
            raise self._no_values(empty)
        if empty:
            dates = span(self.frame.index)
            self.notes.append(f"Left out {join(empty, 30)}: no values from {dates}.")
            self.frame = self.frame.drop(columns=empty)

    def _aligned(self, column: Column, rows: Any, unit: str) -> Any:
        """A factor or rate on the assets' rows, and in their unit."""
        source, name = column
        series = source.frame[name]
        series = series[rows] if source is self._main else series.reindex(self.frame.index)
        ratio = SCALE[unit] / SCALE[self._units[column]]
        if ratio != 1:
            change = "Multiplied" if ratio > 1 else "Divided"
            self.notes.append(f"{change} {name} by 100, to match the assets' unit.")
        return series.to_numpy() * ratio

    def _subtract(self, rate: Column, added: dict[Column, Any], unit: str) -> None:
        """Take the rate off the assets, and off those of ``added`` that were prices."""
        priced = [column for column in added if column in self._roles.prices]
        given = self.options.risk_free_units or rate[0].about[rate[1]].unit
        known = unit == "fraction" or self._units[rate] == "fraction" or bool(given)
        self.warnings += _doubts.about_rate(rate[1], added[rate], self.frame, known)
        self.frame = self.frame.sub(added[rate], axis=0)
        added |= {factor: added[factor] - added[rate] for factor in priced}
        changed = join(["the assets", *(name for _, name in priced)], 10)
        kept = join([factor[1] for factor in added if factor not in (*priced, rate)], 10)
        ending = f", but not from {kept}" if kept else ""
        self.notes.append(f"Subtracted {rate[1]} from {changed}{ending}.")

    def _note_incomplete_rows(self) -> None:
        missing = self.frame.isna()
        lost = np.flatnonzero(missing.any(axis=1))
        if not len(lost):
            return
        counts = missing.sum().sort_values(ascending=False, kind="stable")
        causes = join([f"{name} ({n:,})" for name, n in counts.items() if n])
        text = f"Values are missing in {causes}, so {count(len(lost), 'row')} of {len(missing):,} "
        text += f"{'is' if len(lost) == 1 else 'are'} incomplete: "
        text += f"{join(row_names(self.frame.index, lost), 3)}. "
        text += "A test that needs whole rows leaves those out."
        (self.warnings if 5 * len(lost) > len(missing) else self.notes).append(text)


def _names(columns: list[Column], most: int = 10) -> str:
    return join([name for _, name in columns], most)


def _label(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else label_text(cell)


def _is_price(factor: Column) -> bool:
    source, name = factor
    return source.about[name].unit is None and bool(source.frame[name].min() > 0)
