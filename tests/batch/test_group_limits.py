"""Too many groups are refused before they are stored, and windows need rows in order."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mvnfit import MardiaTest, random_groups, rolling_windows, score_groups, subgroups
from mvnfit._input import names
from mvnfit.batch import _column_groups, _row_groups

TEST = MardiaTest(method="analytic")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: itertools.combinations(range(500), 4), "2,573,031,125 groups"),
        (lambda: itertools.permutations(range(500), 3), "124,251,000 groups"),
        (lambda: itertools.product(range(500), range(500), range(500)), "125,000,000 groups"),
        (lambda: range(10**12), "more than 10,000,000 columns"),
        (lambda: [range(10**12)], "more than 10,000,000 columns"),
        (lambda: random_groups(10**12, 4), "10,000,000"),
        (lambda: random_groups(500, 400, 10**8), "columns in all"),
        (lambda: subgroups(range(500), 497), "columns in all"),
    ],
)
def test_too_many_groups_of_columns(rng, make, message):
    with pytest.raises(ValueError, match=message):
        score_groups(TEST, rng.normal(size=(20, 500)), columns=make())


def test_too_many_windows():
    with pytest.raises(ValueError, match="longer step"):
        rolling_windows(10**12, 60)


def test_an_endless_generator_is_cut_short(rng, monkeypatch):
    monkeypatch.setattr(_column_groups, "MAX_UNCOUNTED", 2000)
    with pytest.raises(ValueError, match="limit for a generator"):
        score_groups(TEST, rng.normal(size=(20, 3)), columns=itertools.cycle([(0, 1)]))
    assert len(subgroups(itertools.combinations(range(100), 2), 2)) == 4950


def test_iterators_give_the_groups_that_lists_do():
    groups = [(i, i + 1, i + 2)[: 2 + (i > 1500)] for i in range(3000)]
    assert list(_column_groups.ColumnGroups.of(iter(groups), "columns")) == groups


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_windows_need_one_series_in_order(rng, kind):
    days = pd.bdate_range("2020", periods=60).to_numpy()
    for dates, message in [(rng.permutation(days), "not in order"), (days[:30].repeat(2), "stack")]:
        X = kind({"date": dates, "a": rng.normal(size=60)})
        with pytest.raises(ValueError, match=message):
            rolling_windows(X, 30)
        with pytest.raises(ValueError, match=message):
            score_groups(TEST, X, columns=["a"], rows=rolling_windows(60, 30))


def test_windows_take_labels_that_are_coarser_than_the_rows():
    months = pd.bdate_range("2020", periods=60).to_period("M")
    assert len(rolling_windows(months, 30)) == 31
    with pytest.raises(ValueError, match="order"):
        rolling_windows(np.roll(months, 5), 30)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: itertools.combinations(range(500), 20), "groups, and the limit"),
        (lambda: [range(10**12)], "positions in all"),
        (lambda: itertools.repeat([0, 1]), "limit for a generator"),
        (lambda: itertools.repeat(slice(None)), "positions in all"),
    ],
)
def test_too_many_groups_of_rows(rng, monkeypatch, make, message):
    monkeypatch.setattr(_row_groups, "MAX_UNCOUNTED", 500)
    monkeypatch.setattr(_row_groups, "MAX_POSITIONS", 10_000)
    with pytest.raises(ValueError, match=message):
        score_groups(TEST, rng.normal(size=(500, 2)), rows=make())


def test_endless_columns_and_sizes(rng, monkeypatch):
    monkeypatch.setattr(names, "MAX_COLUMNS", 1000)
    X = rng.normal(size=(20, 3))
    for columns in (itertools.count(), [itertools.count()]):
        with pytest.raises(ValueError, match="more than 1,000 columns"):
            score_groups(TEST, X, columns=columns)
    with pytest.raises(ValueError, match="more than 1,000 columns"):
        random_groups(itertools.count(), 2)
    with pytest.raises(ValueError, match="sizes"):
        subgroups([0, 1, 2], range(1, 10**12))
