"""From French's data to the first two tables of a paper, as LaTeX."""

from linearmodels.datasets import french

from mvnfit import compare_models

MODELS = {"CAPM": ["MktRF"], "Three factors": ["MktRF", "SMB", "HML"]}


def main(quick: bool = False) -> None:
    data = 100 * french.load().set_index("dates").loc["1963-07":"2016"]  # percent a month
    returns = data.loc[:, "S1V1":"S5V5"].sub(data["RF"], axis=0).join(data[MODELS["Three factors"]])
    early = returns.index.year < 1990
    periods = {"1963–2016": slice(None), "1963–1989": early, "1990–2016": ~early}
    n_resamples = 199 if quick else 9999

    alphas = compare_models(returns, MODELS, n_lags=6, n_resamples=n_resamples).alphas
    print(alphas.to_latex(digits=2, caption="Size and value portfolios, in percent a month"))

    models = compare_models(returns, MODELS, rows=periods, n_resamples=n_resamples)
    columns = ["rows", "model", "mean_abs_alpha", "grs", "grs_pvalue", "pvalue"]
    print(models.to_latex(columns=columns, digits=2, caption="Tests that all alphas are zero"))


if __name__ == "__main__":
    main()
