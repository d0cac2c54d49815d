import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate
from scipy import stats

import mvnfit as mv
from mvnfit import Kotz, MarketModelResidualizer, Normal, NormalMixture, StudentT, compare_laws
from mvnfit._core.samples import Samples
from mvnfit.study._laws_confidence import shape_limits

QUICK = {"n_resamples": 199, "confidence": None}


def draw(law, n, rng, p=3):
    return law.sample(n, mean=np.zeros(p), random_state=rng)


@pytest.mark.parametrize("law", [Normal(), StudentT(4), NormalMixture(0.3, 16), Kotz(3)], ids=str)
def test_the_true_family_comes_first(rng, law):
    X = draw(law, 500, rng)
    table = compare_laws(X, **QUICK, significance=0.05)
    assert type(table.laws[0]) is type(law)
    assert (np.diff(table["bic"]) >= 0).all()
    assert table["bic"] == pytest.approx([fitted.bic(X) for fitted in table.laws])
    assert table["reject"][table["law"] == "Normal()"] == (law != Normal())


def test_likelihood_is_scipys(rng):
    X = draw(StudentT(4), 200, rng) + 7
    table = compare_laws(X, [StudentT(), StudentT(30)], **QUICK)
    for law, df, likelihood in zip(table.laws, table["df"], table["log_likelihood"], strict=True):
        expected = stats.multivariate_t(law.location_, law.scatter_, df=df).logpdf(X).sum()
        assert likelihood == pytest.approx(expected)


def test_every_law_is_refuted_by_squared_exponential_data(rng):
    X = rng.exponential(size=(500, 3)) ** 2
    table = compare_laws(X, confidence=None, method="sequential")
    assert table["reject"].all()
    assert table["pvalue_is_bound"].all()


@pytest.mark.parametrize("law", [StudentT(5), Kotz(3)], ids=str)
def test_limits_cover_the_shape_at_their_level(rng, law):
    samples = (Samples(draw(law, 60, rng, 2).T[None]) for _ in range(150))
    limits = [shape_limits(type(law)(), each, 0.7, i, 1)["df"] for i, each in enumerate(samples)]
    assert_rate([low <= law.df <= high for low, high in limits], 0.7)


def test_limits_narrow_with_the_rows(rng):
    short, long = (
        compare_laws(draw(StudentT(6), n, rng), [StudentT()], n_resamples=99) for n in (200, 5000)
    )
    assert long["df_lower"] < 6 < long["df_upper"]
    assert (long["df_upper"] - long["df_lower"]) < (short["df_upper"] - short["df_lower"]) / 3


def test_a_mixture_is_told_from_a_few_outliers(rng):
    table = compare_laws(draw(NormalMixture(0.1, 9), 500, rng), [NormalMixture()], n_resamples=99)
    assert 0.02 < table["weight_lower"] < 0.1 < table["weight_upper"] < 0.3
    assert 4 < table["variance_ratio_lower"] < 9 < table["variance_ratio_upper"] < 25


def test_an_empty_set_is_said_to_be(rng):
    table = compare_laws(rng.uniform(size=(300, 1)), [StudentT(), Kotz(2)], n_resamples=99)
    assert np.isnan(table["df_lower"]).all()
    assert "The set of StudentT() is empty" in repr(table)


def test_factors_gaps_and_frames(rng):
    X = pd.DataFrame(draw(StudentT(5), 200, rng), columns=["a", "b", "m"])
    residuals = MarketModelResidualizer("m").fit_transform(X)
    X.loc[200] = np.nan
    table = compare_laws(X, [StudentT()], factors="m", nan_policy="omit", n_resamples=99)
    plain = StudentT().fit(residuals)
    assert table["df"] == pytest.approx([plain.df_], rel=1e-4)
    assert table["bic"] == pytest.approx([plain.bic(residuals) + 2 * np.log(200)])
    assert pd.DataFrame(table).shape == pl.DataFrame(table).shape == (1, len(table))
    for text in repr(table), table._repr_html_(), table.to_latex():
        assert f"({table['df_lower'][0]:.3g} to {table['df_upper'][0]:.3g})" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laws": []}, "non-empty list"),
        ({"laws": StudentT()}, "non-empty list"),
        ({"laws": ["t"]}, "must be a distribution"),
        ({"confidence": 95}, "confidence"),
        ({"confidence": 0.05}, "from 0.5 to 0.999"),
        ({"method": "analytic"}, "method"),
        ({"significance": 0.0001}, "compare_laws could reject nothing"),
    ],
)
def test_bad_options(setosa, options, message):
    with pytest.raises(ValueError, match=message):
        compare_laws(setosa, **options)


def test_bad_data(setosa):
    with pytest.raises(ValueError, match="compare_laws needs at least"):
        compare_laws(setosa[:5])
    with pytest.raises(ValueError, match="constant"):
        compare_laws(np.c_[setosa, np.ones(50)])


@pytest.mark.parametrize("law", [mv.Normal(), mv.StudentT(), mv.StudentT(5), mv.Kotz()], ids=repr)
@pytest.mark.parametrize("factors", [None, 3])
def test_the_pvalue_is_that_of_the_combined_test(rng, law, factors):
    X, shared = rng.standard_t(9, size=(80, 4)), {"factors": factors, "n_resamples": 199}
    table = mv.compare_laws(X, [law], confidence=None, **shared)
    assert table["pvalue"][0] == mv.CombinedTest(null=law, **shared).fit(X).pvalue_


def test_one_columns_jump_refutes_the_t_distribution(rng):
    X = rng.normal(size=(120, 20)) / np.sqrt(rng.chisquare(10, (120, 1)) / 10)
    X[50, 3] = 15
    assert mv.compare_laws(X, [mv.StudentT()], confidence=None)["reject"][0]


def test_six_rows_are_enough(rng):
    assert mv.compare_laws(rng.normal(size=(6, 2)), [mv.Normal()])["pvalue"][0] > 0
