"""Richardson and Smith's Tables 1 to 4 and their slope example, on public data."""

from typing import Any

import numpy as np
import pandas as pd
from linearmodels.datasets import french
from skfolio.datasets import load_sp500_dataset

from mvnfit import GMMMomentTest, StudentT, approximate_slope, prices_to_returns

MARGINAL, CROSS = ("skewness", "kurtosis"), ("coskewness", "cokurtosis")
PORTFOLIOS = [f"S{size}V{value}" for size in (1, 3, 5) for value in (1, 3, 5)]


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}")


def stock_table(test: GMMMomentTest, names: list[str]) -> pd.DataFrame:
    """Each stock's moments, and below them the joint Wald tests."""
    moments, blocks = pd.DataFrame(test.moments_), {}
    for family, wald in test.subtests_.items():
        block = moments.loc[moments["family"] == family, ["estimate", "pvalue_analytic", "pvalue"]]
        block.index, block.columns = names, ["value", "p", "simulated p"]
        block.loc[f"chi2({wald.df})"] = wald.statistic, wald.pvalue_analytic, wald.pvalue
        blocks[family] = block
    return pd.concat(blocks, axis=1)


def period_row(test: GMMMomentTest, families: tuple[str, str]) -> dict[tuple[str, str], float]:
    """How many single moments reject at 5%, and the joint Wald tests."""
    moments, row = pd.DataFrame(test.moments_), {}
    for family in families:
        wald, single = test.subtests_[family], moments[moments["family"] == family]
        row[family, "rejections"] = (single["pvalue_analytic"] <= 0.05).sum()
        row[family, "Wald"], row[family, "p"] = wald.statistic, wald.pvalue_analytic
        row[family, "simulated p"] = wald.pvalue
    return row


def main(quick: bool = False) -> None:
    shared: dict[str, Any] = {"moments": MARGINAL + CROSS, "n_resamples": 99 if quick else 4999}
    print("The paper's CRSP data is not public, so its numbers do not reproduce. These are its")
    print("tables on other stocks and portfolios.")

    stocks = prices_to_returns(load_sp500_dataset().resample("ME").last()).iloc[:210]
    names = list(stocks)
    for number, families, rows, printed in [
        (1, MARGINAL, names, "99.54 and 286.79"),
        (2, CROSS, names[1:], "98.73 and 99.40"),
    ]:
        test = GMMMomentTest(**shared).set_params(moments=families).fit(stocks)
        title = f"Table {number}. 20 stocks, 210 months from {stocks.index[0]:%Y-%m}"
        show(title + (f", paired with {names[0]}" if number == 2 else ""), stock_table(test, rows))
        print(f"The paper's 30 stocks, 1951 to 1968, gave {printed}.")

    data = french.load().set_index("dates")
    frame = data[PORTFOLIOS].sub(data["RF"], axis=0).join(data["MktRF"])
    periods = {
        f"{year}-{year + 4}": GMMMomentTest(factors="MktRF", **shared).fit(
            frame.loc[str(year) : str(year + 4)]
        )
        for year in range(1951, 1961 if quick else 2016, 5)
    }
    for number, families in [(3, MARGINAL), (4, CROSS)]:
        table = pd.DataFrame([period_row(t, families) for t in periods.values()], list(periods))
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        show(f"Table {number}. Market-model residuals of nine size and value portfolios", table)

    law, pair = StudentT(df=6), np.array([[1, 0.8], [0.8, 1]])
    ratio = approximate_slope("kurtosis", law) / approximate_slope((2, 2), law, correlation=pair)
    print(f"\nSection V.B. At correlation 0.8, the slope of kurtosis is {ratio - 1:.2%} above that")
    print("of cokurtosis. The printed 31.96% does not follow from the paper's own formulas.")


if __name__ == "__main__":
    main()
