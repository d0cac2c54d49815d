"""From the command's files and options to the returns to test, with a note of every step."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvnfit._input.labels import row_names
from mvnfit._input.names import name_columns
from mvnfit._report.wording import count, join
from mvnfit.cli import _doubts
from mvnfit.cli._dates import require_joinable, span, within
from mvnfit.cli._frequency import is_finer, period_code, resample
from mvnfit.cli._names import find
from mvnfit.cli._prices import other_periods, previous_rows, returns_of
from mvnfit.cli._sources import Column, Source, read_factor_files, read_main_files
from mvnfit.cli._units import SCALE, Units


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

    def __post_init__(self) -> None:
        options = self.options
        factor_files = read_factor_files(options)
        main = self._main = read_main_files(options, factor_files)
        sources = [*factor_files, main]
        by = [name for _, name in _one(options.by, "--by", [main], numeric=False)]
        main.require_readable(by)
        rates = _one(options.risk_free, "--risk-free", sources)
        factors = find(options.factors, "--factors", sources) or self._all_factors(sources, rates)
        labels = [name for holder, name in factors if holder is main and name not in main.numeric]
        factors = [c for c in factors if c[0] is not main or c[1] not in labels]
        assets = self._assets([*factors, *rates, *((main, name) for name in [*by, *labels])])
        self.warnings += _doubts.about_factors(sources, options, [*factors, *rates])
        used = self._settle(sources, [*assets, *factors, *rates], [*by, *labels])

        priced = [f for f in factors if options.prices and _is_price(f)]
        prices = [*assets, *priced] if options.prices else []
        self._settle_units(used, assets, factors, rates, prices)
        if options.frequency:
            self._change_frequency(used, factors, rates, prices)
        self.notes[:0] = [
            note for source in sources[::-1] for note in source.in_words(source.notes)
        ]
        self.warnings[:0] = [text for source in sources for text in source.in_words(source.guesses)]
        for source in used[:-1]:
            require_joinable(main, source)
        self.groups = main.frame[by[0]].to_numpy() if by else None
        if options.prices:
            # Published factors and rates are simple returns.
            kind = options.return_kind or ("simple" if factors or rates else "log")
            self._to_returns(prices, kind)

        rows = self._rows(used[:-1], [*by, *labels])
        self._assemble(rows, assets, factors, rates, priced)
        self.warnings += _doubts.about_assets(self.frame.drop(columns=self.factors), used, options)
        for name in labels:
            self.frame[name] = main.frame[name].to_numpy()[rows]
            self.factors.append(name)
        self._note_incomplete_rows()

    def _all_factors(self, sources: list[Source], rates: list[Column]) -> list[Column]:
        found = [(source, name) for source in sources[:-1] for name in source.numeric]
        found = [c for c in found if c not in rates and c[1].upper().split()[-1] != "RF"]
        if found:
            names = join([name for _, name in found], 10)
            self.notes.append(f"Took {names} as the factors; choose with --factors.")
        return found

    def _assets(self, taken: list[Column]) -> list[Column]:
        main, options = self._main, self.options
        left = find(options.exclude, "--exclude", [main], numeric=False, settled=main.settled)
        chosen = find(options.columns, "--columns", [main], settled=main.settled)
        others = {*taken, *left}
        assets = [c for c in chosen or [(main, n) for n in main.numeric] if c not in others]
        if not assets:
            raise ValueError(f"No numeric column of {main.name} is left to test.")
        self._chosen, used = bool(chosen), {*assets, *taken}
        if unused := [name for name in main.frame if (main, name) not in used]:
            self.notes.append(f"Not tested: {join(unused, 30)}.")
        return assets

    def _settle(
        self, sources: list[Source], columns: list[Column], text: list[str]
    ) -> list[Source]:
        """Cut each file down to what is used of it. Returns those in use, the main one last."""
        used: list[Source] = []
        for source in sources:
            names = list(dict.fromkeys(name for holder, name in columns if holder is source))
            if names:
                is_main = source is self._main
                days = next((s.frame.index for s in used if s.resolution == "D"), None)
                source.select([*names, *(text if is_main else [])])
                source.settle(names, sparse=self.options.prices or not is_main, calendar=days)
                used.append(source)
        return used

    def _settle_units(
        self,
        used: list[Source],
        assets: list[Column],
        factors: list[Column],
        rates: list[Column],
        prices: list[Column],
    ) -> None:
        options = self.options
        finer = [s for s in used if options.frequency and is_finer(s, options.frequency)]
        units = Units(options, finer)
        units.settle(assets, factors, rates, prices)
        self._units = units.of
        if (factors or rates or finer) and not options.prices:
            self.warnings += _doubts.about_losses({c: units.of[c] for c in [*assets, *factors]})
        mixed = len({units.of[column] for column in [*assets, *rates]}) > 1
        if (rates and mixed and units.guessed) or any(s in finer for s, _ in units.guessed):
            self.warnings.append(units.in_words())
        elif units.guessed and (rates or len(set(units.of.values())) > 1):
            self.notes.append(units.in_words())

    def _change_frequency(
        self, used: list[Source], factors: list[Column], rates: list[Column], prices: list[Column]
    ) -> None:
        frequency = self.options.frequency
        code = period_code(frequency, used)
        for source in used:
            scales = {
                name: None if (source, name) in prices else SCALE[unit]
                for (holder, name), unit in self._units.items()
                if holder is source
            }
            # An excess return does not compound: the portfolio's and the rate's each do.
            own = [name for holder, name in factors if holder is source and scales[name]]
            excess = {name: rate for holder, rate in rates if holder is source for name in own}
            log = self.options.return_kind == "log" and source is self._main
            resample(source, frequency, code, scales, log=log and not prices, excess=excess)

    def _assemble(
        self,
        rows: Any,
        assets: list[Column],
        factors: list[Column],
        rates: list[Column],
        priced: list[Column],
    ) -> None:
        self.groups = None if self.groups is None else self.groups[rows]
        self.frame = self._main.frame.loc[rows, [name for _, name in assets]]
        unit = self._units[assets[0]]
        for column in (c for c in assets if rates and self._units[c] != unit):
            self.frame[column[1]] = self._aligned(column, rows, unit)
        self._drop_empty_columns()
        added = {column: self._aligned(column, rows, unit) for column in [*factors, *rates]}
        if empty := [name for (_, name), values in added.items() if np.isnan(values).all()]:
            raise self._no_values(empty)
        for rate in rates:
            self._subtract(rate, added, priced, unit)
        self.frame = self.frame.copy()  # or pandas warns of a frame in many pieces
        for column in factors:
            name = f"{column[1]} (factor)" if column[1] in self.frame else column[1]
            self.frame[name] = added[column]
            self.factors.append(name)

    def _to_returns(self, columns: list[Column], kind: str) -> None:
        self._previous = previous_rows(self._main, self.groups, self.notes)
        for source, name in columns:
            previous = self._previous if source is self._main else np.arange(len(source.frame)) - 1
            source.replace(name, returns_of(source.frame[name], previous, kind))
        self.notes.append(
            f"Turned the prices of {join([n for _, n in columns], 30)} into {kind} returns."
        )

    def _rows(self, factor_files: list[Source], labels: list[str]) -> Any:
        """A mask of the main file's rows to keep."""
        options, index = self.options, self._main.frame.index
        rows = self._previous >= 0 if options.prices else np.ones(len(index), dtype=bool)
        if options.start is not None or options.end is not None:
            self._main.require_dates("A date range")
            rows = self._without(
                rows, ~within(index, options.start, options.end), "outside the dates"
            )
        for source in factor_files:
            absent = ~index.isin(source.frame.index)
            rows = self._without(rows, absent, f"with no date in {source.name}")
        # Days that the factors lack too were a closure, but a month that both lack is a gap.
        own = [self._main] if self._main.has_periods or not factor_files else []
        for source in [*factor_files, *own] if options.prices else []:
            uneven = other_periods(self._main, source, self._previous)
            rows = self._without(rows, uneven, "after a gap in the dates")
        for name in labels:
            unlabelled = self._main.frame[name].isna().to_numpy()
            rows = self._without(rows, unlabelled, f"with no label in {name}")
        if not rows.any():
            raise ValueError(f"No row is left to test. {' '.join(self.notes[-2:])}")
        return rows

    def _without(self, rows: Any, lost: Any, reason: str) -> Any:
        if (rows & lost).any():
            labels = self._main.frame.index[rows & lost]
            shown = f": {join(row_names(labels, np.arange(len(labels))), 3)}"
            self.notes.append(f"Left out {count(len(labels), 'row')} {reason}{shown}.")
        return rows & ~lost

    def _no_values(self, names: list[str]) -> ValueError:
        dates = span(self.frame.index)
        return ValueError(f"There are no values in {name_columns(names)} from {dates}.")

    def _drop_empty_columns(self) -> None:
        empty = [name for name in self.frame if self.frame[name].isna().all()]
        if empty and (self._chosen or len(empty) == self.frame.shape[1]):
            raise self._no_values(empty)
        if empty:
            self.notes.append(
                f"Left out {join(empty, 30)}: no values from {span(self.frame.index)}."
            )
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

    def _subtract(
        self, rate: Column, added: dict[Column, Any], priced: list[Column], unit: str
    ) -> None:
        """Take the rate off the assets, and off those of ``added`` that were prices."""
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


def _one(
    name: list[str] | None, option: str, sources: list[Source], *, numeric: bool = True
) -> list[Column]:
    found = find(name, option, sources, numeric=numeric)
    if len(found) > 1:
        raise ValueError(f"{option} takes one column; got {join([n for _, n in found])}.")
    return found


def _is_price(factor: Column) -> bool:
    source, name = factor
    return source.about[name].unit is None and bool(source.frame[name].min() > 0)
