"""Errors of sequential batches after their adjustment, and the speed of batches.

python benchmarks/batches.py [--write] [--replicates=400] [errors] [speed]
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from _measure import Job, duration, seconds
from _publish import markdown, publish
from _rows import HEADER, Row, row
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import mvnfit as mv

GROUPS = np.arange(80).reshape(40, 2)
N_FALSE = 10  # groups whose null is false, where any is
TESTS = {
    "Mardia": mv.MardiaTest(),
    "Combined": mv.CombinedTest([mv.MardiaTest(moment=m) for m in ("skewness", "kurtosis")]),
}
ADJUSTMENTS = ("fdr_bh", "fdr_by", "holm")


def rejections(test: mv.BaseTest, X: np.ndarray, adjust: str, **settings: Any) -> np.ndarray:
    result = mv.score_groups(clone(test).set_params(**settings), X, columns=GROUPS, adjust=adjust)
    return result["pvalue_adjusted"] <= 0.05


def replicate(test: mv.BaseTest, seed: int) -> list[list[float]]:
    """For each adjustment: two error rates, two powers, and the share of equal decisions."""
    rng = np.random.default_rng(seed)
    normal = rng.standard_normal((60, GROUPS.size))
    mixed = np.hstack([rng.standard_t(3, (60, 2 * N_FALSE)), normal[:, 2 * N_FALSE :]])
    rows = []
    for adjust in ADJUSTMENTS:
        none, some, full = (
            rejections(test, X, adjust, method=method, random_state=seed)
            for X, method in [(normal, "sequential"), (mixed, "sequential"), (mixed, "monte_carlo")]
        )
        false = some[N_FALSE:].sum()
        error = false > 0 if adjust == "holm" else false / max(1, some.sum())
        found = some[:N_FALSE].mean(), full[:N_FALSE].mean()
        rows.append([none.any(), error, *found, np.mean(some == full)])
    return rows


def errors(n: int) -> str:
    header = ["Test", "`adjust`", "Error, all normal", "Error, 10 not", "Found", "Found in full"]
    rows: list[list[str]] = [[*header, "Same decision"]]
    for name, test in TESTS.items():
        results = 100 * np.array([replicate(test, seed) for seed in range(n)])
        means, spreads = results.mean(axis=0), results.std(axis=0) / np.sqrt(n)
        for adjust, mean, spread in zip(ADJUSTMENTS, means, spreads, strict=True):
            cells = [f"{m:.1f} ± {s:.1f}" for m, s in zip(mean, spread, strict=True)]
            rows.append([name, f'`"{adjust}"`', *cells])
    return f"{markdown(rows)}\n\nPercent, with standard errors, from {n:,} batches a cell."


def batch(estimator: Any, X: np.ndarray, **groups: Any) -> Job:
    return lambda: mv.score_groups(estimator, X, n_jobs=1, progress=False, **groups)


def sequential_row(label: str, test: mv.BaseTest, X: np.ndarray, **groups: Any) -> Row:
    """The full simulation costs every group the same, so three groups give its time."""
    [(kind, all_groups)] = groups.items()
    few = {kind: [all_groups[i] for i in range(3)]}
    early = clone(test).set_params(method="sequential")
    ours, base = seconds(batch(early, X, **groups), batch(test, X, **few), repeats=3)
    ours, base = ours / len(all_groups), base / 3
    baseline = f"in full, {duration(base)}"
    return row(f"Sequential batch, {label}", duration(ours), baseline, base / ours, "≥", 15)


def speed() -> Iterator[Row]:
    """Times are for one group. With no seed, no cached null can help."""
    from skfolio.datasets import load_sp500_dataset

    rng = np.random.default_rng(0)
    real = np.diff(np.log(load_sp500_dataset().to_numpy()), axis=0)
    normal = rng.standard_normal(real.shape) + rng.standard_normal((len(real), 1))
    fours = mv.random_groups(19, 4, 100)
    windows = mv.rolling_windows(len(real), 120, 20)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, X in ("normal data", normal), ("daily returns", real):
            label, test = f"`CombinedTest`, 500 × 4, {name}", mv.CombinedTest(random_state=None)
            yield sequential_row(label, test, X[-500:], columns=fours)
            label = f"Mardia with a factor, windows of 120 × 4, {name}"
            test = mv.MardiaTest(factors=4, random_state=None)
            yield sequential_row(label, test, X[:, :5], rows=windows)

        many, last = {"columns": mv.random_groups(19, 4, 5000)}, mv.MardiaTest(random_state=None)
        pipeline = make_pipeline(mv.MarketModelResidualizer(19), mv.Whitener(), last)
        direct = batch(clone(last).set_params(factors=19), real[-120:], **many)
        for estimator in pipeline, mv.PipelineTest(pipeline):
            ours, base = np.divide(seconds(batch(estimator, real[-120:], **many), direct), 5000)
            label = f"Batch, `{type(estimator).__name__}`: residualizer, whitener, Mardia, 120 × 4"
            yield row(label, duration(ours), f"`factors=`, {duration(base)}", ours / base, "≤", 2)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "n_resamples is too small")
    counts = [int(word.partition("=")[2]) for word in sys.argv if word.startswith("--replicates=")]
    if "speed" in sys.argv:
        print(markdown([HEADER, *speed()]))
    if "errors" in sys.argv or "speed" not in sys.argv:
        publish("validation/batches.md", "errors", errors(counts[0] if counts else 400))
