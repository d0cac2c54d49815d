"""Which columns and which rows make a sample depart."""

import math

import numpy as np
from scipy import stats

from mvnfit._core.samples import Samples
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._math.moments import multivariate_kurtosis, multivariate_skewness
from mvnfit._math.univariate import skewness_kurtosis
from mvnfit._report.figures import Fitted, Record
from mvnfit._report.page import Section
from mvnfit._report.sections import MOST_COLUMNS
from mvnfit._report.wording import cell, count
from mvnfit.diagnostics import MahalanobisOutliers
from mvnfit.normality._mardia_moments import skewness_moments

_MOST_ROWS = 10


def _mean_kurtosis(n: int, p: int) -> float:
    return p * (p + 2) * (n - 1) / (n + 1)


def kurtosis_ratio(sample: Samples) -> float:
    """Return Mardia's kurtosis over its mean in normal samples of this shape."""
    b2 = multivariate_kurtosis(sample)[0]
    return float(b2 / _mean_kurtosis(sample.n_samples, sample.n_features))


def mardia(sample: Samples) -> Record:
    """Return Mardia's skewness and kurtosis, and their means in normal samples of this shape."""
    n, p = sample.n_samples, sample.n_features
    return {
        "b1": float(multivariate_skewness(sample)[0]),
        "b1_expected": skewness_moments(n, p)[0],
        "b2": float(multivariate_kurtosis(sample)[0]),
        "b2_expected": _mean_kurtosis(n, p),
    }


def each_column(data: Data, dagostino: Fitted, level: float) -> list[Record]:
    error = dagostino.figures["error"]
    statistics = pvalues = adjusted = lowest = np.full(data.n_features, np.nan)
    bounds = np.zeros(data.n_features, dtype=bool)
    if not error:
        parts = dagostino.test.subtests_.values()
        statistics, pvalues = np.transpose([(part.statistic, part.pvalue) for part in parts])
        bounds = np.isin([*dagostino.test.subtests_], dagostino.test._bounded) | (pvalues == 0)
        adjusted = stats.false_discovery_control(pvalues)
        lowest = stats.false_discovery_control(np.where(bounds, 0, pvalues))
    skewness, kurtosis = skewness_kurtosis(data.samples)
    return [
        {
            "name": column_name(label),
            "skewness": skewness[0, i],
            "excess_kurtosis": kurtosis[0, i] - 3,
            "statistic": statistics[i],
            "pvalue": pvalues[i],
            "pvalue_adjusted": adjusted[i],
            "reject": None if error else adjusted[i] <= level,
            "error": error,
            "pvalue_is_bound": bounds[i],
            "pvalue_adjusted_is_bound": bounds[i] or lowest[i] < adjusted[i],
        }
        for i, label in enumerate(data.labels)
    ]


def by_departure(columns: list[Record]) -> list[Record]:
    if not columns or columns[0]["error"]:
        return list(columns)
    return sorted(columns, key=lambda column: (column["pvalue"], -column["statistic"]))


def furthest_rows(data: Data, level: float) -> Record:
    """Return the furthest rows, and which of them are too far out for a normal sample."""
    sample = data.samples
    detector = MahalanobisOutliers(significance=level / data.n_samples).fit(sample.white[0].T)
    distances, order = detector.dist_, np.argsort(-detector.dist_)[:_MOST_ROWS]
    positions = order if data.positions is None else data.positions[order]
    z = sample.standardized[0][:, order]
    rest = Samples(sample.residuals[..., ~detector.outliers_])
    testable = rest.n_samples > data.n_features + 2 and not rest.degenerate[0]
    return {
        "cutoff": detector.cutoff_,
        "n_outliers": detector.outliers_.sum(),
        "kurtosis_ratio_without": kurtosis_ratio(rest) if testable else np.nan,
        "furthest": [
            {
                "label": label,
                "position": positions[i],
                "squared_distance": distances[order[i]],
                "kurtosis_share": distances[order[i]] ** 2 / (distances @ distances),
                "column": column_name(data.labels[np.abs(z[:, i]).argmax()]),
                "z": z[np.abs(z[:, i]).argmax(), i],
                "outlier": detector.outliers_[order[i]],
            }
            for i, label in enumerate(row_names(data.table.index, positions))
        ],
    }


def columns_section(record: Record) -> Section:
    columns = by_departure(record["columns"])
    rejected = sum(bool(column["reject"]) for column in columns)
    text = f"Tested one by one, {rejected} of {count(len(columns), 'column')} "
    text += "is rejected." if rejected == 1 else "are rejected."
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
        for column in columns[:MOST_COLUMNS]
    ]
    note = (
        "D'Agostino's K², adjusted by Benjamini-Hochberg. A normal column has both figures near 0."
    )
    if len(columns) > MOST_COLUMNS:
        note += f" These are the {MOST_COLUMNS} that depart most; JSON and CSV output have all."
    return Section("Columns", [text], table, [note])


def rows_section(record: Record) -> Section:
    rows = record["rows"]
    text = "No row is further from the centre than is usual in a normal sample of this size."
    if rows["n_outliers"]:
        several = rows["n_outliers"] > 1
        who = (
            f"{rows['n_outliers']:,} rows are"
            if several
            else f"Row {rows['furthest'][0]['label']} is"
        )
        text = (
            f"{who} further out than {100 - 100 * record['settings']['significance']:g}% of normal "
            f"samples' furthest rows (squared distance above {rows['cutoff']:.1f})."
        )
        if math.isfinite(rows["kurtosis_ratio_without"]):
            text += (
                f" For the other rows, kurtosis is {rows['kurtosis_ratio_without']:.2f} times that "
                f"of normal data, against {record['shape']['kurtosis_ratio']:.2f} for all."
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
