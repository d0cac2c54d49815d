"""D'Agostino's skewness, kurtosis and omnibus tests of each column (Straja, "Normality test")."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math.linalg import quadratic_form
from mvnfit._math.tails import chi2_logsf, normal_log_pvalue
from mvnfit._math.univariate import kurtosis_z, skewness_kurtosis, skewness_z
from mvnfit.diagnostics._base import ColumnTest
from mvnfit.nulls._as_normal import as_normal


class _DAgostino(Statistic):
    """Computes the joint statistic, then each column's subtest, skewness z and kurtosis z."""

    invariance = "columns"

    def __init__(self, setting: Setting, moment: str) -> None:
        super().__init__(setting)
        self.moment, p = moment, setting.n_features
        both = moment == "both"
        each = Part(None, 2, setting.mapped_tail) if both else Part(None, None, "two-sided")
        self.parts = [
            Part(None, 2 * p if both else p, setting.mapped_tail),
            *(each._replace(name=column) for column in range(p)),
            *[Part(None, None, "two-sided")] * (2 * p),
        ]

    def __call__(self, samples: Samples) -> Array:
        samples = as_normal(samples, self.setting, by_column=True)
        root_b1, b2 = skewness_kurtosis(samples)
        skew, kurt = skewness_z(root_b1, samples.n_samples), kurtosis_z(b2, samples.n_samples)
        # Between normal columns of correlation r, skewnesses correlate as r³ and kurtoses as r⁴.
        r = samples.correlation
        r3 = r * r * r
        if self.moment == "skewness":
            joint, each = quadratic_form(skew, r3), skew
        elif self.moment == "kurtosis":
            joint, each = quadratic_form(kurt, r3 * r), kurt
        else:
            joint, each = quadratic_form(skew, r3) + quadratic_form(kurt, r3 * r), skew**2 + kurt**2
        return np.column_stack([joint, each, skew, kurt])

    def log_pvalues(self, values: Array) -> Array:
        degrees = [part.df for part in self.parts if part.df is not None]
        squares, scores = np.split(values, [len(degrees)], axis=1)
        return np.hstack([chi2_logsf(squares, degrees), normal_log_pvalue(scores, "two-sided")])

    def analytic_holds(self) -> bool:
        setting = self.setting
        return setting.n_samples >= max(2000, 250 * setting.n_features, 50 * setting.n_factors)

    def work(self) -> float:
        p = self.setting.n_features
        return super().work() * (1 + p / 200) + 4 * p * p


@dataclass(eq=False, repr=False, kw_only=True)
class DAgostinoTest(ColumnTest):
    """D'Agostino's tests of skewness and kurtosis, and the omnibus K², on each column.

    The verdict is on all columns: a Wald form in their normal scores, whose correlations are the
    third (skewness) and fourth (kurtosis) powers of the columns'. For one column it is K². It looks
    at one column at a time. The units and location of each column, and row order, do not matter.
    The null is simulated at the sample's correlation.

    Parameters
    ----------
    moment : {"both", "skewness", "kurtosis"}, default="both"
        The moment that the verdict and the subtests are based on.

    Attributes
    ----------
    subtests_ : dict
        By column: K² for ``"both"``, otherwise that moment's z, two-sided.
    skewness_, kurtosis_ : ndarray of shape (n_columns,)
        sqrt(b1) and b2, which are 0 and 3 for a normal distribution.
    skewness_z_, kurtosis_z_ : ndarray of shape (n_columns,)
        Their standard normal scores (D'Agostino 1970; Anscombe and Glynn 1983). Under another
        ``null`` they are those of each column mapped from that distribution to the normal one, so a
        negative kurtosis z means tails lighter than the null's.
    skewness_pvalues_, kurtosis_pvalues_ : ndarray of shape (n_columns,)
        Two-sided, by the method of ``pvalue_``.

    See Also
    --------
    DoornikHansenTest : Tests the skewness and kurtosis of decorrelated columns.
    describe : Gives the moments and quantiles of each column.

    References
    ----------
    .. [1] D'Agostino, R. B., Belanger, A. and D'Agostino, R. B., Jr. (1990). A suggestion for using
       powerful and informative tests of normality. The American Statistician 44, 316-321.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import DAgostinoTest
    >>> test = DAgostinoTest().fit(load_iris(as_frame=True).data[:50])
    >>> [name for name, result in test.subtests_.items() if result.pvalue < 0.05]
    ['petal width (cm)']
    """

    moment: str = "both"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_choice("moment", self.moment, ("both", "skewness", "kurtosis"))

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return max(8, super()._min_samples(n_features, n_factors))

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _DAgostino(setting, self.moment)

    def _store_details(self, outcome: Outcome) -> None:
        self.skewness_, self.kurtosis_ = (f[0] for f in skewness_kurtosis(outcome.data.samples))
        _, self.skewness_z_, self.kurtosis_z_ = np.split(outcome.values[0, 1:], 3)
        pvalues = outcome.verdict.pvalues[0, 1:]
        _, self.skewness_pvalues_, self.kurtosis_pvalues_ = np.split(pvalues, 3)
