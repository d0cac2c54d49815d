import numpy as np
import pandas as pd
import pytest
from linearmodels.datasets import french
from scipy import linalg, stats
from skfolio.datasets import load_sp500_dataset

from mvnfit import DCCWhitener, GARCHScaler, exceptions


@pytest.fixture(scope="module")
def daily():
    prices = load_sp500_dataset()[["AAPL", "JNJ", "JPM", "WMT", "XOM"]]
    return 100 * prices.pct_change().loc["2013":"2022"]


@pytest.fixture(scope="module")
def shocks(daily):
    return GARCHScaler().set_output(transform="pandas").fit_transform(daily)[-600:]


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")
def test_matches_pymgarch(daily):
    """Its version 0.6.0, with GJR margins and normal shocks."""
    monthly = 100 * french.load().set_index("dates").loc["1997":"2016", "NoDur":"Other"]
    peer = [(0.01536923, 0.96515171, -20186.8468), (0.02980676, 0.75245808, -7315.0541)]
    for X, (a, b, likelihood) in zip((daily, monthly), peer, strict=True):
        scaler = GARCHScaler(leverage=True)
        model = DCCWhitener().fit(scaler.fit_transform(X))
        assert (model.a_, model.b_) == pytest.approx((a, b), abs=1e-4)
        ours = model.log_likelihood_ - np.log(scaler.volatility_).sum()
        assert ours == pytest.approx(likelihood, abs=0.02)


def test_follows_the_definition(shocks):
    model = DCCWhitener().fit(shocks)
    white, state, total = model.transform(shocks), model.target_, 0.0
    for t, e in enumerate(shocks.to_numpy()):
        correlation = state / np.sqrt(np.outer(np.diag(state), np.diag(state)))
        np.testing.assert_allclose(model.correlation_[t], correlation, atol=1e-12)
        np.testing.assert_allclose(linalg.sqrtm(correlation) @ white[t], e, atol=1e-10)
        total += stats.multivariate_normal.logpdf(e, cov=correlation)
        state = model.target_ + model.b_ * (state - model.target_)
        state += model.a_ * (np.outer(e, e) - model.target_)
    assert model.log_likelihood_ == pytest.approx(total)


def test_uses_only_the_past_inverts_and_ignores_the_order_of_columns(shocks):
    model = DCCWhitener().fit(shocks)
    white = model.transform(shocks)
    np.testing.assert_allclose(model.transform(shocks[:40]), white[:40], atol=1e-12)
    np.testing.assert_allclose(model.inverse_transform(white), shocks, atol=1e-9)
    backwards = DCCWhitener().fit_transform(shocks.iloc[:, ::-1])
    np.testing.assert_allclose(backwards[:, ::-1], white, atol=1e-4)


def test_refitting_a_stack_agrees_with_fresh_fits(rng, shocks):
    model = DCCWhitener().fit(shocks)
    true = rng.standard_normal((4, 5, 1500))
    stack = model.inverse_stack(true)
    fresh = np.array([DCCWhitener().fit_transform(sample.T).T for sample in stack])
    assert np.std(model.refit_stack(stack) - fresh) < 0.35 * np.std(true - fresh)


def test_one_column_is_left_as_it_is(shocks):
    np.testing.assert_allclose(DCCWhitener().fit_transform(shocks[["JPM"]]), shocks[["JPM"]])


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda X: X[::-1], exceptions.RowOrderError),
        (lambda X: X.shift(), exceptions.MissingValuesError),
        (lambda X: X[:8], exceptions.TooFewRowsError),
        (lambda X: X.assign(twin=X["JPM"]), exceptions.DegenerateDataError),
        (lambda X: X * 1e9, exceptions.DataError),
        (lambda X: np.zeros((1000, 200)), exceptions.LimitError),
    ],
)
def test_refusals(shocks, spoil, error):
    with pytest.raises(error):
        DCCWhitener().fit(spoil(shocks))


def test_returns_that_were_not_scaled_get_a_warning(daily):
    with pytest.warns(exceptions.DataWarning, match="GARCHScaler"):
        DCCWhitener().fit(daily[:300] / 100)


def test_a_fit_on_a_bound_says_so(rng):
    signs = rng.choice([-1.0, 1.0], 400)
    alternating = pd.DataFrame({"a": signs, "b": signs * np.tile([1, -1], 200)})
    with pytest.warns(exceptions.FitWarning, match="a = 0"):
        model = DCCWhitener().fit(alternating)
    assert (model.a_, model.b_) == (0, 0)
