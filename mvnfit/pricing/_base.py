"""What the pricing tests share: factors in X or in y, their nulls, and their notes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.null import Null
from mvnfit._core.typing import Array
from mvnfit._harness.harness import Outcome
from mvnfit._harness.needs import Check, Needs, Variation
from mvnfit._input import parameters as check
from mvnfit._output.summary import state_pvalue
from mvnfit.base import BaseTest
from mvnfit.nulls._factor_model import FORMS, for_factor_model
from mvnfit.nulls._wild_bootstrap import WildBootstrap, count_blocks
from mvnfit.preprocessing._market_model import MarketModelMixin
from mvnfit.pricing._returns import ARE_RETURNS
from mvnfit.pricing._volatility import moving_variance_pvalue
from mvnfit.pricing._weight import SpreadWeight

_VARIANCE_LEVEL = 0.01


class PricingTest(BaseTest):
    """Base of the tests on a regression of assets on factors."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.factors is None
        return tags

    def _claim(self) -> str:
        raise NotImplementedError

    def _contrasts(self, n_factors: int) -> Array:
        """The hypothesis matrix, with a column for the intercept and one for each factor."""
        return np.eye(1, n_factors + 1)

    def _checks_for_flips(self) -> tuple[Check, ...]:
        null = self._null()
        return (SpreadWeight(null, self._contrasts),) if isinstance(null, WildBootstrap) else ()

    def _hypothesis(self) -> str:
        return f"{self._claim()}; {super()._hypothesis()}"

    def _notes(self) -> list[str]:
        if not isinstance(self.null_, WildBootstrap):
            return []
        length = self.null_.length_for(self.n_samples_)
        blocks = count_blocks(self.n_samples_, length)
        note = f"Signs were flipped in {blocks:,} blocks of {length:,} row{'s' * (length > 1)}"
        if self.pvalue_ < 10 * 2.0 ** (1 - blocks):
            note += f", which cannot resolve a p-value below {2.0 ** (1 - blocks):.2g}"
        return [f"{note}."]


@dataclass(eq=False, repr=False, kw_only=True)
class MultivariateTest(MarketModelMixin, PricingTest):
    """Base of the pricing tests that invert the residuals' covariance, and take a law as null.

    Parameters
    ----------
    elliptical : {"returns", "residuals", "conditional"}, default="returns"
        What follows ``null``. ``"returns"``: assets and factors jointly, the factors with their
        sample mean and covariance. ``"conditional"``: the same, given the realized factors.
        ``"residuals"``: the residuals, independently of fixed factors.

    Attributes
    ----------
    pvalue_analytic_ : float
        Always the normal-theory F p-value, for comparison.
    alphas_, r_squared_ : ndarray of shape (n_assets,)
    betas_ : ndarray of shape (n_assets, n_factors)
    alphas_se_, betas_se_, r_squared_se_ : ndarray
        The usual standard errors (for R², the large-sample one).
    alphas_se_adjusted_, betas_se_adjusted_, r_squared_se_adjusted_ : ndarray
        The same for elliptical returns: for beta and R², larger by sqrt(1 + kappa), where kappa
        is the sample kurtosis parameter of that asset and the factors.
    kappa_ : float
        The mean of the assets' kappas; 0 for normal returns.
    asset_names_, factor_names_ : list
        Names, or positions in X where it has none.
    """

    elliptical: str = "returns"

    # Of residual variance that moves with the factors. Fits saved without it get no note.
    _variance_pvalue = 1.0

    def _tests_intercepts(self) -> bool:
        return True

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("elliptical", self.elliptical, FORMS)
        if isinstance(self.null, WildBootstrap) and self.elliptical != "returns":
            raise ValueError(
                f"elliptical={self.elliptical!r} says what follows a law, and null={self.null!r} "
                "has none. Leave elliptical out."
            )

    def _null(self) -> Null:
        return for_factor_model(super()._null(), self.elliptical)

    def _needs(self) -> Needs:
        intercepts = ARE_RETURNS if self._tests_intercepts() else ()
        return Needs((Variation(), *intercepts, *self._checks_for_flips()), factors=True)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_features + n_factors + 1

    def _store_details(self, outcome: Outcome) -> None:
        self._store_market_model(outcome.data)
        normal = outcome.procedure.null.admits_closed_form
        self._variance_pvalue = moving_variance_pvalue(outcome.data.samples) if normal else 1.0

    def _notes(self) -> list[str]:
        if self._variance_pvalue > _VARIANCE_LEVEL:
            return super()._notes()
        return [
            f"Residual variance moves with the factors ({state_pvalue(self._variance_pvalue)}). "
            "The normal null rules that out, so its p-value may be too small. Use "
            "null=WildBootstrap()."
        ]
