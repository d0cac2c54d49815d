"""The time of a default test and of a report, against one draw of the data and an older release.

benchmarks/speed.py runs these as its sections ``verdicts`` and ``release``. The release is exported
with git, unless the variable MVNFIT_RELEASE gives the path of a checkout. Each job runs in a new
process, as ``python benchmarks/verdicts.py JOB...``, which prints the times.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from _measure import Job, duration, floor, peak_bytes, seconds
from _rows import Row, row

import mvnfit as mv

RELEASE, ROOT = "e0855d7", Path(__file__).parents[1]
WITHOUT = ", without the model and the backtest"


def normal(n: int, p: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, p)) + rng.standard_normal((n, 1))


def fit(test: mv.BaseTest, n: int, p: int) -> Job:
    return partial(test.set_params(random_state=None).fit, normal(n, p))


def in_draws(name: str, job: Job, n_values: int, target: float, repeats: int) -> Row:
    (ours,), (draw,) = seconds(job, repeats=repeats), seconds(floor(n_values), repeats=9)
    return row(name, duration(ours), f"a draw, {duration(draw)}", ours / draw, "≤", target)


def in_data(name: str, job: Job, n_values: int) -> Row:
    peak, data = peak_bytes(job) / 1e6, 8 * n_values / 1e6
    return row(f"{name}: memory", f"{peak:.0f} MB", f"the data, {data:.3g} MB", peak / data, "≤", 4)


def against_draws() -> Iterator[Row]:
    for n, p, target in (5000, 8, 10), (5000, 20, 10), (100_000, 8, 10), (5000, 384, 40):
        name, job = f"`CombinedTest`, default, {n:,} × {p}", fit(mv.CombinedTest(), n, p)
        yield in_draws(name, job, n * p, target, 3 if p > 20 else 51)
        if n * p > 5e5:
            yield in_data(name, job, n * p)
    test, groups = mv.CombinedTest(method="analytic"), np.arange(4000).reshape(-1, 4)
    job = partial(mv.score_groups, test, normal(500, 4000), columns=groups, n_jobs=1)
    name = "`score_groups`, `CombinedTest`, analytic, 1,000 groups of 500 × 4"
    yield in_draws(name, partial(job, progress=False), 500 * 4000, 10, 3)
    for n, p, target in (100_000, 8, 700), (5000, 384, 1500):
        name, job = f"`report`, {n:,} × {p}", partial(mv.report, normal(n, p), kind="returns")
        yield in_draws(name, job, n * p, target, 1)
        if n > 5000:
            yield in_data(name, job, n * p)


@cache
def returns(daily: bool) -> tuple[Any, dict[str, str]]:
    if daily:
        from skfolio.datasets import load_sp500_dataset

        return load_sp500_dataset().pct_change().dropna(), {}
    from linearmodels.datasets import french

    months = french.load().set_index("dates").to_period("M")
    excess = months.loc[:, "NoDur":"Other"].sub(months["RF"], axis=0)
    return excess.join(months["MktRF"]), {"factors": "MktRF"}


def report(daily: bool, whole: bool) -> Job:
    from mvnfit._engine.cache import null_cache
    from mvnfit._report import single

    X, settings = returns(daily)
    later = () if whole else ("WhichModel", "DoesValueAtRiskHold")
    asked = [each for each in single.QUESTIONS if each.__name__ not in later]

    def job() -> None:
        null_cache.clear()
        with mock.patch.object(single, "QUESTIONS", asked):
            mv.report(X, **settings)

    return job


def released_report(daily: bool) -> Job:
    X, settings = returns(daily)
    return partial(mv.report, X, **settings)


MONTHLY, DAILY = "`report`, 819 × 12 monthly returns and a factor", "`report`, 8,312 × 20 daily"
ALPHAS = "`AlphaTest`, default, 645 × 12 and a factor"
SIMULATED = {"method": "monte_carlo", "n_jobs": 1}
#: What makes each job, and its number of repeats.
JOBS: dict[str, tuple[Callable[[], Job], int]] = {
    "Mardia, 9,999 simulations, 120 × 12": (lambda: fit(mv.MardiaTest(**SIMULATED), 120, 12), 3),
    "Rao-Robson, 9,999 simulations, 500 × 4": (
        lambda: fit(mv.RaoRobsonTest(**SIMULATED), 500, 4),
        3,
    ),
    "Mardia, analytic, 10,000 × 10": (lambda: fit(mv.MardiaTest(), 10_000, 10), 51),
    "GRS, exact F, 600 × 25, three factors": (
        lambda: fit(mv.GRSEllipticalTest(factors=[0, 1, 2]), 600, 28),
        51,
    ),
    "`CombinedTest`, default, 5,000 × 8": (lambda: fit(mv.CombinedTest(), 5000, 8), 3),
    ALPHAS: (lambda: fit(mv.AlphaTest(factors=0), 645, 13), 5),
    "monthly, released": (partial(released_report, False), 1),
    "daily, released": (partial(released_report, True), 1),
    MONTHLY + WITHOUT: (partial(report, False, False), 1),
    MONTHLY: (partial(report, False, True), 1),
    DAILY + WITHOUT: (partial(report, True, False), 1),
    DAILY: (partial(report, True, True), 1),
}
#: For each report, the release's job and the target.
REPORTS = {
    MONTHLY + WITHOUT: ("monthly, released", 0.333),
    MONTHLY: ("monthly, released", 1),
    DAILY + WITHOUT: ("daily, released", 0.5),
    DAILY: ("daily, released", 2),
}


def times_in(checkout: str | Path, names: list[str]) -> dict[str, float]:
    settings = os.environ | {"PYTHONPATH": str(checkout)}
    found = json.loads(subprocess.check_output([sys.executable, __file__, *names], env=settings))
    if not Path(found["package"]).is_relative_to(Path(checkout).resolve()):
        raise RuntimeError(f"{checkout} holds no copy of mvnfit.")
    return found["times"]


def against_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        if not (checkout := os.environ.get("MVNFIT_RELEASE")):
            archive = subprocess.check_output(["git", "archive", RELEASE, "mvnfit"], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        old = times_in(checkout or folder, [name for name in JOBS if name not in REPORTS])
    for name, ours in times_in(ROOT, [name for name in JOBS if "released" not in name]).items():
        before, target = REPORTS.get(name, (name, 1.5 if name == ALPHAS else 1.25))
        base = f"{RELEASE}, {duration(old[before])}"
        yield row(name, duration(ours), base, ours / old[before], "≤", target)


if __name__ == "__main__":
    times = {name: seconds(JOBS[name][0](), repeats=JOBS[name][1])[0] for name in sys.argv[1:]}
    print(json.dumps({"package": str(Path(mv.__file__).resolve()), "times": times}))
