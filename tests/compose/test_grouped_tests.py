"""GroupedTest, BoxMTest and ClusteredTest."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate
from scipy import linalg, stats
from sklearn.datasets import load_iris
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import exceptions

IRIS = load_iris()
SPECIES = IRIS.target_names[IRIS.target]
FRAME = pd.DataFrame(IRIS.data, columns=list("abcd")).assign(species=SPECIES)
each_kind = pytest.mark.parametrize("cls", [mv.GroupedTest, mv.BoxMTest, mv.ClusteredTest])
KURTOSIS = mv.MardiaTest(moment="kurtosis")


def decorrelated(rows):
    z = stats.zscore(rows)
    return z @ linalg.inv(linalg.sqrtm(z.T @ z / len(z)).real)


def clusters(rng, sizes, effects=None, errors=None):
    y = np.repeat(np.arange(len(sizes)), sizes)
    effects = (effects or rng.normal)(size=(len(sizes), 2))
    return effects[y] + (errors or rng.normal)(size=(len(y), 2)), y


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.PipelineWarning")
@pytest.mark.parametrize("inner", [mv.MardiaTest, mv.RoystonTest, mv.HenzeZirklerTest])
def test_each_part_has_the_statistic_of_its_rows(inner):
    rows = np.r_[:30, 50:80, 100:150]
    test = mv.GroupedTest(inner(), by="species", n_resamples=39).fit(FRAME.iloc[rows])
    parts = {f"species={name}": IRIS.data[rows][SPECIES[rows] == name] for name in set(SPECIES)}
    parts["pooled"] = np.vstack([decorrelated(part) for part in parts.values()])
    for name, part in parts.items():
        expected = inner(method="analytic").fit(part).statistic_
        assert test.subtests_[name].statistic == pytest.approx(expected)
    divisors = np.array([2, 6, 6, 6])
    adjusted = 1 - (1 - np.array([*test.unadjusted_pvalues_.values()])) ** divisors
    assert [part.pvalue for part in test.subtests_.values()] == pytest.approx(adjusted)
    assert test.pvalue_ == pytest.approx(adjusted.min())


def test_a_groups_own_pvalue_is_simulated_at_its_correlation(rng):
    first, second = rng.normal(size=(2, 40, 3))
    second = second[:, :1] + 0.02 * second
    X, y = np.vstack([first, second]), np.repeat([0, 1], 40)
    test = mv.GroupedTest(mv.RoystonTest(), n_resamples=2999).fit(X, y)
    for name, rows in ("group=0", first), ("group=1", second):
        alone = mv.RoystonTest(n_resamples=2999).fit(rows).pvalue_
        assert test.unadjusted_pvalues_[name] == pytest.approx(alone, abs=0.045)


def test_groups_of_unequal_spread_are_not_rejected(rng):
    y, test = np.repeat(np.arange(6), 8), mv.GroupedTest(KURTOSIS, n_resamples=999)
    samples = rng.normal(size=(250, 48, 2)) * (1 + y[:, None])
    assert_rate([test.fit(X, y).reject_ for X in samples], n_resamples=999)


def test_the_group_at_fault_is_named():
    summary = mv.GroupedTest(by="species", n_resamples=999).fit(FRAME).summary()
    assert "rejected for: species=setosa (most clearly by royston)" in summary
    assert "tied" in summary
    assert "Rounded" not in summary


@pytest.mark.parametrize(
    ("rows", "m", "chi2", "pvalue"),
    [  # from statsmodels' test_cov_oneway
        (np.r_[:150], 146.6632492125118, 140.94304992349774, 3.352034178317213e-20),
        (np.r_[:15, 50:80, 100:150], 80.11260276955068, 73.4841569051314, 4.866518798052624e-08),
        (np.r_[50:150], 36.64451570390145, 35.03664409648537, 0.0001230800167295434),
    ],
)
def test_box_m_matches_statsmodels(rows, m, chi2, pvalue):
    test = mv.BoxMTest(by="species", method="analytic").fit(FRAME.iloc[rows])
    assert (test.statistic_, test.chi2_, test.pvalue_) == pytest.approx(
        (m, chi2, pvalue), rel=1e-10, abs=0
    )


def test_box_m_with_factors_follows_its_definition():
    test = mv.BoxMTest(by="species", factors="a", method="analytic").fit(FRAME)
    covariances = []
    for rows in np.split(IRIS.data, 3):
        design = np.c_[np.ones(50), rows[:, 0]]
        residuals = rows[:, 1:] - design @ linalg.lstsq(design, rows[:, 1:])[0]
        covariances.append(residuals.T @ residuals / 48)
    logs = np.log(np.linalg.det(covariances) / np.linalg.det(np.mean(covariances, axis=0)))
    assert test.statistic_ == pytest.approx(-48 * logs.sum())
    assert [*test.relative_spreads_.values()] == pytest.approx(np.exp(logs / 6))


def test_box_m_is_not_misled_by_heavy_tails(rng):
    y, found = np.repeat([0, 1], [40, 60]), []
    for seed in range(250):
        X = rng.normal(size=(100, 2)) / np.sqrt(rng.chisquare(5, (100, 1)))
        test = mv.BoxMTest(n_resamples=39, random_state=seed).fit(X, y)
        found.append((test.reject_, test.pvalue_analytic_ <= 0.05))
    assert_rate([ours for ours, _ in found])
    assert np.mean(found, axis=0)[1] > 0.2


def test_box_m_under_the_normal_null_agrees_with_its_chi_square(rng):
    test = mv.BoxMTest(null=mv.Normal(), n_resamples=2999).fit(*clusters(rng, [30, 40, 50]))
    assert test.pvalue_ == pytest.approx(test.pvalue_analytic_, abs=0.035)


def test_equal_clusters_give_the_statistics_of_deviations_and_means(rng):
    X, y = clusters(rng, [5] * 12)
    test = mv.ClusteredTest(mv.RoystonTest(), n_resamples=39).fit(X, y)
    means = X.reshape(12, 5, 2).mean(axis=1)
    for name, rows in ("within", X - means[y]), ("between", means):
        expected = mv.RoystonTest(method="analytic").fit(rows).statistic_
        assert test.subtests_[name].statistic == pytest.approx(expected)


def test_normal_clusters_of_unequal_sizes_are_not_rejected(rng):
    found = []
    for seed in range(150):
        X, y = clusters(rng, [1, 1, 2, 12] * 8, effects=lambda size: 0.3 * rng.normal(size=size))
        found.append(
            mv.ClusteredTest(KURTOSIS, n_resamples=79, random_state=seed).fit(X, y).reject_
        )
    assert_rate(found)


def test_the_level_at_fault_is_named(rng):
    test = mv.ClusteredTest(n_resamples=199)
    assert "errors are not" in test.fit(*clusters(rng, [8] * 30, errors=rng.lognormal)).summary()
    assert "means are not" in test.fit(*clusters(rng, [3] * 80, effects=rng.lognormal)).summary()


def test_the_rounding_error_of_pairs_is_not_skewness(rng):
    X, y = clusters(rng, [2] * 30)
    test = mv.ClusteredTest(mv.MardiaTest(moment="skewness"), n_resamples=99).fit(X + 1e6, y)
    assert test.subtests_["within"].pvalue == 1


@each_kind
def test_the_form_of_the_labels_and_the_order_of_rows_do_not_matter(cls, rng):
    X, y = clusters(rng, range(10, 19))
    frame = pd.DataFrame(X, columns=["a", "b"])
    text, order = np.array(list("abcdefghi"))[y], rng.permutation(len(y))
    cases = [
        (None, X, y),
        (None, X[order] * [1e-6, 1e6], text[order]),
        (None, frame, pd.Series(text, dtype="category")),
        (2, np.c_[X, y], None),
        ("g", frame.assign(g=pd.date_range("2020", periods=9)[y]), None),
        ("g", pl.DataFrame({"g": text, "a": X[:, 0], "b": X[:, 1]}), None),
        (["g", "h"], frame.assign(g=y // 3, h=text), None),
    ]
    fits = [cls(by=by, n_resamples=39).fit(X, y) for by, X, y in cases]
    for test in fits:
        assert (test.statistic_, test.pvalue_) == pytest.approx(
            (fits[0].statistic_, fits[0].pvalue_)
        )
    assert pickle.loads(pickle.dumps(fits[-1])).summary() == fits[-1].summary()


@pytest.mark.parametrize("cls", [mv.GroupedTest, mv.BoxMTest])
def test_a_small_group_is_named(cls):
    with pytest.warns(exceptions.UntestedWarning, match=r"'species=virginica' \(3 rows\)"):
        test = cls(by="species", n_resamples=39).fit(FRAME[:103])
    assert test.untested_groups_ == {"species=virginica": 3}
    assert "virginica" in test.summary()
    assert "incomplete" not in test.summary()
    assert test.statistic_ == cls(by="species", n_resamples=39).fit(FRAME[:100]).statistic_
    with pytest.raises(exceptions.TooFewRowsError, match="Too small: 'species=versicolor'"):
        cls(by="species").fit(FRAME[:53])


def test_parts_that_are_not_tested_are_named(rng):
    with pytest.warns(exceptions.UntestedWarning, match=r"pooled test only.*needs 8.*'group=1'"):
        test = mv.GroupedTest(n_resamples=39).fit(*clusters(rng, [20, 7]))
    assert (list(test.subtests_), test.n_samples_) == (["pooled", "group=0"], 27)
    with pytest.warns(exceptions.UntestedWarning, match="only the 40 largest"):
        assert len(mv.GroupedTest(n_resamples=19).fit(*clusters(rng, [8] * 45)).subtests_) == 41
    with pytest.warns(exceptions.UntestedWarning, match="needs 8 clusters and there are 3"):
        assert list(mv.ClusteredTest(by="species", n_resamples=39).fit(FRAME).subtests_) == [
            "within"
        ]
    with pytest.raises(exceptions.TooFewRowsError, match="more rows than clusters"):
        mv.ClusteredTest().fit(*clusters(rng, [1] * 30))


@each_kind
def test_bad_labels_and_columns(cls, rng):
    X, y = clusters(rng, [10] * 9)
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(g=[None, *map(str, y[1:])])
    with pytest.raises(exceptions.MissingValuesError, match="'g'"):
        cls(by="g").fit(frame)
    assert cls(by="g", nan_policy="omit", n_resamples=19).fit(frame).n_samples_ == 89
    with pytest.raises(exceptions.DegenerateDataError, match=r"Within the .*constant column 'c'"):
        cls(by="g").fit(frame.assign(c=0.1 * y)[1:])
    with pytest.raises(exceptions.IncompatibleError, match="by and factors both"):
        cls(by="g", factors="g").fit(frame[1:])
    with pytest.raises(exceptions.ParameterError, match="by names column 'h'"):
        cls(by="h").fit(frame[["a", "b"]])
    with pytest.raises(exceptions.DataError, match="by="):
        cls().fit(X)
    with pytest.raises(exceptions.DataError, match="differ in length"):
        cls().fit(X, y[1:])


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        (mv.MardiaTest(n_resamples=99), "Set n_resamples on GroupedTest"),
        (mv.LjungBoxTest(), "needs a test of normality"),
        (mv.SchottTest(), "needs a test of normality"),
        (mv.HighDimensionalTest(), "needs a test of normality"),
        (mv.TrimmedTest(), "must be one test"),
        (make_pipeline(mv.MardiaTest()), "must be one test"),
    ],
)
def test_an_unsuitable_inner_test_is_refused(inner, message):
    with pytest.raises(exceptions.ParameterError, match=message):
        mv.GroupedTest(inner, by="species").fit(FRAME)


@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.ResolutionWarning")
@each_kind
def test_batches_and_pipelines(cls, rng):
    X, y = clusters(rng, [10] * 9)
    frame = pd.DataFrame(np.c_[X, X[::-1]], columns=list("abcd")).assign(g=y.astype(str))
    test = cls(by="g", n_resamples=39)
    batch = mv.score_groups(test, frame, columns=[["a", "b"], ["c", "d"]], adjust=None)
    assert batch["pvalue"][0] == test.fit(frame[["a", "b", "g"]]).pvalue_
    pipeline = make_pipeline(StandardScaler(), cls(n_resamples=39))
    assert pipeline.fit(X, y)[-1].pvalue_ == test.pvalue_
    for refused in (
        lambda: mv.PipelineTest(pipeline).fit(X, y),
        lambda: mv.power(cls(), mv.Normal(), n_samples=50, n_features=2),
        lambda: mv.score_groups(cls(), X),
    ):
        with pytest.raises(exceptions.IncompatibleError, match="groups"):
            refused()
