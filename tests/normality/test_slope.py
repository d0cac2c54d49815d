"""Approximate slopes (Richardson and Smith, section V.B)."""

import numpy as np
import pytest
from helpers import equicorrelation
from numpy.testing import assert_allclose

from mvnfit import GMMMomentTest, Kotz, Normal, NormalMixture, StudentT, approximate_slope

CORRELATION = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])


@pytest.mark.parametrize("df", [4.5, 6, 30])
@pytest.mark.parametrize("rho", [0, -0.3, 0.8, 0.99])
def test_the_papers_closed_forms(df, rho):
    law, correlation = StudentT(df=df), equicorrelation(2, rho)
    assert_allclose(
        approximate_slope((4, 0), law, correlation=correlation), 3 / (2 * (df - 4) ** 2)
    )
    assert_allclose(
        approximate_slope("cokurtosis", law, correlation=correlation),
        (1 + 3 * rho**4 / (rho**4 + 4 * rho**2 + 1)) / (df - 4) ** 2,
    )


def test_the_ratio_at_correlation_0_8():
    law = StudentT(df=7)
    cross = approximate_slope("cokurtosis", law, correlation=equicorrelation(2, 0.8))
    assert round(approximate_slope("kurtosis", law) / cross, 4) == 1.1454


@pytest.mark.parametrize("weighting", ["null", "sample"])
@pytest.mark.parametrize("law", [Kotz(df=4), NormalMixture(0.5, 6)])
@pytest.mark.parametrize(
    "restrictions",
    [
        {"moments": ("skewness", "kurtosis", "cokurtosis"), "reference": 1},
        {"moments": [(6, 0, 0), (2, 1, 1), (0, 3, 0)]},
        {"moments": "kurtosis", "contrast": [1, 2, 1]},
    ],
)
def test_it_is_the_limit_of_j_over_n(law, weighting, restrictions):
    n = 200_000
    X = law.sample(n, covariance=CORRELATION, random_state=0)
    test = GMMMomentTest(weighting=weighting, method="analytic", **restrictions).fit(X)
    slope = approximate_slope(
        alternative=law, correlation=CORRELATION, weighting=weighting, **restrictions
    )
    assert_allclose(test.statistic_ / n, slope, rtol=0.1)


def test_sample_weighting_in_closed_form():
    # Under t(10), E z⁴ = 4, E z⁶ = 40 and E z⁸ = 1120. The moment function is z⁴ - 6 z² + 3.
    second_moment = 1120 - 12 * 40 + 42 * 4 - 36 + 9
    slope = approximate_slope("kurtosis", StudentT(df=10), weighting="sample")
    assert_allclose(slope, 1 / second_moment)


def test_no_slope_without_a_departure():
    assert approximate_slope("all", Normal(), correlation=CORRELATION) == 0
    assert approximate_slope("skewness", StudentT(df=3.5), correlation=CORRELATION) == 0


def test_a_covariance_matrix_stands_for_its_correlation():
    law, covariance = StudentT(df=6), CORRELATION * np.outer([1, 20, 0.01], [1, 20, 0.01])
    assert_allclose(
        approximate_slope("kurtosis", law, correlation=covariance),
        approximate_slope("kurtosis", law, correlation=CORRELATION),
    )


def test_all_moments_do_not_depend_on_the_correlation():
    law, fourth = StudentT(df=6), [(4 - k, k) for k in range(5)]
    explicit = approximate_slope(fourth, law, correlation=equicorrelation(2, 0.7))
    nearly_collinear = equicorrelation(2, 0.9999)
    assert_allclose(approximate_slope("all", law, correlation=nearly_collinear), explicit)
    with pytest.raises(ValueError, match="redundant at this correlation"):
        approximate_slope(fourth, law, correlation=nearly_collinear)


@pytest.mark.parametrize(
    ("moments", "law", "keywords", "message"),
    [
        ("kurtosis", StudentT(df=4), {}, "moments of order 4"),
        ("kurtosis", StudentT(df=8), {"weighting": "sample"}, "moments of order 8"),
        ("cokurtosis", StudentT(df=6), {}, "Give their correlation"),
        ("kurtosis", "t", {}, "alternative must be an elliptical"),
        ("kurtosis", Normal(), {"correlation": [[1, 2], [2, 1]]}, "positive definite"),
        ("cokurtosis", Normal(), {"correlation": np.eye(2), "reference": 2}, "reference"),
    ],
)
def test_bad_input(moments, law, keywords, message):
    with pytest.raises(ValueError, match=message):
        approximate_slope(moments, law, **keywords)
