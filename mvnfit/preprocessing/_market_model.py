"""The fitted attributes of a regression of assets on factors."""

from mvnfit._core.typing import Array, Label
from mvnfit._input.data import Data
from mvnfit._math.regression import market_model


class MarketModelMixin:
    """:class:`GRSEllipticalTest` documents the attributes."""

    alphas_: Array
    alphas_se_: Array
    alphas_se_adjusted_: Array
    betas_: Array
    betas_se_: Array
    betas_se_adjusted_: Array
    r_squared_: Array
    r_squared_se_: Array
    r_squared_se_adjusted_: Array
    kappa_: float
    asset_names_: list[Label]
    factor_names_: list[Label]

    def _store_market_model(self, data: Data) -> None:
        for name, estimate in market_model(data.samples).items():
            setattr(self, f"{name}_", estimate)
        self.asset_names_, self.factor_names_ = data.labels, data.factor_labels
