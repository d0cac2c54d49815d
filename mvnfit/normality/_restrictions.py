"""Moment restrictions of any order: their estimates, influence functions and covariance.

A restriction says that a product of powers of standardized columns has the mean that the law gives
it. Under an elliptical law that is the normal law's mean, times a ratio that depends on the order.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple, TypeAlias

import numpy as np

from mvnfit._core.samples import Samples, row_means, transposed
from mvnfit._core.typing import Array

#: (column, exponent) pairs in column order: ((0, 2), (3, 1)) is z0² z3.
Monomial: TypeAlias = tuple[tuple[int, int], ...]
Powers: TypeAlias = tuple[int, ...]
#: Item k is the law's moments of order 2k over the normal law's.
Ratios: TypeAlias = Sequence[float]


def order_of(monomial: Monomial) -> int:
    return sum(exponent for _, exponent in monomial)


def _less(powers: Powers, *slots: int) -> Powers:
    return tuple(power - slots.count(slot) for slot, power in enumerate(powers))


class _Group(NamedTuple):
    """Restrictions with the same exponents on different columns, computed together."""

    powers: Powers
    columns: Array  # (slots, restrictions)
    positions: Array

    def normal_means(self, correlation: Array) -> Callable[[Powers], Array]:
        """The mean of any powers of these columns under normality, by Isserlis' recursion."""
        shape = (len(correlation), len(self.positions))
        known: dict[Powers, Array] = {(0,) * len(self.powers): np.ones(shape)}

        def mean(powers: Powers) -> Array:
            if powers not in known:
                total = np.zeros(shape)
                first = next(slot for slot, power in enumerate(powers) if power)
                for slot, ways in enumerate(_less(powers, first)):
                    if ways and sum(powers) % 2 == 0:
                        pair = correlation[:, self.columns[first], self.columns[slot]]
                        total += ways * pair * mean(_less(powers, first, slot))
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


class _Products:
    """Products of powers of one stack's standardized columns."""

    def __init__(self, samples: Samples) -> None:
        self.n_samples = samples.n_samples
        self._powers = {1: samples.standardized}

    def power(self, exponent: int) -> Array:
        if exponent not in self._powers:
            self._powers[exponent] = self.power(exponent // 2) * self.power((exponent + 1) // 2)
        return self._powers[exponent]

    def series(self, powers: Powers, columns: Array) -> Array:
        factors = (self.power(e)[:, c] for e, c in zip(powers, columns, strict=True) if e)
        result = next(factors)
        for factor in factors:
            result *= factor
        return result

    def mean(self, powers: Powers, columns: Array) -> Array:
        used = [(e, c) for e, c in zip(powers, columns, strict=True) if e]
        if len(used) == 1:
            ((e, c),) = used
            sums = np.einsum("spn,spn->sp", self.power(e // 2), self.power((e + 1) // 2))[:, c]
        elif len(used) == 2:
            (e, c), (f, d) = used
            sums = (self.power(e) @ transposed(self.power(f)))[:, c, d]
        else:
            return row_means(self.series(powers, columns)).astype(np.float64)
        return sums.astype(np.float64) / self.n_samples


def _permanents(left: _Group, right: _Group, cross: Array) -> Callable[[Powers, Powers], Array]:
    """Covariances of Hermite products of one order: permanents of their cross-correlations."""
    known: dict[tuple[Powers, Powers], Array] = {}
    entries: dict[tuple[int, int], Array] = {}

    def entry(i: int, j: int) -> Array:
        if (i, j) not in entries:
            entries[i, j] = cross.take(left.columns[i], axis=1).take(right.columns[j], axis=2)
        return entries[i, j]

    def permanent(rows: Powers, columns: Powers) -> Array:
        i = next(slot for slot, power in enumerate(rows) if power)
        if sum(rows) == 1:
            return entry(i, columns.index(1))
        if (rows, columns) not in known:
            first, *others = (
                ways * entry(i, j) * permanent(_less(rows, i), _less(columns, j))
                for j, ways in enumerate(columns)
                if ways
            )
            known[rows, columns] = sum(others, first)
        return known[rows, columns]

    return permanent


def _term_weight(k: int, a: int, b: int, law: Ratios, imposed: Ratios) -> float:
    """What multiplies the normal covariance of the order-k terms of restrictions of orders a, b.

    It allows for the law's moments and for the estimation of means (k = 1) and covariances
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


class Restrictions:
    """A list of monomials. Results are in its order, as (samples, restrictions, ...)."""

    def __init__(self, monomials: Sequence[Monomial]) -> None:
        self.orders = np.array([order_of(monomial) for monomial in monomials])
        members: dict[Powers, list[tuple[int, ...]]] = defaultdict(list)
        for position, monomial in enumerate(monomials):
            columns, powers = zip(*sorted(monomial, key=lambda pair: -pair[1]), strict=True)
            members[powers].append((position, *columns))
        tables = {powers: np.array(rows).T for powers, rows in members.items()}
        self._groups = [_Group(powers, table[1:], table[0]) for powers, table in tables.items()]

    def __len__(self) -> int:
        return len(self.orders)

    def _blocks(self, samples: Samples) -> Iterator[_Group]:
        """The groups, cut so that one series for each restriction of a piece stays small."""
        step = max(1, 2**20 // (len(samples) * samples.n_samples))
        for powers, columns, positions in self._groups:
            size = step if len(powers) > 2 else max(step, samples.n_features)
            for start in range(0, len(positions), size):
                yield _Group(
                    powers, columns[:, start : start + size], positions[start : start + size]
                )

    def expected(self, correlation: Array, law: Ratios) -> Array:
        """The monomials' means under the law."""
        result = np.empty((len(correlation), len(self)))
        for group in self._groups:
            normal = group.normal_means(correlation)(group.powers)
            result[:, group.positions] = law[sum(group.powers) // 2] * normal
        return result

    def estimates(self, samples: Samples, law: Ratios) -> Array:
        """Sample means of the monomials, less their means under the law."""
        products, means = _Products(samples), np.empty((len(samples), len(self)))
        for group in self._blocks(samples):
            means[:, group.positions] = products.mean(group.powers, group.columns)
        return means - self.expected(samples.correlation, law)

    def influences(
        self, samples: Samples, law: Ratios, *, centered: bool = False
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (positions, series): the moment functions, corrected for the estimated parameters.

        Each series has the restriction's estimate as its mean. ``centered`` gives the influence
        function of that estimate instead, which holds whether or not the restriction does.
        """
        products, z = _Products(samples), samples.standardized
        for group in self._blocks(samples):
            powers, columns = group.powers, group.columns
            normal, ratio = group.normal_means(samples.correlation), law[sum(powers) // 2]

            def along_rows(coefficient: Array) -> Array:
                return coefficient.astype(z.dtype)[..., None]

            series = products.series(powers, columns) - along_rows(ratio * normal(powers))
            for i, power in enumerate(powers):
                slope = power * products.mean(_less(powers, i), columns)
                series -= along_rows(slope) * z[:, columns[i]]
                if samples.factors is not None:
                    # Estimated betas drop out only under the condition of the paper's note 7.
                    basis = samples.factors.white.astype(z.dtype, copy=False)
                    slopes = products.series(_less(powers, i), columns) @ transposed(basis)
                    series -= (slopes * (power / samples.n_samples)) @ basis * z[:, columns[i]]
            for i, j in combinations_with_replacement(range(len(powers)), 2):
                ways = math.comb(powers[i], 2) if i == j else powers[i] * powers[j]
                if ways and sum(powers) % 2 == 0:
                    pair = z[:, columns[i]] * z[:, columns[j]]
                    pair -= along_rows(samples.correlation[:, columns[i], columns[j]])
                    series -= along_rows(ratio * ways * normal(_less(powers, i, j))) * pair
            if centered:  # the estimate is divided by standard deviations that are estimated too
                scales = sum(
                    e / 2 * (products.power(2)[:, c] - 1)
                    for e, c in zip(powers, columns, strict=True)
                )
                series -= row_means(series)[..., None] * (1 + scales)
            yield group.positions, series

    def covariance(
        self,
        correlation: Array,
        law: Ratios,
        *,
        imposed: Ratios | None = None,
        lagged: Array | None = None,
    ) -> Array:
        """Covariance of the corrected moment functions under ``law``.

        The restrictions are those of ``imposed``, by default the same law. With ``lagged``
        cross-correlations (normal law only) it is the covariance between two dates.
        """
        imposed = law if imposed is None else imposed
        cross = correlation if lagged is None else lagged
        lowest = 3 if all(ratio == 1 for ratio in (*law, *imposed)) else 0
        terms = [group.hermite_terms(correlation, lowest) for group in self._groups]
        result = np.zeros((len(correlation), len(self), len(self)))
        for (left, left_terms), (right, right_terms) in product(
            zip(self._groups, terms, strict=True), repeat=2
        ):
            a, b = sum(left.powers), sum(right.powers)
            permanent, block = _permanents(left, right, cross), None
            for (rows, row_factor), (columns, column_factor) in product(left_terms, right_terms):
                if sum(rows) == sum(columns):
                    term = permanent(rows, columns) if any(rows) else np.ones((1, 1, 1))
                    if not lowest:
                        term = term * _term_weight(sum(rows), a, b, law, imposed)
                    if row_factor is not None:
                        term = term * row_factor[:, :, None]
                    if column_factor is not None:
                        term = term * column_factor[:, None, :]
                    block = term if block is None else block + term
            if block is not None:
                if len(self._groups) == 1:
                    return block
                result[:, left.positions[:, None], right.positions] = block
        return result
