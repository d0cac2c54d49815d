"""The GRS test under elliptical laws, and the market model's standard errors (Zhou)."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_rate, whiten
from numpy.testing import assert_allclose
from scipy import stats

from mvnfit import (
    GRSEllipticalTest,
    Kotz,
    MardiaTest,
    MarketModelResidualizer,
    NormalMixture,
    StudentT,
    power,
    read_table,
)


def squared_sharpe(returns):
    mean = np.mean(returns, axis=0)
    return mean @ np.linalg.solve(np.atleast_2d(np.cov(returns.T, ddof=0)), mean)


def plain_grs(assets, factors):
    """Equation (3), with any number of factors."""
    (T, N), K = assets.shape, factors.shape[1]
    design = np.column_stack([np.ones(T), factors])
    B = np.linalg.lstsq(design, assets, rcond=None)[0]
    residuals = assets - design @ B
    distance = B[0] @ np.linalg.solve(residuals.T @ residuals / T, B[0])
    return (T - N - K) / N * distance / (1 + squared_sharpe(factors))


def assert_tail(simulated, threshold, expected, expected_draws=np.inf, rounding=0.0):
    """The share beyond ``threshold`` is ``expected``, up to the error of both simulations."""
    error = np.sqrt(expected * (1 - expected) * (1 / len(simulated) + 1 / expected_draws))
    assert abs(np.mean(simulated >= threshold) - expected) <= 3.5 * error + rounding


def market(rng, T, sharpe):
    return sharpe + stats.zscore(rng.normal(size=T))


@pytest.mark.parametrize(
    ("k", "statistic", "pvalue"),
    [(1, 1.641200794293, 0.09093073818623), (3, 0.9096805357685, 0.5400541232124)],
)
def test_reference_values(industries, factors, k, statistic, pvalue):
    F = factors.iloc[:, :k]
    as_y = GRSEllipticalTest().fit(industries, F)
    in_x = GRSEllipticalTest(factors=list(F)).fit(industries.join(F))
    for test in (as_y, in_x):
        assert_allclose([test.statistic_, test.pvalue_], [statistic, pvalue], rtol=1e-10)
        assert (test.df_, test.method_) == ((12, 108 - k), "analytic")
        assert (test.asset_names_, test.factor_names_) == (list(industries), list(F))
    assert_allclose(plain_grs(industries.to_numpy(), F.to_numpy()), statistic)


@pytest.mark.parametrize(
    ("year", "statistic"), [(1946, 2.437), (1956, 3.327), (1966, 3.319), (1976, 1.639)]
)
def test_frenchs_files_by_decade(shared_data, year, statistic):
    months = slice(f"{year}-02", f"{year + 10}-01")
    assets = read_table(shared_data / "12_Industry_Portfolios.CSV").loc[months]
    factors = read_table(shared_data / "F-F_Research_Data_Factors.CSV").loc[months]
    test = GRSEllipticalTest().fit(assets.sub(factors["RF"], axis=0), factors["Mkt-RF"])
    assert (round(test.statistic_, 3), test.df_) == (statistic, (12, 107))


@pytest.mark.parametrize(
    ("statistic", "pvalue"),
    [(1.574, 0.110), (1.195, 0.296), (2.370, 0.010), (2.790, 0.002), (3.378, 0), (1.544, 0.120)],
)
def test_f_pvalues_of_table_v(industries, factors, statistic, pvalue):
    F = factors["MktRF"]
    fit = GRSEllipticalTest().fit(industries, F)
    rescaled = industries + (np.sqrt(statistic / fit.statistic_) - 1) * fit.alphas_
    assert round(GRSEllipticalTest().fit(rescaled, F).pvalue_, 3) == pvalue


def test_sharpe_ratios_of_equations_13_and_14(industries, factors):
    test = GRSEllipticalTest().fit(industries, factors)
    given, best = squared_sharpe(factors.values), squared_sharpe(industries.join(factors).values)
    assert_allclose([test.sharpe_factors_**2, test.sharpe_tangency_**2], [given, best])
    assert_allclose(test.statistic_, 105 / 12 * ((1 + best) / (1 + given) - 1))
    assert f"{test.sharpe_tangency_:.3f}" in str(test.summary())


@pytest.mark.parametrize("estimator", [GRSEllipticalTest, MarketModelResidualizer])
def test_standard_errors(industries, factors, estimator):
    frame = industries.join(factors)
    fit = estimator(factors=list(factors)).fit(frame)
    for i, name in enumerate(industries):
        ols = sm.OLS(industries[name], sm.add_constant(factors)).fit()
        assert_allclose([fit.alphas_[i], *fit.betas_[i]], ols.params)
        assert_allclose([fit.alphas_se_[i], *fit.betas_se_[i]], ols.bse)
        assert_allclose(fit.r_squared_[i], ols.rsquared)
    distances = [np.square(whiten(frame[[name, *factors]])).sum(axis=1) for name in industries]
    inflation = np.square(distances).mean(axis=1) / (4 * 6 * 119 / 121)
    assert_allclose(1 + fit.kappa_, inflation.mean())
    assert_allclose(fit.betas_se_adjusted_, fit.betas_se_ * np.sqrt(inflation)[:, None])
    assert_allclose(fit.r_squared_se_adjusted_, fit.r_squared_se_ * np.sqrt(inflation))


def test_beta_intervals_cover_with_any_number_of_assets(rng):
    covered = []
    for _ in range(300):
        X = rng.standard_normal((120, 101)) / np.sqrt(rng.chisquare(6, (120, 1)))
        fit = MarketModelResidualizer(factors=0).fit(X)
        covered.append(np.abs(fit.betas_) < stats.t.ppf(0.975, 118) * fit.betas_se_adjusted_)
    assert 0.92 < np.mean(covered) < 0.96
    alone = MarketModelResidualizer(factors=0).fit(X[:, :2])
    for name in "alphas", "betas", "r_squared":
        assert_allclose(*(getattr(each, f"{name}_se_adjusted_")[0] for each in (alone, fit)))


def one_asset_fits(rows):
    """Alpha, beta and R² of the second column on the first, for a stack of samples."""
    mean = rows.mean(axis=1)
    x, y = np.moveaxis(rows - mean[:, None], -1, 0)
    xx, xy, yy = (x * x).sum(axis=1), (x * y).sum(axis=1), (y * y).sum(axis=1)
    return np.array([mean[:, 1] - xy / xx * mean[:, 0], xy / xx, xy**2 / (xx * yy)])


def test_adjusted_errors_are_the_spread_under_elliptical_returns():
    T, law = 500, NormalMixture(0.3, 8)
    rows = law.sample(2000 * T, mean=[1, 1], covariance=[[1, 0.7], [0.7, 1]], random_state=0)
    spread = one_asset_fits(rows.reshape(-1, T, 2)).std(axis=1) * np.sqrt(T / len(rows))
    fit = MarketModelResidualizer(factors=0).fit(rows)
    adjusted = [fit.alphas_se_adjusted_, fit.betas_se_adjusted_[0], fit.r_squared_se_adjusted_]
    assert_allclose(np.ravel(adjusted), spread, rtol=3.5 / np.sqrt(2 * 2000))
    assert fit.betas_se_[0, 0] < 0.75 * spread[1]


@pytest.mark.parametrize(("T", "ratio"), [(20, 1.523), (60, 1.699), (120, 1.847)])
def test_beta_ratios_of_table_ii_reproduce_roughly(T, ratio):
    rows = StudentT(df=6).sample(8000 * T, mean=[0, 0], random_state=0).reshape(-1, T, 2)
    normal_variance = 1 / (T - 3)
    assert_allclose(one_asset_fits(rows)[1].var() / normal_variance, ratio, rtol=0.1)


@pytest.mark.parametrize("elliptical", ["returns", "residuals", "conditional"])
def test_the_simulated_normal_null_is_f(rng, elliptical):
    test = GRSEllipticalTest(method="monte_carlo", elliptical=elliptical, n_resamples=3999)
    test.fit(rng.normal(size=(20, 4)), rng.normal(1, 1, size=(20, 2)))
    assert stats.kstest(test.null_distribution_, stats.f(4, 14).cdf).pvalue > 0.001


def plain_null(elliptical, factor, rng, size):
    """GRS on t(5) data from SciPy and the textbook's conditional law, one sample at a time."""
    T, mean, sd = len(factor), factor.mean(), factor.std()
    joint = stats.multivariate_t(shape=0.6 * np.eye(3), df=5).rvs((size, T), random_state=rng)
    if elliptical == "returns":
        return [plain_grs(rows[:, 1:], mean + sd * rows[:, :1]) for rows in joint]
    residuals = joint[..., 1:]
    if elliptical == "conditional":
        residuals = stats.multivariate_t(shape=np.eye(2), df=6).rvs((size, T), random_state=rng)
        residuals *= np.sqrt(5 + stats.zscore(factor) ** 2 / 0.6)[:, None]
    return [plain_grs(rows, factor[:, None]) for rows in residuals]


@pytest.mark.parametrize("elliptical", ["returns", "residuals", "conditional"])
def test_each_null_against_a_plain_simulation(rng, elliptical):
    # A high Sharpe ratio and one wild month set the three nulls apart.
    factor = 12 + 4 * stats.zscore(np.append(rng.normal(size=59), 15))
    plain = plain_null(elliptical, factor, rng, 2500)
    assets = rng.normal(size=(60, 2))
    for form in ("returns", "residuals", "conditional"):
        test = GRSEllipticalTest(null=StudentT(df=5), elliptical=form).fit(assets, factor)
        agrees = stats.ks_2samp(test.null_distribution_, plain).pvalue > 0.001
        assert agrees == (form == elliptical)
        assert_allclose(test.pvalue_analytic_, stats.f.sf(test.statistic_, 2, 57))


@pytest.mark.parametrize("law", [StudentT(df=6), NormalMixture(0.2, 9), Kotz(df=5)])
def test_conditional_pvalues_hold_their_size_where_f_does_not(law):
    model = {"n_samples": 150, "n_features": 2, "factor_sharpe": 3}
    test = GRSEllipticalTest(null=law, elliptical="conditional", n_resamples=19)
    margin = 3.5 * np.sqrt(0.05 * 0.95 / 800)
    assert abs(power(test, law, n_repeats=800, refit_null=True, **model).power - 0.05) < margin
    assert abs(power(GRSEllipticalTest(), law, **model).power - 0.05) > margin


@pytest.mark.parametrize(
    ("law", "size"), [(StudentT(df=5), 0.041), (NormalMixture(0.25, 10), 0.035)]
)
def test_table_i_as_it_simulates(rng, law, size):
    test = GRSEllipticalTest(null=law, elliptical="residuals")
    test.fit(rng.normal(size=(60, 10)), market(rng, 60, 0.15))
    assert_tail(test.null_distribution_, stats.f.isf(0.05, 10, 49), size, 10_000)


@pytest.mark.parametrize(("sharpe", "pvalue"), [(0.29, 0.011), (3, 0.10)])
def test_panel_b_of_table_v_as_it_simulates(rng, sharpe, pvalue):
    test = GRSEllipticalTest(null=StudentT(df=7), n_resamples=3999)
    test.fit(rng.normal(size=(120, 12)), market(rng, 120, sharpe))
    assert_tail(test.null_distribution_, 2.370, pvalue, 10_000)


def test_table_iv_as_it_simulates(rng):
    n, p = 120, 12
    test = MardiaTest(moment="skewness", correction=False, null=StudentT(df=8), n_resamples=2999)
    test.fit(rng.normal(size=(n, p)))
    assert_tail(test.null_distribution_, n * 53.24 / 6, 0.06, rounding=0.005)


@pytest.mark.parametrize(("b2", "printed"), [(207.58, 0.001), (239.53, 0.655), (207.60, 0.001)])
def test_kurtosis_pvalues_of_table_iv_are_two_sided(rng, b2, printed):
    n, p = 120, 13
    test = MardiaTest(moment="kurtosis", correction=False, null=StudentT(df=7), n_resamples=2999)
    test.fit(rng.normal(size=(n, p)))
    z = (b2 - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / n)
    assert_tail(-test.null_distribution_, -z, printed / 2, 10_000, rounding=0.0005)


def test_residual_tests_are_exact_only_with_the_regressors(rng, french):
    F = french.loc["1986":"1990", ["MktRF", "SMB", "HML", "Mom", "RF"]].to_numpy()
    basis = np.linalg.qr(np.column_stack([np.ones(60), F]))[0]

    def residuals(n, p, rng):
        return (np.eye(n) - basis @ basis.T) @ rng.normal(size=(n, p))

    test = MardiaTest(moment="kurtosis", n_resamples=1999)
    blind = power(test, residuals, n_samples=60, n_features=25)
    assert blind.power > 0.05 + 3.5 * blind.standard_error
    test.set_params(factors=list(range(5)))
    rejections = [test.fit(np.hstack([F, residuals(60, 25, rng)])).reject_ for _ in range(300)]
    assert_rate(rejections, n_resamples=1999)


def test_factors_that_cannot_be_used(industries, factors):
    with pytest.raises(ValueError, match="requires y"):
        GRSEllipticalTest().fit(industries)
    with pytest.raises(ValueError, match="differ in length"):
        GRSEllipticalTest().fit(industries, factors[1:])
    with pytest.raises(ValueError, match="different indexes"):
        GRSEllipticalTest().fit(industries[1:], factors[:-1])
    with pytest.raises(ValueError, match="finite variance"):
        GRSEllipticalTest(null=StudentT(df=2)).fit(industries, factors)


def test_demeaned_returns(industries, factors):
    with pytest.raises(ValueError, match="all demeaned"):
        GRSEllipticalTest().fit(industries - industries.mean(), factors - factors.mean())
    with pytest.warns(UserWarning, match="all demeaned"):
        GRSEllipticalTest().fit(industries - industries.mean(), factors)
