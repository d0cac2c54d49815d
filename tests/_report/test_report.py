import base64
import csv
import html
import io
import json
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvnfit as mv

QUICK = {"n_resamples": 199}


@pytest.fixture
def priced(industries, factors):
    return industries.join(factors["MktRF"])


def warning_kinds(X, **settings):
    record = mv.report(X, tests=[mv.MardiaTest()], n_resamples=19, **settings).to_dict()
    return [warning["kind"] for warning in record["warnings"]]


def test_figures_are_those_of_the_estimators(priced):
    settings = {"factors": "MktRF", "random_state": 7, **QUICK}
    report = mv.report(priced, **settings)
    record = report.to_dict()
    assert report.pvalue == mv.CombinedTest(**settings).fit(priced).pvalue_
    pvalues = {test["name"]: test["pvalue"] for test in record["tests"]}
    assert pvalues["rao_robson"] == mv.RaoRobsonTest(**settings).fit(priced).pvalue_
    residuals = mv.MarketModelResidualizer("MktRF").fit_transform(priced)
    skewness = [column["skewness"] for column in record["columns"]]
    np.testing.assert_allclose(skewness, stats.skew(residuals))
    df = record["student_t"]["t_df"]
    assert df == pytest.approx(mv.StudentT.from_data(residuals).df, rel=1e-3)
    for law, result in zip([None, mv.StudentT(df)], record["pricing"]["tests"], strict=True):
        assert result["pvalue"] == mv.GRSEllipticalTest(null=law, **settings).fit(priced).pvalue_


def test_json_keeps_the_keys_of_format_1(priced):
    record = json.loads(mv.report(priced, factors="MktRF", **QUICK).to_json())
    figures = "statistic df pvalue pvalue_analytic method reject n_resamples error"
    expected = [
        (record, "kind title mvnfit_version notes warnings"),
        (record["settings"], "random_state n_resamples significance null nan_policy tests"),
        (record["data"], "n_samples n_omitted first_row last_row columns factors"),
        (record["verdict"], f"text members {figures}"),
        (record["tests"][0], f"name {figures}"),
        (record["shape"], "kurtosis_ratio"),
        (record["columns"][0], "name skewness excess_kurtosis statistic pvalue pvalue_adjusted"),
        (record["rows"], "cutoff n_outliers kurtosis_ratio_without"),
        (record["rows"]["furthest"][0], "label position squared_distance kurtosis_share column z"),
        (record["student_t"], f"t_df {figures}"),
        (record["pricing"], "sharpe_factors sharpe_tangency"),
        (record["pricing"]["tests"][0], f"name law {figures}"),
        (record["pricing"]["alphas"][0], "name alpha standard_error"),
    ]
    for part, keys in expected:
        assert set(keys.split()) <= set(part)
    assert (record["format_version"], record["mvnfit_version"]) == (1, mv.__version__)


def test_says_which_column_and_row_drive_the_departure(rng):
    X = pd.DataFrame(rng.normal(size=(300, 4)), pd.date_range("2020", periods=300), list("abcd"))
    X.iloc[0, 0], X.loc["2020-03-16", "c"] = np.nan, -12
    report = mv.report(X, nan_policy="omit", **QUICK)
    record = report.to_dict()
    assert report.reject
    assert str(report).split("\n\n")[1].startswith("The data are not multivariate normal")
    assert [column["name"] for column in record["columns"] if column["reject"]] == ["c"]
    furthest = record["rows"]["furthest"][0]
    assert (furthest["label"], furthest["position"], furthest["column"]) == ("2020-03-16", 75, "c")
    assert "Left out 1 row with missing values" in " ".join(str(report).split())


def test_t_data_fail_as_normal_and_pass_as_t():
    X = mv.StudentT(5).sample(600, covariance=np.eye(3), random_state=0)
    report = mv.report(X, **QUICK)
    assert "tails are too heavy" in report.answers["verdict"]
    assert report.to_dict()["student_t"]["t_df"] == pytest.approx(5, abs=1.5)
    assert "and passes" in report.answers["law"]
    assert "tails are too heavy" in str(mv.report(X, tests=[mv.EnergyTest()], **QUICK))
    assert "consistent with" in mv.report(X, null=mv.StudentT(5), **QUICK).verdict


def test_light_tails_are_called_light(rng):
    text = " ".join(str(mv.report(rng.uniform(size=(300, 2)), **QUICK)).split())
    assert "tails are too light" in text
    assert "A t distribution" not in text


def test_a_test_that_cannot_run_gives_its_reason_and_the_rest_go_on(setosa):
    tests = [("too wide", mv.GMMMomentTest(moments="all", weighting="sample")), mv.MardiaTest()]
    report = mv.report(setosa, tests=tests, **QUICK)
    failed, passed = report.to_dict()["tests"]
    assert failed["pvalue"] is None
    assert "rows" in failed["error"]
    assert passed["pvalue"] == mv.MardiaTest(**QUICK).fit(setosa).pvalue_
    assert report.pvalue == mv.CombinedTest([mv.MardiaTest()], **QUICK).fit(setosa).pvalue_
    assert "too wide was not run" in str(report)


@pytest.mark.parametrize("shape", [(5, 1), (6, 4), (12, 2)])
def test_the_smallest_samples_get_a_report(rng, shape):
    report = mv.report(rng.normal(size=shape), **QUICK)
    assert 0 < report.pvalue <= 1
    assert not re.search(r"\bnan\b", str(report))


def test_a_series_is_one_column(priced):
    expected = mv.report(priced[["Utils"]], **QUICK)
    assert mv.report(priced["Utils"], **QUICK).to_dict() == expected.to_dict()
    assert mv.report(list(priced["Utils"]), **QUICK).pvalue == expected.pvalue


def test_a_drawn_seed_is_recorded_and_repeats_the_report(setosa):
    first = mv.report(setosa, random_state=None, **QUICK).to_dict()
    again = mv.report(setosa, random_state=first["settings"]["random_state"], n_jobs=2, **QUICK)
    assert again.to_dict() == first


def test_warnings(rng):
    noise = rng.normal(size=(500, 2))
    assert warning_kinds(noise) == []
    assert "prices" in warning_kinds(100 * np.exp(0.01 * noise.cumsum(axis=0)))
    assert "autocorrelation" in warning_kinds(noise[1:] + 0.5 * noise[:-1])
    # GARCH takes one break in the volatility for a shock that never fades, and says so.
    assert warning_kinds(noise * np.repeat([1, 3], 250)[:, None]) == ["volatility", "test"]
    assert warning_kinds(noise.round()) == ["rounding", "test"]  # of ellipticity, on equal rows
    assert warning_kinds(np.where(rng.random(noise.shape) < 0.1, 0, noise)) == ["stale"]


def test_names_stay_text_in_every_form(rng):
    names = ["<script>alert(1)</script>", "=SUM(A1)", "$x^$ & co", "007", "株\x1b[2J"]
    report = mv.report(pd.DataFrame(rng.normal(size=(40, 5)), columns=names), title="<b>", **QUICK)
    assert report.to_dict()["data"]["columns"] == names
    assert "\x1b" not in str(report)
    rows = csv.DictReader(io.StringIO(report.to_csv()))
    written = [row["name"] for row in rows if row["section"] == "column"]
    assert written == [names[0], "'=SUM(A1)", names[2], "'007", "株\\x1b[2J"]
    page = report.to_html()
    assert not re.search("<script|<b>", page)
    assert all(name in html.unescape(page) for name in names[:4])
    sources = re.findall(r'(?:src|href)="([^,"]*),?([^"]*)"', page)
    assert {scheme for scheme, _ in sources} == {"data:image/svg+xml;base64"}
    pictures = [ElementTree.fromstring(base64.b64decode(content)) for _, content in sources]
    assert any(names[2] in picture.itertext() for picture in pictures)


def test_save_writes_the_form_that_the_ending_names(setosa, tmp_path):
    report = mv.report(setosa, tests=[mv.MardiaTest()], **QUICK)
    for ending in ("html", "tex", "json", "csv", "txt"):
        report.save(tmp_path / f"report.{ending}")
    assert json.loads((tmp_path / "report.json").read_text()) == report.to_dict()
    assert pd.read_csv(tmp_path / "report.csv")["pvalue"][0] == report.pvalue
    assert (tmp_path / "report.txt").read_text("utf-8") == f"{report}\n"
    assert (tmp_path / "report.html").read_text("utf-8") in html.unescape(report._repr_html_())
    with pytest.raises(ValueError, match="must end in"):
        report.save(tmp_path / "report.pdf")


def test_a_failed_save_leaves_the_old_file(setosa, tmp_path, monkeypatch):
    path = tmp_path / "report.json"
    path.write_text("old")

    def disk_full(self, content):
        self.write_text("part")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_bytes", disk_full)
    with pytest.raises(OSError, match=r"report\.json"):
        mv.report(setosa, **QUICK).save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


def test_without_the_extra_html_names_the_install_command_and_text_works(setosa, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    report = mv.report(setosa, **QUICK)
    assert report._repr_html_() is None
    assert "Furthest rows" in str(report)
    with pytest.raises(ImportError, match=r"pip install .mvnfit\[report\]"):
        report.to_html()


def test_bad_input(priced):
    with pytest.raises(ValueError, match="constant"):
        mv.report(priced.assign(flat=1.0))
    with pytest.raises(ValueError, match="transposed"):
        mv.report(priced.to_numpy().T)
    with pytest.raises(ValueError, match="nothing could be rejected"):
        mv.report(priced, n_resamples=9)
    with pytest.raises(ValueError, match="runs GRS itself"):
        mv.report(priced, tests=[mv.GRSEllipticalTest()])


def test_a_rounded_null_gets_no_warning_of_rounding(rng):
    X = rng.normal(size=(100, 2)).round()
    assert "rounding" in warning_kinds(X)
    assert "rounding" not in warning_kinds(X, null=mv.Rounded())
