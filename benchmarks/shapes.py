"""The size of each default p-value and closed form over many shapes, and its power on t(8) data.

python benchmarks/shapes.py [--write] [TEST ...]

With the names of tests, only their cells are measured, and the other stored cells are kept.

For speed this drives the engine on stacks of samples; calibration.py goes through the public fit.
"""

import csv
import itertools
import math
import sys
import zlib
from dataclasses import dataclass, replace

import numpy as np
from _publish import DOCS, markdown, publish
from sklearn.base import clone

import mvnfit as mv
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._engine.ranks import NullDistribution
from mvnfit.study._study import Study, TrueModel

ROWS, COLUMNS = (25, 60, 120, 210, 500, 5000), (1, 2, 4, 12, 30)
FIT = [
    mv.ChiSquareEllipseTest(),
    mv.RaoRobsonTest(),
    mv.MardiaTest(),
    mv.GMMMomentTest(),
    mv.HenzeZirklerTest(),
    mv.EnergyTest(),
    mv.DoornikHansenTest(),
    mv.RoystonTest(),
    mv.DAgostinoTest(),
    mv.CombinedTest(),
]
# Heavy tails are no alternative to these hypotheses, so their rate on t(8) is not a power.
OTHERS = [mv.GRSEllipticalTest(), mv.SpanningTest(), mv.LjungBoxTest(), mv.LombTest()]
WORK = 3e8  # for one cell, in values drawn: this sets the number of samples
FIELDS = "grid test rows columns method size size_at_1 analytic_size analytic_size_at_1 power"
ONLY = {word for word in sys.argv[1:] if word.endswith("Test")}
LEVELS = np.array([0.05, 0.01])


@dataclass
class Cell:
    test: str
    n: int
    p: int
    analytic_default: bool
    default: np.ndarray  # rejection rates at the two levels
    analytic: np.ndarray
    error: float  # of the default rate at 5%
    power: float | None

    @property
    def label(self) -> str:
        return f"`{self.test}` at {self.n:,} × {self.p}"

    def fields(self) -> list[object]:
        rates = ["" if np.isnan(r) else f"{100 * r:.1f}" for r in (*self.default, *self.analytic)]
        power = "" if self.power is None else f"{100 * self.power:.0f}"
        method = "analytic" if self.analytic_default else "monte_carlo"
        return [self.test, self.n, self.p, method, *rates, power]

    @property
    def outside(self) -> bool:
        return abs(self.default[0] - 0.05) > 0.01 + 2 * self.error

    @property
    def weak(self) -> bool:
        return self.power is not None and self.power < self.default[0] - 3 * self.error


def plan(test: mv.BaseTest, law: object, n: int, p: int) -> Study:
    """Rows with correlation 0.5 between all columns, and a seed of the cell's own."""
    model = TrueModel.of(test, law, p, (np.eye(p) + 1) / 2)
    seed = zlib.crc32(f"{type(test).__name__} {law} {n} {p} {test.factors}".encode())
    return Study.plan(test, replace(model, n_samples=n), seed)


def measure(test: mv.BaseTest, n: int, p: int, *, with_power: bool = False) -> Cell | None:
    if ONLY and type(test).__name__ not in ONLY:
        return None
    law = mv.Normal()
    try:
        study = plan(test, law, n, p)
    except ValueError:  # too few rows
        return None
    procedure, statistic = study.procedure, study.procedure.statistic
    cost = max(statistic.work(), n * p)
    probe = study.model.draw(np.random.default_rng(0), 2)
    own = procedure.n_resamples and not procedure.is_shared(probe)
    sides = 2 if statistic.parts[0].tail == "two-sided" else 1
    null, shared, draws = None, 0.0, 100 * sides - 1  # the fewest that attain both levels
    if own and draws * cost * 1000 <= 2 * WORK and not isinstance(test, mv.CombinedTest):
        # Each sample gets its own null, as in fit.
        repeats = int(min(4000, 2 * WORK / (draws * cost)))
        pvalues = replace(study, procedure=replace(procedure, n_resamples=draws)).own_pvalues(
            repeats, -1
        )
    else:
        repeats = int(np.clip(WORK / cost, 500, 20_000))
        null = study.pooled_null(-1)
        verdict = procedure.judge(study.values(repeats, -1), null)
        pvalues = np.column_stack([verdict.pvalues[:, 0], verdict.pvalues_analytic[:, 0]])
        shared = 0.05 * (sides - 0.05) / len(null) if null else 0.0
    default, analytic = (pvalues.T[:, None] <= LEVELS[:, None]).mean(axis=-1)
    power = None
    if with_power:
        heavy = plan(test, mv.StudentT(8), n, p).values(
            int(np.clip(WORK / 10 / cost, 20, 4000)), -1
        )
        power = np.mean(procedure.judge(heavy, null or study.pooled_null(-1)).pvalues[:, 0] <= 0.05)
    return Cell(
        type(test).__name__,
        n,
        p,
        not procedure.n_resamples,
        default,
        analytic if statistic.has_closed_form else np.full(2, np.nan),
        math.sqrt(0.05 * 0.95 / repeats + shared),
        power,
    )


def conclusion(cells: list[Cell]) -> str:
    errors = [100 * cell.error for cell in cells]
    low = [cell.label for cell in cells if cell.outside and cell.default[0] < 0.05]
    high = [cell.label for cell in cells if cell.outside and cell.default[0] > 0.05]
    weak = [cell.label for cell in cells if cell.weak]
    text = (
        f"{len(cells)} designs, with standard errors of {min(errors):.2f} to {max(errors):.2f} "
        f"points at 5%. Above 6% by more than two of them: {'; '.join(high) or 'none'}. "
        f"Below 4% by as much: {'; '.join(low) or 'none'}."
    )
    if any(cell.power is not None for cell in cells):
        text += f" Power below the false-rejection rate: {'; '.join(weak) or 'none'}."
    return text


def normal() -> list[Cell | None]:
    shapes = list(itertools.product(ROWS, COLUMNS))
    return [measure(t, *shape, with_power=t in FIT) for t in FIT + OTHERS for shape in shapes]


def residuals() -> list[Cell | None]:
    # The study's betas are all 1, so five factors do not span its assets.
    tests = [test for test in FIT + OTHERS if not isinstance(test, mv.SpanningTest)]
    return [
        measure(clone(test).set_params(factors=range(5)), *shape)
        for test in tests
        for shape in [(25, 4), (60, 25), (120, 12), (500, 4)]
    ]


def edges() -> list[Cell | None]:
    """Each closed form at the fewest rows for which "auto" trusts it."""

    def at_edge(test: mv.BaseTest, p: int) -> Cell | None:
        low, high = 2 * p + 20, 100_000
        skipped = ONLY and type(test).__name__ not in ONLY
        if skipped or plan(test, mv.Normal(), high, p).procedure.n_resamples:
            return None
        while high - low > 1:
            middle = (low + high) // 2
            simulated = plan(test, mv.Normal(), middle, p).procedure.n_resamples
            low, high = (middle, high) if simulated else (low, middle)
        return measure(test, high, p)

    return [at_edge(test, p) for test in [*FIT, mv.LjungBoxTest(), mv.LombTest()] for p in COLUMNS]


def precision() -> str:
    """The same 2,000 null samples in both precisions, and how far their p-values differ."""
    worst = 0.0
    for test in [*FIT[:-1], *OTHERS]:
        for shape in [(25, 2), (60, 25), (210, 30), (500, 4)]:
            study = plan(clone(test).set_params(method="monte_carlo"), mv.Normal(), *shape)
            statistic, rng = study.procedure.statistic, chunk_generator(0, Stream.USER, 0)
            model = study.procedure.null.sampler(statistic, study.model.draw(rng, 1))
            stacks = [model.draw(rng, 100) for _ in range(20)]
            single, double = (
                np.concatenate([study.procedure.record(convert(stack)) for stack in stacks])
                for convert in (lambda s: s, lambda s: Samples(s.values.astype(float), s.factors))
            )
            first, second = (
                NullDistribution(values.copy()).pvalue(double, 0, statistic.parts[0])
                for values in (single, double)
            )
            worst = max(worst, np.abs(first - second).max())
    return f"The largest change in any p-value is {worst:.4f}."


if __name__ == "__main__":
    grids = {grid.__name__: list(filter(None, grid())) for grid in (normal, residuals, edges)}
    lines = [(f"`{name}`", conclusion(cells)) for name, cells in grids.items() if cells]
    rows = [[name, *cell.fields()] for name in grids for cell in grids[name]]
    path = DOCS / "calibration-shapes.csv"
    if ONLY:
        print(markdown([("Grid", "Result"), *lines]))
        stored = list(csv.reader(path.read_text("utf-8").splitlines()))[1:]
        order = list(dict.fromkeys(tuple(row[:2]) for row in stored + rows))
        rows += [row for row in stored if row[1] not in ONLY]
        rows.sort(key=lambda row: order.index(tuple(row[:2])))
    else:
        publish("validation/calibration.md", "shapes", markdown([("Grid", "Result"), *lines]))
        publish("validation/calibration.md", "precision", precision())
    if "--write" in sys.argv:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([FIELDS.split(), *rows])
