"""Are the industry portfolios' residuals normal, and does it matter to the CAPM test?"""

import warnings

from linearmodels.datasets import french
from sklearn.pipeline import make_pipeline

import mvnfit

REPORT = "mvnfit-report.html"


def main(quick: bool = False) -> None:
    decade = french.load().set_index("dates").loc["1976-02":"1986-01"]
    frame = decade.loc[:, "NoDur":"Other"].sub(decade["RF"], axis=0).join(decade["MktRF"])
    n_resamples = 99 if quick else 9999
    print("Excess returns of Kenneth French's 12 industry portfolios, 1976-02 to 1986-01\n")

    print("Are the market-model residuals multivariate normal?\n")
    print(f"{'':<22}{'statistic':>10}{'p-value':>9}  {'at 5%':<14}{'p, as a Pipeline':>16}")
    for cls in (
        mvnfit.ChiSquareEllipseTest,
        mvnfit.RaoRobsonTest,
        mvnfit.MardiaTest,
        mvnfit.GMMMomentTest,
    ):
        exact = cls(factors="MktRF", n_resamples=n_resamples).fit(frame)
        steps = mvnfit.MarketModelResidualizer("MktRF"), mvnfit.Whitener()
        with warnings.catch_warnings():  # said in plain words below the table
            warnings.filterwarnings("ignore", "X is already white")
            piped = make_pipeline(*steps, cls(n_resamples=n_resamples)).fit(frame)[-1]
        verdict = "rejected" if exact.reject_ else "not rejected"
        print(
            f"{cls.__name__:<22}{exact.statistic_:10.2f}{exact.pvalue_:9.4f}  {verdict:<14}"
            f"{piped.pvalue_:16.4f}"
        )
    print(
        "\nThe first p-value allows for the regression. The Pipeline (residualize, whiten, test)\n"
        "cannot, and whitening hands GMMMomentTest other columns than the industries.\n"
    )

    print("Does the market price the industries?\n")
    for law in (mvnfit.Normal(), mvnfit.StudentT(df=7)):
        test = mvnfit.GRSEllipticalTest(factors="MktRF", null=law, n_resamples=n_resamples)
        print(test.fit(frame).summary(), end="\n\n")

    title = "12 industry portfolios, 1976-02 to 1986-01"
    months = frame.to_period("M")
    mvnfit.report(months, factors="MktRF", n_resamples=n_resamples, title=title).save(REPORT)
    print(f"The full report, with pictures, is in {REPORT}.")


if __name__ == "__main__":
    main()
