import numpy as np
import pytest

import mvnfit as mv
from mvnfit._input.levels import like_prices


def returns(n, p=2000):
    return np.random.default_rng(n).normal(0.005, 0.05, (p, n))


@pytest.mark.parametrize("n", [24, 60, 600])
@pytest.mark.parametrize("share_missing", [0, 0.1])
def test_prices_are_told_from_gross_returns_at_any_length(n, share_missing):
    gaps = np.where(np.random.default_rng(0).random((2000, n)) < share_missing, np.nan, 1)
    assert like_prices(gaps * np.cumprod(1 + returns(n), axis=1)).mean() > 0.9
    assert like_prices(gaps * (1 + returns(n))).mean() < 0.03


@pytest.mark.filterwarnings("error")
def test_constant_empty_short_and_negative_columns_are_no_prices():
    rising = np.arange(1.0, 31)
    columns = [rising, np.full(30, 0.1), np.full(30, np.nan), np.where(rising < 8, rising, np.nan)]
    assert like_prices(np.array([*columns, 25 - rising])).tolist() == [True] + [False] * 4


@pytest.mark.parametrize("test", [mv.GRSEllipticalTest(), mv.AlphaTest(n_resamples=99)])
def test_a_short_history_of_prices_is_named_in_a_test_of_alphas(test):
    market, *assets = returns(36, 9)
    X = np.transpose(assets)
    X[:, 3] = 50 + np.sin(0.6 * np.arange(36))  # an autocorrelation of 0.83
    with pytest.warns(UserWarning, match="column 3, as prices do"):
        test.fit(X, market)


@pytest.mark.parametrize("n", [30, 60, 600])
def test_measurements_listed_group_by_group_are_no_prices(n):
    means = np.repeat([20, 30, 45], n // 3)
    assert like_prices(means + np.random.default_rng(0).normal(size=(500, n))).mean() < 0.05
    assert not like_prices(means[None] * 1.0)[0]
