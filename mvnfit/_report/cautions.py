"""What undermines a test of fit: prices in place of returns, serial dependence, and ties."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special, stats

from mvnfit._core.notices import collected
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit._input.levels import like_prices
from mvnfit._input.table import name_columns
from mvnfit._input.ties import stale_and_rounded
from mvnfit.diagnostics import LjungBoxTest

# Stricter than a test's level, so that a warning is rarely a false alarm.
LEVEL = 0.01
_FEWEST_ROWS = 20
_LAGS = 10

Caution = dict[str, str]


def _named(data: Data, mask: Array) -> str:
    return name_columns([column_name(data.labels[i]) for i in np.flatnonzero(mask)])


def prices(data: Data, advice: str, rows: Any = slice(None)) -> list[Caution]:
    """Groups of rows differ in level as prices do, so ``rows`` of the table may pick one."""
    found = like_prices(data.table.values[rows].T[data.columns])
    if not found.any():
        return []
    text = (
        f"The values in {_named(data, found)} look like prices: they are all positive, and wander "
        f"slowly. The tests are meant for returns. {advice}"
    )
    return [{"kind": "prices", "text": text}]


def _ljung_box(series: Array, data: Data) -> Array:
    """For each of the series, (columns, rows), a p-value for autocorrelation.

    Normal scores of the ranks and Bonferroni's bound keep the level under any joint law.
    """
    n = data.n_samples
    scores = np.full((len(series), len(data.table.values)), np.nan)
    rows = slice(None) if data.complete is None else data.complete
    scores[:, rows] = special.ndtri(stats.rankdata(series, axis=1) / (n + 1))
    test = LjungBoxTest(n_lags=min(_LAGS, n // 10), method="analytic", nan_policy="omit")

    def pvalue(column: Array) -> float:
        try:
            with collected():  # these are not the user's columns
                return test.fit(column[:, None]).pvalue_
        except ValueError:  # all tied, or no two complete rows close enough to compare
            return 1.0

    return np.minimum(np.array([pvalue(column) for column in scores]) * len(series), 1)


class Dependence(NamedTuple):
    """Between rows. ``volatility_pvalue`` is NaN where there are too few rows to look."""

    autocorrelated: Array
    volatility_pvalue: float

    @classmethod
    def of(cls, data: Data) -> Self:
        if data.n_samples < _FEWEST_ROWS:
            return cls(np.zeros(data.n_features, dtype=bool), np.nan)
        found = _ljung_box(data.samples.residuals[0], data) <= LEVEL
        return cls(found, float(_ljung_box(data.samples.squared_distances, data)[0]))

    @property
    def clusters(self) -> bool:
        return self.volatility_pvalue <= LEVEL

    def cautions(self, data: Data) -> list[Caution]:
        cautions = []
        if self.autocorrelated.any():
            text = (
                f"There is autocorrelation in {_named(data, self.autocorrelated)} (Ljung-Box on "
                "ranks, 1% level). Unless it is said to allow for that, a p-value assumes "
                "independent rows, and may be too small. If row order means nothing, ignore this."
            )
            cautions.append({"kind": "autocorrelation", "text": text})
        if self.clusters:
            text = (
                "Volatility clusters: rows far from the centre follow each other (Ljung-Box on "
                "ranked distances, 1% level). That alone makes heavy tails, so it can reject any "
                "law of independent rows."
            )
            cautions.append({"kind": "volatility", "text": text})
        return cautions


def ties(data: Data) -> list[Caution]:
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
