"""A report with one verdict for each group of rows, or each rolling window."""

from functools import partial
from typing import Any

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.progress import progress_bar
from mvnfit._core.typing import Array
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.labels import label_text
from mvnfit._input.table import Table, as_table
from mvnfit._report import cautions, faults, sections
from mvnfit._report.answers import ways
from mvnfit._report.context import Context, describe_data
from mvnfit._report.document import Report
from mvnfit._report.page import Picture, Section
from mvnfit._report.running import Record, run
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.volatility import filtered
from mvnfit._report.wording import cell, count, join, undecided
from mvnfit.base import BaseTest
from mvnfit.batch import score_groups
from mvnfit.compose._combined import named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.distributions import Normal
from mvnfit.plotting import RollingPValueDisplay
from mvnfit.pricing import GRSEllipticalTest

_MOST_DESCRIBED = 30


def _score(test: BaseTest, X: Any, rows: Any, warned: list[str]) -> dict[str, Array]:
    with collected() as messages:
        results = score_groups(test, X, rows=rows, n_jobs=test.n_jobs)
    warned += [text for text in messages if "could not be tested" not in text]  # the table says why
    return results


def _groups(
    results: dict[str, Array], grs: dict[str, Array] | None, settings: Settings
) -> list[Record]:
    names = list(named_members(settings.battery))
    columns = {key: results[key] for key in ("n_samples", "pvalue", "pvalue_adjusted")}
    columns |= {
        f"{name}_pvalue": results.get(f"{name}_pvalue", results["pvalue"]) for name in names
    }
    added = {key: results[key] for key in ("pvalue_is_bound", "pvalue_adjusted_is_bound")}
    for name in names:
        added[f"{name}_statistic"] = results.get(f"{name}_statistic", results["statistic"])
        added[f"{name}_pvalue_is_bound"] = results[f"{name}_pvalue_is_bound"]
    if grs is not None:
        columns |= {f"grs_{key}": grs[key] for key in ("statistic", "pvalue")}
        added["grs_pvalue_is_bound"] = grs["pvalue_is_bound"]
    groups = []
    for i, label in enumerate(results["rows"]):
        error = results["error"][i]
        reject = None if error else results["pvalue"][i] <= settings.level
        group = {"label": label_text(label), **{key: values[i] for key, values in columns.items()}}
        group |= {"reject": reject, "error": error or (grs and grs["error"][i])}
        groups.append(group | {key: values[i] for key, values in added.items()})
    return groups


def _at_fault(table: Table, rows: Any, reject: bool | None, settings: Settings) -> Record:
    """The columns and rows that depart on their own, in a group that is rejected."""
    if reject is None:
        return {"kurtosis_ratio": None, "columns_at_fault": [], "rows_at_fault": []}
    positions = np.arange(len(table.values))[rows]
    index = positions if table.index is None else table.index[positions]
    data = Data.split(
        Table(table.values[rows], table.labels, index), settings.battery.factors, "omit"
    )
    columns, outliers = [], []
    if reject:
        each = run(settings.configure(DAgostinoTest(), method="auto"), data)
        found = faults.by_departure(faults.each_column(data, each, settings.level))
        columns = [column["name"] for column in found if column["reject"]]
        furthest = faults.furthest_rows(data, settings.level)["furthest"]
        outliers = [row["label"] for row in furthest if row["outlier"]]
    ratio = faults.kurtosis_ratio(data.samples)
    return {"kurtosis_ratio": ratio, "columns_at_fault": columns, "rows_at_fault": outliers}


def _rejected_by(group: Record, settings: Settings) -> list[str]:
    names = named_members(settings.battery)
    return [name for name in names if group[f"{name}_pvalue"] <= settings.level]


def _verdicts(groups: list[Record], noun: str, settings: Settings) -> Section:
    priced = "grs_pvalue" in groups[0]
    table = [[noun.capitalize(), "Rows", "p-value", "Adjusted", *["GRS p"] * priced, "Rejected by"]]
    for group in groups:
        keys = ("pvalue", "pvalue_adjusted", *["grs_pvalue"] * priced)
        failed = ", ".join(_rejected_by(group, settings))
        outcome = "not run" if group["reject"] is None else failed or "-"
        outcome = "undecided" if undecided(group) else outcome
        table.append(
            [group["label"], str(group["n_samples"]), *(cell(group, key) for key in keys), outcome]
        )
    reasons: dict[str, list[str]] = {}
    for group in (group for group in groups if group["error"]):
        reasons.setdefault(group["error"], []).append(group["label"])
    members = [title_of(name) for name in named_members(settings.battery)]
    notes = [
        f"Each p-value combines {join(members, 20)}. The adjusted one allows for the number of "
        f"{noun}s, by Benjamini-Hochberg.",
        *(f"{join(labels)}: {reason}" for reason, labels in reasons.items()),
    ]
    return Section(f"Each {noun}", table=table, notes=notes)


def _fault_sentence(group: Record, settings: Settings) -> str:
    failed = _rejected_by(group, settings)
    moments = failed if settings.law._is_normal else []
    tails = group["kurtosis_ratio"] if "kurtosis" in moments else None
    found = ways(tails, "skewness" in moments, group["columns_at_fault"])
    if rows := group["rows_at_fault"]:
        several = len(rows) > 1
        found.append(f"row{'s' * several} {join(rows)} {'lie' if several else 'lies'} far out")
    tests = join([title_of(name) for name in failed]) or "the tests together"
    return f"{group['label']}: {'; '.join(found) or f'it is rejected by {tests}'}."


def _details(tested: list[Record], noun: str, settings: Settings) -> list[Section]:
    notes = []
    if len(tested) > _MOST_DESCRIBED:
        worst = np.argsort([group["pvalue"] for group in tested], kind="stable")[:_MOST_DESCRIBED]
        tested = [tested[i] for i in sorted(worst)]
        notes = [
            f"Of the {_MOST_DESCRIBED} {noun}s that depart most; JSON and CSV output have all."
        ]
    names = list(named_members(settings.battery))
    table = [[noun.capitalize(), *map(title_of, names), "Kurtosis ratio"]] + [
        [
            group["label"],
            *(f"{group[f'{name}_statistic']:.5g}" for name in names),
            f"{group['kurtosis_ratio']:.2f}",
        ]
        for group in tested
    ]
    sentences = [_fault_sentence(group, settings) for group in tested if group["reject"]]
    at_fault = [Section("What is at fault", sentences, notes=notes)] if sentences else []
    ratio = "The kurtosis ratio is Mardia's kurtosis over its mean in normal samples."
    return [*at_fault, Section("Statistics", table=table, notes=[ratio, *notes])]


def report_on_groups(
    X: Any, rows: Any, rolling: bool, settings: Settings, context: Context
) -> Report:
    battery, noun = settings.battery, "window" if rolling else "group"
    with single_blas_thread, collected() as warned:
        data = Data.split(as_table(X), battery.factors, battery.nan_policy)
        table = filtered(data).data.table if settings.garch else data.table
    columns = list(range(len(table.labels)))
    tested_X = frames.like(X, X, columns, table.values) if settings.garch else X
    results = _score(battery, tested_X, rows, warned)
    if all(results["error"]):
        raise ValueError(f"No {noun} could be tested. The first: {results['error'][0]}")
    grs = None
    if settings.prices_assets:
        null = settings.pricing_null or settings.law
        method = "auto" if null == Normal() else battery.method
        grs = _score(
            settings.configure(GRSEllipticalTest(), null=null, method=method), X, rows, warned
        )
    groups = _groups(results, grs, settings)
    if any(map(undecided, groups)):
        settings.require_reach(int(results["n_resamples"].max()))
    with single_blas_thread, collected(), progress_bar(len(groups), noun) as advance:
        for group, members in zip(groups, rows, strict=True):
            group |= _at_fault(table, members, group["reject"], settings)
            advance(1)
    context.reword_errors(groups)
    tested = [group for group in groups if group["reject"] is not None]
    least = min(tested, key=lambda group: group["pvalue_adjusted"])
    smallest, level = float(least["pvalue_adjusted"]), settings.level
    verdict = (
        f"{sum(group['reject'] for group in tested):,} of {count(len(tested), noun)} "
        f"depart from {settings.hypothesis} at the {100 * level:g}% level."
    )
    lead = [f"By chance, about {level * len(tested):.2g} would."]
    if settings.garch:
        lead.append("These are GARCH innovations, from one fit to all the rows.")
    if rolling:
        lead.append("A window is named by its last row. Overlapping windows tend to agree.")
    if len(tested) < len(groups):
        lead.append(f"{count(len(groups) - len(tested), noun)} could not be tested.")
    reject, bound = smallest <= level, least["pvalue_adjusted_is_bound"]
    one_series = slice(None) if rolling else max(rows, key=len)
    record = {
        "kind": "windows" if rolling else "groups",
        **settings.record(),
        "data": describe_data(data, settings),
        "verdict": {
            "text": verdict,
            "pvalue": smallest,
            "reject": reject,
            "pvalue_is_bound": bound,
        },
        "groups": groups,
        **context.record(cautions.prices(data, context.price_advice, one_series), warned),
    }
    shown = [*sections.warnings_section(record), _verdicts(groups, noun, settings)]
    if rolling:
        curves = {"Fit": results, **({"GRS": grs} if grs else {})}
        display = partial(
            RollingPValueDisplay,
            curves={name: (curve["rows"], curve["pvalue"]) for name, curve in curves.items()},
            significance=level,
        )
        shown[-1].pictures = [Picture("P-values over time. Below the line rejects.", display)]
    shown += [*_details(tested, noun, settings), sections.data_section(record, settings.in_words())]
    return Report(verdict, smallest, reject, context.title, lead, shown, record, groups)
