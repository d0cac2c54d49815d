"""Missing values that depend on a column, and those that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS
from matplotlib.figure import Figure

import mvnfit as mv
from mvnfit import MardiaTest, Whitener
from mvnfit._core.notices import collected
from mvnfit._input.gaps import warn_of_selective_gaps


def messages(X, factors=()):
    with collected() as found:
        warn_of_selective_gaps(X, list(range(X.shape[1])), list(factors))
    return list(map(str, found))


def holed(X, rows, column=1):
    X = X.copy()
    X[rows, column] = np.nan
    return X


@pytest.mark.parametrize(
    ("rule", "words"),
    [(lambda x: x > 0.5, "high"), (lambda x: x < -1, "low"), (lambda x: abs(x) > 1, "far from")],
)
def test_the_cause_is_named(rng, rule, words):
    for X in rng.normal(size=(10, 500, 4)) + 0.7 * rng.normal(size=(10, 500, 1)):
        (message,) = messages(holed(X, rule(X[:, 0]) & (rng.random(500) < 0.8)))
        assert f"column 1 is missing more often where column 0 is {words}" in message


def test_rows_sorted_by_the_cause(rng):
    X = rng.normal(size=(500, 3))
    X = X[X[:, 2].argsort()]
    assert "depends on column 2" in messages(holed(X, X[:, 2] > 0.5))[0]


def test_gaps_scattered_over_many_columns(rng):
    X = rng.normal(size=(300, 60))
    rows = np.flatnonzero(X[:, 0] > 1)
    assert "depends on column 0" in messages(holed(X, rows, 1 + np.arange(len(rows)) % 59))[0]


def test_selection_by_a_factor_leaves_the_residuals_alone(rng):
    X = rng.normal(size=(500, 4))
    X[:, 1:] += 2 * X[:, :1]
    assert messages(holed(X, X[:, 0] > 0.5), factors=[0]) == []
    assert "depends on column 2" in messages(holed(X, X[:, 2] - 2 * X[:, 0] > 1), [0])[0]
    assert "depends on column 2" in messages(holed(X, X[:, 2] > 1, 0), [0])[0]


def test_a_late_listing_in_a_wilder_time_passes(rng):
    X = rng.normal(size=(600, 3))
    X[:200] *= 3
    assert messages(holed(X, slice(200))) == []


@pytest.mark.parametrize("law", ["t", "dummies"])
def test_false_alarms_are_rare(rng, law):
    shape = (500, 200, 4)
    stack = rng.standard_t(3, shape) if law == "t" else 1.0 * (rng.random(shape) < 0.05)
    stack[rng.random(shape) < 0.05] = np.nan
    assert sum(len(messages(X)) for X in stack) <= 4  # at 0.2%, 1 is expected


@pytest.mark.parametrize("name", TESTS)
def test_every_test_that_omits_rows_warns_once(rng, name):
    X = rng.normal(size=(200, 4))
    X = holed(X, (X[:, 0] > 0.5) & (rng.random(200) < 0.8))
    with collected() as found:
        test = TESTS[name](factors=3, nan_policy="omit", n_resamples=39).fit(X)
    assert sum("Missingness depends on column 0" in str(message) for message in found) == 1
    if name != "AlphaTest":  # which keeps such rows
        assert f"({np.isnan(X).sum()} incomplete rows omitted)" in str(test.summary())


@pytest.mark.parametrize(
    "use",
    [
        lambda X: Whitener(nan_policy="omit").fit(X),
        lambda X: mv.MarketModelResidualizer("b", nan_policy="omit").fit(X),
        lambda X: mv.StudentT(6).fit(X, nan_policy="omit"),
        lambda X: mv.compare_laws(X, [mv.Normal()], n_resamples=199, nan_policy="omit"),
        lambda X: mv.MahalanobisOutliers(nan_policy="omit").fit(X),
        lambda X: mv.probability_plot_coordinates(X, nan_policy="omit"),
        lambda X: mv.ChiSquareQQDisplay.from_data(X, nan_policy="omit", ax=Figure().subplots()),
    ],
)
def test_all_else_that_omits_rows_warns(rng, use):
    X = rng.normal(size=(500, 3))
    frame = pd.DataFrame(holed(X, X[:, 0] > 0.5), columns=list("abc"))
    with pytest.warns(UserWarning, match="depends on column 'a'"):
        use(frame)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(slice(None), "only missing values in column 1"), (slice(47), r"in column 1 \(47\)")],
)
def test_the_column_that_leaves_too_few_rows_is_named(rng, rows, message):
    with pytest.raises(ValueError, match=message) as caught:
        MardiaTest(nan_policy="omit").fit(holed(rng.normal(size=(50, 3)), rows))
    assert "transposed" not in str(caught.value)


def test_compare_laws_names_an_empty_column(rng):
    with pytest.raises(ValueError, match="only missing values in column 1"):
        mv.compare_laws(holed(rng.normal(size=(50, 3)), slice(None)), factors=0, nan_policy="omit")


@pytest.mark.parametrize("flaw", [np.nan, np.inf])
@pytest.mark.parametrize(
    "call",
    [
        lambda X, **policy: mv.StudentT().fit(X, **policy).score_samples(X),
        mv.NormalMixture.from_data,
        lambda X, **policy: mv.MardiaTest(n_resamples=19, **policy).fit(X).transform(X),
        lambda X, **policy: mv.Whitener(**policy).fit_transform(X),
        lambda X, **policy: mv.MahalanobisOutliers(**policy).fit(X),
        lambda X, **policy: mv.GARCHScaler(**policy).fit(X),
        lambda X, **policy: mv.StudentTCopula().fit(X, **policy).score_samples(X),
        lambda X, **policy: mv.SkewStudentT().fit(X, **policy).score_samples(X),
        lambda X, **policy: mv.compare_laws(X, [mv.Normal()], n_resamples=19, **policy),
        mv.describe,
    ],
)
@pytest.mark.filterwarnings("ignore::mvnfit.exceptions.MvnfitWarning")
def test_advice_to_set_nan_policy_works_wherever_it_is_given(rng, call, flaw):
    X = rng.standard_t(6, (120, 2))
    X[5, 1] = flaw
    with pytest.raises(ValueError, match="column 1") as refusal:
        call(X)
    if "nan_policy" in str(refusal.value):
        X[5, 1] = np.nan
        call(X, nan_policy="omit")
