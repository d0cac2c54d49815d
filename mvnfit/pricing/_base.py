"""What the pricing tests share: factors in X or in y, their nulls, and their notes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._engine.needs import Check, Needs, Variation
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Outcome
from mvnfit._input import parameters as check
from mvnfit._output.summary import state_pvalue
from mvnfit.base import BaseTest
from mvnfit.exceptions import IncompatibleError
from mvnfit.nulls._blocks import Blocks
from mvnfit.nulls._factor_model import FORMS, for_factor_model
from mvnfit.nulls._wild_bootstrap import WildBootstrap, flips_signs
from mvnfit.preprocessing._market_model import MarketModelMixin
from mvnfit.pricing._persistence import persistence_pvalue
from mvnfit.pricing._ragged import OwnRegressions
from mvnfit.pricing._returns import ARE_RETURNS, ONLY_IF_TRADED, TradedFactors
from mvnfit.pricing._volatility import moving_variance_pvalue
from mvnfit.pricing._weight import SpreadWeight

_VARIANCE_LEVEL, _PERSISTENCE_LEVEL = 0.01, 0.05


class PricingTest(BaseTest):
    """Base of the tests on a regression of assets on factors."""

    # The p-value for uncorrelated residuals. Fits that were saved without it get no note.
    _persistence_pvalue = 1.0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.factors is None
        return tags

    def _claim(self) -> str:
        raise NotImplementedError

    def _contrasts(self, n_factors: int) -> Array:
        """Return the hypothesis matrix: a column for the intercept, then one for each factor."""
        return np.eye(1, n_factors + 1)

    def _checks_for_flips(self) -> tuple[Check, ...]:
        null = self._null()
        return (SpreadWeight(null, self._contrasts),) if flips_signs(null) else ()

    def _hypothesis(self) -> str:
        return f"{self._claim()}; {super()._hypothesis()}"

    def _notes(self) -> list[str]:
        if not flips_signs(self.null_):
            return []
        length = self.null_.length_for(self.n_samples_)
        note = f"Signs were flipped in blocks of {length:,} row{'s' * (length > 1)}"
        if self.pvalue_ < 10 * (least := Blocks(self.n_samples_, length).least_pvalue()):
            note += f", which cannot resolve a p-value below {least:.2g}"
        return [f"{note}.", *self._note_on_persistence(length)]

    def _store_persistence(self, fit: OwnRegressions) -> None:
        n_lags = WildBootstrap().length_for(self.n_samples_)
        self._persistence_pvalue = persistence_pvalue(fit, n_lags)

    def _note_on_persistence(self, length: int) -> list[str]:
        longer = math.ceil(1.5 * WildBootstrap().length_for(self.n_samples_))
        if self._persistence_pvalue > _PERSISTENCE_LEVEL or length >= longer:
            return []
        reachable = Blocks(self.n_samples_, longer).least_pvalue() <= self.significance
        advice = f"null=WildBootstrap(block_length={longer})" if reachable else "more rows"
        return [
            f"The residuals are persistent ({state_pvalue(self._persistence_pvalue)}). These "
            "blocks allow for only part of that, so the p-value may be too small. Confirm a "
            f"rejection with {advice}."
        ]


@dataclass(eq=False, repr=False, kw_only=True)
class MultivariateTest(MarketModelMixin, PricingTest):
    """Base of the pricing tests that invert the residuals' covariance.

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

    # The p-value for constant residual variance. Fits that were saved without it get no note.
    _variance_pvalue = 1.0

    def _tests_intercepts(self) -> bool:
        return True

    def _tests_alphas(self) -> bool:
        """Whether the hypothesis is that traded factors price the assets."""
        return True

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("elliptical", self.elliptical, FORMS)
        if flips_signs(self.null) and self.elliptical != "returns":
            raise IncompatibleError(
                f"elliptical={self.elliptical!r} says what follows a distribution, and "
                f"null={self.null!r} has none. Leave elliptical out."
            )

    def _null(self) -> Null:
        return for_factor_model(super()._null(), self.elliptical)

    def _needs(self) -> Needs:
        intercepts = ARE_RETURNS if self._tests_intercepts() else ()
        traded = (TradedFactors(),) if self._tests_alphas() else ()
        return Needs((Variation(), *intercepts, *traded, *self._checks_for_flips()), factors=True)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_features + n_factors + 1

    def _store_details(self, outcome: Outcome) -> None:
        self._store_market_model(outcome.data)
        normal = outcome.procedure.null.admits_closed_form
        self._variance_pvalue = moving_variance_pvalue(outcome.data.samples) if normal else 1.0
        if flips_signs(self.null_):
            self._store_persistence(OwnRegressions(outcome.data.samples))

    def _notes(self) -> list[str]:
        notes = [*[ONLY_IF_TRADED] * self._tests_alphas(), *super()._notes()]
        if self._variance_pvalue > _VARIANCE_LEVEL:
            return notes
        return [
            *notes,
            f"Residual variance moves with the factors ({state_pvalue(self._variance_pvalue)}). "
            "The normal null rules that out, so its p-value may be too small. Use "
            "null=WildBootstrap().",
        ]
