"""Speed and memory, as ratios within one run. Run it on an idle machine.

python benchmarks/speed.py [--write] [simulation] [peers] [defaults] [waits] [scaling]
                           [nulls] [long_jobs] [memory] [verdicts] [release]
"""

import importlib
import itertools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _measure import Job, duration, peak_bytes, seconds
from _publish import machine, markdown, publish
from _rows import HEADER, Row, against_floor, row
from verdicts import against_draws, against_release

import mvnfit as mv

RNG = np.random.default_rng()


def sample(n: int, p: int) -> np.ndarray:
    return RNG.standard_normal((n, p)) + RNG.standard_normal((n, 1))


def fit(test: mv.BaseTest, X: Any) -> Job:
    """With no seed, no cached null can help."""
    return lambda: test.set_params(random_state=None).fit(X)


def batch(n_groups: int) -> Job:
    panel, test = sample(500, 560), mv.RaoRobsonTest(method="analytic")
    groups = RNG.integers(560, size=(n_groups, 1)) + RNG.integers(1, 140, (n_groups, 4)).cumsum(1)
    return lambda: mv.score_groups(test, panel, columns=groups % 560, n_jobs=1, progress=False)


def simulation() -> Iterator[Row]:
    grs = mv.GRSEllipticalTest(factors=0, null=mv.StudentT(7))
    for name, test, n, p, n_jobs, target in [
        ("Mardia", mv.MardiaTest(), 120, 12, 1, 2.5),
        ("Mardia", mv.MardiaTest(), 120, 12, 2, 1.5),
        ("Rao-Robson", mv.RaoRobsonTest(), 500, 4, 1, 2),
        ("GMM skewness and kurtosis", mv.GMMMomentTest(), 210, 30, 1, 2.5),
        ("GRS under t returns", grs, 120, 13, 1, 2),
    ]:
        job = fit(test.set_params(method="monte_carlo", n_jobs=n_jobs), sample(n, p))
        label = f"{name}, 9,999 simulations, {n} × {p}, `n_jobs={n_jobs}`"
        yield against_floor(label, job, 9999 * n * p, target)
    label = "`score_groups`, Rao-Robson, analytic, 10,000 groups of 500 × 4"
    yield against_floor(label, batch(10_000), 10_000 * 500 * 4, 1.5)


def r_seconds(package: str, call: str, X: np.ndarray) -> float | None:
    """The median time of an R call on ``x``, measured inside R; None if it is not installed."""
    load = f"suppressMessages(library({package}))"
    if not shutil.which("Rscript"):
        return None
    if subprocess.run(["Rscript", "-e", load], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x.txt"), X)
        timing = f"cat(median(replicate(3, system.time({call})[['elapsed']])))"
        code = f"{load}; x <- as.matrix(read.table('x.txt')); {timing}"
        return float(subprocess.check_output(["Rscript", "-e", code], cwd=folder, text=True))


def optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def against_peer(name: str, job: Job, peer: str, theirs: float | None, target: float) -> Row:
    (once,) = seconds(job, repeats=1)
    (ours,) = seconds(job, repeats=101 if once < 0.05 else 7)
    if theirs is None:
        return name, duration(ours), f"{peer} is missing", "-", f"≥ {target:,g}×"
    return row(name, duration(ours), f"{peer}, {duration(theirs)}", theirs / ours, "≥", target)


def peers() -> Iterator[Row]:
    X = sample(10_000, 10)
    theirs = r_seconds("psych", "mardia(x, plot=FALSE)", X)
    job = fit(mv.MardiaTest(method="analytic"), X)
    yield against_peer("Mardia, analytic, 10,000 × 10", job, "`psych::mardia`", theirs, 1000)

    pingouin, job = optional("pingouin"), fit(mv.HenzeZirklerTest(method="analytic", n_jobs=2), X)
    theirs = pingouin and seconds(lambda: pingouin.multivariate_normality(X), repeats=3)[0]
    label = "Henze-Zirkler, analytic, 10,000 × 10, `n_jobs=2`"
    yield against_peer(label, job, "pingouin", theirs, 20)
    if pingouin:
        ours, base = peak_bytes(job) / 1e6, peak_bytes(lambda: pingouin.multivariate_normality(X))
        label, base = "The same, peak memory", base / 1e6
        yield row(label, f"{ours:.1f} MB", f"pingouin, {base:,.0f} MB", base / ours, "≥", 10)

    small = sample(500, 4)
    theirs = r_seconds("energy", "mvnorm.etest(x, R=999)", small)
    job = fit(mv.EnergyTest(method="monte_carlo", n_resamples=999, n_jobs=2), small)
    label = "Energy, 999 simulations, 500 × 4, `n_jobs=2`"
    yield against_peer(label, job, "`energy::mvnorm.etest`", theirs, 6)

    frame, byu = pd.DataFrame(sample(600, 28)).add_prefix("x"), optional("finance_byu.statistics")
    factors, assets = list(frame)[:3], list(frame)[3:]
    theirs = byu and seconds(lambda: byu.GRS(frame, assets, factors), repeats=11)[0]
    job = fit(mv.GRSEllipticalTest(factors=factors), frame)
    yield against_peer("GRS, exact F, 600 × 25, three factors", job, "finance-byu", theirs, 50)


def defaults() -> Iterator[Row]:
    """The slowest shape is found in one pass, and then timed properly."""
    shapes = list(itertools.product([120, 210, 449, 530, 1000, 1999, 2099, 5000], [4, 12, 30]))
    tests = [mv.ChiSquareEllipseTest(), mv.RaoRobsonTest(), mv.MardiaTest(), mv.GMMMomentTest()]
    for test in [*tests, mv.GRSEllipticalTest(factors=0)]:
        n, p = max(shapes, key=lambda shape: seconds(fit(test, sample(*shape)), repeats=1))
        label = f"`{type(test).__name__}`, default, slowest shape ({n:,} × {p})"
        yield against_floor(label, fit(test, sample(n, p)), 9999 * 210 * 30, 4)


def waits() -> Iterator[Row]:
    """Targets set in seconds, at two floors a second."""
    X = sample(100_000, 6)

    def influence() -> object:
        return mv.RegressionInfluence().fit(X[:, 1:], X[:, 0])

    for label, job, target in [
        ("`RegressionInfluence`, 100,000 rows, five regressors", influence, 1),
        ("`EnergyTest`, default, 10,000 × 5", fit(mv.EnergyTest(), sample(10_000, 5)), 120),
    ]:
        yield against_floor(label, job, 9999 * 210 * 30, target)


def tenfold(name: str, small: Job, large: Job, time_target: float = 12) -> Iterator[Row]:
    base, ours = seconds(small, large)
    yield row(f"{name}: time", duration(ours), duration(base), ours / base, "≤", time_target)
    base, ours = peak_bytes(small) / 1e6, peak_bytes(large) / 1e6
    yield row(f"{name}: memory", f"{ours:.1f} MB", f"{base:.1f} MB", ours / base, "≤", 12)


def scaling() -> Iterator[Row]:
    small, large = sample(100_000, 10), sample(1_000_000, 10)
    tests = [mv.RaoRobsonTest(), mv.MardiaTest(), mv.GMMMomentTest()]
    for test in [*tests, mv.GRSEllipticalTest(factors=0)]:
        label = f"`{type(test).__name__}`, 1,000,000 against 100,000 rows of 10"
        yield from tenfold(label, fit(test, small), fit(test, large))
    base, ours = seconds(small.copy, large.copy)
    label = "For comparison, NumPy's `copy` of the same arrays"
    yield label, duration(ours), duration(base), f"{ours / base:.3g}×", ""
    test, label = mv.HenzeZirklerTest(method="analytic"), "Henze-Zirkler, 50,000 against 5,000 × 5"
    yield from tenfold(label, fit(test, sample(5000, 5)), fit(test, sample(50_000, 5)), 120)
    yield from tenfold("`score_groups`, 100,000 against 10,000", batch(10_000), batch(100_000))
    peak = peak_bytes(batch(1_000_000)) / 1e6
    yield row("`score_groups`, a million: memory", f"{peak:.0f} MB", "2 GB", peak / 2000, "≤", 1)


def rows_of(*scripts: str) -> Iterator[Row]:
    """The targets that stand beside their studies of size and power."""
    for script in scripts:
        yield from importlib.import_module(script).speed()


def nulls() -> Iterator[Row]:
    return rows_of("pipelines", "alphas", "laws", "ellipticity", "garch")


def long_jobs() -> Iterator[Row]:
    return rows_of("batches", "reports", "files")


def memory() -> Iterator[Row]:
    return rows_of("moments")


def verdicts() -> Iterator[Row]:
    return against_draws()


def release() -> Iterator[Row]:
    return against_release()


if __name__ == "__main__":
    everything = simulation, peers, defaults, waits, scaling, nulls, long_jobs, memory
    sections = {section.__name__: section for section in (*everything, verdicts, release)}
    publish("validation/performance.md", "machine", machine())
    for name in [name for name in sections if name in sys.argv] or sections:
        publish("validation/performance.md", name, markdown([HEADER, *sections[name]()]))
