"""The sample that a table holds: its tested columns, its factors and its complete rows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from mvnfit._core.audience import either, the_data
from mvnfit._core.lazy import lazy
from mvnfit._core.samples import SPREAD_RANGE, Samples
from mvnfit._core.typing import Array, Columns, Label
from mvnfit._input.design import Design
from mvnfit._input.gaps import warn_of_selective_gaps
from mvnfit._input.labels import printable, row_names
from mvnfit._input.table import Table, list_labels, name_columns
from mvnfit.exceptions import DataError, DegenerateDataError, TooFewRowsError

_FAR = 1000  # median absolute deviations


@dataclass(eq=False)
class Data:
    """One sample, as columns by rows."""

    values: Array
    factors: Array | None
    labels: list[Label]
    factor_labels: list[Label]
    table: Table  # all of X, omitted rows included
    columns: list[int]  # where the tested columns are in the table
    factor_columns: list[int]  # with a design, these are not one for each of the ``factors``
    complete: Array | None = None  # a mask of the rows used; None if all are
    design: Design | None = None  # where some factors name groups

    @classmethod
    def split(cls, table: Table, factors: Columns | None, nan_policy: str) -> Data:
        """Separate the columns that ``factors`` names from the rest."""
        regressors = [] if factors is None else table.locate(factors, "factors")
        columns = [i for i in range(len(table.labels)) if i not in regressors]
        if not columns:
            raise DataError(
                f"{the_data(capital=True)} has {len(regressors)} feature(s) and all are factors, "
                "so nothing is left to regress on them. Add the columns to test."
            )
        complete = table.complete_rows(nan_policy)
        values = table.values if complete is None else table.values[complete]
        regressed: Array | None
        if design := Design.of(table, regressors, complete):
            matrix, names = design.matrix(table, complete), design.labels(table)
            regressed = np.ascontiguousarray((matrix if complete is None else matrix[complete]).T)
        else:
            regressed = _by_rows(values, regressors) if regressors else None
            names = [table.labels[i] for i in regressors]
        return cls(
            _by_rows(values, columns),
            regressed,
            [table.labels[i] for i in columns],
            names,
            table,
            columns,
            regressors,
            complete,
            design,
        )

    @property
    def n_samples(self) -> int:
        return int(self.values.shape[1])

    @property
    def n_features(self) -> int:
        return len(self.labels)

    @property
    def n_factors(self) -> int:
        return len(self.factor_labels)

    @property
    def positions(self) -> Array | None:
        """Where the rows used stand in X; None if no row was omitted."""
        return None if self.complete is None else np.flatnonzero(self.complete)

    @property
    def index(self) -> Any:
        """The pandas index of the rows used, or None."""
        index = self.table.index
        return index if index is None or self.complete is None else index[self.complete]

    @lazy
    def samples(self) -> Samples:
        factors = None if self.factors is None else Samples(self.factors[None])
        samples = Samples(self.values[None], factors)
        samples.positions = self.positions
        return samples

    def on_rows(self, kept: Array) -> Data:
        """Return the sample with only the rows that this mask keeps, of those used."""
        complete = np.zeros(len(self.table.values), dtype=bool)
        complete[slice(None) if self.complete is None else self.complete] = kept
        factors = None if self.factors is None else self.factors[:, kept]
        return replace(self, values=self.values[:, kept], factors=factors, complete=complete)

    def require_rows(self, needed: int, who: str, *, of_normality: bool = False) -> None:
        """Refuse too few rows. A test ``of_normality`` also names the one that takes wide data."""
        if self.n_samples >= needed:
            return
        shape = f"{self.n_features} column(s)"
        shape += f" and {self.n_factors} factor(s)" if self.n_factors else ""
        wide = of_normality and 8 <= self.n_samples - self.n_factors < self.n_features + 2
        advice = either(" ", " In Python, ") + "HighDimensionalTest takes any number of columns."
        raise TooFewRowsError(
            f"{who} needs at least {needed} rows for {shape}, but {the_data()} has "
            f"{self.n_samples} sample(s){self._why_few_rows(needed)}{advice * wide}",
            needed=needed,
        )

    def _why_few_rows(self, needed: int) -> str:
        n_rows = len(self.table.values)
        omitted = n_rows - self.n_samples
        left = f" after omitting {omitted} incomplete rows" if omitted else ""
        if n_rows < needed:
            return (
                f"{left}. Use more rows or fewer columns. Is {the_data()} transposed? "
                "Rows must be observations."
            )
        counts = np.isnan(self.table.values).sum(axis=0)
        if (counts == n_rows).any():
            empty = self.table.name(counts == n_rows)
            return f"{left}. There are only missing values in {empty}: drop such columns."
        worst = [i for i in np.argsort(-counts, kind="stable")[:3] if counts[i]]
        where = ", ".join(f"column {self.table.labels[i]!r} ({counts[i]})" for i in worst)
        most = f" Most missing values are in {where}." if worst else ""
        return f"{left}.{most} Drop the columns with the most gaps, or use more rows."

    def warn_of_selective_gaps(self) -> None:
        """Warn if the rows with a gap differ from the others in a tested column."""
        warn_of_selective_gaps(self.table.values, self.table.labels, self.factor_columns)

    def require_variation(self, *, jointly: bool = True) -> None:
        """Refuse constant columns and collinear ones; unless ``jointly``, only with the factors."""
        try:
            self._require_variation(jointly)
        except ValueError:
            far = self._rows_to_blame(jointly)
            if not far.size:
                raise
            rows = far if self.positions is None else self.positions[far]
            raise DegenerateDataError(
                f"{the_data(capital=True)} has {len(rows)} row(s) so far from the others that "
                "these vanish in rounding, "
                f"first row {printable(row_names(self.table.index, rows[:1])[0])}. Look there for "
                "a missing-value code or other units, and correct or drop such rows."
            ) from None

    def _rows_to_blame(self, jointly: bool) -> Array:
        """Return the positions of far rows, if the columns vary as they should without them."""
        columns = self.values if self.factors is None else np.vstack([self.values, self.factors])
        with np.errstate(over="ignore"):
            distances = np.abs(columns - np.median(columns, axis=1, keepdims=True))
            usual = np.median(distances, axis=1, keepdims=True)
            far = ((distances > _FAR * usual) & (usual > 0)).any(axis=0)
        if far.any() and not far.all():
            with suppress(ValueError):
                self.on_rows(~far)._require_variation(jointly)
                return np.flatnonzero(far)
        return np.array([], dtype=int)

    def _require_variation(self, jointly: bool) -> None:
        samples = self.samples
        with np.errstate(all="ignore"):
            if samples.factors is not None:
                _require_spread(samples.factors, self.factor_labels, "factor ")
                _require_full_rank(samples.factors, self.factor_labels, "factor ")
            _require_spread(samples, self.labels, "")
            explained = samples.explained[0]
            if explained.any():
                raise DegenerateDataError(
                    f"{the_data(capital=True)} has {_select(self.labels, explained)} "
                    "collinear with the factors "
                    f"({list_labels(self.factor_labels)}), so no residual is left but rounding. "
                    + either("Drop it.", "Leave it out with --exclude."),
                    columns=compress(self.labels, explained),
                )
            if jointly:
                _require_full_rank(samples, self.labels, "")


def _by_rows(values: Array, columns: list[int]) -> Array:
    """Return some columns, or all in their order, as a contiguous array of columns by rows."""
    whole = len(columns) == values.shape[1]
    if whole and values.T.flags.c_contiguous:
        return values.T
    result = np.empty((len(columns), len(values)))
    # In one piece, a long table would be fetched from memory again for each column.
    step = max(256, 2**15 // values.shape[1])
    for start in range(0, len(values), step):
        block = values[start : start + step].T
        result[:, start : start + step] = block if whole else block[columns]
    return result


def _select(labels: list[Label], mask: Array) -> str:
    return name_columns([labels[i] for i in np.flatnonzero(mask)])


def _require_spread(samples: Samples, labels: list[Label], kind: str) -> None:
    if not (samples.constant | samples.out_of_range).any():
        return
    values = samples.values[0]
    constant = np.ptp(values, axis=-1) <= 1e-14 * np.abs(values).max(axis=-1)
    constant |= samples.constant[0] & ~samples.out_of_range[0]
    if constant.any():
        hint = either("Drop it.", "Leave it out with --exclude.")
        hint = "An intercept is always fitted, so drop it." if kind else hint
        raise DegenerateDataError(
            f"{the_data(capital=True)} has constant {kind}{_select(labels, constant)}. {hint}",
            columns=compress(labels, constant),
        )
    raise DegenerateDataError(
        f"The spread of {kind}{_select(labels, samples.out_of_range[0])} is outside "
        f"{SPREAD_RANGE[0]:g} to {SPREAD_RANGE[1]:g}, too extreme to square. Rescale it.",
        columns=compress(labels, samples.out_of_range[0]),
    )


def _require_full_rank(samples: Samples, labels: list[Label], kind: str) -> None:
    if not samples.spanned.any():
        return
    last = int(np.argmax(samples.spanned[0]))
    factor = samples.cholesky[0]
    weights = np.abs(np.linalg.solve(factor[:last, :last].T, factor[last, :last]))
    # What rounding leaves unexplained gives every column some weight.
    floor = min(max(1e-4, 3 * factor[last, last]), 0.5)
    others = _select(labels, weights > floor * weights.max(initial=0.0))
    given = "" if samples.factors is None else ", given the factors"
    raise DegenerateDataError(
        f"{the_data(capital=True)} has duplicate or collinear columns: "
        f"{kind}column {labels[last]!r} is a linear function "
        f"of {others}{given}, up to rounding. "
        + either("Drop one of them.", "Leave one of them out with --exclude."),
        columns=[labels[last]],
    )
