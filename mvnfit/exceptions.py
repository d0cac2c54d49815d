"""The errors and warnings of mvnfit, with a class for each cause.

Every error is a ``ValueError`` and every warning is a ``UserWarning``. Catch or filter them by
class, and read their fields, because the wording of a message may change between releases.

Examples
--------
>>> import numpy as np
>>> from mvnfit import MardiaTest
>>> from mvnfit.exceptions import TooFewRowsError
>>> try:
...     MardiaTest().fit(np.eye(3))
... except TooFewRowsError as error:
...     print(error.needed)
5
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Self

from sklearn import exceptions as _sklearn

__all__ = [
    "CheckpointError",
    "ContractError",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DegenerateDataError",
    "FileError",
    "FileWarning",
    "FitError",
    "FitWarning",
    "IncompatibleError",
    "LimitError",
    "MissingValuesError",
    "MissingValuesWarning",
    "MvnfitError",
    "MvnfitWarning",
    "ParameterError",
    "ParameterWarning",
    "PerformanceWarning",
    "PipelineWarning",
    "ResolutionError",
    "ResolutionWarning",
    "RowOrderError",
    "RowOrderWarning",
    "TooFewRowsError",
    "UntestedWarning",
]


class _Message(Exception):
    """A message with the fields that errors and warnings share."""

    def __init__(
        self,
        message: str = "",
        *,
        parameter: str | None = None,
        columns: Iterable[Hashable] = (),
        needed: int | None = None,
        method: str | None = None,
    ) -> None:
        super().__init__(message)
        self.parameter, self.columns = parameter, tuple(columns)
        self.needed, self.method = needed, method

    def _reworded(self, message: str) -> Self:
        """Return a copy with the same class and fields, and another message."""
        copy = type(self)(message)
        vars(copy).update(vars(self))
        return copy


class MvnfitError(_Message, ValueError):
    """The base class of every error that mvnfit raises about its input.

    Attributes
    ----------
    parameter : str or None
        The parameter at fault, if there is one.
    columns : tuple
        The names or positions of the columns at fault, if there are any.
    needed : int or None
        The number of rows or of resamples that would be enough, if there were too few.
    method : str or None
        The method at fault, in a `ContractError`.
    """


class ParameterError(MvnfitError):
    """A parameter has a value that it cannot take."""


class IncompatibleError(ParameterError):
    """Two settings, each valid alone, cannot be used together."""


class ResolutionError(ParameterError):
    """There are too few resamples, or blocks, to give a p-value as small as the level."""


class LimitError(MvnfitError):
    """The work or the memory that was asked for is over a stated limit."""


class DataError(MvnfitError):
    """The data cannot be used as they are."""


class MissingValuesError(DataError):
    """The data have missing values where none can be allowed for."""


class TooFewRowsError(DataError):
    """The data have too few rows for their number of columns, or for the settings."""


class DegenerateDataError(DataError):
    """Columns are constant, collinear or so extreme that the statistic is not defined."""


class RowOrderError(DataError):
    """The method needs one series in time order, and the rows are not one."""


class FitError(DataError):
    """A model could not be fitted to the data, or to a sample simulated from them."""


class FileError(MvnfitError):
    """A file is damaged, or cannot be read as a table with these settings."""


class CheckpointError(FileError):
    """A batch cannot use this checkpoint."""


class ContractError(MvnfitError):
    """A user's test, null, distribution or step does not do what its base class asks."""


class MvnfitWarning(_Message, UserWarning):
    """The base class of every warning of mvnfit. It has the fields of `MvnfitError`."""

    # A warning that many workers or groups repeat is given once.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))


class ParameterWarning(MvnfitWarning):
    """A parameter could be read in two ways, and the message says which was taken."""


class DataWarning(MvnfitWarning):
    """Something in the data could make the result misleading."""


class MissingValuesWarning(DataWarning):
    """The missing values could bias the result."""


class RowOrderWarning(DataWarning):
    """The rows were taken as consecutive although their dates have a gap."""


class FileWarning(MvnfitWarning):
    """A file was read with a guess that may be wrong."""


class FitWarning(MvnfitWarning):
    """A fit ended on a bound, or has no maximum, so its estimates mean little."""


class ConvergenceWarning(FitWarning, _sklearn.ConvergenceWarning):
    """A fit stopped before it converged. Filters for scikit-learn's class catch it too."""


class PipelineWarning(MvnfitWarning):
    """An earlier step changed the data in a way that the test does not allow for."""


class ResolutionWarning(MvnfitWarning):
    """There are too few resamples, or blocks, for some p-values to reach the level."""


class UntestedWarning(MvnfitWarning):
    """Some of the groups, columns or assets were not tested. The message names them."""


class PerformanceWarning(MvnfitWarning):
    """The work will be slow, or is being redone. The result is not affected."""
