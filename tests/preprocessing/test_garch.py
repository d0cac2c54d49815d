import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import optimize, stats
from skfolio.datasets import load_sp500_dataset
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from mvnfit import (
    AlphaTest,
    GARCHScaler,
    MardiaTest,
    PipelineTest,
    WildBootstrap,
    prices_to_returns,
    score_groups,
)
from mvnfit._core.notices import ignoring
from mvnfit._core.samples import Samples
from mvnfit.exceptions import FitWarning, PipelineWarning
from mvnfit.preprocessing import _garch_likelihood as likelihood
from mvnfit.preprocessing._standardized import NotShocks

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def daily():
    return prices_to_returns(load_sp500_dataset()).iloc[-1500:, :4]


def simulate(rng, n, p):
    X, variance = np.empty((n + 200, p)), np.ones(p)
    for row in X:
        row[:] = np.sqrt(variance) * rng.standard_normal(p)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return X[200:]


@pytest.mark.parametrize("leverage", [False, True])
def test_matches_arch_on_daily_returns(daily, leverage):
    scaler = GARCHScaler(leverage=leverage)
    shocks = scaler.fit_transform(100 * daily)
    for i, name in enumerate(daily):
        peer = arch_model(100 * daily[name], o=int(leverage)).fit(disp="off", tol=1e-10)
        ours = [scaler.mean_, scaler.omega_, scaler.alpha_, *[scaler.gamma_] * leverage]
        np.testing.assert_allclose([a[i] for a in (*ours, scaler.beta_)], peer.params, atol=5e-4)
        assert scaler.log_likelihood_[i] == pytest.approx(peer.loglikelihood, abs=1e-4)
        np.testing.assert_allclose(scaler.volatility_[:, i], peer.conditional_volatility, 1e-3)
        np.testing.assert_allclose(shocks[:, i], peer.std_resid, atol=2e-3)


@pytest.mark.parametrize("k", [4, 5])
def test_derivatives_match_differences(rng, k):
    x, point = rng.standard_t(5, 300), np.array([0.1, 0.2, 0.1, 0.7, 0.15])[:k]

    def at(parameters):
        loss, h = likelihood._loss(x, parameters, 1.3)
        return loss, *likelihood._derivatives(x, parameters, 1.3, h)

    _, gradient, hessian = at(point)
    for i, step in enumerate(1e-6 * np.eye(k)):
        above, below = at(point + step), at(point - step)
        assert (above[0] - below[0]) / 2e-6 == pytest.approx(gradient[i], rel=1e-5)
        np.testing.assert_allclose((above[1] - below[1]) / 2e-6, hessian[i], rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-30, 100, 1e30])
def test_units_do_not_matter(daily, unit):
    expected = GARCHScaler().fit_transform(daily)
    np.testing.assert_allclose(GARCHScaler().fit_transform((daily + 1) * unit), expected, atol=1e-6)


@pytest.mark.parametrize("leverage", [False, True])
def test_transform_uses_only_the_past_and_inverts(daily, leverage):
    scaler, new = GARCHScaler(leverage).fit(daily[:1000]), daily[1000:]
    shocks = scaler.transform(new)
    for stop in (1, 2, 40):
        np.testing.assert_array_equal(scaler.transform(new[:stop]), shocks[:stop])
    np.testing.assert_allclose(scaler.inverse_transform(shocks), new, atol=1e-12)
    fitted = (daily[:1000] - scaler.mean_) / scaler.volatility_
    np.testing.assert_allclose(scaler.transform(daily)[:1000], fitted, atol=1e-10)


def test_inverse_checks_the_columns(daily):
    scaler = GARCHScaler().set_output(transform="pandas")
    shocks = scaler.fit_transform(daily)
    np.testing.assert_allclose(scaler.inverse_transform(shocks), daily, atol=1e-12)
    with pytest.raises(ValueError, match="same order"):
        scaler.inverse_transform(shocks.iloc[:, ::-1])
    with pytest.raises(ValueError, match="3 features"):
        scaler.inverse_transform(shocks.to_numpy()[:, :3])


def test_clustering_is_no_longer_taken_for_heavy_tails(rng):
    samples = np.split(simulate(rng, 1000, 4 * 60), 60, axis=1)
    test = MardiaTest(method="analytic")
    assert sum(test.fit(X).reject_ for X in samples) > 45
    assert sum(make_pipeline(GARCHScaler(), test).fit(X)[-1].reject_ for X in samples) <= 8


def test_every_route_gives_one_pvalue(rng):
    X = simulate(rng, 300, 6)
    pipeline = make_pipeline(GARCHScaler(), MardiaTest(method="monte_carlo", n_resamples=199))
    expected = [pipeline.fit(half)[-1].pvalue_ for half in np.split(X, 2, axis=1)]
    assert PipelineTest(pipeline).fit(X[:, :3]).pvalue_ == expected[0]
    for estimator in (pipeline, PipelineTest(pipeline)):
        batch = score_groups(estimator, X, columns=[[0, 1, 2], [3, 4, 5]], adjust=None)
        assert batch["pvalue"].tolist() == expected


def test_cross_validation(daily):
    pipeline = make_pipeline(GARCHScaler(), MardiaTest(method="analytic"))
    scores = cross_val_score(pipeline, daily, cv=TimeSeriesSplit(2), error_score="raise")
    assert scores[1] == pipeline.fit(daily[:1000]).score(daily[1000:])


@pytest.mark.parametrize("leverage", [False, True])
def test_no_clustering_and_wild_tails_converge(rng, leverage):
    X = np.c_[rng.normal(size=(300, 2)), rng.standard_cauchy((300, 2))]
    with ignoring(FitWarning):
        scaler = GARCHScaler(leverage).fit(X)
    assert (scaler.alpha_ + scaler.gamma_ / 2 + scaler.beta_ <= 1 + 1e-12).all()
    assert np.min([scaler.alpha_, scaler.alpha_ + scaler.gamma_, scaler.beta_]) >= 0
    np.testing.assert_allclose(scaler.volatility_[:, :2], 1, atol=0.4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X.assign(AMD=X["AMD"].shift(3)), r"missing.*'AMD', in 3 row.*2017-.*gap"),
        (lambda X: X.assign(AMD=np.inf), r"infinite.*'AMD'"),
        (lambda X: X[::-1], "not in order"),
        (lambda X: X.stack(), "stacked"),
        (lambda X: X.assign(AMD=0.0), "constant column 'AMD'"),
        (lambda X: X.assign(AMD=X["AMD"] * (X.index.year < 2021)), "converge in column 'AMD'"),
        (lambda X: X[:9], "at least 10 rows"),
    ],
)
def test_refusals(daily, spoil, message):
    scaler = GARCHScaler().fit(daily)
    with pytest.raises(ValueError, match=message):
        scaler.fit(spoil(daily))
    assert not hasattr(scaler, "volatility_")


def test_transform_refuses_what_fit_does(daily):
    scaler = GARCHScaler().fit(daily)
    with pytest.raises(ValueError, match="not in order"):
        scaler.transform(daily[::-1])
    with pytest.raises(ValueError, match="gap"):
        scaler.transform(daily.shift())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X[X.index.year != 2019], "gap, from 2018-12-31 to 2020-01-02"),
        (lambda X: np.exp(X.cumsum()), "prices_to_returns"),
        (lambda X: X[:60], "poorly determined"),
        (lambda X: X[:15], "poorly determined"),
        (
            lambda X: X.assign(AMD=X["AMD"].mask(X.index.to_period("M") == "2019-05", 0.0)),
            "equal returns in a row in column 'AMD', first from row 2019-05-01",
        ),
    ],
)
def test_warnings(daily, spoil, message):
    with pytest.warns(UserWarning, match=message):
        GARCHScaler().fit(spoil(daily))


def test_months_are_no_gaps(daily):
    monthly = daily[:300].set_axis(pd.period_range("1990", periods=300, freq="M"))
    assert GARCHScaler().fit(monthly).converged_.all()


def test_a_fit_that_stops_short_says_so(daily, monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge in columns 'AAPL'"):
        assert not GARCHScaler().fit(daily).converged_.any()


def test_the_checks_that_its_tag_skips_and_that_apply():
    class Untagged(GARCHScaler):
        def __sklearn_tags__(self):
            tags = super().__sklearn_tags__()
            tags.non_deterministic = False
            return tags

    estimator_checks.check_pipeline_consistency("GARCHScaler", Untagged())
    with pytest.warns(UserWarning, match="poorly determined"):
        estimator_checks.check_transformer_general("GARCHScaler", Untagged())


@pytest.mark.parametrize("seed", range(8))
def test_one_huge_fall_does_not_trap_the_fit(seed):
    rng = np.random.default_rng(seed)
    x = simulate(rng, 1950, 1)[:, 0]
    x[rng.integers(1950)] = -60 * x.std()
    x = (x - x.mean()) / x.std()
    start = likelihood.backcast(x)

    def loss(v):  # beta is a share of what alpha leaves
        h = likelihood.variances(x, np.array([*v[:3], v[3] * (1 - v[2])]), start)
        return -stats.norm.logpdf(x, v[0], np.sqrt(h)).sum()

    bounds = [(-1, 1), (1e-8, 2), (0, 1), (0, 1)]
    starts = [(0, 0.01, 0, 0.999), (0, 0.3, 0.9, 0.1), (0, 0.1, 0.3, 0.9)]
    best = min(optimize.minimize(loss, v, bounds=bounds).fun for v in starts)
    with ignoring(FitWarning):
        assert GARCHScaler().fit(x[:, None]).log_likelihood_[0] > -best - 0.01


def test_a_fit_on_its_bound_names_the_column(rng):
    X = pd.DataFrame(simulate(rng, 600, 2), columns=["steady", "growing"])
    X["growing"] *= np.geomspace(1, 100, 600)
    with pytest.warns(FitWarning, match="bound") as caught:
        GARCHScaler().fit(X)
    assert caught[0].message.columns == ("growing",)


def test_an_autoregressive_mean_matches_arch(daily):
    X = 100 * daily.iloc[:, 2:]
    scaler = GARCHScaler(leverage=True, n_lags=2).fit(X)
    for i, name in enumerate(X):
        # arch drops the first rows, so it is given the ones that we assume.
        padded = np.r_[[scaler.mean_[i]] * 2, X[name]]
        peer = arch_model(padded, mean="AR", lags=2, o=1).fit(disp="off", tol=1e-10)
        ours = [*scaler.ar_[i], *np.c_[scaler.omega_, scaler.alpha_, scaler.gamma_][i]]
        np.testing.assert_allclose([*ours, scaler.beta_[i]], peer.params[1:], atol=1e-3)
        assert scaler.log_likelihood_[i] == pytest.approx(peer.loglikelihood, abs=0.02)
    np.testing.assert_allclose(scaler.inverse_transform(scaler.transform(X)), X, atol=1e-10)


@pytest.mark.parametrize("scaler", [GARCHScaler(), GARCHScaler(leverage=True, n_lags=1)])
def test_refitting_a_stack_agrees_with_fresh_fits(rng, daily, scaler):
    stack = scaler.fit(daily).inverse_stack(rng.standard_normal((2, 4, 1500)))
    for sample, shocks in zip(stack, scaler.refit_stack(stack), strict=True):
        true = scaler.transform(pd.DataFrame(sample.T, columns=daily.columns))
        fresh = clone(scaler).fit_transform(sample.T)
        assert np.std(shocks.T - fresh) < 0.1 * np.std(true - fresh)


@pytest.mark.parametrize("n_lags", [0, 1])
def test_a_pricing_test_warns_that_the_means_are_gone(rng, daily, n_lags):
    made = simulate(rng, 500, 4) + np.array([0.1, 5, 5, 5])
    for X in (made, 100 * daily):
        with pytest.warns(PipelineWarning, match="WildBootstrap"):
            make_pipeline(GARCHScaler(n_lags=n_lags), AlphaTest(factors=0)).fit(X)
    assert AlphaTest(factors=0, null=WildBootstrap(), n_resamples=99).fit(made).reject_


def test_standard_normal_returns_are_seldom_taken_for_shocks(rng):
    stack = rng.standard_normal((1000, 4, 300))
    assert NotShocks().flags(Samples(stack[:, 1:], Samples(stack[:, :1]))).mean() < 0.02
