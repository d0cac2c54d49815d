"""The four criteria for a linear hypothesis on a multivariate regression."""

import math

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._math.regression import hypothesis_roots
from mvnfit._math.tails import f_logsf
from mvnfit.nulls._wild_bootstrap import Flips
from mvnfit.pricing._restricted import JointFlips, Restricted, once

CRITERIA = ("wilks", "hotelling", "pillai", "roy")


def flipped_matrices(flips: Flips, hypothesis: Array, value: Array | None) -> Array:
    """What ``JointFlips`` gives on these resamples of the residuals under this hypothesis."""
    origin, blocks = flips.origin, flips.signs.blocks
    key = ("joint", blocks, hypothesis.tobytes(), None if value is None else value.tobytes())
    joint = once(origin, key, lambda: JointFlips(Restricted.fit(origin, hypothesis, value), blocks))
    return joint(flips.signs)


def roots_of(samples: Samples, hypothesis: Array, value: Array | None) -> Array:
    """Nonzero eigenvalues of E⁻¹H, largest first, on observed, simulated or flipped samples."""
    if not isinstance(samples, Flips):
        return hypothesis_roots(samples, hypothesis, None if samples.simulated else value)
    matrices = flipped_matrices(samples, hypothesis, value)
    roots = matrices[:, 0] if len(hypothesis) == 1 else np.linalg.eigvalsh(matrices)[:, ::-1]
    return np.maximum(roots[:, : samples.n_features], 0)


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
        forms, values = zip(*self._columns(samples), strict=True)
        columns = np.column_stack([*forms, *values])
        if isinstance(samples, Flips) and (unchanged := samples.signs.unchanged).any():
            columns[unchanged] = self(samples.origin)  # a tie that rounding must not break
        return columns

    def _columns(self, samples: Samples) -> list[tuple[Array, Array]]:
        """Each part's F form and value."""
        return self._criteria(roots_of(samples, self.hypothesis, self.value))

    def _criteria(self, roots: Array) -> list[tuple[Array, Array]]:
        return [self._criterion(name, roots) for name in self.criteria]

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
        """Return the normal-theory p-values under any null, for comparison."""
        return np.column_stack(
            [f_logsf(values[:, i], *self.forms[str(p.name)][:2]) for i, p in enumerate(self.parts)]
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
