"""A test of zero alphas for any volatility, any number of assets, and gaps."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array, Label
from mvnfit._engine.needs import Needs
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit._input.names import name_columns
from mvnfit._output.summary import state_pvalue
from mvnfit.exceptions import IncompatibleError, ParameterError, TooFewRowsError, UntestedWarning
from mvnfit.nulls._wild_bootstrap import WildBootstrap, flips_signs
from mvnfit.pricing._alpha_statistic import SUBTESTS, AlphaFlips, Alphas, CombinedAlphas
from mvnfit.pricing._base import PricingTest
from mvnfit.pricing._ragged import OwnRegressions, ResidualVariance, fewest_rows, split_by_asset
from mvnfit.pricing._returns import ARE_RETURNS, ONLY_IF_TRADED, TradedFactors
from mvnfit.pricing._step_down import step_down

_CLASSICAL = ("wald", "pesaran_yamagata")
_MOST_NAMED = 8


@dataclass(eq=False, repr=False, kw_only=True)
class AlphaTest(PricingTest):
    """Test that factors price the assets, whatever their volatility and however many they are.

    Give simple excess returns in time order, with the factors as columns of X (``factors=``) or as
    ``y``. The factors must be traded excess returns too.
    The p-value comes from :class:`WildBootstrap`, the only ``null`` that it takes. No asset's or
    factor's units change it.

    With ``nan_policy="omit"`` each asset keeps its own rows. One with gaps and fewer than 12 rows
    more than there are factors is left out, with a warning. Gaps must be unrelated to returns.

    Parameters
    ----------
    statistic : str, default="combined"
        ``"combined"`` is one verdict from the next three, which are always in ``subtests_``.
        ``"joint"`` is GRS; with gaps or too many assets for that, it is the sum once the residuals'
        first principal component is removed. ``"sum"`` adds the assets' squared t statistics,
        corrected for skewness, and finds many small alphas. ``"max"`` takes the largest, and finds
        a few large ones. ``"wald"`` and ``"pesaran_yamagata"`` are for comparison with other
        packages, and use only complete rows.
    n_lags : int, default=0
        For ``"wald"``: Newey and West's lags, or 0 for White's covariance.

    Attributes
    ----------
    statistic_ : float
        For ``"combined"``, the subtests' combined p-value as a z score, before it is calibrated.
    alphas_, alphas_se_, tvalues_ : ndarray of shape (n_assets,)
        By ordinary least squares, each on the asset's own rows.
    betas_ : ndarray of shape (n_assets, n_factors)
    pvalues_adjusted_ : ndarray of shape (n_assets,)
        Step-down p-values. The chance that any correctly priced asset has one within a level is
        about that level at most.
    n_periods_ : ndarray of shape (n_assets,)
        The rows that each asset has.
    asset_names_, factor_names_ : list
        Names, or positions in X where it has none. The arrays follow ``asset_names_``.
    omitted_assets_ : list
        The assets left out for having too few rows.
    pvalue_analytic_ : float
        The closed form that other packages report for ``"wald"``, ``"pesaran_yamagata"`` and GRS,
        which can be far too small. NaN for the other statistics.

    See Also
    --------
    GRSEllipticalTest : The textbook test, for normal or other elliptical returns.
    compare_models : This test for several models on the same assets.
    RiskPremiaTest : The test for factors that are not traded.
    AlphaDisplay : A plot of the alphas.

    References
    ----------
    Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
    portfolio. Econometrica 57, 1121-1152.

    Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import AlphaTest
    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0.5, 4, size=120)
    >>> stocks = market[:, None] + 5 * rng.standard_t(5, size=(120, 300))
    >>> stocks[:, 7] += 5
    >>> test = AlphaTest().fit(stocks, market)
    >>> test.reject_, np.flatnonzero(test.pvalues_adjusted_ <= 0.05).tolist()
    (True, [7])
    """

    statistic: str = "combined"
    n_lags: int = 0

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("statistic", self.statistic, ("combined", *SUBTESTS, *_CLASSICAL))
        check.check_integer("n_lags", self.n_lags, 0)
        if self.n_lags and self.statistic != "wald":
            raise IncompatibleError(
                f"n_lags is only for statistic='wald', and statistic is {self.statistic!r}. The "
                "others allow for autocorrelation through null=WildBootstrap(block_length=...)."
            )
        if self.method == "analytic":
            raise IncompatibleError(
                "AlphaTest takes no verdict from a closed form, since those reject too often. Use "
                "method='auto'; pvalue_analytic_ then holds the closed form, where there is one."
            )

    def _null(self) -> WildBootstrap:
        null = WildBootstrap() if self.null is None else self.null
        if not flips_signs(null):
            raise IncompatibleError(
                f"AlphaTest takes only null=WildBootstrap(), its default; got {null!r}. To test "
                "alphas under a given distribution, use GRSEllipticalTest."
            )
        return null.checked()

    def _needs(self) -> Needs:
        ragged = self.nan_policy == "omit" and self.statistic not in _CLASSICAL
        split = split_by_asset if ragged else Data.split
        checks = ResidualVariance(), *ARE_RETURNS, TradedFactors(), *self._checks_for_flips()
        return Needs(checks, factors=True, split=split)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_factors + 6  # for a t statistic to have a fourth moment

    def _build(self, setting: Setting, data: Data) -> Statistic:
        n, p, k = setting.n_samples, setting.n_features, setting.n_factors
        if self.statistic == "wald" and p + k >= n:
            raise TooFewRowsError(
                f"statistic='wald' needs more rows than assets and factors together, and X has {n} "
                f"rows for {p} assets and {k} factor(s). The default statistic has no such limit."
            )
        if self.n_lags >= n:
            raise ParameterError(f"n_lags must be below the {n} rows of X; got {self.n_lags}.")
        # A panel with gaps is never planned from its shape alone.
        complete = not np.isnan(data.values).any()
        kind = CombinedAlphas if self.statistic == "combined" else Alphas
        return kind(setting, self.statistic, self.n_lags, self._null().length_for(n), complete)

    def _store_details(self, outcome: Outcome) -> None:
        data, fit = outcome.data, OwnRegressions(outcome.data.samples)
        self.alphas_: Array = fit.alphas
        self.alphas_se_: Array = fit.alphas_se
        self.tvalues_: Array = fit.alphas / fit.alphas_se
        self.betas_: Array = fit.betas
        self.n_periods_: Array = fit.counts
        self.asset_names_: list[Label] = data.labels
        self.factor_names_: list[Label] = data.factor_labels
        used = {*data.columns, *data.factor_columns}
        self.omitted_assets_ = [name for i, name in enumerate(data.table.labels) if i not in used]
        assert outcome.null is not None
        flips = AlphaFlips.of(data.samples, self.null_.block_length)
        self.pvalues_adjusted_: Array = step_down(
            outcome.procedure, data.samples, flips, len(outcome.null), self.n_jobs
        )
        blocks = np.count_nonzero(flips.blocks.sums(flips.fit.present), axis=-1)
        beyond_reach = np.flatnonzero(np.mean(2.0 ** (1 - blocks), axis=0) > self.significance)
        self._in_few_blocks = [data.labels[i] for i in beyond_reach]
        self._store_persistence(fit)
        if self.omitted_assets_:
            warn(self._left_out(), UntestedWarning)

    def _claim(self) -> str:
        return "all alphas are zero"

    def _left_out(self) -> str:
        return (
            f"Left out, with fewer than {fewest_rows(len(self.factor_names_))} returns: "
            f"{name_columns(self.omitted_assets_)}."
        )

    def _beyond_reach(self) -> list[str]:
        if not self._in_few_blocks:
            return []
        return [
            f"The rows of {name_columns(self._in_few_blocks)} fall in too few blocks for any "
            "alpha there to be found at this level, and a large one can hide the others'. "
            "Shorten the blocks, with null=WildBootstrap(block_length=...)."
        ]

    def _which_assets(self) -> str:
        assert self.null_distribution_ is not None
        pvalues, floor = self.pvalues_adjusted_, 1.5 / (1 + len(self.null_distribution_))
        order = np.lexsort((-np.abs(self.tvalues_), pvalues))
        count = int(np.sum(pvalues <= self.significance))
        each = [
            f"{column_name(self.asset_names_[i])} (alpha {self.alphas_[i]:.3g}, "
            f"{state_pvalue(pvalues[i], pvalues[i] < floor)})"
            for i in order[: np.clip(count, 1, _MOST_NAMED)]
        ]
        allowing = f"allowing for all {len(pvalues):,} tested"
        if not count:
            return f"No single asset is found mispriced, {allowing}. The nearest is {each[0]}."
        more = f" and {count - len(each):,} more" if count > len(each) else ""
        return f"Mispriced, {allowing}: {', '.join(each)}{more}."

    def _notes(self) -> list[str]:
        notes = [self._which_assets(), ONLY_IF_TRADED]
        if self.n_periods_.min() < self.n_samples_:
            least, most = self.n_periods_.min(), self.n_periods_.max()
            notes.append(f"Each asset is tested on its own rows, from {least:,} to {most:,}.")
        notes += self._beyond_reach()
        if self.omitted_assets_:
            notes.append(self._left_out())
        if self.subtests_["joint"].df is None:
            notes.append(
                "GRS needs complete rows, and more of them than assets and factors. Here joint is "
                "the sum once the residuals' first principal component is removed."
            )
        return [*notes, *super()._notes()]
