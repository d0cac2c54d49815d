"""A search for dependence between rows, which decides what else the report asks."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special, stats

from mvnfit._core.notices import collected
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._report.cautions import has_dates
from mvnfit._report.settings import Settings
from mvnfit.diagnostics import LjungBoxTest

# Stricter than a test's level, so that a warning is rarely a false alarm.
_LEVEL = 0.01
_FEWEST_ROWS = 20
_LAGS = 10


class Dependence(NamedTuple):
    #: A mask of the columns.
    autocorrelated: Array
    #: NaN where there are too few rows to look.
    volatility_pvalue: float

    @classmethod
    def of(cls, data: Data, settings: Settings) -> Self | None:
        """Return None for rows in groups, unless they have dates and so follow each other."""
        if settings.text_factors and not (settings.garch or has_dates(data)):
            return None
        if data.n_samples < _FEWEST_ROWS:
            return cls(np.zeros(data.n_features, dtype=bool), np.nan)
        found = _ljung_box(data.samples.residuals[0], data) <= _LEVEL
        return cls(found, float(_ljung_box(data.samples.squared_distances, data)[0]))

    @property
    def clusters(self) -> bool:
        return self.volatility_pvalue <= _LEVEL


def _ljung_box(series: Array, data: Data) -> Array:
    """Return a p-value for autocorrelation in each of the series, which are (columns, rows).

    Normal scores of the ranks and Bonferroni's bound keep the level under any distribution.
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
