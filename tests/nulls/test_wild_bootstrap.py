"""The wild bootstrap against refitted regressions, and its size where the normal null fails."""

import numpy as np
import pytest
from helpers import assert_rate
from numpy.testing import assert_allclose
from sklearn.base import clone

import mvnfit as mv
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit.nulls._blocks import Blocks

WILD = mv.WildBootstrap()


def student(rng, n_rows=60, n_assets=8):
    """Jointly t(4) assets and the two factors that span them."""
    rows = rng.standard_normal((n_rows, n_assets + 2)) / np.sqrt(rng.chisquare(4, (n_rows, 1)) / 4)
    factors = rows[:, :2] + 0.5
    return rows[:, 2:] + factors.mean(axis=1, keepdims=True), factors


def restricted_residuals(returns, free):
    """Twice reweighted by each row's variance, by the plain definition."""
    weights = np.ones(len(returns))
    for step in range(3):
        hat = free @ np.linalg.solve(free.T * weights @ free, free.T * weights)
        residuals = returns - hat @ returns
        if not step:
            scales = np.sum(residuals**2, axis=0)
        variances = np.sum(residuals**2 / scales, axis=1) / (1 - np.diag(hat))
        weights = 1 / (variances / variances.mean() + 2 / returns.shape[1])
    return residuals


def drawn_signs(n_resamples, factors):
    blocks = Blocks.of(Samples(factors.T[None]), 5)
    return blocks.draw(chunk_generator(0, Stream.NULL, 0), n_resamples).by_row()[..., None]


@pytest.mark.parametrize(("n_rows", "length"), [(60, 5), (61, 10), (150, 36)])
def test_signs_have_bartletts_autocorrelation_and_agree_as_often_as_stated(rng, n_rows, length):
    blocks = Blocks(n_rows, length)
    signs = blocks.draw(rng, 20_000)
    rows = signs.by_row()
    for lag in 1, length // 2, length:
        # Where offsets are fewer than rows in a block, this holds on average over the rows.
        products = rows[:, :length] * rows[:, lag : lag + length]
        assert products.mean() == pytest.approx(1 - lag / length, abs=3.5 / np.sqrt(20_000))
    assert (signs.unchanged == (np.ptp(rows, axis=1) == 0)).all()
    assert_rate(signs.unchanged, blocks.least_pvalue())


def test_the_pvalue_is_steady_over_block_lengths(french):
    """With fixed boundaries it was 0.18, 0.06, 0.18 and 0.04."""
    data = french.loc["1963-07":]
    sample = data.loc[:, "NoDur":"Other"].sub(data["RF"], axis=0), data["MktRF"]
    for length in 20, 25, 26, 28:
        assert 0.07 <= mv.AlphaTest(null=mv.WildBootstrap(length)).fit(*sample).pvalue_ <= 0.11


@pytest.mark.parametrize(
    ("test", "n_assets"),
    [
        (mv.AlphaTest(), 8),
        (mv.AlphaTest(), 250),
        (mv.AlphaTest(statistic="wald", n_lags=2), 8),
        (mv.SpanningTest(null=WILD), 8),
    ],
)
def test_reversing_the_rows_changes_nothing(rng, test, n_assets):
    returns, factors = student(rng, 203, n_assets)
    test = clone(test).set_params(n_resamples=99)
    forwards, backwards = (clone(test).fit(returns[::s], factors[::s]) for s in (1, -1))
    assert forwards.pvalue_ == backwards.pvalue_
    assert_allclose(forwards.null_distribution_, backwards.null_distribution_, 1e-6)


@pytest.mark.parametrize("cls", [mv.AlphaTest, mv.GRSEllipticalTest])
def test_persistent_residuals_get_a_note_whose_advice_removes_it(rng, cls):
    noise, factors = rng.normal(size=(121, 8)), rng.normal(size=120)
    test = cls(null=WILD, n_resamples=19).fit(noise[1:] + 0.4 * noise[:-1], factors)
    assert "null=WildBootstrap(block_length=15)" in test.summary()
    test.set_params(null=mv.WildBootstrap(15)).fit(noise[1:] + 0.4 * noise[:-1], factors)
    assert "persistent" not in test.summary()


@pytest.mark.parametrize("gaps", [False, True])
def test_independent_rows_seldom_get_that_note(rng, gaps):
    test, noted = mv.AlphaTest(nan_policy="omit", n_resamples=19), []
    for _ in range(200):
        returns, factors = student(rng, 60, 70)
        returns[: 30 * gaps, ::2] = np.nan
        noted.append("persistent" in test.fit(returns, factors).summary())
    assert_rate(noted)


@pytest.mark.parametrize("n_assets", [1, 4])
@pytest.mark.parametrize(
    ("hypothesis", "value", "free"),
    [
        ([[1, 0, 0]], [0.1], [1, 2]),
        ([[0, 0, 2]], [1.0], [0, 1]),
        ([[1, 0, 0], [0, 1, 0]], [0, 0.5], [2]),
        (np.eye(3), [0, 0.5, 0.5], []),
    ],
)
@pytest.mark.parametrize("criterion", ["wilks", "pillai"])
def test_resamples_equal_refitted_regressions(rng, n_assets, hypothesis, value, free, criterion):
    returns, factors = student(rng, n_assets=n_assets)
    test = mv.LinearHypothesisTest(hypothesis=hypothesis, value=value, criterion=criterion)
    wild = clone(test).set_params(null=WILD, n_resamples=19).fit(returns, factors)
    design = np.c_[np.ones(60), factors]
    fitted = (design @ np.linalg.pinv(hypothesis) @ value)[:, None]
    residuals = restricted_residuals(returns - fitted, design[:, free])
    test.set_params(method="analytic")
    signs = drawn_signs(19, factors)[::4]
    expected = [test.fit(fitted + s * residuals, factors).statistic_ for s in signs]
    assert_allclose(wild.null_distribution_[::4], expected)
    assert wild.statistic_ == test.fit(returns, factors).statistic_


def test_each_step_of_spanning_flips_under_its_own_hypothesis(rng):
    returns, factors = student(rng)
    test = mv.SpanningTest(null=WILD, n_resamples=39).fit(returns, factors)
    grs = mv.GRSEllipticalTest(null=WILD, n_resamples=39).fit(returns, factors)
    assert test.subtests_["alphas"].pvalue == grs.pvalue_
    residuals = restricted_residuals(returns - factors[:, :1], np.diff(factors))
    refit = mv.SpanningTest(method="analytic")
    flipped = (factors[:, :1] + signs * residuals for signs in drawn_signs(39, factors))
    betas = np.array([refit.fit(X, factors).subtests_["betas"].statistic for X in flipped])
    second = test.subtests_["betas"]
    assert second.pvalue == (1 + np.sum(betas >= second.statistic)) / 40


def test_spanning_keeps_its_size_where_the_normal_null_fails(rng):
    test = mv.SpanningTest(null=WILD, n_resamples=39, random_state=rng)
    fits = [test.fit(*student(rng)).subtests_ for _ in range(300)]
    for name in "wilks", "alphas", "betas":
        assert_rate([parts[name].pvalue <= 0.05 for parts in fits])
    assert np.mean([parts["wilks"].pvalue_analytic <= 0.05 for parts in fits]) > 0.2


@pytest.mark.parametrize("cls", [mv.GRSEllipticalTest, mv.SpanningTest, mv.AlphaTest])
def test_the_unflipped_sample_ties_with_itself(rng, cls):
    returns, factors = student(rng, n_assets=3)
    test = cls(null=mv.WildBootstrap(10), n_resamples=1999).fit(returns + 30, factors)
    least = 0.1 / 32 + 0.9 / 64  # one offset in ten gives six blocks, and the others seven
    assert test.pvalue_ == pytest.approx(least, abs=3.5 * np.sqrt(least / 2000))
    assert "blocks of 10 rows, which cannot resolve a p-value below 0.017" in test.summary()


@pytest.mark.parametrize(("n_rows", "length"), [(20, 1), (60, 5), (120, 10), (600, 24)])
def test_the_automatic_block_length(rng, n_rows, length):
    test = mv.GRSEllipticalTest(null=WILD, n_resamples=19).fit(*student(rng, n_rows))
    assert test.null_ == mv.WildBootstrap(length)
    assert test.null.block_length == "auto"


def test_only_blocks_need_time_order(industries, factors):
    shuffled = industries.join(factors).sample(frac=1, random_state=0)
    test = mv.GRSEllipticalTest(null=mv.WildBootstrap(), factors=list(factors), n_resamples=19)
    with pytest.raises(ValueError, match="dates are not in order"):
        test.fit(shuffled)
    assert test.set_params(null__block_length=1).fit(shuffled).n_samples_ == 120


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (mv.MardiaTest(null=WILD), "is for pricing tests"),
        (mv.LjungBoxTest(null=WILD), "is for pricing tests"),
        (mv.SpanningTest(null=WILD, elliptical="residuals"), "Leave elliptical out"),
        (mv.SpanningTest(null=WILD, method="analytic"), "needs the normal null"),
        (mv.SpanningTest(null=mv.WildBootstrap(15)), r"below 0\.068.*block_length=11\) or less"),
        (mv.SpanningTest(null=WILD, significance=0.0002), "That takes 14 blocks"),
        *((mv.SpanningTest(null=mv.WildBootstrap(x)), "block_length must") for x in (0, 2.5, "a")),
    ],
)
def test_refusals(rng, test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(*student(rng))


def test_a_hypothesis_that_rests_on_a_few_rows_is_refused(rng):
    returns, factors = student(rng, 100, 3)
    events = np.c_[factors, np.eye(100)[:, [15, 45, 75]]]
    with pytest.raises(ValueError, match=r"few rows \(.?15.*45.*75.?\).*reject too often"):
        mv.SpanningTest(null=WILD).fit(returns, events)
    batch = mv.SpanningTest(null=WILD, factors=range(3, 8))
    with pytest.warns(UserWarning, match="few rows"):
        assert np.isnan(mv.score_groups(batch, np.c_[returns, events])["pvalue"][0])

    regime = np.c_[factors, np.arange(100) // 8 == 3]
    last = mv.LinearHypothesisTest(hypothesis=[0, 0, 0, 1], null=WILD, n_resamples=19)
    with pytest.raises(ValueError, match="flips as one block"):
        last.fit(returns, regime)
    assert (
        last.set_params(null=mv.WildBootstrap(1)).fit(returns + 50 * regime[:, 2:], regime).reject_
    )

    # The alphas rest on all the other rows.
    for test in mv.AlphaTest(n_resamples=19), mv.GRSEllipticalTest(null=WILD, n_resamples=19):
        assert test.fit(returns + 5, events).reject_


@pytest.mark.parametrize("cls", [mv.GRSEllipticalTest, mv.SpanningTest, mv.LinearHypothesisTest])
def test_the_normal_null_names_it_when_variance_moves_with_the_factors(rng, cls):
    sample = student(rng, 240)
    assert "null=WildBootstrap()" in cls(method="analytic").fit(*sample).summary()
    for null in WILD, mv.StudentT(4):
        assert "moves with" not in cls(null=null, n_resamples=19).fit(*sample).summary()


def test_heavy_tails_alone_seldom_get_that_note(rng):
    samples = ((rng.standard_t(3, (60, 4)), rng.normal(size=(60, 2))) for _ in range(300))
    summaries = (mv.GRSEllipticalTest().fit(*sample).summary() for sample in samples)
    assert_rate(["WildBootstrap" in summary for summary in summaries], expected=0.01)
