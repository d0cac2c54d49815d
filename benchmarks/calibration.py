"""Size and power through the public fit, for each test, option, null and design of factors.

python benchmarks/calibration.py [--write] [--redo] [--jobs N] [TEXT ...]

With --write, cells are added to docs/calibration.csv as they finish, and a later run goes on from
there. A cell is measured again if its test no longer gives its stored probe, or with --redo.
TEXT keeps the cells whose description holds every one given.
"""

import argparse
import csv
import math
import warnings
import zlib
from collections import defaultdict

import numpy as np
from _calibration_cells import Cell, cells
from _publish import DOCS, markdown, publish
from sklearn.utils.parallel import Parallel, delayed

GRID = DOCS / "calibration.csv"
KEY = ("test", "options", "null", "factors", "rows", "columns")
POWERS = ("lighter", "heavier", "other")
FIELDS = (*KEY, "method", "first_size", "samples", "size", *POWERS, "refusal", "probe")
SCREEN, CONFIRM, POWER = 300, 2000, 25  # samples
BLIND = 20  # percent
Row = dict[str, str]


def rate(cell: Cell, samples: int, alternative: str | None = None) -> tuple[float, str]:
    """The percentage rejected at the 5% level, and the method. Each sample has its own seed."""
    rng = np.random.default_rng(zlib.crc32(repr((cell.key, samples, alternative)).encode()))
    test = cell.estimator(cell.sample(rng).shape[1] - cell.p)
    rejected = 0
    for _ in range(samples):
        test.random_state = int(rng.integers(2**31))
        rejected += test.fit(cell.sample(rng, alternative)).reject_
    return 100 * rejected / samples, test.method_


def probe(cell: Cell) -> str:
    """What the cell's test gives on two fixed samples: each p-value, and the size of its null."""
    rng, figures = np.random.default_rng(zlib.crc32(repr(cell.key).encode())), []
    for sample in cell.sample(rng), cell.sample(rng):
        with warnings.catch_warnings(action="ignore"):
            try:
                test = cell.estimator(sample.shape[1] - cell.p).fit(sample)
            except ValueError:
                return "refused"
        simulated = test.null_distribution_
        figures += [test.pvalue_, 0 if simulated is None else np.abs(simulated).mean()]
    return " ".join(f"{figure:.4g}" for figure in figures)


def is_current(cell: Cell, row: Row) -> bool:
    """Whether the stored row was measured on code that behaves as today's does."""
    found = probe(cell)
    if "refused" in (found, row["probe"]):
        return found == row["probe"]
    new, old = (np.array(text.split(), float).reshape(2, 2) for text in (found, row["probe"]))
    # Another processor rounds differently, which can swap ranks. Under a family, tied counts are
    # also taken in the order of NumPy's sort, which differs between versions.
    counts = cell.test in ("ChiSquareEllipseTest", "RaoRobsonTest")
    family = cell.null in ("StudentT()", "NormalMixture()", "Kotz()")
    ranks, share = (0.06, 0.05) if counts and family else (0.026, 0.01)
    return np.allclose(new[:, 0], old[:, 0], 0, ranks) and np.allclose(new[:, 1], old[:, 1], share)


def stored() -> dict[tuple[str, ...], Row]:
    with GRID.open(newline="", encoding="utf-8") as file:
        return {tuple(row[field] for field in KEY): row for row in csv.DictReader(file)}


def measure(cell: Cell) -> Row:
    row = dict.fromkeys(FIELDS, "") | dict(zip(KEY, cell.key, strict=True)) | {"probe": probe(cell)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            size, row["method"] = rate(cell, SCREEN)
        except ValueError as error:
            return row | {"refusal": str(error)}
        row |= {"first_size": f"{size:.1f}", "samples": str(SCREEN), "size": f"{size:.1f}"}
        if row["method"] == "analytic" or not 2.2 < size < 7.8:
            # Fresh samples, so that the choice of cell does not bias the figure.
            row |= {"samples": str(CONFIRM), "size": f"{rate(cell, CONFIRM)[0]:.1f}"}
        for name in cell.alternatives():
            try:
                row[name] = f"{rate(cell, POWER, name)[0]:.0f}"
            except ValueError:
                row[name] = "refused"
    return row


def is_off(row: Row) -> bool:
    """Outside 4% to 6% by more than two standard errors."""
    return abs(float(row["size"]) - 5) > 1 + 200 * math.sqrt(0.05 * 0.95 / int(row["samples"]))


def is_blind(row: Row, name: str) -> bool:
    return row[name].isdigit() and int(row[name]) < BLIND


def summary(rows: list[Row]) -> str:
    lines = [
        ["Null", "Designs", "Refused", "Mean", "Range, 300 samples", "Highest of 2,000 samples"]
    ]
    for null in dict.fromkeys(row["null"] for row in rows):
        run = [row for row in rows if row["null"] == null and not row["refusal"]]
        sizes = [float(row["first_size"]) for row in run]
        again = [row for row in run if row["samples"] == str(CONFIRM)]
        worst = max(again, key=lambda row: float(row["size"]), default=None)
        lines.append(
            [
                f"`{null}`",
                len(run),
                sum(row["null"] == null for row in rows) - len(run),
                f"{np.mean(sizes):.1f}",
                f"{min(sizes):.1f} to {max(sizes):.1f}",
                f"{worst['size']}: {name(worst)}, factors {worst['factors']}" if worst else "",
            ]
        )
    return markdown(lines)


def name(row: Row) -> str:
    return f"`{row['test']}`" + (f", `{row['options']}`" if row["options"] else "")


def off_sizes(rows: list[Row]) -> str:
    lines = [
        (name(row), f"`{row['null']}`", row["factors"], row["size"])
        for row in rows
        if not row["refusal"] and is_off(row)
    ]
    return markdown([("Test", "Null", "Factors", "Rate"), *lines]) if lines else "None."


def blind_spots(rows: list[Row]) -> str:
    """Under the nulls that are not normal."""
    found = defaultdict(list)
    for row in rows:
        for kind in POWERS:
            if is_blind(row, kind) and row["null"] not in ("Normal()", "StationaryNormal()"):
                found[name(row), kind].append(f"`{row['null']}`")
    lines = [(*key, ", ".join(dict.fromkeys(nulls))) for key, nulls in sorted(found.items())]
    return markdown([("Test", "Misses", "Under"), *lines]) if lines else "None."


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("text", nargs="*")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--redo", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    done = stored() if arguments.write and GRID.exists() else {}
    everything = list(cells())
    wanted = [
        cell
        for cell in everything
        if all(text in " ".join(cell.key) for text in arguments.text)
        and (arguments.redo or cell.key not in done or not is_current(cell, done[cell.key]))
    ]

    def finished() -> list[Row]:
        return [done[cell.key] for cell in everything if cell.key in done]

    results = Parallel(arguments.jobs, return_as="generator")(map(delayed(measure), wanted))
    for cell, row in zip(wanted, results, strict=True):
        print(*row.values(), sep=" | ", flush=True)
        done[cell.key] = row
        if arguments.write:
            with GRID.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, FIELDS, lineterminator="\n")
                writer.writeheader()
                writer.writerows(finished())
    for section in (summary, off_sizes, blind_spots):
        publish("validation/calibration.md", section.__name__, section(finished()))


if __name__ == "__main__":
    main()
