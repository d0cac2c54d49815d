"""Does the departure matter for a MANOVA, and for a covariance model? And are spreads equal?"""

from collections.abc import Iterator

import numpy as np

from mvnfit._report import faults
from mvnfit._report.figures import Record
from mvnfit._report.inquiry import Question
from mvnfit._report.matters import RESAMPLES, covariance_model_rate, manova_rate
from mvnfit._report.page import Section
from mvnfit._report.spreads import UNEQUAL_ADVICE, box_figures, effect, on_manova, on_spreads
from mvnfit.compose import BoxMTest


class AreSpreadsEqual(Question):
    heading = "Are the groups' covariances equal?"
    kinds = ("measurements",)

    def applies(self) -> bool:
        if not self.inquiry.is_plain_sample:
            return False
        remedy = self.inquiry.remedy
        self.by = remedy.by if remedy and remedy.name == "groups" else self.inquiry.search.within
        return bool(self.by)

    def ask(self) -> None:
        self.record["spreads"] = box_figures(self.inquiry.search.fit(BoxMTest(), self.by))

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        yield "spreads", on_spreads(self.record["spreads"]), self.record["spreads"]


class DoesItMatter(Question):
    kinds = ("measurements",)

    def applies(self) -> bool:
        unequal = self.record["spreads"] and self.record["spreads"]["reject"]
        departs = self.settings.asks_normality and (self.inquiry.verdict["reject"] or unequal)
        return bool(departs and self.inquiry.is_plain_sample)

    def ask(self) -> None:
        search, remedy, level = self.inquiry.search, self.inquiry.remedy, self.settings.level
        by = remedy.by if remedy and remedy.name == "groups" else search.within
        samples, cells = search.samples, search.cells(by)
        values, seed = samples.white[0].T[cells >= 0], self.settings.battery.random_state
        # That of one common factor, or of uncorrelated columns where that would leave none.
        p = samples.n_features
        df = p * (p - 3) // 2 if p > 3 else p * (p - 1) // 2
        ratio = faults.kurtosis_ratio(samples)
        self.record["matters"] = {
            "groups": search.names(by),
            "manova_rate": manova_rate(values, cells[cells >= 0], level, seed),
            "covariance_model_df": df,
            "covariance_model_rate": covariance_model_rate(ratio, df, level) if df else np.nan,
        }

    def remarks(self) -> dict[str, str]:
        found, level = self.record["matters"], self.settings.level
        text = on_manova(found["manova_rate"], found["groups"], level)
        if found["covariance_model_df"]:
            rate = found["covariance_model_rate"]
            text += (
                f" The test of a covariance model, as in an SEM, {effect(rate, level)}: it would "
                f"reject a true model {'at least' if rate > 2 * level else 'about'} {rate:.0%} of "
                "the time."
            )
        return {"matters": f"Does it matter? {text}"}

    def advice(self) -> list[str]:
        found, limit, texts = self.record["matters"], 2 * self.settings.level, []
        if found["manova_rate"] > limit:
            one_group = "to test the means of the data as they stand, use a bootstrap test"
            texts.append(UNEQUAL_ADVICE if found["groups"] else one_group)
        if found["covariance_model_rate"] > limit:
            texts.append(
                "if you fit a covariance model to the data as they stand, use the Satorra-Bentler "
                "correction or the Bollen-Stine bootstrap"
            )
        return texts

    def sections(self) -> list[Section]:
        found = self.record["matters"]
        text = (
            "These rates are rough. For the test of the means, the report made the hypothesis "
            f"true, and resampled each group's rows {RESAMPLES} times."
        )
        if df := found["covariance_model_df"]:
            text += (
                " For the covariance model, it multiplied the chi-square by the kurtosis ratio, "
                f"with {df} df. A model with more degrees of freedom is affected more."
            )
        return [Section("How the consequences were estimated", notes=[text])]
