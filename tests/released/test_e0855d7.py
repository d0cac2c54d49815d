"""What release e0855d7 computed and saved still holds."""

import json
import pickle
import shutil
import sqlite3
import warnings
from contextlib import closing

import cases_e0855d7 as cases
import joblib
import numpy as np
import pytest
from corrections import IN_REPORTS, assert_kept
from sklearn.base import clone

import mvnfit as mv

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore:19 simulated samples"),
]

RESULTS = json.loads(cases.STORED.with_suffix(".json").read_text())
REPORTS = json.loads(cases.STORED.with_suffix(".reports.json").read_text())
ADDED = (
    "EllipticityTest PipelineTest KoltchinskiiSakhanenkoTest ManzottiPerezQuirozTest SchottTest "
    "SkewOptimalTest AndersonDarlingTest DoerrEbnerHenzeTest ManzottiQuirozTest Elliptical "
    "StationaryNormal WildBootstrap GARCHScaler AlphaTest compare_laws compare_models"
)
ADDED_ANSWERS = ("model", "backtest")
ADDED_MEMBERS = ("anderson_darling", "column_kurtosis")


def test_names():
    assert set(ADDED.split()) <= set(mv.__all__)


@pytest.mark.parametrize(
    ("test", "name"), list(zip(cases.fits().values(), RESULTS, strict=False)), ids=lambda x: ""
)
def test_statistics_and_seeded_pvalues(test, name):
    # A fitted shape is found to about six digits, which differ between processors in e0855d7 too.
    assert_kept(test, cases.figures(test.fit(cases.sample())), RESULTS[name], rtol=1e-5)


def test_long_samples():
    for found, expected in zip(cases.long_fits(), RESULTS["long"], strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_power_and_likelihoods():
    assert cases.studies() == RESULTS["power"]
    np.testing.assert_allclose(cases.laws(), RESULTS["laws"], rtol=1e-7)


def assert_holds(found, expected, path=""):
    """Every key is still there, with its number. Sentences may be reworded."""
    if IN_REPORTS.fullmatch(path):
        assert expected is None or type(found) is type(expected), path
    elif isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{path}/{key}")
    elif isinstance(expected, list) and not path.endswith("/warnings"):
        for i, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{path}/{i}")
    elif isinstance(expected, str | list | None):
        assert type(found) is type(expected), path
    else:
        assert found == pytest.approx(expected, rel=1e-3 if "/shape" in path else 1e-5), path


def test_reports():
    for name, report in cases.reports().items():
        found = report.to_dict()
        if name == "family":
            found["tests"] = [test for test in found["tests"] if test["name"] not in ADDED_MEMBERS]
        if "answers" in found:
            found["answers"] = [a for a in found["answers"] if a["name"] not in ADDED_ANSWERS]
        assert_holds(found, REPORTS[name], name)


def test_a_stopped_batch_resumes_without_the_scores_that_were_corrected(tmp_path):
    path = shutil.copy(cases.STORED.with_suffix(".checkpoint"), tmp_path)
    resumed = cases.batch(path)
    np.testing.assert_allclose(resumed["pvalue"], RESULTS["batch"])
    np.testing.assert_array_equal(resumed["score"], cases.batch()["score"])


def test_a_checkpoint_keeps_the_results_that_still_hold(tmp_path):
    path = shutil.copy(cases.STORED.with_suffix(".uncorrected.checkpoint"), tmp_path)

    def pieces():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT round, texts, arrays FROM pieces").fetchall()

    stored, expected = pieces(), cases.uncorrected_batch()
    with pytest.raises(ValueError, match="another batch"):
        cases.uncorrected_batch(path, mv.EnergyTest)
    for _ in "in format 1", "in format 2":
        with warnings.catch_warnings(action="error"):
            np.testing.assert_allclose(
                cases.uncorrected_batch(path)["score"], expected["score"], 1e-4
            )
        assert pieces() == stored != []


@pytest.fixture(scope="module", params=["pickle", "joblib"])
def saved(request):
    path = cases.STORED.with_suffix(f".{request.param}")
    return pickle.loads(path.read_bytes()) if request.param == "pickle" else joblib.load(path)


def test_fitted_tests_work(saved):
    X = cases.sample()
    for test, summary in zip(saved["tests"], saved["summaries"], strict=True):
        now = clone(test).fit(X)
        assert test.score(X) == pytest.approx(now.score(X))
        assert test.null_ == now.null_ or test.null_.get_params() == pytest.approx(
            now.null_.get_params(), rel=1e-3
        )
        assert test.summary().splitlines()[0] == summary.splitlines()[0]
        assert f"{test.statistic_:.5g}" in test.summary()
        assert "tabular" in summary.to_latex()


def test_distributions_nulls_and_filters_work(saved):
    X, returns = cases.sample(), cases.clustered()
    np.testing.assert_allclose([law.score(X) for law in saved["laws"]], RESULTS["laws"])
    for law in saved["laws"]:
        assert law.sample(4, random_state=0).shape == (4, 5)
        assert law.bic(X) == pytest.approx(clone(law).fit(X).bic(X))
    assert saved["nulls"] == [mv.Elliptical(), mv.StationaryNormal(), mv.WildBootstrap(3)]
    scaler = saved["garch"]
    scaled = scaler.transform(returns)
    np.testing.assert_allclose(scaled, clone(scaler).fit_transform(returns), atol=1e-4)
    np.testing.assert_allclose(scaler.inverse_transform(scaled), returns)


def test_tables_work(saved):
    for name in "compare_laws", "compare_models", "batch", "describe":
        assert "tabular" in saved[name].to_latex()
        assert "<table>" in saved[name]._repr_html_()
    assert repr(saved["compare_laws"].laws[0]).startswith("StudentT")
    assert "Pairs of models" in repr(saved["compare_models"])


def test_saved_reports_work(saved):
    for name, report in saved["reports"].items():
        assert report.to_dict() == REPORTS[name]
        assert report.verdict in " ".join(str(report).split())
        assert report.to_html().count("<img") >= (name != "groups") * 3
        assert "tabular" in report.to_latex()
