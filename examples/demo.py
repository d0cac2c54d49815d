"""The report's five answers, on twenty years of industry portfolios and the market."""

from linearmodels.datasets import french

import mvnfit

REPORT = "mvnfit-report.html"


def main(quick: bool = False) -> None:
    months = french.load().set_index("dates").to_period("M").loc["1997":"2016"]
    excess = months.loc[:, "NoDur":"Other"].sub(months["RF"], axis=0).join(months["MktRF"])
    title = "Kenneth French's 12 industry portfolios, 1997 to 2016"
    report = mvnfit.report(excess, factors="MktRF", n_resamples=199 if quick else 999, title=title)
    print(str(report).partition("\n\nWarnings\n")[0].partition("\n\nTests\n")[0])
    report.save(REPORT)
    print(f"\nThe full report, with its tables and pictures, is in {REPORT}.")


if __name__ == "__main__":
    main()
