"""Zhou's Tables I to V on French's 12 industries, with the printed figures in brackets.

The industries are grouped differently from his, and cover his last three decades only.
"""

from typing import Any

import numpy as np
import pandas as pd
from linearmodels.datasets import french
from numpy.typing import NDArray
from scipy import stats

from mvnfit import (
    BaseTest,
    GRSEllipticalTest,
    Kotz,
    MardiaTest,
    MarketModelResidualizer,
    Normal,
    NormalMixture,
    StudentT,
)

# Table I at 5%, for 10, 20, 40 and 58 assets.
TABLE_I = {
    "t(5)": (StudentT(5), [0.065, 0.068, 0.065, 0.051]),
    "t(8)": (StudentT(8), [0.054, 0.064, 0.059, 0.052]),
    "t(24)": (StudentT(24), [0.052, 0.055, 0.052, 0.051]),
    "mixture 5%": (NormalMixture(0.05, 10), [0.063, 0.061, 0.054, 0.050]),
    "mixture 25%": (NormalMixture(0.25, 10), [0.084, 0.090, 0.069, 0.052]),
    "mixture 50%": (NormalMixture(0.5, 10), [0.072, 0.082, 0.086, 0.051]),
    "Kotz(5)": (Kotz(5), [0.050, 0.047, 0.046, 0.050]),
    "Kotz(10)": (Kotz(10), [0.044, 0.050, 0.050, 0.050]),
    "Kotz(20)": (Kotz(20), [0.042, 0.049, 0.053, 0.048]),
}
# By T: beta and R² under t residuals, then under t returns.
TABLE_II = {
    20: [0.991, 1.455, 1.523, 1.368],
    40: [0.995, 1.371, 1.590, 1.546],
    60: [1.010, 1.441, 1.699, 1.619],
    80: [1.040, 1.409, 1.764, 1.729],
    120: [0.987, 1.293, 1.847, 1.824],
    600: [1.001, 1.099, 1.961, 1.931],
}
# By panel and decade: III's b1 and b2; IV's nu, gamma and four p-values; V's GRS, P1 and P2.
TABLES_III_TO_V = {
    ("residuals", 1956): (22.69, 178.94, 8, 2, [0.773, 0.879, 0.440, 0.860], 2.790, [0.002, 0.003]),
    ("residuals", 1966): (33.25, 199.14, 8, 3, [0.097, 0.054, 0.090, 0.411], 3.378, [0.000, 0.000]),
    ("residuals", 1976): (24.59, 178.14, 8, 2, [0.722, 0.877, 0.160, 0.980], 1.544, [0.118, 0.111]),
    ("returns", 1956): (30.10, 207.58, 7, 3, [0.997, 0.001, 0.302, 0.113], 2.790, [0.068, 0.110]),
    ("returns", 1966): (48.49, 239.53, 7, 4, [0.472, 0.655, 0.085, 0.409], 3.378, [0.036, 0.062]),
    ("returns", 1976): (30.99, 207.60, 7, 3, [0.995, 0.001, 0.210, 0.112], 1.544, [0.216, 0.191]),
}
Rows = dict[str, dict[str, str]]


def show(title: str, rows: Rows, note: str) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string()}\n{note}")


def beside(ours: float, printed: float) -> str:
    return f"{ours:.3f} [{printed:.3f}]"


def beyond(test: BaseTest, statistic: float) -> float:
    """The upper tail of the test's simulated null."""
    return float(np.mean(np.asarray(test.null_distribution_) >= statistic))


def as_in_table_iv(test: MardiaTest, value: float) -> float:
    """The p-value of a b1 or a b2. The paper's is one-sided for b1, and two-sided for b2."""
    n, p = test.n_samples_, test.n_features_in_ - (test.factors is not None)
    if test.moment == "skewness":
        return beyond(test, n * value / 6)
    upper = beyond(test, (value - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / n))
    return 2 * min(upper, 1 - upper)


def table_i(sizes: list[int], draws: int) -> None:
    noise, rows = np.random.default_rng(0).normal(size=(60, 59)), Rows()
    for name, (law, printed) in TABLE_I.items():
        test = GRSEllipticalTest(factors=0, null=law, elliptical="residuals", n_resamples=draws)
        for N, theirs in zip(sizes, printed, strict=False):
            test.fit(noise[:, : N + 1])  # the null depends on the shape, not on these assets
            five, ten = (beyond(test, stats.f.isf(level, N, 59 - N)) for level in (0.05, 0.1))
            rows.setdefault(name, {})[f"N={N}: 5%, 10%"] = f"{beside(five, theirs)} {ten:.3f}"
    note = "Does not reproduce: heavy tails make the F test reject less often, not more."
    show("Table I. Size of the F test under elliptical residuals, T = 60", rows, note)


def variances(market: NDArray[np.float64], noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of beta and R² over repeats (the columns), when the true R² is one half."""
    x, y = market - market.mean(axis=0), market + noise - (market + noise).mean(axis=0)
    xx, xy, yy = (x * x).sum(axis=0), (x * y).sum(axis=0), (y * y).sum(axis=0)
    return np.asarray(np.var([xy / xx, xy**2 / (xx * yy)], axis=1))


def table_ii(draws: int) -> None:
    rows = Rows()
    for T, printed in TABLE_II.items():
        t, normal = (
            law.sample(T * draws, mean=[0, 0], random_state=T).T.reshape(2, T, draws)
            for law in (StudentT(6), Normal())
        )
        fixed = normal[0, :, :1]
        ratios = [*variances(fixed, t[1]) / variances(fixed, normal[1])]
        ratios += [*variances(*t) / variances(*normal)]
        names = ("residuals: beta", "residuals: R²", "returns: beta", "returns: R²")
        rows[f"T={T}"] = dict(zip(names, map(beside, ratios, printed), strict=True))
    note = "Beta reproduces roughly. R² depends on its true value, which the paper does not give."
    show("Table II. Variances under t(6) over those under normality", rows, note)


def decade_tables(years: list[int], draws: int) -> None:
    data = french.load().set_index("dates")
    excess = data.loc[:, "NoDur":"Other"].sub(data["RF"], axis=0).join(data["MktRF"])
    iii, iv, v = Rows(), Rows(), Rows()
    for (panel, year), (b1, b2, nu, gamma, fits, grs, pvalues) in TABLES_III_TO_V.items():
        if year not in years:
            continue
        X, row = excess.loc[f"{year}-02" : f"{year + 10}-01"], f"{panel} {year}-{year + 10}"
        factors = ["MktRF"] if panel == "residuals" else []
        shared: dict[str, Any] = {
            "factors": factors or None,
            "correction": False,
            "n_resamples": draws,
        }
        joint = MardiaTest(**shared).fit(X)
        alone = [MardiaTest(**shared).fit(X[[c, *factors]]) for c in X if c not in factors]
        for moment, printed in [("skewness", b1), ("kurtosis", b2)]:
            values = [getattr(test, f"{moment}_") for test in alone]
            iii.setdefault(row, {})[f"{moment} range"] = f"{min(values):.2f} to {max(values):.2f}"
            iii[row][f"{moment}: rejections, joint, p"] = (
                f"{sum(test.subtests_[moment].pvalue <= 0.05 for test in alone)}  "
                f"{getattr(joint, f'{moment}_'):.2f} [{printed:.2f}]  "
                f"{joint.subtests_[moment].pvalue:.3f}"
            )

        tested = MarketModelResidualizer(factors).fit_transform(X) if factors else X
        iv[row] = {"ML nu": f"{StudentT.from_data(tested).df:.1f}", "nu, gamma": f"{nu}, {gamma}"}
        exact = GRSEllipticalTest(factors="MktRF", method="monte_carlo", n_resamples=draws).fit(X)
        v[row] = {"GRS": beside(exact.statistic_, grs), "F p": f"{exact.pvalue_analytic_:.3f}"}
        v[row]["normal"] = f"{exact.pvalue_:.3f}"
        for i, (name, law) in enumerate([("t", StudentT(nu)), ("mix", NormalMixture(0.5, gamma))]):
            for j, moment in enumerate(("skewness", "kurtosis")):
                test = MardiaTest(moment=moment, null=law, **shared).fit(X)
                ours, his = getattr(test, f"{moment}_"), (b1, b2)[j]
                his_pvalue = beside(as_in_table_iv(test, his), fits[2 * i + j])
                iv[row][f"{name} {moment}"] = f"{as_in_table_iv(test, ours):.3f} {his_pvalue}"
            exact.set_params(null=law, elliptical=panel).fit(X)
            v[row][name] = f"{exact.pvalue_:.3f}"
            v[row][f"{name} at his GRS"] = beside(beyond(exact, grs), pvalues[i])

    show("Table III. Mardia's tests of normality", iii, "Similar, on different portfolios.")
    test = MardiaTest(moment="skewness", correction=False, null=StudentT(8), n_resamples=draws)
    own = beyond(test.fit(excess.iloc[:120, :12]), 120 * 53.24 / 6)
    note = (
        "Each cell: the p-value of these portfolios, then that of his own b1 or b2.\n"
        "The t columns of the return panel reproduce. Those of the residual panel do not: "
        f"his b1 of 53.24 under t(8) gives {beside(own, 0.003)}."
    )
    show("Table IV. Mardia's tests of his t and mixture laws", iv, note)
    note = "The residual panel reproduces. The return panel does not: the rejections stand."
    show("Table V. Efficiency of the market", v, note)


def main(quick: bool = False) -> None:
    draws = 199 if quick else 9999
    print(__doc__)
    table_i([10] if quick else [10, 20, 40, 58], draws)
    table_ii(draws)
    decade_tables([1976] if quick else [1956, 1966, 1976], draws)


if __name__ == "__main__":
    main()
