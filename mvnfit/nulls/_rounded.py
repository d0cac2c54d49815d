"""Normal rows that were rounded to a grid."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Label, Mask
from mvnfit._engine.needs import Check
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.names import list_labels, name_columns
from mvnfit._input.ties import stale_and_rounded
from mvnfit._math.polychoric import MOST_CATEGORIES
from mvnfit.distributions import Normal
from mvnfit.distributions._normal import StandIn
from mvnfit.exceptions import DataError, ParameterError
from mvnfit.nulls._base import NamedNull, is_plain_fit, require_plain_fit

# How far a value may lie from its grid, in steps: for a step that is sought, and a given one.
_SLACK, _GIVEN_SLACK = 0.03, 0.2
_COARSEST = 1.5  # standard deviations


def _origin(column: Array, step: float, slack: float) -> float:
    """Return a point of the grid with this step that the values lie on, or NaN if they do not."""
    turns = np.exp(2j * np.pi * (column - column[0]) / step)
    phase = np.angle(turns.mean())
    if np.abs(np.angle(turns * np.exp(-1j * phase))).max() > 2 * np.pi * slack:
        return np.nan
    return float(column[0] + step * phase / (2 * np.pi))


def _find_step(column: Array) -> float:
    """Return the largest step of a grid that holds the values, or 0 if none is found."""
    distinct = np.unique(column)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-9 * np.ptp(distinct)]
    spaces = np.diff(distinct)
    for parts in range(1, 21 if len(spaces) else 0):  # no two values need be neighbours
        step = spaces.sum() / np.rint(spaces * parts / spaces.min()).sum()
        if not np.isnan(_origin(distinct, step, _SLACK)):
            return float(step)
    return 0.0


@dataclass(frozen=True, eq=False)
class _Draws:
    steps: Array  # 0 for a column that is not rounded
    offsets: Array  # the fitted values' places between two points of the grid
    root: Array  # of the covariance before rounding
    factors: Samples | None
    n_samples: int
    n_features: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        # How many values are tied depends on the spread, so each draw has just that of the data.
        normal = rng.standard_normal((size, self.n_features, self.n_samples))
        values, rounded = self.root @ Samples(normal, self.factors).white, self.steps > 0
        steps, offsets = self.steps[rounded, None], self.offsets[rounded]
        values[:, rounded] = steps * (np.rint(values[:, rounded] / steps + offsets) - offsets)
        return Samples(values, self.factors)


@dataclass(frozen=True)
class _Grid(Check):
    """The values lie on a grid that is fine enough to be the rounding of normal ones."""

    step: str | float | tuple[float, ...]

    def steps(self, sample: Samples) -> Array:
        if isinstance(self.step, str):
            return np.array([_find_step(column) for column in sample.values[0]])
        if isinstance(self.step, tuple) and len(self.step) != sample.n_features:
            raise ParameterError(
                f"step has {len(self.step)} values, and {sample.n_features} columns are tested. "
                "Give one for each, or one for all.",
                parameter="step",
            )
        return np.broadcast_to(self.step, sample.n_features).astype(np.float64)

    def sampler(self, sample: Samples, labels: Sequence[Label]) -> _Draws:
        values, steps = sample.values[0], self.steps(sample)
        if not steps.any():
            raise DataError(
                "No tested column lies on a grid, so null=Rounded() has nothing to allow for. "
                "Leave null out, or give it the values as they were recorded, before any step "
                "that transforms them."
            )
        offsets = values - sample.residuals[0] if sample.factors else sample.mean.T.copy()
        for i in np.flatnonzero(steps):
            offsets[i] = (offsets[i] - _origin(values[i], steps[i], _GIVEN_SLACK)) / steps[i] % 1
        if names := list(compress(labels, np.isnan(offsets[:, 0]))):
            raise DataError(
                f"The values of {name_columns(names)} are not whole steps apart, with "
                f"step={self.step!r}. Correct the step, give 0 for a column that is not rounded, "
                "or use step='auto'. For power, pass a sampler that rounds.",
                parameter="step",
                columns=names,
            )
        steps = steps / sample.scale[0]
        variances, axes = np.linalg.eigh(sample.correlation[0] - np.diag(steps**2 / 12))
        coarse = steps > _COARSEST
        if variances[0] <= 0 and not coarse.any():
            coarse = np.abs(axes[:, 0]) * steps >= 0.3 * (np.abs(axes[:, 0]) * steps).max()
        if names := list(compress(labels, coarse)):
            raise DataError(
                f"The steps of {name_columns(names)} are too coarse, for their spread or their "
                "correlations, to be treated as rounding. Drop such columns, or use OrdinalTest "
                "(without factors).",
                columns=names,
            )
        shape = sample.n_samples, sample.n_features
        return _Draws(steps, offsets, axes * np.sqrt(variances), sample.factors, *shape)

    def flags(self, samples: Samples) -> Mask:
        return np.ones(len(samples), dtype=bool)  # each sample has its own grid, and its own null

    def report(self, data: Data) -> None:
        self.sampler(data.samples, data.labels)


class Rounded(NamedNull):
    """The null hypothesis that the rows were normal before they were rounded.

    Ties make most tests of fit reject. Under this null each simulated sample is rounded as the data
    were, so only other departures count. It is for measurements on an even grid. For rating scales,
    which have a floor and a ceiling, use :class:`OrdinalTest`.

    Parameters
    ----------
    step : "auto", float or sequence of float, default="auto"
        The distance between neighbouring values of the grid: one for all tested columns, or one for
        each, with 0 for a column that is not rounded. ``"auto"`` finds each column's step, and the
        test's ``null_.step`` shows them. A step may be up to 1.5 standard deviations.

    See Also
    --------
    OrdinalTest : Tests whether ordered categories come from a normal distribution.

    Notes
    -----
    Before rounding, each simulated sample has the data's means, and their covariance less
    step² / 12 on the diagonal, which is Sheppard's correction. The p-value is approximate.

    References
    ----------
    .. [1] Heitjan, D. F. (1989). Inference from grouped continuous data: a review. Statistical
       Science 4, 164-179.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import CombinedTest, Rounded
    >>> X = np.random.default_rng(0).normal(170, 2, size=(200, 3)).round()
    >>> CombinedTest(n_resamples=999).fit(X).reject_
    True
    >>> test = CombinedTest(null=Rounded(), n_resamples=999).fit(X)
    >>> test.reject_, test.null_
    (False, Rounded(step=(1.0, 1.0, 1.0)))
    """

    serves = ("fit",)
    law = StandIn(f"{Normal()._in_words()} before rounding", two_sided=False)
    allows_rounding = True
    poolable = False

    def __init__(self, step: str | float | ArrayLike = "auto") -> None:
        self.step = step

    def _grid(self) -> _Grid:
        if isinstance(self.step, str):
            check.check_choice("step", self.step, ("auto",))
            return _Grid(self.step)
        steps = check.as_finite_array("step", self.step)
        if steps.ndim > 1 or not steps.any() or steps.min() < 0:
            raise ParameterError(
                "step must be 'auto', a number above 0, or a number for each tested column, with "
                f"0 for those that are not rounded; got {self.step!r}.",
                parameter="step",
            )
        return _Grid(tuple(steps.tolist()) if steps.ndim else float(steps))

    def checked(self) -> Rounded:
        return Rounded(self._grid().step)

    def checks(self) -> tuple[Check, ...]:
        return (self._grid(),)

    def in_words(self, subject: str) -> str:
        return f"{subject} follow {self.law._in_words()}"

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        require_plain_fit(statistic, name, "null", self, "Leave null out.")

    def work(self, statistic: Statistic) -> float:
        return statistic.work() + 2 * Statistic.work(statistic)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        return self._grid().sampler(sample, range(sample.n_features))

    def fitted(self, sample: Samples) -> object:
        return Rounded(tuple(float(f"{step:.12g}") for step in self._grid().steps(sample)))

    def notes(self, fitted: object) -> list[str]:
        assert isinstance(fitted, Rounded)
        steps = list_labels([float(f"{step:.4g}") for step in np.ravel(fitted.step)], 10)
        return [
            f"Simulated samples were rounded as the columns are, to steps of {steps}. A floor or a "
            "ceiling can still reject: for rating scales, use OrdinalTest."
        ]


def unexplained_ties(data: Data, procedure: Procedure) -> tuple[list[Label], str]:
    """Return the columns whose ties could reject, and advice on what allows for them."""
    statistic, null = procedure.statistic, procedure.null
    if statistic.question == "pricing":
        return [], ""
    stale, rounded = stale_and_rounded(data)
    if null.allows_rounding:
        rounded[rounded] = [not _find_step(column) for column in data.values[rounded]]
    tied, advice = stale | rounded, ""
    if tied.any() and null.admits_closed_form and is_plain_fit(statistic):
        if not stale.any():
            with suppress(DataError):
                _Grid("auto").report(data)
                advice = " For rounded measurements, set null=Rounded()."
        levels = [len(np.unique(column)) for column in data.values[tied]]
        if data.n_features > 1 and not data.n_factors and 2 < max(levels) <= MOST_CATEGORIES:
            advice += " For rating scales, use OrdinalTest."
    return list(compress(data.labels, tied)), advice
