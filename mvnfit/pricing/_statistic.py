"""The four criteria for a linear hypothesis on a multivariate regression."""

import math

import numpy as np

from mvnfit._core.ranks import Part
from mvnfit._core.samples import Samples
from mvnfit._core.statistic import Setting, Statistic
from mvnfit._core.typing import Array
from mvnfit._math.regression import hypothesis_roots
from mvnfit._math.tails import f_logsf

CRITERIA = ("wilks", "hotelling", "pillai", "roy")


class LinearHypothesis(Statistic):
    """Columns: the F form of each of ``criteria``, which is what gets ranked, then their values."""

    question = "pricing"

    def __init__(
        self,
        setting: Setting,
        hypothesis: Array,
        value: Array | None,
        criteria: tuple[str, ...],
    ) -> None:
        super().__init__(setting)
        self.hypothesis, self.value, self.criteria = hypothesis, value, criteria
        self.n_roots = min(setting.n_features, len(hypothesis))
        self.forms = _f_forms(
            setting.n_features, len(hypothesis), setting.n_samples - setting.n_factors - 1
        )
        self.parts = [Part(name, self.forms[name][:2]) for name in criteria]

    def __call__(self, samples: Samples) -> Array:
        roots = hypothesis_roots(
            samples, self.hypothesis, None if samples.simulated else self.value
        )
        forms, values = zip(*(self._criterion(name, roots) for name in self.criteria), strict=True)
        return np.column_stack([*forms, *values])

    def _criterion(self, name: str, roots: Array) -> tuple[Array, Array]:
        df1, df2, constant = self.forms[name]
        if name == "wilks":
            log_ratio = np.log1p(roots).sum(axis=-1)
            odds, value = np.expm1(log_ratio / constant), np.exp(-log_ratio)
        elif name == "pillai":
            value = (roots / (1 + roots)).sum(axis=-1)
            odds = value / (1 / (1 + roots)).sum(axis=-1)
        else:
            value = roots.sum(axis=-1) if name == "hotelling" else roots[:, 0]
            odds = value / constant
        return odds * df2 / df1, value

    def reported(self, values: Array) -> Array:
        return values[:, len(self.parts) :]

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return {"f_statistic": values[:, 0]}

    def analytic_log_pvalues(self, values: Array) -> Array:
        """Normal theory's, whatever the law, for comparison."""
        return np.column_stack(
            [f_logsf(values[:, i], *self.forms[name][:2]) for i, name in enumerate(self.criteria)]
        )

    def analytic_holds(self) -> bool:
        return self.n_roots == 1  # then all four are one exact F


def _f_forms(p: int, rank: int, df: int) -> dict[str, tuple[float, float, float]]:
    """Each criterion's F approximation: its degrees of freedom and a constant of its transform.

    Wilks' is Rao's, Hotelling-Lawley's is McKeon's where that exists, and Roy's is a bound.
    """
    s, wide, half = min(p, rank), max(p, rank), (df - p - 1) / 2
    if s == 1:
        return dict.fromkeys(CRITERIA, (wide, df - p + 1, 1.0))
    root = math.sqrt((p * p * rank * rank - 4) / (p * p + rank * rank - 5))
    hotelling: tuple[float, float, float] = (p * rank, 2 * (s * half + 1), s)
    if half >= 1:
        below = 2 * (2 * half + 1) * (half - 1)
        df2 = 4 + (p * rank + 2) * below / ((p + 2 * half) * (rank + 2 * half) - below)
        hotelling = (p * rank, df2, (df2 - 2) / (2 * half))
    return {
        "wilks": (p * rank, (df - (p - rank + 1) / 2) * root - (p * rank - 2) / 2, root),
        "hotelling": hotelling,
        "pillai": (p * rank, s * (df - p + s), 1.0),
        "roy": (wide, df - wide + rank, 1.0),
    }
