"""A test, made to read the unnamed samples that ``power`` draws."""

from typing import Any

from sklearn.base import OneToOneFeatureMixin

from mvnfit._harness.harness import harness
from mvnfit._input.table import as_list
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline import PipelineTest, opened, wrapped
from mvnfit.preprocessing import GARCHScaler, MarketModelResidualizer, Whitener

_KEEP_COLUMNS = BaseTest | OneToOneFeatureMixin | GARCHScaler | MarketModelResidualizer | Whitener


def for_unnamed_columns(test: Any) -> tuple[BaseTest, int]:
    """The test, and how many factors it must find at the end of X instead of beside it.

    Those are the factors of steps that are refitted, and so take each sample as one table.
    """
    if not isinstance(test, BaseTest):
        raise ValueError(
            "test must be one of mvnfit's tests, or a BaseTest; a Pipeline must be wrapped in "
            f"PipelineTest. Got {test!r}."
        )
    driver = harness(test)
    for name, value in test.get_params().items():
        if name.split("__")[-1] == "reference" and isinstance(value, str):
            raise ValueError(
                f"{name} is {value!r}, but simulated columns have no names. Give its position "
                "among the tested columns."
            )
    if not isinstance(test, PipelineTest) or driver.factors:
        return test, 0
    steps, n_factors = opened(test), 0
    for step in steps:
        if not isinstance(step, _KEEP_COLUMNS):
            break  # later factors are columns that this step makes
        if step is steps[-1] or isinstance(step, MarketModelResidualizer):
            count = 0 if step.factors is None else len(as_list(step.factors, "factors"))
            step.factors, n_factors = [*range(-count, 0)] or None, n_factors + count
    return wrapped(test, steps), n_factors
