"""What a report may spend on simulation, and how it economises on large data.

Work is estimated from shapes alone, so that one table gives one report on every machine. It is
counted in the time that NumPy takes to draw one normal value. A floor is the work of drawing 999
tables of the data's size.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from mvnfit._core.procedure import Procedure
from mvnfit._core.statistic import Statistic
from mvnfit._harness.harness import harness
from mvnfit._input.data import Data
from mvnfit._input.table import Table
from mvnfit._report.running import Run, not_run, plan, run
from mvnfit._report.settings import DEFAULT_RESAMPLES, FEWEST_RESAMPLES, Settings
from mvnfit.base import BaseTest
from mvnfit.distributions import Normal, NormalMixture, StudentT

# About two seconds. Data whose floor is less has this much to spend for each floor allowed.
_UNIT = 1.7e8
_VERDICT_FLOORS, _LIST_FLOORS, _LATER_FLOORS = 5, 4, 0.4
# A sum over pairs of rows takes this many times its stated cost without wide vector units.
_PAIRS = 2.5
_ROWS_A_COLUMN = 50  # a part with fewer loses columns, not rows

LEFT_OUT = "The cost is too high on data this large; method='monte_carlo' runs everything."


def _work(procedures: list[Procedure], n_resamples: int) -> float:
    """To simulate statistics of one null on the same samples."""
    first = procedures[0]
    n, p = first.statistic.setting.n_samples, first.statistic.setting.n_features
    # Two statistics of one class and cost, such as Mardia's, share their figures.
    distinct: dict[tuple[type, float], Statistic] = {
        (type(statistic), statistic.cost()): statistic
        for procedure in procedures
        for statistic in getattr(procedure.statistic, "members", [procedure.statistic])
    }
    rows = max(statistic.settled_rows or n for statistic in distinct.values())
    # To draw and whiten, which only some nulls count in their cost.
    each = rows * p * 0.8 + max(rows * p * p / 220, first.cost() - first.statistic.cost())
    observed = 0.0
    for (_, cost), statistic in distinct.items():
        if statistic.settled_rows:
            each += _PAIRS * cost
            observed += _PAIRS * cost * (n / statistic.settled_rows) ** 2
        else:
            each += cost - n * p / 2
    return observed + each * n_resamples


def _alone(procedure: Procedure) -> float:
    return _work([procedure], procedure.n_resamples) if procedure.n_resamples else 0.0


def _probe(test: BaseTest, data: Data) -> Procedure:
    """For one resample, since a test refuses to plan a simulation that would take very long."""
    return plan(clone(test).set_params(n_resamples=1), data)


class Choice(NamedTuple):
    """``n_resamples`` is None where every test runs as it would on its own."""

    names: list[str]
    n_resamples: int | None


@dataclass(frozen=True)
class Budget:
    settings: Settings
    data: Data

    @property
    def _floor(self) -> float:
        return 999 * self.data.n_samples * self.data.n_features

    def _allowed(self, work: float) -> float:
        """More where the user asks for more samples, or for a level that needs more."""
        battery, fewest = self.settings.battery, self.settings.fewest_resamples
        if battery.method == "monte_carlo":
            return np.inf
        return work * max(1, battery.n_resamples / DEFAULT_RESAMPLES, fewest / FEWEST_RESAMPLES)

    def choose(self, verdict: Procedure, procedures: Mapping[str, Procedure]) -> Choice:
        """Which tests of the first question to run. The verdict's members go first."""
        unit, fewest = max(_UNIT, self._floor), self.settings.fewest_resamples
        usual = self._allowed(_LIST_FLOORS * unit)
        members = [str(part.name) for part in verdict.statistic.parts[1:]]
        others = [name for name in procedures if name not in members]
        if _alone(verdict) + sum(map(_alone, procedures.values())) <= usual:
            return Choice(list(procedures), None)

        def work(names: list[str]) -> float:
            # A member with a closed form is still simulated for the verdict.
            simulated = [n for n in names if n in members or procedures[n].n_resamples]
            return _work([procedures[name] for name in simulated], fewest)

        chosen, most = list[str](), self._allowed(_VERDICT_FLOORS * unit)
        for name in members:
            if self.settings.own_tests or work([*chosen, name]) <= most:
                chosen.append(name)
        chosen = chosen or [min(members, key=lambda name: work([name]))]
        most = max(usual, work(chosen) + self._allowed(self._floor))
        for name in others:
            if work([*chosen, name]) <= most:
                chosen.append(name)
        return Choice(chosen, fewest)

    def affords(self, test: BaseTest, data: Data, floors: float) -> bool:
        """Whether the test fits this many floors on all the data, if need be with fewer samples."""
        return self._fits(test, data, floors * max(_UNIT, self._floor))

    def _fits(self, test: BaseTest, data: Data, work: float) -> bool:
        """If it does, the test is left with the resamples that it can afford."""
        allowed, fewest = self._allowed(work), self.settings.fewest_resamples
        probe = _probe(test, data)
        if probe.n_resamples and _work([probe], fewest) > allowed:
            return False
        if _alone(plan(test, data)) > allowed:
            test.n_resamples = fewest
        return True

    def run(self, test: BaseTest, data: Data, units: float) -> Run:
        """A later question's test, on as much of the data as it can afford.

        The part is chosen without a look at the values, so the p-value stays valid.
        """
        work = max(units * _UNIT, _LATER_FLOORS * self._floor)
        part, n, p = data, data.n_samples, data.n_features
        try:
            in_order = _probe(test, data).uses_row_order
            while not self._fits(test, part, work):
                if n > _ROWS_A_COLUMN * (p + data.n_factors):
                    n = int(float(f"{0.87 * n:.2g}"))
                elif p > 2 and _can_spare_columns(test):
                    p = int(0.85 * p)
                else:
                    return Run(not_run(LEFT_OUT))
                part = _part(data, n, p, in_order=in_order)
        except ValueError as error:
            return Run(not_run(error))
        result = run(test, part)
        if part is not data:
            result.figures["part"] = {"n_samples": part.n_samples, "n_features": part.n_features}
        return result


def _can_spare_columns(test: BaseTest) -> bool:
    """Some columns of a Kotz law do not follow one, and a test may name a column."""
    driver = harness(test)
    names_none = driver.stackable or driver.null.needs_whole_series  # which reads only dates
    return names_none and isinstance(driver.null.law, Normal | StudentT | NormalMixture)


def _spread(total: int, count: int) -> list[int]:
    return [i * total // count for i in range(count)]


def _part(data: Data, n: int, p: int, *, in_order: bool) -> Data:
    """Evenly spaced columns and rows; the last rows, where their order matters."""
    table = data.table
    used = np.arange(data.n_samples) if data.positions is None else data.positions
    rows = np.arange(used[-n], used[-1] + 1) if in_order else used[_spread(len(used), n)]
    columns = [data.columns[i] for i in _spread(data.n_features, p)]
    # The dummy of an event, or of a group, may not vary in these rows.
    columns += [i for i in data.factor_columns if np.nanstd(table.values[rows, i]) > 0]
    part = Table(
        table.values[rows[:, None], columns],
        [f"{table.labels[i]}" for i in columns],
        None if table.index is None else table.index[rows],
    )
    return Data.split(part, part.labels[p:] or None, "omit")
