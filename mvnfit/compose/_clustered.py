"""Normality of rows that come in clusters, within the clusters and between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Check, Needs, Variation
from mvnfit._engine.null import Null
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.compose._groups import GroupedData, Groups, groups_of
from mvnfit.compose._sidak import Sidak, SidakTest
from mvnfit.distributions import Normal
from mvnfit.exceptions import DegenerateDataError, TooFewRowsError
from mvnfit.nulls._independent import IndependentRows, RowSampler


def _split(stack: Array, groups: Groups) -> tuple[Array, Array]:
    """Return the clusters' means, and the rows less those, for rows in the groups' order."""
    means = np.add.reduceat(stack, groups.starts, axis=-1) / groups.sizes
    return means, stack - np.repeat(means, groups.sizes, axis=-1)


class _Components(NamedTuple):
    """The covariance is A A' within clusters and A diag(ratios) A' between them, for ``axes`` A."""

    axes: Array
    ratios: Array
    #: The clusters' means in the coordinates of ``axes``.
    scores: Array

    @classmethod
    def of(cls, means: Array, deviations: Array, sizes: Array) -> _Components:
        """Estimate them by one-way analysis of variance, with no negative variance."""
        n, g, within = sizes.sum(), len(sizes), Samples(deviations)
        inflation = np.sqrt(n / (n - g))
        white = within.whitening @ means / inflation
        squares, rotation = np.linalg.eigh((white * sizes) @ transposed(white) / (g - 1))
        ratios = np.maximum(squares - 1, 0) * (g - 1) / (n - sizes @ sizes / n)
        axes = inflation * within.scale[..., None] * within.cholesky @ rotation
        return cls(axes, ratios, transposed(rotation) @ white)


class _Clustered(Sidak):
    def __init__(self, setting: Setting, members: dict[str, Statistic], groups: Groups) -> None:
        super().__init__(setting, members, [len(members)] * len(members))
        self.groups, self.single_precision = groups, False

    def each(self, samples: Samples) -> Iterator[Array]:
        sizes = self.groups.sizes
        means, deviations = _split(self.groups.in_order(samples).residuals, self.groups)
        shared = np.repeat(sizes[sizes > 1], sizes[sizes > 1])
        within = Samples(deviations[..., : len(shared)] * np.sqrt(shared / (shared - 1)))
        values = self.members[0](within)
        # Pairs have no skewness at all, and its rounding error must not be ranked.
        yield values.round(12) if sizes[0] == 2 else values
        if len(self.members) > 1:
            # The mean of a small cluster varies more, so each is scaled to one covariance.
            axes, ratios, scores = _Components.of(means, deviations, sizes)
            weights = 1 / (ratios[..., None] + 1 / sizes)
            weights /= weights.mean(axis=-1, keepdims=True)
            scores = scores - (scores * weights).mean(axis=-1, keepdims=True)
            yield self.members[1](Samples(axes @ (scores * np.sqrt(weights))))


@dataclass(frozen=True, eq=False)
class _EffectSampler(RowSampler):
    """Normal rows, plus a normal effect for each cluster, whose covariance has this ``root``."""

    root: Array | None = None
    sizes: Array | None = None

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        assert self.sizes is not None
        assert self.root is not None
        samples = super().draw(rng, size)
        effects = self.root @ rng.standard_normal((size, self.n_features, len(self.sizes)))
        samples.values += np.repeat(effects, self.sizes, axis=-1)
        return samples


@dataclass(frozen=True, repr=False)
class _RandomEffects(IndependentRows):
    def in_words(self, subject: str) -> str:
        return f"{subject} are a normal effect of their cluster plus a normal error"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        assert isinstance(statistic, _Clustered)
        groups = statistic.groups
        rows = sample.standardized[..., groups.order]
        (axes,), (ratios,), _ = _Components.of(*_split(rows, groups), groups.sizes)
        axes = axes * np.where(axes[0] < 0, -1, 1)  # rounding must not choose their signs
        shape, factors = (sample.n_samples, sample.n_features), groups.factors(sample)
        root = axes * np.sqrt(ratios)
        return _EffectSampler(self.law, *shape, np.float64, factors, axes, root, groups.sizes)


@dataclass(frozen=True)
class _VariationAtBothLevels(Check):
    """Each column varies within the clusters, and its means vary between them."""

    def flags(self, samples: Samples) -> Array:
        return np.ones(len(samples), dtype=bool)  # a stack does not know its clusters

    def report(self, data: Data) -> None:
        groups = groups_of(data, "This test")
        standardized = Samples(data.values[None]).standardized[0]
        means, deviations = _split(standardized[:, groups.order], groups)
        levels = {"Within the clusters": deviations}
        if len(groups.sizes) > data.n_features + 1:
            levels["Among the clusters' means"] = means
        for where, values in levels.items():
            try:  # the offset lets the check tell rounding error from variation
                replace(data, values=values + 1e4, factors=None, complete=None).require_variation()
            except DegenerateDataError as error:
                raise DegenerateDataError(f"{where}: {error}", columns=error.columns) from None


@dataclass(eq=False, repr=False, kw_only=True)
class ClusteredTest(SidakTest):
    """Test normality when rows come in clusters, such as pupils in schools or repeated measures.

    The hypothesis is that of a mixed model with random intercepts: a row is its cluster's normal
    effect plus a normal error. ``test`` is applied to the rows less their clusters' means, and to
    those means, scaled for the clusters' sizes. Each gets half of the level. Samples are simulated
    from the fitted model, so the p-value is approximate. ``factors`` have one slope for all rows.

    A cluster of one row counts only between clusters. With too few clusters for ``test``, only the
    errors are tested, and a warning says so. Clusters of two rows cannot show skewed errors.

    Attributes
    ----------
    statistic_ : float
        That of the test within clusters.
    subtests_ : dict of str to Result
        ``"within"`` and ``"between"``, with p-values adjusted for both.
    unadjusted_pvalues_ : dict of str to float
        The same p-values before that adjustment.
    group_sizes_ : dict of str to int
        The number of rows in each cluster.

    See Also
    --------
    GroupedTest : For a few large groups, which may differ in covariance.

    References
    ----------
    .. [1] Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate normal
       distributions. Journal of the American Statistical Association 62, 626-633.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import ClusteredTest
    >>> rng = np.random.default_rng(0)
    >>> school = np.repeat(np.arange(40), 5)
    >>> X = rng.lognormal(size=(40, 3))[school] + rng.normal(size=(200, 3))
    >>> test = ClusteredTest(n_resamples=999).fit(X, school)
    >>> [name for name, result in test.subtests_.items() if result.pvalue <= 0.05]
    ['between']
    """

    def _null(self) -> Null:
        return _RandomEffects(Normal())

    def _needs(self) -> Needs:
        return replace(super()._needs(), checks=(Variation(), _VariationAtBothLevels()))

    def _min_group_size(self, n_features: int, n_factors: int) -> int:
        return 1

    def _build(self, setting: Setting, data: Data) -> Statistic:
        groups = groups_of(data, type(self).__name__)
        sizes, needed = groups.sizes, self._min_samples(data.n_features, data.n_factors)
        if data.n_samples - len(sizes) < needed:
            raise TooFewRowsError(
                f"{type(self).__name__} needs at least {needed} more rows than clusters, and X has "
                f"{data.n_samples:,} rows in {len(sizes):,} clusters. Check the labels. If nearly "
                "every row is its own cluster, use the test alone.",
                needed=needed + len(sizes),
            )
        members = {"within": self._inner_statistic(data, int(sizes[sizes > 1].sum()))}
        if len(sizes) >= needed:
            members["between"] = self._inner_statistic(data, len(sizes))
        return _Clustered(setting, members, replace(groups, names=[]))

    def _untested(self, data: GroupedData) -> list[str]:
        count, needed = len(data.groups.sizes), self._min_samples(data.n_features, data.n_factors)
        sentence = (
            f"The clusters' effects were not tested, since that needs {needed} clusters and there "
            f"are {count}. For a few large groups, use GroupedTest."
        )
        return [sentence] if count < needed else []

    def _notes(self) -> list[str]:
        between = ", and to those means (between)" if "between" in self.subtests_ else ""
        notes = [
            f"{self._inner_name()} was applied to the rows of {len(self.group_sizes_):,} clusters "
            f"less their means (within){between}."
        ]
        if "within" in self._rejecting:
            notes.append(
                f"The errors are not normal{self._rejecting['within']}, or the clusters differ in "
                "spread. Try a transform, or use standard errors that are robust to clustering."
            )
        if "between" in self._rejecting:
            doubt = " Means of small clusters also take on the errors' shape."
            notes.append(
                f"The clusters' means are not normal{self._rejecting['between']}. Look for an "
                "outlying cluster, or for a property of the clusters to add to factors."
                + doubt
                * ("within" in self._rejecting)
            )
        return [*notes, *self._untested_notes]
