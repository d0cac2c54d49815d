"""Richardson and Smith's tests of moment restrictions."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.typing import Array, Label
from mvnfit._engine.needs import Needs
from mvnfit._engine.null import Null
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._math import serial
from mvnfit.base import BaseTest
from mvnfit.exceptions import IncompatibleError, LimitError, ParameterError
from mvnfit.normality import _moment_list as spec
from mvnfit.normality._gmm_statistics import AllMomentsGMM, ExplicitGMM
from mvnfit.normality._moment_functions import MomentFunctions
from mvnfit.normality._moment_values import MomentValuesWald, ResampledRows, fewest_rows
from mvnfit.nulls._gaussian_process import GaussianProcess

_SEE_INTERVALS = "confidence_intervals() shows roughly which values the data allow."


@dataclass(eq=False, repr=False, kw_only=True)
class GMMMomentTest(BaseTest):
    """Richardson and Smith's joint tests of skewness, kurtosis and any other moments.

    The location and (positive) units of each column do not matter, nor does row order without lags.
    ``moments="all"`` is affine invariant. Light tails lower its J, so its simulated p-value is
    twice the smaller of J's and that of too low a kurtosis. With other moments the null is
    simulated at the sample's correlation matrix.

    Under a t, mixture or Kotz null the restrictions and weights are that distribution's own, if it
    has moments of twice the highest order. If not they are the normal distribution's, and the
    simulation alone carries the null. If the null's shape is fitted, as in ``StudentT()``, the rows
    are first mapped from the fitted distribution to the normal one; ``moments_`` still estimates
    X's own moments less the normal's.

    Parameters
    ----------
    moments : str, tuple of ints, or a sequence of them, default=("skewness", "kurtosis")
        Families: ``"skewness"``, ``"kurtosis"``, ``"coskewness"`` (reference squared times each
        other column), ``"cokurtosis"`` (both squared), ``"all"`` (every third and fourth moment).
        Or exponents, one for each tested column: ``(2, 1, 0)`` is the mean of z0² z1. At most
        5,000 restrictions, except for ``"all"`` alone with the other parameters at their defaults.
    reference : str or int, default=0
        The column of X that cross moments pair with the others. The default is the first column
        that is not a factor.
    contrast : array-like of shape (n_contrasts, n_restrictions), optional
        Test these linear combinations of the restrictions instead (the paper's equation 1).
    weighting : {"null", "sample"}, default="null"
        The covariance of the restrictions: as the null implies it, or from the sample (section
        V.C). ``moments="skewness", weighting="sample"`` tests symmetry without normality, and a
        ``contrast`` with sample weights holds whatever the moments' own values are.
    n_lags : int or "auto", default=0
        Lags of serial dependence to allow for (section V.A); ``"auto"`` is 4 (n / 100)^(2/9),
        rounded down. The simulated null is then a Gaussian process fitted to the sample.
    value : float or array-like of shape (n_restrictions,), optional
        Test that the estimates in ``moments_``, such as skewness and excess kurtosis, have these
        true values, whatever the distribution (section V.C). The statistic is Wald's, and the
        p-value resamples a sixth of the rows. It needs ``weighting="sample"`` and 12 (q + 2) rows
        for q restrictions, and takes no ``null``, ``contrast`` or ``n_lags``.

    Attributes
    ----------
    subtests_ : dict
        One Wald test for each family. Exponent tuples form ``"custom"``, and ``"all"`` gives
        ``"third_moments"`` and ``"fourth_moments"``.
    moments_ : dict of arrays, or None
        A row for each restriction: ``family``, ``moment``, ``estimate`` (the standardized moment
        less its value under the restriction), ``standard_error``, ``pvalue`` and
        ``pvalue_analytic``. For ``"all"`` in closed form single moments are not simulated, so
        ``pvalue`` is the analytic one; and above 5,000 restrictions the table is None.
        With ``value``, the estimates are still less the normal distribution's moments.
    n_lags_ : int

    See Also
    --------
    MardiaTest : Tests multivariate skewness and kurtosis.
    approximate_slope : Ranks sets of moments by their power against an alternative.

    References
    ----------
    .. [1] Richardson, M. and Smith, T. (1993). A test for multivariate normality in stock returns.
       Journal of Business 66, 295-321.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import GMMMomentTest
    >>> test = GMMMomentTest(moments="skewness").fit(load_iris().data[:50])
    >>> test.moments_["estimate"].round(2)
    array([0.12, 0.04, 0.1 , 1.22])
    >>> test.df_, test.reject_
    (4, True)
    """

    moments: str | Sequence[Any] = ("skewness", "kurtosis")
    reference: Label = 0
    contrast: ArrayLike | None = None
    weighting: str = "null"
    n_lags: int | str = 0
    value: ArrayLike | None = None

    def confidence_intervals(self, confidence: float = 0.95) -> dict[str, Array]:
        """Return intervals for the estimates in ``moments_``, without assuming normality.

        They need finite moments of twice the order, and are too narrow with few rows. Skewness
        needs about 1,000 rows, and the kurtosis of non-normal data 5,000 or more.

        Parameters
        ----------
        confidence : float, default=0.95
            The coverage of each interval.

        Returns
        -------
        dict of arrays
            ``family``, ``moment``, ``estimate``, ``standard_error``, ``lower`` and ``upper``.
        """
        check_is_fitted(self)
        check.check_between("confidence", confidence, 0, 1)
        if self._n_imputed:
            raise IncompatibleError(
                "The intervals assume no distribution, and nan_policy='impute' assumes the normal "
                "one. Fit with nan_policy='omit'.",
                parameter="nan_policy",
            )
        if self.moments_ is None:
            raise LimitError(
                f"Single moments are not kept above {spec.MAX_RESTRICTIONS:,} restrictions. "
                "Fit the families or exponents that you want intervals for."
            )
        table = {key: self.moments_[key].copy() for key in ("family", "moment", "estimate")}
        margin = special.ndtri((1 + confidence) / 2) * self._robust_errors
        return table | {
            "standard_error": self._robust_errors.copy(),
            "lower": table["estimate"] - margin,
            "upper": table["estimate"] + margin,
        }

    def _check_parameters(self) -> None:
        super()._check_parameters()
        spec.parse_moments(self.moments)
        named = isinstance(self.reference, str | tuple | datetime.date)
        if not (named or check.is_integer(self.reference)):
            raise ParameterError(f"reference must be a name or a position; got {self.reference!r}.")
        if self.contrast is not None:
            spec.parse_contrast(self.contrast)
        check.check_choice("weighting", self.weighting, ("null", "sample"))
        check.check_integer("n_lags", self.n_lags, 0, or_auto=True)
        if self.value is not None:
            check.as_finite_array("value", self.value)
            others = self.null is not None or self.contrast is not None or self.n_lags
            if others or self.weighting != "sample":
                raise IncompatibleError(
                    "value tests the moments of independent rows from any distribution. Set "
                    "weighting='sample', and leave out null, contrast and n_lags.",
                    parameter="value",
                )
        if self.weighting == "sample" and (
            self.nan_policy == "impute" or self._null().allows_rounding
        ):
            raise IncompatibleError(
                "weighting='sample' does not assume normality, which nan_policy='impute' and "
                "null=Rounded() do. Leave those out, or set weighting='null'.",
                parameter="weighting",
            )
        if self.n_lags and not self._null().law._is_normal:
            raise IncompatibleError(
                f"n_lags needs the normal null, and null is {self.null!r}: serial dependence is "
                "simulated as a Gaussian process. Set n_lags=0 or null=None."
            )

    def _is_all(self) -> bool:
        return spec.parse_moments(self.moments) == ["all"] and self.contrast is None

    def _null(self) -> Null:
        null = super()._null() if self.value is None else ResampledRows()
        if not (self.n_lags and null.admits_closed_form and null.distribution is not None):
            return null
        return GaussianProcess(None if self.n_lags == "auto" else int(self.n_lags))

    def _needs(self) -> Needs:
        return Needs.of_fit(self, affine=self._is_all(), labels=self.reference != 0)

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        needed = super()._min_samples(n_features, n_factors)
        count = spec.count_restrictions(spec.parse_moments(self.moments), n_features)
        if self.weighting == "sample" and count <= spec.MAX_RESTRICTIONS:
            needed = max(
                needed, (count + 2 if self.value is None else fewest_rows(count)) + n_factors
            )
        return needed if isinstance(self.n_lags, str) else max(needed, self.n_lags + 2)

    def _reference(self, data: Data) -> int:
        positions = data.table.locate(self.reference, "reference")
        if len(positions) != 1:
            raise ParameterError(f"reference must be one column; got {self.reference!r}.")
        (position,) = positions
        if position not in data.columns and self.reference != 0:
            raise IncompatibleError(
                f"reference is {self.reference!r}, a factor. Choose a tested column."
            )
        return data.columns.index(position) if position in data.columns else 0

    def _build(self, setting: Setting, data: Data) -> Statistic:
        n_lags = (
            serial.default_n_lags(setting.n_samples) if self.n_lags == "auto" else int(self.n_lags)
        )
        if self._is_all() and self.weighting == "null" and not n_lags:
            return AllMomentsGMM(setting)
        requests = spec.parse_moments(self.moments)
        moment_list = spec.MomentList.expand(requests, setting.n_features, self._reference(data))
        if self.value is not None:
            return MomentValuesWald(setting, moment_list, spec.parse_value(self.value, moment_list))
        contrast = (
            None if self.contrast is None else spec.parse_contrast(self.contrast, len(moment_list))
        )
        sample_weighting = self.weighting == "sample"
        return ExplicitGMM(setting, moment_list, contrast, sample_weighting, n_lags, data.positions)

    def _store_details(self, outcome: Outcome) -> None:
        data, statistic, verdict = outcome.data, outcome.procedure.statistic, outcome.verdict
        self.n_lags_: int = 0
        self.moments_: dict[str, Array] | None = None
        self._tests_symmetry = False
        if isinstance(statistic, ExplicitGMM):
            odd = bool((statistic.restrictions.orders % 2).all())
            self._tests_symmetry = (
                odd and statistic.sample_weighting and statistic.setting.has_closed_forms
            )
            each = slice(-len(statistic.moment_list), None)
            pvalues = verdict.pvalues[0, each], verdict.pvalues_analytic[0, each]
        elif spec.count_restrictions(["all"], data.n_features) <= spec.MAX_RESTRICTIONS:
            everything = spec.MomentList.expand(["all"], data.n_features, 0)
            statistic = ExplicitGMM(statistic.setting, everything, None, False, 0, None)
            pvalues = None
        else:
            return
        sample, moment_list = data.samples, statistic.moment_list
        functions = MomentFunctions(statistic.restrictions, sample, statistic.ratios)
        estimates = functions.estimates[0]
        errors = np.sqrt(statistic.variances(functions)[0] / data.n_samples)
        if pvalues is None:
            analytic = 2 * special.ndtr(-np.abs(estimates / errors))
            analytic[:] = analytic if statistic.setting.has_closed_forms else np.nan
            pvalues = analytic, analytic.copy()
        self.n_lags_ = statistic.n_lags
        self._robust_errors = functions.robust_errors(statistic.n_lags, statistic.positions)
        self.moments_ = {
            "family": np.array(moment_list.families),
            "moment": np.array([spec.describe(m, data.labels) for m in moment_list.monomials]),
            "estimate": estimates,
            "standard_error": errors,
            "pvalue": pvalues[0],
            "pvalue_analytic": pvalues[1],
        }

    def _hypothesis(self) -> str:
        if self.value is not None:
            return super()._hypothesis()
        restrictions = "contrasts of moments" if self.contrast is not None else "moments"
        lags = f", with serial dependence over {self.n_lags_} lags" if self.n_lags_ else ""
        law = "a symmetric distribution" if self._tests_symmetry else self._null().law._in_words()
        return f"the chosen {restrictions} are those of {law}{lags}"

    def _notes(self) -> list[str]:
        table = self.moments_
        if table is None or np.isnan(table["pvalue"]).any():
            return []
        given = np.asarray(0 if self.value is None else self.value)
        z = np.abs((table["estimate"] - given) / table["standard_error"])
        worst = np.lexsort((-z, table["pvalue"]))[0]
        return [
            f"{np.sum(table['pvalue'] <= self.significance)} of {len(z)} single moments reject. "
            f"The furthest out is {table['moment'][worst]} ({table['estimate'][worst]:+.3g}).",
            *[_SEE_INTERVALS] * (self.value is not None),
        ]
