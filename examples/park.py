"""Park's study of the Rao-Robson statistic with 25 rows and two columns."""

from typing import Any

import numpy as np
from scipy import stats
from sklearn.datasets import load_iris

from mvnfit import ChiSquareEllipseTest, RaoRobsonTest

CELLS = {
    "1/3 each": [1 / 3] * 3,
    ".2 .4 .4": [0.2, 0.4, 0.4],
    "1/4 each": [0.25] * 4,
    ".2 .2 .3 .3": [0.2, 0.2, 0.3, 0.3],
    "1/5 each": [0.2] * 5,
}
LEVELS = [0.25, 0.5, 0.75, 0.9, 0.95, 0.99]


def main(quick: bool = False) -> None:
    X = load_iris().data[:25, :2]
    # correction=False gives the paper's cells.
    shared: dict[str, Any] = {"correction": False, "n_resamples": 999 if quick else 99_999}
    tests = {
        name: RaoRobsonTest(cell_probabilities=cells, method="monte_carlo", **shared).fit(X)
        for name, cells in CELLS.items()
    }

    print("Table 1, on the sepals of 25 irises. Park's bone data is in no package, so these")
    print("are not his numbers.")
    print(f"{'cells':12}{'Pearson':>8}{'p bounds':>17}{'Rao-Robson':>12}{'p':>8}{'exact p':>9}")
    for name, test in tests.items():
        pearson = ChiSquareEllipseTest(cell_probabilities=CELLS[name], method="analytic", **shared)
        low, high = pearson.fit(X).pvalue_bounds_
        print(
            f"{name:12}{pearson.statistic_:8.2f}   {low:.4f}, {high:.4f}"
            f"{test.statistic_:12.2f}{test.pvalue_analytic_:8.4f}{test.pvalue_:9.4f}"
        )

    print("\nFigure 1, as a table: quantiles of the statistic on normal samples (chi-square's),")
    print("and the share of samples that the chi-square test rejects at 5%.")
    print(f"{'cells':12}", *(f"{level:12.0%}" for level in LEVELS), "   size")
    for name, test in tests.items():
        simulated, limit = test.null_distribution_, stats.chi2(test.df_)
        assert simulated is not None
        pairs = zip(np.quantile(simulated, LEVELS), limit.ppf(LEVELS), strict=True)
        cells = (f"{ours:.1f} ({theirs:.1f})".rjust(12) for ours, theirs in pairs)
        print(f"{name:12}", *cells, f"{np.mean(simulated > limit.isf(0.05)):7.1%}")


if __name__ == "__main__":
    main()
