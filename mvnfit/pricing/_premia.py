"""Risk premia and the zero-beta rate, for factors that need not be traded or strong."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array, Label
from mvnfit._engine.needs import Needs, Variation
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit._input.names import list_labels
from mvnfit._math.regression import Residualizer
from mvnfit._output.summary import state_pvalue
from mvnfit._output.table import ResultTable
from mvnfit.exceptions import DataError, IncompatibleError, UntestedWarning
from mvnfit.nulls._factor_model import for_factor_model
from mvnfit.pricing._base import PricingTest
from mvnfit.pricing._persistence import first_autocorrelations
from mvnfit.pricing._premia_statistic import NOT_SIMULATED, BetaPricing
from mvnfit.pricing._returns import ARE_RETURNS, TradedFactors
from mvnfit.pricing._sets import ConfidenceSet
from mvnfit.pricing._two_pass import two_pass

_RATE = "zero_beta"
_EXACT_FIT = "There are as many parameters as assets, so the model fits exactly and is not tested."
_MEANINGS = {
    "rays": "A set of two rays means that the data cannot bound the premium or tell its sign. It "
    "does not show that a factor is priced, even if it leaves out zero.",
    "line": "A set of any value means that the data say nothing about that premium.",
    "empty": "An empty set means that no value makes the model fit.",
}


@dataclass(eq=False, repr=False, kw_only=True)
class RiskPremiaTest(PricingTest):
    """Test that mean returns are linear in betas, and estimate the premia of any factors.

    The model is E[R] = zero-beta rate + betas @ premia. Give simple excess returns, with more rows
    than assets and factors. The tests and the confidence sets stay valid when the betas are weak or
    zero, where two-pass standard errors mislead. Nothing here allows for autocorrelation.

    The p-value is an upper bound in closed form, so nothing is simulated and ``null`` stays normal.

    Parameters
    ----------
    factors : dict, str, int, list or None, default=None
        From each factor's column in X to its kind. A ``"free"`` factor is not traded, and its
        premium is a parameter. A ``"portfolio"``, such as the market, is in excess of the same rate
        as the assets; its premium is its mean less the zero-beta rate. A ``"spread"`` is long one
        portfolio and short another; its premium is its mean. Factors given without kinds, or as
        ``y``, are free.
    zero_beta : bool, default=True
        Whether to estimate the zero-beta rate, in excess of the rate that was subtracted from the
        returns. Otherwise it is zero.
    covariance : {"robust", "normal"}, default="robust"
        For the tests and the sets. ``"robust"`` lets the residuals' variance change from row to
        row. ``"normal"`` is exact for independent normal residuals, and can fail badly for others.

    Attributes
    ----------
    subtests_ : dict
        ``"rank"`` tests that the betas are too weak to identify the parameters. It is absent if no
        parameter depends on the betas.
    identified_ : bool
        Whether the rank test rejects. If it does not, draw no conclusion from the premia, or from
        the model's passing its test.
    confidence_sets_ : dict
        A set at the level 1 - ``significance`` for each of ``premia_names_``. Its ``kind`` is
        ``"interval"``, from ``low`` to ``high``; ``"rays"``, outside them; ``"line"``; or
        ``"empty"``. It answers ``value in confidence_set``.
    ex_post_sets_ : dict
        Narrower sets for each free factor's ex-post premium, which is its premium plus the error in
        its sample mean.
    premia_names_ : list
        ``"zero_beta"`` if that is estimated, then the factors.
    premia_, premia_gls_ : ndarray
        Two-pass estimates by OLS and by GLS. They treat every factor as free.
    premia_se_, premia_gls_se_ : ndarray
        Standard errors that allow for changing variance and a false model, as linearmodels' do.
    premia_se_shanken_, premia_gls_se_shanken_ : ndarray
        Shanken's standard errors.
    r_squared_, r_squared_gls_ : float
        The cross-sectional R². It can be negative without the zero-beta rate.
    hj_distance_ : float
        Hansen and Jagannathan's distance for excess returns, with a discount factor of mean one.
    mean_returns_, expected_returns_ : ndarray of shape (n_assets,)
        The sample means, and those that ``premia_`` imply.
    betas_ : ndarray of shape (n_assets, n_factors)
    asset_names_, factor_names_ : list
        Names, or positions in X where it has none.

    See Also
    --------
    AlphaTest : The test for traded factors and a known riskless rate, with gaps or many assets.
    RiskPremiaDisplay : A plot of the mean returns against the model's.

    References
    ----------
    Shanken, J. (1985). Multivariate tests of the zero-beta CAPM. Journal of Financial Economics 14,
    327-348.

    Shanken, J. (1992). On the estimation of beta-pricing models. Review of Financial Studies 5,
    1-33.

    Hansen, L. P. and Jagannathan, R. (1997). Assessing specification errors in stochastic discount
    factor models. Journal of Finance 52, 557-590.

    Kleibergen, F. and Zhan, Z. (2020). Robust inference for consumption-based asset pricing.
    Journal of Finance 75, 507-550.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import RiskPremiaTest
    >>> rng = np.random.default_rng(0)
    >>> growth = rng.normal(2, 1, size=600)
    >>> assets = np.outer(growth - 2 + 0.5, np.linspace(0, 2, 10)) + rng.normal(size=(600, 10))
    >>> test = RiskPremiaTest(factors={0: "free"}).fit(np.column_stack([growth, assets]))
    >>> test.identified_, 0.5 in test.confidence_sets_[0], 0 in test.confidence_sets_[0]
    (True, True, False)
    """

    factors: Any = None
    zero_beta: bool = True
    covariance: str = "robust"

    def to_table(self) -> ResultTable:
        """Return the OLS premia, their t statistics and their confidence sets, a row for each.

        Returns
        -------
        dict of 1-D arrays
            ``name``, ``premium``, ``t_premium`` (by ``premia_se_``) and ``confidence_set``. It
            shows as a table, and has ``to_latex()``.
        """
        check_is_fitted(self)
        fitted = self._as_fitted()
        names = ["Zero-beta rate"] * int(fitted.zero_beta) + [*map(column_name, self.factor_names_)]
        sets = [str(each).replace("-", "−") for each in self.confidence_sets_.values()]
        columns = {
            "name": np.array(names, dtype=object),
            "premium": self.premia_,
            "t_premium": self.premia_ / self.premia_se_,
            "confidence_set": np.array(sets, dtype=object),
        }
        level = f"The sets have {fitted._confidence()} confidence."
        model = f"The test of the model has {state_pvalue(self.pvalue_)}."
        notes = [level, model, *self._cautions()]
        return ResultTable(columns, title="Two-pass risk premia", notes=notes)

    def _kinds(self, n_factors: int) -> tuple[str, ...]:
        given = self.factors
        return tuple(given.values()) if isinstance(given, Mapping) else ("free",) * n_factors

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_flag("zero_beta", self.zero_beta)
        check.check_choice("covariance", self.covariance, ("robust", "normal"))
        for kind in self._kinds(0):
            check.check_choice("Each kind in factors", kind, ("free", "portfolio", "spread"))
        if self.method not in ("auto", "analytic"):
            raise IncompatibleError(NOT_SIMULATED, parameter="method")

    def _null(self) -> Null:
        null = super()._null()
        if not null.admits_closed_form:
            raise IncompatibleError(
                f"RiskPremiaTest cannot use null={self.null!r}. Leave null out: "
                "covariance='robust', the default, allows for heavy tails and changing volatility.",
                parameter="null",
            )
        return for_factor_model(null, "residuals")

    def _needs(self) -> Needs:
        traded = TradedFactors(tuple(kind != "free" for kind in self._kinds(1)))
        return Needs((Variation(), *ARE_RETURNS, traded), factors=True)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return n_features + n_factors + 1

    def _build(self, setting: Setting, data: Data) -> Statistic:
        needed = setting.n_factors + self.zero_beta
        if setting.n_features < needed:
            raise DataError(
                f"RiskPremiaTest needs an asset for each of its {needed} premia, counting any "
                f"zero-beta rate, and X has {setting.n_features} feature(s) besides the factors. "
                "Add assets, or drop factors."
            )
        if self.zero_beta and _RATE in data.factor_labels:
            raise DataError(f"The zero-beta rate is called {_RATE!r}. Rename that factor.")
        kinds = self._kinds(setting.n_factors)
        return BetaPricing(setting, kinds, bool(self.zero_beta), self.covariance == "robust")

    def _store_details(self, outcome: Outcome) -> None:
        data, sample, model = outcome.data, outcome.data.samples, outcome.procedure.statistic
        assert isinstance(model, BetaPricing)
        assert sample.factors is not None
        self.asset_names_, self.factor_names_ = data.labels, data.factor_labels
        rate = [_RATE] * model.zero_beta
        self.premia_names_: list[Label] = [*rate, *data.factor_labels]

        ols, gls = (two_pass(sample, zero_beta=model.zero_beta, gls=x) for x in (False, True))
        self.premia_, self.premia_se_, self.premia_se_shanken_, self.r_squared_ = ols[:4]
        self.premia_gls_, self.premia_gls_se_, self.premia_gls_se_shanken_ = gls[:3]
        self.r_squared_gls_: float = gls.r_squared
        self.hj_distance_: float = two_pass(sample, zero_beta=False, gls=True).distance
        self.betas_: Array = Residualizer.fit(sample).betas
        self.mean_returns_: Array = sample.mean[0]
        intercept, slopes = np.split(self.premia_, [len(rate)])
        self.expected_returns_: Array = intercept.sum() + self.betas_ @ slopes

        level, free = self.significance, [data.factor_labels[i] for i in model.free]
        self.identified_: bool = all(part.pvalue <= level for part in self.subtests_.values())
        ex_post = model.parameter_sets(sample, level)
        sets = [*ex_post[: len(rate)], *model.premium_sets(sample, level)]
        self.confidence_sets_: dict[Label, ConfidenceSet] = dict(
            zip(self.premia_names_, sets, strict=True)
        )
        self.ex_post_sets_ = dict(zip(free, ex_post[len(rate) :], strict=True))
        serial = first_autocorrelations(sample.factors)[0, model.free]
        self._persistent = list(compress(free, serial > 3 / np.sqrt(data.n_samples)))
        if not model.spare:
            warn(f"{_EXACT_FIT} Add assets.", UntestedWarning)

    def _hypothesis(self) -> str:
        assumed = "may have any volatility" if self.covariance == "robust" else "are normal"
        return f"mean returns are linear in the betas; residuals {assumed}"

    def _verdict(self) -> str:
        tested = self.identified_ and len(self.asset_names_) > self.zero_beta + len(
            self.ex_post_sets_
        )
        return super()._verdict() if tested or self.reject_ else "There is no verdict on the model."

    def _confidence(self) -> str:
        return f"{100 * (1 - self.significance):g}%"

    def _cautions(self) -> list[str]:
        """Return what a reader must know before trusting the premia and their sets."""
        notes = []
        if not self.identified_:
            notes.append(
                f"The premia are not identified (rank test, "
                f"{state_pvalue(self.subtests_['rank'].pvalue)}): the betas on some factor are too "
                "weak, or too alike across assets. Draw no conclusion about any premium, or "
                "from a large p-value. Drop a factor, or add assets."
            )
        elif self.reject_:
            notes.append("The sets assume the rejected model, so a narrow one is not precise.")
        kinds = {each.kind for each in self.confidence_sets_.values()}
        notes += [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
        if len(self.ex_post_sets_) < len(self.factor_names_):
            notes.append("The sets use each factor's kind. Two-pass estimates take all as free.")
        if self._persistent:
            notes.append(
                f"The set is too narrow for an autocorrelated factor "
                f"({list_labels(self._persistent)}). Use its innovations instead."
            )
        return notes

    def _notes(self) -> list[str]:
        each = []
        for i, (name, found) in enumerate(self.confidence_sets_.items()):
            text = f"{self._confidence()} set: {found}"
            if self.identified_:
                text = f"{self.premia_[i]:.3g} (standard error {self.premia_se_[i]:.3g}); {text}"
                if found.kind == "interval" and not self.reject_:
                    text += f", which {'includes' if 0 in found else 'excludes'} zero"
            is_rate = self.zero_beta and not i
            subject = "Zero-beta rate" if is_rate else f"Premium of {column_name(name)}"
            each.append(f"{subject}, {text}.")
        fit = (
            f"The cross-sectional R² is {self.r_squared_:.3f} ({self.r_squared_gls_:.3f} by GLS). "
            f"The Hansen-Jagannathan distance for excess returns is {self.hj_distance_:.3f}."
        )
        exact = len(self.asset_names_) == self.zero_beta + len(self.ex_post_sets_)
        return [*[_EXACT_FIT] * exact, *self._cautions(), *each, fit]
