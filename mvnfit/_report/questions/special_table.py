"""The verdict on a table that needs a test of its own, such as one of rating scales."""

from mvnfit._core.audience import either
from mvnfit._input.labels import column_name
from mvnfit._output.summary import format_df, format_pvalue
from mvnfit._report.figures import attempt
from mvnfit._report.inquiry import Question
from mvnfit._report.kinds import KINDS
from mvnfit._report.page import Section
from mvnfit._report.settings import title_of
from mvnfit._report.wording import join
from mvnfit.exceptions import DataError

#: What each subtest has found if it rejects. The ordinary tests speak for gaps and rounding.
_FINDINGS = {
    "within": "rows are not normal around their cluster's mean",
    "between": "the clusters' means are not normal",
    "tails": "extreme answers come together too {}",
    "coskewness": "answers agree more at one end of the scales than at the other",
    "distances": "some rows lie much further from the centre than others",
    "kurtosis": "the columns have heavy tails on average",
    "skewness": "some columns are skewed",
    "component_skewness": "something that many columns share is skewed",
    "component_shape": "the rows form groups or have outliers on the first principal components",
}
_HOW = {
    "clusters": "is applied both within the clusters and to their means",
    "wide": "is one that takes any number of columns. Check that each row is one observation",
    "ordinal": "asks whether each answer is a normal value that was cut into categories",
    "gaps": "fills the gaps in ten times, and its p-value allows for that",
    "rounding": "compares the data with normal samples that were rounded in the same way",
}
#: What to do if the test passes, and if it rejects.
_ADVICE = {
    "ordinal": (
        "treat the items as ordered categories: fit a factor or structural equation model to "
        "their polychoric correlations, as the WLSMV estimator in lavaan and Mplus does",
        "polychoric correlations may be biased here. Look for groups of respondents, or for people "
        "who give only extreme answers, and check that your results hold without them",
    ),
    "clusters": (
        "nothing here speaks against a mixed model with a random intercept for each cluster",
        "use standard errors that are robust to clustering, or transform the columns",
    ),
    "wide": (
        "nothing here speaks against methods that assume normality",
        "plot the first principal components, to look for groups of rows and for outliers. "
        "Transform any skewed columns, and test again",
    ),
}


class ItsOwnTest(Question):
    kinds = KINDS

    def applies(self) -> bool:
        return self.inquiry.own is not None

    def ask(self) -> None:
        own, about = self.inquiry.own, self.settings.about
        assert own is not None
        source = "X"
        if about.clusters is not None:
            name = about.grouped_by[0] if len(about.grouped_by) == 1 else None
            source += f", table[{name!r}]" if isinstance(name, str) else ", clusters"
        table = self.inquiry.given.table
        figures, self.test = attempt(lambda X: own.test.fit(X, about.clusters), table, source)
        if self.test is None:
            if own.required:
                raise DataError(figures["error"])
            self.warn("own_test", f"The verdict ignores that {own.reason}. {figures['error']}")
            return
        members = {name: part.pvalue for name, part in self.test.subtests_.items()}
        figures |= {"name": own.name, "members": members}
        if own.name in _ADVICE and figures["reject"]:
            failed = [name for name, pvalue in members.items() if pvalue <= self.settings.level]
            figures["findings"] = [self._finding(name) for name in failed]
        if own.name == "ordinal" and self.settings.imputes:
            self.warn("gaps", "OrdinalTest cannot impute, so it used only the complete rows.")
        self.record["own_test"] = figures

    def _finding(self, name: str) -> str:
        text, columns = _FINDINGS[name], []
        if name == "skewness":
            columns = self.test.skewed_columns_
        elif name in ("tails", "coskewness"):
            columns = self.test._worst[name == "coskewness"]
            text = text.format("often" if self.test.subtests_["tails"].statistic > 0 else "rarely")
        return f"{text}, most of all in {join([*map(column_name, columns)])}" if columns else text

    def remarks(self) -> dict[str, str]:
        if self.test is None or (own := self.inquiry.own) is None:
            return {}
        return {"own_test": f"Because {own.reason}, the test {_HOW[own.name]}."}

    def advice(self) -> list[str]:
        figures = self.record["own_test"]
        known = figures and figures["name"] in _ADVICE
        return [_ADVICE[figures["name"]][figures["reject"]]] if known else []

    def sections(self) -> list[Section]:
        if self.test is None or (own := self.inquiry.own) is None:
            return []
        table = [["Part", "Statistic", "df", "p-value"]] + [
            [
                name.replace("_", " ").capitalize() if own.name in _ADVICE else title_of(name),
                f"{part.statistic:.5g}",
                format_df(part.df),
                format_pvalue(part.pvalue, name in self.test._bounded),
            ]
            for name, part in self.test.subtests_.items()
        ]
        notes = ["Each part's p-value is adjusted for having run them all."]
        if not own.required:
            normal = either("null=Normal()", "--null normal")
            notes.append(f"For a verdict on the numbers as they stand, set {normal}.")
        return [Section("The test for this table", table=table, notes=notes)]
