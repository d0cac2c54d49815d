"""What a report may spend on simulation, and how it economises on large data.

Work is estimated from shapes alone, so that one table gives one report on every machine. It is
counted in the time that NumPy takes to draw one normal value. The baseline is the work of drawing
999 tables of the data's size.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from mvnfit._core.audience import option
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.runner import runner
from mvnfit._engine.statistic import Statistic
from mvnfit._input.data import Data
from mvnfit._report.figures import Fitted, attempt, not_run
from mvnfit._report.settings import DEFAULT_RESAMPLES, FEWEST_RESAMPLES, Settings
from mvnfit.base import BaseTest
from mvnfit.compose._shared_samples import procedure_for

# About two seconds. Data with a smaller baseline may spend this much for each baseline.
_UNIT = 1.7e8
_VERDICT_BASELINES, _LIST_BASELINES, _LATER_BASELINES = 5, 0.5, 0.4
_LIST_UNITS = 3.5
# From this baseline, that of about 5,000 values, the usual resamples would take seconds.
_HURRIED_UNITS = 0.029
# A sum over pairs of rows takes this many times its stated cost without wide vector units.
_PAIRS = 2.5
_ROWS_A_COLUMN = 50  # a part with fewer loses columns, not rows


def too_costly() -> Fitted:
    remedy = option("method", "monte_carlo")
    return Fitted(not_run(f"It would take too long on data this large; {remedy} runs everything."))


def _work(procedures: list[Procedure], n_resamples: int) -> float:
    """Estimate the work to simulate statistics of one null on the same samples."""
    first = procedures[0]
    n, p = first.statistic.setting.n_samples, first.statistic.setting.n_features
    # Two statistics of one class and cost, such as Mardia's, share their figures.
    distinct: dict[tuple[type, float], Statistic] = {
        (type(statistic), statistic.work()): statistic
        for procedure in procedures
        for statistic in getattr(procedure.statistic, "members", [procedure.statistic])
    }
    rows = max(statistic.settled_rows or n for statistic in distinct.values())
    # To draw and whiten, which only some nulls count in their cost.
    each = rows * p * 0.8 + max(rows * p * p / 220, first.work() - first.statistic.work())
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
    """Plan one resample, since a test refuses to plan a simulation that would take very long."""
    return procedure_for(clone(test).set_params(n_resamples=1), data)


def as_member(name: str, test: BaseTest, verdict: Fitted, data: Data) -> Fitted:
    """Fit a listed test. In place of simulating, a member takes the verdict's closed form of it."""
    pvalue = verdict.test.unadjusted_pvalues_.get(name)
    if pvalue is None or not _probe(test, data).n_resamples:
        return attempt(test.fit, data.table)
    fitted = attempt(test.set_params(method="analytic").fit, data.table)
    if fitted.test is not None:
        reject = pvalue <= test.significance
        fitted.figures.update(pvalue=pvalue, pvalue_is_bound=pvalue == 0, reject=reject)
        if call := verdict.figures.get("call"):
            fitted.figures["call"] = f"{call}.unadjusted_pvalues_[{name!r}]"
    return fitted


class Choice(NamedTuple):
    """``n_resamples`` is None where every test runs as it would on its own."""

    names: list[str]
    n_resamples: int | None


@dataclass(frozen=True)
class Budget:
    settings: Settings
    data: Data

    @property
    def _baseline(self) -> float:
        return 999 * self.data.n_samples * self.data.n_features

    @property
    def hurried(self) -> bool:
        """Whether to simulate as little as the level allows. Never, if the user chose how much."""
        chosen = self.settings.own_resamples or self.settings.battery.method != "auto"
        return not chosen and self._baseline >= _HURRIED_UNITS * _UNIT

    def is_cheap(self, procedure: Procedure) -> bool:
        return _alone(procedure) <= _UNIT / 2

    def allows(self, work: float) -> bool:
        """Whether a job that simulates nothing, such as fitting a model, is affordable."""
        return work <= self._allowed(max(_LIST_UNITS * _UNIT, self._baseline))

    def _allowed(self, work: float) -> float:
        """Allow more work where the user asks for more samples, or for a level that needs more."""
        battery, fewest = self.settings.battery, self.settings.fewest_resamples
        if battery.method == "monte_carlo":
            return np.inf
        return work * max(1, battery.n_resamples / DEFAULT_RESAMPLES, fewest / FEWEST_RESAMPLES)

    def choose(self, verdict: Procedure, procedures: Mapping[str, Procedure]) -> Choice:
        """Choose which tests of the first question to run. The verdict's members go first."""
        unit, fewest = max(_UNIT, self._baseline), self.settings.fewest_resamples
        usual = self._allowed(max(_LIST_UNITS * _UNIT, _LIST_BASELINES * self._baseline))
        members = [str(part.name) for part in verdict.statistic.parts[1:]]
        others = [name for name in procedures if name not in members]
        # A verdict in closed form gives its members their p-values too.
        apart = list(procedures) if verdict.n_resamples else others
        in_full = _alone(verdict) + sum(_alone(procedures[name]) for name in apart)
        if in_full <= usual and not self.hurried:
            return Choice(list(procedures), None)

        def work(names: list[str]) -> float:
            if not verdict.n_resamples:  # so there are no samples to share
                each = [procedures[name] for name in names if name in others]
                return sum(_work([one], fewest) for one in each if one.n_resamples)
            # A member with a closed form is still simulated for the verdict.
            simulated = [n for n in names if n in members or procedures[n].n_resamples]
            return _work([procedures[name] for name in simulated], fewest)

        chosen, most = list[str](), self._allowed(_VERDICT_BASELINES * unit)
        for name in members:
            if self.settings.own_tests or work([*chosen, name]) <= most:
                chosen.append(name)
        chosen = chosen or [min(members, key=lambda name: work([name]))]
        beside = self._baseline * (1 if verdict.n_resamples else _LIST_BASELINES)
        most = max(usual, work(chosen) + self._allowed(beside))
        for name in others:
            if work([*chosen, name]) <= most:
                chosen.append(name)
        return Choice(chosen, fewest)

    def affords(self, test: BaseTest, data: Data, baselines: float) -> bool:
        """Whether the test needs at most this many baselines, if need be with fewer samples."""
        return self._fits(test, data, baselines * max(_UNIT, self._baseline))

    def _fits(self, test: BaseTest, data: Data, work: float) -> bool:
        """Whether this work is enough. If so, give the test the resamples that it can afford."""
        allowed, fewest = self._allowed(work), self.settings.fewest_resamples
        probe = _probe(test, data)
        if not probe.n_resamples:
            test.method = "analytic"  # as "auto" would choose, unless it refused the size outright
        elif _work([probe], fewest) > allowed:
            return False
        elif self.hurried or _alone(procedure_for(test, data)) > allowed:
            test.n_resamples = fewest
        return True

    def fit(
        self, test: BaseTest, data: Data, units: float, for_all: float = 0, *, settle: bool = False
    ) -> Fitted:
        """Fit a later question's test to as much of the data as it can afford.

        It may spend ``units``, or ``for_all`` if that pays for all the data. A part is chosen
        without a look at the values, so the p-value stays valid. With ``settle``, a simulation
        stops once its decision is clear, unless the user chose the method.
        """
        work = max(units * _UNIT, _LATER_BASELINES * self._baseline)
        part, n, p = data, data.n_samples, data.n_features
        try:
            in_order = _probe(test, data).uses_row_order
            while not self._fits(test, part, max(work, for_all * _UNIT * (part is data))):
                if n > _ROWS_A_COLUMN * (p + data.n_factors):
                    n = int(float(f"{0.87 * n:.2g}"))
                elif p > 2 and _can_spare_columns(test):
                    p = int(0.85 * p)
                else:
                    return too_costly()
                part = _part(data, n, p, in_order=in_order)
        except ValueError as error:
            return Fitted(not_run(error))
        if settle and test.method == "auto":
            test.method = "sequential"
        if part is data:
            return attempt(test.fit, data.table)
        test.set_params(factors=part.table.labels[part.n_features :] or None)
        result = attempt(test.fit, part.table)
        result.figures.pop("call", None)  # which would take all the data
        result.figures["part"] = {"n_samples": part.n_samples, "n_features": part.n_features}
        return result


def _can_spare_columns(test: BaseTest) -> bool:
    """Whether the hypothesis holds for some of the columns too, and the test names none."""
    driver = runner(test)
    names_none = driver.stackable or driver.null.needs_whole_series  # which reads only dates
    return names_none and getattr(driver.null.law, "_has_own_margins", False)


def _spread(total: int, count: int) -> list[int]:
    return [i * total // count for i in range(count)]


def _part(data: Data, n: int, p: int, *, in_order: bool) -> Data:
    """Take evenly spaced columns and rows, or the last rows where their order matters."""
    table = data.table
    used = np.arange(data.n_samples) if data.positions is None else data.positions
    rows = np.arange(used[-n], used[-1] + 1) if in_order else used[_spread(len(used), n)]
    columns = [data.columns[i] for i in _spread(data.n_features, p)]
    # The dummy of an event, or of a group, may not vary in these rows.
    columns += [i for i in data.factor_columns if np.nanstd(table.values[rows, i]) > 0]
    part = replace(table.select(rows, columns), labels=[f"{table.labels[i]}" for i in columns])
    return Data.split(part, part.labels[p:] or None, "omit")
