import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import whiten
from sklearn.decomposition import PCA

from mvnfit import MarketModelResidualizer, Whitener, prices_to_returns


@pytest.mark.parametrize("method", ["zca", "pca", "cholesky"])
@pytest.mark.parametrize("units", [1, [1e-8, 1, 1e5, 1e11]])
def test_whitener_whitens_and_inverts(setosa, method, units):
    X = setosa * units
    whitener = Whitener(method).fit(X)
    white = whitener.transform(X)
    np.testing.assert_allclose(white.T @ white / 50, np.eye(4), atol=1e-10)
    np.testing.assert_allclose(whitener.inverse_transform(white), X, rtol=1e-9)


def test_each_whitening_is_the_one_it_names(setosa):
    np.testing.assert_allclose(Whitener().fit_transform(setosa), whiten(setosa), atol=1e-10)
    components = PCA(whiten=True).fit_transform(setosa) * np.sqrt(50 / 49)
    np.testing.assert_allclose(Whitener("pca").fit_transform(setosa), components, atol=1e-9)
    root = np.linalg.cholesky(np.cov(setosa.T, bias=True))
    np.testing.assert_allclose(
        Whitener("cholesky").fit(setosa).whitening_ @ root, np.eye(4), 0, 1e-9
    )


def test_residualizer_matches_statsmodels_and_keeps_names(industries, factors):
    frame = factors.join(industries)
    model = MarketModelResidualizer(list(factors)).set_output(transform="pandas")
    residuals = model.fit_transform(frame)
    assert list(residuals) == list(industries)
    assert residuals.index.equals(frame.index)
    for i, name in enumerate(industries):
        fit = sm.OLS(industries[name], sm.add_constant(factors)).fit()
        np.testing.assert_allclose(residuals[name], fit.resid, atol=1e-12)
        np.testing.assert_allclose([model.alphas_[i], *model.betas_[i]], fit.params)
        np.testing.assert_allclose([model.alphas_se_[i], *model.betas_se_[i]], fit.bse)
        assert model.r_squared_[i] == pytest.approx(fit.rsquared)


def test_residualizer_applies_the_fitted_coefficients_to_new_rows(rng):
    train, new = rng.normal(size=(2, 40, 2))
    slope, intercept = np.polyfit(train[:, 1], train[:, 0], 1)
    residuals = MarketModelResidualizer(-1).fit(train).transform(new)
    np.testing.assert_allclose(residuals[:, 0], new[:, 0] - intercept - slope * new[:, 1])


@pytest.mark.parametrize(
    "transformer", [Whitener(nan_policy="omit"), MarketModelResidualizer(0, nan_policy="omit")]
)
def test_omitted_rows_stay_in_place_as_missing(setosa, transformer):
    X = setosa.copy()
    X[7, 0] = np.nan
    result = transformer.fit_transform(X)
    assert np.isnan(result[7]).all()
    np.testing.assert_allclose(
        np.delete(result, 7, 0), transformer.fit_transform(np.delete(X, 7, 0))
    )


def test_prices_to_returns_keeps_the_container():
    prices = pd.DataFrame(
        {"a": [100, 110, np.nan, 99, 90], "b": [1.0, 2, 4, 2, 1]}, pd.date_range("2020", periods=5)
    )
    pd.testing.assert_frame_equal(prices_to_returns(prices), np.log(prices).diff().iloc[1:])
    simple = (prices / prices.shift() - 1).iloc[1:]
    pd.testing.assert_frame_equal(prices_to_returns(prices, kind="simple"), simple)
    pd.testing.assert_series_equal(prices_to_returns(prices["b"], "simple"), simple["b"])
    polar = prices_to_returns(pl.DataFrame({"b": [1.0, 2, 4]}), "simple")
    assert polar.to_dict(as_series=False) == {"b": [1.0, 1.0]}


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([[1, 2], [0, 3]], "column 0 has values of 0"),
        ([[1, 2]], "at least 2 rows"),
        (pd.Series([1, 2], pd.to_datetime(["2021", "2020"])), "not in order"),
    ],
)
def test_bad_prices(prices, message):
    with pytest.raises(ValueError, match=message):
        prices_to_returns(prices)


def test_whitener_inverts_only_columns_in_their_order(industries):
    whitener = Whitener().set_output(transform="pandas")
    white = whitener.fit_transform(industries)
    np.testing.assert_allclose(whitener.inverse_transform(white), industries, atol=1e-12)
    with pytest.raises(ValueError, match="same order"):
        whitener.inverse_transform(white.iloc[:, ::-1])


def test_whitener_names_what_was_fitted(industries):
    whitener = Whitener().fit(industries).set_params(method="pca")
    assert whitener.get_feature_names_out().tolist() == list(industries)
