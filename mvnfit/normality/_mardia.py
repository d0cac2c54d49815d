"""Mardia's multivariate skewness and kurtosis (Zhou 1993, section II)."""

import math
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine import minimum_p
from mvnfit._engine.ranks import NullDistribution, Part, Tail
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math.leverage import kurtosis_moments
from mvnfit._math.moments import multivariate_kurtosis, multivariate_skewness, skewness_work
from mvnfit._math.tails import chi2_logsf, log_sidak, normal_log_pvalue
from mvnfit.base import BaseTest
from mvnfit.distributions._base import is_family
from mvnfit.normality._mardia_moments import kurtosis_log_pvalue, skewness_log_pvalue
from mvnfit.nulls._as_normal import for_moments

_MOMENTS = ("both", "skewness", "kurtosis")
_TAILS: dict[str, Tail] = {"two-sided": "two-sided", "greater": "upper", "less": "lower"}


class _Mardia(Statistic):
    """Mardia's skewness and kurtosis.

    Its columns are the overall statistic, the skewness chi-square, the kurtosis z, b1 and b2. The
    skewness varies so much more than z² that their sum ignores the kurtosis. So the overall p-value
    is the smaller of the two parts' p-values, adjusted for taking the smaller.
    """

    def __init__(self, setting: Setting, moment: str, correction: bool, tail: Tail) -> None:
        super().__init__(setting)
        self.moment, self.correction, self.tail = moment, correction, tail
        self.df = math.comb(setting.n_features + 2, 3)
        # Under another distribution, a small skewness is a sign of light tails.
        either_way = "upper" if tail == "upper" or is_family(setting.law) else setting.tail
        skewness, kurtosis = Part("skewness", self.df, either_way), Part("kurtosis", None, tail)
        both = Part(None, self.df + 1)
        self.parts = [(both, skewness, kurtosis)[_MOMENTS.index(moment)], skewness, kurtosis]
        self.by_parts = moment == "both"

    def skewness(self, samples: Samples) -> tuple[Array, Array]:
        n, p = samples.n_samples, samples.n_features
        b1 = multivariate_skewness(for_moments(samples, self.setting))
        chi2 = n * b1 / 6
        if self.correction:  # the exact null mean
            chi2 *= (p + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (p + 1) - 6))
        return chi2, b1

    def kurtosis(self, samples: Samples) -> tuple[Array, Array]:
        samples = for_moments(samples, self.setting, radial=True)
        n, p = samples.n_samples, samples.n_features
        if "b2" not in samples.shared:
            samples.shared["b2"] = multivariate_kurtosis(samples)
        limit = p * (p + 2), math.sqrt(8 * p * (p + 2) / n)
        mean, spread = kurtosis_moments(n, p) if self.correction else limit
        return (samples.shared["b2"] - mean) / spread, samples.shared["b2"]

    def omnibus(self, chi2: Array, z: Array) -> Array:
        """Sum the two parts, counting the kurtosis only on the side of the alternative."""
        counted = {"upper": np.maximum(z, 0), "lower": np.minimum(z, 0), "two-sided": z}[self.tail]
        return chi2 + counted * counted

    def __call__(self, samples: Samples) -> Array:
        (chi2, b1), (z, b2) = self.skewness(samples), self.kurtosis(samples)
        verdict = (self.omnibus(chi2, z), chi2, z)[_MOMENTS.index(self.moment)]
        return np.column_stack([verdict, chi2, z, b1, b2])

    def as_member(self) -> Statistic:
        return _Member(self)

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        statistics, pvalues, score = super().compare(values, null)
        if not self.by_parts:
            return statistics, pvalues, score
        ranked, least = list(enumerate(self.parts))[1:], pvalues[:, 1:].min(axis=1, keepdims=True)
        pvalues[:, :1] = (1 + minimum_p.count_as_small(values, least, null, ranked)) / (
            1 + len(null)
        )
        if self.setting.tail == "upper":
            # Or the most extreme simulated samples would tie with any sample, however extreme.
            pvalues[:, 0] = minimum_p.untie_extremes(
                pvalues[:, 0], values, null, ranked, lambda rows: self.log_pvalues(rows)[:, 0]
            )
        excess = np.maximum(*(null.excess(values, *each) for each in ranked))
        return statistics, pvalues, excess - np.log10(pvalues[:, 0])

    def lowest_rank(self) -> int:
        # The most extreme simulated sample in each other tail may tie with the observed one.
        return sum(part.sides for part in (self.parts[1:] if self.by_parts else self.parts[:1]))

    def log_pvalues(self, values: Array) -> Array:
        chi2, z = values[:, 1], values[:, 2]
        skewness, kurtosis = chi2_logsf(chi2, self.df), normal_log_pvalue(z, self.tail)
        both = log_sidak(np.minimum(skewness, kurtosis), 2)
        verdict = (both, skewness, kurtosis)[_MOMENTS.index(self.moment)]
        return np.column_stack([verdict, skewness, kurtosis])

    def analytic_holds(self) -> bool:
        setting = self.setting
        width = setting.n_features + setting.n_factors
        needed = max(2000, 70 * width) if self.correction else max(10_000, 200 * width**2)
        return setting.n_samples >= needed

    def work(self) -> float:
        return super().work() + skewness_work(self.setting.n_samples, self.setting.n_features)

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        if is_family(self.setting.law):  # the values may then be those of the mapped sample
            b1, b2 = multivariate_skewness(samples), multivariate_kurtosis(samples)
            return {"skewness": b1, "kurtosis": b2}
        return {"skewness": values[:, 3], "kurtosis": values[:, 4]}


class _Member(Statistic):
    """Mardia's overall statistic alone, as a member of a combined test.

    Where the parts are judged separately, the upper tail is that of a sum which rises with both,
    and the lower tail is that of the kurtosis z.
    """

    def __init__(self, whole: _Mardia) -> None:
        super().__init__(whole.setting)
        self.whole = whole
        by_parts = Part(None, whole.df + 1, "upper" if whole.tail == "upper" else "two-sided", 1)
        self.parts = [by_parts if whole.by_parts else whole.parts[0]]
        if whole.correction and whole.tail == "two-sided" and not whole.by_parts:
            self.aspect = whole.moment

    def member_log_pvalue(self, samples: Samples, values: Array) -> Array:
        n, p = int(self.setting.n_samples), int(self.setting.n_features)
        if self.whole.moment == "skewness":
            return skewness_log_pvalue(values[:, 0] / self.whole.df, n, p)
        return kurtosis_log_pvalue(values[:, 0], n, p)

    def __call__(self, samples: Samples) -> Array:
        whole = self.whole
        if not whole.by_parts:
            moment = whole.skewness if whole.moment == "skewness" else whole.kurtosis
            return moment(samples)[0][:, None]
        chi2, z = whole.skewness(samples)[0], whole.kurtosis(samples)[0]
        rising = chi2 if whole.tail == "lower" else chi2 + z * np.abs(z)
        return np.column_stack([rising, z, whole.omnibus(chi2, z)])

    def reported(self, values: Array) -> Array:
        return values[:, -1:]

    def work(self) -> float:
        return self.whole.work()  # it sets the chunks that seeds are tied to


@dataclass(eq=False, repr=False, kw_only=True)
class MardiaTest(BaseTest):
    """Mardia's tests of multivariate skewness and kurtosis.

    The test is affine invariant, so the simulated p-value is exact under any fixed elliptical null,
    on returns or (with ``factors``) on regression residuals. Row order does not matter.

    Parameters
    ----------
    moment : {"both", "skewness", "kurtosis"}, default="both"
        The moment that the verdict is based on. With ``"both"`` the p-value is the smaller of the
        two parts' p-values, adjusted for having looked at both, and ``statistic_`` is the skewness
        chi-square plus the squared kurtosis z. If the null's shape is fitted, as in ``StudentT()``,
        the skewness is taken after mapping the rows from the fitted distribution to the normal one.
        Under ``NormalMixture()`` the kurtosis is too. In a ``CombinedTest``, ``"both"`` is ranked
        by a sum and by too low a kurtosis; list the two moments as members to rank each.
    correction : bool, default=True
        Scale by the exact finite-sample moments. False gives the textbook statistics, whose
        analytic kurtosis test rejects 29% of normal samples at n = 210, p = 30.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        For the kurtosis, in its subtest and in the verdict. ``"greater"`` means tails heavier than
        the null's, so that light tails do not reject.

    Attributes
    ----------
    skewness_, kurtosis_ : float
        Mardia's b1 and b2 (Zhou's D1 and D2), with the divisor-n covariance.
    subtests_ : dict
        ``"skewness"`` (chi-square) and ``"kurtosis"`` (z).

    See Also
    --------
    GMMMomentTest : Tests moments of your choice, and estimates each.
    CombinedTest : Gives one valid p-value for several tests.

    References
    ----------
    .. [1] Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with applications.
       Biometrika 57, 519-530.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import MardiaTest
    >>> test = MardiaTest().fit(load_iris().data[:50])
    >>> round(test.skewness_, 3), round(test.kurtosis_, 3), test.reject_
    (3.08, 26.538, False)
    """

    moment: str = "both"
    correction: bool = True
    alternative: str = "two-sided"

    affine_invariant = True

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("moment", self.moment, _MOMENTS)
        check.check_flag("correction", self.correction)
        check.check_choice("alternative", self.alternative, _TAILS)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _Mardia(setting, self.moment, bool(self.correction), _TAILS[self.alternative])
