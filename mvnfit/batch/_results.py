"""The table that a batch fills."""

from __future__ import annotations

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit.batch._attributes import as_column
from mvnfit.batch._checkpoint import Piece
from mvnfit.batch._record import LEAST_PVALUE, LOWEST_RANK, Record
from mvnfit.exceptions import MvnfitWarning, UntestedWarning


class Results:
    """The results of a batch, with one row for each estimator and group."""

    def __init__(self, n_estimators: int, n_groups: int, attributes: list[str]) -> None:
        self.attributes = attributes
        self.n_groups, self.size = n_groups, n_estimators * n_groups
        numbers = ("statistic", "pvalue", "pvalue_adjusted", "score", "pvalue_analytic")
        flags = ("pvalue_is_bound", "pvalue_adjusted_is_bound")
        self.columns: dict[str, Array] = {
            "n_samples": np.zeros(self.size, dtype=np.int64),
            "n_features": np.zeros(self.size, dtype=np.int64),
            **{name: np.full(self.size, np.nan) for name in numbers},
            "n_resamples": np.zeros(self.size, dtype=np.int64),
            **{name: np.zeros(self.size, dtype=bool) for name in flags},
            LOWEST_RANK: np.zeros(self.size, dtype=np.int32),
            LEAST_PVALUE: np.zeros(self.size),
            **{name: np.full(self.size, None, dtype=object) for name in attributes},
        }
        self._n_common = len(self.columns)
        self.errors = np.full(self.size, None, dtype=object)

    def add(self, slots: Array, record: Record) -> None:
        for name, values in record.items():
            if name == "error":
                self.errors[slots] = values
                continue
            if name not in self.columns:
                blank = False if name.endswith("_is_bound") else np.nan
                self.columns[name] = np.full(self.size, blank)
            self.columns[name][slots] = values

    def clear(self, slots: Array) -> None:
        """Forget these groups' results, so that none remains if a later round fails."""
        for column in self.columns.values():
            column[slots] = {"f": np.nan, "O": None}.get(column.dtype.kind, 0)

    def reset(self) -> None:
        """Forget everything, including the errors and the columns that results have added."""
        self.columns = dict(list(self.columns.items())[: self._n_common])
        self.clear(np.arange(self.size))
        self.errors[:] = None

    def piece(self, slots: Array, warnings: list[MvnfitWarning]) -> Piece:
        columns = {name: column[slots] for name, column in self.columns.items()}
        return Piece(slots, columns, self.errors[slots].tolist(), warnings)

    def restore(self, piece: Piece) -> None:
        self.add(piece.slots, {**piece.columns, "error": piece.errors})

    def of_estimator(self, number: int) -> dict[str, Array]:
        """Views of the columns, for one estimator's groups."""
        part = slice(number * self.n_groups, (number + 1) * self.n_groups)
        return {name: column[part] for name, column in self.columns.items()}

    def warn_of_errors(self) -> None:
        failed = self.errors.astype(bool)
        if failed.any():
            warn(
                f"{failed.sum():,} of {self.size:,} groups could not be tested. They have NaN "
                f"results, and their reasons in 'error'. The first: {self.errors[failed.argmax()]}",
                UntestedWarning,
            )

    def public(self) -> dict[str, Array]:
        hidden = LOWEST_RANK, LEAST_PVALUE, *self.attributes
        columns = {name: column for name, column in self.columns.items() if name not in hidden}
        columns |= {name: as_column(self.columns[name]) for name in self.attributes}
        return {**columns, "error": self.errors}
