"""Factors that name groups."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit.exceptions import DataError, DataWarning, MissingValuesError

CODES = np.arange(120) % 3 + 1
NAMES = np.array(["", "low", "mid", "high"])[CODES].tolist()


@pytest.fixture
def values(rng):
    """Three normal groups, the second shifted."""
    return rng.normal(size=(120, 3)) + 6 * (CODES == 2)[:, None]


def frame(values, condition):
    return pd.DataFrame(values, columns=["a", "b", "c"]).assign(condition=condition)


def forms(values):
    text = frame(values, NAMES)
    polars = pl.DataFrame(text.to_dict("list"))
    coded = pa.table({**text.iloc[:, :3], "condition": pa.array(CODES).dictionary_encode()})
    return [
        text,
        frame(values, pd.Categorical(CODES)),
        frame(values, pd.Categorical(NAMES)),
        frame(values, pd.cut(CODES, 3)),
        polars,
        polars.with_columns(pl.col("condition").cast(pl.Categorical)),
        coded,
        text.to_numpy(),
        text.to_numpy().tolist(),
    ]


@pytest.mark.filterwarnings("error")
def test_text_and_categories_are_groups_in_every_container(values):
    dummies = np.c_[values, CODES == 2, CODES == 3]
    expected = mv.CombinedTest(factors=[3, 4], n_resamples=199).fit(dummies)
    assert not expected.reject_
    for X in forms(values):
        test = mv.CombinedTest(factors=3, n_resamples=199).fit(X)
        assert test.pvalue_ == expected.pvalue_
        assert test.score(X) == expected.score(dummies)
        assert test.n_features_in_ == 4


def test_the_users_frame_is_not_changed(values):
    X = frame(values, NAMES)
    assert mv.MardiaTest(factors="condition").fit_transform(X).equals(frame(values, NAMES))
    assert X["condition"].tolist() == NAMES


def test_a_slope_and_crossed_groups_give_the_residuals_of_least_squares(values, rng):
    X = frame(values, NAMES).assign(age=rng.normal(size=120), sex=["f"] * 60 + ["m"] * 60)
    regressors = np.c_[pd.get_dummies(X["condition"] + X["sex"]), X["age"]].astype(float)
    residuals = values - regressors @ np.linalg.lstsq(regressors, values, rcond=None)[0]
    test = mv.MardiaTest(factors=["condition", "age", "sex"], n_resamples=99).fit(X)
    assert test.statistic_ == pytest.approx(mv.MardiaTest().fit(residuals).statistic_)


def test_a_row_with_no_group_is_a_gap(values):
    X = frame(values, [None, *NAMES[1:]])
    with pytest.raises(MissingValuesError, match="'condition'"):
        mv.MardiaTest(factors="condition").fit(X)
    test = mv.MardiaTest(factors="condition", nan_policy="omit", n_resamples=99)
    assert test.fit(X).pvalue_ == test.fit(X[1:]).pvalue_


def test_categories_that_are_tested_stay_numbers_and_text_is_refused(values):
    expected = mv.MardiaTest().fit(frame(values, CODES)).statistic_
    assert mv.MardiaTest().fit(frame(values, pd.Categorical(CODES))).statistic_ == expected
    with pytest.raises(DataError, match="text or dates in column 'condition'"):
        mv.MardiaTest(factors="a").fit(frame(values, NAMES))


@pytest.mark.parametrize("labels", [["one"] * 120, list(map(str, range(120)))])
def test_a_factor_needs_several_groups_of_several_rows(values, labels):
    with pytest.raises(DataError, match="needs two groups or more") as refusal:
        mv.MardiaTest(factors="condition").fit(frame(values, labels))
    assert refusal.value.columns == ("condition",)


@pytest.mark.filterwarnings("error")
def test_undeclared_codes_are_a_slope_with_a_warning(values, rng):
    test = mv.MardiaTest(factors="condition", n_resamples=99)
    with pytest.warns(DataWarning, match="codes of groups") as caught:
        test.fit(frame(values, CODES))
    assert [each.message.columns for each in caught] == [("condition",)]
    for plain in CODES == 2, CODES / 4, rng.integers(18, 80, 120):
        test.fit(frame(values, plain))


@pytest.mark.parametrize("condition", [NAMES, pd.Categorical(CODES)])
def test_other_entry_points_take_groups_too(values, condition):
    X, dummies = frame(values, condition), np.c_[values, CODES == 2, CODES == 3]
    rows = mv.rows_by(np.arange(120) // 60)
    for ask in (
        lambda X, f: mv.MarketModelResidualizer(f).fit(X).transform(X[::-1][:2]),
        lambda X, f: mv.RaoRobsonTest(factors=f, n_resamples=99).fit(X).mahalanobis(X[::-1][:2]),
        lambda X, f: mv.compare_laws(X, [mv.Normal()], factors=f, n_resamples=99)["bic"],
        lambda X, f: mv.score_groups(mv.MardiaTest(factors=f, n_resamples=99), X, rows=rows)[
            "statistic"
        ],
    ):
        np.testing.assert_allclose(ask(X, "condition"), ask(dummies, [3, 4]))
    with pytest.raises(DataError, match="was not in the fit"):
        mv.MarketModelResidualizer("condition").fit(X[CODES < 3]).transform(X)


@pytest.mark.parametrize("condition", [NAMES, pd.Categorical(CODES)])
def test_groups_have_no_alphas(values, condition):
    for test in mv.GRSEllipticalTest, mv.AlphaTest, mv.SpanningTest:
        with pytest.raises(ValueError, match="needs factors that are returns"):
            test(factors="condition").fit(frame(values, condition))


def test_a_pipeline_test_refuses_groups(values):
    X = frame(values, pd.Categorical(CODES))
    steps = mv.MarketModelResidualizer("condition"), mv.MardiaTest(n_resamples=99)
    with pytest.raises(ValueError, match="takes only numbers as factors"):
        mv.PipelineTest(make_pipeline(*steps)).fit(X)
