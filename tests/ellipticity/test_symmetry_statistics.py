"""The four statistics, against R's ellipticalsymmetry 0.1.2 and their plain definitions."""

import tracemalloc

import numpy as np
import pytest
from helpers import whiten
from scipy import special
from sklearn.datasets import load_iris

from mvnfit import KoltchinskiiSakhanenkoTest, ManzottiPerezQuirozTest, SchottTest, SkewOptimalTest
from mvnfit._core.samples import Samples
from mvnfit._engine.runner import runner

FOUR = [SchottTest, SkewOptimalTest, ManzottiPerezQuirozTest, KoltchinskiiSakhanenkoTest]
EVERY = [*(cls() for cls in FOUR), SkewOptimalTest(shape="tyler")]


def statistic(test, X):
    return runner(test).plan_shape(*X.shape, 0).statistic(Samples(X.T[None].copy()))[0, 0]


@pytest.mark.parametrize(
    ("test", "species", "value", "pvalue", "tolerance"),
    [
        (SchottTest(), 0, 34.9997448236961, 0.4204157517585144, 1e-10),
        (SchottTest(), 1, 37.454438576446634, 0.3135518411130436, 1e-10),
        (ManzottiPerezQuirozTest(), 0, 47.623399570131554, 0.15523059639133885, 1e-10),
        (ManzottiPerezQuirozTest(), 1, 49.43833988974081, 0.11575712410235273, 1e-10),
        (KoltchinskiiSakhanenkoTest(), 0, 7.186640138309975, np.nan, 1e-10),
        (KoltchinskiiSakhanenkoTest(), 1, 7.265919559059655, np.nan, 1e-10),
        # With R's iteration for Tyler's shape run to 1e-11, and then to its default of 1e-6.
        (SkewOptimalTest(shape="tyler"), 0, 5.47822724671294, 0.24164996171533104, 1e-7),
        (SkewOptimalTest(shape="tyler"), 1, 7.2587137705694245, 0.12283185043934752, 1e-7),
        (SkewOptimalTest(shape="tyler", df=8), 0, 4.736053527185981, 0.3154674661159118, 1e-5),
        (SkewOptimalTest(shape="tyler", df=8), 1, 7.20309339824868, 0.12553706652701935, 1e-5),
    ],
)
def test_r_values(test, species, value, pvalue, tolerance):
    test.set_params(n_resamples=19).fit(load_iris().data[50 * species : 50 * species + 50])
    assert test.statistic_ == pytest.approx(value, rel=tolerance)
    assert test.pvalue_analytic_ == pytest.approx(pvalue, rel=tolerance, nan_ok=True)


def harmonic_products(X, degrees):
    """The radii, and the addition theorem's matrix by SciPy's polynomials; zero at the centre."""
    z, p = whiten(X), X.shape[1]
    r = np.linalg.norm(z, axis=1)
    u = z / np.maximum(r, 1e-9)[:, None]
    t, a = u @ u.T, p / 2 - 1
    if p == 2:
        total = sum(2 * special.eval_chebyt(k, t) for k in degrees)
    else:
        total = sum((1 + k / a) * special.eval_gegenbauer(k, a, t) for k in degrees)
    return r.round(9), total * np.outer(r > 1e-9, r > 1e-9)


def lattice(rng, n, p):
    """Tied radii in different directions, and rows at the mean."""
    half = rng.integers(-3, 4, (n // 2, p)) + 0.0
    return np.vstack([half, -half, np.zeros((n // 10, p))])


def skewed(rng, n, p):
    return rng.gamma(2, size=(n, p))


@pytest.mark.parametrize("make", [skewed, lattice])
@pytest.mark.parametrize(("n", "p"), [(12, 2), (61, 5), (130, 30), (700, 2), (1100, 4)])
def test_harmonic_statistics_follow_their_definitions(rng, make, n, p):
    X = make(rng, n, p)
    r, products = harmonic_products(X, (3, 4))
    for epsilon in 0, 0.05, 0.3:
        kept = r >= np.quantile(r, epsilon)
        expected = kept @ products @ kept / len(X)
        assert statistic(ManzottiPerezQuirozTest(epsilon=epsilon), X) == pytest.approx(expected)
    r, products = harmonic_products(X, (1, 2, 3, 4))
    balls = (r <= np.unique(r)[:, None]).astype(float)
    expected = np.sqrt(((balls @ products) * balls).sum(axis=1).max() / len(X))
    assert statistic(KoltchinskiiSakhanenkoTest(), X) == pytest.approx(expected)


def test_both_ways_to_the_running_sums_agree_over_many_blocks(rng, monkeypatch):
    X, values = skewed(rng, 4500, 6), []
    for cost in 0, np.inf:
        monkeypatch.setattr("mvnfit.ellipticity._harmonics._tiles_work", lambda n, p, c=cost: c)
        values.append(statistic(KoltchinskiiSakhanenkoTest(), X))
    assert values[0] == pytest.approx(values[1], rel=1e-9)


def test_skew_optimal_follows_its_definition(rng):
    X, nu, p = skewed(rng, 80, 3), 6, 3
    z = whiten(X)
    d = (z**2).sum(axis=1)
    g = (nu + p) / (nu + d)
    h = 1 - p * g / np.mean(g * (p - 1 + (nu - d) / (nu + d)))
    expected = p * np.sum((h @ z) ** 2) / np.sum(h**2 * d)
    assert statistic(SkewOptimalTest(df=nu), X) == pytest.approx(expected)


@pytest.mark.parametrize("test", EVERY, ids=repr)
def test_no_affine_map_or_row_order_changes_the_result(test, rng):
    X = rng.standard_t(8, (70, 4))
    mapped = rng.permutation(X) @ rng.normal(size=(4, 4)) * [1e-8, 1, 1e9, 1] + [0, 50, 0, 3]
    test.set_params(n_resamples=199)
    first = test.fit(X).statistic_, test.pvalue_
    assert (test.fit(mapped).statistic_, test.pvalue_) == pytest.approx(first, rel=1e-7)


@pytest.mark.parametrize("test", EVERY, ids=repr)
@pytest.mark.parametrize(("size", "n", "p"), [(40, 120, 12), (30, 600, 2), (2, 20_000, 3)])
def test_a_single_precision_stack_agrees_with_each_sample(test, rng, size, n, p):
    values = rng.standard_normal((size, p, n)) / np.sqrt(rng.chisquare(4, (size, 1, n)))
    stack = Samples(values.astype(np.float32))
    stack.simulated = True
    computed = runner(test).plan_shape(n, p, 0).statistic(stack)[:, 0]
    expected = [statistic(test, sample.T) for sample in values]
    np.testing.assert_allclose(computed, expected, rtol=0.005, atol=0.02)


@pytest.mark.parametrize("cls", FOUR)
@pytest.mark.parametrize(("n", "p"), [(30_000, 3), (4000, 40)])
def test_long_data_holds_no_square_array(cls, rng, n, p):
    X = rng.standard_normal((n, p))
    tracemalloc.start()
    statistic(cls(), X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6 < 4 * n * n


def test_tyler_shape_that_does_not_exist_is_refused(rng):
    half = rng.standard_normal((40, 2))
    half[:30, 1] = 0
    with pytest.raises(ValueError, match="shape='covariance'"):
        SkewOptimalTest(shape="tyler").fit(np.vstack([half, -half]))
