"""StationaryNormal: its draws, its size, its refusals, and wherever a test can go."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import MardiaTest, StationaryNormal
from mvnfit._core.samples import Samples
from mvnfit._engine.runner import runner

NULL = StationaryNormal()
OF_FIT = [getattr(mv, name) for name in mv.normality.__all__ if name.endswith("Test")]
OF_FIT.remove(mv.OrdinalTest)  # it has a null of its own
OF_FIT += [mv.DAgostinoTest, mv.CombinedTest]


def sums(n, p, rng, horizon=12):
    levels = rng.standard_normal((n + horizon, p)).cumsum(axis=0)
    return levels[horizon:] - levels[:-horizon]


def quick(cls=MardiaTest, **parameters):
    return cls(null=NULL, n_resamples=199, **parameters)


@pytest.fixture
def frame(rng):
    months = pd.date_range("2000-01-01", periods=240, freq="MS")
    return pd.DataFrame(sums(240, 4, rng, 6), months, list("abcd"))


@pytest.mark.parametrize("n", [40, 41])
def test_draws_keep_every_circular_covariance(rng, n):
    sample = Samples(rng.exponential(size=(1, 3, n)))
    statistic = runner(quick(mv.RoystonTest)).plan_shape(n, 3, 0).statistic
    sampler = NULL.sampler(statistic, sample)
    drawn, x = sampler.draw(rng, 400).values, sampler.series
    np.testing.assert_allclose(
        np.diff(x[:, 15:]), np.diff(sample.standardized[0, :, 15:]), atol=1e-3
    )
    for lag in 0, 1, 7, 20:
        products = drawn @ np.roll(drawn, lag, axis=-1).swapaxes(1, 2)
        assert np.abs(products - x @ np.roll(x, lag, axis=-1).T).max() < 1e-3
    assert np.abs(drawn.mean(axis=0)).max() < 0.25
    assert abs(np.mean(drawn**3)) < 0.1 < np.mean(x**3)


def test_draws_are_as_smooth_as_the_data(rng):
    """Joining the ends as they are would make them 5% rougher."""
    statistic = runner(quick()).plan_shape(240, 5, 0).statistic
    ratios = []
    for _ in range(100):
        sample = Samples(sums(240, 5, rng).T[None].copy())
        drawn = NULL.sampler(statistic, sample).draw(rng, 5).white
        ratios.append(np.mean(np.diff(drawn) ** 2) / np.mean(np.diff(sample.white) ** 2))
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    "X",
    [
        np.arange(50.0)[:, None],
        (-1.0) ** np.arange(50)[:, None],
        np.c_[np.sin(np.arange(600) * np.pi / 6), np.cos(np.arange(600) * np.pi / 6)],
        np.random.default_rng(0).standard_normal((12, 10)),
    ],
    ids=["trend", "alternating", "circle", "fewest rows"],
)
@pytest.mark.filterwarnings("ignore:X changes so slowly")
def test_extreme_series_get_a_pvalue(X):
    assert np.isfinite(quick().fit(X).null_distribution_).all()


@pytest.mark.parametrize("factors", [None, [0, 1]])
@pytest.mark.filterwarnings("ignore:X changes so slowly")
def test_size_on_overlapping_sums(rng, factors):
    test = MardiaTest(null=NULL, n_resamples=19, factors=factors)
    fits = (test.set_params(random_state=seed).fit(sums(240, 5, rng)) for seed in range(500))
    assert_rate([fit.reject_ for fit in fits])


@pytest.mark.parametrize("cls", OF_FIT)
def test_every_test_of_fit_takes_it(cls, rng):
    X = sums(240, 3, rng, 6)
    test = quick(cls, significance=0.01).set_params(n_resamples=599)
    assert not test.fit(X).reject_
    assert test.null_ == NULL
    assert test.fit(np.exp(X / 2)).reject_


def test_long_series_are_simulated_whole():
    def rows(test):
        statistic = runner(test).plan_shape(5000, 2, 0).statistic
        return getattr(statistic, "members", [statistic])[0].null_rows

    assert rows(mv.EnergyTest()) < rows(mv.EnergyTest(null=NULL)) == 5000
    assert rows(mv.CombinedTest([mv.EnergyTest()], null=NULL)) == 5000


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (quick(mv.LjungBoxTest), "nothing to find. Leave null out"),
        (quick(mv.CombinedTest, tests=[MardiaTest(), mv.LombTest()]), "nothing to find"),
        (quick(mv.ChiSquareEllipseTest, covariance="spherical"), "covariance='full'"),
        (quick(mv.GRSEllipticalTest, factors="a"), "StationaryNormal"),
        (quick(method="analytic"), "method='auto'"),
    ],
)
def test_pairs_that_fail_are_refused(test, message, frame):
    with pytest.raises(ValueError, match=message):
        test.fit(frame)


@pytest.mark.parametrize("cls", [MardiaTest, mv.CombinedTest])
def test_rows_out_of_order_are_refused(cls, frame):
    shuffled = frame.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match=r"StationaryNormal\(\) depends on the order.*Sort"):
        quick(cls).fit(shuffled)
    assert quick(cls).fit(frame[::-1]).pvalue_ == pytest.approx(
        quick(cls).fit(frame).pvalue_, abs=0.2
    )


def test_gaps_are_refused_but_a_late_start_is_not(frame):
    test = quick(nan_policy="omit")
    frame.iloc[:11, 0] = frame.iloc[-2:, 1] = np.nan
    assert test.fit(frame).pvalue_ == quick().fit(frame[11:-2]).pvalue_
    frame.iloc[[50, 51, 70], 2] = np.nan
    message = r"2 gap\(s\), the first at row 2004-03-01 in column 'c'.*X\[71:238\]"
    with pytest.raises(ValueError, match=message):
        test.fit(frame)
    assert test.fit(frame[71:238]).n_samples_ == 167


def test_missing_dates_get_one_warning(frame):
    with pytest.warns(UserWarning, match="gap, from 2004-02-01 to 2005-01-01") as caught:
        quick(mv.CombinedTest).fit(frame.drop(frame.index[50:60]))
    assert len(caught) == 1


def test_levels_get_a_warning(frame):
    with pytest.warns(UserWarning, match="so slowly in column 'b'.*differences"):
        quick().fit(frame.assign(b=frame["b"].cumsum() + np.arange(240)))


def test_in_pipelines(frame):
    plain = quick().fit(frame).pvalue_
    assert make_pipeline(mv.Whitener(), quick()).fit(frame)[-1].pvalue_ == pytest.approx(
        plain, abs=0.2
    )
    own = make_pipeline(mv.MarketModelResidualizer("a"), mv.Whitener(), quick())
    assert mv.PipelineTest(own).fit(frame).pvalue_ == quick(factors="a").fit(frame).pvalue_
    for step in mv.Whitener(), StandardScaler():
        test = mv.PipelineTest(make_pipeline(step, quick(mv.RoystonTest)))
        assert test.fit(np.exp(frame / 2)).reject_
        with pytest.raises(ValueError, match="order"):
            test.fit(frame.sample(frac=1, random_state=0))


def test_size_through_a_whitener(rng):
    test = mv.PipelineTest(make_pipeline(mv.Whitener(), mv.RoystonTest(null=NULL, n_resamples=19)))
    fits = (test.set_params(random_state=seed).fit(sums(240, 3, rng, 6)) for seed in range(200))
    assert_rate([fit.reject_ for fit in fits])


def test_in_batches(frame):
    groups, test = [["a", "b"], ["c", "d"]], quick(nan_policy="omit")
    table = mv.score_groups(test, frame, columns=groups)
    assert list(table["pvalue"]) == [clone(test).fit(frame[g]).pvalue_ for g in groups]
    frame.iloc[100, 0] = np.nan
    with pytest.warns(UserWarning, match="consecutive rows"):
        gapped = mv.score_groups(test, frame, columns=groups)
    np.testing.assert_array_equal(gapped["pvalue"], [np.nan, table["pvalue"][1]])


def test_sequential_stops_early_with_the_same_decision(frame):
    for X in frame, np.exp(frame / 2):
        test = mv.CombinedTest(null=NULL, method="sequential").fit(X)
        assert test.reject_ == quick(mv.CombinedTest).fit(X).reject_
        assert len(test.null_distribution_) < 2000


def test_power():
    options = {"n_samples": 240, "n_features": 3, "n_repeats": 100}
    assert mv.power(quick(), sums, **options).power < 0.15
    assert mv.power(quick(), mv.StudentT(df=5), **options).power > 0.9


def test_plots(frame):
    test = quick().fit(frame)
    shown = mv.NullDistributionDisplay.from_estimator(test, ax=Figure().subplots())
    assert np.median(shown.null_distribution) > np.median(
        MardiaTest(n_resamples=199).fit(frame).null_distribution_
    )


def test_the_envelope_of_a_plot_allows_for_the_dependence(frame):
    def width(test):
        ax = Figure().subplots()
        low, _, high = mv.ChiSquareQQDisplay.from_estimator(test.fit(frame), frame, ax=ax).envelope
        return np.median(high - low)

    assert width(quick()) > 1.15 * width(MardiaTest(n_resamples=199))


def test_size_with_event_dummies():
    rng, dummies, rejections = np.random.default_rng(0), np.eye(80)[:, 5::10], []
    for seed in range(300):
        test = MardiaTest(null=NULL, factors=range(3, 11), n_resamples=39, random_state=seed)
        rejections.append(test.fit(np.c_[sums(80, 3, rng, horizon=2), dummies]).reject_)
    assert_rate(rejections)
