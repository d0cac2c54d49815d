"""Is it elliptical, whatever its tails?"""

from collections.abc import Iterator

from mvnfit._report.figures import Record, not_run
from mvnfit._report.inquiry import Question, Subject
from mvnfit._report.wording import claim
from mvnfit.compose import EllipticityTest

_UNITS = 2.2  # of the budget


class IsItElliptical(Question):
    heading = "Is it elliptical?"

    def ask(self) -> None:
        for subject in self.inquiry.subjects:
            subject.record["ellipticity"] = self._test(subject)

    def _test(self, subject: Subject) -> Record:
        if self.inquiry.obstacle:
            return not_run(self.inquiry.obstacle)
        if self.settings.asks_ellipticity:
            return dict(subject.record["verdict"])
        if subject.data.n_features == 1:
            return not_run("The question needs two columns or more.")
        test = self.settings.configure(EllipticityTest(), null=None)
        return self.budget.fit(test, subject.data, _UNITS, settle=self.budget.hurried).figures

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        for subject in self.inquiry.subjects:
            figures = subject.record["ellipticity"]
            text = claim(subject.name, figures, "an elliptical distribution", "are not elliptical")
            yield (
                f"{subject.prefix}ellipticity",
                text + subject.unless_autocorrelation(figures),
                figures,
            )
