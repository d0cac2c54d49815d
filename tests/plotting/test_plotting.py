"""Each display draws the figures of the test that it shows."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import whiten
from matplotlib import pyplot
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import mvnfit as mv

matplotlib.use("Agg")

FORMULA = r"$\nonsense{ US$"

DRAW = {
    "alphas": lambda X, **k: mv.AlphaDisplay.from_estimator(
        mv.GRSEllipticalTest(factors=2).fit(X), **k
    ),
    "autocorrelations": lambda X, **k: mv.AutocorrelationDisplay.from_estimator(
        mv.LjungBoxTest(method="analytic").fit(X), **k
    ),
    "one autocorrelation": lambda X, **k: mv.AutocorrelationDisplay.from_estimator(
        mv.LjungBoxTest(method="analytic").fit(X), columns=0, **k
    ),
    "counts": lambda X, **k: mv.CellCountsDisplay.from_estimator(mv.RaoRobsonTest().fit(X), **k),
    "ellipses": lambda X, **k: mv.CellEllipseDisplay.from_estimator(
        mv.RaoRobsonTest().fit(X), X, **k
    ),
    "qq": mv.ChiSquareQQDisplay.from_data,
    "influence": lambda X, **k: mv.InfluenceDisplay.from_estimator(
        mv.RegressionInfluence().fit(X.iloc[:, 1:], X.iloc[:, 0]), labels=X.index, **k
    ),
    "null": lambda X, **k: mv.NullDistributionDisplay.from_estimator(
        mv.MardiaTest(n_resamples=99).fit(X), **k
    ),
    "periodogram": lambda X, **k: mv.PeriodogramDisplay.from_estimator(
        mv.LombTest(n_resamples=99).fit(X), column=0, **k
    ),
    "probability": mv.ProbabilityPlotDisplay.from_data,
    "rolling": lambda X, **k: mv.RollingPValueDisplay.from_estimator(
        {FORMULA: mv.RaoRobsonTest(), "_other": mv.ChiSquareEllipseTest()}, X, size=200, **k
    ),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def frame(rng):
    index = [f"row {i}" for i in range(210)]
    frame = pd.DataFrame(rng.normal(size=(210, 3)), index, [FORMULA, "b", "c"])
    frame.iloc[7] = [9, -9, 4]
    return frame.rename(index={"row 7": FORMULA})


def drawn_text(figure):
    output = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(output, format="svg")
    return output.getvalue()


@pytest.mark.parametrize("name", DRAW)
def test_draws_on_the_given_axes_and_keeps_dollar_signs(name, frame):
    pyplot.close("all")
    figure, ax = pyplot.subplots()
    display = DRAW[name](frame, ax=ax)
    assert (display.ax_, display.figure_) == (ax, figure)
    assert pyplot.get_fignums() == [figure.number]
    assert ax.get_xlabel()
    assert (FORMULA in drawn_text(figure)) == (name not in ("counts", "null"))
    assert display.plot().figure_ is not figure


def test_qq_plot_has_the_plain_distances_and_names_the_outlier(frame):
    display = mv.ChiSquareQQDisplay.from_data(frame)
    np.testing.assert_allclose(display.distances, np.sort((whiten(frame) ** 2).sum(axis=1)))
    np.testing.assert_allclose(display.quantiles, stats.chi2.ppf((np.arange(210) + 0.5) / 210, 3))
    assert list(display.labels.values()) == [FORMULA]


def test_qq_labels_keep_their_rows_when_others_are_omitted(frame):
    frame.iloc[[0, 3], 1] = np.nan
    display = mv.ChiSquareQQDisplay.from_data(frame.to_numpy(), nan_policy="omit")
    assert list(display.labels.values()) == ["7"]


@pytest.mark.parametrize("law", [mv.Normal(), mv.StudentT(5)], ids=repr)
def test_qq_envelope_holds_95_percent_of_null_samples(law):
    samples = [law.sample(60, covariance=np.eye(3), random_state=seed) for seed in range(400)]
    test = mv.MardiaTest(null=law, n_resamples=9).fit(samples[0])
    low, _, high = mv.ChiSquareQQDisplay.from_estimator(test, samples[0]).envelope
    ordered = np.sort([(whiten(X) ** 2).sum(axis=1) for X in samples])
    assert np.mean((low <= ordered) & (ordered <= high)) == pytest.approx(0.95, abs=0.015)


def test_qq_plot_of_an_outlier_detector_uses_its_cutoff(frame):
    detector = mv.MahalanobisOutliers(significance=1e-4).fit(frame)
    display = mv.ChiSquareQQDisplay.from_estimator(detector, frame)
    assert (display.cutoff, display.envelope) == (detector.cutoff_, None)
    assert list(display.labels.values()) == [FORMULA]


def test_long_samples_are_thinned_but_keep_their_extremes(rng):
    X = rng.standard_t(4, size=(20_000, 2))
    display = mv.ProbabilityPlotDisplay.from_data(X)
    assert len(display.ordered) <= 200
    ends = np.sort(stats.zscore(X), axis=0)[[0, 1, -2, -1]]
    np.testing.assert_allclose(display.ordered[[0, 1, -2, -1]], ends)


@pytest.mark.parametrize("covariance", ["full", "spherical"])
def test_ellipses_enclose_the_counts_of_a_test_on_two_columns(frame, covariance):
    pair = frame[["b", "c"]]
    test = mv.ChiSquareEllipseTest(n_cells=6, covariance=covariance).fit(pair)
    display = mv.CellEllipseDisplay.from_estimator(test, pair)
    inside = [line.get_path().contains_points(pair).sum() for line in display.ax_.lines]
    np.testing.assert_array_equal(inside[::-1], np.cumsum(test.observed_)[:-1])


def test_bars_are_the_observed_counts(frame):
    test = mv.RaoRobsonTest().fit(frame)
    bars = mv.CellCountsDisplay.from_estimator(test).ax_.containers[0]
    np.testing.assert_array_equal(bars.datavalues, test.observed_)


def test_alpha_intervals_are_those_of_ordinary_least_squares(industries, factors):
    import statsmodels.api as sm

    display = mv.AlphaDisplay.from_estimator(
        mv.GRSEllipticalTest().fit(industries, factors), confidence=0.9
    )
    fit = sm.OLS(industries["Utils"], sm.add_constant(factors)).fit()
    place = display.names.index("Utils")
    ends = display.alphas[place] + np.array([-1, 1]) * display.margins[place]
    np.testing.assert_allclose(ends, fit.conf_int(0.1).loc["const"])


def test_periodogram_shows_the_column_with_the_cycle(frame):
    frame["c"] += 2 * np.sin(2 * np.pi * np.arange(210) / 7)
    display = mv.PeriodogramDisplay.from_estimator(mv.LombTest(n_resamples=199).fit(frame))
    assert display.name == "c"
    assert 1 / display.frequencies[display.power.argmax()] == pytest.approx(7, rel=0.01)
    assert display.power.max() > display.thresholds[0.01] > display.thresholds[0.05]


@pytest.mark.parametrize("periods", [False, True])
def test_rolling_curve_is_each_windows_pvalue(industries, periods):
    X, test = industries.to_period("M") if periods else industries, mv.MardiaTest(n_resamples=99)
    curve = mv.RollingPValueDisplay.from_estimator(test, X, size=60, step=30).ax_.lines[0]
    assert list(curve.get_ydata()) == [test.fit(X[i : i + 60]).pvalue_ for i in (0, 30, 60)]
    assert list(curve.get_xdata()) == list(industries.index[[59, 89, 119]])


def test_a_pipeline_is_plotted_as_its_last_step_sees_the_data(industries, factors):
    X, test = industries.join(factors["MktRF"]), mv.MardiaTest(n_resamples=9)
    pipeline = make_pipeline(mv.MarketModelResidualizer("MktRF"), test).fit(X)
    exact = mv.MardiaTest(factors="MktRF", n_resamples=9).fit(X)
    first, second = (mv.ChiSquareQQDisplay.from_estimator(e, X) for e in (pipeline, exact))
    np.testing.assert_allclose(first.distances, second.distances)


def test_errors_name_the_cause(frame):
    with pytest.raises(NotFittedError):
        mv.CellCountsDisplay.from_estimator(mv.RaoRobsonTest())
    with pytest.raises(ValueError, match="needs a fitted ChiSquareEllipseTest or RaoRobsonTest"):
        mv.CellCountsDisplay.from_estimator(mv.MardiaTest())
    with pytest.raises(ValueError, match="method='monte_carlo'"):
        mv.NullDistributionDisplay.from_estimator(mv.MardiaTest(method="analytic").fit(frame))
    test = mv.RaoRobsonTest(factors="c").fit(frame)
    with pytest.raises(ValueError, match="neither may be a factor"):
        mv.CellEllipseDisplay.from_estimator(test, frame, columns=["b", "c"])
