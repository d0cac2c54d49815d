"""Confidence sets that need not be intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ConfidenceSet:
    """The values that a test does not reject. Ask it with ``value in confidence_set``.

    ``kind`` is ``"interval"``, from ``low`` to ``high``; ``"rays"``, up to ``low`` and from
    ``high`` on; ``"line"``, which holds every value; or ``"empty"``. The last two have NaN ends.
    """

    kind: str
    low: float = math.nan
    high: float = math.nan

    def __contains__(self, value: float) -> bool:
        if self.kind == "rays":
            return bool(value <= self.low or value >= self.high)
        return bool(self.kind == "line" or self.low <= value <= self.high)

    def __str__(self) -> str:
        return {
            "interval": f"{self.low:.3g} to {self.high:.3g}",
            "rays": f"below {self.low:.3g} or above {self.high:.3g}",
            "line": "any value",
            "empty": "empty",
        }[self.kind]


def where_not_positive(a: float, b: float, c: float) -> ConfidenceSet:
    """Return the set of x with a x² + 2 b x + c <= 0."""
    discriminant = b * b - a * c
    if discriminant <= 0:
        return ConfidenceSet("empty" if a > 0 else "line")
    far = -(b + math.copysign(math.sqrt(discriminant), b))  # this form cancels no digits
    roots = sorted([c / far, far / a if a else math.copysign(math.inf, far)])
    return ConfidenceSet("rays" if a < 0 else "interval", *map(float, roots))


def widened(found: ConfidenceSet, margin: float) -> ConfidenceSet:
    """Return the values that are within ``margin`` of the set."""
    step = -margin if found.kind == "rays" else margin
    low, high = float(found.low - step), float(found.high + step)
    if found.kind == "rays" and low >= high:
        return ConfidenceSet("line")
    return ConfidenceSet(found.kind, low, high) if found.kind in ("interval", "rays") else found
