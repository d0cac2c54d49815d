"""Hypotheses that rest on too few rows for their signs to be flipped."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.labels import row_names
from mvnfit._input.names import list_labels
from mvnfit.exceptions import DegenerateDataError
from mvnfit.nulls._blocks import Blocks
from mvnfit.nulls._wild_bootstrap import WildBootstrap
from mvnfit.pricing._restricted import pair_products, rotated_basis

# At this leverage about 7% of true hypotheses are rejected, and at 0.8, 16%. Heavy tails alone
# stay below it.
_MOST_LEVERAGE = 0.3
_MOST_IN_A_BLOCK = 0.8


@dataclass(frozen=True)
class SpreadWeight(Check):
    """Refuse a hypothesis that rests on rows of high leverage, or on a single block of rows."""

    null: WildBootstrap
    #: From the number of factors to the hypothesis matrix.
    hypothesis: Callable[[int], Array]

    def flags(self, samples: Samples) -> Mask:
        factors = samples.factors
        assert factors is not None
        each = map(factors.one, range(len(factors)))
        found = [one.degenerate[0] or self._fault(one) is not None for one in each]
        return np.broadcast_to(found, len(samples))

    def _fault(self, factors: Samples) -> tuple[str, Array] | None:
        """Return what is wrong, if anything, with each row's weight in the hypothesis."""
        hypothesis, n = self.hypothesis(factors.n_features), factors.n_samples
        free, tested = np.split(rotated_basis(factors, hypothesis)[0], [-len(hypothesis)])
        # Leverage that all rows share shrinks all residuals alike, which does no harm.
        excess = (n * np.square(free).sum(axis=0) - len(free)) / (n - len(free))
        leverages, directions = np.linalg.eigh(tested * excess @ tested.T)
        if leverages[-1] > _MOST_LEVERAGE:
            fault = "the factors fit so closely that WildBootstrap would reject too often"
            return fault, np.square(directions[:, -1] @ tested)
        shares = (
            Blocks.of(factors, self.null.length_for(n)).sums(pair_products(tested)).swapaxes(1, 2)
        )
        if (
            np.linalg.eigvalsh(shares.reshape(-1, *[len(tested)] * 2))[:, 0].max()
            > _MOST_IN_A_BLOCK
        ):
            fault = "WildBootstrap flips as one block, so it could reject nothing"
            return fault, np.square(tested).sum(axis=0)
        return None

    def report(self, data: Data) -> None:
        assert data.samples.factors is not None
        if (found := self._fault(data.samples.factors)) is None:
            return
        fault, weights = found
        rows = np.flatnonzero(weights > weights.max() / 4)
        names = row_names(
            data.table.index, rows if data.positions is None else data.positions[rows]
        )
        raise DegenerateDataError(
            f"The hypothesis rests on a few rows ({list_labels(names)}), which {fault}. Event "
            "dummies and outliers among the factors do this. Drop those rows and their dummies, "
            "or give GRSEllipticalTest, SpanningTest or LinearHypothesisTest "
            "a distribution as null."
        )
