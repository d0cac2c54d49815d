"""Is it normal, or does it follow the user's null? This gives the report's verdict."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.base import clone

from mvnfit._core.audience import option
from mvnfit._engine.procedure import Procedure
from mvnfit._report import faults
from mvnfit._report.budget import as_member, too_costly
from mvnfit._report.calls import python_of
from mvnfit._report.figures import Fitted, Record, attempt, not_run, passed, undecided
from mvnfit._report.inquiry import Question
from mvnfit._report.page import Picture, Section
from mvnfit._report.sections import reasons, table_of_tests
from mvnfit._report.settings import title_of
from mvnfit._report.wording import count, departures, join, stated
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.compose._shared_samples import SharedSamples, procedure_for
from mvnfit.diagnostics import DAgostinoTest, MahalanobisOutliers
from mvnfit.exceptions import DataError
from mvnfit.normality import MardiaTest
from mvnfit.plotting import CellCountsDisplay, ChiSquareQQDisplay, ProbabilityPlotDisplay
from mvnfit.preprocessing import MarketModelResidualizer

# The tests that say where and how normality fails. No member of a CombinedTest has such a name.
_COLUMNS, _SHAPE = "__columns", "__shape"
_MOMENTS = ("skewness", "kurtosis")
# From here one column's K² follows its chi-square, however many columns there are.
_LONG_COLUMN = 2000
_MOST_PANELS = 12


class IsItNormal(Question):
    kinds = ("returns", "measurements")

    def ask(self) -> None:
        settings, data = self.settings, self.subject.data
        self.heading = "Is it normal?"
        if not settings.asks_normality:
            self.heading = f"Is it true that {settings.null.in_words('rows')}?"
        if self.inquiry.obstacle:
            self.record |= {
                "verdict": not_run(self.inquiry.obstacle) | {"members": {}},
                "tests": [],
                "shape": dict.fromkeys(("kurtosis_ratio", "skewness_pvalue", "kurtosis_pvalue")),
                "columns": [],
                "rows": dict.fromkeys(("cutoff", "n_outliers", "kurtosis_ratio_without"))
                | {"furthest": []},
            }
            return
        self.verdict = self._fit_all()
        figures, shape = self.verdict.figures, self.fits.get(_SHAPE, self.verdict).test
        if figures["error"]:
            raise DataError(figures["error"])
        if undecided(figures):
            settings.require_reach(figures["n_resamples"])
        parts = shape.subtests_ if shape else {}
        self.record |= {
            "verdict": figures,
            "tests": [{"name": name, **self.fits[name].figures} for name in settings.listed()],
            "shape": {
                "kurtosis_ratio": faults.kurtosis_ratio(data.samples),
                **{f"{k}_pvalue": parts[k].pvalue if k in parts else np.nan for k in _MOMENTS},
                **{
                    f"{k}_pvalue_is_bound": k in shape._bounded if k in parts else None
                    for k in _MOMENTS
                },
            },
            "columns": faults.each_column(data, self.fits[_COLUMNS], settings.level),
            "rows": faults.furthest_rows(data, settings.level),
        }

    def _tests(self) -> dict[str, BaseTest]:
        """Return every test to fit beside the verdict, with the report's settings."""
        settings = self.settings
        wanted = {_COLUMNS: DAgostinoTest(), **settings.listed()}
        sequential = settings.battery.method == "sequential"
        if not {*_MOMENTS} <= wanted.keys() or settings.own_tests or sequential:
            wanted[_SHAPE] = MardiaTest()
        tests = {name: settings.configure(test) for name, test in wanted.items()}
        for name, test in tests.items() if sequential else ():
            # Stopping settles a test's verdict, not its parts. And a closed form is quicker still.
            if name in (_COLUMNS, _SHAPE) or self._has_closed_form(test):
                test.set_params(method="auto")
        return tests

    def _has_closed_form(self, test: BaseTest) -> bool:
        try:
            automatic = clone(test).set_params(method="auto")
            return not procedure_for(automatic, self.subject.data).n_resamples
        except ValueError:
            return False

    def plan(self) -> tuple[CombinedTest, dict[str, BaseTest], int | None]:
        """Return the verdict's test, the others that can run, and their resamples if fewer."""
        data, tests, procedures = self.subject.data, self._tests(), dict[str, Procedure]()
        self.fits: dict[str, Fitted] = {}
        for name, test in tests.items():
            try:
                procedures[name] = procedure_for(test, data)
            except ValueError as error:
                self.fits[name] = Fitted(not_run(error))
        chosen, fewer = self.budget.choose(procedure_for(self._combined(None), data), procedures)
        if fewer:
            # One column in many can be found only with enough samples to survive the adjustment.
            many = data.n_features > self.settings.level * (fewer + 1) and _COLUMNS in procedures
            for name, test in tests.items():
                if not (name == _COLUMNS and many and self.budget.is_cheap(procedures[name])):
                    test.set_params(n_resamples=fewer)
            if _COLUMNS in procedures and self._columns_are_long():
                tests[_COLUMNS].set_params(method="analytic")
                chosen.append(_COLUMNS)
            self._leave_out([name for name in procedures if name not in chosen])
        return self._combined(fewer), {k: t for k, t in tests.items() if k not in self.fits}, fewer

    def _fit_all(self) -> Fitted:
        """Fit the tests that the budget allows, and return the verdict."""
        planned, tests, fewer = self.plan()
        data = self.subject.data
        if not procedure_for(planned, data).n_resamples:
            verdict = attempt(planned.fit, data.table)
            if verdict.test is not None:
                self.fits |= {name: as_member(name, t, verdict, data) for name, t in tests.items()}
                return verdict
        shared = SharedSamples(planned, tests.values(), data, exactly=not fewer)
        self.fits |= {name: attempt(shared.fit, test) for name, test in tests.items()}
        usable = self._combined(fewer)
        none_failed = len(named_members(usable)) == len(named_members(planned))
        return attempt(shared.fit, planned if none_failed else usable)

    def _combined(self, n_resamples: int | None) -> CombinedTest:
        """Combine the members that have not failed, or been left out."""
        members = named_members(self.settings.battery)
        errors = {name: self.fits[name].figures["error"] for name in members if name in self.fits}
        usable = [(name, test) for name, test in members.items() if not errors.get(name)]
        if not usable:
            raise DataError(next(iter(errors.values())))
        test = self.settings.configure(type(self.settings.battery)(usable))
        return test.set_params(n_resamples=n_resamples or test.n_resamples)

    def _columns_are_long(self) -> bool:
        data, null = self.subject.data, self.settings.null
        if data.n_samples < max(_LONG_COLUMN, 50 * data.n_factors) or not null.admits_closed_form:
            return False
        statistic = procedure_for(DAgostinoTest(), data).statistic
        return not null.spoils_closed_form(statistic, data.samples)[0]

    def _leave_out(self, names: list[str]) -> None:
        self.fits |= {name: too_costly() for name in names}
        if titles := [title_of(name) for name in names if name not in (_COLUMNS, _SHAPE)]:
            remedy = option("method", "monte_carlo")
            self.warn("cost", f"Left out for cost: {join(titles, 20)}. {remedy} runs every test.")

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        figures = self.record["verdict"]
        if figures["error"] or undecided(figures):
            text = self.settings.verdict_on(self.subject.name, figures)
        elif figures["reject"]:
            how = "; ".join(figures.get("findings", ())) or self._how_it_fails()
            text = f"No ({stated(figures)}): {how}"
        else:
            rows = count(self.record["data"]["n_samples"], "row")
            text = f"It may be ({stated(figures)}), but with {rows} a small departure can go unseen"
        yield "verdict", text, figures

    def _how_it_fails(self) -> str:
        record, settings = self.record, self.settings
        shape, normal = record["shape"], settings.rows_are_normal and self.inquiry.is_plain_sample
        failed = {k: normal and shape[f"{k}_pvalue"] <= settings.level for k in _MOMENTS}
        if normal and not settings.own_tests:
            # With few samples, no kurtosis can survive the allowance for the verdict's other tests.
            alone = [test for test in record["tests"] if test["name"] == "kurtosis"]
            failed["kurtosis"] |= any(test["reject"] and test["pvalue_is_bound"] for test in alone)
        tails = shape["kurtosis_ratio"] if failed["kurtosis"] else None
        members = [
            title_of(k) for k, p in record["verdict"]["members"].items() if p <= settings.level
        ]
        columns = [
            each["name"] for each in faults.by_departure(record["columns"]) if each["reject"]
        ]
        how = "; ".join(
            departures(tails, failed["skewness"], columns * self.inquiry.is_plain_sample)
        )
        return how or f"it is rejected by {join(members) or 'the tests together'}"

    def advice(self) -> list[str]:
        if not (passed(self.record["verdict"]) and self.inquiry.is_plain_sample):
            return []
        return [f"nothing here speaks against methods that assume {self.settings.hypothesis}"]

    def calls(self) -> dict[str, str]:
        named = {"The verdict": self.record["verdict"]}
        named |= {title_of(test["name"]): test for test in self.record["tests"]}
        found = {name: figures["call"] for name, figures in named.items() if "call" in figures}
        if not self.inquiry.obstacle:
            found["Columns"] = self.fits[_COLUMNS].figures.get("call")
            battery, level = self.settings.battery, self.settings.level
            gaps, source = battery.nan_policy, "X"
            if battery.factors is not None:
                step = MarketModelResidualizer(battery.factors, nan_policy=gaps)
                source = f"{python_of(step)}.fit_transform(X)"
            chance = float(f"{level / self.subject.data.n_samples:.4g}")
            rows = MahalanobisOutliers(significance=chance, nan_policy=gaps)
            found["Furthest rows, in dist_"] = self.settings.call(rows, source)
        return {name: call for name, call in found.items() if call}

    def sections(self) -> list[Section]:
        if self.inquiry.obstacle:
            return []
        record, data = self.record, self.subject.data
        columns = faults.columns_section(record)
        statistics = np.array([column["statistic"] for column in record["columns"]])
        worst = [data.columns[i] for i in np.argsort(-statistics, kind="stable")[:_MOST_PANELS]]
        caption = "The columns that depart most. A normal column follows the line."
        columns.pictures = [
            Picture(caption, partial(ProbabilityPlotDisplay._of, data, worst, "blom"))
        ]
        tests = self._tests_section()
        if self.inquiry.own and record["own_test"]:
            tests.title = "Ordinary tests"
            tests.paragraphs = [
                f"These tests, and those below, do not allow for the fact that "
                f"{self.inquiry.own.reason}. They use the complete rows as they stand, and can "
                "reject for that reason alone."
            ]
        return [tests, columns, faults.rows_section(record)]

    def _tests_section(self) -> Section:
        tests = {title_of(test["name"]): test for test in self.record["tests"]}
        verdict = self.verdict.figures
        drawn = verdict["n_resamples"]
        note = (
            f"{'The combined test' if self.record['own_test'] else 'The verdict'} "
            f"({stated(verdict)}) joins {join([*map(title_of, verdict['members'])], 20)}, and "
            "allows for having tried them all. It is from "
            f"{f'{drawn:,} simulated samples' if drawn else 'a formula, not a simulation'}. The "
            "p-values above are each test's own; ≤ marks one that more simulation could lower."
        )
        pictures = [
            Picture(
                "Each row's distance from the centre. Under the null, points stay near the grey "
                "band.",
                partial(ChiSquareQQDisplay._of, self.verdict.test, self.subject.data),
            )
        ]
        cells = self.fits.get("rao_robson", Fitted({})).test
        if hasattr(cells, "observed_"):
            counts = partial(CellCountsDisplay, observed=cells.observed_, expected=cells.expected_)
            pictures.append(
                Picture("Rows between concentric ellipses, from the centre out.", counts)
            )
        table = table_of_tests(tests, self.settings.level)
        return Section("Tests", table=table, notes=[note, *reasons(tests)], pictures=pictures)
