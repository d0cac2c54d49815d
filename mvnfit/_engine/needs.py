"""What a test needs of its data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Columns, Mask
from mvnfit._input.data import Data
from mvnfit._input.table import Table
from mvnfit.exceptions import PipelineWarning


class Check(ABC):
    """Something that can be wrong with a sample's values."""

    @abstractmethod
    def flags(self, samples: Samples) -> Mask:
        """The samples of a stack on which ``report`` may raise or warn."""

    @abstractmethod
    def report(self, data: Data) -> None: ...


@dataclass(frozen=True)
class Variation(Check):
    """No column is constant or collinear."""

    def flags(self, samples: Samples) -> Mask:
        return samples.degenerate

    def report(self, data: Data) -> None:
        data.require_variation()


@dataclass(frozen=True)
class NotWhitened(Check):
    """For the test called ``who``, which whitening changes."""

    who: str

    def flags(self, samples: Samples) -> Mask:
        if samples.n_features == 1:
            return np.zeros(len(samples), dtype=bool)
        shape = samples.covariance / np.square(samples.scale[:, :1, None])
        return np.abs(shape - np.eye(samples.n_features)).max(axis=(1, 2)) < 1e-6

    def report(self, data: Data) -> None:
        if self.flags(data.samples)[0]:
            warn(
                f"X is already white, and {self.who} is changed by whitening: its columns are no "
                "longer yours, and its p-value may not hold. Remove the Whitener, wrap the "
                "Pipeline in PipelineTest, or use an affine-invariant test such as MardiaTest.",
                PipelineWarning,
            )


@dataclass(frozen=True)
class Needs:
    #: The first says which samples cannot be tested at all.
    checks: tuple[Check, ...] = (Variation(),)
    #: Whether the statistic is built from column names or the index, so groups cannot share it.
    labels: bool = False
    #: Whether there must be factors. They are then ``y`` if the test names none.
    factors: bool = False
    #: From a table, the factors' names and the ``nan_policy`` to a sample. A test that gives its
    #: own may keep gaps in the tested columns.
    split: Callable[[Table, Columns | None, str], Data] = Data.split
    #: Whether the rows must be in groups. These are ``y`` if the test's ``by`` names no column.
    groups: bool = False

    @classmethod
    def of_fit(cls, test: object, *, affine: bool, labels: bool = False) -> Needs:
        """The usual needs. Unless the test is ``affine`` invariant, white data gets a warning."""
        unless_affine = () if affine else (NotWhitened(type(test).__name__),)
        return cls((Variation(), *unless_affine), labels)

    @classmethod
    def of_all(cls, several: Iterable[Needs]) -> Needs:
        each = list(several)
        splits = {needs.split for needs in each}
        return cls(
            tuple(dict.fromkeys(check for needs in each for check in needs.checks)),
            any(needs.labels for needs in each),
            any(needs.factors for needs in each),
            splits.pop() if len(splits) == 1 else Data.split,
        )
