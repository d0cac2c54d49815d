"""False rejections and power under elliptical families, through ``fit``, on data from NumPy.

python benchmarks/laws.py [section ...] [--write] [--scale S] [--resume]
"""

import math
import warnings
import zlib
from itertools import chain, product

import numpy as np
from _measure import duration, seconds
from _publish import markdown
from _rejections import Study
from _rows import against_floor, row
from sklearn.base import clone

import mvnfit as mv

MEMBERS = {
    "Mardia's skewness": mv.MardiaTest(moment="skewness"),
    "Mardia's kurtosis": mv.MardiaTest(moment="kurtosis"),
    "Pearson": mv.ChiSquareEllipseTest(),
    "Rao-Robson": mv.RaoRobsonTest(),
    "GMM": mv.GMMMomentTest(),
    "GMM, all moments": mv.GMMMomentTest(moments="all"),
    "Henze-Zirkler": mv.HenzeZirklerTest(),
    "Energy": mv.EnergyTest(),
    "Dörr-Ebner-Henze": mv.DoerrEbnerHenzeTest(),
    "Anderson-Darling": mv.AndersonDarlingTest(),
    "Manzotti-Quiroz": mv.ManzottiQuirozTest(),
    "Doornik-Hansen": mv.DoornikHansenTest(),
    "Royston": mv.RoystonTest(),
    "D'Agostino": mv.DAgostinoTest(),
}
FOUR = ["Mardia's skewness", "Mardia's kurtosis", "Doornik-Hansen", "Royston"]
NAMES = [*MEMBERS, "Mardia, Doornik-Hansen and Royston, combined"]
OTHERS = [
    mv.LjungBoxTest(),
    mv.LombTest(),
    mv.SchottTest(),
    mv.SkewOptimalTest(),
    mv.ManzottiPerezQuirozTest(),
    mv.KoltchinskiiSakhanenkoTest(),
]
FAMILIES = {"t": mv.StudentT(), "mixture": mv.NormalMixture(), "Kotz": mv.Kotz()}
SHAPES = {
    "t": [(2.5,), (5,), (200,)],
    "mixture": [(0.1, 9), (0.5, 4), (0.02, 100)],
    "Kotz": [(1,), (2,), (20,)],
}
SIZES = {(60, 4): 1000, (250, 3): 600}
DEPARTURES = [
    ("t(8); uniform", mv.StudentT(8), ("uniform",)),
    ("t(8); t(3)", mv.StudentT(8), ("t", 3)),
    ("t(4); normal", mv.StudentT(4), ("Kotz", 1)),
    ("Some t; uniform", mv.StudentT(), ("uniform",)),
    ("Some t; mixture", mv.StudentT(), ("mixture", 0.4, 9)),
    ("Some t; squared exponential", mv.StudentT(), ("squared exponential",)),
]
FORMS = ("returns", "conditional", "residuals")
TYPICAL = {"t": (5,), "mixture": (0.1, 9), "Kotz": (2,)}


def draw(rng, n, p, kind, *shape):
    """Rows whose columns have a correlation of 0.4."""
    rows = rng.standard_normal((n, p))
    if kind == "t":
        rows /= np.sqrt(rng.chisquare(shape[0], (n, 1)) / shape[0])
    elif kind == "mixture":
        rows[rng.random(n) < shape[0]] *= math.sqrt(shape[1])
    elif kind == "Kotz":
        radii = np.sqrt(rng.chisquare(p + 2 * (shape[0] - 1), n))
        rows *= (radii / np.linalg.norm(rows, axis=1))[:, None]
    elif kind == "uniform":
        rows = rng.uniform(size=(n, p))
    else:
        rows = rng.exponential(size=(n, p)) ** 2
    return rows @ np.linalg.cholesky(0.4 + 0.6 * np.eye(p)).T


def every_test(null, n, p, source, rng):
    """A member's unadjusted p-value is its own, so one simulation serves them all."""
    X = draw(rng, n, p, *source)
    each = mv.CombinedTest(list(MEMBERS.items()), null=null, n_resamples=119, random_state=rng)
    four = [(name, MEMBERS[name]) for name in FOUR]
    battery = mv.CombinedTest(four, null=null, n_resamples=199, random_state=rng)
    return [*(p <= 0.05 for p in each.fit(X).unadjusted_pvalues_.values()), battery.fit(X).reject_]


def other_tests(family, rng):
    X, null = draw(rng, 60, 3, family, *TYPICAL[family]), FAMILIES[family]
    test = mv.CombinedTest(OTHERS, null=null, n_resamples=99, random_state=rng).fit(X)
    return [pvalue <= 0.05 for pvalue in test.unadjusted_pvalues_.values()]


def pricing_tests(family, form, shift, rng):
    """120 rows, 5 assets and a factor. Alphas are ``shift``, and betas that much above 1."""
    rows = draw(rng, 120, 6, family, *TYPICAL[family])
    rows = rows @ np.linalg.inv(np.linalg.cholesky(0.4 + 0.6 * np.eye(6))).T
    factor = 0.15 + (rng.standard_normal(120) if form == "residuals" else rows[:, 0])
    shared = {"null": FAMILIES[family], "elliptical": form, "n_resamples": 119, "random_state": rng}
    betas = mv.LinearHypothesisTest(hypothesis=[[0, 1]], value=[1], **shared)
    assets = rows[:, 1:] + shift + (1 + shift) * factor[:, None]
    return [test.fit(assets, factor).reject_ for test in (mv.GRSEllipticalTest(**shared), betas)]


def true_family(family, rng):
    """Whether the true family is rejected, and whether its limits hold the true shape."""
    law, shape = FAMILIES[family], TYPICAL[family]
    X = draw(rng, 120, 3, family, *shape)
    table = mv.compare_laws(X, [law], n_resamples=199, random_state=rng)
    names = ("weight", "variance_ratio") if family == "mixture" else ("df",)
    pairs = zip(names, shape, strict=True)
    covered = all(table[f"{k}_lower"][0] <= x <= table[f"{k}_upper"][0] for k, x in pairs)
    return [table["reject"][0], covered]


def refutation(family, rng):
    X = draw(rng, 500, 3, "squared exponential")
    options = {"confidence": None, "method": "sequential", "random_state": rng}
    return [mv.compare_laws(X, [FAMILIES[family]], **options)["reject"][0]]


def early_stop(rng):
    """Whether it rejects a true t family, and whether the whole simulation agrees."""
    X, seed = draw(rng, 60, 4, "t", 5), int(rng.integers(2**32))
    test = mv.MardiaTest(null=mv.StudentT(), n_resamples=999, random_state=seed)
    whole = test.fit(X).reject_
    early = test.set_params(method="sequential").fit(X).reject_
    return [early, early == whole]


def flags_of(study, cell, samples, replicate, *arguments):
    """A row for each sample, from ``replicate(*arguments, rng)``."""

    def trial(number):
        rng = np.random.default_rng([zlib.crc32(cell.encode()), number])
        return [int(flag) for flag in replicate(*arguments, rng)]

    return np.array(study.outcomes(cell, samples, trial))


def percent(flags, digits=1):
    return [f"{100 * rate:.{digits}f}" for rate in np.mean(flags, axis=0)]


def counted(flags):
    error = 100 * math.sqrt(0.05 * 0.95 / len(flags))
    return f"{len(flags):,} samples (standard error {error:.1f})"


def size(study):
    def cell(family, shape, n, p):
        arguments = FAMILIES[family], n, p, (family, *shape)
        return flags_of(study, f"size {family} {shape} {n}", SIZES[n, p], every_test, *arguments)

    columns, spread = [["Test", *NAMES]], [["True distribution", *(f"{n} × {p}" for n, p in SIZES)]]
    counts = {}
    for family, shapes in SHAPES.items():
        each = {n: [cell(family, shape, n, p) for shape in shapes] for n, p in SIZES}
        for n, flags in each.items():
            columns.append([f"{family}, {n}", *percent(np.concatenate(flags))])
            counts[n] = flags
        for shape, *by_size in zip(shapes, *each.values(), strict=True):
            rates = [100 * flags.mean(axis=0) for flags in by_size]
            spread.append(
                [f"{family}({', '.join(map(str, shape))})"]
                + [f"{r.mean():.1f} ({r.min():.1f} to {r.max():.1f})" for r in rates]
            )
    pooled = " and ".join(f"{counted(np.concatenate(f))} at {n} rows" for n, f in counts.items())
    single = " and ".join(counted(flags[0]) for flags in counts.values())
    return (
        f"By test, over a family's three shapes: {pooled}.\n\n"
        f"{markdown(list(zip(*columns, strict=True)))}\n\n"
        f"By shape, the mean over the tests and their range: {single}.\n\n{markdown(spread)}"
    )


def power(study):
    each = {
        name: flags_of(study, f"power {name}", 100, every_test, null, 300, 3, source)
        for name, null, source in DEPARTURES
    }
    columns = [["Null; data", *NAMES], *([name, *percent(f, 0)] for name, f in each.items())]
    count = len(next(iter(each.values())))
    return (
        f"{count} samples a column (standard error {50 / math.sqrt(count):.0f} at most).\n\n"
        + markdown(list(zip(*columns, strict=True)))
    )


def pricing(study):
    rows = [
        [
            "Family",
            "`elliptical`",
            "GRS: false rejections",
            "Power",
            "Betas: false rejections",
            "Power",
        ]
    ]
    for family, form in product(FAMILIES, FORMS):
        cell = f"pricing {family} {form}"
        true = flags_of(study, cell, 1000, pricing_tests, family, form, 0)
        false = flags_of(study, f"{cell}, shifted", 200, pricing_tests, family, form, 0.15)
        rates = zip(percent(true), percent(false, 0), strict=True)
        rows.append([family, f'`"{form}"`', *chain(*rates)])
    return (
        f"{counted(true)} with a true null, and {len(false)} with a false one.\n\n{markdown(rows)}"
    )


def comparison(study):
    rows = [["Family", "Rejected when true", "Limits hold the shape", "Rejected when false"]]
    for family in FAMILIES:
        true = flags_of(study, f"comparison {family}", 400, true_family, family)
        false = flags_of(study, f"refutation {family}", 100, refutation, family)
        rows.append([family, *percent(true), *percent(false, 0)])
    return f"{counted(true)} from each family, and {len(false)} false ones.\n\n{markdown(rows)}"


def normal_comes_first(n, p, rng):
    X = rng.standard_normal((n, p))
    with warnings.catch_warnings(action="ignore", category=mv.exceptions.FitWarning):
        rival = min(clone(family).fit(X).bic(X) for family in FAMILIES.values())
    return [mv.Normal().fit(X).bic(X) < rival]


def called_normal(study):
    rates = [
        f"{percent(flags_of(study, f'normal {n} {p}', 100, normal_comes_first, n, p), 0)[0]}% at "
        f"{n} × {p}"
        for n, p in ((18, 10), (100, 20), (30, 2), (250, 5))
    ]
    return (
        f"Of {study.count(100)} normal samples, `Normal()` had the best BIC in {', '.join(rates)}."
    )


def others(study):
    flags = np.concatenate([flags_of(study, f"others {f}", 400, other_tests, f) for f in FAMILIES])
    rates = 100 * flags.mean(axis=0)
    return f"They rejected {rates.min():.1f}% to {rates.max():.1f}% of {counted(flags)}."


def sequential(study):
    rejected, agreed = percent(flags := flags_of(study, "sequential", 600, early_stop))
    return f"It rejected {rejected}% of {counted(flags)}, and agreed on {agreed}%."


def speed():
    rng = np.random.default_rng(0)

    def job(test, null, X):
        # A new seed each time, or the simulation would come from the cache.
        return lambda: test(null=null, random_state=rng).fit(X)

    for family, shape in TYPICAL.items():
        X, null = draw(rng, 500, 4, family, *shape), FAMILIES[family]
        for test in mv.MardiaTest, mv.CombinedTest:
            jobs = job(test, null, X), job(test, type(null)(*shape), X)
            ours, known = seconds(*jobs, repeats=3)
            name = f"`{test.__name__}(null={null!r})`, 500 × 4"
            yield row(name, duration(ours), f"known shape, {duration(known)}", ours / known, "≤", 3)
    X = draw(rng, 8312, 20, "t", 4) * rng.lognormal(sigma=0.3, size=(8312, 20))
    yield against_floor(
        "`compare_laws`, sequential and with no sets, 8,312 × 20",
        lambda: mv.compare_laws(X, confidence=None, method="sequential", random_state=rng),
        999 * X.size,
        4,
    )


if __name__ == "__main__":
    Study(
        "validation/laws.md", size, others, sequential, pricing, comparison, called_normal, power
    ).run()
