"""What the pricing tests share: factors in X or in y, and the three elliptical nulls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.null import Null
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Mask
from mvnfit._harness.harness import Outcome
from mvnfit._harness.needs import Check, Needs, Variation
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.nulls._factor_model import FORMS, for_factor_model
from mvnfit.preprocessing._market_model import MarketModelMixin


@dataclass(frozen=True)
class NotDemeaned(Check):
    """For a test of intercepts."""

    def flags(self, samples: Samples) -> Mask:
        return (np.square(samples.mean) < 1e-12 * samples.total_variance).all(axis=-1)

    def report(self, data: Data) -> None:
        if not self.flags(data.samples)[0]:
            return
        advice = "Pass the returns themselves, with no scaler, Whitener or residualizer before."
        if data.samples.factors is not None and self.flags(data.samples.factors)[0]:
            raise ValueError(
                f"The assets and the factors are all demeaned, which makes every alpha 0. {advice}"
            )
        warn(f"The assets are all demeaned, so their alphas are not those of the returns. {advice}")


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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("elliptical", self.elliptical, FORMS)

    def _null(self) -> Null:
        return for_factor_model(super()._null(), self.elliptical)

    def _needs(self) -> Needs:
        intercepts = (NotDemeaned(),) if self._tests_intercepts() else ()
        return Needs((Variation(), *intercepts), factors=True)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_features + n_factors + 1

    def _store_details(self, outcome: Outcome) -> None:
        self._store_market_model(outcome.data)

    def _hypothesis(self) -> str:
        return f"{self._claim()}; {super()._hypothesis()}"
