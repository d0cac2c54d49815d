"""The speed of reading files.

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


if __name__ == "__main__":
    for cells in speed():
        print(*cells, sep=" | ")
