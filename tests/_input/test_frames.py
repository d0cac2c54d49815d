"""A result depends on neither the kind of frame nor the type of the columns' names."""

import decimal
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import TESTS
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit._input.table import as_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TEXT = ["a", "b", "c", "m"]
KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda X: pl.from_pandas(X).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "nullable": lambda X: X.astype("Float64"),
    "arrow-backed": lambda X: X.astype("float64[pyarrow]"),
    "objects": lambda X: X.astype("Float64").astype(object),
}
NAMES = {
    "numbers": [10001, 10002, 10003, 10004],
    "mixed": [10001, 10002, 10003, "Mkt"],
    "tuples": pd.MultiIndex.from_product([["Close"], TEXT]),
    "dates": pd.date_range("2020", periods=4),
    "numpy strings": pd.Index(list(np.array(TEXT)), dtype=object),
}
QUICK = {"n_resamples": 99, "nan_policy": "omit"}


def sample(seed, n=120, gap=False):
    X = pd.DataFrame(np.random.default_rng(seed).standard_t(9, (n, 4)), columns=TEXT)
    X.iloc[0, 1] = np.nan if gap else 0.0
    return X


def results(X, factor, groups):
    """A number or two from every kind of entry point."""
    mardia = mv.MardiaTest(factors=factor, **QUICK)
    residualizer = mv.MarketModelResidualizer(factor, nan_policy="omit")
    pipeline = make_pipeline(residualizer, mv.MardiaTest(**QUICK))
    chain = make_pipeline(clone(mardia), mv.RoystonTest(factors=factor, **QUICK))
    windows = mv.rolling_windows(X, 60, 60)
    axes = Figure().subplots()
    mv.ChiSquareQQDisplay.from_estimator(clone(mardia).fit(X), X, ax=axes)
    return np.hstack(
        [
            mardia.fit(X).score(X),
            pipeline.fit(X).score(X),
            mv.PipelineTest(pipeline).fit(X).pvalue_,
            chain.fit(X)[-1].statistic_,
            mv.Whitener(nan_policy="omit").fit_transform(X)[-1],
            mv.MahalanobisOutliers(nan_policy="omit").fit(X).mahalanobis(X)[-1],
            mv.describe(X, nan_policy="omit")["kurtosis"],
            mv.score_groups(mardia, X, columns=groups, rows=windows, adjust=None)["statistic"],
            mv.score_groups(pipeline, X, columns=groups, rows=[[*range(5, 99)]], adjust=None)[
                "statistic"
            ],
            axes.collections[-1].get_offsets()[-1],
        ]
    )


seeded = pytest.mark.parametrize(("seed", "gap"), [(1, False), (2, True)])


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@seeded
def test_the_kind_of_frame_does_not_matter(kind, seed, gap):
    X, groups = sample(seed, gap=gap), [["a", "b"], ["b", "c"]]
    np.testing.assert_allclose(results(kind(X), "m", groups), results(X, "m", groups), 1e-9)


@pytest.mark.parametrize("names", NAMES.values(), ids=NAMES)
@seeded
def test_the_type_of_the_names_does_not_matter(names, seed, gap):
    X = sample(seed, gap=gap)
    renamed = X.set_axis(names, axis=1)
    groups, pairs = (list(itertools.combinations(each.columns[:3], 2)) for each in (X, renamed))
    np.testing.assert_allclose(
        results(renamed, renamed.columns[-1:], pairs), results(X, "m", groups), 1e-9
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", TESTS.values(), ids=TESTS)
def test_every_test_takes_every_frame(cls):
    X = sample(0, 60)
    expected = cls(factors="m", n_resamples=19).fit(X).statistic_
    cases = [(KINDS[kind](X), "m") for kind in ("lazy", "arrow")]
    cases += [(X.set_axis(NAMES[k], axis=1), NAMES[k][-1]) for k in ("numbers", "mixed", "tuples")]
    found = [cls(factors=name, n_resamples=19).fit(frame).statistic_ for frame, name in cases]
    assert found == pytest.approx([expected] * 5, rel=1e-9)


@pytest.mark.parametrize(
    "make", [KINDS["lazy"], KINDS["arrow"], lambda X: X.set_axis([1001, 1002, 1003, "m"], axis=1)]
)
def test_report(make):
    X, options = sample(0), {"factors": "m", "tests": [mv.MardiaTest()], "n_resamples": 199}
    ours, expected = mv.report(make(X), **options), mv.report(X, **options)
    assert ours.pvalue == expected.pvalue
    assert ours.to_dict()["data"]["factors"] == ["m"]


@pytest.mark.parametrize("names", [*NAMES.values(), range(4), range(1, 5)], ids=[*NAMES, "0", "1"])
def test_other_columns_than_the_fit_had_are_refused(names):
    X = sample(0).set_axis(names, axis=1)
    for method in (
        mv.MarketModelResidualizer(X.columns[-1:]).fit(X).transform,
        mv.Whitener().fit(X).transform,
        mv.MardiaTest(**QUICK).fit(X).score,
        mv.MahalanobisOutliers().fit(X).predict,
        mv.StudentT(6).fit(X).score_samples,
        mv.GARCHScaler().fit(X).transform,
    ):
        method(X)
        with pytest.raises(ValueError, match="same order"):
            method(X.iloc[:, ::-1])
    with pytest.raises(ValueError, match="same order"):
        mv.Whitener().fit(X.iloc[:, ::-1]).transform(X)


@pytest.mark.parametrize("names", [*NAMES.values(), range(4), [3, 0, 1, 2]], ids=[*NAMES, "0", "3"])
def test_groups_drawn_from_the_columns(names):
    X, test = sample(0), mv.MardiaTest(method="analytic")
    expected = mv.score_groups(test, X, columns=mv.random_groups(X.columns, 2))["statistic"]
    X.columns = names
    for columns in (X, X.columns):
        found = mv.score_groups(test, X, columns=mv.random_groups(columns, 2))
        np.testing.assert_array_equal(found["statistic"], expected)
    assert mv.score_groups(test, X, columns=X.columns[:2])["n_features"] == [2]


@pytest.mark.parametrize("names", NAMES.values(), ids=NAMES)
def test_plots_take_one_column_by_its_name(names):
    X, axes = sample(0).set_axis(names, axis=1), Figure().subplots()
    test = mv.LjungBoxTest(n_resamples=19).fit(X)
    display = mv.AutocorrelationDisplay.from_estimator(test, columns=X.columns[1], ax=axes)
    np.testing.assert_array_equal(display.autocorrelations, test.autocorrelations_[1:2])


def comparisons(X, first, last):
    laws = [mv.Normal(), mv.StudentT(6)]
    moments = mv.GMMMomentTest(moments="coskewness", reference=last, method="analytic")
    return np.hstack(
        [
            mv.compare_models(X, {"one": last, "two": [first, last]}, n_resamples=99)["pvalue"],
            mv.compare_laws(X, laws, factors=last, confidence=None, n_resamples=199)["bic"],
            mv.StudentT().fit(X).score(X),
            mv.GARCHScaler().fit_transform(X)[-1],
            moments.fit(X).statistic_,
        ]
    )


def test_comparisons_and_laws_take_every_frame():
    X = sample(3)
    cases = [(KINDS[kind](X), "a", "m") for kind in ("lazy", "arrow", "nullable")]
    cases += [(X.set_axis(names, axis=1), names[0], names[-1]) for names in NAMES.values()]
    expected = comparisons(X, "a", "m")
    for case in cases:
        np.testing.assert_allclose(comparisons(*case), expected, 1e-6)


def test_a_number_is_never_a_name_beside_numbers_that_are_positions():
    X = sample(0).set_axis([1, 2, 3, 4], axis=1)
    with pytest.raises(ValueError, match=r"position 4.*as a string"):
        mv.MardiaTest(factors=4).fit(X)


def test_names_reach_the_output():
    X = sample(0).set_axis(NAMES["mixed"], axis=1)
    residuals = mv.MarketModelResidualizer("Mkt").set_output(transform="pandas").fit_transform(X)
    assert list(residuals) == ["10001", "10002", "10003"]
    X.columns = NAMES["numbers"]
    outer = make_column_transformer((mv.Whitener(), [0, 1])).fit(X)
    assert outer.get_feature_names_out().tolist() == ["whitener__x0", "whitener__x1"]


def test_one_series():
    x, test = sample(0)["a"], mv.MardiaTest(method="analytic")
    expected = test.fit(x.to_frame()).statistic_
    unnamed = (x.rename(None), pl.Series(x.to_numpy()), pa.chunked_array([x.to_numpy()]))
    for series in (x, pl.from_pandas(x), *unnamed):
        assert test.fit(series).statistic_ == expected
        assert mv.score_groups(test, series)["statistic"] == pytest.approx([expected])
    assert [as_table(each).labels for each in (x, pl.from_pandas(x))] == [["a"], ["a"]]
    assert [as_table(each).labels for each in unnamed] == [[0]] * 3


def test_every_type_of_number_and_of_missing_value():
    cells = {
        "d": [decimal.Decimal("1.5"), None],
        "b": [True, None],
        "i": [3, None],
        "n": [None] * 2,
    }
    expected = [[1.5, 1, 3, np.nan], [np.nan] * 4]
    rows = [[1.5, 1, 3, pd.NA], [pd.NA, None, np.nan, pd.NA]]
    for X in (pl.DataFrame(cells), pa.table(cells), pd.DataFrame(cells), rows, np.array(rows)):
        np.testing.assert_array_equal(as_table(X).values, expected)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pa.table({"x": [1.0], "t": ["a"]}), "text or dates in column 't'"),
        (pl.LazyFrame({"x": [1.0], "t": [pd.Timestamp("2020").date()]}), "dates in column 't'"),
        (pd.DataFrame({"t": pd.period_range("2020", periods=2)}), "dates in column 't'"),
        (pa.table([[1.0], [2.0]], names=["x", "x"]), "duplicate column names: 'x'"),
        (pl.DataFrame(schema={"x": pl.Float64}), "0 sample"),
        ({"x": [1.0, 2.0]}, "it is a dict"),
        (np.zeros(3, dtype=[("x", float)]), "structured array"),
        ("returns.csv", "read_table"),
    ],
)
def test_the_cause_is_named(X, message):
    with pytest.raises(ValueError, match=message):
        as_table(X)


def test_integers_wider_than_numpys():
    values = np.random.default_rng(0).integers(1000, size=(40, 2))
    frame = pl.DataFrame(values, schema={"a": pl.Int128, "b": pl.Int64})
    test = mv.MardiaTest(method="analytic")
    assert test.fit(frame).statistic_ == pytest.approx(test.fit(values).statistic_)
    labelled = frame.with_columns(g=pl.Series([10**20 + 1, 10**20 + 2] * 20, dtype=pl.Int128))
    groups = mv.report(labelled, by="g", tests=[test], n_resamples=99).to_dict()["groups"]
    assert [str(group["label"]) for group in groups] == [str(10**20 + 1), str(10**20 + 2)]
