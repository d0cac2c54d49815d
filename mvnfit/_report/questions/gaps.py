"""Are values missing completely at random? If not, the complete rows are a biased sample."""

from collections.abc import Iterator

import numpy as np

from mvnfit._input.labels import column_name
from mvnfit._report.calls import columns_of
from mvnfit._report.figures import Record, attempt, passed
from mvnfit._report.inquiry import Question
from mvnfit._report.kinds import KINDS
from mvnfit._report.wording import claim, stated
from mvnfit.diagnostics import LittleMCARTest


class AreGapsRandom(Question):
    heading = "Are the gaps random?"
    kinds = KINDS

    def applies(self) -> bool:
        data = self.inquiry.given
        missing = np.isnan(data.table.values[:, data.columns])
        partly = (missing.any(axis=1) & ~missing.all(axis=1)).any()
        wanted = self.settings.kind == "measurements" or self.settings.imputes
        return bool(partly and wanted and len(missing) > data.n_features + 2)

    def ask(self) -> None:
        data = self.inquiry.given
        test = self.settings.for_side(LittleMCARTest(), data, factors=None, nan_policy="impute")
        source = columns_of("X", data.labels) if data.factor_columns else "X"
        table = data.table.select(slice(None), data.columns)
        self.record["gaps"], self.test = attempt(test.fit, table, source)

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        figures = self.record["gaps"]
        text = claim("they", figures, "", "")
        if passed(figures):
            text = f"they may be ({stated(figures)}, by Little's test)"
        elif figures["reject"]:
            lacking, other, side = self.test._clearest
            text = (
                f"no ({stated(figures)}, by Little's test): {column_name(lacking)} tends to be "
                f"missing where {column_name(other)} is {side}"
            )
        yield "gaps", text, figures

    def advice(self) -> list[str]:
        if not self.record["gaps"]["reject"]:
            return []
        return [
            "do not drop the incomplete rows from your analysis, since they differ from the "
            "others. Use full-information maximum likelihood or multiple imputation"
        ]
