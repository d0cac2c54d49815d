"""Huberman and Kandel's test of mean-variance spanning."""

import numpy as np

from mvnfit._core.statistic import Setting
from mvnfit._core.typing import Array
from mvnfit.pricing._linear import CriterionTest


class SpanningTest(CriterionTest):
    """Test that benchmark assets span the others: zero intercepts, and betas that sum to one.

    The benchmarks are the factors. Give raw returns, all in one unit: the statistic is invariant
    to a common scale and to row order, but not to each column's units. ``criterion``,
    ``elliptical`` and the attributes are those of :class:`LinearHypothesisTest`.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import SpanningTest
    >>> rng = np.random.default_rng(0)
    >>> benchmarks = rng.normal(1, 4, size=(240, 2))
    >>> assets = benchmarks @ [[0.3, 0.1], [0.2, 0.4]] + rng.normal(0, 2, size=(240, 2))
    >>> SpanningTest().fit(assets, benchmarks).reject_
    True
    """

    def _restriction(self, setting: Setting) -> tuple[Array, Array]:
        intercept = np.eye(1, setting.n_factors + 1)
        return np.vstack([intercept, 1 - intercept]), np.array([[0.0], [1.0]])

    def _claim(self) -> str:
        return "the factors span the assets"
