"""AlphaTest against peers' values, and against regressions refitted on every resample."""

import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_rate
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mvnfit import AlphaTest, GRSEllipticalTest, WildBootstrap
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit.nulls._blocks import Signs
from mvnfit.pricing._alpha_statistic import AlphaFlips


def panel(rng, n_rows, n_assets, n_factors=2):
    """Priced returns, jointly t(5) with their factors."""
    rows = rng.standard_normal((n_rows, n_assets + n_factors))
    rows *= np.sqrt(3 / rng.chisquare(5, (n_rows, 1)))
    factors = rows[:, :n_factors] + 0.3
    return rows[:, n_factors:] + factors.sum(axis=1, keepdims=True), factors


def punch(rng, returns, shortest):
    """The first asset keeps every row, and the others a run of them."""
    returns = returns.copy()
    for column in returns.T[1:]:
        start = rng.integers(len(column) - shortest)
        column[:start] = column[rng.integers(start + shortest, len(column)) :] = np.nan
    return returns


@pytest.mark.parametrize(
    ("parameters", "statistic", "pvalue"),
    [
        # R's spantest 1.4-1, and sandwich 3.1-3 (HC0; NeweyWest with no prewhitening)
        ({"statistic": "joint"}, 0.909680535768507, 0.54005412321242),
        ({"statistic": "pesaran_yamagata"}, 0.558699573551695, 0.288183385215546),
        ({"statistic": "wald"}, 14.310738789832, 0.281306793913026),
        ({"statistic": "wald", "n_lags": 4}, 24.9531741069809, 0.0150463329526669),
    ],
)
def test_closed_forms_match_r(industries, factors, parameters, statistic, pvalue):
    test = AlphaTest(n_resamples=19, **parameters).fit(industries, factors)
    assert_allclose([test.statistic_, test.pvalue_analytic_], [statistic, pvalue], rtol=1e-10)
    assert test.pvalue_ == (1 + np.sum(test.null_distribution_ >= test.statistic_)) / 20


def test_pesaran_yamagata_matches_r_with_more_assets_than_rows(french):
    data = french.loc["1984-02":"1986-01"]
    returns = data.loc[:, "NoDur":].sub(data["RF"], axis=0)
    test = AlphaTest(statistic="pesaran_yamagata", n_resamples=19)
    test.fit(returns, data[["MktRF", "SMB", "HML"]])
    expected = [3.00363813923075, 0.00133386205638525]  # spantest, without its limit on assets
    assert_allclose([test.statistic_, test.pvalue_analytic_], expected, rtol=1e-10)


def test_pesaran_yamagata_in_tiles_is_the_plain_definition(rng):
    returns, factors = panel(rng, 30, 600)
    returns += rng.normal(size=(30, 1))
    test = AlphaTest(statistic="pesaran_yamagata", n_resamples=19).fit(returns, factors)
    design, df = sm.add_constant(factors), 27
    residuals = returns - design @ np.linalg.lstsq(design, returns, rcond=None)[0]
    squares = np.corrcoef(residuals.T)[np.triu_indices(600, 1)] ** 2
    rho = np.mean(squares * (df * squares >= stats.norm.isf(0.05 / (2 * 599)) ** 2))
    mean = df / (df - 2)
    spread = mean * np.sqrt(1200 * (1 + 599 * rho) * (df - 1) / (df - 4))
    assert test.statistic_ == pytest.approx(np.sum(test.tvalues_**2 - mean) / spread)


def test_wald_matches_linearmodels(industries, factors):
    from linearmodels.asset_pricing import TradedFactorModel

    theirs = TradedFactorModel(industries, factors).fit("kernel", debiased=False, bandwidth=2)
    test = AlphaTest(statistic="wald", n_lags=2, n_resamples=19).fit(industries, factors)
    assert test.pvalue_analytic_ == pytest.approx(theirs.j_statistic.pval)
    assert test.df_ == theirs.j_statistic.df


@pytest.mark.parametrize("gaps", [False, True])
def test_estimates_are_least_squares_on_each_assets_rows(rng, gaps):
    returns, factors = panel(rng, 50, 6)
    returns = punch(rng, returns, 20) if gaps else returns
    test = AlphaTest(nan_policy="omit", n_resamples=19).fit(returns, factors)
    for i, column in enumerate(returns.T):
        ols = sm.OLS(column, sm.add_constant(factors), missing="drop").fit()
        assert_allclose([test.alphas_[i], *test.betas_[i]], ols.params)
        assert_allclose([test.alphas_se_[i], test.tvalues_[i]], [ols.bse[0], ols.tvalues[0]])
        assert test.n_periods_[i] == ols.nobs


def resampled(returns, factors, n_resamples):
    """The restricted residuals, and each row's sign in the resamples of seed 0, in blocks of 3."""
    flips = AlphaFlips(Samples(returns.T[None], Samples(factors.T[None])), 3)
    signs = flips.blocks.draw(chunk_generator(0, Stream.NULL, 0), n_resamples)
    return flips.fit.residuals, signs.by_row()


def test_the_sum_of_many_assets_does_not_depend_on_the_blocks(rng, monkeypatch):
    monkeypatch.setattr("mvnfit.pricing._by_asset._SLAB", 1)  # as few assets at a time as blocks
    returns, factors = panel(rng, 38, 50)
    test = AlphaTest(statistic="sum", n_resamples=19).fit(returns, factors)
    single = AlphaFlips(Samples(returns.T[None], Samples(factors.T[None])), 1)
    rows = np.vstack([np.ones(38), resampled(returns, factors, 19)[1]])
    expected = single.subtests(Signs(single.blocks, rows, {0: slice(None)}))[1]
    assert_allclose([test.statistic_, *test.null_distribution_], expected)


def corrected_square(residuals, factors):
    """One asset's squared t after Hall's transformation, by a regression of its own."""
    design = sm.add_constant(factors)
    t, weights = sm.OLS(residuals, design).fit().tvalues[0], np.linalg.pinv(design)[0]
    a = stats.skew(residuals) * np.sum((weights / np.linalg.norm(weights)) ** 3) / 3
    return (t + a * t**2 + a**2 * t**3 / 3 + a / 2) ** 2


@pytest.mark.parametrize("gaps", [False, True])
def test_resamples_and_step_down_equal_refitted_regressions(rng, monkeypatch, gaps):
    monkeypatch.setattr("mvnfit.pricing._by_asset._TILE", 80)  # two assets at a time
    returns, factors = panel(rng, 38, 5)
    returns += [0, 0.6, 0, 0.3, 0]
    returns = punch(rng, returns, 20) if gaps else returns
    test = AlphaTest(statistic="sum", nan_policy="omit", n_resamples=39).fit(returns, factors)

    residuals, signs = resampled(returns, factors, 39)
    rows = np.vstack([np.ones(38), signs])
    each = list(zip(residuals, ~np.isnan(returns.T), strict=True))
    squares = np.array([[corrected_square((e * s)[k], factors[k]) for e, k in each] for s in rows])
    assert_allclose([test.statistic_, *test.null_distribution_], squares.sum(axis=1))
    assert test.subtests_["max"].statistic == pytest.approx(squares[0].max())

    order, running = np.argsort(-squares[0]), 0
    for rank, asset in enumerate(order):
        running = max(running, np.mean(squares[:, order[rank:]].max(axis=1) >= squares[0, asset]))
        assert test.pvalues_adjusted_[asset] == pytest.approx(running)
    assert test.pvalues_adjusted_.min() == test.subtests_["max"].pvalue


def test_wald_resamples_equal_refitted_regressions(rng):
    returns, factors = panel(rng, 36, 3)
    test = AlphaTest(statistic="wald", n_lags=1, n_resamples=19).fit(returns, factors)
    residuals, signs = resampled(returns, factors, 19)
    refit = AlphaTest(**test.get_params())
    for found, row in zip(test.null_distribution_[::7], signs[::7], strict=True):
        assert found == pytest.approx(refit.fit((residuals * row).T, factors).statistic_)


@pytest.mark.parametrize(("n_assets", "weights"), [(8, [4, 1, 2]), (30, [1] * 3), (90, [1] * 3)])
def test_the_verdict_ranks_the_harmonic_mean(rng, n_assets, weights):
    sample, pvalues = panel(rng, 60, n_assets), []
    test = AlphaTest(n_resamples=199).fit(*sample)
    for name, part in test.subtests_.items():
        alone = AlphaTest(statistic=name, n_resamples=199).fit(*sample)
        assert (alone.statistic_, alone.pvalue_) == (part.statistic, part.pvalue)
        values = np.r_[alone.statistic_, alone.null_distribution_]
        pvalues.append(np.mean(values >= (values - 1e-10 * abs(values))[:, None], axis=1))
    means = sum(weights) / (np.array(weights) @ (1 / (np.array(pvalues) - 0.5 / 200)))
    assert test.statistic_ == pytest.approx(stats.norm.isf(means[0]))
    assert test.pvalue_ == np.mean(means <= means[0] * (1 + 1e-9))


@pytest.mark.parametrize("alpha", [-0.3, 2])
@pytest.mark.parametrize(("n_assets", "gaps"), [(150, False), (40, True)])
def test_an_alpha_that_all_assets_share_is_found(rng, n_assets, gaps, alpha):
    factors = rng.normal(0.15, 1, (60, 2))
    returns = alpha + factors[:, :1] + rng.normal(size=(60, n_assets))
    test = AlphaTest(nan_policy="omit", n_resamples=3999)
    test.fit(punch(rng, returns, 50) if gaps else returns, factors)
    assert test.subtests_["joint"].pvalue > 0.5  # it leaves with the principal component
    assert test.pvalue_ < 0.01


def test_joint_is_grs_under_the_wild_bootstrap(industries, factors):
    grs = GRSEllipticalTest(null=WildBootstrap(), n_resamples=999).fit(industries, factors)
    joint = AlphaTest(n_resamples=999).fit(industries, factors).subtests_["joint"]
    assert_allclose([joint.statistic, joint.pvalue], [grs.statistic_, grs.pvalue_])


@pytest.mark.parametrize(("n_assets", "gaps"), [(10, False), (80, False), (80, True)])
def test_units_betas_and_the_order_of_assets_do_not_matter(rng, n_assets, gaps):
    returns, factors = panel(rng, 48, n_assets)
    returns = punch(rng, returns, 20) if gaps else returns
    test = AlphaTest(nan_policy="omit", n_resamples=199)
    before = test.fit(returns, factors).subtests_, test.pvalue_, test.pvalues_adjusted_
    changed = (returns + 3 * factors[:, :1]) * 10.0 ** rng.integers(-30, 30, n_assets)
    test.fit(changed[:, ::-1], factors @ [[1e9, 1e-7], [0, 1e-7]])
    assert_allclose([p[::2] for p in test.subtests_.values()], [p[::2] for p in before[0].values()])
    assert test.pvalue_ == before[1]
    assert_array_equal(test.pvalues_adjusted_[::-1], before[2])


@pytest.mark.parametrize(("n_assets", "gaps"), [(15, False), (80, False), (30, True)])
def test_size(rng, n_assets, gaps):
    test, rejections = AlphaTest(nan_policy="omit", n_resamples=39, random_state=rng), []
    for _ in range(300):
        returns, factors = panel(rng, 48, n_assets)
        rejections.append(test.fit(punch(rng, returns, 24) if gaps else returns, factors).reject_)
    assert_rate(rejections)


def test_skewness_does_not_shift_the_sum_of_many_assets(rng):
    """Hall's correction alone leaves the mean p-value near 0.9 here, and none at all near 0.1."""
    test = AlphaTest(statistic="sum", n_resamples=39, random_state=rng)
    samples = ((rng.exponential(size=(60, 400)) - 1, rng.normal(0.2, 1, 60)) for _ in range(60))
    mean = np.mean([test.fit(*sample).pvalue_ for sample in samples])
    assert abs(mean - 0.5) < 3.5 / np.sqrt(12 * 60)


def test_each_subtest_finds_its_own_alternative(rng):
    returns, factors = panel(rng, 120, 200)
    test = AlphaTest(n_resamples=199)
    test.fit(returns + np.eye(200)[9], factors)
    assert test.reject_
    assert np.flatnonzero(test.pvalues_adjusted_ <= 0.05).tolist() == [9]
    assert "Mispriced, allowing for all 200 tested: x9 (alpha" in test.summary()

    hidden = returns + rng.normal(0, 0.1, 200) + 2 * rng.normal(size=(120, 1))  # a leftover factor
    test.fit(hidden, factors)
    assert test.reject_
    assert test.subtests_["joint"].pvalue < 0.05 < test.subtests_["sum"].pvalue
    assert "No single asset is found mispriced" in test.summary()


@pytest.mark.parametrize("statistic", ["combined", "pesaran_yamagata"])
def test_no_array_of_assets_by_assets_or_by_resamples(rng, statistic):
    sample = panel(rng, 24, 3000)
    tracemalloc.start()
    AlphaTest(statistic=statistic, n_resamples=1999, method="monte_carlo").fit(*sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000 * 1999 * 0.8  # the engine's one spare block of 30 MB counts too
