"""What caused the rejection? A remedy is recommended only if its own test then passes."""

from collections.abc import Iterator

from mvnfit._core.audience import either, option
from mvnfit._core.notices import issue
from mvnfit._report.budget import too_costly
from mvnfit._report.figures import Record, decided, passed
from mvnfit._report.inquiry import Question
from mvnfit._report.page import Section
from mvnfit._report.remedies import Remedy
from mvnfit._report.wording import cell, count, join, stated

_MOST_VALUES = 400_000
#: For each remedy: the cause, what its test shows, and what to do. {0} is its columns or rows.
_WORDS = {
    "codes": (
        "the few values of {0}",
        "the other columns pass",
        "leave {0} out of the columns that should be normal",
    ),
    "gaps": (
        "dropping the incomplete rows",
        "with their gaps imputed the data pass",
        "keep the incomplete rows, and run the report again with {impute}",
    ),
    "groups": (
        "grouping by {0}",
        "within each group the data pass",
        "put {0} in your model, or analyse each group alone. To see each group, set {by}",
    ),
    "clusters": (
        "clustering by {0}",
        "with a normal effect for each cluster the data pass",
        "use a mixed model with a random intercept for {0}. To test it in full, set {clusters}",
    ),
    "spread": (
        "unequal spread in the groups of {0}",
        "with a covariance for each group the data pass",
        "give each group of {0} its own covariance in your model",
    ),
    "outliers": (
        "{outliers}",
        "without {rows} {0} the data pass",
        "check {rows} {0} for errors. Correct any that you find, and otherwise report your results "
        "both with and without {them}",
    ),
    "skew": (
        "skew that a power removes",
        "after a {method} transform the data pass",
        "transform the columns before your analysis: {powers}",
    ),
    "shift": (
        "a shift in the mean at {rows} {0}",
        "each stretch of rows passes on its own",
        "find out what changed at {rows} {0}, and analyse each stretch alone. If the rows are not "
        "in time order, they are probably listed group by group",
    ),
}
_POWERS = {0: "take the log of {}", 0.5: "take the square root of {}", 1: "leave {} unchanged"}


def _powers(remedy: Remedy) -> str:
    """Say what to do to each column. Only the fitted powers were tested."""
    step = remedy.test.pipeline_[0]
    pairs = zip(remedy.names, step.lambdas_, strict=True)
    fitted = join([f"{power:z.2f} for {name}" for name, power in pairs], 12)
    text = f"the {step.method.title()} powers that passed are {fitted}"
    if step.method != "box-cox":
        return text
    columns: dict[float, list[str]] = {}
    for name, power in zip(remedy.names, step.rounded_lambdas_, strict=True):
        columns.setdefault(round(power, 2), []).append(name)
    simple = [
        _POWERS.get(power, f"raise {{}} to the power {power:g}").format(join(names, 12))
        for power, names in columns.items()
    ]
    return f"{text}. A simpler choice within their 95% intervals is to {join(simple, 12)}"


def _words(remedy: Remedy, which: int) -> str:
    names, skew = remedy.names, remedy.name == "skew" and remedy.test is not None
    return _WORDS[remedy.name][which].format(
        join(names),
        rows="row" if len(names) == 1 else "rows",
        them="it" if len(names) == 1 else "them",
        outliers=count(len(names), "outlier") if names else "a few outliers",
        impute=either("nan_policy='impute'", "--impute"),
        by=option("by", names[0] if len(names) == 1 else names),
        clusters=option("clusters", names[0] if names else ""),
        method=remedy.test.pipeline_[0].method.title() if skew else "",
        powers=_powers(remedy) if skew else "",
    )


def _cause(remedy: Remedy) -> str:
    return (
        "a shift in the mean" if remedy.name == "shift" and not remedy.names else _words(remedy, 0)
    )


class WhatIsTheCause(Question):
    heading = "What is the cause?"
    kinds = ("measurements",)

    def applies(self) -> bool:
        rejected = self.inquiry.verdict["reject"] and self.settings.asks_normality
        return bool(rejected and self.inquiry.is_plain_sample)

    @property
    def _lost_rows(self) -> bool:
        """Whether the verdict is without rows that differ from the others."""
        gaps = self.record["gaps"]
        return bool(gaps and gaps["reject"] and not self.settings.imputes)

    def ask(self) -> None:
        large = self.inquiry.given.values.size > _MOST_VALUES
        self.skipped = large and self.settings.battery.method != "monte_carlo"
        self.tried = [] if self.skipped else self.inquiry.search.remedies(self._lost_rows)
        self.passing = [remedy for remedy in self.tried if passed(remedy.figures)]
        best = self.inquiry.remedy = self.passing[0] if self.passing else None
        for warning in best.warnings if best else ():
            issue(warning)
        self.record["cause"] = {
            "name": best and best.name,
            "text": best and _cause(best),
            "tried": [
                {"name": each.name, "about": each.names, **each.figures}
                | (
                    {"powers": each.test.pipeline_[0].lambdas_}
                    if each.name == "skew" and each.test
                    else {}
                )
                for each in self.tried
            ],
        }

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if self.skipped:
            figures = too_costly().figures
            yield "cause", f"it was not looked for. {figures['error']}", figures
            return
        if not self.passing:
            causes = join([*dict.fromkeys(map(_cause, self.tried))], 9).replace(" and a ", " or a ")
            text = f"none was found. The departure is not explained by {causes}"
            yield "cause", text, decided(float("nan"), False, True)
            return
        best, *others = self.passing
        text = f"probably {_cause(best)}: {_words(best, 1)} ({stated(best.figures)})"
        search = self.inquiry.search
        if dropped := [name for name in search.names(search.codes) if name not in best.names]:
            text += f". That test leaves out {join(dropped)}"
        if best.test.n_samples_ < self.record["data"]["n_samples"]:
            text += f". It uses the {best.test.n_samples_:,} rows that have no missing value"
        if others:
            text += f". The cause could also be {' or '.join(map(_cause, others))}"
        text += ". The report looked for several causes, so take this as a lead and not a proof"
        yield "cause", text, best.figures

    def advice(self) -> list[str]:
        best, heavy = next(iter(self.record["laws"]), None), ""
        if best and best["name"] == "t" and passed(best["test"]):
            heavy = (
                f". The tails may simply be heavy: a t distribution with {best['shape']['df']:.1f} "
                f"degrees of freedom passes ({stated(best['test'])}), so a model with t errors "
                "would suit these data"
            )
        if self.passing:
            return [_words(self.passing[0], 2) + heavy * (self.passing[0].name == "outliers")]
        text = f"use methods that do not assume normality, such as the bootstrap{heavy}"
        if self.inquiry.search.spare or self.settings.text_factors:
            return [text]
        return [
            text,
            "if the rows come from known groups, add a column that names them, and run the "
            "report again",
        ]

    def calls(self) -> dict[str, str]:
        tested = [each for each in self.tried if "call" in each.figures]
        return {f"Allowing for {_cause(each)}": each.figures["call"] for each in tested}

    def sections(self) -> list[Section]:
        table, notes = [["Allowing for", "p-value", "Result"]], []
        for each in self.tried:
            cause, error = _cause(each), each.figures["error"]
            outcome = "passes" if passed(each.figures) else "-" if error else "does not pass"
            table.append([cause[0].upper() + cause[1:], cell(each.figures), outcome])
            notes += [f"{table[-1][0]}: {error}"] if error else []
        note = "Each p-value is from the remedy's own test, which allows for what the remedy fits."
        return [Section("Causes that were tried", table=table, notes=[note, *notes])] * bool(
            self.tried
        )
