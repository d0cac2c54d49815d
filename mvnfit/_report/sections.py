"""A report's record, as the tables behind its answers."""

import math

from mvnfit._report.faults import by_departure
from mvnfit._report.page import Section
from mvnfit._report.running import Record
from mvnfit._report.settings import title_of
from mvnfit._report.wording import cell, count, join, law_in_words, undecided

_MOST_COLUMNS = 30
_MOST_ASSETS = 50


def _header(first: str, record: Record) -> list[str]:
    return [first, "Statistic", "p-value", f"At {100 * record['settings']['significance']:g}%"]


def _test_row(title: str, test: Record) -> list[str]:
    if test["error"]:
        return [title, "-", "-", "not run"]
    verdict = "rejected" if test["reject"] else "undecided" if undecided(test) else "not rejected"
    return [title, f"{test['statistic']:.5g}", cell(test), verdict]


def _reasons(tests: dict[str, Record]) -> list[str]:
    """Why tests did not run, with each reason given once."""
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


def tests_section(record: Record) -> Section:
    tests, result = {title_of(test["name"]): test for test in record["tests"]}, record["verdict"]
    table = [_header("Test", record), *(_test_row(*each) for each in tests.items())]
    members = join([title_of(name) for name in result["members"]], 20)
    note = (
        f"The verdict combines {members}, and allows for having tried them all. It is from "
        f"{result['n_resamples']:,} simulated samples. The p-values above are each test's own; ≤ "
        "marks one that more simulation could lower."
    )
    return Section("Tests", table=table, notes=[note, *_reasons(tests)])


def columns_section(record: Record) -> Section:
    columns = by_departure(record["columns"])
    rejected = sum(bool(column["reject"]) for column in columns)
    text = f"The null is rejected for {rejected} of {count(len(columns), 'column')}, taken alone."
    if open_ := sum(column["pvalue_is_bound"] and not column["reject"] for column in columns):
        text += f" More simulated samples are needed to judge {count(open_, 'column')}."
    if columns[0]["error"]:
        text = f"The columns could not be tested one by one. {columns[0]['error']}"
    table = [["Column", "Skewness", "Excess kurtosis", "Adjusted p"]] + [
        [
            column["name"],
            f"{column['skewness']:.2f}",
            f"{column['excess_kurtosis']:.2f}",
            cell(column, "pvalue_adjusted"),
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
        furthest = "row" if rows["n_outliers"] == 1 else count(rows["n_outliers"], "row")
        text = (
            f"A normal sample of this size would not hold the furthest {furthest} (squared "
            f"distance above {rows['cutoff']:.1f})."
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


def laws_section(title: str, laws: list[Record]) -> Section:
    table = [["Law", "Log-likelihood", "BIC above the best", "p-value"]] + [
        [
            law_in_words(fit).removeprefix("the ").removeprefix("a "),
            f"{fit['log_likelihood']:.1f}",
            f"{fit['bic'] - laws[0]['bic']:.1f}",
            cell(fit["test"]) if fit["test"] else "-",
        ]
        for fit in laws
    ]
    note = (
        "The best law and the t law are tested, on the rows' directions and on their distances. "
        "The p-value allows for the fit. compare_laws tests them all, and bounds their shapes."
    )
    tested = {f"The test of {law_in_words(fit)}": fit["test"] for fit in laws if fit["test"]}
    return Section(title, table=table, notes=[note, *_reasons(tested)])


def pricing_section(record: Record) -> Section:
    pricing = record["pricing"]
    laws = {"normal": "normal returns", "fitted_t": "the fitted t law"}
    tests = {f"GRS under {laws.get(test['name'], test['law'])}": test for test in pricing["tests"]}
    tests["AlphaTest"] = pricing["alpha_test"]
    table = [_header("Test", record), *(_test_row(*each) for each in tests.items())]
    text = f"Are all alphas zero, given {join(record['data']['factors'], 10)}?"
    if pricing["sharpe_factors"] is not None:
        text += (
            f" The best Sharpe ratio per period is {pricing['sharpe_factors']:.3f} from the "
            f"factors, and {pricing['sharpe_tangency']:.3f} with the assets added."
        )
    note = (
        "The tests need excess returns: assets and factors less the risk-free rate. GRS assumes "
        "its law, and uses complete rows. AlphaTest allows for any volatility, and uses each "
        "asset's own rows."
    )
    return Section("Asset pricing", [text], table, [note, *_reasons(tests)])


def alphas_section(assets: list[Record]) -> Section:
    note = (
        "Alphas are per period, by least squares. The adjusted p-value is AlphaTest's, and allows "
        "for the number of assets."
    )
    if len(assets) > _MOST_ASSETS:
        order = sorted(assets, key=lambda asset: (asset["pvalue_adjusted"], -abs(asset["tvalue"])))
        assets = order[:_MOST_ASSETS]
        note += f" These are the {_MOST_ASSETS} that depart most; JSON and CSV output have all."
    table = [["Asset", "Alpha", "Standard error", "t", "Rows", "Adjusted p"]]
    scale = max(max(asset["standard_error"] for asset in assets), 1e-12)
    digits = max(0, 2 - math.floor(math.log10(scale)))
    for asset in assets:
        figures = [f"{asset[key]:.{digits}f}" for key in ("alpha", "standard_error")]
        figures += [f"{asset['tvalue']:.2f}", f"{asset['n_samples']:,}"]
        table.append([asset["name"], *figures, cell(asset, "pvalue_adjusted")])
    return Section("Alphas", table=table, notes=[note])


def data_section(record: Record, settings: str) -> Section:
    data = record["data"]
    text = f"{count(data['n_samples'], 'row')} ({data['first_row']} to {data['last_row']}) of "
    text += f"{count(len(data['columns']), 'column')}: {join(data['columns'], _MOST_COLUMNS)}."
    if data["n_omitted"]:
        text += f" Left out {count(data['n_omitted'], 'row')} with missing values."
    return Section("Data and settings", [text], notes=[*record["notes"], settings])
