"""compare_models against the single tests and the plain definitions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import mvnfit as mv

MODELS = {"CAPM": "MktRF", "size": ["MktRF", "SMB"], "value": ["MktRF", "HML"]}


@pytest.fixture
def frame(industries, factors):
    return industries.join(factors)


def compare(X, models=MODELS, **parameters):
    return mv.compare_models(X, models, n_resamples=199, **parameters)


def test_each_row_is_that_of_the_single_tests(frame, industries):
    result = compare(frame)
    assert result["model"].tolist() == list(MODELS)
    for row, factors in zip(pd.DataFrame(result).itertuples(), MODELS.values(), strict=True):
        grs = mv.GRSEllipticalTest().fit(industries, frame[factors])
        expected = [grs.statistic_, grs.pvalue_, np.abs(grs.alphas_).mean(), grs.sharpe_factors_]
        assert_allclose([row.grs, row.grs_pvalue, row.mean_abs_alpha, row.sharpe], expected)
        assert row.pvalue == mv.AlphaTest(n_resamples=199).fit(industries, frame[factors]).pvalue_


@pytest.mark.parametrize(("n_lags", "used"), [(None, 4), (0, 0), (9, 9)])
def test_the_table_of_alphas_matches_statsmodels(frame, n_lags, used):
    frame.iloc[:30, 1] = np.nan
    table = compare(frame, n_lags=n_lags, nan_policy="omit").alphas
    assert table["model"].tolist() == [*MODELS] * 12
    assert list(table)[-3:] == ["beta_HML", "t_beta_HML", "r_squared"]
    for _, row in pd.DataFrame(table).head(6).iterrows():
        factors = np.atleast_1d(MODELS[row["model"]])
        model = sm.OLS(frame[row["asset"]], sm.add_constant(frame[factors]), missing="drop")
        ols = model.fit(cov_type="HAC", cov_kwds={"maxlags": used})
        names = ["alpha", *(f"beta_{name}" for name in factors)]
        found = row[[*names, *(f"t_{name}" for name in names), "r_squared"]].tolist()
        assert_allclose(found, [*ols.params, *ols.tvalues, ols.rsquared], 1e-8)
        assert row.count() == len(found) + 2


@pytest.mark.parametrize("library", [pd.DataFrame, lambda X: pl.DataFrame(X.to_dict("list"))])
def test_each_subperiod_is_a_comparison_of_its_own(frame, library):
    periods = {"early": frame.index.year < 1981, "late": slice(70, None)}
    result, alone = compare(library(frame), rows=periods), compare(frame[70:])
    assert "over 50 to 59 rows" in repr(result)
    for ours, theirs in (result, alone), (result.pairs, alone.pairs), (result.alphas, alone.alphas):
        late = pd.DataFrame(ours).set_index("rows").loc["late"].reset_index(drop=True)
        pd.testing.assert_frame_equal(late, pd.DataFrame(theirs))
    windows = compare(library(frame), {"CAPM": "MktRF"}, rows=mv.rolling_windows(120, 50, 70))
    assert len(windows["rows"]) == 2


def squared_sharpe(factors, weights):
    mean = weights @ factors
    return mean @ np.linalg.solve(np.cov(factors.T, aweights=weights, bias=True), mean)


def test_pairs(frame):
    pairs = compare(frame).pairs
    assert pairs["test"].tolist() == ["alphas", "alphas", "sharpe"]
    nested = mv.AlphaTest(n_resamples=199).fit(frame[["SMB"]], frame["MktRF"])
    assert pairs["pvalue"][0] == nested.pvalue_

    def gap(weights):
        a, b = (
            squared_sharpe(frame[MODELS[name]].to_numpy(), weights) for name in ("size", "value")
        )
        return a - b

    # The delta method, with each row's influence found numerically.
    even = np.full(120, 1 / 120)
    influences = [(gap(even + 1e-7 * (row - even)) - gap(even)) / 1e-7 for row in np.eye(120)]
    difference = gap(even) * (120 - 4) / 120
    z = difference / np.sqrt(np.mean(np.square(influences)) / 120)
    found = [pairs[name][2] for name in ("difference", "z", "pvalue")]
    assert_allclose(found, [difference, z, 2 * stats.norm.sf(abs(z))], rtol=1e-5)


def test_models_nest_by_what_they_span_in_either_order(frame, industries):
    frame["mix"] = frame["MktRF"] + 2 * frame["SMB"]
    pairs = compare(frame, {"two": ["mix", "SMB"], "one": "MktRF"}, assets=industries.columns).pairs
    expected = compare(frame, assets=industries.columns).pairs
    assert (pairs["test"][0], pairs["pvalue"][0]) == ("alphas", expected["pvalue"][0])
    assert pairs["difference"][0] == pytest.approx(-expected["difference"][0])


def test_a_factor_net_of_costs_is_not_nested_in_the_gross_one(frame, industries):
    frame["net"] = frame["MktRF"] - 0.003
    frame["rounded"] = (frame["MktRF"] / 3 + frame["SMB"] / 7).round(4)
    models = {"net": "net", "gross": "MktRF", "size": ["rounded", "SMB"]}
    pairs = compare(frame, models, assets=industries.columns).pairs
    assert pairs["test"].tolist() == ["sharpe", "sharpe", "alphas"]


def test_all_models_get_the_same_rows_and_assets(frame):
    frame.iloc[:10, -1] = frame.iloc[:40, 0] = frame.iloc[20:, 1] = np.nan
    with pytest.warns(UserWarning, match="too few returns: column 'Durbl'"):
        result = compare(frame, nan_policy="omit")
    kept = frame.iloc[10:].drop(columns=["Durbl", "SMB", "HML"])
    capm = mv.AlphaTest(factors="MktRF", nan_policy="omit", n_resamples=199).fit(kept)
    assert result["pvalue"][0] == capm.pvalue_
    assert result["mean_abs_alpha"][0] == pytest.approx(np.abs(capm.alphas_).mean())
    assert np.isnan([result["grs"], result["grs_pvalue"]]).all()
    assert "11 assets over 110 rows" in repr(result)
    assert "GRS needs complete rows" in repr(result)


def test_arrays_and_polars_frames(frame):
    expected = compare(frame)["pvalue"].tolist()
    positions = {"CAPM": 12, "size": [12, 13], "value": [12, -1]}
    assert compare(frame.to_numpy(), positions)["pvalue"].tolist() == expected
    result = compare(pl.DataFrame(frame.to_dict("list")))
    assert pl.DataFrame(result)["pvalue"].to_list() == expected
    assert pl.DataFrame(result.pairs).shape == (3, 7)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_unused_columns_may_hold_dates_and_text(frame, industries, library):
    def dated(rows):
        return library(rows.reset_index().assign(source="CRSP").to_dict("list"))

    found = compare(dated(frame), assets=list(industries))
    assert found["pvalue"].tolist() == compare(frame)["pvalue"].tolist()
    with pytest.raises(ValueError, match="dates are not in order"):
        compare(dated(frame.sample(frac=1, random_state=0)), assets=list(industries))


def test_gaps_that_depend_on_returns_get_a_warning(frame):
    frame["Durbl"] = frame["Durbl"].mask(frame["Utils"] - frame["MktRF"] / 2 > 0.01)
    with pytest.warns(UserWarning, match="Missingness depends on column 'Utils'"):
        compare(frame, nan_policy="omit")


def test_both_tables_show_and_names_stay_text(frame):
    result = pickle.loads(pickle.dumps(compare(frame, {"<b>&": "MktRF", "a_%": "SMB"})))
    assert "Pairs of models" in repr(result)
    assert result._repr_html_().count("&lt;b&gt;&amp;") == 2
    for latex in result.to_latex(), result.pairs.to_latex():
        assert r"a\_\%" in latex
    alone = compare(frame, {"CAPM": "MktRF"})
    assert "Pairs" not in repr(alone)
    assert pd.DataFrame(alone.pairs).shape == (0, 7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": {}}, "models must be a dict"),
        ({"models": ["MktRF"]}, "models must be a dict"),
        ({"models": {"a": []}}, "Model 'a' must name columns"),
        ({"models": {"a": "Mom"}}, "Model 'a' names column 'Mom'"),
        ({"models": {"a": ["SMB", "HML"], "b": ["HML", "SMB"]}}, "are the same model"),
        ({"models": {"a": range(15)}}, "all are factors"),
        ({"assets": ["NoDur", "SMB"]}, "'SMB', which a model has as a factor"),
        ({"null": mv.Normal()}, "only null=WildBootstrap"),
        ({"n_lags": 120}, "n_lags must be an integer from 0 to 119"),
        ({"rows": {"few": slice(5)}}, "In the rows 'few': .*at least 8 rows"),
        ({"nan_policy": "drop"}, "nan_policy must be"),
    ],
)
def test_bad_arguments(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(frame, **arguments)


def test_bad_data_names_the_model(frame):
    with pytest.raises(ValueError, match=r"Model 'size': .*'Utils' collinear with the factors"):
        compare(frame.assign(Utils=frame["SMB"]))
    with pytest.raises(ValueError, match="dates are not in order"):
        compare(frame.sample(frac=1, random_state=0))


def test_an_empty_or_ambiguous_factor_is_named(frame, industries):
    with pytest.raises(ValueError, match="only missing values in column 'HML'"):
        compare(frame.assign(HML=np.nan), nan_policy="omit")
    with pytest.raises(ValueError, match="duplicate column names: 'SMB'"):
        compare(pd.concat([frame, frame[["SMB"]] ** 2], axis=1), assets=industries.columns)
