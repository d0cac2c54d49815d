"""The tables and sections that several questions, or both kinds of report, share."""

from typing import Any

from mvnfit._core.audience import either
from mvnfit._output.summary import format_df
from mvnfit._report.calls import columns_of
from mvnfit._report.figures import Record, undecided
from mvnfit._report.page import Section
from mvnfit._report.settings import Settings
from mvnfit._report.wording import cell, count, join

MOST_COLUMNS = 30


def table_of_tests(tests: dict[str, Record], level: float) -> list[list[str]]:
    """Return a header and a row for each test, from its title and its figures."""
    header = ["Test", "Statistic", "df", "p-value", f"At {100 * level:g}%"]
    return [header, *(_test_row(*each) for each in tests.items())]


def _test_row(title: str, test: Record) -> list[str]:
    if test["error"]:
        return [title, "-", "-", "-", "not run"]
    verdict = "rejected" if test["reject"] else "undecided" if undecided(test) else "not rejected"
    return [title, f"{test['statistic']:.5g}", format_df(test["df"]), cell(test), verdict]


def reasons(tests: dict[str, Record]) -> list[str]:
    """Say why tests did not run, with each reason given once."""
    titles: dict[str, list[str]] = {}
    for title, test in tests.items():
        if test["error"]:
            titles.setdefault(test["error"], []).append(title)
    return [
        f"{join(each, 20)} {'was' if len(each) == 1 else 'were'} not run: {reason}"
        for reason, each in titles.items()
    ]


def warnings_section(record: Record) -> list[Section]:
    texts = [warning["text"] for warning in record["warnings"]]
    return [Section("Warnings", texts, is_warning=True)] if texts else []


def closing_sections(record: Record, settings: Settings, columns: list[Any]) -> list[Section]:
    """Return what every report ends with. ``columns`` are the labels of those in ``X``."""
    data, about = record["data"], settings.about
    text = f"{count(data['n_samples'], 'row')} ({data['first_row']} to {data['last_row']}) of "
    text += f"{count(len(data['columns']), 'column')}: {join(data['columns'], MOST_COLUMNS)}."
    if data["n_omitted"]:
        text += f" Left out {count(data['n_omitted'], 'row')} with missing values."
    if about.labels is not None:
        text += f" Text was not tested: {join([*map(str, about.labels.labels)], MOST_COLUMNS)}."
    code = ["from mvnfit import *"]
    if any("make_pipeline" in call for call in record["calls"].values()):
        code.append("from sklearn.pipeline import make_pipeline")
    given = either("the table that you passed", "the table that was tested, with any factors")
    names = f"X is {given}"
    if (about.labels or about.grouped_by) and all(isinstance(c, str) for c in columns):
        code.append(f"X = {columns_of('table', columns)}")
        names = f"Here, table is {given}"
    elif about.grouped_by:
        names += ", less the columns that name groups"
    if settings.garch:
        names += ", after GARCHScaler"
    if record["kind"] != "sample" or any(c.endswith("clusters)") for c in record["calls"].values()):
        label = {"sample": "clusters has", "groups": "groups has"}.get(record["kind"])
        names += f", and {label} each row's label" if label else ""
    code += [f"{call}  # {name}" for name, call in record["calls"].items()]
    return [
        Section("Data and settings", [text], notes=[*record["notes"], settings.in_words()]),
        Section("For a paper", [record["sentence"]]),
        Section("What to do next", record["advice"]),
        Section("To repeat these figures in Python", [f"{names}."], code=code),
    ]
