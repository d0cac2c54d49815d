"""From the command's files and options to the returns to test, with a note of every step."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text, row_names
from mvnfit._input.table import name_columns
from mvnfit._report.wording import count, join
from mvnfit.cli import _doubts
from mvnfit.cli._prices import other_periods, previous_rows, returns_of
from mvnfit.cli._sources import Source, find, require_joinable, span, within

Column = tuple[Source, str]

# Returns that vary less than this are fractions: in percent, it would be a quarter of a point.
_SMALLEST_PERCENT_SPREAD = 0.25
_SCALE = {"fraction": 1.0, "percent": 100.0}


@dataclass(eq=False)
class Prepared:
    """``frame`` holds the assets and then the factors; ``groups`` labels its rows, or is None."""

    options: argparse.Namespace
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    frame: Any = None
    factors: list[str] = field(default_factory=list)
    groups: Any = None

    def __post_init__(self) -> None:
        options = self.options
        main = self._main = Source.read(options.file, options, self.notes, "")
        sources = [main]
        if options.factor_file:
            sources.insert(0, Source.read(options.factor_file, options, self.notes, "factor-"))
            require_joinable(main, sources[0])
        by = [name for _, name in _one(options.by, "--by", [main], numeric=False)]
        rates = _one(options.risk_free, "--risk-free", sources)
        factors = find(options.factors, "--factors", sources) or self._all_factors(sources, rates)
        assets = self._assets([*factors, *rates, *((main, name) for name in by)])
        _require_finite([*assets, *factors, *rates])
        self.groups = main.frame[by[0]].to_numpy() if by else None
        self._units = {(s, name): s.unit(name) for s in sources for name in s.numeric}
        priced = [f for f in factors if options.prices and self._is_price(f)]
        if options.prices:
            # Published factors and rates are simple returns.
            kind = options.return_kind or ("simple" if factors or rates else "log")
            self._to_returns([*assets, *priced], kind)

        rows = self._rows(sources[0])
        self.groups = None if self.groups is None else self.groups[rows]
        self.frame = main.frame.loc[rows, [name for _, name in assets]]
        self._drop_empty_columns()
        self.warnings += _doubts.about_assets(self.frame, main, options)
        self.warnings += _doubts.about_factors(sources, options) if factors else []
        unit = self._asset_unit(assets, [*factors, *rates], factors)
        added = {column: self._aligned(column, rows, unit) for column in [*factors, *rates]}
        for rate in rates:
            self._subtract(rate, added, priced, unit)
        for column in factors:
            name = f"{column[1]} (factor)" if column[1] in self.frame else column[1]
            self.frame[name] = added[column]
            self.factors.append(name)
        self._note_incomplete_rows()

    def _all_factors(self, sources: list[Source], rates: list[Column]) -> list[Column]:
        if len(sources) == 1:
            return []
        source = sources[0]
        names = [n for n in source.numeric if (source, n) not in rates and n.upper() != "RF"]
        if names:
            self.notes.append(f"Took {join(names, 10)} as the factors; choose with --factors.")
        return [(source, name) for name in names]

    def _assets(self, taken: list[Column]) -> list[Column]:
        main, options = self._main, self.options
        others = [*taken, *find(options.exclude, "--exclude", [main], numeric=False)]
        chosen = find(options.columns, "--columns", [main]) or [(main, n) for n in main.numeric]
        assets = [column for column in chosen if column not in others]
        if not assets:
            raise ValueError(f"No numeric column of {main.name} is left to test.")
        unused = [name for name in main.frame if (main, name) not in [*assets, *taken]]
        if unused:
            self.notes.append(f"Not tested: {join(unused, 30)}.")
        return assets

    def _is_price(self, factor: Column) -> bool:
        source, name = factor
        return self._units[factor] is None and bool(source.frame[name].min() > 0)

    def _to_returns(self, columns: list[Column], kind: str) -> None:
        self._previous = previous_rows(self._main, self.groups, self.notes)
        for source, name in columns:
            previous = self._previous if source is self._main else np.arange(len(source.frame)) - 1
            source.frame[name] = returns_of(source.frame[name], previous, kind)
            self._units[source, name] = "fraction"
        self.notes.append(
            f"Turned the prices of {join([n for _, n in columns], 30)} into {kind} returns."
        )

    def _rows(self, factor_source: Source) -> Any:
        """A mask of the main file's rows to keep."""
        options, index = self.options, self._main.frame.index
        rows = self._previous >= 0 if options.prices else np.ones(len(index), dtype=bool)
        if options.start is not None or options.end is not None:
            self._main.require_dates("A date range")
            rows = self._without(
                rows, ~within(index, options.start, options.end), "outside the dates"
            )
        if factor_source is not self._main:
            absent = ~index.isin(factor_source.frame.index)
            rows = self._without(rows, absent, f"with no date in {factor_source.name}")
        if options.prices:
            uneven = other_periods(self._main, factor_source, self._previous)
            rows = self._without(rows, uneven, "after a gap in the dates")
        if self.groups is not None:
            unlabelled = self._main.frame.assign(_key=self.groups)["_key"].isna().to_numpy()
            rows = self._without(rows, unlabelled, "with no label for --by")
        if not rows.any():
            raise ValueError(f"No row is left to test. {' '.join(self.notes[-2:])}")
        return rows

    def _without(self, rows: Any, lost: Any, reason: str) -> Any:
        if (rows & lost).any():
            labels = self._main.frame.index[rows & lost]
            shown = f": {join(row_names(labels, np.arange(len(labels))), 3)}"
            self.notes.append(f"Left out {count(len(labels), 'row')} {reason}{shown}.")
        return rows & ~lost

    def _drop_empty_columns(self) -> None:
        empty = [name for name in self.frame if self.frame[name].isna().all()]
        if empty and (self.options.columns or len(empty) == self.frame.shape[1]):
            raise ValueError(
                f"There are no values in {name_columns(empty)} from {span(self.frame.index)}."
            )
        if empty:
            self.notes.append(
                f"Left out {join(empty, 30)}: no values from {span(self.frame.index)}."
            )
            self.frame = self.frame.drop(columns=empty)

    def _asset_unit(self, assets: list[Column], others: list[Column], factors: list[Column]) -> str:
        """The assets' unit. Also settles that of a factor file that does not state its own."""
        stated = self.options.units or self._units[assets[0]]
        unit = stated or _guess_unit(self.frame)
        if not stated and any(self._units[column] for column in others):
            words = "in percent" if unit == "percent" else "fractions"
            self.notes.append(f"Took the assets' returns to be {words}; --units overrides that.")
        for source in {source for source, _ in others}:
            unstated = [name for s, name in factors if s is source and not self._units[s, name]]
            if unstated and (source is not self._main or self.options.prices):
                guess = _guess_unit(source.frame[unstated])
                for column in (column for column in others if column[0] is source):
                    self._units[column] = self._units[column] or guess
        return unit

    def _aligned(self, column: Column, rows: Any, unit: str) -> Any:
        """A factor or rate on the assets' rows, and in their unit."""
        source, name = column
        series = source.frame[name]
        series = series[rows] if source is self._main else series.reindex(self.frame.index)
        ratio = _SCALE[unit] / _SCALE[self._units[column] or unit]
        if ratio != 1:
            change = "Multiplied" if ratio > 1 else "Divided"
            self.notes.append(f"{change} {name} by 100, to match the assets' unit.")
        return series.to_numpy() * ratio

    def _subtract(
        self, rate: Column, added: dict[Column, Any], priced: list[Column], unit: str
    ) -> None:
        """Take the rate off the assets, and off those of ``added`` that were prices."""
        known = unit == "fraction" or bool(self._units[rate])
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
        text += f"cannot be used: {join(row_names(self.frame.index, lost), 3)}."
        if len(lost) == len(missing):
            raise ValueError(f"{text} Leave such columns out with --exclude.")
        (self.warnings if 5 * len(lost) > len(missing) else self.notes).append(text)


def _one(
    name: str | None, option: str, sources: list[Source], *, numeric: bool = True
) -> list[Column]:
    found = find(None if name is None else [name], option, sources, numeric=numeric)
    if len(found) > 1:
        raise ValueError(f"{option} takes one column; got {name!r}.")
    return found


def _require_finite(columns: list[Column]) -> None:
    for source, name in columns:
        for label in source.frame.index[np.isinf(source.frame[name])]:
            raise ValueError(
                f"{source.name}: column {name!r} is infinite at {label_text(label)}. Correct the "
                "cell, or empty it."
            )


def _guess_unit(returns: Any) -> str:
    return "fraction" if returns.std().median() < _SMALLEST_PERCENT_SPREAD else "percent"
