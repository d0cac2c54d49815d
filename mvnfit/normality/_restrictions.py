"""Moment restrictions of any order: their means and covariance under a distribution.

A restriction says that a product of powers of standardized columns has the mean that the
distribution gives it. Under an elliptical distribution that is the normal distribution's mean,
times a ratio that depends on the order.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from mvnfit._core.typing import Array

#: (column, exponent) pairs in column order: ((0, 2), (3, 1)) is z0² z3.
Monomial: TypeAlias = tuple[tuple[int, int], ...]
Powers: TypeAlias = tuple[int, ...]
#: Item k is the distribution's moments of order 2k over the normal distribution's.
Ratios: TypeAlias = Sequence[float]

_PIECE = 400


def order_of(monomial: Monomial) -> int:
    return sum(exponent for _, exponent in monomial)


def less(powers: Powers, *slots: int) -> Powers:
    return tuple(power - slots.count(slot) for slot, power in enumerate(powers))


class Group(NamedTuple):
    """Restrictions with the same exponents on different columns, computed together."""

    powers: Powers
    columns: Array  # (slots, restrictions)
    positions: Array

    def pieces(self, size: int) -> Iterator[Group]:
        for start in range(0, len(self.positions), size):
            chosen = slice(start, start + size)
            yield Group(self.powers, self.columns[:, chosen], self.positions[chosen])

    def normal_means(self, correlation: Array) -> Callable[[Powers], Array]:
        """The mean of any powers of these columns under normality, by Isserlis' recursion."""
        shape = (len(correlation), len(self.positions))
        known: dict[Powers, Array] = {(0,) * len(self.powers): np.ones(shape)}

        def mean(powers: Powers) -> Array:
            if powers not in known:
                total = np.zeros(shape)
                first = next(slot for slot, power in enumerate(powers) if power)
                for slot, ways in enumerate(less(powers, first)):
                    if ways and sum(powers) % 2 == 0:
                        pair = correlation[:, self.columns[first], self.columns[slot]]
                        total += ways * pair * mean(less(powers, first, slot))
                known[powers] = total
            return known[powers]

        return mean

    def hermite_terms(self, correlation: Array, lowest: int) -> list[tuple[Powers, Array | None]]:
        """The Hermite products of order ``lowest`` or more in the monomial, with coefficients.

        The leading term's coefficient is 1, given as None.
        """
        mean, terms = self.normal_means(correlation), []
        for part in product(*(range(power + 1) for power in self.powers)):
            rest = tuple(whole - some for whole, some in zip(self.powers, part, strict=True))
            if sum(part) >= lowest and sum(rest) % 2 == 0:
                ways = math.prod(map(math.comb, self.powers, part))
                terms.append((part, ways * mean(rest) if any(rest) else None))
        return terms


_Expansion: TypeAlias = tuple[Group, list[tuple[Powers, Array | None]]]


class _Permanents:
    """Covariances of Hermite products of one order: permanents of their cross-correlations."""

    def __init__(self, left: Group, right: Group, cross: Array, outer: bool) -> None:
        self.entries = [
            [cross.take(i, 1).take(j, 2) if outer else cross[:, i, j] for j in right.columns]
            for i in left.columns
        ]
        self.known: dict[tuple[Powers, Powers], Array] = {}

    def __call__(self, rows: Powers, columns: Powers) -> Array:
        i = next(slot for slot, power in enumerate(rows) if power)
        if sum(rows) == 1:
            return self.entries[i][columns.index(1)]
        if (rows, columns) not in self.known:
            first, *others = (
                ways * self.entries[i][j] * self(less(rows, i), less(columns, j))
                for j, ways in enumerate(columns)
                if ways
            )
            self.known[rows, columns] = sum(others, first)
        return self.known[rows, columns]


def _term_weight(k: int, a: int, b: int, law: Ratios, imposed: Ratios) -> float:
    """Return the weight of the order-k terms in the covariance of restrictions of orders a, b.

    It allows for the distribution's moments and for the estimation of means (k = 1) and covariances
    (k = 0, 2). Under normality it is 0 up to k = 2, and 1 beyond.
    """
    i, j, c, e = a // 2, b // 2, law, imposed
    weight = c[(a + b) // 2]
    if k == 1:
        weight += c[i] * c[j] - c[i + 1] * c[j] - c[i] * c[j + 1]
    elif k == 2:
        weight += e[i] * e[j] * c[2] - e[j] * c[i + 1] - e[i] * c[j + 1]
    elif k == 0:
        weight += e[i] * e[j] * i * j * (c[2] - 1) - c[i] * c[j]
        weight -= e[j] * j * (c[i + 1] - c[i]) + e[i] * i * (c[j + 1] - c[j])
    return weight


def _terms(group: Group, correlation: Array, law: Ratios, imposed: Ratios) -> _Expansion:
    is_normal = all(ratio == 1 for ratio in (*law, *imposed))
    return group, group.hermite_terms(correlation, 3 if is_normal else 0)


def _covariances(
    left: _Expansion, right: _Expansion, cross: Array, law: Ratios, imposed: Ratios, *, outer: bool
) -> Array | None:
    """Return the covariances between two groups of restrictions, or None if all are zero.

    With ``outer`` they are for all pairs, and otherwise for restrictions in the same position.
    """
    a, b = sum(left[0].powers), sum(right[0].powers)
    if (a + b) % 2:
        return None
    permanent, block = _Permanents(left[0], right[0], cross, outer), None
    for (rows, row_factor), (columns, column_factor) in product(left[1], right[1]):
        if sum(rows) == sum(columns):
            term = permanent(rows, columns) if any(rows) else np.ones(1)
            if (weight := _term_weight(sum(rows), a, b, law, imposed)) != 1:
                term = term * weight
            if row_factor is not None:
                term = term * (row_factor[:, :, None] if outer else row_factor)
            if column_factor is not None:
                term = term * (column_factor[:, None, :] if outer else column_factor)
            block = term if block is None else block + term
    return block


class Restrictions:
    """A list of monomials. Results are in its order, as (samples, restrictions, ...)."""

    def __init__(self, monomials: Sequence[Monomial]) -> None:
        self.orders = np.array([order_of(monomial) for monomial in monomials])
        members: dict[Powers, list[tuple[int, ...]]] = defaultdict(list)
        for position, monomial in enumerate(monomials):
            columns, powers = zip(*sorted(monomial, key=lambda pair: -pair[1]), strict=True)
            members[powers].append((position, *columns))
        tables = {powers: np.array(rows).T for powers, rows in members.items()}
        self.groups = [Group(powers, table[1:], table[0]) for powers, table in tables.items()]

    def __len__(self) -> int:
        return len(self.orders)

    def scale_exponents(self, n_features: int) -> Array:
        """The power of each column's variance by which each standardized moment is divided."""
        result = np.zeros((len(self), n_features))
        for powers, columns, positions in self.groups:
            result[positions, columns] = np.array(powers)[:, None] / 2
        return result

    def expected(self, correlation: Array, law: Ratios) -> Array:
        """Return the monomials' means under a distribution with these moment ratios."""
        result = np.empty((len(correlation), len(self)))
        for group in self.groups:
            normal = group.normal_means(correlation)(group.powers)
            result[:, group.positions] = law[sum(group.powers) // 2] * normal
        return result

    def covariance(
        self,
        correlation: Array,
        law: Ratios,
        *,
        imposed: Ratios | None = None,
        lagged: Array | None = None,
    ) -> Array:
        """Covariance of the corrected moment functions under ``law``.

        The restrictions are those of ``imposed``, by default the same distribution. With ``lagged``
        cross-correlations (normal distribution only) it is the covariance between two dates.
        """
        imposed = law if imposed is None else imposed
        cross = correlation if lagged is None else lagged
        result = np.zeros((len(correlation), len(self), len(self)))
        # A permanent of order 4 keeps some fifty minors, so large groups are cut.
        pieces = [piece for group in self.groups for piece in group.pieces(_PIECE)]
        terms = [_terms(piece, correlation, law, imposed) for piece in pieces]
        for left, right in product(terms, repeat=2):
            block = _covariances(left, right, cross, law, imposed, outer=True)
            if block is not None:
                if len(pieces) == 1:
                    return block
                result[:, left[0].positions[:, None], right[0].positions] = block
        return result

    def variances(self, correlation: Array, law: Ratios) -> Array:
        """The diagonal of ``covariance``, without the rest."""
        result = np.empty((len(correlation), len(self)))
        for group in self.groups:
            terms = _terms(group, correlation, law, law)
            result[:, group.positions] = _covariances(
                terms, terms, correlation, law, law, outer=False
            )
        return result
