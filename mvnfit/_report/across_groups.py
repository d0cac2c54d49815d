"""What a report by group adds for measurements: all groups together, and their covariances."""

from typing import Any

import numpy as np

from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, label_text
from mvnfit._report.figures import Record, attempt, passed
from mvnfit._report.matters import manova_rate
from mvnfit._report.paper import outcome
from mvnfit._report.settings import Settings
from mvnfit._report.spreads import UNEQUAL_ADVICE, box_figures, box_statistic, on_manova, on_spreads
from mvnfit._report.wording import claim, sentence, stated
from mvnfit.compose import BoxMTest, GroupedTest


class AcrossGroups:
    """``record`` has the figures, and ``lead``, ``advice`` and ``for_paper`` have the sentences."""

    def __init__(self, data: Data, rows: Any, settings: Settings, ordinary: bool) -> None:
        labels, cells = np.full(len(data.table.values), None), np.full(len(data.table.values), -1)
        for i, (label, members) in enumerate(zip(rows.labels, rows, strict=True)):
            labels[members], cells[members] = label_text(label), i
        gaps = {"nan_policy": "omit"} if (cells < 0).any() else {}

        def fit(test: Any) -> Any:
            test = settings.for_side(test, data, **gaps)
            return attempt(lambda X: test.fit(X, labels), data.table, "X, groups")

        box, level = box_figures(fit(BoxMTest())), settings.level
        # GroupedTest does not allow for rounding or gaps, so it could contradict the verdict.
        together = fit(GroupedTest(settings.inner_test)).figures if ordinary else None
        cells = cells if data.complete is None else cells[data.complete]
        values, seed = data.samples.white[0].T[cells >= 0], settings.battery.random_state
        rate = manova_rate(values, cells[cells >= 0], level, seed)
        names = [column_name(name) for name in settings.about.grouped_by] or ["group"]
        self.record: Record = {
            "together": together,
            "spreads": box,
            "matters": {"groups": names, "manova_rate": rate},
        }
        self.lead = [
            f"Are the groups' covariances equal? {sentence(on_spreads(box))}",
            f"Does it matter? {on_manova(rate, names, level)}",
        ]
        self.advice = [UNEQUAL_ADVICE] if rate > 2 * level and not passed(box) else []
        self.for_paper = []
        if together:
            text = claim("the groups", together, "normality", "are not all normal")
            self.lead.insert(0, f"Tested together, each with its own covariance, {text}.")
            if not together["error"]:
                result = f"{outcome(together, level)} ({stated(together)})"
                self.for_paper.append(f"Normality in all groups together was {result}.")
        if not box["error"]:
            result = f"{outcome(box, level)} ({box_statistic(box)}, bootstrap {stated(box)})"
            self.for_paper.append(f"Equality of the covariance matrices was {result}.")
        found = {"All groups together": together or {}, "Equal covariances": box}
        self.calls = {name: each["call"] for name, each in found.items() if "call" in each}
