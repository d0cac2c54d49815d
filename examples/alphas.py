"""Alphas of French's portfolios under three models, and of single stocks under the market's."""

from linearmodels.datasets import french
from skfolio.datasets import load_sp500_dataset

from mvnfit import AlphaTest, GRSEllipticalTest, compare_models, rolling_windows, score_groups

MODELS = {
    "CAPM": ["MktRF"],
    "three factors": ["MktRF", "SMB", "HML"],
    "market, momentum": ["MktRF", "Mom"],
}


def main(quick: bool = False) -> None:
    n_resamples = 199 if quick else 9999
    data = french.load().set_index("dates").to_period("M")
    portfolios = data.loc[:, "S1V1":].sub(data["RF"], axis=0)
    factors = data[["MktRF", "SMB", "HML", "Mom"]]

    print("French's portfolios by size and value, and by size and momentum, 1949-2017.\n")
    print(compare_models(portfolios.join(factors), MODELS, n_resamples=n_resamples), end="\n\n")

    print("The twelve industries under four factors, 2002-2011: GRS, then the robust test.\n")
    industries = data.loc["2002":"2011", "NoDur":"Other"].sub(data["RF"], axis=0).dropna()
    for test in GRSEllipticalTest(), AlphaTest(n_resamples=n_resamples):
        print(test.fit(industries, factors.loc[industries.index]).summary(), end="\n\n")

    # These twenty were chosen for having survived, which alone gives them positive alphas.
    prices = load_sp500_dataset().resample("ME").last().to_period("M")
    stocks = prices.pct_change().sub(data["RF"], axis=0).dropna().join(data["MktRF"])
    test = AlphaTest(factors="MktRF", nan_policy="omit", n_resamples=n_resamples)

    print("Twenty stocks, 1990-2017, as if each had been listed a year after the one before.\n")
    listed = stocks.copy()
    for i, name in enumerate(prices.columns):
        listed.loc[listed.index[: 12 * i], name] = float("nan")
    print(test.fit(listed).summary(), end="\n\n")

    print("The same stocks in windows of 18 months, too short for GRS, by their last month.\n")
    recent = stocks.iloc[-108:]
    result = score_groups(test, recent, rows=rolling_windows(recent.index, 18, 18), adjust=None)
    for window, pvalue in zip(result["rows"], result["pvalue"], strict=True):
        print(f"{window}  p = {pvalue:.3f}")


if __name__ == "__main__":
    main()
