"""Factors that name groups, and the dummy columns that remove each group's mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mvnfit._core.typing import Array, Columns, Label, Mask
from mvnfit._input.labels import column_name
from mvnfit._input.table import Table, name_columns
from mvnfit.exceptions import DataError


@dataclass(frozen=True)
class Design:
    """The regressors of a table in which some factors name groups.

    Several such factors are crossed: each combination of their values is a cell with its own mean.
    """

    #: The positions of the factors that are numbers, and of those that name groups.
    slopes: list[int]
    grouping: list[int]
    #: In the order in which they first occur. The first has no dummy.
    cells: list[tuple[str, ...]]

    @classmethod
    def of(cls, table: Table, factors: list[int], used: Mask | None) -> Design | None:
        """Find the cells of the rows ``used``, or return None if every factor is a number."""
        grouping = [i for i in factors if i in (table.categories or ())]
        if not grouping:
            return None
        cells, of_row = cells_of(table, grouping)
        found = of_row[used] if used is not None and used.any() else of_row[of_row >= 0]
        cells = [cells[i] for i in dict.fromkeys(found.tolist())]
        if not 2 <= len(cells) <= len(found) / 2:
            labels = [table.labels[i] for i in grouping]
            raise DataError(
                f"A factor of text or categories stands for groups of rows, and there are "
                f"{len(cells):,} group(s) in {name_columns(labels)}, for {len(found):,} rows. It "
                "needs two groups or more, with several rows each. If it holds measurements or "
                "returns, convert it to numbers.",
                parameter="factors",
                columns=labels,
            )
        return cls([i for i in factors if i not in grouping], grouping, cells)

    def labels(self, table: Table) -> list[Label]:
        """Return the name of each column of ``matrix``."""
        return [
            *(table.labels[i] for i in self.slopes),
            *(self._name(table, c) for c in self.cells[1:]),
        ]

    def matrix(self, table: Table, used: Mask | None = None) -> Array:
        """Return the regressors, as rows by columns, for this table or another with its columns.

        A row with no group gets NaN. So does one in an unknown cell, unless it is ``used``.
        """
        cells, of_row = cells_of(table, self.grouping)
        known = {cell: i for i, cell in enumerate(self.cells)}
        places = np.array([*(known.get(cell, -1) for cell in cells), -1])[of_row]
        unknown = (places < 0) & (of_row >= 0) & (True if used is None else used)
        if unknown.any():
            raise DataError(
                f"The group {self._name(table, cells[of_row[unknown][0]])} was not in the fit, so "
                "its mean is not known. Fit on rows of every group."
            )
        dummies = np.where(places[:, None] < 0, np.nan, places[:, None] == np.arange(1, len(known)))
        return np.hstack([table.values[:, self.slopes], dummies])

    def _name(self, table: Table, cell: tuple[str, ...]) -> str:
        pairs = zip(self.grouping, cell, strict=True)
        return ", ".join(f"{column_name(table.labels[i])}={value}" for i, value in pairs)


def tested_and_factors(
    table: Table, columns: tuple[list[int], list[int]], design: Design | None
) -> tuple[Array, Array]:
    """Return the tested columns and the regressors of new rows, as an earlier fit had them."""
    tested, factors = (table.values[:, each] for each in columns)
    return tested, factors if design is None else design.matrix(table)


def refuse_groups(table: Table, factors: Columns | None, reason: str, advice: str) -> None:
    """Refuse factors that name groups, for a method that cannot take them."""
    for i in table.locate(factors, "factors") if table.categories and factors is not None else ():
        if i in (table.categories or ()):
            raise DataError(
                f"{reason}, and column {table.labels[i]!r} holds text or categories. {advice}",
                parameter="factors",
                columns=[table.labels[i]],
            )


def cells_of(table: Table, grouping: list[int]) -> tuple[list[tuple[str, ...]], Array]:
    """Return the distinct cells, and each row's place among them, or -1 if it has none."""
    codes, of_row = table.values[:, grouping], np.full(len(table.values), -1)
    present = np.isfinite(codes).all(axis=1)
    distinct, places = np.unique(codes[present], axis=0, return_inverse=True)
    of_row[present] = places.ravel()
    names = [(table.categories or {}).get(i, ()) for i in grouping]
    return [
        tuple(
            own[int(code)] if own else f"{code:.15g}" for own, code in zip(names, row, strict=True)
        )
        for row in distinct
    ], of_row
