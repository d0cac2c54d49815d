"""What the package's transformers share."""

from typing import Any

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.typing import Array, Columns
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.features import NamedFeaturesMixin
from mvnfit._input.table import read_input


class Transformer(NamedFeaturesMixin, TransformerMixin, BaseEstimator):
    nan_policy: str

    def _read(self, X: Any, factors: Columns | None) -> Data:
        check.check_nan_policy(self.nan_policy)
        return Data.split(read_input(self, X, reset=True), factors, self.nan_policy)

    def _values(self, X: Any) -> Array:
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        return table.values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
