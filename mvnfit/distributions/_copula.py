"""The t copula with a t distribution of its own for each column."""

import copy
from typing import Self

import numpy as np
from scipy import special

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array, Label, Mask
from mvnfit._input import parameters as check
from mvnfit._input.names import name_columns
from mvnfit.distributions._copula_fit import MOST_SKEW, copula_log_density, fit_copula, fit_margins
from mvnfit.distributions._special import (
    inverse_root,
    normal_to_t,
    spherical_t_to_normal,
    t_log_density,
    t_to_normal,
)
from mvnfit.distributions._stacked import Parameters, StackedDistribution, chosen, median_and_spread
from mvnfit.distributions._student import LEAST_DF
from mvnfit.exceptions import FitWarning


class StudentTCopula(StackedDistribution):
    """A t distribution for each column, joined by a t copula: the meta-t distribution.

    Each column has tails of its own, so it suits single stocks, which jump alone as well as
    together.

    Parameters
    ----------
    skewed : bool, default=False
        Whether each column also has a skew, as in Hansen's skewed t distribution.

    Attributes
    ----------
    location_, scale_ : ndarray of shape (n_features,)
        Each column's mode and scale.
    df_ : ndarray of shape (n_features,)
        Each column's degrees of freedom, from 2.05 to 1,000.
    skew_ : ndarray of shape (n_features,)
        From -0.9 to 0.9, and 0 unless ``skewed``. The scale is multiplied by 1 + skew above the
        mode, and by 1 - skew below it.
    correlation_ : ndarray of shape (n_features, n_features)
        The copula's correlation matrix.
    copula_df_ : float
        The copula's degrees of freedom, from 2.05 to 1,000. The fewer they are, the more often
        columns are extreme together.
    n_parameters_ : int

    See Also
    --------
    StudentT : The special case in which all degrees of freedom are equal.
    SkewStudentT : Skewness from a scale that all columns share.

    Notes
    -----
    Each margin is fitted by maximum likelihood, and then the copula is fitted to the margins'
    quantiles. These two steps do not reach the joint maximum. On highly correlated columns the
    likelihood can so end below that of ``StudentT``, and lower with ``skewed=True`` than without.

    References
    ----------
    Demarta, S. and McNeil, A. J. (2005). The t copula and related copulas. *International
    Statistical Review* 73, 111-129.

    Hansen, B. E. (1994). Autoregressive conditional density estimation. *International Economic
    Review* 35, 705-730.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import StudentT, StudentTCopula
    >>> X = np.random.default_rng(0).standard_t([3, 6], size=(20_000, 2))
    >>> copula = StudentTCopula().fit(X)
    >>> copula.df_.round()
    array([3., 6.])
    >>> copula.bic(X) < StudentT().fit(X).bic(X)
    True
    """

    def __init__(self, skewed: bool = False) -> None:
        self.skewed = skewed

    def describe(self) -> str:
        """Name the distribution in summaries and reports."""
        return f"a t copula with {'skewed ' if self.skewed else ''}t margins"

    def _check_parameters(self) -> None:
        check.check_flag("skewed", self.skewed)

    def _estimate(self, stack: Array) -> tuple[Parameters, Mask]:
        size, p, n = stack.shape
        start = np.zeros((4, size, p, 1))
        median, spread = median_and_spread(stack)
        start[0], start[1], start[3] = median, np.log(spread), 1 / 6
        if self.__sklearn_is_fitted__() and p == self.n_features_in_:
            start[3] = 1 / self.df_[:, None]  # this fit drew the stack
        found, done = fit_margins(stack.reshape(-1, n), start.reshape(4, -1), skewed=self.skewed)
        mode, log_scale, skew, inverse = found.reshape(start.shape)
        margins = mode, np.exp(log_scale), skew, 1 / inverse
        if p == 1:
            return (*margins, np.ones((size, 1, 1)), 1 / inverse), done
        copula = fit_copula(_margin_scores(stack, *margins, exact=False))
        return (*margins, *copula), done.reshape(size, p).all(axis=1)

    def _store(self, parameters: Parameters, labels: list[Label]) -> None:
        self.location_, self.scale_, self.skew_, self.df_ = (x.ravel() for x in parameters[:4])
        self.correlation_, self.copula_df_ = parameters[4][0], parameters[5].item()
        p = len(labels)
        self.n_parameters_ = (3 + bool(self.skewed)) * p + p * (p - 1) // 2 + (p > 1)
        heavy, lopsided = self.df_ < LEAST_DF + 1e-3, np.abs(self.skew_) > MOST_SKEW - 1e-3
        for at_bound, bound, advice in (
            (heavy, f"df={LEAST_DF}", "Look there for wrong or repeated values."),
            (lopsided, f"a skew of ±{MOST_SKEW}", "Use more rows, or transform a bounded column."),
        ):
            if columns := chosen(labels, at_bound):
                warn(
                    f"The fit of {self!r} ended at {bound}, the end of its range, in "
                    f"{name_columns(columns)}. The other estimates are then biased too. {advice}",
                    FitWarning,
                    columns=columns,
                )
        if p > 1 and self.copula_df_ < LEAST_DF + 1e-3:
            warn(
                f"The fit of {self!r} ended at copula_df={LEAST_DF}, the end of its range: columns "
                "are extreme together more often than it allows. Look for rows that were filled "
                "in, or for groups or periods that differ in variance.",
                FitWarning,
            )

    @property
    def _parameters(self) -> Parameters:
        margins = (x[None, :, None] for x in (self.location_, self.scale_, self.skew_, self.df_))
        return *margins, self.correlation_[None], np.full((1, 1, 1), self.copula_df_)

    def _simulated_as(self, question: str, rows: Array) -> Self:
        """Undo the overfitting of a short sample, which would make a test reject too often.

        Its fitted tails are too light, and differ too much between columns. An estimate of 1 / df
        has a variance of about 1 / n. The two factors for its bias were found by simulation.
        """
        (n, p), source = rows.shape, copy.copy(self)
        inverse = (1 + 4 * (3 + bool(self.skewed)) / n) / self.df_
        if p > 1:
            noise = 1 / max(n * inverse.var(ddof=1), 1)
            inverse += noise * (inverse.mean() - inverse)
            source.copula_df_ = max(self.copula_df_ * (1 - p / n) ** 2, LEAST_DF)
        source.df_ = np.maximum(1 / inverse, LEAST_DF)
        return source

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...], *, exact: bool) -> Array:
        mode, scale, skew, df, correlation, joint_df = self._parameters
        joint = correlation @ inverse_root(correlation)[0] @ rng.standard_normal(shape)
        joint *= np.sqrt(joint_df / rng.chisquare(self.copula_df_, (shape[0], 1, shape[2])))
        scores = t_to_normal(joint, joint_df, exact=exact)
        if self.skewed:
            signs = np.where(scores < special.ndtri((1 - skew) / 2), -1, 1)
            widths = 1 + skew * signs
            scores = -signs * special.ndtri(special.ndtr(-signs * scores) / widths)
            scale = scale * widths
        return mode + scale * normal_to_t(scores, df, exact=exact)

    def _log_densities(self, stack: Array, parameters: Parameters) -> Array:
        mode, scale, skew, df, correlation, joint_df = parameters
        u = (stack - mode) / (scale * (1 + skew * np.sign(stack - mode)))
        margins = (t_log_density(u * u, df, 1) - np.log(scale)).sum(axis=1, keepdims=True)
        scores = _margin_scores(stack, mode, scale, skew, df, exact=True)
        quantiles = normal_to_t(scores, joint_df, exact=True)
        return margins + copula_log_density(quantiles, correlation, joint_df)

    def _scores(self, stack: Array, parameters: Parameters, *, exact: bool) -> Array:
        *margins, correlation, df = parameters
        quantiles = normal_to_t(_margin_scores(stack, *margins, exact=exact), df, exact=exact)
        spherical = inverse_root(correlation)[0] @ quantiles
        return spherical_t_to_normal(spherical, df, stack.shape[1], exact=exact)


def _margin_scores(
    stack: Array, mode: Array, scale: Array, skew: Array, df: Array, *, exact: bool
) -> Array:
    """Return each value's normal score under its margin, from the probability of its own tail."""
    u = (stack - mode) / scale
    if not skew.any():
        return np.clip(t_to_normal(u, df, exact=exact), -21, 21)
    signs = np.where(u < 0, -1, 1)
    widths = 1 + skew * signs
    beyond = np.minimum(t_to_normal(np.abs(u) / widths, df, exact=exact), 21)
    return -signs * special.ndtri(widths * special.ndtr(-beyond))
