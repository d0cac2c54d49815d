"""What AlphaTest makes of gaps and of bad input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mvnfit as mv


@pytest.fixture(params=["narrow", "wide", "gaps"])
def frame(request, rng):
    """Each layout has checks of its own."""
    width = 50 if request.param == "wide" else 6
    frame = pd.DataFrame(rng.normal(0.1, 1, (40, width))).add_prefix("s")
    if request.param == "gaps":
        frame.loc[:9, "s1"] = np.nan
    frame.index = pd.date_range("2000-01-31", periods=40, freq="ME")
    return frame.assign(f=rng.normal(0.2, 1, 40), g=rng.normal(0.2, 1, 40))


def fit(X, **parameters):
    defaults = {"factors": ["f", "g"], "nan_policy": "omit", "n_resamples": 99}
    return mv.AlphaTest(**defaults | parameters).fit(X)


def test_a_short_asset_is_left_out_and_named(frame):
    frame.iloc[13:, 2] = frame.iloc[14:, 3] = frame.iloc[:, 4] = np.nan
    with pytest.warns(UserWarning, match="fewer than 14 returns: columns 's2', 's4'"):
        test = fit(frame)
    assert test.omitted_assets_ == ["s2", "s4"]
    assert test.asset_names_[:4] == ["s0", "s1", "s3", "s5"]
    assert "columns 's2', 's4'" in test.summary()
    assert "own rows, from 14 to 40" in test.summary()
    without = fit(frame.drop(columns=["s2", "s4"]))
    assert_array_equal(test.pvalues_adjusted_, without.pvalues_adjusted_)


def test_rows_without_a_factor_or_any_asset_are_dropped(frame):
    holed = frame.copy()
    holed.iloc[20, -1] = holed.iloc[30, :-2] = np.nan
    test, expected = fit(holed), fit(frame.drop(frame.index[[20, 30]]))
    assert (test.n_samples_, test.pvalue_) == (38, expected.pvalue_)
    assert "2 incomplete rows omitted" in test.summary()
    as_y = mv.AlphaTest(nan_policy="omit", n_resamples=99).fit(
        holed.iloc[:, :-2], holed[["f", "g"]]
    )
    assert as_y.pvalue_ == expected.pvalue_


def test_an_asset_in_too_few_blocks_to_be_found_is_named(rng):
    returns, market = rng.normal(size=(600, 4)), rng.normal(size=600)
    returns[:-60, 2] = np.nan
    returns[:, 2] += 2
    test = mv.AlphaTest(nan_policy="omit", n_resamples=199).fit(returns, market)
    assert test.tvalues_[2] > 10
    assert test.pvalues_adjusted_[2] > 0.05
    assert "The rows of column 2 fall in too few blocks" in test.summary()
    test.set_params(null=mv.WildBootstrap(5)).fit(returns, market)
    assert test.pvalues_adjusted_[2] <= 0.05
    assert "too few blocks" not in test.summary()


def test_assets_that_never_overlap(rng):
    returns = rng.normal(size=(60, 2))
    returns[:30, 0] = returns[30:, 1] = np.nan
    test = mv.AlphaTest(nan_policy="omit", n_resamples=99).fit(returns, rng.normal(size=60))
    assert test.n_periods_.tolist() == [30, 30]
    assert test.subtests_["joint"].statistic == pytest.approx(test.subtests_["sum"].statistic)


def test_an_event_dummy_is_a_factor_like_any_other(frame):
    test = fit(frame.assign(g=np.eye(40)[25]), null=mv.WildBootstrap(1))
    without = fit(frame.drop(frame.index[25]).drop(columns="g"), factors="f")
    np.testing.assert_allclose(test.tvalues_, without.tvalues_)


def test_classical_statistics_use_complete_rows(frame):
    frame.iloc[:5, 0] = np.nan
    test = fit(frame, statistic="pesaran_yamagata")
    assert test.statistic_ == fit(frame.dropna(), statistic="pesaran_yamagata").statistic_


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.iloc[np.r_[:20, 39:19:-1]], "dates are not in order"),
        (lambda X: X.assign(s3=0.01), "constant column 's3'"),
        (lambda X: X.assign(s3=0.0), "constant column 's3'"),
        (lambda X: X.assign(s3=X.f - X.g), "'s3' collinear with the factors"),
        (lambda X: X.assign(s3=(X.f / 3).round(6)), "'s3' collinear with the factors"),
        (lambda X: X.assign(s3=X.f.where(X.index.year > 2000)), "'s3' collinear with the factors"),
        (lambda X: X.assign(s3=X.s3 * 1e200), "spread of column 's3'"),
        (lambda X: X.assign(s3=np.inf), "infinite values"),
        (lambda X: X.assign(g=2 * X.f), "factor column 'g' is a linear function"),
        (lambda X: X.assign(g=1.0), "constant factor column 'g'"),
        (
            lambda X: X.assign(g=np.eye(40)[15], s3=X.s3.iloc[20:]),
            "collinear on the rows that column 's3' has",
        ),
        (lambda X: X - X.mean(), "all demeaned"),
        (lambda X: X.iloc[-7:], "at least 8 rows"),
        (lambda X: X.assign(g=np.nan), "only missing values in column 'g'"),
    ],
)
def test_bad_data(frame, change, message):
    with pytest.raises(ValueError, match=message):
        fit(change(frame))


def test_gaps_are_refused_by_default_and_when_every_asset_is_short(frame, rng):
    frame.iloc[:, :-2] = frame.iloc[:, :-2].where(rng.random(frame.shape)[:, 2:] < 0.1)
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        fit(frame, nan_policy="raise")
    with pytest.raises(ValueError, match="No asset has the 14 returns"):
        fit(frame)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"statistic": "mean"}, "statistic must be one of"),
        ({"n_lags": 2}, "only for statistic='wald'"),
        ({"statistic": "wald", "n_lags": 20}, "n_lags must be below the 20 rows"),
        ({"statistic": "wald", "factors": range(6)}, "needs more rows than assets"),
        ({"statistic": "wald", "method": "analytic"}, "pvalue_analytic_ then holds"),
        ({"null": mv.StudentT(5)}, "use GRSEllipticalTest"),
        ({"null": mv.WildBootstrap(5)}, r"below 0\.075.*block_length=3\) or less"),
        ({"significance": 1e-7}, "That takes 25 blocks: use more rows"),
        ({"factors": None}, "requires y"),
    ],
)
def test_bad_parameters(rng, parameters, message):
    X = rng.normal(size=(20, 25 if "needs more" in message else 5))
    with pytest.raises(ValueError, match=message):
        mv.AlphaTest(**{"factors": 0} | parameters).fit(X)


def test_the_dates_of_y_are_checked_where_x_has_none(frame):
    shuffled = frame.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="dates are not in order"):
        mv.AlphaTest(nan_policy="omit").fit(shuffled.iloc[:, :-2].to_numpy(), shuffled[["f", "g"]])


def test_prices_are_named(frame):
    frame["s1"] = 100 + (1 + frame["s1"]).cumsum()
    with pytest.warns(UserWarning, match="in column 's1', as prices do"):
        fit(frame)


@pytest.mark.parametrize("test", [mv.GRSEllipticalTest, mv.SpanningTest, mv.AlphaTest])
def test_prices_warn_in_a_batch_too_and_gross_returns_do_not(rng, test):
    gross = 1.01 + 0.01 * rng.normal(size=(120, 4))
    gross[:, 3] -= 1.01
    with warnings.catch_warnings(action="error"):
        mv.score_groups(test(factors=3), gross, columns=[[0, 1], [1, 2]])
    with pytest.warns(UserWarning, match="as prices do"):
        mv.score_groups(
            test(factors=3), (gross + np.eye(4)[3]).cumprod(axis=0), columns=[[0, 1], [1, 2]]
        )
