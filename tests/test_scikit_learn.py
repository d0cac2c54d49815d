"""The tests inside scikit-learn's tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from mvnfit import (
    ChiSquareEllipseTest,
    GMMMomentTest,
    GRSEllipticalTest,
    MardiaTest,
    MarketModelResidualizer,
    RaoRobsonTest,
    StudentT,
    Whitener,
    WholeSample,
    pvalue_scorer,
)

main_tests = pytest.mark.parametrize(
    "cls", [ChiSquareEllipseTest, RaoRobsonTest, MardiaTest, GMMMomentTest, GRSEllipticalTest]
)


@pytest.fixture
def frame(industries, factors):
    return industries.iloc[:, :4].join(factors["MktRF"])


@main_tests
def test_clone_pickle_and_set_output(frame, cls):
    test = cls(factors="MktRF", null=StudentT(8), n_resamples=99).set_output(transform="pandas")
    pd.testing.assert_frame_equal(test.fit_transform(frame), frame)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()
    assert clone(test).fit(frame).pvalue_ == test.pvalue_


@main_tests
def test_cross_val_score_tests_each_fold(frame, cls):
    test = cls(factors="MktRF", method="analytic")
    expected = [-np.log10(clone(test).fit(frame[i : i + 40]).pvalue_) for i in (0, 40, 80)]
    np.testing.assert_allclose(cross_val_score(test, frame, cv=3), expected)


@main_tests
def test_grid_search_over_the_nulls_degrees_of_freedom(frame, cls):
    test = cls(factors="MktRF", null=StudentT(5), n_resamples=99)
    grid = {"null__df": [3, 10, 50]}
    search = GridSearchCV(test, grid, cv=WholeSample(), scoring=pvalue_scorer).fit(frame)
    expected = [
        -clone(test).set_params(null__df=df).fit(frame).score(frame) for df in grid["null__df"]
    ]
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.best_estimator_.null.df == grid["null__df"][np.argmax(expected)]
    assert test.null.df == 5


@pytest.mark.parametrize("cv", [WholeSample(), KFold(2)], ids=repr)
@pytest.mark.parametrize("piped", [False, True])
def test_grid_search_over_cells_picks_the_most_sensitive(frame, cv, piped):
    estimator, key = RaoRobsonTest(method="analytic"), "n_cells"
    if piped:
        estimator = make_pipeline(MarketModelResidualizer("MktRF"), Whitener(), estimator)
        key = "raorobsontest__n_cells"
    cells = [4, 6, 10]
    search = GridSearchCV(estimator, {key: cells}, cv=cv, error_score="raise").fit(frame)
    expected = [
        np.mean(
            [
                clone(estimator).set_params(**{key: m}).fit(frame.iloc[a]).score(frame.iloc[b])
                for a, b in cv.split(frame)
            ]
        )
        for m in cells
    ]
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.best_params_ == {key: cells[np.argmax(expected)]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cls", [ChiSquareEllipseTest, RaoRobsonTest, MardiaTest])
def test_a_residualizing_pipeline_gives_the_statistic_of_factors(frame, cls):
    options = {"correction": False, "method": "analytic"}
    pipeline = make_pipeline(MarketModelResidualizer("MktRF"), Whitener(), cls(**options))
    exact = cls(factors="MktRF", **options).fit(frame)
    assert pipeline.fit(frame)[-1].statistic_ == pytest.approx(exact.statistic_)


def test_tests_chain_and_stand_before_a_model(frame):
    X, y = frame.drop(columns="MktRF"), frame["MktRF"]
    tests = MardiaTest(method="analytic"), GRSEllipticalTest()
    pipeline = make_pipeline(*tests, LinearRegression()).fit(X, y)
    np.testing.assert_allclose(pipeline.predict(X), LinearRegression().fit(X, y).predict(X))
    assert pipeline[1].pvalue_ == pytest.approx(GRSEllipticalTest(factors=-1).fit(frame).pvalue_)


def test_summary_reads_as_text_and_as_html(frame):
    named = frame.rename(columns={"NoDur": "<b>&"}).assign(**{"<b>&": lambda f: f["<b>&"] ** 2})
    summary = GMMMomentTest(factors="MktRF", n_resamples=99).fit(named).summary()
    for words in ("multivariate normal", "n = 120", "p = 4", "Monte Carlo", "kurtosis", "Rejected"):
        assert words in repr(summary)
        assert words in summary._repr_html_()
    assert "&lt;b&gt;&amp;" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


def test_importing_loads_no_optional_dependency():
    optional = ["pandas", "matplotlib", "tqdm", "jinja2", "openpyxl", "distributed", "polars"]
    # scikit-learn 1.6 takes any entry in sys.modules for the library itself, so two are removed.
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({optional}));"
        "from mvnfit import *; del sys.modules['pandas'], sys.modules['polars'];"
        "print(MardiaTest(n_resamples=9).fit([[0], [1], [3], [9]]).method_)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "monte_carlo\n", result.stderr
