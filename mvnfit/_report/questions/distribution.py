"""Which distribution fits best, and does it pass a test?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from mvnfit._core.notices import collected, issue
from mvnfit._input.data import Data
from mvnfit._report.figures import Record, not_run, passed, undecided
from mvnfit._report.inquiry import Inquiry, Question, Subject
from mvnfit._report.page import Picture, Section
from mvnfit._report.questions.normality import IsItNormal
from mvnfit._report.sections import reasons
from mvnfit._report.wording import cell, stated
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.nulls._resolve import as_null
from mvnfit.plotting import ChiSquareQQDisplay
from mvnfit.study._laws import _fit_figures

# Of the budget. All the data get more than a part does, since only they repeat the verdict.
_UNITS_FOR_ALL, _UNITS = 2.0, 0.8
_FIT_WORK = 5  # to fit the families, for each value and column

#: By its name in the JSON, each family and its name in a sentence.
_FAMILIES: dict[str, tuple[Any, str]] = {
    "normal": (Normal, "the normal distribution"),
    "t": (StudentT, "a t distribution with {df} degrees of freedom"),
    "mixture": (
        NormalMixture,
        "a normal mixture ({weight} of rows at {variance_ratio} times the variance)",
    ),
    "kotz": (Kotz, "a Kotz distribution with df = {df}"),
}


class WhichDistribution(Question):
    heading = "Which distribution?"

    def ask(self) -> None:
        if reason := self.inquiry.obstacle:
            self.record |= {"laws": [], "student_t": {"t_df": None, **not_run(reason)}}
            return
        for subject in self.inquiry.subjects:
            fits, doubts = [], {}
            for name in self._families(subject):
                with collected() as doubts[name]:
                    fits.append(best_fit(name, subject.data))
            fits.sort(key=lambda fit: fit["bic"])
            for fit in fits:
                fit["test"] = None
                if fit is fits[0] or fit["name"] == "t":  # no answer rests on the others' fits
                    fit["test"] = self._test(fit["name"], subject)
                    for warning in doubts[fit["name"]]:
                        issue(warning)
            subject.record["laws"] = fits
        student = next(fit for fit in self.record["laws"] if fit["name"] == "t")
        self.record["student_t"] = {"t_df": student["shape"]["df"], **student["test"]}

    def _families(self, subject: Subject) -> list[str]:
        """Where the normal distribution passes, the others are not worth a long fit."""
        n, p = subject.data.n_samples, subject.data.n_features
        settled = self.settings.asks_normality and passed(subject.record["verdict"])
        if settled and not self.budget.allows(_FIT_WORK * n * p * p):
            return ["normal", "t"]
        return list(_FAMILIES)

    def _test(self, family: str, subject: Subject) -> Record:
        """Run the test that would give the verdict, had the family been the user's null."""
        settings, null = self.settings, _FAMILIES[family][0]()
        if as_null(null) == settings.null and not settings.own_tests:
            return dict(subject.record["verdict"])
        battery = settings.configure(CombinedTest(), null=null, method=settings.battery.method)
        asked = replace(settings, battery=battery, own_tests=False)
        try:
            test = IsItNormal(Inquiry(asked, subject.data, [subject])).plan()[0]
        except ValueError as error:
            return not_run(error)
        return self.budget.fit(
            test, subject.data, _UNITS, _UNITS_FOR_ALL, settle=self.budget.hurried
        ).figures

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if reason := self.inquiry.obstacle:
            yield "law", f"no distribution could be fitted. {reason}", not_run(reason)
            return
        for subject in self.inquiry.subjects:
            best = subject.record["laws"][0]
            figures = best["test"]
            if figures["error"]:
                outcome = f"but was not tested. {figures['error']}"
            elif figures["reject"]:
                outcome = (
                    f"but is rejected ({stated(figures)}){subject.unless_autocorrelation(figures)}"
                )
            elif undecided(figures):
                outcome = f"but needs more simulated samples to be judged ({stated(figures)})"
            elif subject.record["ellipticity"]["reject"] and not passed(subject.stationary):
                outcome = (
                    f"but it is elliptical and they are not. Its own test gives {stated(figures)}"
                )
            else:
                outcome = f"and passes ({stated(figures)})"
            text = f"{_in_words(best)} fits {subject.name} best, {outcome}"
            yield f"{subject.prefix}law", text, figures

    def sections(self) -> list[Section]:
        return [] if self.inquiry.obstacle else [*map(self._section, self.inquiry.subjects)]

    def _section(self, subject: Subject) -> Section:
        fits, first = subject.record["laws"], subject is self.subject
        best = fits[0]
        table = [["Distribution", "Log-likelihood", "BIC above the best", "p-value"]] + [
            [
                _in_words(fit).partition(" ")[2],
                f"{fit['log_likelihood']:.1f}",
                f"{fit['bic'] - best['bic']:.1f}",
                cell(fit["test"]) if fit["test"] else "-",
            ]
            for fit in fits
        ]
        note = (
            "The best distribution and the t are tested by CombinedTest, which allows for the fit. "
            "compare_laws tests them all, and gives confidence intervals for their shapes."
        )
        if len(fits) < len(_FAMILIES):
            note += " The normal distribution passes, so the mixture and Kotz were not fitted."
        tested = {f"The test of {_in_words(fit)}": fit["test"] for fit in fits if fit["test"]}
        title = "Distributions" if first else f"Distributions of {subject.name}"
        section = Section(title, table=table, notes=[note, *reasons(tested)])
        if not first or best["name"] != "normal":
            null = _FAMILIES[best["name"]][0](**best["shape"])
            test = BaseTest(null=null, random_state=self.settings.battery.random_state)
            against = partial(ChiSquareQQDisplay._of, test, subject.data)
            caption = "The rows' distances, against the best distribution."
            section.pictures = [Picture(caption, against)]
        return section


def best_fit(family: str, data: Data) -> Record:
    """Fit the family to the data or their residuals, as ``compare_laws`` does."""
    fitted = _FAMILIES[family][0]()._fitted_to(data.samples)
    figures = _fit_figures(fitted, {}, data)
    shape = {name: figures[name] for name in fitted.get_params()}
    return {"name": family, "shape": shape} | {k: figures[k] for k in ("log_likelihood", "bic")}


def _in_words(fit: Record) -> str:
    shape = {name: f"{float(f'{value:.3g}'):,g}" for name, value in fit["shape"].items()}
    if "weight" in shape:
        shape["weight"] = f"{fit['shape']['weight']:.1%}"
    return _FAMILIES[fit["name"]][1].format(**shape)
