import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.stats.multitest import multipletests

import mvnfit as mv
from mvnfit import MardiaTest, RaoRobsonTest, random_groups, rolling_windows, rows_by, score_groups
from mvnfit.batch import _schedule

pytestmark = pytest.mark.filterwarnings("ignore:n_resamples is too small")

FEW = {"n_resamples": 49}
OMIT = {"nan_policy": "omit", **FEW}
ANALYTIC = MardiaTest(method="analytic")
GROUPS = [["A", "B"], ["C", "A", "D"], ["D", "E"], ["B", "C"], ["E", "A"]]


class LargestDistanceTest(mv.BaseTest):
    affine_invariant = True

    def compute_statistic(self, samples):
        return (samples**2).sum(axis=1).max(axis=1)


class LargestValueTest(mv.BaseTest):
    def compute_statistic(self, samples):
        return samples.max(axis=(1, 2))


class CubedTest(MardiaTest):
    def fit(self, X, y=None):
        return super().fit(X**3)

    def score(self, X, y=None):
        return super().score(X**3)


@pytest.fixture
def panel(rng):
    values = rng.standard_t(8, size=(90, 6)) + rng.normal(0.2, 1, size=(90, 1))
    return pd.DataFrame(values, pd.date_range("2000", periods=90), list("ABCDEM"))


@pytest.fixture
def ragged(panel):
    panel.iloc[:10, 1] = panel.iloc[50:60, 3] = panel.iloc[85, 5] = np.nan
    return panel


def assert_equals_loop(result, estimator, pieces):
    unfitted = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    assert {np.shape(column) for column in result.values()} == {(len(pieces),)}
    for (_, row), piece in zip(pd.DataFrame(result).iterrows(), pieces, strict=True):
        fitted = clone(estimator).fit(piece)
        test = fitted[-1] if isinstance(fitted, Pipeline) else fitted
        test.random_state = clone(unfitted).random_state  # a generator has moved on
        names = list(getattr(piece, "columns", []))
        expected = {"score": fitted.score(piece)}
        expected |= {name: getattr(test, f"{name}_") for name in ("statistic", "pvalue")}
        expected |= {
            name: getattr(test, f"{name}_") for name in result if hasattr(test, f"{name}_")
        }
        for name, part in test.subtests_.items():
            name = f"column{names.index(name)}" if name in names else name
            expected |= {f"{name}_statistic": part.statistic, f"{name}_pvalue": part.pvalue}
        assert pd.isna(row["error"])
        assert dict(row[list(expected)]) == pytest.approx(expected, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    "estimator",
    [
        RaoRobsonTest(method="analytic", **OMIT),
        mv.ChiSquareEllipseTest(**OMIT),
        MardiaTest(null=mv.StudentT(df=6), **OMIT),
        MardiaTest(random_state=np.random.default_rng(3), **OMIT),
        MardiaTest(factors="M", **OMIT),
        MardiaTest(factors="M", method="analytic", **OMIT),
        mv.GMMMomentTest(**OMIT),
        mv.GMMMomentTest(n_lags=2, **OMIT),
        mv.GMMMomentTest(moments="coskewness", reference=1, **OMIT),
        mv.GRSEllipticalTest(factors="M", **OMIT),
        mv.GRSEllipticalTest(factors="M", null=mv.StudentT(df=6), **OMIT),
        mv.SpanningTest(factors="M", **OMIT),
        mv.CombinedTest(factors="M", **OMIT),
        mv.HenzeZirklerTest(**OMIT),
        mv.DAgostinoTest(**OMIT),
        mv.LjungBoxTest(**OMIT),
        mv.LombTest(**OMIT),
        LargestDistanceTest(**OMIT),
        LargestValueTest(factors="M", **OMIT),
        CubedTest(**OMIT),
        make_pipeline(StandardScaler(), MardiaTest(**OMIT)),
        make_pipeline(mv.MarketModelResidualizer("M", nan_policy="omit"), RaoRobsonTest(**OMIT)),
        mv.SchottTest(method="monte_carlo", **OMIT),
        mv.AlphaTest(factors="M", **OMIT),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_ragged_batch_equals_the_plain_loop(estimator, ragged):
    windows = rolling_windows(ragged, 50, step=40)
    joined = ["M"] if "factors='M'" in repr(estimator) else []
    result = score_groups(estimator, ragged, columns=GROUPS, rows=windows)
    pieces = [ragged.iloc[rows][group + joined] for group in GROUPS for rows in windows]
    assert_equals_loop(result, estimator, pieces)
    assert list(result["columns"]) == [tuple(group) for group in GROUPS for _ in windows]
    assert list(result["rows"]) == list(ragged.index[[49, 89]]) * len(GROUPS)


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, pl.DataFrame, np.ndarray.tolist])
@pytest.mark.parametrize(
    "make",
    [
        lambda factors: MardiaTest(factors=factors, **FEW),
        lambda factors: make_pipeline(mv.MarketModelResidualizer(factors), MardiaTest(**FEW)),
    ],
)
def test_positions_are_those_of_X_in_any_container(kind, make, panel):
    X, labels = panel.to_numpy(), np.arange(90) % 2
    # The second group lists the factor itself.
    result = score_groups(make(1), kind(X), columns=[[4, -1], [1, 0, 3]], rows=rows_by(labels))
    pieces = [X[labels == i][:, columns] for columns in ([4, 5, 1], [0, 3, 1]) for i in (0, 1)]
    assert_equals_loop(result, make(2), pieces)


@pytest.mark.parametrize("method", ["auto", "sequential"])
@pytest.mark.parametrize(
    "test",
    [
        MardiaTest(null=mv.StudentT()),
        MardiaTest(null=mv.StationaryNormal()),
        mv.EllipticityTest(factors="M"),
        mv.GRSEllipticalTest(null=mv.WildBootstrap(), factors="M"),
        mv.AlphaTest(factors="M"),
    ],
    ids=repr,
)
def test_a_null_made_from_the_sample_is_each_groups_own(test, method, panel):
    test = clone(test).set_params(method=method, n_resamples=199)
    result = score_groups(test, panel, columns=GROUPS[2:], adjust=None)
    joined = [test.factors] if test.factors else []
    assert_equals_loop(result, test, [panel[group + joined] for group in GROUPS[2:]])


def test_groups_with_more_assets_than_rows_and_gaps(rng):
    X = pd.DataFrame(rng.normal(size=(60, 51))).add_prefix("c")
    X.iloc[:5, 3] = np.nan
    test, rows = mv.AlphaTest(factors="c50", **OMIT), [slice(30), slice(15, 45), slice(30, 60)]
    result = score_groups(test, X, rows=rows)
    assert_equals_loop(result, test, [X[each] for each in rows])
    assert result["n_samples"].tolist() == [30] * 3


def test_blocks_and_stacks_keep_the_order(rng, monkeypatch):
    X, groups = rng.normal(size=(3000, 9)), random_groups(9, 3, 20)
    windows = rolling_windows(X, 2900, 100)
    monkeypatch.setattr(_schedule, "BLOCK", 17)
    result = score_groups(ANALYTIC, X, columns=groups, rows=windows)
    assert_equals_loop(result, ANALYTIC, [X[rows, group] for group in groups for rows in windows])


def test_a_dict_gives_the_long_form_with_a_family_each(panel):
    tests = {"cells": RaoRobsonTest(**FEW), "grs": mv.GRSEllipticalTest(factors="M")}
    table = pd.DataFrame(score_groups(tests, panel, columns=GROUPS))
    assert list(table["estimator"]) == ["cells"] * 5 + ["grs"] * 5
    for name, test in tests.items():
        alone = pd.DataFrame(score_groups(test, panel, columns=GROUPS))
        part = table[table["estimator"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(part[alone.columns], alone)
    assert table["shape_effect"][5:].isna().all()


def test_labels_and_unused_text_columns():
    iris = load_iris(as_frame=True)
    frame = iris.data.assign(species=iris.target_names[iris.target])
    columns = {"sepal": iris.feature_names[:2], "petal": [2, 3]}
    for X in (frame, pl.DataFrame(frame.to_dict("list"))):
        result = score_groups(ANALYTIC, X, columns=columns, rows=rows_by(X["species"]))
        assert list(result["columns"]) == ["sepal"] * 3 + ["petal"] * 3
        assert list(result["rows"]) == list(iris.target_names) * 2
        assert result["statistic"][5] == pytest.approx(
            clone(ANALYTIC).fit(iris.data.iloc[100:, 2:]).statistic_
        )


def test_window_labels_without_an_index(panel):
    X = panel.to_numpy()
    assert list(score_groups(ANALYTIC, X, rows=rolling_windows(90, 60, 30))["rows"]) == [59, 89]
    dated = score_groups(ANALYTIC, X, rows=rolling_windows(pl.Series(panel.index.date), 60, 30))
    assert dated["rows"].tolist() == list(panel.index.date[[59, 89]])


def test_rows_of_the_users_own(panel):
    rows = {"late": slice(-40, None), "up": panel["M"] > 0, "odd": range(1, 90, 2)}
    test = MardiaTest(factors="M", **FEW)
    result = score_groups(test, panel, rows=rows)
    assert_equals_loop(result, test, [panel[-40:], panel[panel["M"] > 0], panel[1::2]])
    assert list(result["rows"]) == list(rows)
    assert result["columns"][0] == tuple("ABCDE")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_groups_of_one_shape_share_one_simulation(rng, n_jobs):
    stacked = []

    class CountingTest(LargestDistanceTest):
        def compute_statistic(self, samples):
            stacked.append(len(samples))
            return super().compute_statistic(samples)

    X, groups = rng.normal(size=(100, 30)), random_groups(30, 3, 5000)
    score_groups(CountingTest(n_resamples=999), X, columns=groups, n_jobs=n_jobs)
    assert sum(stacked) == 5000 + 999
    assert len(stacked) < 30


@pytest.mark.parametrize("named", [True, False])
def test_bad_groups_get_their_reason_and_the_rest_finish(panel, named):
    panel = panel.assign(flat=1.0, twin=panel["B"] * 2, gap=panel["A"].shift(), huge=np.inf)
    groups = [[0, 1], [2, 6], [1, 7], [3, 8], [4, 9], [2, 3]]
    X, name = (panel, list(panel).__getitem__) if named else (panel.to_numpy(), int)
    with pytest.warns(UserWarning, match="4 of 6 groups could not be tested") as caught:
        result = score_groups(ANALYTIC, X, columns=groups)
    assert len(caught) == 1
    errors = result["error"]
    assert errors[0] is errors[5] is None
    assert f"constant column {name(6)!r}" in errors[1]
    assert f"column {name(7)!r} is a linear function of column {name(1)!r}" in errors[2]
    assert f"(NaN) in column {name(8)!r}" in errors[3]
    assert f"(inf) in column {name(9)!r}" in errors[4]
    good = score_groups(ANALYTIC, X, columns=groups[::5])
    for key in ("statistic", "pvalue", "pvalue_adjusted", "score", "kurtosis"):
        assert np.isnan(result[key][1:5]).all()
        assert result[key][::5] == pytest.approx(good[key])


def test_groups_with_too_little_to_test(ragged):
    test = MardiaTest(factors="M", **OMIT)
    with pytest.warns(UserWarning, match="6 of 6"):
        result = score_groups(test, ragged, columns=[["B"], ["M"]], rows=[slice(12), slice(5), []])
    assert list(result["n_samples"][:3]) == [2, 0, 0]
    assert all("needs at least 5 rows" in error for error in result["error"][:3])
    assert "all are factors" in result["error"][3]


def test_a_pipelines_reason_leads_to_the_users_columns(panel):
    pipeline = make_pipeline(StandardScaler(), ANALYTIC)
    with pytest.warns(UserWarning, match="1 of 2"):
        result = score_groups(pipeline, panel.assign(flat=1.0), columns=[["C", "flat"], ["A"]])
    assert "constant column 1" in result["error"][0]
    assert "columns in X are 'C', 'flat'" in result["error"][0]


def test_a_groups_own_warning_is_passed_on(panel):
    demeaned = panel.assign(A=panel["A"] - panel["A"].mean())
    with pytest.warns(UserWarning, match="all demeaned"):
        result = score_groups(mv.GRSEllipticalTest(factors="M"), demeaned, columns=[["A"], ["B"]])
    assert np.isfinite(result["pvalue"]).all()


@pytest.mark.parametrize(
    ("estimator", "keywords", "message"),
    [
        (RaoRobsonTest(n_cells=1), {}, "n_cells must be"),
        (MardiaTest(factors="Mkt"), {}, "'Mkt', which is not in X"),
        (mv.GMMMomentTest(reference="Z"), {}, "'Z', which is not in X"),
        (mv.GRSEllipticalTest(), {}, "needs factors"),
        (mv.LinearHypothesisTest(factors="M", hypothesis=[1, 0, 0]), {}, "needs 2"),
        (LargestValueTest(method="analytic"), {}, "no analytic p-value"),
        (make_pipeline(PCA(), LargestValueTest(method="analytic")), {}, "no analytic p-value"),
        (make_pipeline(mv.Whitener(method="svd"), ANALYTIC), {}, "method must be"),
        (make_pipeline(mv.MarketModelResidualizer("Z"), ANALYTIC), {}, "not in X"),
        (make_pipeline(PCA(n_components=-3), ANALYTIC), {}, "n_components"),
        (PCA(), {}, "estimator must be a test"),
        (MardiaTest, {}, "estimator must be a test"),
        ({}, {}, "empty dict"),
        (ANALYTIC, {"adjust": "sidak"}, "adjust must be"),
        (ANALYTIC, {"progress": "yes"}, "progress must be"),
        (ANALYTIC, {"n_jobs": 0}, "n_jobs must be"),
        (ANALYTIC, {"columns": []}, "no group"),
        (ANALYTIC, {"columns": [["A", "Z"]]}, "'Z', which is not in X"),
        (ANALYTIC, {"columns": [[10107]]}, "An integer is a position"),
        (ANALYTIC, {"columns": [["A", 0]]}, "twice"),
        (ANALYTIC, {"rows": []}, "no group"),
        (ANALYTIC, {"rows": [[0, 90]]}, "below 90"),
        (ANALYTIC, {"rows": ["a", "b"] * 45}, "use rows_by"),
        (ANALYTIC, {"rows": rolling_windows(91, 60)}, "made for 91 rows"),
        (ANALYTIC, {"rows": rows_by(pd.Series([1, 2] * 45))}, "another index"),
    ],
)
def test_wrong_parameters_raise(panel, estimator, keywords, message):
    with pytest.raises(ValueError, match=message):
        score_groups(estimator, panel, **keywords)


def test_an_ambiguous_name_is_refused(panel):
    with pytest.raises(ValueError, match="duplicate column names: 'A'"):
        score_groups(ANALYTIC, panel.rename(columns={"C": "A"}), columns=["A", "B"])


@pytest.mark.parametrize("adjust", ["fdr_bh", "fdr_by", "holm", None])
def test_adjustments_match_statsmodels(panel, adjust):
    result = score_groups(ANALYTIC, panel, columns=mv.subgroups(panel, [1, 2]), adjust=adjust)
    expected = multipletests(result["pvalue"], method=adjust)[1] if adjust else result["pvalue"]
    assert result["pvalue_adjusted"] == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_too_few_resamples_warn_and_the_advice_works(rng):
    X = rng.normal(size=(60, 20))
    X[0, 0] = 50
    options = {"columns": mv.subgroups(range(20), 1), "adjust": "holm"}
    with pytest.warns(UserWarning, match="n_resamples=399 or more"):
        result = score_groups(MardiaTest(moment="skewness", n_resamples=99), X, **options)
    assert result["pvalue_adjusted"].min() > 0.05
    assert (
        score_groups(MardiaTest(moment="skewness", n_resamples=399), X, **options)[
            "pvalue_adjusted"
        ][0]
        <= 0.05
    )


def test_working_memory_does_not_grow_with_the_groups(rng):
    def overhead(n_groups):
        groups = random_groups(50, 4, n_groups)
        tracemalloc.start()
        result = score_groups(ANALYTIC, X, columns=groups)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(result["pvalue"]) == n_groups
        return peak - held

    X = rng.normal(size=(500, 50))
    score_groups(ANALYTIC, X)
    # Holding the further groups' values would take 144 MB.
    assert overhead(10_000) < overhead(1000) + 3e6
