"""A report's record, in sentences and tables."""

import math
from collections.abc import Sequence

from mvnfit._output.summary import format_pvalue
from mvnfit._report.findings import Record
from mvnfit._report.page import Section
from mvnfit._report.settings import title_of
from mvnfit.distributions._base import EllipticalLaw

_MOST_COLUMNS = 30
_NEARLY_NORMAL_DF = 100


def join(items: Sequence[str], most: int = 5) -> str:
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def pvalue_cell(pvalue: float | None) -> str:
    return format_pvalue(math.nan if pvalue is None else pvalue)


def _level(record: Record) -> str:
    return f"{100 * record['settings']['significance']:g}%"


def _test_row(title: str, test: Record) -> list[str]:
    if test["error"]:
        return [title, "-", "-", "not run"]
    verdict = "rejected" if test["reject"] else "not rejected"
    return [title, f"{test['statistic']:.5g}", pvalue_cell(test["pvalue"]), verdict]


def verdict(record: Record, law: EllipticalLaw) -> str:
    result = record["verdict"]
    subject = "The factor-model residuals" if record["data"]["factors"] else "The data"
    evidence = f"(p = {pvalue_cell(result['pvalue'])})."
    if not result["reject"]:
        return f"{subject} are consistent with {law._in_words()} {evidence}"
    claim = "are not multivariate normal" if law._is_normal else f"do not follow {law._in_words()}"
    return f"{subject} {claim} {evidence}"


def _departure(record: Record, law: EllipticalLaw) -> str:
    result, level = record["verdict"], record["settings"]["significance"]
    if not result["reject"]:
        n = record["data"]["n_samples"]
        return f"That is no proof: with {count(n, 'row')}, a small departure can go unseen."
    failed = [name for name, pvalue in result["members"].items() if pvalue <= level]
    ways = []
    if law._is_normal and record["shape"]["kurtosis_pvalue"] <= level:
        ratio = record["shape"]["kurtosis_ratio"]
        tails = "heavy" if ratio > 1 else "light"
        ways.append(f"the tails are too {tails} (kurtosis {ratio:.2f} times the normal law's)")
    if law._is_normal and record["shape"]["skewness_pvalue"] <= level:
        also = ", which heavy tails alone can cause" if ways and "heavy" in ways[0] else ""
        ways.append(f"the sample is skewed{also}")
    columns = [column["name"] for column in _by_departure(record) if column["reject"]]
    if columns:
        verb = "departs on its" if len(columns) == 1 else "depart on their"
        ways.append(f"{join(columns)} {verb} own")
    if not ways:
        return f"It is rejected by {join([title_of(name) for name in failed])}."
    return f"How it fails: {'; '.join(ways)}."


def _t_sentence(record: Record) -> str:
    fit = record["student_t"]
    if fit["t_df"] >= _NEARLY_NORMAL_DF:
        return "The tails are not heavy, so a t law fits no better than the normal law."
    start = f"The best-fitting t law has {fit['t_df']:.3g} degrees of freedom"
    if fit["error"]:
        return f"{start}; it could not be tested. {fit['error']}"
    outcome = "is rejected" if fit["reject"] else "passes"
    return f"{start}, and {outcome} (p = {pvalue_cell(fit['pvalue'])})."


def _pricing_sentence(record: Record) -> str:
    normal, fitted = record["pricing"]["tests"][:2]
    if normal["error"] or fitted["error"]:
        return f"The GRS test could not be run. {normal['error'] or fitted['error']}"
    first, second = (
        f"{'rejects' if test['reject'] else 'does not reject'}" for test in (normal, fitted)
    )
    p_normal, p_fitted = pvalue_cell(normal["pvalue"]), pvalue_cell(fitted["pvalue"])
    start = f"The GRS test {first} the factor model under normality (p = {p_normal})"
    if record["student_t"]["t_df"] >= _NEARLY_NORMAL_DF:
        return f"{start}. The tails are not heavy, so a t law would not change that."
    if first == second:
        return f"{start}, and the fitted t law does not change that (p = {p_fitted})."
    error = math.sqrt(fitted["pvalue"] * (1 - fitted["pvalue"]) / max(fitted["n_resamples"], 1))
    noise = abs(fitted["pvalue"] - normal["pvalue"]) < 2 * error
    ending = " The difference is within simulation error." if noise else ""
    return f"{start}, but {second} it under the fitted t law (p = {p_fitted}).{ending}"


def lead(record: Record, law: EllipticalLaw) -> list[str]:
    sentences = [_departure(record, law)]
    if record["verdict"]["reject"]:
        sentences.append(_t_sentence(record))
    return [*sentences, *([_pricing_sentence(record)] if record["pricing"] else [])]


def warnings_section(record: Record) -> list[Section]:
    texts = [warning["text"] for warning in record["warnings"]]
    return [Section("Warnings", texts, is_warning=True)] if texts else []


def tests_section(record: Record) -> Section:
    tests, result = record["tests"], record["verdict"]
    table = [["Test", "Statistic", "p-value", f"At {_level(record)}"]]
    table += [_test_row(title_of(test["name"]), test) for test in tests]
    members = join([title_of(name) for name in result["members"]], 20)
    notes = [
        f"The verdict combines {members}, and allows for having tried them all. The p-values above "
        "are each test's own. One that is simulated from B samples cannot be below 1 / (B + 1); "
        f"B is {result['n_resamples']:,} for the verdict.",
        *(
            f"{title_of(test['name'])} was not run: {test['error']}"
            for test in tests
            if test["error"]
        ),
    ]
    return Section("Tests", table=table, notes=notes)


def _by_departure(record: Record) -> list[Record]:
    columns = record["columns"]
    if columns[0]["error"]:
        return list(columns)
    return sorted(columns, key=lambda column: (column["pvalue"], -column["statistic"]))


def columns_section(record: Record) -> Section:
    columns = _by_departure(record)
    rejected = sum(bool(column["reject"]) for column in columns)
    text = f"The null is rejected for {rejected} of {count(len(columns), 'column')}, taken alone."
    if columns[0]["error"]:
        text = f"The columns could not be tested one by one. {columns[0]['error']}"
    table = [["Column", "Skewness", "Excess kurtosis", "Adjusted p"]] + [
        [
            column["name"],
            f"{column['skewness']:.2f}",
            f"{column['excess_kurtosis']:.2f}",
            pvalue_cell(column["pvalue_adjusted"]),
        ]
        for column in columns[:_MOST_COLUMNS]
    ]
    note = (
        "D'Agostino's K², adjusted by Benjamini-Hochberg. A normal column has both figures near 0."
    )
    if len(columns) > _MOST_COLUMNS:
        note += f" These are the {_MOST_COLUMNS} that depart most; JSON and CSV output have all."
    return Section("Columns", [text], table, [note])


def rows_section(record: Record) -> Section:
    rows = record["rows"]
    text = "No row is further from the centre than a normal sample of this size allows."
    if rows["n_outliers"]:
        text = (
            f"A normal sample of this size would not hold the furthest "
            f"{count(rows['n_outliers'], 'row')} (squared distance above {rows['cutoff']:.1f})."
        )
        if math.isfinite(rows["kurtosis_ratio_without"]):
            text += (
                f" For the other rows, kurtosis is {rows['kurtosis_ratio_without']:.2f} times the "
                f"normal law's, against {record['shape']['kurtosis_ratio']:.2f} for all."
            )
    table = [["Row", "Squared distance", "Share of kurtosis", "Most unusual column"]] + [
        [
            row["label"],
            f"{row['squared_distance']:.1f}",
            f"{100 * row['kurtosis_share']:.1f}%",
            f"{row['column']} ({row['z']:+.1f} sd)",
        ]
        for row in rows["furthest"][: max(3, rows["n_outliers"])]
    ]
    return Section("Furthest rows", [text], table)


def t_section(record: Record) -> Section:
    note = "The law was fitted to these same data, so its p-value errs on the large side."
    tested = record["student_t"]["t_df"] < _NEARLY_NORMAL_DF
    return Section("Student's t", [_t_sentence(record)], notes=[note] * tested)


def pricing_section(record: Record) -> Section:
    pricing = record["pricing"]
    titles = {"normal": "Normal", "fitted_t": f"t({record['student_t']['t_df']:.1f})"}
    table = [["Returns", "GRS", "p-value", f"At {_level(record)}"]]
    table += [_test_row(titles.get(t["name"], t["law"]), t) for t in pricing["tests"]]
    texts = [f"Are all alphas zero, given {join(record['data']['factors'], 10)}?"]
    if pricing["alphas"]:
        texts[0] += (
            f" The best Sharpe ratio per period is {pricing['sharpe_factors']:.3f} from the "
            f"factors, and {pricing['sharpe_tangency']:.3f} with the assets added."
        )
    notes = ["The test needs excess returns: assets and factors less the risk-free rate."]
    notes += dict.fromkeys(test["error"] for test in pricing["tests"] if test["error"])
    return Section("Asset pricing", texts, table, notes)


def data_section(record: Record, settings: str) -> Section:
    data = record["data"]
    text = f"{count(data['n_samples'], 'row')} ({data['first_row']} to {data['last_row']}) of "
    text += f"{count(len(data['columns']), 'column')}: {join(data['columns'], _MOST_COLUMNS)}."
    if data["n_omitted"]:
        text += f" Left out {count(data['n_omitted'], 'row')} with missing values."
    return Section("Data and settings", [text], notes=[*record["notes"], settings])
