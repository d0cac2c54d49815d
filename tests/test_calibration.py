"""The stored false-rejection rates were measured on code that behaves as today's does."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("part", range(4))
def test_no_stored_rate_has_outlived_its_code(monkeypatch, part):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import calibration

    rows, cells = calibration.stored(), list(calibration.cells())[part::4]
    stale = [cell.key for cell in cells if not calibration.is_current(cell, rows[cell.key])]
    assert not stale, "Run make calibrate, and remeasure the other pages that show these tests."
