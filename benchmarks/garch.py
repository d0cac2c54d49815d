"""How often tests reject GARCH samples before and after the filters, and the filters' speed.

python benchmarks/garch.py [sections] [--write] [--scale S] [--resume]
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from _measure import duration, seconds
from _publish import markdown
from _rejections import Study, shown
from _return_draws import FIVE, dcc, series
from _rows import Row, row
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mvnfit as mv

N_COLUMNS, CORRELATION, BURN_IN, BLOCK = 4, 0.4, 500, 50
TESTS = {
    "Mardia": mv.MardiaTest,
    "Rao-Robson": mv.RaoRobsonTest,
    "Henze-Zirkler": mv.HenzeZirklerTest,
}
DCC_TESTS = TESTS | {
    "Anderson-Darling": mv.AndersonDarlingTest,
    "Royston": mv.RoystonTest,
    "Ellipticity": mv.EllipticityTest,
}


class Case(NamedTuple):
    returns: str
    n_rows: int
    alpha: float = 0.08
    gamma: float = 0.0
    df: float | None = None
    leverage: bool = False


CASES = [
    Case("GARCH", 250),
    Case("GARCH", 1000),
    Case("GJR", 1000, alpha=0.02, gamma=0.12, leverage=True),
    Case("GJR", 1000, alpha=0.02, gamma=0.12),
    Case("GARCH, t(8) shocks", 250, df=8),
]


def draw(rng: np.random.Generator, case: Case, size: int, p: int = N_COLUMNS) -> np.ndarray:
    """Samples as (size, rows, columns), with beta = 0.9 and a long-run variance of 1."""
    shape = (BURN_IN + case.n_rows, size)
    X = np.sqrt(1 - CORRELATION) * rng.standard_normal((*shape, p))
    X += np.sqrt(CORRELATION) * rng.standard_normal((*shape, 1))
    if case.df is not None:
        X *= np.sqrt((case.df - 2) / rng.chisquare(case.df, (*shape, 1)))
    variance = 1.0
    for day in X:
        day *= np.sqrt(variance)
        variance = 0.02 + (case.alpha + case.gamma * (day < 0)) * day**2 + 0.9 * variance
    return X[BURN_IN:].transpose(1, 0, 2)


def pvalues(number: int, block: int) -> dict[str, list[float]]:
    """For one block of samples, by route and test."""
    case, found = CASES[number], {}
    samples = draw(np.random.default_rng([number, block]), case, BLOCK)
    scaler = mv.GARCHScaler(leverage=case.leverage)
    tests = {name: make(random_state=block, n_resamples=199) for name, make in TESTS.items()}
    for X in samples:
        for route, steps in (("raw", []), ("scaled", [scaler])):
            make_pipeline(*steps, *tests.values()).fit(X)
            for name, test in tests.items():
                found.setdefault(f"{route} {name}", []).append(test.pvalue_)
    if number == 1:
        pipeline = make_pipeline(scaler, tests["Mardia"])
        found["PipelineTest"] = [mv.PipelineTest(pipeline).fit(X).pvalue_ for X in samples]
        groups = np.arange(BLOCK * N_COLUMNS).reshape(BLOCK, N_COLUMNS)
        batch = mv.score_groups(pipeline, np.hstack(samples), columns=groups, adjust=None)
        found["score_groups"] = batch["pvalue"].tolist()
    return found


def sizes(study: Study) -> str:
    blocks = [study.outcomes(repr(case), 20, partial(pvalues, i)) for i, case in enumerate(CASES)]
    n_blocks = len(blocks[0])

    def rate(number: int, key: str) -> str:
        found = np.array([block[key] for block in blocks[number]])
        return f"{100 * np.mean(found <= 0.05):.1f}"

    rows = [["Returns", "Rows", "`leverage`", *TESTS]]
    for i, case in enumerate(CASES):
        rates = [f"{rate(i, f'raw {name}')} → {rate(i, f'scaled {name}')}" for name in TESTS]
        rows.append([case.returns, f"{case.n_rows:,}", str(case.leverage), *rates])
    n = n_blocks * BLOCK
    # A block's samples share a simulated null, and so its error.
    error = 100 * np.sqrt(0.05 * 0.95 * (1 / n + 1 / (199 * n_blocks)))
    return (
        f"{markdown(rows)}\n\n"
        f"Each cell has {n:,} samples, and a rate of 5% a standard error of {error:.1f} points.\n"
        f"On the second row's samples, Mardia's test rejects {rate(1, 'PipelineTest')}% in a "
        f"`PipelineTest` and {rate(1, 'score_groups')}% in `score_groups`."
    )


def _dcc_pvalues(block: int) -> list[list[list[float]]]:
    """For each sample of a block, the tests' p-values without and with DCCWhitener."""
    tests = [make(random_state=block, n_resamples=199) for make in DCC_TESTS.values()]
    tests[-1].set_params(n_resamples=79)  # its null is drawn afresh for each sample
    found = []
    for X in dcc(np.random.default_rng([99, block]), "normal", BLOCK, 1000, 5):
        shocks = mv.GARCHScaler(leverage=True).fit_transform(X)
        stages = shocks, mv.DCCWhitener().fit_transform(shocks)
        found.append([[test.fit(stage).pvalue_ for test in tests] for stage in stages])
    return found


def correlations(study: Study) -> str:
    pvalues = np.concatenate(study.outcomes("DCC", 24, _dcc_pvalues))
    rows = [["Steps", *DCC_TESTS]]
    for name, rates in zip(("GJR", "GJR, DCC"), 100 * (pvalues <= 0.05).mean(axis=0), strict=True):
        rows.append([name, *shown(rates)])
    return f"{markdown(rows)}\n\nEach figure is the percent rejected of {len(pvalues):,} samples."


def dcc_speed(study: Study) -> str:
    """It needs pymgarch, without numba."""

    def cpu(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    def trial(_: int) -> list[float]:
        sys.modules["numba"] = None  # so that importing it fails
        import pymgarch

        X = series()["daily"].loc["2013":"2022", FIVE]
        wide = dcc(np.random.default_rng(0), "normal", 1, 2500, 50)[0]
        steps = make_pipeline(mv.GARCHScaler(leverage=True), mv.DCCWhitener())
        ours = float(np.median([cpu(lambda: steps.fit(X)) for _ in range(7)]))
        margins = pymgarch.UnivariateSpec(o=1)
        theirs = cpu(lambda: pymgarch.DCC().fit(X, marginals=margins, compute_se=False))
        return [ours, theirs, cpu(lambda: steps.fit(wide)), steps[1].a_, steps[1].b_]

    with threadpool_limits(1):
        ours, theirs, wide, a, b = study.outcomes("speed", 1, trial)[0]
    return (
        f"On 2,516 days of 5 stocks, GJR with DCC takes {duration(ours)} of CPU time, and pymgarch "
        f"without numba {duration(theirs)}:\n{theirs / ours:.0f} times as long. On 2,500 simulated "
        f"rows of 50 columns it takes {duration(wide)}, and gives a = {a:.3f} and b = {b:.3f}\n"
        "for a true 0.03 and 0.95."
    )


def speed() -> Iterator[Row]:
    from arch import arch_model

    X = draw(np.random.default_rng(0), Case("GARCH", 2500), 1, p=20)[0]
    for name, leverage in (("GARCH", False), ("GJR", True)):
        ours, theirs = seconds(
            lambda leverage=leverage: mv.GARCHScaler(leverage).fit_transform(X),
            lambda o=int(leverage): [arch_model(x, o=o).fit(disp="off").std_resid for x in X.T],
        )
        job = f"`GARCHScaler`, {name}, 2,500 × 20"
        yield row(job, duration(ours), f"arch, {duration(theirs)}", theirs / ours, "≥", 5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.FitWarning)
    Study("validation/volatility.md", sizes, correlations, dcc_speed).run()
