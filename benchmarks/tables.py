"""False rejections, power and cost with gaps, rounded values and scales.

Every sample is drawn by plain NumPy, and tested through the public ``fit`` with its own null.
"""

import warnings
from collections.abc import Callable
from functools import partial

import _plain_draws as draws
import numpy as np
from _measure import floor, peak_bytes, seconds
from _publish import machine, markdown
from _rejections import Study, shown
from scipy import stats

import mvnfit as mv

Design = Callable[[np.random.Generator], np.ndarray]

FIVE, FIVE_SKEWED = [7, 23, 40, 23, 7], [4, 8, 18, 35, 35]
SEVEN_SKEWED = [2, 3, 6, 12, 22, 30, 25]
OTHER_TESTS = [
    mv.AndersonDarlingTest,
    mv.ChiSquareEllipseTest,
    mv.DAgostinoTest,
    mv.DoerrEbnerHenzeTest,
    mv.EnergyTest,
    mv.GMMMomentTest,
    mv.HenzeZirklerTest,
    mv.ManzottiQuirozTest,
    mv.RaoRobsonTest,
]


def rows(rng: np.random.Generator, n: int, p: int, law: str = "Normal") -> np.ndarray:
    """Unit variances and correlations of 0.5."""
    shape = float(law[law.find("(") + 1 : -1]) if "(" in law else 0
    if law.startswith("Gamma"):
        white = (rng.gamma(shape, size=(n, p)) - shape) / np.sqrt(shape)
    elif shape:
        white = draws.student(shape)(rng, n, p) * np.sqrt(1 - 2 / shape)
    else:
        white = draws.normal(rng, n, p)
    return (white + (np.sqrt(1 + p) - 1) * white.mean(axis=1, keepdims=True)) / np.sqrt(2)


def with_gaps(rng: np.random.Generator, X: np.ndarray, kind: str) -> np.ndarray:
    (n, p), times = X.shape, np.arange(len(X))[:, None]
    missing = rng.random((n, p)) < 0.3
    if kind in ("High", "Tails"):
        driver = X[:, :1] if kind == "High" else np.abs(X[:, :1])
        missing = (driver > np.median(driver)) & (rng.random((n, p)) < 0.6 * p / (p - 1))
        missing[:, 0] = False
    elif kind == "Dropout":
        missing[:] = False
        for j in range(1, p):
            ranks = np.where(missing[:, j - 1], np.inf, X[:, j - 1]).argsort().argsort()
            missing[:, j] = ranks >= n * (1 - 0.6 * j / (p - 1))
    elif "listings" in kind.lower():
        missing = times < np.r_[np.zeros(p // 3), np.linspace(0, 0.6 * n, p - p // 3 + 1)[1:]]
        if kind == "Listings and delistings":
            missing |= times >= n * np.where(np.arange(p) % 3 == 1, 0.8, 1)
    return np.where(missing, np.nan, X)


def with_factors(X: np.ndarray, k: int) -> np.ndarray:
    """As residuals of real factor returns, which are put first."""
    factors = draws.french(len(X))[:, :k]
    return np.column_stack([factors, 3 * X + factors @ np.ones((k, X.shape[1]))])


def gappy(rng: np.random.Generator, n: int, p: int, k: int, kind: str, law: str) -> np.ndarray:
    return with_factors(with_gaps(rng, rows(rng, n, p, law), kind), k)


def rounded(rng: np.random.Generator, n: int, p: int, k: int, step: float, law: str) -> np.ndarray:
    X = with_factors(rows(rng, n, p, law), k)
    X[:, k:] = np.round(X[:, k:] / (3 * step) + rng.random(p))
    return X


def likert(rng: np.random.Generator, n: int, p: int, shares: list[int], law: str) -> np.ndarray:
    """With no ``shares``, the values are left continuous."""
    if law == "Skewed factor":
        latent = ((rng.gamma(2, size=(n, 1)) - 2) / np.sqrt(2) + rng.normal(size=(n, p))) / 2**0.5
    else:
        latent = rows(rng, n, p, law)
    return np.digitize(latent, stats.norm.ppf(np.cumsum(shares)[:-1] / 100)) if shares else latent


def rejections(study: Study, cell: str, samples: int, design: Design, test: mv.BaseTest) -> list:
    """The test's rate, and then those of any members on their own.

    To save time under a true hypothesis, the test first gets 39 resamples, which give the members'
    rates. It gets all of them only if that p-value is 0.25 or less.
    """
    most = test.n_resamples

    def trial(rng: np.random.Generator, seed: int) -> list[bool]:
        X, first = design(rng), min(39, most) if "Normal" in cell else most
        test.set_params(random_state=seed, n_resamples=first).fit(X)
        members = getattr(test, "unadjusted_pvalues_", {}).values()
        if first < most and test.pvalue_ <= 0.25:
            test.set_params(n_resamples=most).fit(X)
        return [test.reject_, *(pvalue <= 0.05 for pvalue in members)]

    return shown(study.rates(cell, samples, trial))


def combined(k: int = 0, **options: object) -> mv.CombinedTest:
    return mv.CombinedTest(factors=range(k) if k else None, n_resamples=199, **options)


def shape(n: int, p: int, k: int = 0) -> str:
    return f"{n:,} × {p}" + (f", {k} factors" if k else "")


MEMBERS = ["`CombinedTest`", "Skewness", "Kurtosis", "Doornik-Hansen", "Royston"]


def gaps(study: Study) -> str:
    table = [["Gaps", "Shape", "Distribution", "Samples", *MEMBERS]]
    for kind, n, p, k, law, samples in [
        ("Random", 100, 5, 0, "Normal", 500),
        ("High", 100, 5, 0, "Normal", 500),
        ("Tails", 100, 5, 0, "Normal", 500),
        ("Dropout", 100, 5, 0, "Normal", 600),
        ("Late listings", 120, 6, 3, "Normal", 600),
        ("Listings and delistings", 120, 6, 3, "Normal", 300),
        ("High", 100, 5, 3, "Normal", 300),
        ("Random", 100, 5, 0, "t(5)", 100),
        ("Random", 100, 5, 0, "Gamma(8)", 150),
        ("Late listings", 120, 6, 3, "t(5)", 50),
    ]:
        design = partial(gappy, n=n, p=p, k=k, kind=kind, law=law)
        cell = [kind, shape(n, p, k), law]
        rates = rejections(study, str(cell), samples, design, combined(k, nan_policy="impute"))
        table.append([*cell, study.count(samples), *rates])
    return markdown(table)


def wider(study: Study) -> str:
    """With 19 resamples a one-sided test is exact at 5%, and larger tables become affordable."""
    table = [["Gaps", "Shape", "Test", "Samples", "Rejected"]]
    for kind, n, p, k, test, samples in [
        ("High", 300, 10, 0, mv.MardiaTest(), 300),
        ("Late listings", 120, 30, 3, mv.MardiaTest(), 300),
        ("Late listings", 120, 30, 3, mv.RoystonTest(), 300),
    ]:
        test.set_params(nan_policy="impute", n_resamples=19, factors=range(k) if k else None)
        design = partial(gappy, n=n, p=p, k=k, kind=kind, law="Normal")
        cell = [kind, shape(n, p, k), f"`{type(test).__name__}`"]
        table.append(
            [*cell, study.count(samples), *rejections(study, str(cell), samples, design, test)]
        )
    return markdown(table)


def rounding(study: Study) -> str:
    table = [["Step", "Shape", "Distribution", "Samples", *MEMBERS]]
    for step, n, p, k, law, samples in [
        (0.5, 200, 4, 0, "Normal", 800),
        (1, 200, 4, 0, "Normal", 600),
        (1.25, 200, 4, 0, "Normal", 300),
        (0.5, 1000, 4, 0, "Normal", 200),
        (0.5, 200, 4, 3, "Normal", 400),
        (0.5, 200, 4, 0, "t(10)", 200),
        (0.5, 200, 4, 0, "Gamma(16)", 150),
    ]:
        design = partial(rounded, n=n, p=p, k=k, step=step, law=law)
        cell = [step, shape(n, p, k), law]
        rates = rejections(study, str(cell), samples, design, combined(k, null=mv.Rounded()))
        table.append([*cell, study.count(samples), *rates])
    return markdown(table)


def other_tests(study: Study) -> str:
    """One simulation serves them all, as members of one test."""
    members, columns = [test() for test in OTHER_TESTS], []
    for name, design, options in [
        ("Tails", partial(gappy, n=100, p=4, kind="Tails"), {"nan_policy": "impute"}),
        ("Rounded", partial(rounded, n=100, p=4, step=0.5), {"null": mv.Rounded()}),
    ]:
        test = mv.CombinedTest(members, n_resamples=39, **options)
        columns.append(rejections(study, name, 400, partial(design, k=0, law="Normal"), test)[1:])
    names = [f"`{test.__name__}`" for test in OTHER_TESTS]
    header = ["Test", "Gaps in the tails", "Rounded to a step of 0.5"]
    return markdown([header, *zip(names, *columns, strict=True)]) + study.caption(400)


def scales(study: Study) -> str:
    table = [["Categories, percent in each", "Shape", "Distribution", "Samples", "Rejected"]]
    for shares, n, p, law, samples in [
        (FIVE, 200, 5, "Normal", 700),
        (SEVEN_SKEWED, 100, 5, "Normal", 600),
        ([30, 50, 20], 200, 5, "Normal", 1200),
        (FIVE_SKEWED, 500, 10, "Normal", 150),
        ([], 200, 3, "Normal", 300),
        (FIVE, 200, 5, "t(5)", 100),
        (FIVE, 200, 5, "t(10)", 100),
        (FIVE, 200, 5, "Skewed factor", 60),
    ]:
        design = partial(likert, n=n, p=p, shares=shares, law=law)
        cell = [", ".join(map(str, shares)) or "Continuous", shape(n, p), law]
        rates = rejections(study, str(cell), samples, design, mv.OrdinalTest(n_resamples=199))
        table.append([*cell, study.count(samples), *rates])
    return markdown(table)


def little(study: Study) -> str:
    table = [["Gaps", "Shape", "Distribution", "Samples", "Simulated", "Chi-square"]]
    test = mv.LittleMCARTest(n_resamples=19)
    for kind, law, samples in [
        ("Random", "Normal", 500),
        ("Random", "t(5)", 500),
        ("High", "Normal", 60),
        ("Tails", "Normal", 60),
    ]:

        def trial(rng: np.random.Generator, seed: int, kind: str = kind, law: str = law) -> list:
            test.set_params(random_state=seed).fit(gappy(rng, 100, 4, 0, kind, law))
            return [test.reject_, test.pvalue_analytic_ <= 0.05]

        rates = shown(study.rates(f"{kind}, {law}", samples, trial))
        table.append([kind, shape(100, 4), law, study.count(samples), *rates])
    return markdown(table)


def costs(study: Study) -> str:
    rng = np.random.default_rng(0)
    table = [["Test", "Shape", "Seconds", "Times the draws", "Peak memory"]]
    for name, test, design, n, p in [
        ("Gaps", combined(nan_policy="impute"), partial(gappy, k=0, kind="Random"), 300, 10),
        ("`Rounded`", combined(null=mv.Rounded()), partial(rounded, k=0, step=0.5), 200, 4),
        ("`OrdinalTest`", mv.OrdinalTest(), partial(likert, shares=SEVEN_SKEWED), 500, 10),
    ]:
        X, long = (design(rng, n=count, p=p, law="Normal") for count in (n, 100_000))

        def fit(X: np.ndarray, resamples: int, test: mv.BaseTest = test) -> None:
            test.set_params(n_resamples=resamples, random_state=None).fit(X)

        taken, drawing = seconds(partial(fit, X, 999), floor(999 * n * p), repeats=3)
        copies = peak_bytes(partial(fit, long, 1)) / (8 * long.size)
        table.append([name, shape(n, p), f"{taken:.2f}", f"{taken / drawing:.0f}", f"{copies:.1f}"])
    return f"{markdown(table)}\n\n{machine()}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.ResolutionWarning)
    Study("validation/tables.md", gaps, wider, rounding, other_tests, scales, little, costs).run()
