"""The most skewed, the heaviest-tailed and the lightest-tailed combinations of the columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples, row_means, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Needs
from mvnfit._engine.ranks import Part, Tail
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.names import name_columns
from mvnfit.compose._smallest_pvalue import SmallestPValue
from mvnfit.compose._wrapper import NormalOnlyTest

_STARTS, _STEPS = 8, 15
# The columns that are named must show this share of the direction's departure from normality.
_ENOUGH = 0.8
_FINDINGS = {
    "skewed": "is skewed (skewness {:.2f}). A transform such as BoxCoxTransformer may remove that",
    "heavy": "has heavy tails (kurtosis {:.2f}; 3 is normal). Look for outliers with TrimmedTest",
    "light": "has light tails (kurtosis {:.2f}; 3 is normal). Look for two groups of rows",
}


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def _most_skewed(samples: Samples) -> tuple[Array, Array]:
    """Return the largest skewness found along a direction of the white columns, and the direction.

    The search starts from the furthest rows, so it is affine invariant whether or not it converges.
    """
    white, rows = samples.white, np.ascontiguousarray(transposed(samples.white))
    far = np.argsort(-samples.squared_distances, axis=-1)[:, :_STARTS, None]
    directions = _unit(np.take_along_axis(rows, far, axis=1))
    for _ in range(_STEPS):
        scores = directions @ white
        directions = _unit(np.square(scores, out=scores) @ rows / rows.shape[1] + 0.2 * directions)
    scores = directions @ white
    skewness = row_means(scores * scores * scores).astype(np.float64)
    return skewness.max(axis=-1), directions[np.arange(len(white)), skewness.argmax(axis=-1)]


def _fourth_moments(samples: Samples) -> tuple[Array, Array]:
    """Return the eigenvalues and vectors of the mean of |y|² y y' / (p + 2), for white rows y."""
    if "fourth moment axes" not in samples.shared:
        white, p = samples.white, samples.n_features
        sums = (white * samples.squared_distances[:, None]) @ transposed(white)
        values, axes = np.linalg.eigh(sums.astype(np.float64) / (samples.n_samples * (p + 2)))
        samples.shared["fourth moment values"] = values
        samples.shared["fourth moment axes"] = transposed(axes).astype(white.dtype)
    return samples.shared["fourth moment values"], samples.shared["fourth moment axes"]


def _climbed(samples: Samples, directions: Array, sign: int, steps: int) -> tuple[Array, Array]:
    """Raise or lower the kurtosis from each start, and return the best with its direction."""
    white, rows = samples.white, np.ascontiguousarray(transposed(samples.white))
    for step in range(steps + 1):
        scores = directions @ white
        slopes = (scores * scores * scores) @ rows
        sums = np.einsum("skp,skp->sk", slopes, directions)
        if step < steps:
            directions = _unit(directions + 0.9 * sign * (slopes / sums[..., None] - directions))
    best = np.arange(len(white)), (sign * sums).argmax(axis=-1)
    return sums[best].astype(np.float64) / samples.n_samples, directions[best]


def _heaviest(samples: Samples) -> tuple[Array, Array]:
    values, axes = _fourth_moments(samples)
    return values[:, -1], axes[:, -1]


def _lightest(samples: Samples) -> tuple[Array, Array]:
    # The smallest eigenvalue alone misses two columns whose signs are tied.
    return _climbed(samples, _fourth_moments(samples)[1][:, :_STARTS], -1, _STEPS)


class _Along(Statistic):
    """What a search finds along its direction."""

    def __init__(
        self, setting: Setting, search: Callable[[Samples], tuple[Array, Array]], tail: Tail
    ) -> None:
        super().__init__(setting)
        self.parts, self.search = [Part(None, tail=tail)], search

    def __call__(self, samples: Samples) -> Array:
        return self.search(samples)[0][:, None]

    def work(self) -> float:
        return super().work() + _STARTS * _STEPS * self.setting.n_samples / 15


def _few_columns(sample: Samples, weights: Array, kind: str) -> list[int]:
    """Return the fewest standardized columns that show most of a direction's departure.

    Columns are dropped in turn, each time the one that the others best stand in for.
    """
    inverse, weights = np.linalg.inv(sample.correlation[0]), weights.copy()
    left, dropped, departures = list(range(len(weights))), [], []
    while left:
        scores = weights @ sample.standardized[0]
        scores /= scores.std()
        excess = np.mean(scores**4) - 3
        departures.append({"skewed": np.mean(scores**3), "heavy": excess, "light": -excess}[kind])
        column = left.pop(np.argmin(weights[left] ** 2 / np.diag(inverse)[left]))
        dropped.append(column)
        regression = inverse[column] / inverse[column, column]
        weights -= weights[column] * regression
        inverse -= np.outer(inverse[column], regression)
    best = max(departures)
    enough = np.flatnonzero(np.array(departures) >= min(best, _ENOUGH * best))
    return sorted(dropped[enough[-1] :])


@dataclass(eq=False, repr=False, kw_only=True)
class DirectionTest(NormalOnlyTest):
    """Find where the data are not normal: the weighted sums of the columns that depart most.

    Every weighted sum of normal columns is normal. This test searches for the most skewed one, and
    for those with the heaviest and the lightest tails, and its p-values allow for the search. It
    finds a departure in one direction more often than ``CombinedTest`` does, even if every column
    is normal alone. It is affine invariant, so the p-value is exact.

    The search finds something in any sample. Interpret only a direction whose subtest rejects.

    Attributes
    ----------
    statistic_ : float
        The smallest of the subtests' own p-values.
    subtests_ : dict of str to Result
        ``"skewed"``, ``"heavy"`` and ``"light"``, with p-values adjusted for all three. Their
        statistics are the largest skewness found, the largest eigenvalue of a matrix of fourth
        moments (1 for a normal distribution), and the smallest kurtosis found.
    directions_ : dict of str to ndarray of shape (n_features,)
        For each subtest, the weights on the tested columns, in their own units. The weighted sum
        has variance 1, after any ``factors`` are removed.
    columns_ : dict of str to list
        For each subtest, the fewest columns that show most of its departure.

    See Also
    --------
    DirectionDisplay : Plots the rows along each direction.
    tail_ratio : Measures how heavy the tails are.

    References
    ----------
    .. [1] Malkovich, J. F. and Afifi, A. A. (1973). On tests for multivariate normality. Journal of
       the American Statistical Association 68, 176-179.
    .. [2] Tyler, D. E., Critchley, F., Dümbgen, L. and Oja, H. (2009). Invariant co-ordinate
       selection. Journal of the Royal Statistical Society B 71, 549-592.

    Examples
    --------
    Each column is normal, but column 3 always has the sign of column 1.

    >>> import numpy as np
    >>> from mvnfit import DirectionTest
    >>> X = np.random.default_rng(0).normal(size=(500, 5))
    >>> X[:, 3] = np.abs(X[:, 3]) * np.sign(X[:, 1])
    >>> test = DirectionTest(n_resamples=999).fit(X)
    >>> test.reject_, test.columns_["light"]
    (True, [1, 3])
    """

    def _needs(self) -> Needs:
        return Needs()

    def _build(self, setting: Setting, data: Data) -> Statistic:
        members: dict[str, Statistic] = {
            "skewed": _Along(setting, _most_skewed, "upper"),
            "heavy": _Along(setting, _heaviest, "upper"),
            "light": _Along(setting, _lightest, "lower"),
        }
        return SmallestPValue(setting, members)

    def _store_details(self, outcome: Outcome) -> None:
        data, sample = outcome.data, outcome.data.samples
        white = sample.white[0]
        found = {
            "skewed": _most_skewed(sample)[1][0],
            # Where two eigenvalues are close, the eigenvector finds only the direction's plane.
            "heavy": _climbed(sample, _heaviest(sample)[1][None], 1, 4 * _STEPS)[1][0],
            "light": _lightest(sample)[1][0],
        }
        self.directions_, self.columns_, self._moments = {}, {}, {}
        for kind, direction in found.items():
            weights = direction @ sample.whitening[0] * sample.scale[0]
            if kind != "skewed":
                weights *= np.sign(weights[np.abs(weights).argmax()])
            self.directions_[kind] = weights / sample.scale[0]
            self.columns_[kind] = [data.labels[i] for i in _few_columns(sample, weights, kind)]
            self._moments[kind] = np.mean((direction @ white) ** (3 if kind == "skewed" else 4))
        assert outcome.null is not None
        # The light member's first column, ranked from above.
        above = outcome.null.pvalue(outcome.values, 6, Part(None))[0]
        self._heavy_everywhere = data.n_features > 1 and above <= 0.01

    def _notes(self) -> list[str]:
        notes = []
        for kind, result in self.subtests_.items():
            if result.pvalue <= self.significance:
                subject = f"A direction made mainly of {name_columns(self.columns_[kind])}"
                notes.append(f"{subject} {_FINDINGS[kind].format(self._moments[kind])}.")
        if not notes:
            return ["No direction stands out, so do not interpret directions_."]
        if self._heavy_everywhere:
            notes.append(
                "The tails are heavy in every direction, so those columns are not the whole cause. "
                "Try compare_laws for a distribution with heavier tails."
            )
        return [*notes, "DirectionDisplay.from_estimator(test, X) plots the rows along each."]
