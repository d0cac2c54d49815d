"""A Pipeline as one test, whose p-value allows for the earlier steps."""

import copy
import functools
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from mvnfit._output.summary import Summary
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline_runner import PipelineRunner
from mvnfit.compose._steps import leaves, memory_of, transformers
from mvnfit.exceptions import IncompatibleError, ParameterError

_SHARED: dict[str, Any] = {shared.name: shared.default for shared in fields(BaseTest)}


def _noting_names(cls: Any) -> Any:
    """Make the constructor note which parameters it was given, which their values cannot tell."""
    plain = cls.__init__

    @functools.wraps(plain)
    def construct(self: Any, *args: Any, **parameters: Any) -> None:
        plain(self, *args, **parameters)
        self._note_named(parameters)

    cls.__init__ = construct
    return cls


@_noting_names
@dataclass(eq=False, repr=False, kw_only=True)
class PipelineTest(BaseTest):
    """The last step of a Pipeline, with every simulated sample sent through the earlier steps.

    A test in a plain Pipeline cannot see what was fitted before it. After
    :class:`MarketModelResidualizer` and :class:`Whitener` this one is exact, and as fast as the
    test with ``factors=``. Any other transformer is refitted on each sample, which is slower and
    approximate. A shared parameter may be set here or on the last step, but not differently on
    both.

    Parameters
    ----------
    pipeline : Pipeline
        It ends in a test, and is not changed. ``set_params`` reaches its steps as
        ``pipeline__step__parameter``.

    Attributes
    ----------
    pipeline_ : Pipeline
        The fitted copy. Every result of its last step is also an attribute here.

    See Also
    --------
    CombinedTest : Several tests as one. It can be the Pipeline's last step.

    Notes
    -----
    A step may declare any of these, and is then treated as the package's own steps are. A stack
    is an array of shape (n_stacked, n_features, n_samples).

    ``uses_row_order = True``
        It takes the rows as one series, so dates out of order are refused.
    ``fit_once = True``
        What it learns does not move a p-value, so as a leading step it is not refitted.
    ``keeps_shape = True``
        Its output has the shape of its input. A ``OneToOneFeatureMixin`` implies this.
    ``residualizes = True``
        It returns the least-squares residuals of the other columns on its ``factors``.
    ``whitens = "zca"``, ``"pca"`` or ``"cholesky"``
        It does what :class:`Whitener` does with that method.
    ``refit_stack(stack)``, ``inverse_stack(stack)``
        Methods of the fitted step that return what ``fit_transform`` and ``inverse_transform``
        would for each sample, without changing the step.

    References
    ----------
    Davison, A. C. and Hinkley, D. V. (1997). *Bootstrap Methods and their Application*, chapter 4.
    Cambridge University Press.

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

    _runner_class = PipelineRunner

    #: The shared parameters that the user named. A default that was named can still conflict.
    _named = frozenset[str]()

    def _note_named(self, parameters: dict[str, Any]) -> None:
        named = _SHARED.keys() & parameters
        if named and len(named) < len(_SHARED):  # all of them come from get_params, not the user
            self._named = self._named | named

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters of this test or of its steps, and return it.

        Parameters
        ----------
        **parameters
            A step's parameter is named ``pipeline__step__parameter``.
        """
        self._note_named(parameters)
        return super().set_params(**parameters)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        twin._note_named(dict.fromkeys(self._named))
        return twin

    def _configured(self) -> Pipeline:
        """Copy the Pipeline, and give its last step the shared parameters set on either."""
        steps = leaves(self.pipeline) if isinstance(self.pipeline, Pipeline) else []
        if not steps or not isinstance(steps[-1], BaseTest) or isinstance(steps[-1], PipelineTest):
            raise ParameterError(
                "pipeline must be a scikit-learn Pipeline that ends in a test, other than a "
                f"PipelineTest, such as make_pipeline(Whitener(), MardiaTest()); got "
                f"{self.pipeline!r:.80}.",
                parameter="pipeline",
            )
        pipeline = clone(self.pipeline)
        last = leaves(pipeline)[-1]
        for name, default in _SHARED.items():
            ours, theirs = getattr(self, name), getattr(last, name)
            if np.array_equal(ours, default) and (default is None or name not in self._named):
                continue
            if not (np.array_equal(theirs, default) or np.array_equal(theirs, ours)):
                raise IncompatibleError(
                    f"PipelineTest has {name}={ours!r}, and its last step has {name}={theirs!r}. "
                    "Set it on only one of them.",
                    parameter=name,
                )
            setattr(last, name, ours)
        return pipeline

    def _around(self, steps: list[Any]) -> Self:
        """Return a copy with other steps, the last of which has all the shared parameters."""
        named = [(f"step{i}", step) for i, step in enumerate(steps)]
        twin, pipeline = copy.copy(self), Pipeline(named, memory=memory_of(self.pipeline))
        for name, default in _SHARED.items():
            setattr(twin, name, default)
        twin.pipeline, twin._named = pipeline, frozenset()
        return twin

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


def _opened(estimator: Any) -> Any:
    if not isinstance(estimator, PipelineTest):
        return estimator
    check_is_fitted(estimator)
    return estimator.pipeline_


def last_step(estimator: Any) -> Any:
    """Return the last step of a fitted Pipeline or PipelineTest, or any other estimator itself."""
    while isinstance(estimator := _opened(estimator), Pipeline):
        estimator = estimator[-1]
    return estimator


def as_seen_by_last_step(estimator: Any, X: Any) -> Any:
    """Send X through the fitted steps before the last."""
    while isinstance(estimator := _opened(estimator), Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    return X
