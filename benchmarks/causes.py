"""How often a report on measurements names the right cause, and how often it invents one.

python benchmarks/causes.py [--write] [--scale S] [--resume]
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from _publish import markdown
from _rejections import Study
from scipy import stats

import mvnfit as mv

Rng = np.random.Generator
ROWS, COLUMNS = 150, 4


def normal(rng: Rng, n: int = ROWS) -> np.ndarray:
    return (rng.standard_normal((n, COLUMNS)) + rng.standard_normal((n, 1))) / np.sqrt(2)


def table(rng: Rng, X: np.ndarray, **labels: np.ndarray) -> pd.DataFrame:
    """Every table also has a column of labels that mean nothing."""
    labels["site"] = rng.integers(3, size=len(X))
    text = {name: [f"{name} {code}" for code in codes] for name, codes in labels.items()}
    return pd.DataFrame(X, columns=list("abcd")).assign(**text)


def direction(rng: Rng, count: int) -> np.ndarray:
    """Return random steps of one standard deviation, in Mahalanobis distance."""
    steps = normal(rng, count)
    precision = np.linalg.inv((np.eye(COLUMNS) + 1) / 2)
    return steps / np.sqrt(np.einsum("ij,jk,ik->i", steps, precision, steps))[:, None]


def groups(rng: Rng, apart: float) -> pd.DataFrame:
    group = (rng.random(ROWS) < 0.25).astype(int)
    return table(rng, 30 + normal(rng) + apart * group[:, None] * direction(rng, 1), group=group)


def spread(rng: Rng) -> pd.DataFrame:
    group = rng.integers(3, size=ROWS)
    X = 30 + normal(rng) * np.array([1, 1, 2.5])[group, None] + direction(rng, 3)[group]
    return table(rng, X, group=group)


def outliers(rng: Rng, distance: float) -> pd.DataFrame:
    X = 30 + normal(rng)
    X[rng.choice(ROWS, 3, replace=False)] += distance * direction(rng, 3)
    return table(rng, X)


def shift(rng: Rng) -> pd.DataFrame:
    X = 30 + normal(rng)
    X[rng.integers(110, 135) :] += 6 * direction(rng, 1)
    return table(rng, X)


def student(rng: Rng) -> pd.DataFrame:
    return table(rng, 30 + normal(rng) / np.sqrt(rng.chisquare(5, (ROWS, 1)) / 5))


#: Each with its cause, and the number of samples.
DATA: dict[str, tuple[Callable[[Rng], pd.DataFrame], str | None, int]] = {
    "A group left out, 6 SD away": (partial(groups, apart=6), "groups", 80),
    "One of three known groups has 2.5 times the SD": (spread, "spread", 80),
    "Three outliers, 8 SD away": (partial(outliers, distance=8), "outliers", 80),
    "Lognormal, with an SD of 0.5 in logs": (
        lambda rng: table(rng, np.exp(normal(rng) / 2)),
        "skew",
        80,
    ),
    "Gamma(3) columns": (
        lambda rng: table(rng, stats.gamma.ppf(stats.norm.cdf(normal(rng)), 3)),
        "skew",
        80,
    ),
    "The mean shifts by 6 SD": (shift, "shift", 80),
    "Normal": (lambda rng: table(rng, 30 + normal(rng)), None, 300),
    "Normal, 40 rows": (lambda rng: table(rng, 30 + normal(rng, 40)), None, 200),
    "A group left out, only 4 SD away": (partial(groups, apart=4), "groups", 50),
    "Three outliers, only 5 SD away": (partial(outliers, distance=5), "outliers", 50),
    "t(5), which has none of the causes": (student, None, 50),
}


def outcome(number: int, seed: int) -> tuple[bool, str | None]:
    """Return whether the report rejects, and the cause that it names."""
    draw, cause, _ = list(DATA.values())[number]
    X = draw(np.random.default_rng([number, seed]))
    known = "group" if cause == "spread" else None
    report = mv.report(X, covariates=known, n_resamples=499, random_state=seed)
    found = report.to_dict()["cause"] or {"name": None}
    if found["name"] == "groups" and found["tried"][0]["about"] != ["group"]:
        return True, "the wrong groups"
    return bool(report.reject), found["name"]


def causes(study: Study) -> str:
    rows: list[list[object]] = [["Data", "Samples", "Rejected", "Right cause", "Wrong cause"]]
    for number, (name, (_, cause, samples)) in enumerate(DATA.items()):
        rejected, named = zip(*study.outcomes(name, samples, partial(outcome, number)), strict=True)
        right = f"{100 * named.count(cause) / len(named):.0f}" if cause else ""
        wrong = 100 * np.mean([each not in (None, cause) for each in named])
        rows.append([name, len(named), f"{100 * np.mean(rejected):.1f}", right, f"{wrong:.1f}"])
    return markdown(rows)


if __name__ == "__main__":
    Study("validation/report.md", causes).run()
