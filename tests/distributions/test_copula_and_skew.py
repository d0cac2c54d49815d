"""StudentTCopula and SkewStudentT, against peers, plain definitions and simulation."""

import pickle

import numpy as np
import pytest
from helpers import assert_rate, equicorrelation
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mvnfit as mv
from mvnfit import SkewStudentT, StudentT, StudentTCopula
from mvnfit.distributions._special import log_bessel_k
from mvnfit.exceptions import FitError, FitWarning, MissingValuesError, ParameterError

KINDS = {"copula": StudentTCopula, "skewed": lambda: StudentTCopula(True), "skew t": SkewStudentT}
each_kind = pytest.mark.parametrize("kind", KINDS)


def draw(rng, kind, n):
    """Three columns, drawn with SciPy alone."""
    variances = 8 / rng.chisquare(8, (n, 1))
    rows = np.sqrt(variances) * rng.multivariate_normal([0, 0, 0], equicorrelation(3, 0.4), n)
    if kind == "skew t":
        return 5 + rows + variances * [-0.6, -0.3, 0.2]
    skew, levels = np.array([-0.4, 0, 0.3]) * (kind == "skewed"), stats.t.cdf(rows, 8)
    below = (1 - skew) * stats.t.ppf(levels / (1 - skew), [3.5, 5, 9])
    above = (1 + skew) * stats.t.isf((1 - levels) / (1 + skew), [3.5, 5, 9])
    return 5 + np.where(levels < (1 - skew) / 2, below, above) * [1, 2, 3]


@pytest.fixture(scope="module")
def panels(french):
    from skfolio.datasets import load_sp500_dataset

    stocks = load_sp500_dataset()[["AAPL", "JNJ", "JPM", "WMT", "XOM"]].pct_change()
    return 100 * french.loc["1997":"2016", "NoDur":"Other"], 100 * stocks.loc["2013":"2022"]


@pytest.mark.filterwarnings("error")
def test_the_skew_t_reaches_the_maxima_of_ghyp(panels):
    """The values are those of the R package ghyp 1.6.5."""
    for X, expected in zip(panels, [-7286.3473, -19912.7227], strict=True):
        assert SkewStudentT().fit(X).score(X) * len(X) == pytest.approx(expected, abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("skewed", "expected"), [(False, [-7291.5812, -19833.5950]), (True, [-7291.8565, -19832.4612])]
)
def test_the_copula_fits_as_well_as_a_separate_fit(panels, skewed, expected):
    """The values are the densities of arch and statsmodels, at a fit of two fixed rounds."""
    for X, value in zip(panels, expected, strict=True):
        assert StudentTCopula(skewed).fit(X).score(X) * len(X) > value - 0.01


def test_symmetric_margins_are_scipys(rng):
    X = draw(rng, "copula", 500)
    fitted = StudentTCopula().fit(X)
    ours = stats.t.logpdf(X, fitted.df_, fitted.location_, fitted.scale_).sum(axis=0)
    theirs = [stats.t.logpdf(x, *stats.t.fit(x, 5, loc=5, scale=2)).sum() for x in X.T]
    assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("kind", ["copula", "skewed"])
def test_the_copula_density_is_its_definition(rng, kind):
    X = draw(rng, kind, 300)
    fitted = KINDS[kind]().fit(X)
    widths = 1 + fitted.skew_ * np.sign(X - fitted.location_)
    u, margin = (X - fitted.location_) / (fitted.scale_ * widths), stats.t(fitted.df_)
    levels = np.where(u < 0, widths * margin.cdf(u), 1 - widths * margin.sf(u))
    x = stats.t.ppf(levels, fitted.copula_df_)
    joint = stats.multivariate_t(shape=fitted.correlation_, df=fitted.copula_df_).logpdf(x)
    margins = margin.logpdf(u) - np.log(fitted.scale_) - stats.t.logpdf(x, fitted.copula_df_)
    assert_allclose(fitted.score_samples(X), joint + margins.sum(axis=1), atol=1e-7)
    assert fitted.n_parameters_ == 13 + 3 * (kind == "skewed")


def test_the_skew_t_density_is_its_integral(rng):
    X = draw(rng, "skew t", 300)
    fit = SkewStudentT().fit(X)

    def given(w, row):
        normal = stats.multivariate_normal.pdf(row, fit.location_ + w * fit.skew_, w * fit.scatter_)
        return normal * stats.invgamma.pdf(w, fit.df_ / 2, scale=fit.df_ / 2)

    expected = [integrate.quad(given, 0, np.inf, args=(row,), epsabs=0)[0] for row in X[:2]]
    assert_allclose(fit.score_samples(X[:2]), np.log(expected), atol=1e-6)
    assert fit.n_parameters_ == 13


@pytest.mark.parametrize(("order", "x"), [(106, 0.05), (50, 1e-8), (6.5, 800), (4.3, 1)])
def test_bessel_functions_do_not_overflow(order, x):
    import mpmath

    found = log_bessel_k(np.full((1, 1, 1), order), np.full((1, 1, 1), x), np.array([False]))
    assert found.item() == pytest.approx(float(mpmath.log(mpmath.besselk(order, x))), abs=1e-5)


@each_kind
def test_true_rows_and_drawn_rows_have_standard_normal_scores(rng, kind):
    fitted = KINDS[kind]().fit(X := draw(rng, kind, 10_000))
    fast = fitted._draw_stack(rng, (1, 3, 10_000))[0].T
    for rows in X, fitted.sample(10_000, random_state=0), fast:
        scores = fitted.normal_scores(rows)
        assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
        assert stats.kstest(np.square(scores).sum(axis=1), stats.chi2(3).cdf).pvalue > 0.001
        assert_allclose(np.cov(scores.T), np.eye(3), atol=0.05)


@each_kind
def test_scores_ignore_the_order_and_the_units_of_columns(rng, kind):
    X, order = draw(rng, kind, 200), [2, 0, 1]
    other = (X * [1e-3, 1, 1e4] + 7)[:, order]
    first, second = (KINDS[kind]().fit(x).normal_scores(x) for x in (X, other))
    assert_allclose(first[:, order], second, atol=1e-3)


@each_kind
def test_a_stack_is_refitted_as_each_sample_would_be(rng, kind):
    fitted = KINDS[kind]().fit(draw(rng, kind, 200))
    stack = fitted._draw_stack(rng, (4, 3, 200))
    expected = [KINDS[kind]().fit(one.T).normal_scores(one.T).T for one in stack]
    found = fitted._refitted_scores(stack)
    assert_allclose(found, expected, atol=0.05)
    # A test of kurtosis would see far smaller errors than that, if they all had one sign.
    assert np.mean(found**4) == pytest.approx(np.mean(np.power(expected, 4)), rel=1e-3)


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")
@pytest.mark.parametrize("source", ["normal", "uniform", "exponential", "standard_cauchy"])
def test_the_skew_t_fits_as_well_as_the_t(rng, source):
    X = getattr(rng, source)(size=(300, 3))
    assert SkewStudentT().fit(X).score(X) >= StudentT().fit(X).score(X)


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")
@each_kind
def test_as_a_null_it_passes_its_own_rows_and_rejects_others(rng, kind):
    test = mv.MardiaTest(null=KINDS[kind](), moment="skewness", n_resamples=19, random_state=rng)
    assert_rate([test.fit(draw(rng, kind, 80)).reject_ for _ in range(40)])
    X = rng.normal(size=(300, 3))
    X[:, 1] += X[:, 0] ** 2 * np.sign(X[:, 2])
    assert mv.HenzeZirklerTest(null=KINDS[kind](), n_resamples=19).fit(X).reject_


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")
def test_a_short_wide_and_very_skewed_sample_is_not_rejected_too_often(rng):
    """Samples simulated from the fit itself would reject half of these at the 10% level."""
    test = mv.MardiaTest(null=SkewStudentT(), moment="kurtosis", alternative="greater")
    test.set_params(n_resamples=9, significance=0.1, random_state=rng)
    variances = 6 / rng.chisquare(6, (40, 60, 1))
    samples = np.sqrt(variances) * rng.normal(size=(40, 60, 12)) - 0.5 * variances
    assert_rate([test.fit(X).reject_ for X in samples], 0.1)


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")
def test_a_copula_is_simulated_with_tails_nearer_the_truth_than_its_fit(rng):
    samples = rng.normal(size=(60, 60, 12)) / np.sqrt(rng.chisquare(6, (60, 60, 1)))
    fits = [StudentTCopula(skewed=True).fit(X) for X in samples]
    sources = [fit._simulated_as("fit", X) for fit, X in zip(fits, samples, strict=True)]

    def error(copulas):
        return np.mean([np.square(1 / each.df_ - 1 / 6) for each in copulas])

    assert error(sources) < error(fits) / 2


@each_kind
def test_it_serves_in_comparisons_and_power(rng, kind):
    X = draw(rng, kind, 1000)
    table = mv.compare_laws(X, [StudentT(), KINDS[kind]()], n_resamples=39, confidence=None)
    assert table["law"][0] == repr(KINDS[kind]())
    fitted = pickle.loads(pickle.dumps(table.laws[0]))
    assert table["bic"][0] == pytest.approx(fitted.bic(X))
    study = mv.power(
        mv.MardiaTest(n_resamples=99), fitted, n_samples=300, n_features=3, n_repeats=50
    )
    assert study.power > 0.9


@each_kind
def test_gaps_and_single_columns(rng, kind):
    X = draw(rng, kind, 200)[:, :1]
    holed = np.vstack([[np.nan], X])
    with pytest.raises(MissingValuesError, match="omit"):
        KINDS[kind]().fit(holed)
    fitted = KINDS[kind]().fit(holed, nan_policy="omit")
    assert np.isnan(fitted.score_samples(holed)[0])
    assert np.isnan(fitted.normal_scores(holed)[0, 0])
    assert fitted.bic(holed) == pytest.approx(KINDS[kind]().fit(X).bic(X))
    grid = np.linspace(-300, 300, 30_001)[:, None]
    assert np.exp(fitted.score_samples(grid)).sum() * 0.02 == pytest.approx(1, abs=1e-3)


@each_kind
def test_failures_and_bounds_are_named(rng, industries, kind):
    stale = industries.assign(Utils=np.where(np.arange(120) < 80, 0, industries["Utils"]))
    with pytest.raises(FitError, match="most values are equal in column 'Utils'") as error:
        KINDS[kind]().fit(stale)
    assert error.value.columns == ("Utils",)
    with pytest.warns(FitWarning, match="ended at df=2.05"):
        fitted = KINDS[kind]().fit(X := rng.standard_cauchy((300, 2)))
    assert np.isfinite(fitted.score_samples(X * 1e12)).all()
    assert np.isfinite(fitted.normal_scores(X * 1e12)).all()


def test_other_bounds_are_named(rng):
    X = np.column_stack([rng.normal(size=300), rng.exponential(size=300)])
    with pytest.warns(FitWarning, match="a skew of ±0.9") as heard:
        StudentTCopula(skewed=True).fit(X)
    assert heard[0].message.columns == (1,)
    with pytest.warns(FitWarning, match="copula_df=2.05"):
        StudentTCopula().fit(np.column_stack([X[:, 0], rng.choice([-1, 1], 300) * X[:, 0]]))
    with pytest.warns(FitWarning, match="nearly singular"):
        SkewStudentT().fit(rng.normal(size=(20, 10)))
    with pytest.raises(ParameterError, match="skewed must be True or False"):
        StudentTCopula(skewed="yes").fit(X)
