"""The closed form of the default CombinedTest: its constants, false rejections and power.

python benchmarks/closed_form.py [section ...] [--write] [--resume] [--scale X] [--constants]
"""

import sys
import zlib

import numpy as np
from _plain_draws import student
from _publish import markdown
from _rejections import Study, shown

import mvnfit as mv

LEVELS = (0.05, 0.01, 0.001)
#: Rows, columns, factors, the columns' correlation, and samples.
DESIGNS = [
    (50, 4, 0, "0.5", 20_000),
    (500, 4, 0, "0.5", 50_000),
    (500, 4, 3, "factor", 20_000),
    (200, 50, 0, "0.5", 4000),
    (6000, 1, 0, "0", 10_000),
    (6000, 2, 0, "0", 8000),
    (6000, 2, 0, "0.95", 8000),
    (5000, 3, 0, "0", 10_000),
    (5000, 3, 0, "0.95", 20_000),
    (5000, 4, 0, "0.5", 30_000),
    (5000, 4, 5, "factor", 10_000),
    (5000, 20, 0, "factor", 4000),
    (5000, 20, 5, "0", 3000),
    (5000, 100, 3, "0.5", 500),
    (5000, 384, 0, "factor", 1200),
    (20_000, 40, 0, "0", 600),
    (100_000, 4, 0, "0.5", 2000),
]


def column_moments() -> str:
    """The mean and variance of one column's chi-square in Royston's test, for its table."""
    lines = [["Rows", "Samples", "Mean", "Variance"]]
    for n in 20, 50, 120, 500, 1000, 2000, 3500, 5000, 7000, 10_000, 20_000, 50_000, 100_000:
        drawn = min(100_000, 10**9 // n)
        test = mv.RoystonTest(method="monte_carlo", n_resamples=drawn, random_state=n)
        values = test.fit(np.arange(n)[:, None] ** 0.5).null_distribution_
        lines.append([n, drawn, f"{values.mean():.3f}", f"{values.var():.2f}"])
    return markdown(lines)


def root(p: int, kind: str) -> np.ndarray:
    shares = np.linspace(0.3, 0.95, p) * (-1) ** np.arange(p)
    shares = shares if kind == "factor" else np.full(p, float(kind) ** 0.5)
    return np.linalg.cholesky(np.outer(shares, shares) + np.diag(1 - shares**2))


def pvalues(design: tuple, part: int, size: int) -> list[float]:
    """Of ``size`` samples, which a batch tests as ``fit`` would."""
    n, p, k, kind, _ = design
    rng = np.random.default_rng([zlib.crc32(repr(design[:4]).encode()), part])
    factors = rng.standard_t(5, (size * n, k))
    X = np.hstack([rng.standard_normal((size * n, p)) @ root(p, kind).T, factors])
    test = mv.CombinedTest(method="analytic", factors=list(range(p, p + k)) or None)
    rows = mv.rolling_windows(len(X), n, n)
    return mv.score_groups(test, X, rows=rows, adjust=None)["pvalue"].tolist()


def closed_form(study: Study) -> str:
    lines = [["Rows × columns", "Factors", "Correlation", "Samples", "5%", "1%", "0.1%"]]
    for design in DESIGNS:
        n, p, k, kind, samples = design
        size = min(samples, max(5, 4_000_000 // (n * p)))

        def counts(part, design=design, size=size):
            return np.less_equal.outer(pvalues(design, part, size), LEVELS).sum(axis=0).tolist()

        found = study.outcomes(repr(design[:4]), samples // size, counts)
        rates = 100 * np.sum(found, axis=0) / (total := size * len(found))
        lines.append(
            [f"{n:,} × {p}", k, kind, f"{total:,}", *shown(rates[0]), *shown(rates[1:], 2)]
        )
    return markdown(lines)


def closed_power(study: Study) -> str:
    lines = [["Rows, 5,000 × 4", "Closed form", "Simulation"]]
    for name, draw in {
        "t(150)": student(150),
        "Gamma(800) columns": lambda rng, n, p: rng.gamma(800, size=(n, p)),
    }.items():

        def trial(rng, seed, draw=draw):
            X = draw(rng, 5000, 4)
            options = {"n_resamples": 199, "random_state": seed}
            return [
                mv.CombinedTest(method=m, **options).fit(X).reject_ for m in ("auto", "monte_carlo")
            ]

        lines.append([name, *shown(study.rates(name, 100, trial), 0)])
    return markdown(lines) + study.caption(100, 50)


if __name__ == "__main__":
    if "--constants" in sys.argv:
        print(column_moments())
    else:
        Study("validation/calibration.md", closed_form, closed_power).run()
