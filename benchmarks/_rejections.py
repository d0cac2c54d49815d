"""Rejection rates over seeded samples, for studies that can be stopped and resumed."""

import argparse
import json
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from _publish import publish, source_digest

Trial = Callable[[np.random.Generator, int], object]


class Study:
    """Its sections are functions of the study that return a table's text."""

    def __init__(self, page: str, *sections: Callable[["Study"], str]) -> None:
        self.page, self.sections = page, {section.__name__: section for section in sections}
        parser = argparse.ArgumentParser()
        parser.add_argument("sections", nargs="*", help=", ".join(self.sections))
        parser.add_argument("--write", action="store_true", help=f"update docs/{page}")
        parser.add_argument("--resume", action="store_true", help="reuse the finished cells")
        parser.add_argument("--scale", type=float, default=1, help="multiplies the sample counts")
        self.options = parser.parse_args()

    def run(self) -> None:
        for name in self.options.sections or self.sections:
            # A file for each section, so that sections can run side by side.
            self.file = (
                Path(__file__).parents[1]
                / "build"
                / f"{Path(self.page).stem}-{name}-{source_digest()}.json"
            )
            resumed = self.options.resume and self.file.exists()
            self.done = json.loads(self.file.read_text()) if resumed else {}
            publish(self.page, name, self.sections[name](self))

    def _save(self) -> None:
        self.file.parent.mkdir(exist_ok=True)
        self.file.write_text(json.dumps(self.done))

    def count(self, samples: int) -> int:
        return math.ceil(samples * self.options.scale)

    def rates(self, cell: str, samples: int, trial: Trial, variant: str = "") -> np.ndarray:
        """Percentages of True from ``trial(rng, seed)``. Variants of a cell share their seeds."""
        key = f"{cell}, {variant}, {self.count(samples)} samples"
        if key not in self.done:
            rng = np.random.default_rng(zlib.crc32(cell.encode()))
            outcomes = [trial(rng, int(rng.integers(2**31))) for _ in range(self.count(samples))]
            self.done[key] = (100 * np.mean(outcomes, axis=0)).tolist()
            self._save()
        return np.array(self.done[key])

    def outcomes(self, cell: str, samples: int, trial: Callable[[int], Any]) -> list[Any]:
        """``trial(0)``, ``trial(1)`` and so on. A resumed cell can be extended by ``--scale``."""
        found = self.done.setdefault(cell, [])
        while len(found) < self.count(samples):
            found.append(trial(len(found)))
            self._save()
        return found[: self.count(samples)]

    def caption(self, samples: int, rate: float = 5) -> str:
        error = math.sqrt(rate * (100 - rate) / self.count(samples))
        return (
            f"\n\nPercent rejected of {self.count(samples):,} samples a cell. The standard error "
            f"at {rate:g}% is {error:.1f} points."
        )


def shown(rates: np.ndarray, digits: int = 1) -> list[str]:
    return [f"{rate:.{digits}f}" for rate in np.atleast_1d(rates)]
