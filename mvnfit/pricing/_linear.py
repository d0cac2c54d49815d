"""Any linear hypothesis on the coefficients of a factor model (Zhou, section I.C)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit.exceptions import ParameterError
from mvnfit.pricing._base import MultivariateTest
from mvnfit.pricing._statistic import CRITERIA, LinearHypothesis


@dataclass(eq=False, repr=False, kw_only=True)
class CriterionTest(MultivariateTest):
    """Base of the pricing tests that offer all four criteria.

    Parameters
    ----------
    criterion : {"wilks", "hotelling", "pillai", "roy"}, default="wilks"
        Which gives the verdict. With rank 1 or one asset they are one exact F test. Otherwise
        ``method="auto"`` simulates, because Roy's F is only a bound.

    Attributes
    ----------
    statistic_ : float
        The criterion itself. Wilks' lambda rejects when small, the others when large.
    f_statistic_ : float
        Its F form, on ``df_`` degrees of freedom.
    subtests_ : dict
        All four criteria.
    """

    criterion: str = "wilks"

    def _restriction(self, setting: Setting) -> tuple[Array, Array]:
        """The hypothesis matrix, and its value as (rows, 1 or assets)."""
        raise NotImplementedError

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("criterion", self.criterion, CRITERIA)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return super()._min_samples(n_features, n_factors) + 1  # for the F approximations

    def _build(self, setting: Setting, data: Data) -> Statistic:
        criteria = (self.criterion, *CRITERIA)
        return LinearHypothesis(setting, *self._restriction(setting), criteria)


@dataclass(eq=False, repr=False, kw_only=True)
class LinearHypothesisTest(CriterionTest):
    """Test ``hypothesis @ B == value``, where B holds each asset's intercept and betas.

    B has the intercepts as its first row, then a row for each factor, and a column for each asset.
    With a zero ``value`` the criteria are invariant to linear maps of the assets; row order matters
    only to :class:`WildBootstrap`. Give the factors as columns of X (``factors=``) or as ``y``.

    Parameters
    ----------
    hypothesis : array-like of shape (rank, 1 + n_factors), optional
        By default the intercepts, which is the GRS test.
    value : float, or array-like of shape (rank,) or (rank, n_assets), default=0
        One value for all, one for each row of ``hypothesis``, or one for each row and asset.

    See Also
    --------
    GRSEllipticalTest : The hypothesis that the intercepts are zero.
    SpanningTest : The hypothesis that, besides, each asset's betas sum to one.

    References
    ----------
    Zhou, G. (1993). Asset-pricing tests under alternative distributions. Journal of Finance 48,
    1927-1942.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import LinearHypothesisTest
    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0.5, 4, size=240)
    >>> assets = np.outer(market, [0.7, 1.0, 1.3]) + rng.normal(0, 2, size=(240, 3))
    >>> LinearHypothesisTest(hypothesis=[0, 1], value=1).fit(assets, market).reject_  # betas of 1?
    True
    """

    hypothesis: ArrayLike | None = None
    value: ArrayLike = 0.0

    def _matrix(self) -> Array:
        matrix = np.atleast_2d(check.as_finite_array("hypothesis", self.hypothesis))
        check.check_full_row_rank("hypothesis", matrix)
        return matrix

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.as_finite_array("value", self.value)
        if self.hypothesis is not None:
            self._matrix()

    def _tests_intercepts(self) -> bool:
        return self.hypothesis is None or bool(self._matrix()[:, 0].any())

    def _tests_alphas(self) -> bool:
        return self.hypothesis is None

    def _contrasts(self, n_factors: int) -> Array:
        return super()._contrasts(n_factors) if self.hypothesis is None else self._matrix()

    def _restriction(self, setting: Setting) -> tuple[Array, Array]:
        matrix, width = self._contrasts(setting.n_factors), setting.n_factors + 1
        if matrix.shape[1] != width:
            raise ParameterError(
                f"hypothesis has {matrix.shape[1]} columns and needs {width}: one for the "
                "intercept, then one for each factor."
            )
        value, shape = check.as_finite_array("value", self.value), (len(matrix), setting.n_features)
        if value.shape == shape[1:] and len(matrix) == 1:
            return matrix, value[None]
        if value.shape not in ((), shape[:1], (len(matrix), 1), shape):
            raise ParameterError(
                f"value must be a number, or have shape {shape[:1]} or {shape} (rows of hypothesis "
                f"by assets); got shape {value.shape}."
            )
        return matrix, value if value.ndim == 2 else value.reshape(-1, 1)

    def _claim(self) -> str:
        return "the coefficients satisfy the linear hypothesis"
