"""Fit a model of returns, and let skfolio choose a portfolio on tomorrow's scenarios."""

import pandas as pd
from skfolio import RiskMeasure
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk

from mvnfit import DCCWhitener, GARCHScaler, ReturnModel, StudentT, prices_to_returns


def main(quick: bool = False) -> None:
    prices = load_sp500_dataset().loc["2015":"2020-03-16", ["AAPL", "JNJ", "JPM", "WMT", "XOM"]]
    daily = prices_to_returns(prices, kind="simple")
    model = ReturnModel(StudentT(), [GARCHScaler(), DCCWhitener()]).fit(daily)

    # skfolio takes any table of returns, so tomorrow's scenarios can stand in for the history.
    paths = model.simulate(horizon=1, n_paths=1000 if quick else 10_000, random_state=0)
    scenarios = pd.DataFrame(paths[:, 0], columns=daily.columns)
    optimizer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.975)
    weights = pd.DataFrame(
        {name: optimizer.fit(X).weights_ for name, X in [("history", daily), ("model", scenarios)]},
        index=daily.columns,
    ).assign(equal=1 / daily.shape[1])

    print("Weights with the least expected shortfall, chosen on 2020-03-16\n")
    print(weights.round(2).T.to_string(), end="\n\n")
    for name, chosen in weights.items():
        shortfall = model.expected_shortfall(chosen, level=0.025)
        print(f"{name:<8} expected shortfall for the next day: {100 * shortfall:.1f}%")
    print("\nA portfolio that was optimized on a model is riskier than that model says.")


if __name__ == "__main__":
    main()
