"""A sample that keeps its incomplete rows, and what it needs for a covariance to be estimated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mvnfit._core.audience import the_data
from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, diagonals
from mvnfit._core.typing import Array, Columns
from mvnfit._input.data import Data
from mvnfit._input.table import Table, name_columns
from mvnfit._math.incomplete import Gaps, NormalFit
from mvnfit.exceptions import (
    ConvergenceWarning,
    DegenerateDataError,
    MissingValuesError,
    TooFewRowsError,
)

_SINGULAR = 1e-8  # the share of a column's variance that the others must leave


def split_keeping_gaps(table: Table, factors: Columns | None) -> Data:
    """Split a table and keep its gaps as NaN. Only rows with no tested value are left out."""
    missing = np.isnan(table.values)
    regressors = [] if factors is None else table.locate(factors, "factors")
    rows = ~np.delete(missing, regressors, axis=1).all(axis=1, keepdims=True)
    if not (gaps := missing & rows).any():
        return Data.split(table, factors, "omit")
    if names := [table.labels[i] for i in regressors if gaps[:, i].any()]:
        raise MissingValuesError(
            f"Factors cannot be imputed, and values are missing in {name_columns(names)}. Drop "
            "those rows, or set nan_policy='omit'.",
            columns=names,
        )
    data = Data.split(replace(table, values=np.where(gaps, 0.0, table.values)), factors, "omit")
    values = table.values.T[data.columns].compress(np.ravel(rows), axis=1)
    return replace(data, values=values, table=table)


@dataclass(frozen=True, eq=False)
class Incomplete:
    """Checked data with gaps. Its values are ``center + scale * standardized``."""

    data: Data
    gaps: Gaps
    center: Array  # (columns, 1)
    scale: Array
    standardized: Array  # a stack of one, with zeros in the gaps

    @classmethod
    def of(cls, data: Data) -> Incomplete:
        missing = np.isnan(data.values)
        require_enough_values(data)
        center = np.nanmedian(data.values, axis=1, keepdims=True)
        filled = replace(data, values=np.where(missing, center, data.values))
        filled.require_variation(jointly=False)
        factors = None if data.factors is None else Samples(data.factors[None]).white[0]
        scale = np.sqrt(filled.samples.total_variance).T
        return cls(
            data, Gaps(missing, factors), center, scale, (filled.values - center)[None] / scale
        )

    def fit(self, tolerance: float, most_steps: int) -> NormalFit:
        """Fit a normal distribution to the standardized values, and refuse a singular one."""
        fit = self.gaps.fit(self.standardized, tolerance, most_steps)
        self.check(fit, most_steps)
        return fit

    def check(self, fit: NormalFit, most_steps: int) -> None:
        spanned = diagonals(np.linalg.inv(fit.covariance))[0] * _SINGULAR > 1
        if names := list(compress(self.data.labels, spanned)):
            raise DegenerateDataError(
                f"The covariance of {name_columns(names)} is singular: they are collinear, too "
                "few rows have values in all of them, or a value is absurdly large. Correct that, "
                "or drop the one with the most gaps.",
                columns=names,
            )
        if not fit.converged[0]:
            names = [self.data.labels[i] for i in self.gaps.longest_first[:-4:-1]]
            warn(
                f"EM had not converged after {most_steps:,} steps, so the values may be too few to "
                f"estimate the covariance. The most gaps are in {name_columns(names)}: try without "
                "some of them.",
                ConvergenceWarning,
                columns=names,
            )


def require_enough_values(data: Data) -> None:
    """Refuse a column that longer ones would fit exactly, and a pair that is hardly seen."""
    present = ~np.isnan(data.values)
    counts, spare = present.sum(axis=1), data.n_factors + 3
    order = np.argsort(-counts, kind="stable")
    if len(short := np.flatnonzero(counts[order] < spare + np.arange(len(order)))):
        names, needed = [data.labels[i] for i in order[short]], spare + int(short[-1])
        raise TooFewRowsError(
            f"{the_data(capital=True)} has too few values in {name_columns(names)} to impute the "
            f"rest: column {names[-1]!r} has {counts[order[short[-1]]]}, and needs {needed} beside "
            "the longer columns. Drop such columns.",
            columns=names,
            needed=needed,
        )
    together = present.astype(np.float64) @ present.T
    if together.min() < spare:
        names = [data.labels[i] for i in np.unravel_index(together.argmin(), together.shape)]
        raise TooFewRowsError(
            f"Only {together.min():.0f} row(s) have values in both {name_columns(names)}, and "
            f"their correlation needs {spare}. Drop one of them.",
            columns=names,
            needed=spare,
        )
