import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import LittleMCARTest
from mvnfit.exceptions import IncompatibleError


def holed(rng, n=60, p=3):
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return np.where(rng.random((n, p)) < 0.15, np.nan, X)


def test_airquality_matches_naniars_manual():
    peer = json.loads((Path(__file__).parents[1] / "distributions/airquality.json").read_text())
    frame = pd.DataFrame(peer["data"], columns=peer["columns"], dtype=float)
    test = LittleMCARTest(n_resamples=199).fit(frame)
    assert (round(test.statistic_, 1), test.df_, test.n_patterns_) == (35.1, 14, 4)
    assert round(test.pvalue_analytic_, 5) == 0.00142
    assert test.reject_
    assert LittleMCARTest(method="analytic").fit(frame).pvalue_ == test.pvalue_analytic_


def test_false_rejections(rng):
    tests = (LittleMCARTest(n_resamples=19, random_state=i) for i in range(80))
    assert_rate([test.fit(holed(rng)).reject_ for test in tests])


def test_the_summary_names_the_cause(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=[*"abc"])
    frame.loc[frame["c"] < -0.5, "a"] = np.nan
    test = pickle.loads(pickle.dumps(LittleMCARTest(n_resamples=39).fit(frame)))
    assert "column 'a' is missing where column 'c' is low" in test.summary()


def test_complete_data_leave_nothing_to_test(rng):
    test = LittleMCARTest().fit(rng.normal(size=(20, 2)))
    assert (test.statistic_, test.df_, test.pvalue_) == (0, 0, 1)
    assert "nothing to test" in test.summary()


def test_pipelines_and_batches(rng):
    X, test, groups = holed(rng), LittleMCARTest(n_resamples=199), [[0, 1, 2], [0, 2]]
    expected = [test.fit(X[:, group]).pvalue_ for group in groups]
    assert mv.score_groups(test, X, columns=groups, adjust=None)["pvalue"].tolist() == expected
    assert make_pipeline(StandardScaler(), test).fit(X * 1e9)[-1].pvalue_ == expected[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda X: LittleMCARTest(factors=0).fit(X),
        lambda X: LittleMCARTest(null=mv.Normal()).fit(X),
        lambda X: LittleMCARTest(nan_policy="omit").fit(X),
        lambda X: mv.CombinedTest([LittleMCARTest()], nan_policy="impute").fit(X),
        lambda X: mv.power(LittleMCARTest(), mv.Normal(), n_samples=50, n_features=2),
    ],
)
def test_what_does_not_apply_is_refused(rng, use):
    with pytest.raises(IncompatibleError):
        use(holed(rng))
