"""The speed of reading files, and how well rates and splits are told from returns.

python benchmarks/files.py
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
from _measure import duration, seconds
from _rows import Row, row

from mvnfit._input.lookalikes import find_splits, like_rates
from mvnfit.io import read_table


def _workbook(path: Path, far_cells: bool) -> Path:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["a", "b"])
    for line, values in enumerate(np.random.default_rng(0).normal(size=(3000, 2)), start=2):
        sheet[f"A{line}"], sheet[f"B{line}"] = values
        if far_cells:
            sheet[f"XFD{line}"].number_format = "0.00"
    book.save(path)
    return path


def speed() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [_workbook(Path(folder, f"{far}.xlsx"), far) for far in (True, False)]
        far, plain = seconds(*(partial(read_table, path) for path in paths), repeats=5)
    job = "`read_table`, xlsx of 3,000 × 2 with empty formatted cells in column XFD"
    yield row(job, duration(far), f"without them, {duration(plain)}", far / plain, "≤", 2)


def guesses() -> Iterator[str]:
    from linearmodels.datasets import french
    from skfolio.datasets import load_sp500_dataset

    factors = french.load()[["RF", "MktRF", "SMB", "HML", "Mom"]].to_numpy().T
    for months in (24, 60, 120):
        starts = range(0, factors.shape[1] - months + 1, 12)
        found = np.array([like_rates(factors[:, start : start + months]) for start in starts])
        yield (
            f"{len(found)} windows of {months} months: RF is found in {found[:, 0].sum()}, and a "
            f"factor is taken for a rate in {found[:, 1:].any(axis=1).sum()}"
        )
    rng, daily = np.random.default_rng(0), load_sp500_dataset()
    for name, table in {"daily": daily, "monthly": daily.resample("ME").last()}.items():
        stocks, hits = table.to_numpy().T, []
        for prices in np.repeat(stocks, 25, axis=0):
            row = rng.integers(2, len(prices) - 2)
            prices[row:] /= 2
            hits.append((row, "2 for 1") in find_splits(prices))
        yield (
            f"{name} prices of {len(stocks)} stocks, {stocks.size:,} in all: "
            f"{sum(len(find_splits(prices)) for prices in stocks)} false alarms, and {sum(hits)} "
            f"of {len(hits)} planted 2-for-1 splits are named"
        )


if __name__ == "__main__":
    for cells in speed():
        print(*cells, sep=" | ")
    print(*guesses(), sep="\n")
