import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import Box, Laplace
from scipy import stats
from sklearn.mixture import GaussianMixture

import mvnfit as mv
from mvnfit._report import single
from mvnfit._report.figures import attempt
from mvnfit._report.inquiry import Question

QUICK = {"n_resamples": 199}


@pytest.fixture
def priced(industries, factors):
    return industries.join(factors["MktRF"])


@pytest.fixture
def garch(rng):
    """Normal shocks, under a volatility of each column's own."""
    X, variance = rng.standard_normal((800, 3)), 1.0
    for day in X:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.13 * day**2 + 0.85 * variance
    return X


def answers(report):
    return {answer["name"]: answer for answer in report.to_dict()["answers"]}


def text_of(report):
    return " ".join(str(report).split())


def test_the_questions_come_in_order(priced):
    report = mv.report(priced, factors="MktRF", **QUICK)
    assert re.findall(r"^(\d)\. ", str(report), re.MULTILINE) == list("123456")
    for name, answer in answers(report).items():
        assert 0 < answer["pvalue"] <= 1
        assert report.answers[name] == answer["text"]
        assert answer["text"] in text_of(report)
    expected = mv.EllipticityTest(factors="MktRF", **QUICK).fit(priced).pvalue_
    assert answers(report)["ellipticity"]["pvalue"] == expected


def test_overlapping_normal_returns_are_explained(rng):
    levels = rng.normal(size=(252, 4)).cumsum(axis=0)
    X = levels[12:] - levels[:-12]
    report = mv.report(X, **QUICK)
    found = answers(report)
    assert report.reject
    assert "autocorrelation explains that" in report.verdict
    expected = mv.CombinedTest(null=mv.StationaryNormal(), **QUICK).fit(X).pvalue_
    assert found["stationary"]["pvalue"] == expected > 0.05
    assert found["ellipticity"]["pvalue"] == mv.EllipticityTest(**QUICK).fit(X).pvalue_ <= 0.05
    for name in "ellipticity", "law":
        assert ("autocorrelation explains that" in found[name]["text"]) == found[name]["reject"]
    assert report.to_dict()["innovations"] is None


def test_later_questions_go_to_the_innovations_too(garch):
    report = mv.report(garch, **QUICK)
    found, innovations = answers(report), mv.GARCHScaler().fit_transform(garch)
    assert report.reject
    assert found["volatility"]["pvalue"] == mv.CombinedTest(**QUICK).fit(innovations).pvalue_
    assert "innovations are consistent with a multivariate normal" in found["volatility"]["text"]
    expected = mv.EllipticityTest(**QUICK).fit(innovations).pvalue_
    assert found["innovations_ellipticity"]["pvalue"] == expected
    assert found["innovations_law"]["text"].startswith(
        "The normal distribution fits the GARCH innovations"
    )
    assert "Distributions of the GARCH innovations" in report.to_html()


def test_the_filter_takes_a_late_start_and_names_a_gap(garch):
    garch[:5, 0] = np.nan
    assert answers(mv.report(garch, nan_policy="omit", **QUICK))["volatility"]["error"] is None
    garch[400, 1] = np.nan
    report = mv.report(garch, nan_policy="omit", **QUICK)
    assert "cannot cross a gap, and row 400" in report.answers["volatility"]
    assert "innovations_law" not in report.answers


@pytest.mark.parametrize("p", [1, 3])
def test_no_t_law_passes_on_squared_exponential_data(rng, p):
    report = mv.report(rng.exponential(size=(500, p)) ** 2, **QUICK)
    assert report.to_dict()["student_t"]["reject"]
    assert "but is rejected" in report.answers["law"]
    assert "passes" not in report.answers["law"]


def test_laws_are_ranked_by_their_own_bic(rng):
    X = rng.normal(size=(600, 3)) * rng.choice([1, 4], size=(600, 1), p=[0.6, 0.4])
    record = mv.report(X, **QUICK).to_dict()
    best = record["laws"][0]
    assert (best["name"], best["test"]["reject"]) == ("mixture", False)
    assert best["bic"] == pytest.approx(mv.NormalMixture().fit(X).bic(X))
    assert record["student_t"]["reject"]  # only the distances can refute it


def test_the_table_of_alphas_names_the_mispriced_asset(priced):
    priced["Utils"] += 0.02
    report = mv.report(priced, factors="MktRF", **QUICK)
    test = mv.AlphaTest(factors="MktRF", **QUICK).fit(priced)
    assets = pd.DataFrame(report.to_dict()["pricing"]["assets"])
    np.testing.assert_array_equal(assets["pvalue_adjusted"], test.pvalues_adjusted_)
    np.testing.assert_allclose(assets["tvalue"], test.tvalues_)
    assert answers(report)["alphas"]["pvalue"] == test.pvalue_
    assert "; Utils is mispriced." in report.answers["alphas"]
    assert "only if the factors are traded" in report.answers["alphas"]
    assert re.search(rf"\nUtils +{test.alphas_[7]:.5f} .* 120 +≤ 0.005\n", str(report))


@pytest.mark.parametrize("shape", ["wide", "ragged"])
def test_alphas_are_tested_where_no_law_can_be(rng, shape):
    market = rng.normal(0.5, 4, size=(96, 1))
    X = np.c_[market, market + rng.normal(size=(96, 150 if shape == "wide" else 12))]
    X[:, 3] += 2
    if shape == "ragged":
        X[:50, 1] = X[46:, 2] = np.nan
    report = mv.report(X, factors=0, nan_policy="omit", **QUICK)
    *others, alphas = report.to_dict()["answers"]
    assert alphas["pvalue"] == mv.AlphaTest(factors=0, nan_policy="omit", **QUICK).fit(X).pvalue_
    assert "x3 is mispriced" in report.verdict
    assert [answer["question"] for answer in others] == [1, 2, 3, 4]
    reason = "96 rows are too few" if shape == "wide" else "0 complete rows of 96 are too few"
    assert all(answer["pvalue"] is None and reason in answer["text"] for answer in others)
    assert report.reject is None
    assert np.isnan(report.pvalue)
    assert report.to_html().count("<img") == 1
    assert not re.search(r"\b(nan|None)\b", str(report))


def test_a_floor_is_a_bound_in_every_form(rng):
    report = mv.report(rng.exponential(size=(300, 2)), n_resamples=99)
    assert "(p ≤ 0.01)" in report.verdict
    for form in str(report), re.sub(r"<img[^>]*>", "", report.to_html()), report.to_latex():
        assert not re.search(r"0\.0100|= ?(<|≤|&lt;)", form)
    rows = list(csv.DictReader(io.StringIO(report.to_csv())))
    at_floor = [row for row in rows if row["pvalue"] == "0.01"]
    assert {"verdict", "test", "column", "answer"} <= {row["section"] for row in at_floor}
    assert all(row["pvalue_is_bound"] == "True" for row in at_floor)


def test_a_low_level_gets_the_samples_that_it_needs(rng):
    X, tests = rng.standard_t(3, (40, 2)) ** 3, [mv.MardiaTest(), mv.RoystonTest()]
    with pytest.raises(ValueError, match="Raise n_resamples to") as refusal:
        mv.report(X, tests=tests, significance=0.0005, n_resamples=999)
    report = mv.report(X, tests=tests, significance=0.0005)
    assert report.reject
    assert f"to {report.to_dict()['settings']['n_resamples']:,} or more" in str(refusal.value)
    with pytest.raises(ValueError, match="Use a higher level"):
        mv.report(X, significance=1e-9)


def test_too_few_samples_never_read_as_consistent(rng):
    X = rng.standard_t(2, (200, 2))
    report = mv.report(
        X, null=mv.Kotz(30), tests=[mv.MardiaTest(moment="kurtosis")], n_resamples=19
    )
    assert "need more simulated samples" in report.verdict


@pytest.mark.parametrize(
    ("null", "test", "words"),
    [
        (mv.StudentT(), mv.CombinedTest, "that rows follow some multivariate t"),
        (mv.StationaryNormal(), mv.CombinedTest, "a stationary normal process"),
        (mv.Elliptical(), mv.EllipticityTest, "that rows follow some elliptical"),
    ],
)
def test_the_verdict_is_on_the_users_null(priced, null, test, words):
    X, settings = priced.iloc[:, -4:], {"null": null, "factors": "MktRF", "n_resamples": 99}
    report = mv.report(X, **settings)
    assert report.pvalue == test(**settings).fit(X).pvalue_
    assert words in report.verdict
    assert report.to_dict()["settings"]["null"] == repr(null)
    assert report.to_html().count("<img") >= 3


def test_the_wild_bootstrap_is_for_the_alphas(priced):
    settings = {"null": mv.WildBootstrap(block_length=2), "factors": "MktRF", **QUICK}
    pricing = mv.report(priced, **settings).to_dict()["pricing"]
    assert pricing["alpha_test"]["pvalue"] == mv.AlphaTest(**settings).fit(priced).pvalue_
    assert pricing["tests"][2]["pvalue"] == mv.GRSEllipticalTest(**settings).fit(priced).pvalue_
    with pytest.raises(ValueError, match="is for alphas"):
        mv.report(priced, null=mv.WildBootstrap())


def test_a_sequential_report_still_refutes_a_law(rng):
    X = rng.exponential(size=(200, 2)) ** 2
    record = mv.report(X, method="sequential").to_dict()
    assert (
        record["verdict"]["pvalue"]
        == mv.CombinedTest(method="sequential", n_resamples=1999).fit(X).pvalue_
    )
    assert record["verdict"]["n_resamples"] < 1999
    methods = {test["name"]: test["method"] for test in record["tests"]}
    assert (methods["rao_robson"], methods["royston"]) == ("analytic", "sequential")
    assert record["student_t"]["reject"]


def test_a_sequential_report_still_says_how_normality_fails():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3)) / np.sqrt(rng.chisquare(4, (300, 1)))
    answer = mv.report(X, method="sequential").to_dict()["answers"][0]
    assert "the tails are too heavy" in answer["text"]


def test_the_users_family_has_one_pvalue(rng):
    record = mv.report(rng.standard_t(5, (100, 2)), null=mv.StudentT(), n_resamples=99).to_dict()
    assert record["student_t"]["pvalue"] == record["verdict"]["pvalue"]
    assert record["student_t"]["members"] == record["verdict"]["members"]


def test_few_samples_neither_hide_heavy_tails_nor_clear_a_column(rng):
    X = rng.normal(size=(200, 4))
    X[0, 0] = 15
    report = mv.report(X, n_resamples=39)
    assert "the tails are too heavy" in report.answers["verdict"]
    assert "0 of 4 columns are rejected. More simulated samples are needed to judge 1 column." in (
        " ".join(str(report).split())
    )


def test_shuffled_dates_do_not_clear_volatility_of_clustering(garch, rng):
    X = pd.DataFrame(garch, index=pd.bdate_range("2020-01-01", periods=800))
    settings = {"tests": [mv.MardiaTest()], "n_resamples": 39}
    shuffled = mv.report(X.iloc[rng.permutation(800)], **settings).answers["volatility"]
    assert shuffled.startswith("It was not tested.")
    assert "Sort the rows by date" in shuffled
    X[:] = rng.normal(size=X.shape)
    assert "does not cluster" in mv.report(X.iloc[::-1], **settings).answers["volatility"]


def test_the_picture_of_alphas_is_at_the_reports_level(priced):
    report = mv.report(priced.iloc[:, -3:], factors="MktRF", significance=0.1, n_resamples=99)
    (section,) = (section for section in report._sections if section.title == "Alphas")
    assert section.pictures[0].make().confidence == 0.9


def test_a_run_of_stale_returns_is_named_before_the_filter_hides_it(garch):
    frame = pd.DataFrame(garch, columns=["a", "halted", "c"])
    frame.loc[300:324, "halted"] = 0
    text = text_of(mv.report(frame, **QUICK))
    assert "equal returns in a row in column 'halted', first from row 300" in text


def test_an_asset_too_short_to_be_found_mispriced_is_named(rng):
    X = pd.DataFrame(rng.normal(size=(240, 4)), columns=["f", "a", "b", "young"])
    X.loc[:215, "young"] = np.nan
    null = mv.WildBootstrap(block_length=12)
    report = mv.report(X, factors="f", nan_policy="omit", null=null, **QUICK)
    assert "column 'young' fall in too few blocks" in text_of(report)


@pytest.mark.parametrize(
    ("null", "words"),
    [
        (Box(), "that rows fill a box"),
        (Laplace(), "that rows follow independent Laplace distributions"),
        (stats.multivariate_t(np.zeros(2), df=5), "multivariate_t(df=5)"),
        (GaussianMixture(2), "a mixture of 2 normal"),
    ],
)
def test_a_users_null_is_named_in_its_own_words(rng, null, words):
    X = rng.laplace(size=(60, 3))
    settings = {"null": null, "factors": 2, "n_resamples": 39, "significance": 0.2}
    report = mv.report(X, **settings)
    assert report.pvalue == mv.CombinedTest(**settings).fit(X).pvalue_
    assert words in report.verdict
    assert "multivariate normal" not in report.verdict
    assert "tails are too" not in report.answers["verdict"]
    assert [test["error"] for test in report.to_dict()["pricing"]["tests"]] == [None, None]


def test_a_new_question_is_one_class_and_one_line(rng, monkeypatch):
    class IsItWide(Question):
        heading = "Is it wide?"

        def ask(self):
            test = mv.MardiaTest(method="analytic")
            self.record["wide"] = attempt(test.fit, self.subject.data.table).figures

        def answers(self):
            yield "wide", "it is not", self.record["wide"]

    monkeypatch.setattr(single, "QUESTIONS", [*single.QUESTIONS, IsItWide])
    X = rng.normal(size=(40, 2))
    report = mv.report(X, n_resamples=39)
    assert "6. Is it wide? It is not." in str(report)
    assert answers(report)["wide"]["pvalue"] == mv.MardiaTest(method="analytic").fit(X).pvalue_


def test_alphatest_is_trusted_where_grs_rejects_for_changing_volatility():
    """There are no alphas, but residuals are large in the rows where the factor crashes."""
    reasons = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        crash = rng.random((120, 1)) < 0.08
        factor = rng.normal(1, 1, (120, 1)) - 5 * crash
        X = np.c_[factor, factor + rng.normal(size=(120, 8)) / np.where(crash, 1, 5)]
        settings = {"factors": 0, "n_resamples": 99}
        robust, grs = mv.AlphaTest(**settings).fit(X), mv.GRSEllipticalTest(factors=0).fit(X)
        if grs.reject_ and not robust.reject_:
            reasons.append(mv.report(X, tests=[mv.MardiaTest()], **settings).answers["alphas"])
    assert reasons
    assert all("Trust AlphaTest: GRS needs" in t and "these are not normal" in t for t in reasons)


def test_alphatest_is_trusted_where_grs_misses_one_large_alpha(rng):
    X = rng.normal(size=(60, 57))  # so many assets that GRS has hardly any power
    X[:, 1] += 0.9
    text = mv.report(X, factors=0, tests=[mv.MardiaTest()], n_resamples=99).answers["alphas"]
    assert text.startswith("AlphaTest rejects zero alphas")
    assert "GRS does not reject" in text
    assert "Trust AlphaTest: it also looks for a few large alphas" in text


def assert_one_answer(X, **settings):
    """Return whether the t distribution is rejected, which three entry points must agree on."""
    record = mv.report(X, **settings).to_dict()
    table = mv.compare_laws(X, [mv.StudentT()], confidence=None, **settings)
    own = mv.report(X, null=mv.StudentT(), **settings)
    assert record["student_t"]["pvalue"] == own.pvalue == table["pvalue"][0]
    (fit,) = (fit for fit in record["laws"] if fit["name"] == "t")
    for key in "bic", "log_likelihood":
        assert fit[key] == pytest.approx(table[key][0], rel=1e-12)
    return own.reject


@pytest.mark.parametrize("factors", [None, 2])
def test_three_ways_to_ask_for_a_t_distribution_agree(rng, factors):
    levels = rng.standard_t(5, (102, 3)).cumsum(axis=0)
    assert_one_answer(levels[2:] - levels[:-2], factors=factors, n_resamples=99)


@pytest.mark.parametrize("period", ["months", "days"])
def test_they_agree_on_twenty_stocks(period):
    prices = pytest.importorskip("skfolio.datasets").load_sp500_dataset()
    if period == "months":  # one stock gained 156% in one of them
        returns = prices.groupby(prices.index.to_period("M")).last().pct_change().loc["2013":]
    else:
        returns = prices.pct_change().loc["2017"]
    assert assert_one_answer(returns, **QUICK)


def test_normal_data_in_few_rows_are_called_normal(rng):
    """A Kotz distribution on the edge of its family once won nearly always at this shape."""
    settings = {"tests": [mv.MardiaTest()], "n_resamples": 39}
    reports = [mv.report(rng.normal(size=(18, 10)), **settings) for _ in range(20)]
    assert sum(report.to_dict()["laws"][0]["name"] == "normal" for report in reports) >= 18
    assert sum("Kotz()" in str(report.to_dict()["warnings"]) for report in reports) <= 2
