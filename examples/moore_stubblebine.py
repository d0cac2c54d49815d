"""Moore and Stubblebine (1978), Tables 1 and 2: are weekly stock returns jointly normal?

Their 560 stocks are not public, so the 20 of skfolio stand in, over their last 500 weeks. The
simulated panel has the paper's size, and its column can be compared with the paper's directly.
"""

from typing import Any

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

from mvnfit import ChiSquareEllipseTest, prices_to_returns, random_groups, score_groups, subgroups

N_WEEKS, N_STOCKS = 500, 560

SUMMARIES = {
    "Mean Pearson": ("statistic", "mean"),
    "SD Pearson": ("statistic", "std"),
    "Min Pearson": ("statistic", "min"),
    "Max Pearson": ("statistic", "max"),
    "Mean shape effect": ("shape_effect", "mean"),
    "SD shape effect": ("shape_effect", "std"),
    "Mean asymmetry": ("asymmetry_effect", "mean"),
    "SD asymmetry": ("asymmetry_effect", "std"),
    "Min asymmetry": ("asymmetry_effect", "min"),
    "Max asymmetry": ("asymmetry_effect", "max"),
    "Tests": ("statistic", "count"),
}

# The paper's simulated column, in the order above, for 2, 3 and 4 stocks.
PUBLISHED = [
    [48.070, 9.911, 23.6, 86.0, 0.096, 0.020, 0.003, 0.002, 0.000, 0.017, 840],
    [47.696, 9.680, 22.8, 81.2, 0.095, 0.019, 0.008, 0.004, 0.001, 0.031, 560],
    [48.671, 10.664, 28.4, 78.6, 0.097, 0.021, 0.020, 0.007, 0.008, 0.037, 140],
]


def study(returns: Any, n_cells: int) -> pd.Series:
    """Deal the columns into fours, test every pair, triple and four, and summarize by size."""
    groups = subgroups(random_groups(returns, 4), [2, 3, 4])
    test = ChiSquareEllipseTest(n_cells=n_cells, correction=False, method="analytic")
    results = pd.DataFrame(score_groups(test, returns, columns=groups))
    return results.groupby("n_features").agg(**SUMMARIES).stack().rename_axis(["p", ""])


def show(title: str, columns: dict[str, Any]) -> None:
    table = pd.DataFrame(columns).astype(object)
    text = table.map("{:.3f}".format)
    counts = table.index.get_level_values(1) == "Tests"
    text[counts] = table[counts].map("{:.0f}".format)
    print(f"{title}\n{text.to_string()}\n")


def main(quick: bool = False) -> None:
    """The whole study takes under a second, so ``quick`` changes nothing."""
    prices = load_sp500_dataset().resample("W-WED").last().iloc[-N_WEEKS - 1 :]
    log, simple = prices_to_returns(prices), prices_to_returns(prices, kind="simple")
    simulated = pd.DataFrame(np.random.default_rng(0).standard_normal((N_WEEKS, N_STOCKS)))
    stocks = study(log, 50)
    show(
        f"Table 1. Weekly log returns, {log.index[0]:%Y-%m-%d} to {log.index[-1]:%Y-%m-%d}",
        {
            "Paper, simulated": np.ravel(PUBLISHED),
            "Simulated M=50": study(simulated, 50),
            "Stocks M=50": stocks,
            "Stocks M=25": study(log, 25),
        },
    )
    show("Table 2. Log against simple returns, M=50", {"Log": stocks, "Simple": study(simple, 50)})


if __name__ == "__main__":
    main()
