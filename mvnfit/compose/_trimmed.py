"""Normality of the rows that are not outliers, with a null that drops outliers in the same way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special
from sklearn.base import clone

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check, Needs
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.runner import Outcome
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.labels import row_names
from mvnfit._input.table import Table
from mvnfit.compose._wrapper import WrapperTest
from mvnfit.distributions import Normal
from mvnfit.exceptions import DegenerateDataError
from mvnfit.nulls._independent import IndependentRows

# The chance that a normal sample has an outlier.
_CHANCE = 0.05
_MOST_STEPS = 30


def _distances(columns: Array, kept: Mask, n_factors: int) -> Array:
    """Return all rows' squared distances under a fit to the kept ones. Factors come first."""
    weights = kept / kept.sum(axis=-1, keepdims=True)
    centered = columns - columns @ weights[..., None]
    covariance = (centered * weights[:, None]) @ transposed(centered)
    # Tied values or a dummy can leave the kept rows in a plane. The columns have variance 1.
    index = np.arange(columns.shape[1])
    covariance[:, index, index] *= 1 + 1e-13
    covariance[:, index, index] += np.where(index < n_factors, 1e-8, 1e-26)
    white = np.linalg.inv(np.linalg.cholesky(covariance))[:, n_factors:] @ centered
    return np.einsum("spn,spn->sn", white, white)


def _cut_offs(kept: Mask, p: int, k: int) -> Array:
    """Return the squared distance that each row exceeds by chance, as it is in the fit or not."""
    counts, places = np.unique(kept.sum(axis=-1), return_inverse=True)
    chance, df = _CHANCE / kept.shape[1], np.maximum(counts - p - k - 1, 1)
    inside = (counts - 1) * special.betainccinv(p / 2, df / 2, chance)
    outside = (counts + 1) * (1 / special.betaincinv((df + 1) / 2, p / 2, chance) - 1)
    return np.where(kept, inside[places, None], outside[places, None])


def _ordinary_rows(samples: Samples, fewest: int) -> Mask:
    """Flag the rows within a cut-off, under a fit to those same rows. Keep ``fewest`` at least.

    The search starts from the central half, so that outliers cannot hide by inflating the fit.
    """
    size, p, n = samples.values.shape
    columns, k = samples.white, 0 if samples.factors is None else samples.factors.n_features
    if samples.factors is not None:
        columns = np.concatenate([np.broadcast_to(samples.factors.white, (size, k, n)), columns], 1)
    half = max((n + p + k + 1) // 2, fewest)

    def within(distances: Array, cut: Array | float) -> Mask:
        central = np.partition(distances, half - 1, axis=-1)[:, half - 1, None]
        return distances <= np.maximum(cut, central * (1 + 1e-9))

    distances, cut = samples.squared_distances, special.chdtri(p, _CHANCE / n)
    for _ in range(4):
        distances = _distances(columns, within(distances, 0), k)
    typical = np.median(distances, axis=-1, keepdims=True) / special.chdtri(p, 0.5)
    kept, moving = within(distances, cut * typical), np.arange(size)
    for _ in range(_MOST_STEPS):
        before = kept[moving]
        kept[moving] = within(_distances(columns[moving], before, k), _cut_offs(before, p, k))
        if not len(moving := moving[(kept[moving] != before).any(axis=-1)]):
            break
    return kept


def _select(samples: Samples, which: Array, kept: Mask) -> Samples:
    """Return the kept rows of some samples, which all keep the same number."""
    rows = np.nonzero(kept[which])[1].reshape(len(which), 1, -1)

    def cut(stack: Array) -> Array:
        return np.take_along_axis(stack[which] if len(stack) > 1 else stack, rows, axis=-1)

    return Samples(cut(samples.values), samples.factors and Samples(cut(samples.factors.values)))


class _Trimmed(Statistic):
    """Each sample's statistic is that for its own number of kept rows, which ``build`` makes."""

    has_closed_form = single_precision = False

    def __init__(self, setting: Setting, build: Callable[[int], Statistic], fewest: int) -> None:
        super().__init__(setting)
        self.build, self.fewest, self.whole = build, fewest, build(setting.n_samples)
        self.parts, self.invariance = self.whole.parts, self.whole.invariance
        self.cacheable = self.whole.cacheable

    def __call__(self, samples: Samples) -> Array:
        kept = _ordinary_rows(samples, self.fewest)
        counts, blocks = kept.sum(axis=-1), []
        for count in np.unique(counts).tolist():
            statistic = self.whole if count == samples.n_samples else self.build(count)
            blocks.append(statistic(_select(samples, np.flatnonzero(counts == count), kept)))
        return np.concatenate(blocks)[np.argsort(np.argsort(counts, kind="stable"))]

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return {"outlier_share": 1 - _ordinary_rows(samples, self.fewest).mean(axis=-1)}

    def work(self) -> float:
        return self.whole.work() + 5 * super().work()

    def reported(self, values: Array) -> Array:
        return self.whole.reported(values)

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        return self.whole.compare(values, null)

    def simulated_values(self, null: NullDistribution) -> Array:
        return self.whole.simulated_values(null)

    def lowest_rank(self) -> int:
        return self.whole.lowest_rank()


@dataclass(frozen=True, repr=False)
class _NormalButForOutliers(IndependentRows):
    def in_words(self, subject: str) -> str:
        return f"{super().in_words(subject)}, apart from outliers"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        """Draw at the correlation of the kept rows, where the statistic sees it."""
        sampler = super().sampler(statistic, sample)
        if not self._needs_correlation(statistic):
            return sampler
        assert isinstance(statistic, _Trimmed)
        kept = _select(sample, np.array([0]), _ordinary_rows(sample, statistic.fewest))
        return replace(sampler, mixing=kept.cholesky[0])  # type: ignore[type-var]


@dataclass(frozen=True)
class _VariationWithoutOutliers(Check):
    min_samples: Callable[[int, int], int]

    def flags(self, samples: Samples) -> Mask:
        if samples.degenerate.any():
            return samples.degenerate
        k = 0 if samples.factors is None else samples.factors.n_features
        kept = _ordinary_rows(samples, self.min_samples(samples.n_features, k))
        flags = np.zeros(len(samples), dtype=bool)
        for i in np.flatnonzero(~kept.all(axis=-1)):
            flags[i] = _select(samples, np.array([i]), kept).degenerate[0]
        return flags

    def report(self, data: Data) -> None:
        data.require_variation()
        kept = _ordinary_rows(data.samples, self.min_samples(data.n_features, data.n_factors))[0]
        try:
            data.on_rows(kept).require_variation()
        except DegenerateDataError as error:
            message = f"Without its {np.sum(~kept):,} outlying row(s): {error}"
            raise DegenerateDataError(message, columns=error.columns) from None


@dataclass(eq=False, repr=False, kw_only=True)
class TrimmedTest(WrapperTest):
    """Test whether the rows are normal apart from some outliers.

    Dropping outliers and then running an ordinary test gives a wrong p-value, because the rows that
    are left have short tails. Here every simulated sample loses its outliers by the same rule. So
    pass the whole table: rows that you have dropped already cannot be allowed for.

    An outlier is a row further from the other rows than the furthest row of 95% of normal
    samples. The mean and covariance are those of the kept rows, found by starting from the central
    half. At least half of the rows are kept. Outliers near the cut-off make the test reject a
    little too often, and a large cluster of them can go unnoticed when there are many columns.

    Attributes
    ----------
    outliers_ : ndarray of bool of shape (n_samples,)
        The rows of X that were dropped as outliers. Incomplete rows are False.
    outlier_share_ : float
        Their share of the rows used.
    n_samples_ : int
        Rows used, with the outliers.

    See Also
    --------
    MahalanobisOutliers : Gives each row a distance and a p-value.
    tail_ratio : Measures how heavy the tails are.

    References
    ----------
    .. [1] Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance
       determinant estimator. Technometrics 41, 212-223.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import TrimmedTest
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> X[[7, 40], 0] = 99
    >>> test = TrimmedTest(n_resamples=999).fit(X)
    >>> np.flatnonzero(test.outliers_).tolist(), test.reject_
    ([7, 40], False)
    """

    def _null(self) -> Null:
        return _NormalButForOutliers(Normal())

    def _needs(self) -> Needs:
        inner = self._inner()
        checks = (_VariationWithoutOutliers(inner.min_samples), *inner.needs.checks[1:])
        return Needs(checks, inner.needs.labels)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        # The statistic builds others as it goes, from the test and the labels but not the values.
        header = Table(np.empty((0, len(data.table.labels))), data.table.labels)
        labels = replace(data, values=data.values[:, :0], factors=None, table=header, complete=None)
        bare = TrimmedTest(clone(self.test, safe=False))
        build = partial(bare._inner_statistic, labels, n_factors=data.n_factors)
        return _Trimmed(setting, build, self._min_samples(data.n_features, data.n_factors))

    def _store_details(self, outcome: Outcome) -> None:
        data = outcome.data
        kept = _ordinary_rows(data.samples, self._min_samples(data.n_features, data.n_factors))[0]
        self.outliers_ = np.zeros(len(data.table.values), dtype=bool)
        self.outliers_[slice(None) if data.complete is None else data.complete] = ~kept
        self._outlier_names = row_names(data.table.index, np.flatnonzero(self.outliers_)[:8])

    def _notes(self) -> list[str]:
        count, name = int(self.outliers_.sum()), self._inner_name()
        if not count:
            return [f"No row is an outlier, so {name} was applied to them all."]
        more = f" and {count - 8:,} more" if count > 8 else ""
        notes = [
            f"{name} was applied without {count:,} outlying row(s), {self.outlier_share_:.1%} of "
            f"all: {', '.join(self._outlier_names)}{more}."
        ]
        if self.reject_:
            return [*notes, "The other rows are not normal either. DirectionTest shows where."]
        advice = (
            "Check those rows for errors. If they are genuine, the data have heavy tails or a "
            "second population, and this result is only about the other rows."
        )
        return [*notes, advice]
