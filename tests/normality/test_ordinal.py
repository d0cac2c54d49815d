import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import exceptions
from mvnfit._math.polychoric import Polychoric


def answers(n, p, rng, df=None, factor=None):
    latent = rng.normal(size=(n, p)) + (rng.normal(size=(n, 1)) if factor is None else factor)
    latent = latent if df is None else latent / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    return np.digitize(latent, [-2, -0.8, 0.4, 1.6])


def ordinal(**options):
    return mv.OrdinalTest(**{"n_resamples": 99} | options)


def test_estimates_match_lavaan():
    peer = json.loads(Path(__file__).with_name("polychoric_lavaan.json").read_text())
    test = ordinal().fit([[int(digit) for digit in row] for row in peer["rows"]])
    np.testing.assert_allclose(test.correlation_, peer["polychoric"], atol=1e-7)
    np.testing.assert_allclose(np.concatenate(test.thresholds_), peer["thresholds"], atol=1e-9)


@pytest.mark.parametrize("rho", [-0.9, 0.3, 0.98])
def test_cell_probabilities_are_the_bivariate_normal_ones(rng, rho):
    fit = Polychoric(answers(100, 2, rng).T[None])
    corner = fit.thresholds[1, 0, 0], fit.thresholds[2, 0, 1]
    exact = stats.multivariate_normal.cdf(corner, cov=[[1, rho], [rho, 1]], abseps=1e-10)
    assert fit.expected(np.array([[rho]]))[:2, :3].sum() == pytest.approx(exact, abs=1e-6)


def test_false_rejections(rng):
    assert_rate([ordinal(random_state=i).fit(answers(150, 3, rng)).reject_ for i in range(80)])


def test_each_subtest_finds_its_departure_and_the_pair(rng):
    X = np.c_[answers(1500, 2, rng), answers(1500, 2, rng, df=2)]
    heavy = ordinal().fit(pd.DataFrame(X, columns=[*"abcd"]))
    assert heavy.subtests_["tails"].pvalue <= 0.05
    assert "too often, most of all in columns 'c', 'd'" in " ".join(heavy.summary().split())
    skewed = ordinal().fit(answers(600, 3, rng, factor=1.5 * rng.exponential(size=(600, 1)) - 1.5))
    assert skewed.subtests_["coskewness"].pvalue <= 0.05
    assert "one end" in pickle.loads(pickle.dumps(skewed)).summary()


def test_only_the_order_of_values_matters(rng):
    X = answers(100, 3, rng)
    expected = ordinal().fit(X).subtests_
    for same in np.exp(X), X[::-1] * 10 - 3, pl.DataFrame(X), pd.DataFrame(X).astype("Int64"):
        assert ordinal().fit(same).subtests_["tails"][::2] == pytest.approx(expected["tails"][::2])


def test_scales_of_different_lengths_and_rare_categories(rng):
    X = np.c_[answers(40, 1, rng), np.arange(40) == 0, rng.normal(size=40)]
    test = ordinal().fit(X)
    assert [len(each) for each in test.thresholds_] == [len(np.unique(X[:, 0])) - 1, 1, 10]
    assert "column 2 were merged" in test.summary()


def test_scales_too_small_to_test_are_named(rng):
    frame = pd.DataFrame(answers(100, 3, rng), columns=[*"abc"])
    frame[["a", "b"]] = frame[["a", "b"]] // 3
    with pytest.warns(exceptions.UntestedWarning, match="'a', 'b'"):
        assert "binary columns 'a', 'b'" in ordinal().fit(frame).summary()
    with pytest.raises(exceptions.DataError, match="only two categories in columns 'a', 'b'"):
        ordinal().fit(frame[["a", "b"]])
    with pytest.raises(exceptions.DataError, match="two columns or more"):
        ordinal().fit(frame[["c"]])
    with pytest.raises(exceptions.DegenerateDataError, match="constant column 'd'"):
        ordinal().fit(frame.assign(d=3))


@pytest.mark.parametrize(
    "options",
    [{"factors": 0}, {"null": mv.Normal()}, {"nan_policy": "impute"}, {"method": "analytic"}],
    ids=str,
)
def test_options_that_do_not_apply_are_refused(rng, options):
    with pytest.raises(exceptions.IncompatibleError, match=next(iter(options))):
        ordinal(**options).fit(answers(50, 3, rng))


def test_pipelines_batches_and_power(rng):
    X, groups = answers(120, 4, rng), [[0, 1, 2], [1, 2, 3]]
    X[:, 3] = X[:, 3].clip(1, 3)
    expected = [ordinal().fit(X[:, group]).pvalue_ for group in groups]
    table = mv.score_groups(ordinal(), X, columns=groups, adjust=None)
    assert table["pvalue"].tolist() == expected
    assert make_pipeline(StandardScaler(), ordinal()).fit(X[:, :3])[-1].pvalue_ == expected[0]
    with pytest.raises(exceptions.IncompatibleError, match="plain Pipeline"):
        mv.PipelineTest(make_pipeline(StandardScaler(), ordinal())).fit(X)
    assert (
        mv.power(ordinal(), mv.StudentT(3), n_samples=300, n_features=3, n_repeats=10).power > 0.8
    )


def test_it_is_no_member_of_a_combination(rng):
    with pytest.raises(exceptions.IncompatibleError, match="on its own"):
        mv.CombinedTest([mv.OrdinalTest()]).fit(answers(50, 3, rng))
