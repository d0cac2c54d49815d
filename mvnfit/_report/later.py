"""The questions after the first: is it time, is it elliptical, and which law is it?"""

import math
from dataclasses import dataclass
from typing import Any

from mvnfit._core.lazy import lazy
from mvnfit._input.data import Data
from mvnfit._math.leverage import informative
from mvnfit._report import faults
from mvnfit._report.budget import Budget
from mvnfit._report.running import Record, decided, not_run
from mvnfit._report.volatility import filtered
from mvnfit.base import BaseTest
from mvnfit.compose import CombinedTest, EllipticityTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.normality import AndersonDarlingTest, MardiaTest
from mvnfit.nulls import Elliptical, StationaryNormal
from mvnfit.nulls._base import NamedNull

# What each question may spend, in the budget's units.
_BATTERY, _ELLIPTICITY, _LAW = 2.0, 2.2, 0.8
# Ellipticity rejected this firmly refutes every law here with the same p-value.
_DECISIVE = 0.002

FAMILIES: dict[str, Any] = {"normal": Normal, "t": StudentT, "mixture": NormalMixture, "kotz": Kotz}


def under_stationarity(budget: Budget) -> Record:
    test = budget.settings.configure(CombinedTest(), null=StationaryNormal())
    return budget.run(test, budget.data, _BATTERY).figures


@dataclass(eq=False)
class Shape:
    """Whether one sample is elliptical, and which law it follows."""

    budget: Budget
    data: Data
    #: The figures of the user's own hypothesis on this sample.
    verdict: Record
    #: Those of the test that allows for autocorrelation, if the rows have any.
    stationary: Record | None = None

    def _run(self, test: BaseTest, units: float, null: Any, **own: Any) -> Record:
        test = self.budget.settings.configure(test, null=null, **own)
        return self.budget.run(test, self.data, units).figures

    def _or_stationary(self, figures: Record) -> Record:
        """A stationary normal process has normal rows, so it must be rejected too."""
        other = self.stationary
        if figures["error"] or other is None or other["error"]:
            return figures
        larger = max(figures, other, key=lambda each: each["pvalue"])
        taken = ("pvalue", "pvalue_is_bound", "reject", "part")
        own = {key: value for key, value in figures.items() if key != "part"}
        return own | {key: larger[key] for key in taken if key in larger}

    @lazy
    def _directions(self) -> Record:
        settings = self.budget.settings
        if isinstance(settings.null, Elliptical):
            return dict(self.verdict)
        if self.data.n_features == 1:
            return not_run("The question needs two columns or more.")
        return self._run(EllipticityTest(), _ELLIPTICITY, None)

    @lazy
    def _directions_at_half(self) -> Record:
        """A sequential test must be settled at the level at which it is used."""
        settings, figures = self.budget.settings, self._directions
        if figures["method"] != "sequential" or not settings.level / 2 < figures["pvalue"]:
            return figures
        return self._run(EllipticityTest(), _ELLIPTICITY, None, significance=settings.level / 2)

    def ellipticity(self) -> Record:
        return self._or_stationary(self._directions)

    def _test(self, family: str) -> Record:
        """An elliptical law says where directions lie and how far rows go. Both are tested.

        Twice the smaller p-value is valid, by Bonferroni's bound. So is a decisive one of the
        directions as it stands, provided that no doubled one is reported below twice that mark.
        """
        settings = self.budget.settings
        is_users = settings.law == FAMILIES[family]() and not isinstance(settings.null, NamedNull)
        if is_users or (family == "normal" and settings.asks_normality):
            return dict(self.verdict)
        directions, decisive = self._directions_at_half, min(_DECISIVE, settings.level / 2)
        if not directions["error"]:
            pvalue = directions["pvalue"] * (1 if directions["pvalue"] <= decisive else 2)
            # The distances could lower a bound, but not change the answer.
            if pvalue <= decisive or (directions["pvalue_is_bound"] and pvalue <= settings.level):
                return _of_law(directions, pvalue, True, settings.level)
        members = [
            ("distances", AndersonDarlingTest()),
            ("kurtosis", MardiaTest(moment="kurtosis")),
        ]
        null = FAMILIES[family]()
        if directions["error"]:
            members.append(("skewness", MardiaTest(moment="skewness")))
            return self._run(CombinedTest(members), _LAW, null)
        distances = self._run(CombinedTest(members), _LAW, null, significance=settings.level / 2)
        if distances["error"] and 2 * directions["pvalue"] > settings.level:
            return distances
        ran = [figures for figures in (distances, directions) if not figures["error"]]
        least = min(ran, key=lambda figures: figures["pvalue"])
        pvalue = min(1, 2 * max(least["pvalue"], decisive))
        bound = least["pvalue_is_bound"] or least["pvalue"] < decisive or len(ran) == 1
        parts = [figures["part"] for figures in ran if "part" in figures]
        part = {"part": min(parts, key=lambda part: math.prod(part.values()))} if parts else {}
        return _of_law(least, pvalue, bound, settings.level) | part

    def laws(self) -> list[Record]:
        """By BIC, best first. The best is tested, and so is the t law."""
        fits = [fit_of(family, self.data) for family in FAMILIES]
        fits.sort(key=lambda fit: fit["bic"])
        for fit in fits:
            tested = fit is fits[0] or fit["name"] == "t"
            fit["test"] = self._or_stationary(self._test(fit["name"])) if tested else None
        return fits


def _of_law(source: Record, pvalue: float, bound: bool, level: float) -> Record:
    kept = ("statistic", "method", "n_resamples", "part")
    return decided(pvalue, bound, pvalue <= level, **{k: source[k] for k in kept if k in source})


def fit_of(family: str, data: Data) -> Record:
    """The family's best law for the data, or for its residuals."""
    residuals = data.samples.residuals[0].T[informative(data.samples)]
    law = FAMILIES[family]().fit(residuals)
    return {
        "name": family,
        "shape": {name: getattr(law, f"{name}_") for name in law.get_params()},
        "log_likelihood": law.score(residuals) * len(residuals),
        "bic": law.bic(residuals),
    }


def after_garch(budget: Budget, verdict: BaseTest) -> tuple[Record, Data | None]:
    """The verdict's test, and the later questions, on the innovations."""
    try:
        data, models = filtered(budget.data)
    except ValueError as error:
        return {"verdict": not_run(error)}, None
    figures = budget.run(budget.settings.configure(verdict), data, _BATTERY).figures
    shape = Shape(budget, data, figures)
    return {
        "verdict": figures,
        "kurtosis_ratio": faults.kurtosis_ratio(data.samples),
        "garch": models,
        "ellipticity": shape.ellipticity(),
        "laws": shape.laws(),
    }, data
