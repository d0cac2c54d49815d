"""Any volatility: the sample's own residuals, with the signs of blocks of rows drawn afresh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._input import parameters as check
from mvnfit.exceptions import ResolutionError
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._blocks import Blocks, Signs

_FEWEST_AUTO_BLOCKS = 12


class Flips(Samples):
    """Resamples of ``origin``, held as signs and never written out.

    Which residuals are flipped depends on the hypothesis, so that is left to the statistic.
    """

    def __init__(self, origin: Samples, signs: Signs) -> None:
        self.origin, self.signs = origin, signs
        self.n_features, self.n_samples = origin.n_features, origin.n_samples

    def __len__(self) -> int:
        return len(self.signs)


@dataclass(frozen=True, eq=False)
class _SignSampler:
    origin: Samples
    blocks: Blocks

    # The engine sizes its chunks by what is drawn, which is one sign a block.
    n_features = 1

    @property
    def n_samples(self) -> int:
        return self.blocks.width

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        return Flips(self.origin, self.blocks.draw(rng, size))


class WildBootstrap(NamedNull):
    """The null hypothesis of a pricing test, whatever the residuals' volatility and correlation.

    Each resample keeps the factors and the residuals under the hypothesis, and gives each block of
    consecutive rows a random sign, the same for all assets. So volatility may cluster and move with
    the factors. Blocks must be nearly independent and, given the factors, nearly symmetric. The
    p-value is approximate.

    The blocks' boundaries shift by a random offset in each resample, so the p-value does not depend
    on where they happen to fall. Reversing the rows does not change it.

    It is the default ``null`` of :class:`AlphaTest`, and serves :class:`GRSEllipticalTest`,
    :class:`SpanningTest` and :class:`LinearHypothesisTest`. Every other test refuses it.

    Parameters
    ----------
    block_length : int or "auto", default="auto"
        Rows that share a sign. For T rows, ``"auto"`` is the square root of T, rounded, or less if
        that leaves fewer than 12 blocks. Longer blocks allow for more autocorrelation, and cost
        power. With 1, the rows may come in any order.

    See Also
    --------
    AlphaTest : The test whose default null this is.

    References
    ----------
    Shao, X. (2010). The dependent wild bootstrap. Journal of the American Statistical Association
    105, 218-235.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import GRSEllipticalTest, WildBootstrap
    >>> returns = np.random.default_rng(0).standard_t(4, size=(120, 6))
    >>> GRSEllipticalTest(null=WildBootstrap(), factors=0).fit(returns).null_
    WildBootstrap(block_length=10)
    """

    serves = ("pricing",)
    allows_any_distances = True
    flips_signs = True
    covers_factors = True
    cacheable = False
    poolable = False

    def __init__(self, block_length: int | str = "auto") -> None:
        self.block_length = block_length

    def check_parameters(self) -> None:
        check.check_integer("block_length", self.block_length, 1, or_auto=True)

    @property
    def uses_row_order(self) -> bool:  # type: ignore[override]
        return self.block_length != 1

    def length_for(self, n_samples: int) -> int:
        if isinstance(self.block_length, str):
            return max(1, min(round(n_samples**0.5), n_samples // _FEWEST_AUTO_BLOCKS))
        return int(self.block_length)

    def in_words(self, subject: str) -> str:
        return "residuals may have any volatility"

    def least_pvalue(self, statistic: Statistic) -> float:
        n = statistic.setting.n_samples
        return Blocks(n, self.length_for(n)).least_pvalue()

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        super().require_serves(statistic, name, level)
        n, least = statistic.setting.n_samples, self.least_pvalue(statistic)
        if least > level:
            needed = 1 + int(np.ceil(-np.log2(level)))
            longest = (n - 1) // (needed - 1)
            shorter = f"WildBootstrap(block_length={longest}) or less, " if longest else ""
            raise ResolutionError(
                f"{n} rows in blocks of {self.length_for(n)} give no p-value below {least:.2g}, so "
                f"{name} could reject nothing at the level {level:g}. That takes {needed} blocks: "
                f"use {shorter}more rows or a higher significance."
            )

    def work(self, statistic: Statistic) -> float:
        setting = statistic.setting
        blocks = setting.n_samples / self.length_for(setting.n_samples)
        products = (
            100 + blocks + setting.n_features * (setting.n_factors + 1) * (0.2 + blocks / 150)
        )
        # An affine statistic states the cost of a sample drawn whole, which flips avoid.
        return products if statistic.invariance == "affine" else max(products, statistic.work())

    def fitted(self, sample: Samples) -> object:
        return WildBootstrap(self.length_for(sample.n_samples))

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        return _SignSampler(sample, Blocks.of(sample.factors, self.length_for(sample.n_samples)))


def flips_signs(null: object) -> TypeGuard[WildBootstrap]:
    """Return whether a null declares that it draws ``Flips``, in blocks of ``length_for`` rows."""
    return getattr(null, "flips_signs", False)
