"""Is changing volatility the cause? If it clusters, the GARCH innovations are tested too."""

import math
from collections.abc import Iterator

from mvnfit._input.order import require_time_order
from mvnfit._report.assets import call_on
from mvnfit._report.faults import kurtosis_ratio
from mvnfit._report.figures import Record, decided, not_run, passed
from mvnfit._report.garch import INNOVATIONS, garch_innovations
from mvnfit._report.inquiry import Question, Subject
from mvnfit._report.wording import stated
from mvnfit.compose._combined import CombinedTest, named_members

_UNITS = 2.0  # of the budget


class IsItVolatility(Question):
    heading = "Is it changing volatility?"

    def ask(self) -> None:
        self.record |= {"volatility": self._clustering(), "innovations": None}
        if not self.record["volatility"]["reject"]:
            return
        self.warn(
            "volatility",
            "Volatility clusters: rows far from the centre follow each other (Ljung-Box on ranked "
            "distances, 1% level). That alone makes heavy tails, so it can reject any "
            "distribution of independent rows.",
        )
        allowing = "verdict" if self.settings.allows_autocorrelation else "stationary"
        if not (passed(self.record[allowing]) or self.settings.garch):
            self.record["innovations"] = self._test_innovations()

    def _clustering(self) -> Record:
        dependence = self.inquiry.dependence
        if dependence is None:
            return not_run(self.inquiry.obstacle or "The rows are in groups, and have no dates.")
        pvalue = dependence.volatility_pvalue
        if math.isnan(pvalue):
            return not_run("There are too few rows.")
        if not dependence.clusters:  # which shows nothing, if rows are not neighbours in time
            try:
                index = self.subject.data.index
                require_time_order(index, "The search for clustering", reversible=True)
            except ValueError as error:
                return not_run(error)
        return decided(pvalue, pvalue == 0, dependence.clusters, method="analytic", n_resamples=0)

    def _test_innovations(self) -> Record:
        """Put the verdict's test to the innovations, and add them to the later questions."""
        try:
            data, models = garch_innovations(self.subject.data)
        except ValueError as error:
            return {"verdict": not_run(error)}
        members = named_members(self.settings.battery)
        test = CombinedTest([(name, members[name]) for name in self.record["verdict"]["members"]])
        fitted = self.budget.fit(
            self.settings.configure(test), data, _UNITS, settle=self.budget.hurried
        )
        record = {
            "verdict": fitted.figures,
            "kurtosis_ratio": kurtosis_ratio(data.samples),
            "garch": models,
        }
        self.inquiry.subjects.append(Subject(INNOVATIONS, data, record, "innovations_"))
        return record

    def calls(self) -> dict[str, str]:
        """Give the tests of the innovations, where those are the filter's own output."""
        record, given = self.record["innovations"], self.inquiry.given
        if not record or given.n_factors or given.complete is not None:
            return {}
        laws = record.get("laws")
        found = {
            "GARCH innovations": record["verdict"],
            "Ellipticity of the innovations": record.get("ellipticity"),
            "Distribution of the innovations": laws and laws[0]["test"],
        }
        calls = {k: call_on(each, "GARCHScaler().fit_transform(X)") for k, each in found.items()}
        return {name: call for name, call in calls.items() if call}

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        figures = self.record["volatility"]
        if innovations := self.record["innovations"]:
            figures = innovations["verdict"]
            text = f"volatility clusters, and {self.settings.verdict_on(INNOVATIONS, figures)}"
            if not figures["error"]:
                text += (
                    f": the filter takes kurtosis from {self.record['shape']['kurtosis_ratio']:.2f}"
                    f" to {innovations['kurtosis_ratio']:.2f} times that of normal data"
                )
        elif figures["error"]:
            text = f"it was not tested. {figures['error']}"
        elif self.settings.garch:
            still = "still clusters" if figures["reject"] else "no longer clusters"
            text = f"in {INNOVATIONS}, volatility {still} at the 1% level ({stated(figures)})"
        elif figures["reject"]:
            text = f"volatility clusters ({stated(figures)}), but autocorrelation can cause that"
        else:
            text = f"volatility does not cluster at the 1% level ({stated(figures)})"
        yield "volatility", text, figures
