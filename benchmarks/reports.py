"""How often each of the report's answers rejects, and what the report costs on large data.

python benchmarks/reports.py [--write] [--scale S] [--resume]
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from _measure import duration, floor, seconds
from _publish import markdown
from _rejections import Study
from _rows import Row, row

import mvnfit as mv

Rng = np.random.Generator
ANSWERS = {
    "verdict": "Normal",
    "stationary": "Stationary normal",
    "volatility": "Volatility",
    "ellipticity": "Elliptical",
    "innovations_ellipticity": "Innovations elliptical",
}


def student(rng: Rng, n: int, p: int, df: float = 5) -> np.ndarray:
    X = (rng.standard_normal((n, p)) + rng.standard_normal((n, 1))) / np.sqrt(2)
    return X if df == np.inf else X * np.sqrt((df - 2) / rng.chisquare(df, (n, 1)))


def garch(shocks: np.ndarray) -> np.ndarray:
    variance = 1.0
    for day in shocks:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.1 * day**2 + 0.88 * variance
    return shocks


def overlapping(rng: Rng) -> np.ndarray:
    levels = student(rng, 252, 3, np.inf).cumsum(axis=0)
    return levels[12:] - levels[:-12]


#: Each with the answers whose hypothesis is true of it.
DATA: dict[str, tuple[Callable[[Rng], np.ndarray], str]] = {
    "Normal, 120 × 3": (
        lambda rng: student(rng, 120, 3, np.inf),
        "verdict volatility ellipticity",
    ),
    "t(5), 120 × 3": (lambda rng: student(rng, 120, 3), "volatility ellipticity"),
    "Overlapping normal sums, 240 × 3": (overlapping, "stationary ellipticity"),
    "GARCH, normal shocks, 500 × 3": (
        lambda rng: garch(student(rng, 700, 3, np.inf))[200:],
        "volatility innovations_ellipticity",
    ),
    "GARCH, t(8) shocks, 500 × 3": (
        lambda rng: garch(student(rng, 700, 3, 8))[200:],
        "innovations_ellipticity",
    ),
    "Squared exponential, 500 × 3": (lambda rng: rng.exponential(size=(500, 3)) ** 2, "volatility"),
}


def rejections(number: int, seed: int) -> dict[str, bool]:
    """Return whether each of the answers that the report gave rejects."""
    X = list(DATA.values())[number][0](np.random.default_rng([number, seed]))
    battery = [("mardia", mv.MardiaTest()), ("royston", mv.RoystonTest())]
    record = mv.report(X, tests=battery, n_resamples=199, random_state=seed).to_dict()
    found = {answer["name"]: answer["reject"] for answer in record["answers"]}
    if record["stationary"] and not record["stationary"]["reject"]:
        found["ellipticity"] = False  # the report says that autocorrelation explains it
    # For each kind of data, one of question 2's two tests is counted.
    if "GARCH" not in list(DATA)[number]:
        found["volatility"] = record["volatility"]["reject"]
    elif not record["innovations"]:
        del found["volatility"]
    return found


def rates(study: Study) -> str:
    table: list[list[str]] = [["Data", *ANSWERS.values()]]
    for number, (name, (_, true)) in enumerate(DATA.items()):
        runs = study.outcomes(name, 200, partial(rejections, number))
        table.append([name])
        for answer in ANSWERS:
            given = [run[answer] for run in runs if answer in run]
            text = f"{100 * np.mean(given):.1f}" if len(given) > len(runs) / 2 else ""
            table[-1].append(f"**{text}**" if text and answer in true.split() else text)
    return markdown(table) + study.caption(200)


def _in_floors(name: str, X: np.ndarray, target: float) -> Row:
    """A tenth of the floor is timed, to keep the row short."""
    (base,) = seconds(floor(999 * X.size // 10), repeats=3)
    (ours,) = seconds(lambda: mv.report(X, random_state=None), repeats=1)
    return row(
        name, duration(ours), f"drawing, {duration(10 * base)}", ours / (10 * base), "≤", target
    )


def speed() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    wide = garch(student(rng, 2521, 500))
    name = "`report`, 2,520 × 500 with autocorrelation and GARCH volatility"
    yield _in_floors(name, wide[1:] + 0.1 * wide[:-1], 10)


if __name__ == "__main__":
    Study("validation/report.md", rates).run()
