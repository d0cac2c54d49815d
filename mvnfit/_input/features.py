"""The number and the names of the columns that an estimator was fitted on."""

from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import validate_data

from mvnfit._core.typing import Array, Label
from mvnfit._input.frames import as_frame, column_names, is_frame, is_pandas, native
from mvnfit._input.names import list_labels
from mvnfit.exceptions import DataError


def record_features(estimator: Any, frame: Any, labels: list[Label]) -> None:
    """As scikit-learn's ``validate_data``, which takes no name but a string."""
    estimator.n_features_in_ = len(labels)
    vars(estimator).pop("feature_names_in_", None)
    vars(estimator).pop("_spelt_names", None)
    if all(isinstance(label, str) for label in labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)
    if _is_spelt(frame):
        estimator._spelt_names = list(map(str, labels))


def _is_spelt(frame: Any) -> bool:
    return is_pandas(frame) and any(type(name) is not str for name in column_names(frame))


def check_features(estimator: Any, frame: Any, values: Array, labels: list[Label]) -> None:
    """Refuse other columns than those of the fit, in scikit-learn's words."""
    fitted = list(getattr(estimator, "feature_names_in_", ()))
    if fitted == labels:
        return
    named = all(isinstance(label, str) for label in labels)
    seen, given = getattr(estimator, "_spelt_names", fitted), list(map(str, labels))
    reordered = frame is not None and seen != given and sorted(seen) == sorted(given)
    if not reordered or (named and not _is_spelt(frame)):
        X = native(frame) if named else values
        if _is_spelt(frame):
            X = frame.iloc[:1].set_axis(labels, axis=1) if named and fitted else values
        validate_data(estimator, X, reset=False, skip_check_array=True)
    if reordered or (named and fitted):  # what scikit-learn does not see as names
        raise DataError(
            "The feature names should match those that were passed during fit, in the same order: "
            f"X has {list_labels(given)}, and the fit had {list_labels(seen)}."
        )


def passed_through(estimator: Any, X: Any, values: Array) -> Any:
    """X for the next step of a Pipeline, safe from ``set_output``, which renames in place."""
    if not is_frame(X):
        return X if type(X) is np.ndarray else values
    if not hasattr(estimator, "feature_names_in_"):
        return values
    if is_pandas(X):
        return X.copy(deep=False) if _is_spelt(X) else X
    if hasattr(X, "to_numpy"):
        return X
    # scikit-learn's steps take neither a lazy frame nor Arrow's, and the names must go on.
    with suppress(ImportError):
        frame = as_frame(X)
        return native(frame) if hasattr(native(frame), "to_numpy") else frame.to_pandas()
    return values


class NamedFeaturesMixin(OneToOneFeatureMixin):
    """Output columns named as the input's, whatever the type of those names."""

    # With metadata routing on, Pipeline.score always hands on sample_weight, if only as None, and
    # fails unless a step has heard of it. Real weights are still refused.
    __metadata_request__score: ClassVar[dict[str, None]] = {"sample_weight": None}

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Names of the output columns."""
        spelt = getattr(self, "_spelt_names", None)
        if spelt is None or input_features is None or len(input_features) != len(spelt):
            return super().get_feature_names_out(input_features)
        # A step before this one saw no names in the same frame, and made up its own.
        return np.asarray(input_features, dtype=object)
