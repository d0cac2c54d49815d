"""Questions about returns that are also asked of measurements, where they make sense."""

from contextlib import nullcontext

from mvnfit._core.notices import collected
from mvnfit._report.questions.autocorrelation import IsItAutocorrelation
from mvnfit._report.questions.distribution import WhichDistribution
from mvnfit._report.questions.ellipticity import IsItElliptical


class Autocorrelation(IsItAutocorrelation):
    heading = "What about autocorrelation?"
    kinds = ("measurements",)

    def applies(self) -> bool:
        # Rows that are listed group by group, or that shift, only seem to be autocorrelated.
        return self.inquiry.is_plain_sample and self.inquiry.remedy is None


class Ellipticity(IsItElliptical):
    kinds = ("measurements",)
    is_aside = True

    def applies(self) -> bool:
        return self.inquiry.is_plain_sample

    def ask(self) -> None:
        # Rounding makes rows repeat, and the report has already said that the data are rounded.
        rounded = self.inquiry.verdict.get("name") == "rounding"
        with collected() if rounded else nullcontext():
            super().ask()


class Distribution(WhichDistribution):
    kinds = ("measurements",)
    is_aside = True

    def applies(self) -> bool:
        return self.inquiry.is_plain_sample
