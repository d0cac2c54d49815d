"""Size, power and cost of the tests of elliptical symmetry, on data drawn by plain NumPy.

python benchmarks/ellipticity.py [--write] [--resume] [--scale X] [size] [limits] [closed] [power]
                                 [long_samples]
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from _measure import peak_bytes
from _plain_draws import Law, dummies, french, in_time, normal, student
from _publish import markdown
from _rejections import Study, shown
from _rows import Row, against_floor, row
from scipy import special

import mvnfit as mv
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.runner import runner
from mvnfit._input.data import Data
from mvnfit._input.table import as_table, read_input
from mvnfit.compose._shared_samples import procedure_for
from mvnfit.compose._smallest_pvalue import SmallestPValue

SHAPES = [(60, 5), (120, 12), (500, 3)]
FOUR = {
    "Skew-optimal": mv.SkewOptimalTest,
    "Schott": mv.SchottTest,
    "MPQ": mv.ManzottiPerezQuirozTest,
    "KS": mv.KoltchinskiiSakhanenkoTest,
}
NAMES = list(FOUR)
SUBSETS = [s for k in range(1, 5) for s in itertools.combinations(range(4), k)]
DEFAULT = SUBSETS.index((0, 1, 2))
Rng = np.random.Generator


def skewed(law: Law, rng: Rng, n: int, p: int) -> np.ndarray:
    """Azzalini's version of a law, skewed along one axis."""
    X = law(rng, n, p + 1)
    X[:, 1] = 0.96 * np.abs(X[:, 0]) + 0.28 * X[:, 1]
    return X[:, 1:]


def crashes(rng: Rng, n: int, p: int) -> np.ndarray:
    X = student(8)(rng, n, p)
    X[:, 0] -= 4 * (rng.random(n) < 0.1)
    return X


def two_correlations(rng: Rng, n: int, p: int) -> np.ndarray:
    X, common = rng.standard_normal((n, p)), rng.standard_normal((n, 1))
    return np.where(rng.random((n, 1)) < 0.5, X, 0.5 * X + 0.75**0.5 * common)


def clayton(rng: Rng, n: int, p: int) -> np.ndarray:
    return special.ndtri(1 / (1 + rng.exponential(size=(n, p)) / rng.exponential(size=(n, 1))))


def common_garch(rng: Rng, n: int, p: int) -> np.ndarray:
    """One GARCH(1,1) variance for all columns, driven by the first."""
    X, variance = normal(rng, n, p), 1.0
    for values in X:
        values *= variance**0.5
        variance = 0.02 + 0.08 * values[0] ** 2 + 0.9 * variance
    return X


LAWS = {"Normal": normal, "t(5)": student(5), "t(3)": student(3)}
ALTERNATIVES: dict[str, Law] = {
    "Skew-normal": partial(skewed, normal),
    "Skew-t(5)": partial(skewed, student(5)),
    "t(8) with crashes in 10% of rows": crashes,
    "Independent gamma(10) columns": lambda rng, n, p: rng.gamma(10, size=(n, p)),
    "Clayton copula, normal columns": clayton,
    "Independent t(5) columns": lambda rng, n, p: rng.standard_t(5, (n, p)),
    "Independent Laplace columns": lambda rng, n, p: rng.laplace(size=(n, p)),
    "Uniform on a cube": lambda rng, n, p: rng.random((n, p)),
    "Correlation 0 or 0.75": two_correlations,
    "Two t(4) blocks": lambda rng, n, p: np.c_[
        student(4)(rng, n, p // 2), student(4)(rng, n, p - p // 2)
    ],
}


def verdicts(law: Law, n: int, p: int, factors: np.ndarray | None, rng: Rng, seed: int) -> list:
    """Of the combined test, of its members on the same simulation, and of the fourth test."""
    X, shared = law(rng, n, p), {"random_state": seed}
    if factors is not None:
        X = np.column_stack([factors, X + factors[:, :1]])
        shared["factors"] = list(range(factors.shape[1]))
    test = mv.EllipticityTest(n_resamples=199, **shared).fit(X)
    fourth = mv.KoltchinskiiSakhanenkoTest(n_resamples=19, **shared).fit(X)
    members = [pvalue <= 0.05 for pvalue in test.unadjusted_pvalues_.values()]
    return [test.reject_, *members, fourth.reject_]


def size(study: Study) -> str:
    rows = [["Shape", "Factors", "Distribution", "`EllipticityTest`", *NAMES]]
    for k, (n, p), name in itertools.product((0, 3), SHAPES, LAWS):
        trial = partial(verdicts, LAWS[name], n, p, french(n)[:, :k] if k else None)
        rates = study.rates(f"size, {n} x {p}, {k} factors, {name}", 800, trial)
        rows.append([f"{n} × {p}", k, name, *shown(rates)])
    return markdown(rows) + study.caption(800)


def limits(study: Study) -> str:
    rows = [["Data", "Shape", "`EllipticityTest`", *NAMES]]
    for name, law, n, p, factors in [
        ("t(1)", student(1), 60, 5, None),
        ("Normal with one GARCH variance", common_garch, 250, 3, None),
        ("t(5), the market and five event dummies", student(5), 60, 5, dummies(60)),
        ("t(5)", student(5), 24, 12, None),
        ("t(5)", student(5), 36, 12, None),
        ("t(5)", student(5), 150, 30, None),
        ("Normal AR(1), 0.5", in_time(normal), 120, 5, None),
    ]:
        trial = partial(verdicts, law, n, p, factors)
        rows.append([name, f"{n} × {p}", *shown(study.rates(f"{name}, {n} x {p}", 250, trial))])
    return markdown(rows) + study.caption(250)


def closed(study: Study) -> str:
    def trial(law: Law, n: int, p: int, rng: Rng, seed: int) -> list[bool]:
        X = law(rng, n, p)
        return [FOUR[name](method="analytic").fit(X).reject_ for name in NAMES[:3]]

    rows = [["Shape", *NAMES[:3]]]
    for n, p in [*SHAPES, (150, 30)]:
        rates = [
            study.rates(f"closed, {n} x {p}, {name}", 300, partial(trial, law, n, p))
            for name, law in LAWS.items()
        ]
        rows.append([f"{n} × {p}", *(" / ".join(shown(each)) for each in np.transpose(rates))])
    return markdown(rows) + study.caption(300)


def long_samples(study: Study) -> str:
    """False rejections of the combined closed form, among the samples for which "auto" takes it."""

    def trial(law: Law, n: int, p: int, k: int, rng: Rng, seed: int) -> list[bool]:
        X, factors = np.c_[law(rng, n, p), french(n)[:, :k]], list(range(p, p + k)) or None
        test = mv.EllipticityTest(factors=factors)
        if procedure_for(test, Data.split(as_table(X), factors, "raise")).n_resamples:
            return [False] * 3
        pvalue = test.fit(X).pvalue_
        return [True, pvalue <= 0.05, pvalue <= 0.01]

    rows = [["Data", "Shape", "Factors", "Samples", "Closed form taken", "At 5%", "At 1%"]]
    for name, law, n, p, k, samples in [
        ("Normal", normal, 2000, 2, 0, 2000),
        ("t(4)", student(4), 2000, 3, 0, 3000),
        ("Normal", normal, 2000, 8, 4, 2000),
        ("t(6)", student(6), 2000, 8, 0, 3000),
        ("t(4)", student(4), 10_000, 5, 0, 2000),
    ]:
        cell = f"long, {n} x {p}, {k}, {name}"
        taken, *rates = study.rates(cell, samples, partial(trial, law, n, p, k))
        counts = f"{study.count(samples):,}", f"{taken:.0f}%"
        rows.append([name, f"{n:,} × {p}", k, *counts, *shown(100 * np.array(rates) / taken)])
    return markdown(rows)


def every_subset(law: Law, n: int, p: int, rng: Rng, seed: int) -> list[bool]:
    """The verdict of each subset of the four, all on one simulation."""
    test = mv.EllipticityTest([cls() for cls in FOUR.values()], n_resamples=99, random_state=seed)
    run = runner(test).run(read_input(test, law(rng, n, p), reset=True))
    whole, rejected = run.procedure.statistic, []
    for subset in SUBSETS:
        columns = [3 * m + c for m in subset for c in range(3)]
        part = SmallestPValue(whole.setting, {NAMES[m]: whole.members[m] for m in subset})
        null = NullDistribution(run.null.values[:, columns])
        rejected.append(part.compare(run.values[:, columns], null)[1][0, 0] <= 0.05)
    return rejected


def power(study: Study) -> str:
    rows, cases = [["Distribution", "`EllipticityTest`", *NAMES]], []
    for name, law in ALTERNATIVES.items():
        rates = np.array(
            [
                study.rates(f"power, {name}, {n} x {p}", 100, partial(every_subset, law, n, p))
                for n, p in SHAPES
            ]
        )
        rows.append([name, *(" / ".join(shown(rates[:, k], 0)) for k in (DEFAULT, 0, 1, 2, 3))])
        cases.extend(rates)
    means = np.mean(cases, axis=0)
    shortfalls = np.max([case[:4].max() - case for case in cases], axis=0)
    ranking = [["Members", "Mean power", "Worst shortfall"]] + [
        [", ".join(NAMES[m] for m in SUBSETS[k]), f"{means[k]:.1f}", f"{shortfalls[k]:.0f}"]
        for k in np.argsort(-means)
    ]
    return markdown(rows) + study.caption(100, 50) + "\n\n" + markdown(ranking)


def speed() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    X, test = student(5)(rng, 120, 12), mv.EllipticityTest(random_state=None)
    drawn = len(test.fit(X).null_distribution_)
    label = f"`EllipticityTest`, {drawn:,} simulations, 120 × 12"
    yield against_floor(label, partial(test.fit, X), drawn * X.size, 10)
    X = student(5)(rng, 100_000, 5)
    peak = peak_bytes(partial(mv.EllipticityTest(n_resamples=19).fit, X))
    label, data = "`EllipticityTest`, 100,000 × 5: memory", f"X, {X.nbytes / 1e6:.0f} MB"
    yield row(label, f"{peak / 1e6:.0f} MB", data, peak / X.nbytes, "≤", 20)


if __name__ == "__main__":
    Study("validation/ellipticity.md", size, limits, closed, long_samples, power).run()
