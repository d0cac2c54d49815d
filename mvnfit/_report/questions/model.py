"""Which is the simplest model of the returns that passes a test?"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from mvnfit._core.notices import collected
from mvnfit._input.data import Data
from mvnfit._report import assets
from mvnfit._report.budget import too_costly
from mvnfit._report.dependence import Dependence
from mvnfit._report.figures import Record, not_run, passed
from mvnfit._report.garch import INNOVATIONS
from mvnfit._report.inquiry import Question
from mvnfit._report.page import Section
from mvnfit._report.sections import reasons
from mvnfit._report.wording import cell, join, stated
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest, EllipticityTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT, StudentTCopula
from mvnfit.preprocessing import DCCWhitener, GARCHScaler
from mvnfit.risk import ReturnModel

# Of the budget. A copula is refitted to every simulated sample, and so is given more.
_UNITS, _COPULA_UNITS = 2.0, 12.0
# The work to fit a model: for each value, and with DCC for each value and column.
_FIT_WORK, _DCC_WORK = 300, 50
_FEWEST_ROWS = 200  # for a copula or DCC, whose many parameters fewer rows cannot tell apart

_DISTRIBUTIONS: dict[str, tuple[Any, str]] = {
    "normal": (Normal(), "the normal distribution"),
    "t": (StudentT(), "a t distribution"),
    "mixture": (NormalMixture(), "a normal mixture"),
    "kotz": (Kotz(), "a Kotz distribution"),
    "copula": (StudentTCopula(skewed=True), "a skewed t copula"),
}
_FILTERS: dict[str, tuple[list[Any], str]] = {
    "none": ([], ""),
    "garch": ([GARCHScaler()], " with GARCH volatilities"),
    "dcc": ([GARCHScaler(), DCCWhitener()], " with GARCH volatilities and DCC correlations"),
    "gjr_dcc": (
        [GARCHScaler(leverage=True), DCCWhitener()],
        " with GJR volatilities and DCC correlations",
    ),
}
_MISSES = {
    "skewness": "the joint skewness",
    "kurtosis": "the weight of the joint tails",
    "doornik_hansen": "the shapes of single columns",
    "royston": "the shapes of single columns",
    "column_kurtosis": "the tails of single columns",
    "anderson_darling": "the spread of the rows' distances from the centre",
}


class Model(NamedTuple):
    """A candidate, by the names of its parts."""

    distribution: str
    filter: str

    @classmethod
    def of(cls, record: Record) -> "Model":
        return cls(record["distribution"], record["filter"])

    @property
    def words(self) -> str:
        return _DISTRIBUTIONS[self.distribution][1] + _FILTERS[self.filter][1]

    @property
    def estimator(self) -> ReturnModel:
        distribution, steps = _DISTRIBUTIONS[self.distribution][0], _FILTERS[self.filter][0]
        return ReturnModel(distribution, steps or ())


class WhichModel(Question):
    heading = "Which model?"

    def ask(self) -> None:
        self.record["model"] = None
        explained = self.record["verdict"]["reject"] and passed(self.subject.stationary)
        if assets.why_not_returns(self.inquiry) or explained:  # no candidate has autocorrelation
            return
        self.returns = assets.returns_of(self.inquiry.given)
        #: What is known of the shocks that each filter leaves, by distribution or "ellipticity".
        self.known: dict[str, Record] = {name: {} for name in _FILTERS}
        self._recall()
        tried = []
        for model in self._candidates():
            with collected() as heard:
                tried.append(self._try(model))
            tried[-1]["warnings"] = assets.in_words(heard, self.returns.labels)
            if tried[-1]["passes"]:
                break
        rejected = [each for each in tried if _decisive(each)["reject"]]
        closest = min(rejected, key=lambda each: each["bic"], default=None)
        self.record["model"] = {
            "chosen": tried[-1] if tried[-1]["passes"] else closest,
            "tried": tried,
        }

    def _recall(self) -> None:
        """Take over the earlier answers that are about these returns, or their innovations."""
        for subject in () if self.inquiry.given.n_factors else self.inquiry.subjects:
            known = self.known["garch" if subject.name == INNOVATIONS else "none"]
            if self.settings.asks_normality and not self.settings.own_tests:
                known["normal"] = subject.record["verdict"]
            known |= {fit["name"]: fit["test"] for fit in subject.record["laws"] if fit["test"]}
            known["ellipticity"] = subject.record["ellipticity"]

    def _candidates(self) -> list[Model]:
        """List the models from the simplest. Clustered volatility rules out independent rows."""
        same = self.returns is self.subject.data
        dependence = self.inquiry.dependence if same else Dependence.of(self.returns, self.settings)
        first = "garch" if dependence and dependence.clusters else "none"
        names = ["normal", "t", *(n for n in ("mixture", "kotz") if n in self.known[first])]
        last = [Model("t", "dcc"), Model("copula", "gjr_dcc")]
        last = last if first == "garch" else [Model("copula", "none")]
        enough = self.returns.n_features > 1 and self.returns.n_samples >= _FEWEST_ROWS
        return [Model(name, first) for name in names] + last * enough

    def _try(self, model: Model) -> Record:
        record: Record = model._asdict() | {"model": assets.in_python(model.estimator)}
        record |= {"bic": math.nan, "test": None, "ellipticity": None, "passes": False}
        n, p = self.returns.n_samples, self.returns.n_features
        if not self.budget.allows(n * p * (_FIT_WORK + _DCC_WORK * p * ("dcc" in model.filter))):
            return record | {"test": too_costly().figures}
        table = self.returns.table
        try:
            fitted = model.estimator.fit(table if model.filter != "none" else self.returns.values.T)
            values = table.values
            for step in fitted.steps_:
                values = step.transform(values)
            shocks = Data.split(replace(table, values=values), None, "omit")
        except ValueError as error:
            return record | {"test": not_run(error)}
        record["bic"] = math.log(n) * fitted.n_parameters_ - 2 * fitted.log_likelihood_
        known, elliptical = self.known[model.filter], model.distribution != "copula" and p > 1

        def figures(name: str, test: BaseTest, units: float) -> Record:
            if name not in known:
                test = self.settings.configure(test, null=test.null, factors=None)
                known[name] = self.budget.fit(test, shocks, units, settle=True).figures
            return dict(known[name])

        refuted = elliptical and known.get("ellipticity", {}).get("reject")
        if model.distribution in known or not refuted:
            test = CombinedTest(null=fitted.distribution)
            units = _COPULA_UNITS if model.distribution == "copula" else _UNITS
            record["test"] = figures(model.distribution, test, units)
        if elliptical and (refuted or passed(record["test"])):
            record["ellipticity"] = figures("ellipticity", EllipticityTest(), _UNITS)
        return record | {"passes": passed(_decisive(record))}

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if not (record := self.record["model"]):
            return
        chosen, tried = record["chosen"], record["tried"]
        who = "the assets' returns" if self.inquiry.given.n_factors else "the returns"
        figures = _decisive(chosen or tried[0])
        if not chosen:
            text = f"no model of {who} could be judged. {figures['error'] or 'Raise n_resamples.'}"
        elif chosen["passes"]:
            text = (
                f"the simplest model of {who} that passes is {Model.of(chosen).words} "
                f"({stated(figures)})"
            )
        else:
            tested = sum(not _decisive(each)["error"] for each in tried)
            text = (
                f"no model of {who} passes, of {tested} tested. The closest by BIC is "
                f"{Model.of(chosen).words}, which misses {self._misses(chosen)} ({stated(figures)})"
            )
        yield "model", text, figures

    def _misses(self, tried: Record) -> str:
        test, found = tried["test"], []
        if test and test["reject"]:
            most = max(self.settings.level, min(test["members"].values()))
            found = [_MISSES.get(k, k) for k, pvalue in test["members"].items() if pvalue <= most]
        if tried["ellipticity"] and tried["ellipticity"]["reject"]:
            found.append("tails or skew that differ by direction")
        return join(list(dict.fromkeys(found)))

    def advice(self) -> list[str]:
        chosen = self.record["model"] and self.record["model"]["chosen"]
        if not chosen or Model.of(chosen) == ("normal", "none"):
            return []
        caveat = "" if chosen["passes"] else ", and treat it as an approximation"
        return [f"To simulate these returns, use {chosen['model']}{caveat}"]

    def calls(self) -> dict[str, str]:
        if not (chosen := self.record["model"] and self.record["model"]["chosen"]):
            return {}
        data = assets.returns_in_python(self.inquiry.given)
        if data and (steps := _FILTERS[chosen["filter"]][0]):
            data = f"make_pipeline({', '.join(map(assets.in_python, steps))}).fit_transform({data})"
        call = assets.call_on(_decisive(chosen), data)
        return {"Model": call} if call else {}

    def sections(self) -> list[Section]:
        if not (record := self.record["model"]) or len(tried := record["tried"]) == 1:
            return []
        least = min((each["bic"] for each in tried if not math.isnan(each["bic"])), default=0)
        table = [["Model", "BIC above the best", "p-value", "Elliptical, p-value"]] + [
            [
                Model.of(each).words.partition(" ")[2],
                "-" if math.isnan(each["bic"]) else f"{each['bic'] - least:.1f}",
                *(cell(each[key]) if each[key] else "-" for key in ("test", "ellipticity")),
            ]
            for each in tried
        ]
        note = (
            "Models are tried from the simplest, until one passes. CombinedTest tests the shocks "
            "that a model's filters leave, which must be elliptical too unless it has a copula. "
            "This quick check takes the filters as known, and rejects a true model up to three "
            "times as often as the level says. compare_laws refits them, and keeps its level. A "
            "pass does not show that the shocks are independent."
        )
        tests = {f"The test of {Model.of(each).words}": _decisive(each) for each in tried}
        doubts = record["chosen"]["warnings"] if record["chosen"] else []
        return [Section("Models", table=table, notes=[note, *reasons(tests), *doubts])]


def _decisive(tried: Record) -> Record:
    """Return the figures that a candidate's outcome rests on."""
    test, ellipticity = tried["test"], tried["ellipticity"]
    only_ellipticity = ellipticity and ellipticity["reject"] and not (test and test["reject"])
    return dict(ellipticity if only_ellipticity else test)
