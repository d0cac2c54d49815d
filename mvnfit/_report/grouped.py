"""A report with one verdict for each group of rows, or each rolling window."""

from functools import partial
from typing import Any

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.labels import label_text
from mvnfit._input.table import as_table
from mvnfit._report import cautions, wording
from mvnfit._report.document import Report
from mvnfit._report.findings import Record
from mvnfit._report.page import Picture, Section
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.single import Context, describe_data
from mvnfit.base import BaseTest
from mvnfit.batch import score_groups
from mvnfit.compose._combined import named_members
from mvnfit.plotting import RollingPValueDisplay
from mvnfit.pricing import GRSEllipticalTest


def _score(test: BaseTest, X: Any, rows: Any, warned: list[str]) -> dict[str, Array]:
    with collected() as messages:
        results = score_groups(test, X, rows=rows, n_jobs=test.n_jobs)
    warned += [text for text in messages if "could not be tested" not in text]  # the table says why
    return results


def _groups(
    results: dict[str, Array], grs: dict[str, Array] | None, settings: Settings
) -> list[Record]:
    members = [f"{name}_pvalue" for name in named_members(settings.battery)]
    columns = {key: results[key] for key in ("n_samples", "pvalue", "pvalue_adjusted")}
    columns |= {key: results.get(key, results["pvalue"]) for key in members}
    if grs is not None:
        columns |= {f"grs_{key}": grs[key] for key in ("statistic", "pvalue")}
    groups = []
    for i, label in enumerate(results["rows"]):
        error = results["error"][i]
        reject = None if error else results["pvalue"][i] <= settings.battery.significance
        figures = {key: values[i] for key, values in columns.items()}
        error = error or (grs and grs["error"][i])
        groups.append({"label": label_text(label), **figures, "reject": reject, "error": error})
    return groups


def _table(groups: list[Record], noun: str, settings: Settings) -> Section:
    level, names = settings.battery.significance, list(named_members(settings.battery))
    priced = "grs_pvalue" in groups[0]
    table = [[noun.capitalize(), "Rows", "p-value", "Adjusted", *["GRS p"] * priced, "Rejected by"]]
    for group in groups:
        pvalues = [group[key] for key in ("pvalue", "pvalue_adjusted", *["grs_pvalue"] * priced)]
        failed = ", ".join(name for name in names if group[f"{name}_pvalue"] <= level)
        outcome = "not run" if group["reject"] is None else failed or "-"
        table.append(
            [group["label"], str(group["n_samples"]), *map(wording.pvalue_cell, pvalues), outcome]
        )
    reasons: dict[str, list[str]] = {}
    for group in (group for group in groups if group["error"]):
        reasons.setdefault(group["error"], []).append(group["label"])
    notes = [
        f"Each p-value combines {wording.join([title_of(name) for name in names], 20)}. The "
        f"adjusted one allows for the number of {noun}s, by Benjamini-Hochberg.",
        *(f"{wording.join(labels)}: {reason}" for reason, labels in reasons.items()),
    ]
    return Section(f"Each {noun}", table=table, notes=notes)


def report_on_groups(
    X: Any, rows: Any, rolling: bool, settings: Settings, context: Context
) -> Report:
    battery, noun, warned = settings.battery, "window" if rolling else "group", list[str]()
    results = _score(battery, X, rows, warned)
    if all(results["error"]):
        raise ValueError(f"No {noun} could be tested. The first: {results['error'][0]}")
    settings.require_reach(int(results["n_resamples"].max()))
    grs = (
        _score(settings.configure(GRSEllipticalTest()), X, rows, warned)
        if battery.factors
        else None
    )
    data = Data.split(as_table(X), battery.factors, battery.nan_policy)
    groups = _groups(results, grs, settings)
    tested = [group for group in groups if group["reject"] is not None]
    smallest = float(np.nanmin(results["pvalue_adjusted"]))
    verdict = (
        f"{sum(group['reject'] for group in tested):,} of {wording.count(len(tested), noun)} "
        f"depart from {settings.law._in_words()} at the {100 * battery.significance:g}% level."
    )
    lead = [f"By chance, about {battery.significance * len(tested):.2g} would."]
    if rolling:
        lead.append("A window is named by its last row. Overlapping windows tend to agree.")
    if len(tested) < len(groups):
        lead.append(f"{wording.count(len(groups) - len(tested), noun)} could not be tested.")
    reject = smallest <= battery.significance
    record = {
        "kind": "windows" if rolling else "groups",
        **settings.record(),
        "data": describe_data(data),
        "verdict": {"text": verdict, "pvalue": smallest, "reject": reject},
        "groups": groups,
        **context.record(cautions.prices(data, context.price_advice), dict.fromkeys(warned)),
    }
    sections = [*wording.warnings_section(record), _table(groups, noun, settings)]
    if rolling:
        curves = {"Fit": results, **({"GRS": grs} if grs else {})}
        display = partial(
            RollingPValueDisplay,
            curves={name: (curve["rows"], curve["pvalue"]) for name, curve in curves.items()},
            significance=battery.significance,
        )
        sections[-1].pictures = [Picture("P-values over time. Below the line rejects.", display)]
    sections.append(wording.data_section(record, settings.in_words()))
    return Report(verdict, smallest, reject, context.title, lead, sections, record, groups)
