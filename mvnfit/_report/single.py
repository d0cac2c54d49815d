"""``report``: the verdict on one sample, and what lies behind it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.typing import Columns, RandomState
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._input.table import Table, as_table, is_frame
from mvnfit._report import wording
from mvnfit._report.cautions import Caution, find_cautions
from mvnfit._report.document import Report
from mvnfit._report.findings import Findings, Record
from mvnfit._report.page import Picture, Section
from mvnfit._report.settings import DEFAULT_RESAMPLES, Settings, Tests
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.normality import RaoRobsonTest
from mvnfit.plotting import (
    AlphaDisplay,
    CellCountsDisplay,
    ChiSquareQQDisplay,
    ProbabilityPlotDisplay,
)

_MOST_PANELS = 12


class Context(NamedTuple):
    """What the caller knows about the data, for the report to pass on."""

    title: str
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    price_advice: str = "Convert them with prices_to_returns."
    reword: Callable[[str], str] = str  # for the tests' own warnings

    def record(self, cautions: list[Caution], from_tests: Iterable[str]) -> Record:
        found = [{"kind": "input", "text": text} for text in self.warnings] + cautions
        found += [{"kind": "test", "text": self.reword(text)} for text in from_tests]
        return {"title": self.title, "notes": list(self.notes), "warnings": found}


def report(
    X: Any,
    *,
    factors: Columns | None = None,
    tests: Tests | None = None,
    null: EllipticalLaw | None = None,
    n_resamples: int = DEFAULT_RESAMPLES,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    significance: float = 0.05,
    nan_policy: str = "raise",
    title: str = "Multivariate normality report",
) -> Report:
    """Is X multivariate normal; if not, how does it fail; and does that change the GRS test?

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        Rows in time order, if they have one. With ``factors``, excess returns.
    factors : str, int or list of them, optional
        Columns of X. The others' residuals on them are tested, and GRS is run under the normal law
        and under the t law that fits the residuals best.
    tests : list of tests or of (name, test) pairs, optional
        The tests to list, and to combine into the verdict. By default the verdict is that of
        ``CombinedTest()``, and five more tests are listed.
    null, n_resamples, random_state, n_jobs, significance, nan_policy
        As for every test (:class:`BaseTest`), except that ``n_resamples`` is 1,999 by default.
    title : str

    Returns
    -------
    Report
        It prints as text and displays in a notebook. It has ``verdict``, ``pvalue`` and
        ``reject``; ``save(path)``; and ``to_html``, ``to_json``, ``to_csv`` and ``to_dict``.
        HTML needs the ``report`` extra.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import report
    >>> report(load_iris().data[50:100]).verdict
    'The data are consistent with a multivariate normal law (p = 0...).'
    """
    settings = Settings.of(
        tests,
        random_state,
        factors=factors,
        null=null,
        n_resamples=n_resamples,
        n_jobs=n_jobs,
        significance=significance,
        nan_policy=nan_policy,
    )
    if not is_frame(X):
        X = X.to_frame() if hasattr(X, "to_frame") else as_table(X, allow_1d=True).values
    return report_on_sample(X, settings, Context(title))


def describe_data(data: Data) -> Record:
    positions = np.arange(data.n_samples) if data.positions is None else data.positions
    first, last = row_names(data.table.index, positions[[0, -1]])
    return {
        "n_samples": data.n_samples,
        "n_omitted": len(data.table.values) - data.n_samples,
        "first_row": first,
        "last_row": last,
        "columns": [column_name(label) for label in data.labels],
        "factors": [column_name(label) for label in data.factor_labels],
    }


def report_on_sample(X: Any, settings: Settings, context: Context) -> Report:
    battery, table = settings.battery, as_table(X)
    # The pictures are drawn later, by when the user may have changed X.
    table = Table(table.values.copy(), table.labels, table.index)
    data = Data.split(table, battery.factors, battery.nan_policy)
    data.require_rows(max(4, data.n_features + 2) + data.n_factors, "The report")
    with single_blas_thread:
        data.require_variation()
        findings = Findings(X, data, settings)
        tests = findings.each_test()
        record: Record = {"kind": "sample", **settings.record()}
        record |= {"data": describe_data(data), "verdict": findings.verdict(tests), "tests": tests}
        record |= {
            "shape": findings.shape(),
            "columns": findings.columns(),
            "rows": findings.rows(),
        }
        student = findings.student_t()
        record |= {"student_t": student, "pricing": findings.pricing(student["t_df"])}
        record |= context.record(find_cautions(data, context.price_advice), findings.warned)
    return _assemble(record, findings)


def _assemble(record: Record, findings: Findings) -> Report:
    law, result = findings.settings.law, record["verdict"]
    result["text"] = wording.verdict(record, law)
    sections = {
        "tests": wording.tests_section(record),
        "columns": wording.columns_section(record),
        "rows": wording.rows_section(record),
        "t": wording.t_section(record),
    }
    if record["pricing"]:
        sections["pricing"] = wording.pricing_section(record)
    _add_pictures(sections, record, findings)
    ordered = [
        *wording.warnings_section(record),
        *sections.values(),
        wording.data_section(record, findings.settings.in_words()),
    ]
    lead = wording.lead(record, law)
    verdict = result["text"], result["pvalue"], result["reject"]
    return Report(*verdict, record["title"], lead, ordered, record, _csv_rows(record))


def _add_pictures(sections: dict[str, Section], record: Record, findings: Findings) -> None:
    data, fitted = findings.data, findings.fitted
    sections["tests"].pictures = pictures = [
        Picture(
            "Each row's distance from the centre. Under the null, points stay near the grey band.",
            partial(ChiSquareQQDisplay._of, fitted["verdict"], data),
        )
    ]
    cells = fitted.get("test rao_robson")
    if isinstance(cells, RaoRobsonTest):
        counts = partial(CellCountsDisplay, observed=cells.observed_, expected=cells.expected_)
        pictures.append(Picture("Rows between concentric ellipses, from the centre out.", counts))
    statistics = np.array([column["statistic"] for column in record["columns"]])
    worst = [data.columns[i] for i in np.argsort(-statistics, kind="stable")[:_MOST_PANELS]]
    sections["columns"].pictures = [
        Picture(
            "The columns that depart most. A normal column follows the line.",
            partial(ProbabilityPlotDisplay._of, data, worst, "blom"),
        )
    ]
    if "student_t" in fitted and record["verdict"]["reject"]:
        against_t = partial(ChiSquareQQDisplay._of, fitted["student_t"], data)
        sections["t"].pictures = [Picture("The same distances, against the t law.", against_t)]
    if "normal" in fitted:
        alphas = partial(AlphaDisplay._of, fitted["normal"], 0.95, False)
        sections["pricing"].pictures = [Picture("Each asset's alpha, on its own.", alphas)]


def _csv_rows(record: Record) -> list[Record]:
    parts = {
        "verdict": [{**record["verdict"], "name": "combined"}],
        "test": record["tests"],
        "student_t": [{**record["student_t"], "name": "combined"}],
        "grs": record["pricing"]["tests"] if record["pricing"] else [],
        "column": record["columns"],
    }
    keys = ("name", "statistic", "df", "pvalue", "pvalue_analytic", "pvalue_adjusted", "reject")
    keys_of_some = ("method", "t_df", "skewness", "excess_kurtosis", "error")
    return [
        {"section": section, **{key: row.get(key) for key in (*keys, *keys_of_some)}}
        for section, rows in parts.items()
        for row in rows
    ]
