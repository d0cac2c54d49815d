"""What undermines a test of fit: prices in place of returns, serial dependence, and ties."""

import numpy as np
from scipy import special, stats

from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit._input.table import name_columns
from mvnfit._input.ties import stale_and_rounded
from mvnfit.diagnostics import LjungBoxTest

# Stricter than a test's level, so that a warning is rarely a false alarm.
_LEVEL = 0.01
_FEWEST_ROWS = 20
_LAGS = 10

Caution = dict[str, str]


def _named(data: Data, mask: Array) -> str:
    return name_columns([column_name(data.labels[i]) for i in np.flatnonzero(mask)])


def looks_like_prices(column: Array) -> bool:
    """Positive throughout, and each value about as close to the last as in a random walk."""
    values = column[np.isfinite(column)]
    if len(values) < 8 or values.min() <= 0 or values.min() == values.max():
        return False
    logs = np.log(values)
    # Von Neumann's ratio is 2 for noise, and falls as 1/n for a random walk.
    ratio = np.mean(np.square(np.diff(logs))) / logs.var()
    return bool(ratio < np.clip(40 / len(values), 0.1, 1.0))


def prices(data: Data, advice: str) -> list[Caution]:
    found = np.array([looks_like_prices(column) for column in data.values])
    if not found.any():
        return []
    text = (
        f"The values in {_named(data, found)} look like prices: they are all positive, and wander "
        f"slowly. The tests are meant for returns. {advice}"
    )
    return [{"kind": "prices", "text": text}]


def _dependent(series: Array, data: Data) -> Array:
    """Which of the series, (columns, rows), are autocorrelated.

    Normal scores of the ranks and Bonferroni's bound keep the level under any joint law.
    """
    n = data.n_samples
    scores = np.full((len(series), len(data.table.values)), np.nan)
    rows = slice(None) if data.complete is None else data.complete
    scores[:, rows] = special.ndtri(stats.rankdata(series, axis=1) / (n + 1))
    test = LjungBoxTest(n_lags=min(_LAGS, n // 10), method="analytic", nan_policy="omit")

    def pvalue(column: Array) -> float:
        try:
            return test.fit(column[:, None]).pvalue_
        except ValueError:  # all tied, or no two complete rows close enough to compare
            return 1.0

    return np.array([pvalue(column) for column in scores]) * len(series) <= _LEVEL


def _serial(data: Data) -> list[Caution]:
    if data.n_samples < _FEWEST_ROWS:
        return []
    cautions = []
    found = _dependent(data.samples.residuals[0], data)
    if found.any():
        text = (
            f"There is autocorrelation in {_named(data, found)} (Ljung-Box on ranks, 1% level). "
            "The tests assume independent rows, so their p-values may be too small. "
            "GMMMomentTest(n_lags='auto') allows for it. If row order means nothing, ignore this."
        )
        cautions.append({"kind": "autocorrelation", "text": text})
    if _dependent(data.samples.squared_distances, data)[0]:
        text = (
            "Volatility clusters: rows far from the centre follow each other (Ljung-Box on ranked "
            "distances, 1% level). That alone makes heavy tails, and no null here allows for it. "
            "Shorter periods may be closer to normal."
        )
        cautions.append({"kind": "volatility", "text": text})
    return cautions


def _ties(data: Data) -> list[Caution]:
    stale, rounded = stale_and_rounded(data)
    texts = {
        "stale": (stale, "One value repeats often in {}, as zero returns from stale prices do."),
        "rounding": (rounded, "The values in {} are coarsely rounded, so many are tied."),
    }
    ending = " Ties alone can make the tests reject."
    return [
        {"kind": kind, "text": text.format(_named(data, found)) + ending}
        for kind, (found, text) in texts.items()
        if found.any()
    ]


def find_cautions(data: Data, price_advice: str) -> list[Caution]:
    return [*prices(data, price_advice), *_serial(data), *_ties(data)]
