import tracemalloc
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from mvnfit import random_groups, rolling_windows, rows_by, subgroups

NAMES = list("ABCDEFGH")


@pytest.mark.parametrize(
    "columns", [NAMES, pd.Index(NAMES), pd.DataFrame(columns=NAMES), pl.DataFrame(schema=NAMES)]
)
def test_random_groups_deal_every_column_once(columns):
    groups = random_groups(columns, 4)
    assert [len(group) for group in groups] == [4, 4]
    assert sorted(groups[0] + groups[1]) == NAMES


def test_random_groups_follow_the_seed():
    first, again, other = (list(random_groups(40, 4, random_state=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(np.ravel(first)) == list(range(40))


def test_left_over_columns_are_named():
    with pytest.warns(UserWarning, match="do not divide") as caught:
        groups = random_groups(NAMES, 3)
    left = set(NAMES) - {*groups[0], *groups[1]}
    assert len(left) == 2
    assert all(repr(name) in str(caught[0].message) for name in left)


def test_drawn_groups_are_uniform_over_subsets():
    counts = Counter(random_groups(6, 3, n_groups=10_000))
    assert set(counts) == set(combinations(range(6), 3))
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_subgroups_are_the_combinations_by_size_then_group():
    parents = [["A", "B", "C"], [3, 1], ["E", "D", "C", 0]]
    expected = [sub for size in (3, 2) for group in parents for sub in combinations(group, size)]
    assert list(subgroups(parents, [3, 2])) == expected
    assert list(subgroups(NAMES, 2)) == list(combinations(NAMES, 2))


def test_the_papers_design_has_1540_groups():
    fours = random_groups(560, 4)
    assert Counter(map(len, subgroups(fours, [2, 3, 4]))) == {2: 840, 3: 560, 4: 140}
    assert len(subgroups(fours[:20], 2)) == 120


def test_a_million_groups_are_compact():
    tracemalloc.start()
    groups = subgroups(random_groups([f"stock{i}" for i in range(560)], 4, 250_000), 3)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(groups) == 1_000_000
    assert held < 13e6
    assert len(repr(groups)) < 300


@pytest.mark.parametrize("rows", [10, np.zeros((10, 2)), pd.date_range("2000", periods=10)])
def test_rolling_windows(rows):
    windows = rolling_windows(rows, 4, step=3)
    assert list(windows) == [slice(0, 4), slice(3, 7), slice(6, 10)]
    assert list(windows[1:]) == list(windows)[1:]


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical, pl.Series])
def test_rows_by(kind):
    groups = rows_by(kind(["b", "a", "b", "c", "a"]))
    assert [group.tolist() for group in groups] == [[0, 2], [1, 4], [3]]


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (random_groups, (NAMES, 9), "size must be an integer from 1 to 8"),
        (random_groups, (NAMES, 2, 0), "n_groups must be"),
        (random_groups, (["A", "A"], 1), "'A' twice"),
        (random_groups, (np.zeros((5, 4)), 2), "must name columns"),
        (subgroups, (NAMES, 9), "sizes must be"),
        (subgroups, (NAMES, []), "sizes must be"),
        (subgroups, (NAMES, [2, 2]), "twice"),
        (subgroups, ([["A"], ["B", "C"]], 2), r"\('A',\) has no subgroup"),
        (subgroups, (range(560), 10), "limit is 100,000,000"),
        (subgroups, ([], 2), "no group"),
        (rolling_windows, (10, 11), "size must be"),
        (rolling_windows, (10, 5, 0), "step must be"),
        (rows_by, ("species",), "one label for each row"),
        (rows_by, (["a", None],), "missing in 1 row"),
        (rows_by, (np.array([1, np.nan, np.nan]),), "missing in 2 row"),
        (rows_by, (pd.Series(["a", None], dtype="string"),), "missing in 1 row"),
        (rows_by, (pd.to_datetime(["2000", None]),), "missing in 1 row"),
    ],
)
def test_bad_arguments(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(*arguments)
