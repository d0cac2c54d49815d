"""Codes that stand for missing values: those that are declared, and those that cannot be data."""

import numbers
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array
from mvnfit._input.names import listing
from mvnfit.exceptions import ParameterError
from mvnfit.io._cells import JOIN, Column, NumberColumn, plain
from mvnfit.io._dataset import Dataset

FRENCH_CODES = (-99.99, -999.0)
# Measurements hardly ever end on these. -0.9999 and -9.99 are French's codes divided by 100.
_TELLING = (*FRENCH_CODES, -0.9999, -9.99, -99.9, -999.9, -999.99, -9999, -99999, -999999, -9999999)
# CRSP's codes and those of surveys, which can also be values.
_COMMON = (-9, -44, -55, -66, -77, -88, -97, -98, -99, -666, -777, -888, -997, -998, -8888)
_POSITIVE = (99, 99.99, 999, 999.9, 999.99, 9999, 99999, 999999, 9999999)
_CODES = np.array([*_TELLING, *_COMMON, *_POSITIVE])


@dataclass(frozen=True)
class Codes:
    """What ``missing=`` declares. A number matches however it is spelt."""

    numbers: tuple[float, ...] = ()
    words: frozenset[str] = frozenset()
    #: False if the user says that there are no codes.
    guess: bool = True

    @classmethod
    def of(cls, missing: Any) -> Self:
        if missing is None or missing is False:
            return cls(guess=missing is None)
        single = isinstance(missing, str) or not isinstance(missing, Iterable)
        codes = [missing] if single else list(missing)
        valid = all(not isinstance(c, bool) and isinstance(c, str | numbers.Real) for c in codes)
        if not valid or isinstance(missing, dict):
            wanted = "a number, a text, a list of them or False"
            raise ParameterError(f"missing must be {wanted}, not {missing!r}.")
        values, words = [], set()
        for code in codes:
            try:
                values.append(float(code))
            except ValueError:
                words.add(code.strip().casefold())
        return cls(tuple(values), frozenset(words), bool(codes))

    def without_words(self, column: Column) -> Column:
        if not self.words or isinstance(column, NumberColumn):
            return column
        cells = ("" if plain(cell).casefold() in self.words else cell for cell in column.cells)
        return Column(column.name, column.named, JOIN.join(cells), column.lines)


def matches(values: Array, code: float) -> Array:
    # Stata stores -99.99 in single precision, and a division by 100 is rounded. Whole numbers are
    # exact, and a tolerance would take in their neighbours.
    return values == code if float(code).is_integer() else np.abs(values - code) < 1e-7 * abs(code)


def mask_codes(data: Dataset, names: list[str]) -> list[str]:
    """Blank out the undeclared codes in these columns, and return warnings.

    A negative code is blanked if it lies well beyond all other values of its column. One that
    could still be a value, such as a loss of 66%, is only warned of.
    """
    sure: set[float] = set()
    beyond: dict[tuple[str, float], tuple[Array, float]] = {}
    for name in names:
        values = data.frame[name].to_numpy()
        if not np.isin(np.round(values, 4), _CODES).any():
            continue
        found = {code: at for code in _CODES if (at := matches(values, code)).any()}
        others = values[np.isfinite(values) & ~np.any([*found.values()], axis=0)]
        for code, at in found.items():
            if len(others) and others.min() <= code <= others.max():
                continue
            spreads = _distance(code, others)
            beyond[name, code] = at, spreads
            far = len(others) >= 5 and others.min() - code > 2 * np.ptp(others)
            far = far and not (code > -90 and others.min() < -1)  # a crash, in percent
            repeats = at.sum() > 1 and spreads > 8
            if code < 0 and (spreads > 4 if code in _TELLING else spreads > 8 and (far or repeats)):
                sure.add(code)

    masked: dict[float, Counter[str]] = {}
    kept: dict[float, Counter[str]] = {}
    for (name, code), (at, spreads) in beyond.items():
        if code in sure and not spreads < (2 if code in _TELLING else 4):
            data.replace(name, data.frame[name].mask(at))
            masked.setdefault(code, Counter())[name] = int(at.sum())
        elif spreads > 6:
            kept.setdefault(code, Counter())[name] = int(at.sum())
        elif code in FRENCH_CODES:
            data.notes.append(f"Column {name!r} has value(s) of {code:g}, kept as numbers.")
    return [
        f"Took {_where(code, counts)} as a code for a missing value: it lies far below all other "
        f"values. To confirm, pass {option('missing', code)}; to keep it, pass "
        f"{option('missing', False)}."
        for code, counts in masked.items()
    ] + [
        f"Kept {_where(code, counts)} as a number, but it lies far from all other values. If it "
        f"marks a missing value, pass {option('missing', code)}."
        for code, counts in kept.items()
    ]


def _distance(code: float, others: Array) -> float:
    """In standard deviations; NaN if there are too few values to tell."""
    if len(others) < 3 or not np.ptp(others):
        return np.nan
    return float(abs(code - np.median(others)) / others.std(ddof=1))


def _where(code: float, counts: Counter[str]) -> str:
    return f"{code:.10g} in {listing([f'{name} ({n:,})' for name, n in counts.most_common()], 5)}"
