"""False rejections and power under StudentTCopula and SkewStudentT, on data drawn by SciPy.

python benchmarks/copula_and_skew.py [section ...] [--write] [--scale S] [--resume]
"""

import warnings

import numpy as np
from _publish import markdown
from _rejections import Study
from laws import MEMBERS, flags_of, percent
from scipy import special

import mvnfit as mv

NULLS = {
    "t copula": mv.StudentTCopula(),
    "skewed t copula": mv.StudentTCopula(skewed=True),
    "skew t": mv.SkewStudentT(),
}
TESTS = {
    name: MEMBERS[name]
    for name in (
        "Mardia's skewness",
        "Mardia's kurtosis",
        "Anderson-Darling",
        "Rao-Robson",
        "Henze-Zirkler",
        "Doornik-Hansen",
        "Royston",
    )
}
SIZES = {(60, 12): 1000, (240, 12): 500, (1000, 5): 500}
SKEWS = {"skew t": (0.1, 0.3), "strongly skewed t": (0.5, 1.5), "t": (0, 0)}
# The null, the data and their shape, in designs unlike those of SIZES.
OTHERS = [
    ("t copula", "t", 60, 12),
    ("skewed t copula", "normal", 60, 12),
    ("skewed t copula", "skewed t copula", 100, 3),
    ("skew t", "normal", 60, 12),
    ("skew t", "strongly skewed t", 60, 12),
    ("skew t", "strongly skewed t", 100, 3),
]
# The copula's df and the margins', fitted to AAPL, JNJ, JPM, WMT and XOM (daily, 2013 to 2022)
# after GARCHScaler(leverage=True) and DCCWhitener(). Those innovations are uncorrelated.
FIVE_STOCKS = 14.4, np.array([4.4, 4.8, 4.8, 3.6, 6.0])


def draw(rng, n, p, kind):
    """Rows like those of stocks after a volatility filter, or of portfolios for the skew t."""
    correlation = 0 if kind == "five stocks" else 0.4
    joint, margins = FIVE_STOCKS if kind == "five stocks" else (15, np.linspace(4, 6.5, p))
    rows = rng.standard_normal((n, p))
    rows = rows @ np.linalg.cholesky(correlation + (1 - correlation) * np.eye(p)).T
    if kind == "two regimes":
        wild = 2 * rng.standard_normal((n, 1)) + rng.standard_normal((n, p)) - 0.5
        return np.where(rng.random((n, 1)) < 0.25, wild, rows)
    if kind == "normal":
        return rows
    if kind in SKEWS:
        variances = 6 / rng.chisquare(6, (n, 1))
        return np.sqrt(variances) * rows - variances * np.linspace(*SKEWS[kind], p)
    levels = special.stdtr(joint, rows * np.sqrt(joint / rng.chisquare(joint, (n, 1))))
    skew = np.linspace(-0.25, 0.05, p) * (kind == "skewed t copula")
    signs = np.where(levels < (1 - skew) / 2, -1, 1)
    widths, tails = 1 + skew * signs, np.where(signs < 0, levels, 1 - levels)
    return -signs * widths * special.stdtrit(margins, tails / widths)


def each_test(null, n, p, kind, rng):
    """A member's unadjusted p-value is its own, so one simulation serves them all."""
    test = mv.CombinedTest(list(TESTS.items()), null=null, n_resamples=39, random_state=rng)
    return [p <= 0.05 for p in test.fit(draw(rng, n, p, kind)).unadjusted_pvalues_.values()]


def combined(null, n, p, kind, rng):
    test = mv.CombinedTest(null=null, n_resamples=199, random_state=rng)
    return [test.fit(draw(rng, n, p, kind)).reject_]


def against_the_t(kind, rng):
    """Whether the moment test rejects the t family, and whether BIC prefers the copula to it."""
    X = draw(rng, 1000, 5, kind)
    test = mv.GMMMomentTest(null=mv.StudentT(), n_resamples=199, random_state=rng).fit(X)
    return [test.reject_, mv.StudentTCopula().fit(X).bic(X) < mv.StudentT().fit(X).bic(X)]


def refitted_size(study):
    rows = [["Null", "Data", "Rows × columns", "Samples", *TESTS]]
    cells = [(kind, kind, *shape, count) for shape, count in SIZES.items() for kind in NULLS]
    for name, kind, n, p, samples in cells + [(*other, 500) for other in OTHERS]:
        cell = f"size {name} {n}" + f" {kind}" * (kind != name)
        flags = flags_of(study, cell, samples, each_test, NULLS[name], n, p, kind)
        rows.append([name, kind, f"{n:,} × {p}", f"{len(flags):,}", *percent(flags)])
    return markdown(rows)


def refitted_battery(study):
    """The false rejections of the default battery, at the shape where its members do worst."""
    rows = [["Null", "Samples", "`CombinedTest()` at 60 × 12"]]
    for kind, null in NULLS.items():
        flags = flags_of(study, f"battery {kind}", 400, combined, null, 60, 12, kind)
        rows.append([kind, str(len(flags)), *percent(flags)])
    return markdown(rows)


def refitted_power(study):
    rows = [["Null", "Data", "Samples", "Rejected"]]
    for null, kind, samples in (
        (mv.StudentT(), "five stocks", 200),
        (mv.StudentT(), "t copula", 200),
        (mv.SkewStudentT(), "t copula", 50),
        (mv.StudentTCopula(), "skewed t copula", 50),
        (mv.StudentTCopula(skewed=True), "two regimes", 50),
    ):
        flags = flags_of(study, f"combined {null!r} {kind}", samples, combined, null, 1000, 5, kind)
        rows.append([f"`{null!r}`", kind, str(len(flags)), *percent(flags, 0)])
    flags = flags_of(study, "moments", 200, against_the_t, "five stocks")
    moments, bic = percent(flags, 0)
    return (
        f"{markdown(rows)}\n\nOf {len(flags)} samples like the five stocks, "
        f"`GMMMomentTest(null=StudentT())` rejected {moments}%,\nand BIC preferred "
        f"`StudentTCopula()` to `StudentT()` in {bic}%."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.MvnfitWarning)  # short samples end on bounds
    Study("validation/laws.md", refitted_size, refitted_battery, refitted_power).run()
