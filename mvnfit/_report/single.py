"""The report on one sample: its answers, and the tables and pictures behind them."""

import math
from functools import partial
from typing import Any

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.parallel import single_blas_thread
from mvnfit._harness.harness import harness
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_table, warn_of_numbered_columns
from mvnfit._report import answers, later, sections
from mvnfit._report.alphas import price
from mvnfit._report.budget import Budget
from mvnfit._report.context import Context
from mvnfit._report.document import Report
from mvnfit._report.inquiry import Findings, inquire
from mvnfit._report.page import Picture, Section
from mvnfit._report.running import Record
from mvnfit._report.settings import Settings
from mvnfit.base import BaseTest
from mvnfit.normality import RaoRobsonTest
from mvnfit.plotting import (
    AlphaDisplay,
    CellCountsDisplay,
    ChiSquareQQDisplay,
    ProbabilityPlotDisplay,
)

_MOST_PANELS = 12


def report_on_sample(X: Any, settings: Settings, context: Context) -> Report:
    battery, table, priced = settings.battery, as_table(X), None
    # The pictures are drawn later, by when the user may have changed X.
    table = Table(table.values.copy(), table.labels, table.index)
    with single_blas_thread, collected() as warned:
        warn_of_numbered_columns(table.labels, harness(battery).factors)
        data = Data.split(table, battery.factors, battery.nan_policy)
        found = inquire(data, settings, context)
        record: Record = {"kind": "sample", **settings.record(), **found.record, "pricing": None}
        if settings.prices_assets:
            t_df = record["student_t"]["t_df"]
            if settings.garch and found.first:  # alphas are those of the returns
                t_df = later.fit_of("t", data)["shape"]["df"]
            record["pricing"], priced = price(X, Budget(settings, data), t_df)
            if not (found.first or priced):
                raise ValueError(record["pricing"]["alpha_test"]["error"])
    record |= context.record(found.cautions, warned)
    context.reword_errors(record)
    record["answers"] = answers.answers(record, settings)
    verdict = record["verdict"]
    verdict["text"] = answers.headline(record, settings)
    shown = [
        *sections.warnings_section(record),
        *_on_the_law(record, found, settings),
        *_on_alphas(record, priced),
        sections.data_section(record, settings.in_words()),
    ]
    head = verdict["text"], verdict["pvalue"] if found.first else math.nan, verdict["reject"]
    lead = answers.lead(record, settings)
    return Report(*head, context.title, lead, shown, record, _csv_rows(record))


def _on_the_law(record: Record, found: Findings, settings: Settings) -> list[Section]:
    first, data = found.first, found.tested
    if first is None or data is None:
        return []
    tests, columns = sections.tests_section(record), sections.columns_section(record)
    tests.pictures = pictures = [
        Picture(
            "Each row's distance from the centre. Under the null, points stay near the grey band.",
            partial(ChiSquareQQDisplay._of, first.verdict.test, data),
        )
    ]
    cells = first.listed["rao_robson"].test if "rao_robson" in first.listed else None
    if isinstance(cells, RaoRobsonTest):
        counts = partial(CellCountsDisplay, observed=cells.observed_, expected=cells.expected_)
        pictures.append(Picture("Rows between concentric ellipses, from the centre out.", counts))
    statistics = np.array([column["statistic"] for column in record["columns"]])
    worst = [data.columns[i] for i in np.argsort(-statistics, kind="stable")[:_MOST_PANELS]]
    columns.pictures = [
        Picture(
            "The columns that depart most. A normal column follows the line.",
            partial(ProbabilityPlotDisplay._of, data, worst, "blom"),
        )
    ]
    shown = [tests, columns, sections.rows_section(record)]
    for title, part, sample in (
        ("Laws", record, data),
        ("Laws of the GARCH innovations", record["innovations"], found.innovations),
    ):
        if sample is None:
            continue
        shown.append(sections.laws_section(title, part["laws"]))
        best = part["laws"][0]
        if sample is not data or best["name"] != "normal":
            law = later.FAMILIES[best["name"]](**best["shape"])
            test = BaseTest(null=law, random_state=settings.battery.random_state)
            against = partial(ChiSquareQQDisplay._of, test, sample)
            shown[-1].pictures = [Picture("The rows' distances, against the best law.", against)]
    return shown


def _on_alphas(record: Record, priced: BaseTest | None) -> list[Section]:
    if not record["pricing"]:
        return []
    shown = [sections.pricing_section(record)]
    if record["pricing"]["assets"]:
        shown.append(sections.alphas_section(record["pricing"]["assets"]))
    if priced is not None:
        display = partial(AlphaDisplay._of, priced, 1 - priced.significance, False)
        shown[-1].pictures = [Picture("Each asset's alpha, on its own.", display)]
    return shown


def _csv_rows(record: Record) -> list[Record]:
    pricing = record["pricing"] or {"tests": [], "assets": []}
    parts = {
        "verdict": [{**record["verdict"], "name": "combined"}],
        "test": record["tests"],
        "student_t": [{**record["student_t"], "name": "combined"}],
        "grs": pricing["tests"],
        "column": record["columns"],
        "answer": record["answers"],
        "alpha": [{**asset, "statistic": asset["tvalue"]} for asset in pricing["assets"]],
    }
    keys = (
        *("name", "statistic", "df", "pvalue", "pvalue_analytic", "pvalue_adjusted", "reject"),
        *("method", "t_df", "skewness", "excess_kurtosis", "error"),
        *("pvalue_is_bound", "pvalue_adjusted_is_bound", "alpha", "standard_error", "text"),
    )
    return [
        {"section": section, **{key: row.get(key) for key in keys}}
        for section, rows in parts.items()
        for row in rows
    ]
