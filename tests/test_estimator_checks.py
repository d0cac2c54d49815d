"""Every public estimator, found by inspection, against scikit-learn's own checks."""

import inspect

import pytest
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import mvnfit

REQUIRED = {
    "PipelineTest": {"pipeline": make_pipeline(mvnfit.Whitener(), mvnfit.MardiaTest())},
    "MarketModelResidualizer": {"factors": 0},
}


def instances():
    for name in mvnfit.__all__:
        cls = getattr(mvnfit, name)
        is_estimator = inspect.isclass(cls) and issubclass(cls, BaseEstimator)
        if is_estimator and hasattr(cls, "fit") and cls is not mvnfit.BaseTest:
            quick = {"n_resamples": 19} if issubclass(cls, mvnfit.BaseTest) else {}
            yield cls(**REQUIRED.get(name, {}), **quick)


def class_name(estimator):
    return type(estimator).__name__


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("estimator", list(instances()), ids=class_name)
def test_estimator_checks(estimator):
    results = estimator_checks.check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.parametrize(
    "estimator", [e for e in instances() if hasattr(e, "transform")], ids=class_name
)
def test_feature_name_and_set_output_checks(estimator):
    """These raise on failure, and are not among the default checks."""
    for check in (
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ):
        check(class_name(estimator), estimator)
