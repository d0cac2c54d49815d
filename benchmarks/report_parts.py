"""False rejections and power of the report's later answers, on a part of the data.

python benchmarks/report_parts.py [--write] [--scale S] [--resume]

The budget is lowered, so that small tables are cut as large ones are. Power is measured on a
quarter of the replicates, both on the part and on the whole of the same samples.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from _publish import markdown
from _rejections import Study
from reports import Rng, garch, student

import mvnfit as mv
from mvnfit._report import budget

Record = dict[str, Any]


ANSWERS: dict[str, Callable[[Record], Record | None]] = {
    "Elliptical": lambda record: record["ellipticity"],
    "Stationary normal": lambda record: record["stationary"],
    "Innovations normal": lambda record: record["innovations"] and record["innovations"]["verdict"],
}


def gamma(rng: Rng, n: int, p: int, shape: float) -> np.ndarray:
    return (rng.gamma(shape, size=(n, p)) - shape) / np.sqrt(shape)


def sums(shocks: np.ndarray) -> np.ndarray:
    return shocks[2:] + shocks[1:-1] + shocks[:-2]


class Case(NamedTuple):
    answers: tuple[str, ...]
    true: Callable[[Rng], np.ndarray]
    false: Callable[[Rng], np.ndarray]


CASES = {
    "1,000 × 3: t(5); gamma(40)": Case(
        ("Elliptical",),
        lambda rng: student(rng, 1000, 3),
        lambda rng: gamma(rng, 1000, 3, 40),
    ),
    "100 × 24: t(5); gamma(4)": Case(
        ("Elliptical",),
        lambda rng: student(rng, 100, 24),
        lambda rng: gamma(rng, 100, 24, 4),
    ),
    "1,000 × 3 overlapping sums: normal; gamma(15)": Case(
        ("Stationary normal",),
        lambda rng: sums(student(rng, 1002, 3, np.inf)),
        lambda rng: sums(gamma(rng, 1002, 3, 15)),
    ),
    "1,000 × 3 GARCH: normal shocks; t(30)": Case(
        ("Innovations normal",),
        lambda rng: garch(student(rng, 1200, 3, np.inf))[200:],
        lambda rng: garch(student(rng, 1200, 3, 30))[200:],
    ),
}


def answered(number: int, kind: str, seed: int) -> Record:
    """For each answer that was given, whether it rejects, and on how many rows and columns."""
    case = list(CASES.values())[number]
    X = (case.true if kind == "size" else case.false)(np.random.default_rng([number, seed]))
    battery = [("mardia", mv.MardiaTest()), ("royston", mv.RoystonTest())]
    unit = np.inf if kind == "whole" else 6e5
    with mock.patch.multiple(budget, _UNIT=unit, _LATER_BASELINES=0):
        record = mv.report(X, tests=battery, n_resamples=199, random_state=seed).to_dict()
    found = {name: ANSWERS[name](record) for name in case.answers}
    return {
        name: [figures["reject"], list(figures["part"].values()) if "part" in figures else X.shape]
        for name, figures in found.items()
        if figures and not figures["error"]
    }


def rate(runs: list[Record], answer: str) -> str:
    rejects = [run[answer][0] for run in runs if answer in run]
    share = np.mean(rejects)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(rejects)):.1f}"


def parts(study: Study) -> str:
    counts = {"size": 200, "part": 50, "whole": 50}
    table = [
        ["Data: true; false", "Answer", "Part", "False rejections", "Power", "Power on the whole"]
    ]
    for number, (name, case) in enumerate(CASES.items()):
        runs = {
            kind: study.outcomes(f"{name}, {kind}", count, partial(answered, number, kind))
            for kind, count in counts.items()
        }
        for answer in case.answers:
            n, p = min(list(run[answer][1]) for run in runs["size"] if answer in run)
            table.append([name, answer, f"{n} × {p}", *(rate(r, answer) for r in runs.values())])
    note = (
        f"Percent, with standard errors, from {len(runs['size'])} samples for false rejections and "
        f"{len(runs['part'])} for power."
    )
    return f"{markdown(table)}\n\n{note}"


if __name__ == "__main__":
    Study("validation/report.md", parts).run()
