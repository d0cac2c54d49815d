"""Which columns and which rows make a sample depart."""

import numpy as np
from scipy import stats

from mvnfit._core.samples import Samples
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._math.moments import multivariate_kurtosis
from mvnfit._math.univariate import skewness_kurtosis
from mvnfit._report.running import Record, Run
from mvnfit.diagnostics import MahalanobisOutliers

_MOST_ROWS = 10


def kurtosis_ratio(sample: Samples) -> float:
    """Mardia's kurtosis over its mean in normal samples of this shape."""
    n, p = sample.n_samples, sample.n_features
    return float(multivariate_kurtosis(sample)[0] / (p * (p + 2) * (n - 1) / (n + 1)))


def each_column(data: Data, dagostino: Run, level: float) -> list[Record]:
    error = dagostino.figures["error"]
    statistics = pvalues = adjusted = lowest = np.full(data.n_features, np.nan)
    bounds = np.zeros(data.n_features, dtype=bool)
    if not error:
        parts = dagostino.test.subtests_.values()
        statistics, pvalues = np.transpose([(part.statistic, part.pvalue) for part in parts])
        bounds = np.array(dagostino.bounds) | (pvalues == 0)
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
    """The furthest rows, and which of them a normal sample would not hold."""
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
