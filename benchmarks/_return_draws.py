"""Returns with changing volatility and correlation, by plain NumPy, and panels of real ones."""

from functools import cache

import numpy as np
from scipy import stats

BURN_IN = 200


def shocks(rng: np.random.Generator, kind: str, shape: tuple[int, int, int]) -> np.ndarray:
    """Unit variance. "copula" is like stocks: t(5) margins, joined by a t(20) copula."""
    z = rng.standard_normal(shape)
    if kind == "normal":
        return z
    if kind == "t":
        return z * np.sqrt(4 / rng.chisquare(6, (*shape[:2], 1)))
    z *= np.sqrt(20 / rng.chisquare(20, (*shape[:2], 1)))
    return stats.t.ppf(stats.t.cdf(z, 20), 5) * np.sqrt(3 / 5)


def dcc(rng: np.random.Generator, kind: str, size: int, n: int, p: int) -> np.ndarray:
    """(size, n, p) from GJR (0.03, 0.08, 0.91) and DCC (0.03, 0.95) about a correlation of 0.4."""
    X, target = shocks(rng, kind, (BURN_IN + n, size, p)), 0.4 + 0.6 * np.eye(p)
    state, variance = np.tile(target, (size, 1, 1)), 1.0
    for day in X:
        scale = np.sqrt(np.einsum("sii->si", state))
        values, axes = np.linalg.eigh(state / scale[:, None] / scale[..., None])
        e = np.einsum("sik,sk->si", axes, np.sqrt(values) * np.einsum("sjk,sj->sk", axes, day))
        state = 0.02 * target + 0.03 * e[:, None] * e[..., None] + 0.95 * state
        day[:] = np.sqrt(variance) * e
        variance = 0.02 + (0.03 + 0.08 * (day < 0)) * day**2 + 0.91 * variance
    return X[BURN_IN:].transpose(1, 0, 2)


@cache
def series() -> dict:
    """Simple returns in percent."""
    from linearmodels.datasets import french
    from skfolio.datasets import load_factors_dataset, load_sp500_dataset

    monthly, prices = 100 * french.load().set_index("dates"), load_sp500_dataset()
    priced = {"daily": prices, "weekly": prices.resample("W-FRI").last()}
    priced["etf"] = load_factors_dataset()
    return {name: 100 * frame.pct_change()[1:] for name, frame in priced.items()} | {
        "industries": monthly.loc[:, "NoDur":"Other"],
        "sorts": monthly[[f"S{i}V{j}" for i in (1, 3, 5) for j in (1, 3, 5)]],
    }


FIVE = ["AAPL", "JNJ", "JPM", "WMT", "XOM"]
TEN = ["BAC", "CVX", "GE", "HD", "KO", "MRK", "MSFT", "PEP", "PG", "UNH"]


def panels() -> dict:
    s = series()
    return {
        "Industries, monthly, 1997-2016": s["industries"]["1997":"2016"],
        "Industries, monthly, 1967-86": s["industries"]["1967":"1986"],
        "Industries, monthly, 2012-16": s["industries"]["2012":"2016"],
        "Size and value, monthly, 1997-2016": s["sorts"]["1997":"2016"],
        "Size and value, monthly, 2007-11": s["sorts"]["2007":"2011"],
        "5 stocks, weekly, 2013-22": s["weekly"].loc["2013":"2022", FIVE],
        "20 stocks, weekly, 2013-22": s["weekly"]["2013":"2022"],
        "3 stocks, daily, 2018-19": s["daily"].loc["2018":"2019", ["KO", "MSFT", "CVX"]],
        "5 stocks, daily, 2013-22": s["daily"].loc["2013":"2022", FIVE],
        "10 stocks, daily, 2005-09": s["daily"].loc["2005":"2009", TEN],
        "20 stocks, daily, 2021-22": s["daily"]["2021":"2022"],
        "Factor ETFs, daily, 2014-22": s["etf"],
    }
