import numpy as np
import pytest
from helpers import whiten
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from mvnfit import ChiSquareEllipseTest, Normal, RaoRobsonTest, StudentT, power

PAPERS = {"correction": False, "method": "analytic"}


@pytest.mark.parametrize(
    ("data", "n_cells", "expected"),
    [  # R's mvnTest 1.1: Rao-Robson, Dzhaparidze-Nikulin, McCulloch
        (
            "setosa",
            5,
            [
                (3.717508326337, 0.4455845601581),
                (1.668932716009, 0.6438627060485),
                (2.048575610328, 0.1523486653022),
            ],
        ),
        (
            "industries",
            10,
            [
                (19.697676900418, 0.01987261626315),
                (17.376294157081, 0.02642074734169),
                (2.321382743337, 0.1276065482434),
            ],
        ),
    ],
)
def test_rao_robson_matches_r(request, data, n_cells, expected):
    test = RaoRobsonTest(n_cells=n_cells, **PAPERS).fit(request.getfixturevalue(data))
    assert list(test.subtests_) == ["dzhaparidze_nikulin", "mcculloch"]
    found = [(test.statistic_, test.pvalue_)]
    found += [(part.statistic, part.pvalue) for part in test.subtests_.values()]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("shares", "pearson", "bounds", "rao_robson", "pvalue"),
    [
        ([1 / 3] * 3, 2.96, (0.0853, 0.2276), 7.84, 0.0199),
        ([0.2, 0.4, 0.4], 10.7, (0.0011, 0.0047), 13.78, 0.001),
        ([0.25] * 4, 5.24, (0.0728, 0.155), 9.63, 0.022),
        ([0.2, 0.2, 0.3, 0.3], 16.53, (0.0003, 0.0009), 21.72, 0.0001),
        ([0.2] * 5, 17.2, (0.0006, 0.0018), 24.73, 0.0001),  # printed as 27.73
    ],
)
def test_parks_table_1(shared_data, shares, pearson, bounds, rao_robson, pvalue):
    bone = np.loadtxt(shared_data / "bone.csv", delimiter=",", skiprows=1)[:, :2]
    first = ChiSquareEllipseTest(cell_probabilities=shares, **PAPERS).fit(bone)
    assert first.statistic_ == pytest.approx(pearson, abs=0.005)
    assert first.pvalue_bounds_ == pytest.approx(bounds, abs=1e-4)
    assert first.pvalue_bounds_[0] < first.pvalue_ < first.pvalue_bounds_[1]
    second = RaoRobsonTest(cell_probabilities=shares, **PAPERS).fit(bone)
    assert second.statistic_ == pytest.approx(rao_robson, abs=0.005)
    assert second.pvalue_ == pytest.approx(pvalue, abs=1e-4)


def plain_cells(X, shares, spherical):
    """Standardized counts, and Lemma 1's d over the root of the cell probabilities."""
    n, p = X.shape
    centered = X - X.mean(axis=0)
    white = centered / np.sqrt(np.mean(centered**2)) if spherical else whiten(X)
    edges = np.concatenate([[0], stats.chi2.ppf(np.cumsum(shares)[:-1], p), [1e4]])
    counts = np.histogram((white**2).sum(axis=1), edges)[0]
    b = 1 / np.prod(np.arange(p, 0, -2.0)) * (np.sqrt(2 / np.pi) if p % 2 else 1)
    d = -np.diff(edges ** (p / 2) * np.exp(-edges / 2)) * b / 2
    return (counts - n * shares) / np.sqrt(n * shares), d / np.sqrt(shares)


@given(
    p=st.integers(1, 7),
    weights=st.lists(st.integers(1, 5), min_size=2, max_size=9),
    spherical=st.booleans(),
    seed=st.integers(0, 99),
)
def test_statistics_equal_their_plain_definition(p, weights, spherical, seed):
    X, shares = np.random.default_rng(seed).normal(size=(90, p)), np.divide(weights, sum(weights))
    v, d = plain_cells(X, shares, spherical)
    options = {"cell_probabilities": shares, "covariance": "spherical" if spherical else "full"}
    pearson = ChiSquareEllipseTest(**options, **PAPERS).fit(X)
    assert pearson.statistic_ == pytest.approx(v @ v)
    assert pearson.shape_effect_ == pytest.approx(v @ v / 90)
    limit = np.eye(len(v)) - 2 * p * np.outer(d, d)
    rao_robson = RaoRobsonTest(**options, **PAPERS).fit(X)
    assert rao_robson.statistic_ == pytest.approx(v @ np.linalg.solve(limit, v))

    weight, df = 1 - 2 * p * d @ d, len(v) - 2
    expected = stats.chi2.sf(v @ v / weight, 1)
    if df:
        top = np.sqrt(v @ v / weight)
        expected += integrate.quad(
            lambda z: 2 * stats.norm.pdf(z) * stats.chi2.sf(v @ v - weight * z * z, df), 0, top
        )[0]
    assert pearson.pvalue_ == pytest.approx(expected, rel=1e-6)


def test_corrected_cells_are_equally_likely_in_small_samples(rng):
    test = ChiSquareEllipseTest(n_cells=5, method="analytic")
    counts = [test.fit(X).observed_ for X in rng.normal(size=(300, 60, 25))]
    np.testing.assert_allclose(np.mean(counts, axis=0), 12, atol=4 * np.sqrt(12 * 0.8 / 300))


@pytest.mark.parametrize("cls", [ChiSquareEllipseTest, RaoRobsonTest])
def test_corrected_cells_detect_t15_where_the_papers_cells_cannot(cls):
    shape = {"n_samples": 60, "n_features": 25, "n_repeats": 1000}
    assert power(cls(), StudentT(15), **shape).power > 0.45
    assert power(cls(correction=False), StudentT(15), **shape).power < 0.05


def test_circular_case_holds_its_size_and_sees_correlation():
    test = RaoRobsonTest(n_cells=8, covariance="spherical", **PAPERS)
    shape = {"n_samples": 400, "n_features": 2}
    size = power(test, Normal(), **shape, n_repeats=10_000)
    assert abs(size.power - 0.05) < 3.5 * size.standard_error
    assert power(test, Normal(), **shape, covariance=[[1, 0.9], [0.9, 1]]).power > 0.9


@pytest.mark.parametrize(("p", "asymmetry"), [(2, 0.0026), (3, 0.0078), (4, 0.020)])
def test_simulated_column_of_moore_and_stubblebines_table_1(rng, p, asymmetry):
    test = ChiSquareEllipseTest(n_cells=50, **PAPERS)
    fits = [
        (test.fit(X).statistic_, test.asymmetry_effect_) for X in rng.normal(size=(400, 500, p))
    ]
    mean, spread = np.mean(fits, axis=0), np.std(fits, axis=0)
    assert np.all(np.abs(mean - [48, asymmetry]) < 4 * spread / 20)
    assert spread[0] == pytest.approx(9.8, abs=4 * 9.8 / np.sqrt(800))


def test_asymmetry_effect_equals_its_plain_definition(rng):
    X = rng.gamma(2, size=(200, 3)) @ rng.normal(size=(3, 3))
    z = stats.zscore(X) @ linalg.inv(linalg.sqrtm(np.corrcoef(X.T)))
    counts = np.bincount((z > 0) @ [1, 2, 4], minlength=8)
    test = ChiSquareEllipseTest(method="analytic")
    assert test.fit(X).asymmetry_effect_ == pytest.approx(stats.chisquare(counts).statistic / 200)
    assert np.isnan(test.fit(rng.normal(size=(200, 8))).asymmetry_effect_)


def test_rows_needed_for_a_shape_effect(rng):
    test = ChiSquareEllipseTest(n_cells=12, **PAPERS).fit(rng.standard_t(4, size=(200, 2)))
    # The paper's example: an effect of 0.22 on 12 cells needs 83.2 rows.
    assert test.required_samples_ * test.shape_effect_ / 0.22 == pytest.approx(83.2, abs=0.05)


@pytest.mark.parametrize(("n", "n_cells"), [(500, 23), (50, 9), (20, 4), (8, 2)])
def test_default_is_half_of_mann_and_walds_cells_with_five_rows_each(rng, n, n_cells):
    test = ChiSquareEllipseTest(method="analytic").fit(rng.normal(size=(n, 2)))
    assert len(test.observed_) == len(test.expected_) == len(test.edges_) - 1 == n_cells


@pytest.mark.parametrize("options", [{}, {"covariance": "spherical"}, {"factors": "Money"}])
def test_mahalanobis_reproduces_the_counts(industries, options):
    test = RaoRobsonTest(method="analytic", **options).fit(industries)
    counts = np.histogram(test.mahalanobis(industries), test.edges_)[0]
    np.testing.assert_array_equal(counts, test.observed_)


def test_location_and_covariance(setosa):
    test = RaoRobsonTest(method="analytic").fit(setosa)
    np.testing.assert_allclose(test.location_, setosa.mean(axis=0))
    np.testing.assert_allclose(test.covariance_, np.cov(setosa.T, bias=True))


def test_summary_says_where_the_counts_depart(rng):
    heavy, light = (
        StudentT(3).sample(2000, mean=[0, 0], random_state=0),
        rng.uniform(size=(2000, 2)),
    )
    assert "too many in the centre" in " ".join(RaoRobsonTest().fit(heavy).summary().split())
    assert "too few in the centre" in " ".join(RaoRobsonTest().fit(light).summary().split())
