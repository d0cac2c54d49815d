"""Warnings of factors that are not traded, and of log returns."""

import numpy as np
import pytest
from statsmodels.datasets import macrodata

import mvnfit as mv
from mvnfit._core.notices import collected
from mvnfit.exceptions import DataWarning

QUICK = {"n_resamples": 19}
OF_ALPHAS = {
    "AlphaTest": lambda X, f: mv.AlphaTest(factors=f, **QUICK).fit(X),
    "GRS": lambda X, f: mv.GRSEllipticalTest(factors=f).fit(X),
    "linear": lambda X, f: mv.LinearHypothesisTest(factors=f).fit(X),
    "compare_models": lambda X, f: mv.compare_models(X, {"model": f}, **QUICK),
}
EVERY = OF_ALPHAS | {"spanning": lambda X, f: mv.SpanningTest(factors=f, **QUICK).fit(X)}
EVERY |= {
    "premia": lambda X, f: mv.RiskPremiaTest(factors=f).fit(X),
    "batch": lambda X, f: mv.score_groups(mv.GRSEllipticalTest(factors=f), X),
    "combined": lambda X, f: mv.CombinedTest([mv.SpanningTest()], factors=f, **QUICK).fit(X),
}


@pytest.fixture
def quarters(french):
    """Industries, the market, and two macroeconomic series, from 1959 to 2009."""
    returns = (1 + french.loc["1959-04":"2009-09"]).resample("QE").prod() - 1
    macro = macrodata.load_pandas().data
    frame = returns.loc[:, "NoDur":"Chems"].sub(returns["RF"], axis=0).join(returns["MktRF"])
    growth = macro["realcons"].pct_change()
    return frame.assign(inflation=macro["infl"].to_numpy()[1:], growth=growth.to_numpy()[1:])


@pytest.mark.parametrize("run", OF_ALPHAS.values(), ids=OF_ALPHAS)
def test_macroeconomic_factors_are_named(quarters, run):
    quarters["shocks"] = quarters["NoDur"] ** 2 - np.mean(quarters["NoDur"] ** 2)
    with collected() as heard:
        result = run(quarters, ["MktRF", "inflation", "growth", "shocks"])
    assert [each.columns for each in heard] == [("inflation",), ("growth",), ("shocks",)]
    assert "Sharpe ratio is 1.23 a period and its autocorrelation is 0.64" in str(heard[0])
    shown = result.summary() if hasattr(result, "summary") else repr(result)
    assert "only if the factors are traded" in shown


def test_a_batch_warns_too(quarters):
    with pytest.warns(DataWarning, match="'inflation' does not look like"):
        mv.score_groups(mv.GRSEllipticalTest(factors="inflation"), quarters)


@pytest.mark.parametrize("period", ["ME", "QE", "YE"])
def test_frenchs_factors_never_warn(french, period):
    returns = (1 + french).resample(period).prod() - 1
    test = mv.GRSEllipticalTest(factors=["MktRF", "SMB", "HML", "Mom"])
    with collected() as heard:
        for size in 20, 60, len(returns):
            mv.score_groups(
                test, returns, columns=[["Utils"]], rows=mv.rolling_windows(returns, size)
            )
    assert heard == []


def test_bills_as_benchmarks_and_dummies_do_not_warn(french):
    frame = french[["RF", "Manuf", "Utils"]]
    with collected() as heard:
        mv.SpanningTest(factors=["RF", "Manuf"], **QUICK).fit(frame)
        mv.GRSEllipticalTest().fit(frame[["Utils"]], 1.0 * (frame.index.year > 1990))
    assert heard == []


@pytest.mark.parametrize("run", EVERY.values(), ids=EVERY)
def test_log_returns_warn_once(industries, factors, run):
    frame = industries.join(factors)
    for kind, count in ("log", 1), ("simple", 0):
        frame.attrs["returns"] = kind
        with collected() as heard:
            run(frame, "MktRF")
        assert sum("log returns" in str(each) for each in heard) == count


def test_log_returns_as_y_warn(industries, factors):
    factors.attrs["returns"] = "log"
    with pytest.warns(DataWarning, match="kind='simple'"):
        mv.GRSEllipticalTest().fit(industries, factors)
