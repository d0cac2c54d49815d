"""What the package's transformers share."""

from typing import Any

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.typing import Array, Columns
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.features import NamedFeaturesMixin
from mvnfit._input.table import Table, as_table, list_labels, read_input
from mvnfit.exceptions import DataError


def read_output(transformer: Any, X: Any) -> Table:
    """X for ``inverse_transform``: as many columns as the output has, and not in another order."""
    table, expected = as_table(X), transformer.get_feature_names_out().tolist()
    if len(table.labels) != len(expected):
        raise DataError(
            f"X has {len(table.labels)} features, but {type(transformer).__name__} is expecting "
            f"{len(expected)}."
        )
    if table.labels != expected and set(table.labels) == set(expected):
        raise DataError(
            "The feature names should match those that transform gives, in the same order: X has "
            f"{list_labels(table.labels)}, and transform gives {list_labels(expected)}."
        )
    return table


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
