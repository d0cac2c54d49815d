"""A test, made to read the unnamed samples that ``power`` draws."""

from typing import Any

from mvnfit._engine.runner import runner
from mvnfit.base import BaseTest
from mvnfit.compose._chain import Chain
from mvnfit.exceptions import ParameterError


def for_unnamed_columns(test: Any) -> tuple[BaseTest, int]:
    """The test, and how many factors it must find at the end of X instead of beside it.

    Those are the factors of steps that are refitted, and so take each sample as one table.
    """
    if not isinstance(test, BaseTest):
        raise ParameterError(
            "test must be one of mvnfit's tests, or a BaseTest; a Pipeline must be wrapped in "
            f"PipelineTest. Got {test!r}."
        )
    driver = runner(test)
    for name, value in test.get_params().items():
        if name.split("__")[-1] == "reference" and isinstance(value, str):
            raise ParameterError(
                f"{name} is {value!r}, but simulated columns have no names. Give its position "
                "among the tested columns."
            )
    if driver.factors or (chain := Chain.of(test)).wrapper is None:
        return test, 0
    return chain.with_factors_last()
