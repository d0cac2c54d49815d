"""Where is the departure: in which columns, in which weighted sum of them, and in which rows?"""

from functools import partial

from mvnfit._input.labels import column_name
from mvnfit._report import faults
from mvnfit._report.figures import Record
from mvnfit._report.inquiry import Question
from mvnfit._report.kinds import KINDS
from mvnfit._report.page import Picture, Section
from mvnfit._report.wording import cell, count, join
from mvnfit.compose import DirectionTest
from mvnfit.plotting import DirectionDisplay

_UNITS = 0.4  # of the budget
_SHAPES = {"skewed": "skewed", "heavy": "heavy-tailed", "light": "flat or split in two"}


class Where(Question):
    kinds = KINDS

    def applies(self) -> bool:
        # The ordinary tests of columns and rows mean nothing for scales or for clusters.
        return self.inquiry.is_plain_sample

    def ask(self) -> None:
        settings, data = self.settings, self.subject.data
        if not (self.inquiry.verdict["reject"] and settings.asks_normality and data.n_features > 1):
            return
        test = settings.for_side(DirectionTest(), data, n_resamples=settings.fewest_resamples)
        figures, self.test = self.budget.fit(test, data, _UNITS)
        parts = self.test.subtests_ if self.test else {}
        self.record["directions"] = figures | {
            "found": [
                {
                    "name": name,
                    "columns": [*map(column_name, self.test.columns_[name])],
                    "pvalue": part.pvalue,
                    "pvalue_is_bound": name in self.test._bounded,
                }
                for name, part in sorted(parts.items(), key=lambda item: item[1].pvalue)
                if part.pvalue <= settings.level
            ]
        }

    @property
    def _found(self) -> list[Record]:
        return list(self.record["directions"]["found"]) if self.record["directions"] else []

    @property
    def _far_rows(self) -> str:
        rows = self.record["rows"]
        names = [row["label"] for row in rows["furthest"] if row["outlier"]]
        if rows["n_outliers"] > 3:
            return f"{rows['n_outliers']:,} rows, above all {join(names[:3])},"
        return f"row{'s' * (len(names) > 1)} {join(names)}" if names else ""

    def remarks(self) -> dict[str, str]:
        if not self.record["verdict"]["reject"]:
            return {}
        columns = faults.by_departure(self.record["columns"])
        names = [column["name"] for column in columns if column["reject"]]
        texts = ["No single column stands out."]
        if names:
            texts = [f"In {len(names)} of {count(len(columns), 'column')}, most of all {names[0]}."]
            texts = texts if len(names) > 1 else [f"In the column {names[0]}."]
        for each in self._found:
            what = join(each["columns"], 4)
            if len(each["columns"]) > 1 or what not in names[:1]:
                what = f"A weighted sum of {what}" if len(each["columns"]) > 1 else f"Column {what}"
                texts.append(f"{what} is {_SHAPES[each['name']]}.")
                break
        if (rows := self._far_rows) and self.settings.rows_are_normal:
            verb = "lies" if self.record["rows"]["n_outliers"] == 1 else "lie"
            texts.append(f"{rows[0].upper()}{rows[1:]} {verb} far out.")
        return {"where": f"Where? {' '.join(texts)}"}

    def advice(self) -> list[str]:
        explained = self.record["cause"] and self.record["cause"]["name"]
        if explained or not (self.record["verdict"]["reject"] and self.settings.asks_normality):
            return []
        few = 0 < self.record["rows"]["n_outliers"] <= 3  # more are heavy tails, not slips
        return [f"check {self._far_rows} for errors in the data"] if few else []

    def calls(self) -> dict[str, str]:
        figures = self.record["directions"] or {}
        return (
            {"Directions": figures["call"]} if "call" in figures and "part" not in figures else {}
        )

    def sections(self) -> list[Section]:
        if not self._found:
            return []
        table = [["Shape", "Mostly in", "p-value"]] + [
            [_SHAPES[each["name"]].capitalize(), join(each["columns"], 3), cell(each)]
            for each in self._found
        ]
        note = (
            "Every weighted sum of normal columns is normal. These are the sums that depart most, "
            "and the p-values allow for the search."
        )
        part = self.record["directions"].get("part")
        if part:
            note += " It used {n_samples:,} rows of {n_features:,} columns.".format(**part)
        section, data = Section("Directions", table=table, notes=[note]), self.subject.data
        if not part or part["n_features"] == data.n_features:
            weights = {_SHAPES[f["name"]]: self.test.directions_[f["name"]] for f in self._found}
            sums = {name: each @ data.samples.residuals[0] for name, each in weights.items()}
            scores = {name.capitalize(): each / each.std() for name, each in sums.items()}
            display = partial(DirectionDisplay, scores=scores, rejected=dict.fromkeys(scores, True))
            section.pictures = [Picture("The rows along each direction that departs.", display)]
        return [section]
