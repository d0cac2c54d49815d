"""Approximate slopes, to rank sets of moment restrictions (Richardson and Smith, section V.B)."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._math.linalg import quadratic_form
from mvnfit.distributions._base import EllipticalLaw, check_law, covariance_root
from mvnfit.exceptions import DataError, DegenerateDataError, IncompatibleError
from mvnfit.normality import _moment_list as spec
from mvnfit.normality._gmm_statistics import moment_ratios, sample_contrast_j, well_conditioned
from mvnfit.normality._restrictions import Monomial, Ratios, Restrictions


def approximate_slope(
    moments: str | Sequence[Any],
    alternative: EllipticalLaw,
    *,
    correlation: ArrayLike | None = None,
    weighting: str = "null",
    reference: int = 0,
    contrast: ArrayLike | None = None,
) -> float:
    """The limit of J / n for a :class:`GMMMomentTest` of normality, when ``alternative`` is true.

    Between sets with equally many restrictions, half the slope needs about twice the rows.

    Parameters
    ----------
    moments, weighting, reference, contrast
        As for :class:`GMMMomentTest`; ``reference`` is a position.
    alternative : StudentT, NormalMixture, Kotz or Normal
        The true distribution. It must have moments of the highest order, and with sample weighting
        of twice that order.
    correlation : array-like of shape (p, p), optional
        The true correlation (or covariance) matrix. By default the columns are uncorrelated, and
        as many as the exponent tuples have, or else one.

    Returns
    -------
    float

    See Also
    --------
    GMMMomentTest : Tests moments of your choice, and estimates each.
    power : Measures the power of a test by simulation.

    References
    ----------
    .. [1] Richardson, M. and Smith, T. (1993). A test for multivariate normality in stock returns.
       Journal of Business 66, 295-321.

    Examples
    --------
    >>> from mvnfit import StudentT, approximate_slope
    >>> round(approximate_slope("kurtosis", StudentT(df=6)), 4)
    0.375
    >>> round(approximate_slope("cokurtosis", StudentT(df=6), correlation=[[1, 0.8], [0.8, 1]]), 4)
    0.3274
    """
    requests, law = spec.parse_moments(moments), check_law("alternative", alternative)
    check.check_choice("weighting", weighting, ("null", "sample"))
    if correlation is None:
        correlation = np.eye(max(1 if isinstance(r, str) else len(r) for r in requests))
        if len(correlation) == 1 and spec.wants_reference(requests):
            raise DataError(
                "Cross moments need two columns or more. Give their correlation matrix, such as "
                "correlation=[[1, 0.5], [0.5, 1]]."
            )
    root = covariance_root("correlation", correlation)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    matrix, p = (root @ root.T)[None], len(root)
    if requests == ["all"] and contrast is None:  # affine invariant, so avoid the rounding
        matrix = np.eye(p)[None]
    check.check_integer("reference", reference, -p, p - 1)
    moment_list = spec.MomentList.expand(requests, p, reference % p)

    order = moment_list.highest_order
    needed = 2 * order if weighting == "sample" else order
    if not law._has_moments(needed):
        raise IncompatibleError(
            f"The slope needs finite moments of order {needed}, and {law!r} does not have them. "
            "Choose lighter tails or lower moments, or compare the tests with power()."
        )
    restrictions = Restrictions(moment_list.monomials)
    true, normal = moment_ratios(law, order, p), [1.0] * (order + 1)
    gap = restrictions.expected(matrix, true) - restrictions.expected(matrix, normal)
    if weighting == "null":
        covariance = restrictions.covariance(matrix, normal)
    else:  # uncentred, as the test takes it
        covariance = restrictions.covariance(matrix, true, imposed=normal) + gap.T @ gap
    weights = None if contrast is None else spec.parse_contrast(contrast, len(moment_list))
    tested = covariance if weights is None else weights @ covariance @ weights.T
    if not well_conditioned(tested)[0]:
        raise DegenerateDataError(
            "The restrictions in moments are redundant at this correlation: their covariance "
            "matrix is singular. Drop some, or columns that are almost collinear."
        )
    if weights is None or weighting == "null":
        return float(quadratic_form(gap if weights is None else gap @ weights.T, tested)[0])
    extended = _with_scales(covariance, moment_list.monomials, matrix, true)
    return float(sample_contrast_j(gap, extended, weights, restrictions.scale_exponents(p))[0])


def _with_scales(
    covariance: Array, monomials: Sequence[Monomial], correlation: Array, law: Ratios
) -> Array:
    """Extend the covariance of the moment functions by that with each column's z² - 1."""
    p, c, normal = correlation.shape[-1], np.array(law), [1.0] * len(law)
    restrictions = Restrictions(monomials)
    raised = [
        tuple((Counter(dict(m)) + Counter({j: 2})).items()) for m in monomials for j in range(p)
    ]
    joint = Restrictions(raised).expected(correlation, normal).reshape(-1, p)
    mean, k = restrictions.expected(correlation, normal).T, restrictions.orders[:, None] // 2
    # The monomial's covariance with z², less that of the quadratic which corrects it.
    border = c[k + 1] * joint - c[k] * mean - (c[2] * (joint + (k - 1) * mean) - k * mean)
    corner = c[2] * (1 + 2 * correlation[0] ** 2) - 1
    return np.block([[covariance[0], border], [border.T, corner]])[None]
