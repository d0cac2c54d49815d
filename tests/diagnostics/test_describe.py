import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.graphics.gofplots import ProbPlot

from mvnfit import describe, probability_plot_coordinates


def test_describe_matches_scipy(industries):
    table, X = pd.DataFrame(describe(industries, max_moment=6)), industries.to_numpy()
    assert table["column"].tolist() == list(industries)
    assert (table["n_samples"] == 120).all()
    assert_allclose(table["mean"], X.mean(axis=0))
    assert_allclose(table["std"], X.std(axis=0))
    assert_allclose(table["skewness"], stats.skew(X))
    assert_allclose(table["kurtosis"], stats.kurtosis(X, fisher=False))
    for order in range(2, 7):
        assert_allclose(table[f"m{order}"], stats.moment(X, order))
    quartiles = industries.describe().loc[["min", "25%", "50%", "75%", "max"]]
    assert_allclose(table[["0%", "25%", "50%", "75%", "100%"]].T, quartiles)


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e8)])
def test_shape_is_free_of_units(setosa, scale, shift):
    table = describe(setosa * scale + shift)
    assert_allclose(table["skewness"], stats.skew(setosa), atol=1e-6)
    assert_allclose(table["std"] / scale, setosa.std(axis=0), rtol=1e-6)


def test_each_column_keeps_its_own_values():
    frame = pl.DataFrame({"a": [1.0, None, 2, 6], "b": [0.1] * 4})
    table = describe(frame, quantiles=0.025, nan_policy="omit")
    assert table["n_samples"].tolist() == [3, 4]
    assert_allclose(table["mean"], [3, 0.1])
    assert_allclose(table["2.5%"], [1.05, 0.1])
    assert table["std"][1] == 0
    assert np.isnan(table["kurtosis"]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("method", "offset"), [("blom", 3 / 8), ("tukey", 1 / 3), ("van_der_waerden", 0)]
)
def test_coordinates_match_statsmodels(setosa, method, offset):
    quantiles, ordered = probability_plot_coordinates(setosa, method=method)
    peer = ProbPlot(setosa[:, 1], a=offset)
    assert_allclose(quantiles, peer.theoretical_quantiles)
    assert_array_equal(ordered[:, 1], peer.sample_quantiles)


def test_coordinates_of_a_series_with_a_gap():
    series = pd.Series([3, np.nan, 1])
    quantiles, ordered = probability_plot_coordinates(series, nan_policy="omit")
    assert_allclose(quantiles, stats.norm.ppf([5 / 18, 13 / 18]))
    assert ordered.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("function", "X", "options", "message"),
    [
        (describe, [1, np.nan], {}, "missing values"),
        (describe, [[1, np.nan]], {"nan_policy": "omit"}, "only missing values in column 1"),
        (describe, [1, 2], {"quantiles": [25]}, "from 0 to 1"),
        (describe, [1, 2], {"max_moment": 1}, "max_moment"),
        (describe, [[1, "a"]], {}, "text or dates in column 1"),
        (probability_plot_coordinates, [1, 2], {"method": "hazen"}, "method must be"),
        (probability_plot_coordinates, [np.nan], {"nan_policy": "omit"}, "Every row"),
    ],
)
def test_bad_input(function, X, options, message):
    with pytest.raises(ValueError, match=message):
        function(X, **options)


def test_it_shows_as_a_table():
    table = describe(pd.DataFrame({"<b>\x1b": [1.0, 2.0, 6.0]}), quantiles=[0.5], max_moment=2)
    header, *_, row = repr(table).splitlines()
    assert header.split() == list(table)
    assert row.split() == ["<b>\\x1b", "3", "3", "2.16", "0.5952", "1.5", "4.667", "2"]
    assert "&lt;b&gt;" in table._repr_html_()
    assert r"50\%" in table.to_latex()
