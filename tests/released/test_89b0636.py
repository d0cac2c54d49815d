"""What release 89b0636 computed and saved still holds."""

import importlib
import json
import pickle
import subprocess
import sys

import cases_89b0636 as cases
import joblib
import numpy as np
import pytest
from corrections import assert_kept
from sklearn.base import clone

import mvnfit as mv

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

RESULTS = json.loads(cases.STORED.with_suffix(".json").read_text())
PUBLIC = {
    "base": "BaseTest Result",
    "batch": "random_groups rolling_windows rows_by score_groups subgroups",
    "diagnostics": "DAgostinoTest LjungBoxTest LombTest MahalanobisOutliers RegressionInfluence "
    "describe probability_plot_coordinates",
    "distributions": "Kotz Normal NormalMixture StudentT",
    "io": "read_table",
    "model_selection": "WholeSample pvalue_scorer",
    "normality": "ChiSquareEllipseTest DoornikHansenTest EnergyTest GMMMomentTest HenzeZirklerTest "
    "MardiaTest RaoRobsonTest RoystonTest approximate_slope",
    "plotting": "AlphaDisplay AutocorrelationDisplay CellCountsDisplay CellEllipseDisplay "
    "ChiSquareQQDisplay InfluenceDisplay NullDistributionDisplay PeriodogramDisplay "
    "ProbabilityPlotDisplay RollingPValueDisplay",
    "preprocessing": "MarketModelResidualizer Whitener prices_to_returns",
    "pricing": "GRSEllipticalTest LinearHypothesisTest SpanningTest",
}


@pytest.mark.parametrize("module", PUBLIC)
def test_import_paths(module):
    for name in PUBLIC[module].split():
        assert getattr(importlib.import_module(f"mvnfit.{module}"), name) is getattr(mv, name)
    assert {"CombinedTest", "power", "report", *PUBLIC[module].split()} <= set(mv.__all__)


@pytest.mark.parametrize(
    ("test", "expected"), list(zip(cases.fits(), RESULTS, strict=True)), ids=lambda x: repr(x)[:20]
)
def test_statistics_and_seeded_pvalues(test, expected):
    assert_kept(test, cases.figures(test.fit(cases.sample())), expected, rtol=1e-7)


@pytest.fixture(scope="module", params=["pickle", "joblib"])
def saved(request):
    path = cases.STORED.with_suffix(f".{request.param}")
    return pickle.loads(path.read_bytes()) if request.param == "pickle" else joblib.load(path)


def test_loading_needs_no_earlier_import():
    code = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read())['tests'][0].n_samples_)"
    content = cases.STORED.with_suffix(".pickle").read_bytes()
    assert int(subprocess.check_output([sys.executable, "-c", code], input=content)) == 90


def test_fitted_tests_work(saved):
    X = cases.sample()
    for test, summary in zip(saved["tests"], saved["summaries"], strict=True):
        now = clone(test).fit(X)
        assert test.statistic_ == pytest.approx(now.statistic_)
        assert test.score(X) == pytest.approx(now.score(X))
        assert test.transform(X) is X
        hypothesis = summary.splitlines()[2].replace(" law", " distribution")
        assert hypothesis in test.summary().splitlines()
        assert hypothesis in now.summary().splitlines()
        assert "<table>" in summary._repr_html_()
    cells = saved["tests"][0]
    np.testing.assert_allclose(cells.mahalanobis(X), clone(cells).fit(X).mahalanobis(X))
    assert len(saved["unfitted"].fit(X).subtests_) == 2


def test_other_estimators_and_laws_work(saved):
    X, pipeline = cases.sample(), saved["pipeline"]
    np.testing.assert_allclose(pipeline[:-1].transform(X), clone(pipeline[:-1]).fit_transform(X))
    np.testing.assert_allclose(saved["outliers"].mahalanobis(X), saved["outliers"].dist_)
    now = clone(saved["influence"]).fit(X[:, 1:], X[:, 0])
    np.testing.assert_allclose(saved["influence"].leverage_, now.leverage_)
    laws = [mv.Normal(), mv.StudentT(7), mv.NormalMixture(0.1, 4), mv.Kotz(2)]
    assert saved["laws"] == laws
    for old, new in zip(saved["laws"], laws, strict=True):
        np.testing.assert_array_equal(old.sample(5, random_state=0), new.sample(5, random_state=0))
    assert saved["power"].n_samples == 30


def test_report_works(saved):
    report = saved["report"]
    assert report.to_json() == saved["report_json"]
    assert str(report).startswith("Multivariate normality report")
    assert report.to_csv().startswith("section,name")
    assert report.to_html().count("<img") >= 4


def test_groups_work(saved):
    groups = mv.random_groups(cases.NAMES, 3, 4)
    assert [list(each) for each in saved["columns"]] == [[*groups], [*mv.subgroups(groups, 2)]]
    for rows, sizes in zip(saved["rows"], ([60] * 4, [45] * 2), strict=True):
        result = mv.score_groups(mv.MardiaTest(method="analytic"), cases.sample(), rows=rows)
        assert result["n_samples"].tolist() == sizes
