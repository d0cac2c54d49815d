"""A Pipeline as one test, whose p-value allows for the earlier steps."""

import copy
from dataclasses import dataclass, field, fields
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from mvnfit._harness.harness import harness
from mvnfit._output.summary import Summary
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline_harness import PipelineHarness
from mvnfit.compose._steps import leaves, transformers


@dataclass(eq=False, repr=False, kw_only=True)
class PipelineTest(BaseTest):
    """The last step of a Pipeline, with every simulated sample sent through the earlier steps.

    A test in a plain Pipeline cannot see what was fitted before it. After
    :class:`MarketModelResidualizer` and :class:`Whitener` this one is exact, and as fast as the
    test with ``factors=``. Any other transformer is refitted on each sample, which is slower and
    approximate (docs/pipelines.md). A shared parameter may be set here or on the last step.

    Parameters
    ----------
    pipeline : Pipeline
        It ends in a test, and is not changed. ``set_params`` reaches its steps as
        ``pipeline__step__parameter``.

    Attributes
    ----------
    pipeline_ : Pipeline
        The fitted copy. Every result of its last step is also an attribute here.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from mvnfit import MardiaTest, MarketModelResidualizer, PipelineTest, Whitener
    >>> X = np.random.default_rng(0).standard_normal((60, 8))
    >>> pipeline = make_pipeline(MarketModelResidualizer([0, 1]), Whitener(), MardiaTest())
    >>> PipelineTest(pipeline).fit(X).pvalue_ == MardiaTest(factors=[0, 1]).fit(X).pvalue_
    True
    """

    pipeline: Pipeline = field(kw_only=False)

    _harness_class = PipelineHarness

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        steps = leaves(self.pipeline)
        if steps and isinstance(steps[-1], BaseTest):
            tags.input_tags.allow_nan |= get_tags(steps[-1]).input_tags.allow_nan
        return tags

    def _adopt(self, pipeline: Pipeline, last: BaseTest) -> None:
        """Take the results of a fitted last step."""
        ours = ("n_features_in_", "feature_names_in_")
        for name, value in vars(last).items():
            if name.endswith("_") and name[0] != "_" and name not in ours:
                setattr(self, name, value)
        self.pipeline_ = pipeline
        self._parameters = clone(self).get_params(deep=False)

    def _summary(self, title: str = "", **facts: str) -> Summary:
        *steps, last = leaves(self.pipeline_)
        names = ", ".join(type(step).__name__ for step in transformers(steps)) or "none"
        return last._summary(f"{type(last).__name__} in a PipelineTest", Steps=names)


def opened(test: PipelineTest) -> list[Any]:
    """Copies of its steps. The last has the shared parameters, wherever they were set."""
    driver = harness(test)
    assert isinstance(driver, PipelineHarness)
    return [*driver.steps, driver.test]


def wrapped(test: PipelineTest, steps: list[Any]) -> PipelineTest:
    """A copy of ``test`` around other steps, which came from ``opened``."""
    twin = copy.copy(test)
    for shared in fields(BaseTest):
        setattr(twin, shared.name, shared.default)
    twin.pipeline = Pipeline([(f"step{i}", step) for i, step in enumerate(steps)])
    return twin
