"""The report on one sample: ask each question in turn, and gather the answers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.notices import collected, reworded
from mvnfit._engine.runner import runner
from mvnfit._input.data import Data
from mvnfit._input.log_returns import warn_of_log_returns
from mvnfit._input.table import Table, as_table, warn_of_numbered_columns
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit._report import cautions, sections
from mvnfit._report.context import Context, describe_data
from mvnfit._report.document import Report
from mvnfit._report.figures import Record, not_run
from mvnfit._report.garch import INNOVATIONS, garch_innovations
from mvnfit._report.inquiry import Inquiry, Question, Subject
from mvnfit._report.kinds import coded_columns
from mvnfit._report.own_tests import is_wide, own_test, rows_used
from mvnfit._report.page import Section
from mvnfit._report.paper import sentence_for_paper
from mvnfit._report.questions import QUESTIONS
from mvnfit._report.questions.how_far import tails_in_words
from mvnfit._report.settings import Settings
from mvnfit._report.wording import join, sentence
from mvnfit.exceptions import DataError, MissingValuesError, TooFewRowsError


def report_on_sample(X: Any, settings: Settings, context: Context) -> Report:
    battery = settings.battery
    with single_blas_thread, collected() as warned:
        table = as_table(X, factors=battery.factors)
        # The pictures are drawn later, by when the user may have changed X.
        table = replace(table, values=table.values.copy())
        warn_of_numbered_columns(table.labels, runner(battery).factors)
        if settings.prices_assets:
            warn_of_log_returns("A test of alphas", X)
        inquiry = _begin(_split(table, settings), settings, context)
        wanted, questions = [each for each in QUESTIONS if settings.kind in each.kinds], []
        with progress_bar(len(wanted), "question") as advance:
            for question in (each(inquiry) for each in wanted):
                if question.applies():
                    question.ask()
                    questions.append(question)
                advance(1)
    record = inquiry.record
    record |= context.record(inquiry.warnings, warned)
    if record["own_test"]:
        record["ordinary_test"], record["verdict"] = record["verdict"], dict(record["own_test"])
    record["answers"], lead, asides = _answers(questions)
    verdict = record["verdict"]
    verdict["text"] = _headline(inquiry)
    advice = [sentence(text) for question in questions for text in question.advice()]
    record |= {
        "remarks": {k: text for question in questions for k, text in question.remarks().items()},
        "sentence": sentence_for_paper(record, settings),
        "advice": advice or [f"Use methods that do not assume {settings.hypothesis}."],
        "calls": {k: call for question in questions for k, call in question.calls().items()},
    }
    own = inquiry.own if record["own_test"] else None
    ordinary = [f"These tests do not allow for the fact that {own.reason}."] if own else []
    shown = [
        *sections.warnings_section(record),
        *(section for q in questions if not q.is_aside for section in q.sections()),
        *([Section("Other distributions", asides, notes=ordinary)] if asides else []),
        *(section for q in questions if q.is_aside for section in q.sections()),
        *sections.closing_sections(record, settings, table.labels),
    ]
    lead = [text for text in (_gist(inquiry), *lead, settings.about.guess) if text]
    head = verdict["text"], math.nan if verdict["error"] else verdict["pvalue"], verdict["reject"]
    return Report(*head, context.title, lead, shown, record, _csv_rows(record))


def _split(table: Table, settings: Settings) -> Data:
    try:
        return Data.split(table, settings.battery.factors, settings.battery.nan_policy)
    except MissingValuesError as error:
        advice = " Or set nan_policy='impute', which keeps them." * settings.asks_normality
        raise reworded(error, f"{error}{advice}") from None


def _unasked() -> Record:
    """Return the keys that every report's JSON has, as they are if their question is not asked."""
    reason = "The question is not asked of these data."
    optional = "own_test ordinary_test directions cause spreads matters gaps model backtest"
    return {
        **dict.fromkeys(("stationary", "innovations", "pricing", *optional.split())),
        **{key: not_run(reason) for key in ("volatility", "ellipticity")},
        "laws": [],
        "student_t": {"t_df": None, **not_run(reason)},
    }


def _begin(given: Data, settings: Settings, context: Context) -> Inquiry:
    """Check the data, and refuse them unless a test of their own, or of alphas, can take them."""
    data, table, obstacle, own = given, given.table, None, own_test(given, settings)
    needed, used = max(4, data.n_features + 2) + data.n_factors, rows_used(given, own)
    priced = settings.prices_assets and len(table.values) >= data.n_factors + 6
    if data.n_samples < needed and priced:
        obstacle, used = _too_few_rows(data), _rows_with_a_return(data)
    elif data.n_samples < needed and own and own.name in ("wide", "gaps"):
        obstacle = f"There are too few complete rows for {data.n_features:,} columns."
    else:
        _require_rows(data, needed, settings)
        data.require_variation()
        if not settings.imputes:
            data.warn_of_selective_gaps()
        data = garch_innovations(data)[0] if settings.garch else data
    record = {"kind": "sample", **settings.record(), "data": describe_data(data, settings, used)}
    subject = Subject(_name(record["data"], settings), data, record | _unasked())
    of_returns = settings.kind == "returns"
    warnings = cautions.prices(given, context.price_advice) if of_returns else []
    if not (obstacle or (own and own.name == "ordinal")):
        rounding = settings.null.allows_rounding or bool(own and own.name == "rounding")
        codes = coded_columns(given) & (not of_returns)
        warnings += cautions.ties(given, codes | rounding, of_returns)
        if codes.any():
            text = (
                f"There are only a few whole numbers in {cautions.named(given, codes)}, and such a "
                "column cannot be normal. If it is not a measurement, leave it out."
            )
            warnings.append({"kind": "codes", "text": text})
    return Inquiry(settings, given, [subject], obstacle, warnings, own)


def _require_rows(data: Data, needed: int, settings: Settings) -> None:
    try:
        data.require_rows(needed, "The report", of_normality=True)
    except TooFewRowsError as error:
        would_run = is_wide(data) and settings.may_choose_test
        advice = f" The report runs it if you set {option('kind', 'measurements')}." * would_run
        raise reworded(error, f"{error}{advice}") from None


def _name(data: Record, settings: Settings) -> str:
    """Return what the verdict is about."""
    if settings.garch:
        return INNOVATIONS
    if settings.text_factors:
        crossed = "combination of " * (len(settings.text_factors) > 1)
        return f"the residuals within each {crossed}{join(settings.text_factors)}"
    if settings.prices_assets:
        return "the factor-model residuals"
    return f"the residuals on {join(data['factors'])}" if data["factors"] else "the data"


def _too_few_rows(data: Data) -> str:
    rows = f"{data.n_samples:,} rows"
    if data.complete is not None:
        rows = f"{data.n_samples:,} complete rows of {len(data.complete):,}"
    return (
        f"The {rows} are too few for {data.n_features:,} assets and {data.n_factors:,} factor(s)."
    )


def _rows_with_a_return(data: Data) -> np.ndarray:
    present = np.isfinite(data.table.values)
    used = present[:, data.factor_columns].all(axis=1) & present[:, data.columns].any(axis=1)
    if not used.any():
        raise DataError("No row has the factors and an asset's return. Align their dates.")
    return np.flatnonzero(used)


def _answers(questions: list[Question]) -> tuple[list[Record], list[str], list[str]]:
    """Return each answer, the main paragraphs, and those that go with the details."""
    answers, lead, asides = list[Record](), list[str](), list[str]()
    number = last = 0
    for question in questions:
        paragraphs = asides if question.is_aside else lead
        for i, (name, text, figures) in enumerate(question.answers()):
            if question.heading and not i:
                number, last = number + 1, len(paragraphs)
                paragraphs.append(f"{number}. " * (not question.is_aside) + question.heading)
            paragraphs[last] += f" {sentence(text)}"
            answers.append(
                {"question": number, "name": name, "text": sentence(text)}
                | {key: figures[key] for key in ("pvalue", "pvalue_is_bound", "reject", "error")}
            )
        paragraphs += question.remarks().values()
    return answers, lead, asides


def _headline(inquiry: Inquiry) -> str:
    record, who = inquiry.record, inquiry.subjects[0].name
    if record["verdict"]["error"]:
        alphas = next(each["text"] for each in record["answers"] if each["name"] == "alphas")
        return f"The distribution of {who} cannot be tested. {alphas}"
    text = inquiry.settings.verdict_on(who, record["verdict"])
    if inquiry.settings.asks_normality:
        text += inquiry.subjects[0].unless_autocorrelation(record["verdict"])
    return sentence(text)


def _gist(inquiry: Inquiry) -> str:
    """Tell one rejection from another, in a sentence below the headline."""
    record = inquiry.record
    if inquiry.remedy:
        return f"The likely cause is {record['cause']['text']}."
    if not (record["verdict"]["reject"] and inquiry.is_plain_sample):
        return ""
    return tails_in_words(record["shape"]["kurtosis_ratio"]) * inquiry.settings.asks_normality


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
