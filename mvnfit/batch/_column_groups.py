"""Groups of columns, held as one array of codes."""

from __future__ import annotations

import gc
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.random import Stream, as_seed, chunk_generator
from mvnfit._core.typing import Array, Label, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.frames import is_frame
from mvnfit._input.names import (
    MAX_COLUMNS,
    as_list,
    frame_labels,
    is_index,
    list_labels,
    name_columns,
    require_few_columns,
)
from mvnfit.exceptions import LimitError, ParameterError, UntestedWarning

MAX_GROUPS = 100_000_000
MAX_CODES = 1_000_000_000  # groups times the columns of the largest, at four bytes each
MAX_UNCOUNTED = 10_000_000  # groups from a generator, whose length shows only as it is stored
BLOCK = 2**16  # groups handled at a time, which bounds temporary arrays


def objects(items: Iterable[Any]) -> Array:
    """Return a 1-D array of objects, even if the items are tuples."""
    return np.fromiter(items, dtype=object)


def is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def require_few_enough(
    n_groups: int, advice: str = "Draw a sample of them with random_groups.", *, size: int = 1
) -> None:
    if n_groups > MAX_GROUPS:
        raise LimitError(
            f"That makes {n_groups:,} groups, and the limit is {MAX_GROUPS:,}. {advice}"
        )
    if n_groups * size > MAX_CODES:
        raise LimitError(
            f"That makes {n_groups:,} groups of up to {size:,} columns, and the limit is "
            f"{MAX_CODES:,} columns in all. Take fewer groups."
        )


def known_length(items: object, size: int | None = None) -> int | None:
    """Return an upper bound on the number of items, or None if that needs iterating over them.

    ``size`` is the length of each, which the combinatoric iterators need to be counted.
    """
    if isinstance(items, Sized):
        return len(items)
    counts: dict[type, Any] = {
        itertools.combinations: lambda pool: math.comb(len(pool), size or 0),
        itertools.permutations: lambda pool: math.perm(len(pool), size or 0),
        itertools.product: lambda pools: math.prod(map(len, pools)),
    }
    if type(items) not in counts:
        return None
    # These have no length and do not show their pool, but it is the longest tuple that they hold.
    held = [each for each in gc.get_referents(items) if isinstance(each, tuple)]
    if type(items) is itertools.product:
        held = [each for each in held if all(isinstance(pool, tuple) for pool in each)]
    return counts[type(items)](max(held, key=len)) if held else None


def _encode(block: list[Any], places: dict[Label, int], what: str) -> Array:
    """Return the codes of some groups, adding each new column to ``places``."""
    plain = {*map(type, block)} <= {tuple, list} and all(block)
    if not (plain and {*map(type, chain.from_iterable(block))} <= {str, int}):
        block = [as_list(group, f"Each group in {what}") for group in block]
    sizes = np.fromiter(map(len, block), dtype=np.intp)
    require_few_enough(len(block), size=int(sizes.max()))
    codes = np.full((len(block), sizes.max()), -1, dtype=np.int32)
    flat = map(places.__getitem__, chain.from_iterable(block))
    codes[np.arange(codes.shape[1]) < sizes[:, None]] = np.fromiter(flat, dtype=np.int32)
    ordered = np.sort(codes)
    twice = ((np.diff(ordered) == 0) & (ordered[:, 1:] >= 0)).any(axis=1)
    if twice.any():
        columns = list_labels(block[twice.argmax()])
        raise ParameterError(f"A group in {what} lists a column twice: {columns}.")
    return codes


def _encode_all(groups: Iterator[Any], counted: bool, what: str) -> tuple[list[Label], Array]:
    places: dict[Label, int] = defaultdict(itertools.count().__next__)
    blocks, total, width = [], 0, 0
    while block := list(islice(groups, BLOCK // 64)):
        blocks.append(_encode(block, places, what))
        total, width = total + len(block), max(width, blocks[-1].shape[1])
        require_few_enough(total, size=width)
        if total > MAX_UNCOUNTED and not counted:
            raise LimitError(
                f"{what} yields more than {MAX_UNCOUNTED:,} groups, the limit for a generator. "
                "Draw a sample with random_groups, or pass an array or the result of subgroups."
            )
    codes, start = np.full((total, width), -1, dtype=np.int32), 0
    for part in blocks:
        codes[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return list(places), codes


class ColumnGroups(Sequence[Any]):
    """A sequence of tuples of columns, at four bytes a column.

    Row i of ``codes`` holds the places in ``labels`` of group i's columns, padded with -1.
    """

    def __init__(self, labels: list[Label], codes: Array) -> None:
        self.labels, self.codes = labels, codes

    @classmethod
    def of(cls, groups: Any, what: str) -> ColumnGroups:
        """Read a list, array or dict of groups. A flat list of columns is one group."""
        if isinstance(groups, ColumnGroups) and len(groups):
            return groups
        if type(groups) is np.ndarray and groups.ndim == 2 and groups.dtype.kind in "iuU":
            labels, codes = np.unique(groups, return_inverse=True)
            codes = codes.reshape(groups.shape).astype(np.int32)
            if groups.size and np.diff(np.sort(codes)).all():  # or the loop below names the fault
                return cls(labels.tolist(), codes)
        if is_frame(groups):
            groups = frame_labels(groups)
        elif is_index(groups) and len(groups):
            groups = as_list(groups, what)
        if isinstance(groups, Mapping):
            groups = [as_list(group, f"Each group in {what}") for group in groups.values()]
        items = iter(groups if is_several(groups) else [groups])
        try:
            first = next(items)
        except StopIteration:
            raise ParameterError(f"{what} holds no group. Give at least one.") from None
        rest: Any = chain([first], items)
        if not is_several(first):
            require_few_columns(groups, what)
            single = as_list(rest, f"Each group in {what}")
            return cls(*_encode_all(iter([single]), True, what))
        length = known_length(groups, known_length(first))
        require_few_enough(length or 0)
        return cls(*_encode_all(rest, length is not None, what))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        codes = self.codes[index]
        if codes.ndim == 2:
            return ColumnGroups(self.labels, codes)
        return tuple(self.labels[code] for code in codes.tolist() if code >= 0)

    def __repr__(self) -> str:
        more = f", ... {len(self):,} groups in all" if len(self) > 6 else ""
        return f"[{', '.join(map(repr, self[:6]))}{more}]"

    def tuples(self) -> Array:
        """Every group, as a 1-D array of tuples that share their labels."""
        labels, result = objects(self.labels), np.empty(len(self), dtype=object)
        for start in range(0, len(self), BLOCK):
            codes = self.codes[start : start + BLOCK]
            sizes = (codes >= 0).sum(axis=1)
            for size in np.unique(sizes):
                chosen = np.flatnonzero(sizes == size)
                members = labels[codes[chosen, :size].T].tolist()
                result[start + chosen] = objects(zip(*members, strict=True))
        return result


def random_groups(
    columns: Any, size: int, n_groups: int | None = None, *, random_state: RandomState = 0
) -> Sequence[tuple[Label, ...]]:
    """Groups of columns drawn at random, for :func:`score_groups`.

    Parameters
    ----------
    columns : list of names or positions, data frame, or int
        The columns to draw from. An integer n stands for the positions 0 to n - 1.
    size : int
        Columns in each group.
    n_groups : int, optional
        Draw this many groups independently, so that they may overlap or repeat. By default the
        columns are dealt into disjoint groups, with a warning if some are left over.
    random_state : int, Generator, RandomState or None, default=0

    Returns
    -------
    sequence of tuples
        Each keeps the order of ``columns``. It is stored at four bytes a column.

    See Also
    --------
    subgroups : Lists all pairs, triples and so on of columns.
    score_groups : Runs a test on many groups of columns and rows.

    References
    ----------
    .. [1] Bentley, J. and Floyd, R. W. (1987). Programming pearls: a sample of brilliance.
       Communications of the ACM 30, 754-757.

    Examples
    --------
    >>> from mvnfit import random_groups
    >>> groups = random_groups(["A", "B", "C", "D", "E", "F"], 3)
    >>> len(groups), sorted(groups[0] + groups[1])
    (2, ['A', 'B', 'C', 'D', 'E', 'F'])
    >>> len(random_groups(560, 4, n_groups=10_000))
    10000
    """
    if check.is_integer(columns):
        check.check_integer("columns", columns, 1, MAX_COLUMNS)
        columns = range(columns)
    labels = as_list(frame_labels(columns) if is_frame(columns) else columns, "columns")
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ParameterError(f"columns lists {name_columns(repeated)} twice. List each once.")
    check.check_integer("size", size, 1, len(labels))
    rng = chunk_generator(as_seed(random_state), Stream.USER, 0)
    if n_groups is None:
        order = rng.permutation(len(labels)).astype(np.int32)
        dealt, left = np.split(order, [len(labels) // size * size])
        if len(left):
            warn(
                f"{len(labels)} columns do not divide into groups of {size}, so no group has "
                f"{name_columns([labels[i] for i in left])}. Set n_groups to draw from them all.",
                UntestedWarning,
            )
        codes = dealt.reshape(-1, size)
    else:
        check.check_integer("n_groups", n_groups, 1, MAX_GROUPS)
        require_few_enough(n_groups, size=size)
        codes = np.empty((n_groups, size), dtype=np.int32)
        # Floyd's sampling without replacement, for all groups at once.
        for i, last in enumerate(range(len(labels) - size, len(labels))):
            drawn = rng.integers(last + 1, size=n_groups, dtype=np.int32)
            codes[:, i] = np.where((codes[:, :i] == drawn[:, None]).any(axis=1), last, drawn)
    codes.sort(axis=1)
    return ColumnGroups(labels, codes)


def subgroups(groups: Any, sizes: int | Sequence[int]) -> Sequence[tuple[Label, ...]]:
    """All pairs, triples and so on within each group, for :func:`score_groups`.

    Parameters
    ----------
    groups : list of groups, or one list of columns
        Columns are names or positions.
    sizes : int or list of int
        Columns in a subgroup. No group may be smaller than the smallest of these.

    Returns
    -------
    sequence of tuples
        By size, then by group. A subgroup that two groups share appears twice.

    See Also
    --------
    random_groups : Draws groups of columns at random.
    score_groups : Runs a test on many groups of columns and rows.

    References
    ----------
    .. [1] Richardson, M. and Smith, T. (1993). A test for multivariate normality in stock returns.
       Journal of Business 66, 295-321.

    Examples
    --------
    >>> from mvnfit import subgroups
    >>> subgroups(["A", "B", "C"], [2, 3])
    [('A', 'B'), ('A', 'C'), ('B', 'C'), ('A', 'B', 'C')]
    """
    parents = ColumnGroups.of(groups, "groups")
    widths = (parents.codes >= 0).sum(axis=1)
    given: Any = sizes if is_several(sizes) else [sizes]
    wanted = list(islice(given, int(widths.max()) + 1))  # one more must be wrong or a repeat
    for size in wanted or [sizes]:
        check.check_integer("sizes", size, 1, int(widths.max()))
    if len(set(wanted)) < len(wanted):
        raise ParameterError(f"sizes lists a size twice: {sizes!r}.")
    if widths.min() < min(wanted):
        raise ParameterError(
            f"The group {parents[widths.argmin()]} has no subgroup of {min(wanted)} columns. "
            "Drop it, or add a smaller size."
        )
    distinct, kinds, counts = np.unique(widths, return_inverse=True, return_counts=True)
    each = [[math.comb(width, size) for width in distinct.tolist()] for size in wanted]
    total = sum(a * b for row in each for a, b in zip(row, counts.tolist(), strict=True))
    require_few_enough(total, size=max(wanted))
    codes, filled = np.full((total, max(wanted)), -1, dtype=np.int32), 0
    for size, row in zip(wanted, each, strict=True):
        lengths = np.array(row)[kinds]
        starts = filled + np.cumsum(lengths) - lengths
        for width in distinct[distinct >= size]:
            places = chain.from_iterable(combinations(range(width), size))
            picks = np.fromiter(places, dtype=np.int32).reshape(-1, size)
            chosen = widths == width
            targets = starts[chosen, None] + np.arange(len(picks))
            codes[targets, :size] = parents.codes[chosen][:, picks]
        filled += lengths.sum()
    return ColumnGroups(parents.labels, codes)
