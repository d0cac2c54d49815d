"""From the ``moments`` parameter to a list of monomials in named families."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mvnfit._core.typing import Array, Label
from mvnfit._input import parameters as check
from mvnfit.exceptions import LimitError, ParameterError
from mvnfit.normality._restrictions import Monomial, order_of

MAX_RESTRICTIONS = 5000
_MAX_ORDER = 40  # the variance of such a moment, 80!!, is already 1e59
_CROSS = {"coskewness": 1, "cokurtosis": 2}
_NAMES = ("skewness", "kurtosis", *_CROSS, "all")

Request = str | tuple[int, ...]


def parse_moments(moments: Any) -> list[Request]:
    """A checked list of family names and exponent tuples."""
    items = (
        list(moments)
        if isinstance(moments, Iterable) and not isinstance(moments, str)
        else [moments]
    )
    if not items:
        raise ParameterError(
            "moments is empty. Name a family, such as 'skewness', or give exponents."
        )
    if len(items) > MAX_RESTRICTIONS:
        raise _too_many(len(items))
    if isinstance(moments, Iterable) and all(map(check.is_integer, items)):
        items = [items]
    return [_parse_one(item) for item in items]


def _parse_one(item: Any) -> Request:
    if isinstance(item, str) and item in _NAMES:
        return item
    exponents = () if isinstance(item, str) or not isinstance(item, Iterable) else tuple(item)
    if not exponents or not all(check.is_integer(e) and e >= 0 for e in exponents):
        raise ParameterError(
            f"Each of moments must be one of {', '.join(map(repr, _NAMES))}, or a tuple with an "
            f"exponent (0 or more) for each column, such as (2, 1, 0); got {item!r}."
        )
    if sum(exponents) < 3:
        raise ParameterError(
            f"The restriction {exponents} in moments is empty: its order is {sum(exponents)}, and "
            "the estimated means and covariances satisfy it exactly. Use order 3 or more."
        )
    if sum(exponents) > _MAX_ORDER:
        raise ParameterError(
            f"The restriction {exponents} is above the highest order, {_MAX_ORDER}."
        )
    return tuple(map(int, exponents))


def _too_many(count: int) -> ValueError:
    return LimitError(
        f"moments asks for {count:,} explicit restrictions, and the limit is {MAX_RESTRICTIONS:,}. "
        "Use fewer columns or families. moments='all' has no limit when it stands alone, with "
        "weighting='null', no contrast and no lags."
    )


def count_restrictions(requests: Sequence[Request], p: int) -> int:
    sizes: dict[Request, int] = {"all": math.comb(p + 2, 3) + math.comb(p + 3, 4)}
    sizes |= {"skewness": p, "kurtosis": p, "coskewness": p - 1, "cokurtosis": p - 1}
    return sum(sizes.get(request, 1) for request in requests)


def wants_reference(requests: Sequence[Request]) -> bool:
    return any(request in _CROSS for request in requests)


def _expand(request: Request, p: int, reference: int) -> list[tuple[str, Monomial]]:
    if not isinstance(request, str):
        if len(request) != p:
            raise ParameterError(
                f"The restriction {request} has {len(request)} exponents, but {p} feature(s) are "
                "tested. Give one exponent for each column that is not a factor."
            )
        return [("custom", tuple((column, e) for column, e in enumerate(request) if e))]
    if request == "all":
        return [
            (family, tuple(Counter(columns).items()))
            for family, order in (("third_moments", 3), ("fourth_moments", 4))
            for columns in combinations_with_replacement(range(p), order)
        ]
    if request not in _CROSS:
        return [(request, ((column, 3 if request == "skewness" else 4),)) for column in range(p)]
    if p == 1:
        raise ParameterError(f"{request} is empty with 1 feature(s): it needs two columns or more.")
    others = (column for column in range(p) if column != reference)
    return [(request, tuple(sorted([(reference, 2), (j, _CROSS[request])]))) for j in others]


@dataclass(frozen=True)
class MomentList:
    """Distinct monomials, each with the name of its family."""

    families: tuple[str, ...]
    monomials: tuple[Monomial, ...]

    @classmethod
    def expand(cls, requests: Sequence[Request], p: int, reference: int) -> MomentList:
        count = count_restrictions(requests, p)
        if count > MAX_RESTRICTIONS:
            raise _too_many(count)
        seen: dict[Monomial, str] = {}
        for request in requests:
            for family, monomial in _expand(request, p, reference):
                if monomial in seen:
                    raise ParameterError(
                        f"moments is redundant: the restriction {describe(monomial, range(p))} "
                        f"comes from both {seen[monomial]!r} and {family!r}. List each one once."
                    )
                seen[monomial] = family
        return cls(tuple(seen.values()), tuple(seen))

    def __len__(self) -> int:
        return len(self.monomials)

    @property
    def highest_order(self) -> int:
        return max(map(order_of, self.monomials))

    def members(self) -> dict[str, Array]:
        """Positions of each family's restrictions."""
        families = np.array(self.families)
        return {name: np.flatnonzero(families == name) for name in dict.fromkeys(self.families)}


def describe(monomial: Monomial, labels: Sequence[Label]) -> str:
    """A monomial as text, such as ``Utils^2 * Shops``."""
    names = {c: labels[c] if isinstance(labels[c], str) else f"x{labels[c]}" for c, _ in monomial}
    return " * ".join(f"{names[c]}^{e}" if e > 1 else f"{names[c]}" for c, e in monomial)


def parse_contrast(contrast: Any, n_restrictions: int | None = None) -> Array:
    """The matrix A of Richardson and Smith's equation (1), checked for rank and width."""
    matrix = np.atleast_2d(check.as_finite_array("contrast", contrast))
    check.check_full_row_rank("contrast", matrix)
    if n_restrictions is not None and matrix.shape[1] != n_restrictions:
        raise ParameterError(
            f"contrast has {matrix.shape[1]} columns, but moments has {n_restrictions} "
            "restrictions. Give one column for each, in the order of moments_."
        )
    return matrix


def parse_value(value: Any, moment_list: MomentList) -> Array:
    """Return the hypothesised value of each restriction."""
    values = check.as_finite_array("value", value)
    if values.shape not in ((), (len(moment_list),)):
        raise ParameterError(
            f"value has shape {values.shape}, but moments has {len(moment_list)} restrictions. "
            "Give one number for all, or one for each in the order of moments_.",
            parameter="value",
        )
    return np.full(len(moment_list), values)
