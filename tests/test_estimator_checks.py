"""Every public estimator, found by inspection, against scikit-learn's own checks."""

import inspect

import pytest
import sklearn
from helpers import IN_GROUPS
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import mvnfit

REQUIRED = {
    "ReturnModel": {"distribution": mvnfit.Normal()},
    "PipelineTest": {"pipeline": make_pipeline(mvnfit.Whitener(), mvnfit.MardiaTest())},
    "BoxCoxTransformer": {"method": "yeo-johnson"},  # the checks' positive data has zeros
    "MarketModelResidualizer": {"factors": 0},
}


def instances():
    for name in mvnfit.__all__:
        cls = IN_GROUPS.get(name) or getattr(mvnfit, name)
        is_estimator = inspect.isclass(cls) and issubclass(cls, BaseEstimator)
        if (
            is_estimator
            and hasattr(cls, "fit")
            and cls not in (mvnfit.BaseTest, mvnfit.BaseDistribution)
        ):
            quick = {"n_resamples": 19} if issubclass(cls, mvnfit.BaseTest) else {}
            yield cls(**REQUIRED.get(name, {}), **quick)


def class_name(estimator):
    return type(estimator).__name__


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("estimator", list(instances()), ids=class_name)
def test_estimator_checks(estimator):
    known = {}
    if class_name(estimator) in ("BoxMTest", "GroupedTest") and sklearn.__version__[:4] == "1.6.":
        known["check_n_features_in_after_fitting"] = "Its ten rows are too few for two groups."
    results = estimator_checks.check_estimator(
        estimator, on_skip=None, expected_failed_checks=known
    )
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
