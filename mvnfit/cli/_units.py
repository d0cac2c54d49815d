"""Which columns are in percent, and which are fractions.

No test depends on a column's scale. Units matter only when a rate is subtracted or returns are
compounded, and then a unit that is in doubt is asked for.
"""

import argparse
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvnfit._report.wording import join
from mvnfit.cli._sources import Column, Roles, Source
from mvnfit.exceptions import DataError
from mvnfit.io._calendar import typical_step

SCALE = {"fraction": 1.0, "percent": 100.0}
_WORDS = {"fraction": "fractions", "percent": "in percent"}


def _rows_a_year(source: Source) -> float | None:
    step = typical_step(source.frame.index) if source.is_dated else np.nan
    return None if np.isnan(step) else (252 if step < 5 else 365.25) / step


def spreads(returns: Any) -> Any:
    """Each column's standard deviation, which a few wild values do not move."""
    return returns.clip(returns.quantile(0.02), returns.quantile(0.98), axis=1).std()


def _by_size(returns: Any, rows_a_year: float | None) -> str | None:
    """None where a wild asset in fractions and a calm one in percent would look the same."""
    # 0.25 for months, 0.1 for days and 0.5 for years: about twice a volatile stock's.
    limit = 0.25 * (12 / (rows_a_year or 12)) ** 0.3
    spread = spreads(returns).median()
    if not (spread >= limit or returns.median().median() > limit / 2):
        return "fraction"
    loses_more_than_all = (returns < -1).sum().sum() > 0.005 * returns.count().sum()
    return "percent" if spread > 3 * limit or loses_more_than_all else None


@dataclass(eq=False)
class Units:
    """``of`` gives each column's unit. A price counts as a fraction, which its return will be."""

    options: argparse.Namespace
    #: The files whose returns will be compounded.
    compounded: Collection[Source]
    of: dict[Column, str] = field(default_factory=dict)
    guessed: list[Column] = field(default_factory=list)

    def settle(self, roles: Roles) -> None:
        assets, factors, rates, priced = roles
        options, main = self.options, assets[0][0]
        self.of = dict.fromkeys(priced, "fraction")
        self._judge(assets, options.units, "--units", bool(rates))
        unit = self.of[assets[0]]
        if not (rates or self.compounded or options.prices or options.factor_units):
            # A factor beside the assets need not be a return at all.
            self.of |= {c: main.about[c[1]].unit or unit for c in factors if c[0] is main}
        self._judge(factors, options.factor_units, "--factor-units", False)
        for rate in rates:
            beside = [self.of[c] for c in factors if c[0] is rate[0] and c not in priced]
            source, name = rate
            stated = source.about[name].unit
            if stated == "percent" and beside:  # French's file may have been divided by 100
                stated = "percent" if beside[0] == "percent" else None
            given = options.risk_free_units or stated or options.factor_units
            self.of[rate] = given or _of_rate(rate, (beside or [unit])[0], unit, source is main)
            self.guessed += [] if given else [rate]

    def _judge(self, columns: list[Column], given: str | None, option: str, needed: bool) -> None:
        """Columns that one file writes alike have one unit."""
        groups: dict[tuple[Source, str, str | None], list[str]] = {}
        for source, name in (column for column in columns if column not in self.of):
            groups.setdefault((source, *source.about[name][:2]), []).append(name)
        for (source, file, stated), names in groups.items():
            unit = "fraction" if stated == "fraction" else given
            if not unit:
                unit = _by_size(source.frame[names], _rows_a_year(source)) or stated
                self.guessed += [(source, name) for name in names if unit != stated]
            if not unit and (needed or source in self.compounded):
                raise DataError(
                    f"{file}: by their size, {join(names, 3)} could be fractions or in percent, "
                    f"and the verdict depends on which. Pass {option} percent or fraction."
                )
            self.of |= {(source, name): unit or "percent" for name in names}

    def report(self, roles: Roles, notes: list[str], warnings: list[str]) -> None:
        """Say which units were guessed: beside the verdict, if it depends on them."""
        names = {unit: [c[1] for c in self.guessed if self.of[c] == unit] for unit in SCALE}
        parts = [f"{join(found, 4)} to be {_WORDS[unit]}" for unit, found in names.items() if found]
        text = f"By their size, took {', and '.join(parts)}. If that is wrong, pass --units, "
        text += "--factor-units or --risk-free-units."
        mixed = roles.rates and len({self.of[c] for c in [*roles.assets, *roles.rates]}) > 1
        if self.guessed and (mixed or any(s in self.compounded for s, _ in self.guessed)):
            warnings.append(text)
        elif self.guessed and (roles.rates or len(set(self.of.values())) > 1):
            notes.append(text)


def _of_rate(rate: Column, neighbours: str, assets: str, same_file: bool) -> str:
    """The unit of the factors beside the rate, or else of the assets, if its values allow."""
    source, name = rate
    values = source.frame[name].dropna().to_numpy()
    if not values.any():
        return neighbours
    rows_a_year = _rows_a_year(source) or 1
    yearly = np.abs(values) * rows_a_year
    # As a fraction, a monthly rate of two decimals would move in steps of 12% a year.
    step = next((s for s in (0.01, 0.001) if np.allclose(values / s, np.round(values / s))), 0)
    coarse = step * rows_a_year > 0.1 and np.ptp(values) > 0
    if neighbours == assets:
        if assets == "percent" or not (coarse or np.median(yearly) > 1.5):
            return assets
    elif coarse or yearly.max() > 0.5:
        return "percent"
    elif neighbours == "fraction" or yearly.max() < 0.01:
        return "fraction"
    elif not same_file:
        return neighbours
    raise DataError(
        f"{source.about[name].file}: {name} does not seem to have the unit of the columns beside "
        "it, and the verdict depends on its unit. Pass --risk-free-units percent or "
        "--risk-free-units fraction. It must be the return of one period, not a yearly rate."
    )
