"""What the pricing tests share: factors in X or in y, and the three elliptical nulls."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_table
from mvnfit.base import BaseTest, Outcome
from mvnfit.preprocessing._market_model import MarketModelMixin

_FORMS = {
    "returns": "returns follow {}",
    "residuals": "residuals follow {}",
    "conditional": "returns follow {}, given the factors",
}


def _demeaned(samples: Samples) -> Mask:
    return (np.square(samples.mean) < 1e-12 * samples.total_variance).all(axis=-1)


@dataclass(eq=False, repr=False, kw_only=True)
class PricingTest(MarketModelMixin, BaseTest):
    """Base of the tests on a regression of assets on factors."""

    elliptical: str = "returns"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.factors is None
        return tags

    def _claim(self) -> str:
        raise NotImplementedError

    def _tests_intercepts(self) -> bool:
        return True

    def _changed_by_whitening(self) -> bool:
        return False

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("elliptical", self.elliptical, _FORMS)
        if self.elliptical != "residuals":
            self._law()._require_covariance(f"elliptical={self.elliptical!r}")

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_features + n_factors + 1

    def _split(self, table: Table, y: Any) -> Data:
        if self.factors is not None:
            return super()._split(table, y)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. "
                "Pass the factor returns as y, or name their columns in X with factors=."
            )
        factors = as_table(y, "y", allow_1d=True)
        if len(factors.values) != len(table.values):
            raise ValueError(
                f"X and y differ in length: X has {len(table.values)} rows and y has "
                f"{len(factors.values)}. Give both for the same dates."
            )
        if not (table.index is None or factors.index is None or table.index.equals(factors.index)):
            raise ValueError(
                "X and y have different indexes, so their rows may not be the same dates. "
                "Align them, for example with X.align(y, join='inner', axis=0)."
            )
        factors.complete_rows(self.nan_policy, "y")
        names = [label if isinstance(label, str) else f"y[{label}]" for label in factors.labels]
        both = Table(
            np.hstack([table.values, factors.values]), [*table.labels, *names], table.index
        )
        return Data.split(both, range(len(table.labels), len(both.labels)), self.nan_policy)

    def _suspect(self, samples: Samples) -> Array:
        return super()._suspect(samples) | _demeaned(samples)

    def _check_data(self, data: Data) -> None:
        super()._check_data(data)
        if not (self._tests_intercepts() and _demeaned(data.samples)[0]):
            return
        advice = "Pass the returns themselves, with no scaler, Whitener or residualizer before."
        if data.samples.factors is not None and _demeaned(data.samples.factors)[0]:
            raise ValueError(
                f"The assets and the factors are all demeaned, which makes every alpha 0. {advice}"
            )
        warnings.warn(
            f"The assets are all demeaned, so their alphas are not those of the returns. {advice}",
            stacklevel=5,
        )

    def _store_details(self, outcome: Outcome) -> None:
        self._store_market_model(outcome.data)

    def _hypothesis(self) -> str:
        return f"{self._claim()}; {_FORMS[self.elliptical].format(self._law()._in_words())}"
