"""Huberman and Kandel's test of mean-variance spanning."""

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.nulls._wild_bootstrap import Flips
from mvnfit.pricing._linear import CriterionTest
from mvnfit.pricing._statistic import CRITERIA, LinearHypothesis, flipped_matrices, roots_of


class _Spanning(LinearHypothesis):
    """The four criteria, then Kan and Zhou's two steps, which split Wilks' lambda in two."""

    def __init__(
        self, setting: Setting, hypothesis: Array, value: Array, criteria: tuple[str, ...]
    ) -> None:
        super().__init__(setting, hypothesis, value, criteria)
        p, left = setting.n_features, setting.n_samples - setting.n_features - setting.n_factors
        self.forms |= {"alphas": (p, left, 1.0), "betas": (p, left + 1, 1.0)}
        self.parts += [Part(name, self.forms[name][:2]) for name in ("alphas", "betas")]

    def _columns(self, samples: Samples) -> list[tuple[Array, Array]]:
        roots = roots_of(samples, self.hypothesis, self.value)
        alphas = first = roots_of(samples, self.hypothesis[:1], None)[:, 0]
        if isinstance(samples, Flips):
            # Each step flips the residuals under its own hypothesis, and the second's is both.
            first = flipped_matrices(samples, self.hypothesis, self.value)[:, 0, 0]
        betas = np.maximum(np.expm1(np.log1p(roots).sum(axis=-1) - np.log1p(first)), 0)
        steps = [
            root * self.forms[name][1] / self.forms[name][0]
            for name, root in (("alphas", alphas), ("betas", betas))
        ]
        return [*self._criteria(roots), *((step, step) for step in steps)]


class SpanningTest(CriterionTest):
    """Test that benchmark assets span the others: zero intercepts, and betas that sum to one.

    The benchmarks are the factors. Give raw returns, all in one unit: the statistic is invariant
    to a common scale and to row order, but not to each column's units.

    Attributes
    ----------
    subtests_ : dict
        The four criteria, and the F statistics of Kan and Zhou's two steps. ``"alphas"`` tests that
        the intercepts are zero: the assets do not improve the tangency portfolio. ``"betas"`` tests
        that betas sum to one, given zero intercepts: nor do they improve the portfolio of least
        variance.

    See Also
    --------
    LinearHypothesisTest : Any other linear hypothesis on the intercepts and betas.
    WildBootstrap : The null to use when returns have heavy tails.

    References
    ----------
    Huberman, G. and Kandel, S. (1987). Mean-variance spanning. Journal of Finance 42, 873-888.

    Kan, R. and Zhou, G. (2012). Tests of mean-variance spanning. Annals of Economics and Finance
    13(1).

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

    def _tests_alphas(self) -> bool:
        return False  # a benchmark's raw return may be as steady as a bill's

    def _contrasts(self, n_factors: int) -> Array:
        intercept = super()._contrasts(n_factors)
        return np.vstack([intercept, 1 - intercept])

    def _restriction(self, setting: Setting) -> tuple[Array, Array]:
        return self._contrasts(setting.n_factors), np.array([[0.0], [1.0]])

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _Spanning(setting, *self._restriction(setting), (self.criterion, *CRITERIA))

    def _claim(self) -> str:
        return "the factors span the assets"
