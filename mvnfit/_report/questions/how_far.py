"""How far from normal is it? On a large sample, a test rejects even a slight departure."""

from mvnfit._core.notices import collected
from mvnfit._report import faults
from mvnfit._report.calls import function_call
from mvnfit._report.figures import Record
from mvnfit._report.inquiry import Question
from mvnfit._report.kinds import KINDS
from mvnfit._report.page import Section
from mvnfit.diagnostics import tail_ratio
from mvnfit.normality import MardiaTest


def tails_in_words(ratio: float) -> str:
    """Grade a kurtosis ratio by what it does to a test of a covariance model with 20 df.

    At 1.1, that test's false rejections have doubled. At 1.5, they have risen to 40%.
    """
    size = max(ratio, 1 / ratio)
    if size < 1.1:
        return "Their tails are close to normal, though."
    weight = "heavier" if ratio > 1 else "lighter"
    return f"Their tails are {'much ' * (size >= 1.5)}{weight} than normal."


class HowFar(Question):
    kinds = KINDS

    def applies(self) -> bool:
        return not self.inquiry.obstacle

    def ask(self) -> None:
        battery, data = self.settings.battery, self.subject.data
        self.options: Record = {"factors": battery.factors, "nan_policy": battery.nan_policy}
        with collected():  # the report has warned of any gaps
            tails = tail_ratio(data.table, **self.options)
        self.record["shape"] |= faults.mardia(data.samples) | {"tail_ratio": tails._asdict()}

    def remarks(self) -> dict[str, str]:
        shape, name = self.record["shape"], self.record["verdict"].get("name")
        start = {
            "ordinal": "With the answers taken as numbers, kurtosis",
            "gaps": "In the complete rows, kurtosis",
        }.get(name, "Kurtosis")
        return {
            "how_far": f"How far from normal? {start} is {shape['kurtosis_ratio']:.2f} times that "
            f"of normal data, and skewness is {shape['b1'] / shape['b1_expected']:.1f} times that "
            f"of the average normal sample. {shape['tail_ratio']['ratio']:.1f}% of the rows lie "
            "outside the ellipse that should leave out 1%."
        }

    def calls(self) -> dict[str, str]:
        mardia = self.settings.call(MardiaTest(method="analytic", **self.options))
        return {
            "b1 and b2, in skewness_ and kurtosis_": mardia,
            "Tail ratio": function_call("tail_ratio", "X", **self.options),
        }

    def sections(self) -> list[Section]:
        shape = self.record["shape"]
        tails = "{ratio:.1f} ({low:.1f} to {high:.1f})".format(**shape["tail_ratio"])
        table = [
            ["Measure", "Here", "If normal"],
            ["Mardia's skewness, b1", f"{shape['b1']:.3f}", f"{shape['b1_expected']:.3f}"],
            ["Mardia's kurtosis, b2", f"{shape['b2']:.3f}", f"{shape['b2_expected']:.3f}"],
            ["Kurtosis ratio", f"{shape['kurtosis_ratio']:.2f}", "1"],
            ["Tail ratio (95% interval)", tails, "1"],
        ]
        note = (
            "The last column is the mean in normal samples of this size. The tail ratio is the "
            "share of rows outside the 99% ellipse, divided by 1%."
        )
        return [Section("Distance from normal", table=table, notes=[note])]
