"""What a null hypothesis is: an assumption in words, and a way to draw samples under it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.contract import broken
from mvnfit._core.samples import Samples, diagonals
from mvnfit._core.typing import Array
from mvnfit._engine.law import Law
from mvnfit._engine.needs import Check
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Question, Statistic
from mvnfit.exceptions import IncompatibleError

_QUESTIONS: dict[Question, str] = {
    "fit": "tests of fit",
    "ellipticity": "tests of elliptical symmetry",
    "pricing": "pricing tests",
    "serial": "tests of serial dependence",
}


def checked_questions(null: Any) -> tuple[Question, ...]:
    """Return the questions that a null serves, and refuse any that is not known."""
    serves = (null.serves,) if isinstance(null.serves, str) else null.serves
    if not (isinstance(serves, tuple | list) and serves and all(q in _QUESTIONS for q in serves)):
        choices = ", ".join(map(repr, _QUESTIONS))
        raise broken(null, "serves", f"must list some of {choices}; got {null.serves!r}.")
    return tuple(serves)


class Null(ABC):
    """Joined to a statistic, it makes a test. Equal nulls draw equal samples."""

    #: The distribution of one row, to which statistics tune their cells, weights and tails.
    law: Law
    #: The ``BaseDistribution`` that it stands for, if it has a likelihood.
    distribution: Any = None
    #: The statistics that it is valid for, by the question that they ask.
    serves: tuple[Question, ...]
    #: Whether it depends on when each row was observed.
    uses_row_order = False
    #: Whether it takes the rows as one evenly spaced series, with none missing.
    needs_whole_series = False
    #: Whether its distribution covers the factors as well as the tested columns.
    covers_factors: ClassVar[bool] = False
    #: Whether it keeps the rows' observed distances, and so says nothing about them.
    allows_any_distances: ClassVar[bool] = False
    #: Whether its samples are rounded as the data are, so that rounding cannot reject.
    allows_rounding: ClassVar[bool] = False
    #: Whether its simulations are worth keeping, and its samplers can be pickled.
    cacheable: ClassVar[bool] = True
    #: Whether the nulls of samples from one model are so alike that ``power`` may pool them.
    poolable: ClassVar[bool] = True

    @abstractmethod
    def in_words(self, subject: str) -> str:
        """The assumption, as a clause about ``subject``, which is "rows" or "residuals"."""

    @abstractmethod
    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        """What draws samples like this observed one. Its pickle is part of a cache's key."""

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        """Whether one simulation serves every sample of the stack. It may read shapes only."""
        return False

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        """Refuse the test called ``name`` if this null is not valid for its statistic."""
        if statistic.question not in self.serves:
            served = " and ".join(_QUESTIONS[question] for question in checked_questions(self))
            raise IncompatibleError(
                f"null={self!r} is for {served}, and {name} is one of the "
                f"{_QUESTIONS[statistic.question]}. Leave null out to use the test's default.",
                parameter="null",
            )

    def checks(self) -> tuple[Check, ...]:
        """What it needs of the values, beyond what the test needs."""
        return ()

    @property
    def admits_closed_form(self) -> bool:
        """Whether the statistics' closed forms were derived under it."""
        return False

    def spoils_closed_form(self, statistic: Statistic, samples: Samples) -> Array:
        """Which samples of a stack need simulation, although their shape alone would not."""
        return np.zeros(len(samples), dtype=bool)

    def work(self, statistic: Statistic) -> float:
        """The nominal work to draw and test one sample. See ``Statistic.work``."""
        return statistic.work()

    def cost(self, statistic: Statistic) -> float:
        """The time that this really takes. See ``Statistic.cost``."""
        return self.work(statistic) * statistic.cost() / statistic.work()

    def view(self, samples: Samples) -> Samples:
        """What the statistic sees of a stack, whether it was observed or simulated.

        A null that fits something to each sample, such as earlier steps, does that here.
        """
        return samples

    def measure(self, statistic: Statistic, samples: Samples) -> Array:
        """The statistic's columns for what ``view`` gave, whether observed or simulated."""
        return statistic(samples)

    def view_work(self) -> float:
        """The nominal work of ``view`` for one sample."""
        return 0.0

    def least_pvalue(self, statistic: Statistic) -> float:
        """What no number of resamples gets below, if it has only so many distinct ones."""
        return 0.0

    def fitted(self, sample: Samples) -> object:
        """What users see as ``null_``."""
        return self

    def redrawn(self, how: Callable[[Law], Null]) -> Null:
        """The null that draws its distribution in this way, or itself if it has no such choice."""
        return self

    def notes(self, fitted: object) -> list[str]:
        """Sentences for the summary of a test whose ``null_`` is ``fitted``."""
        return []

    # For a null that conditions on an estimate, by adjusting a pool of simulated samples to it.

    @property
    def conditions(self) -> bool:
        return type(self).given is not Null.given

    def record(self, statistic: Statistic, samples: Samples) -> Array:
        """What to keep of simulated samples: the statistic's columns, then any of the null's."""
        return self.measure(statistic, samples)

    def given(
        self, pool: NullDistribution, statistic: Statistic, sample: Samples
    ) -> NullDistribution:
        """The statistic's distribution for this observed sample, from what ``record`` kept."""
        return pool


def simulation_dtype(statistic: Statistic, mixing: Array | None = None) -> DTypeLike:
    """Single precision where its rounding is far below the spread of the statistic.

    ``mixing`` is the Cholesky factor of the correlation that the samples will have.
    """
    setting = statistic.setting
    single = (
        statistic.single_precision
        and setting.n_features + setting.n_factors + 10 <= setting.n_samples <= 100_000
        and setting.law._moment_ratio(2, setting.n_features) < 100
        and (mixing is None or diagonals(mixing).min() > 0.1)
    )
    return np.float32 if single else np.float64
