"""The joint, sum and max statistics for zero alphas, and one verdict from the three."""

from __future__ import annotations

import numpy as np
from scipy import special

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import NullDistribution, Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._math.tails import chi2_logsf, f_logsf, normal_log_pvalue
from mvnfit.nulls._blocks import Blocks, Signs
from mvnfit.nulls._wild_bootstrap import Flips
from mvnfit.pricing._by_asset import AssetFlips, without_leading_component
from mvnfit.pricing._classical import pesaran_yamagata_scale, wald
from mvnfit.pricing._restricted import JointFlips, Restricted, once

SUBTESTS = ("joint", "sum", "max")


class AlphaFlips:
    """The block sums of one observed sample, from which each resample's statistics follow."""

    def __init__(self, sample: Samples, block_length: int) -> None:
        assert sample.factors is not None
        n, p, k = sample.n_samples, sample.n_features, sample.factors.n_features
        self.fit = Restricted.fit(sample, np.eye(1, k + 1))
        self.blocks = Blocks.of(sample.factors, block_length)
        self.assets = AssetFlips(self.fit, self.blocks)
        self.joint: JointFlips | AssetFlips
        if p < n - k and len(self.fit.present) == 1:
            self.joint = JointFlips(self.fit, self.blocks)
        else:
            self.joint = AssetFlips(without_leading_component(self.fit), self.blocks)
        self.to_f = (n - p - k) / p
        self.unflipped = self.blocks.unflipped()

    @classmethod
    def of(cls, sample: Samples, block_length: int) -> AlphaFlips:
        return once(sample, ("alphas", block_length), lambda: cls(sample, block_length))

    @lazy
    def _pesaran_yamagata_scale(self) -> tuple[float, float]:
        return pesaran_yamagata_scale(self.fit)

    def subtests(self, signs: Signs) -> list[Array]:
        if isinstance(self.joint, JointFlips):
            joint = self.joint(signs)[:, 0, 0] * self.to_f
        else:
            joint = self.joint.sum_and_max(signs, with_max=False)[0]
        return [joint, *self.assets.sum_and_max(signs)]

    def pesaran_yamagata(self, signs: Signs) -> Array:
        """Return their statistic. Every resample is standardized as the observed sample is."""
        mean, spread = self._pesaran_yamagata_scale
        total = np.sum([np.square(tile.t).sum(axis=0) for tile in self.assets.tiles(signs)], axis=0)
        return (total - mean) / spread


class Alphas(Statistic):
    """Columns: the statistic called ``kind``, then the three subtests."""

    question = "pricing"
    invariance = "columns"
    has_closed_form = False
    why_not_finite = "Look for assets with very few distinct returns."

    def __init__(
        self, setting: Setting, kind: str, n_lags: int, block_length: int, complete: bool
    ) -> None:
        super().__init__(setting)
        self.kind, self.n_lags, self.block_length = kind, n_lags, block_length
        n, p, k = setting.n_samples, setting.n_features, setting.n_factors
        df = {"joint": (p, n - p - k) if complete and p < n - k else None, "wald": p}
        self.parts = [Part(None, df.get(kind)), *(Part(name, df.get(name)) for name in SUBTESTS)]

    def __call__(self, samples: Samples) -> Array:
        if not isinstance(samples, Flips):
            return np.vstack([self._values(samples.one(i)) for i in range(len(samples))])
        values = self._values(samples.origin, samples.signs)
        if (unchanged := samples.signs.unchanged).any():  # a tie that rounding must not break
            values[unchanged] = self._values(samples.origin)
        return values

    def _values(self, sample: Samples, signs: Signs | None = None) -> Array:
        flips = AlphaFlips.of(sample, self.block_length)
        signs = flips.unflipped if signs is None else signs
        subtests = flips.subtests(signs)
        first = np.zeros(len(signs))
        if self.kind == "wald":
            first = wald(flips.fit, signs.by_row(), self.n_lags)
        elif self.kind == "pesaran_yamagata":
            first = flips.pesaran_yamagata(signs)
        elif self.kind in SUBTESTS:
            first = subtests[SUBTESTS.index(self.kind)]
        return np.column_stack([first, *subtests])

    def log_pvalues(self, values: Array) -> Array:
        logs = super().log_pvalues(values)
        for i, part in enumerate(self.parts):
            if isinstance(part.df, tuple):
                logs[:, i] = f_logsf(values[:, i], *part.df)
        if self.kind == "wald":
            logs[:, 0] = chi2_logsf(values[:, 0], self.setting.n_features)
        elif self.kind == "pesaran_yamagata":
            logs[:, 0] = normal_log_pvalue(values[:, 0], "upper")
        return logs

    def work(self) -> float:
        n, p, k = self.setting.n_samples, self.setting.n_features, self.setting.n_factors
        products = 2 * p * (2 + (k + 3) * n / self.block_length / 150)
        return products + (n * p * (1 + p / 100) if self.kind == "wald" else 0)


class CombinedAlphas(Alphas):
    """The weighted harmonic mean of the subtests' p-values, as a z score.

    It is ranked among the resamples' own, since the three are far from independent. So it exists
    only beside a null distribution, and the first column is not used.
    """

    def _combined(self, pvalues: Array, n_resamples: int) -> Array:
        # GRS sees alphas that correlation hides from the other two. With many assets for the rows
        # it is weak, and skewness misleads it.
        df = self.parts[1].df
        weights = (4, 1, 2) if isinstance(df, tuple) and 3 * df[0] <= df[1] else (1, 1, 1)
        # A p-value near 1 must not cancel one near 0, as it does in a mean of Cauchy quantiles:
        # an alpha that all assets share is the principal component, and puts joint's at 1.
        middles = pvalues - 0.5 / (1 + n_resamples)
        return -special.ndtri(1 / np.average(1 / middles, axis=0, weights=weights))

    def _simulated(self, null: NullDistribution, rival: Array | None) -> Array:
        each = [null.own_pvalue(null.values, i, self.parts[i], rival) for i in (1, 2, 3)]
        return self._combined(np.array(each), len(null))

    def simulated_values(self, null: NullDistribution) -> Array:
        return self._simulated(null, None)

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        statistics, pvalues = values.copy(), null.pvalues(values, self.parts)
        statistics[:, 0] = self._combined(pvalues[:, 1:].T, len(null))
        for i, observed in enumerate(statistics[:, 0]):
            as_large = self._simulated(null, values[[i]]) >= observed - 1e-10 * (1 + abs(observed))
            pvalues[i, 0] = (1 + as_large.sum()) / (1 + len(null))
        excess = np.max([null.excess(values, i, self.parts[i]) for i in (1, 2, 3)], axis=0)
        return statistics, pvalues, excess - np.log10(pvalues[:, 0])

    def lowest_rank(self) -> int:
        # Resamples that are extreme in a subtest of more weight may come out ahead.
        return 5
