import numpy as np
import pytest
from scipy import stats

from mvnfit import Kotz, Normal, NormalMixture, StudentT

COVARIANCE = np.array([[4, 1, 0.5], [1, 1, 0], [0.5, 0, 0.5]])
MEAN = np.array([1.0, -2, 30])
CALM = 1 / (0.8 + 0.2 * 6)

# The distribution function of the squared Mahalanobis distance in three dimensions.
LAWS = [
    (Normal(), stats.chi2(3).cdf),
    (StudentT(12), stats.f(3, 12, scale=3 * 10 / 12).cdf),
    (Kotz(3), stats.chi2(7, scale=3 / 7).cdf),
    (
        NormalMixture(0.2, 6),
        lambda x: 0.8 * stats.chi2.cdf(x / CALM, 3) + 0.2 * stats.chi2.cdf(x / CALM / 6, 3),
    ),
]


@pytest.mark.parametrize(("law", "radial_cdf"), LAWS, ids=[repr(law) for law, _ in LAWS])
def test_samples_have_the_laws_mean_covariance_radius_and_kurtosis(law, radial_cdf):
    n = 100_000
    X = law.sample(n, mean=MEAN, covariance=COVARIANCE, random_state=0)
    white = np.linalg.solve(np.linalg.cholesky(COVARIANCE), (X - MEAN).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4 / np.sqrt(n))
    np.testing.assert_allclose(white @ white.T / n, np.eye(3), atol=8 / np.sqrt(n))
    radii = (white**2).sum(axis=0)
    assert stats.kstest(radii, radial_cdf).pvalue > 0.001
    # In three dimensions, a coordinate of a uniform direction is uniform.
    assert stats.kstest(white[0] / np.sqrt(radii), stats.uniform(-1, 2).cdf).pvalue > 0.001
    kurtosis = radii**2 / 15
    assert abs(kurtosis.mean() - 1 - law.kappa(3)) < 4 * kurtosis.std() / np.sqrt(n)


def test_kappa_is_infinite_without_a_fourth_moment():
    assert StudentT(4).kappa(2) == np.inf


def test_sampling_is_seeded():
    first, again, other = (StudentT(5).sample(10, random_state=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.any(first == other)


@pytest.mark.parametrize(
    ("law", "arguments", "message"),
    [
        (StudentT(0), {}, "df of StudentT"),
        (StudentT(np.inf), {}, "finite number"),
        (StudentT(2), {"covariance": [[1]]}, "finite variance"),
        (Kotz(0.5), {}, "1 or more"),
        (NormalMixture(1, 2), {}, "weight"),
        (NormalMixture(0.1, -2), {}, "variance_ratio"),
        (Normal(), {"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        (Normal(), {"covariance": [[1, 0], [0.5, 1]]}, "symmetric"),
        (Normal(), {"covariance": np.eye(2), "mean": [1, 2, 3]}, "mean must have shape"),
    ],
)
def test_bad_arguments(law, arguments, message):
    with pytest.raises(ValueError, match=message):
        law.sample(5, **arguments)
