"""Is it normal once autocorrelation is allowed for? Asked if a column is autocorrelated."""

from collections.abc import Iterator

from mvnfit._report.cautions import named
from mvnfit._report.figures import Record, passed
from mvnfit._report.inquiry import Question
from mvnfit._report.wording import claim
from mvnfit.compose import CombinedTest
from mvnfit.nulls import StationaryNormal

_UNITS = 2.0  # of the budget


class IsItAutocorrelation(Question):
    def ask(self) -> None:
        dependence, subject = self.inquiry.dependence, self.subject
        self.record["stationary"] = None
        if not (dependence and dependence.autocorrelated.any()):
            return
        self.warn(
            "autocorrelation",
            f"There is autocorrelation in {named(subject.data, dependence.autocorrelated)} "
            "(Ljung-Box on ranks, 1% level). Unless it is said to allow for that, a p-value "
            "assumes independent rows, and may be too small. If row order means nothing, ignore "
            "this.",
        )
        if self.settings.allows_autocorrelation:
            subject.stationary = self.record["verdict"]
            return
        test = self.settings.configure(CombinedTest(), null=StationaryNormal())
        figures = self.budget.fit(test, subject.data, _UNITS, settle=self.budget.hurried).figures
        self.record["stationary"] = subject.stationary = figures

    def advice(self) -> list[str]:
        if not (self.record["verdict"]["reject"] and passed(self.record["stationary"])):
            return []
        return ["Keep the normal model, but use tests and intervals that allow for autocorrelation"]

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if figures := self.record["stationary"]:
            text = claim(
                self.subject.name, figures, "a stationary normal process", "are not normal"
            )
            yield "stationary", f"allowing for autocorrelation, {text}", figures
