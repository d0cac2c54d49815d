"""A test of the normal distribution behind ordered categories."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mvnfit._core.audience import the_data
from mvnfit._core.notices import warn
from mvnfit._core.random import standard_normal
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask
from mvnfit._engine import minimum_p
from mvnfit._engine.needs import Check, Needs, Variation
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import NullDistribution, Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.names import name_columns
from mvnfit._math.polychoric import MOST_CATEGORIES, Polychoric, categories
from mvnfit.base import BaseTest
from mvnfit.distributions._normal import StandIn
from mvnfit.exceptions import DataError, IncompatibleError, UntestedWarning
from mvnfit.nulls._base import NamedNull

_RANKED = [(0, Part("tails", tail="two-sided")), (1, Part("coskewness"))]


def _codes(samples: Samples) -> Array:
    return np.apply_along_axis(categories, -1, samples.values).astype(np.int8)


def _departures(fit: Polychoric) -> tuple[Array, Array]:
    """Return each pair's score for joint tails and its squared coskewness, as (samples, pairs)."""
    expected = fit.expected(fit.rho)
    residuals, first, second = fit.observed - expected, *map(fit.category_means, (1, 2))
    tails = (residuals * fit.towards_t() / np.maximum(expected, 1e-8)).sum(axis=(0, 1))
    both = fit.paired(second, residuals, first), fit.paired(first, residuals, second)
    return tails, np.square(both).sum(axis=0)


class _Ordinal(Statistic):
    """The smaller p-value of two sums over pairs of columns. Its samples are codes."""

    invariance = "columns"
    has_closed_form = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.parts = [Part(None), *(part for _, part in _RANKED)]

    def __call__(self, samples: Samples) -> Array:
        (tails, coskewness), n = _departures(Polychoric(samples.values)), samples.n_samples
        return np.column_stack([math.sqrt(n) * tails.sum(axis=1), n * coskewness.sum(axis=1)])

    def as_member(self) -> Statistic:
        raise IncompatibleError("OrdinalTest already combines two tests. Run it on its own.")

    def compare(self, values: Array, null: NullDistribution) -> tuple[Array, Array, Array]:
        each = np.column_stack([null.pvalue(values, *ranked) for ranked in _RANKED])
        counts = minimum_p.count_as_small(values, each, null, _RANKED)
        adjusted = (1 + np.column_stack([counts.min(axis=1), counts])) / (1 + len(null))
        excess = np.maximum(*(null.excess(values, *ranked) for ranked in _RANKED))
        statistics = np.column_stack([each.min(axis=1), values])
        return statistics, adjusted, excess - np.log10(adjusted[:, 0])

    def simulated_values(self, null: NullDistribution) -> Array:
        return minimum_p.smallest(null.values, null, _RANKED)

    def lowest_rank(self) -> int:
        return 1 + len(_RANKED)

    def work(self) -> float:
        return 2 * super().work() + 2000 * math.comb(self.setting.n_features, 2)


@dataclass(frozen=True, eq=False)
class _Draws:
    root: Array
    thresholds: Array  # (thresholds, columns, 1)
    n_samples: int
    n_features: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        shape = size, self.n_features, self.n_samples
        latent, codes = self.root @ standard_normal(rng, shape, np.float32), np.zeros(shape, "i1")
        for threshold in self.thresholds:
            codes += latent > threshold
        return Samples(codes)


class LatentNormal(NamedNull):
    """Normal rows with the data's polychoric correlations, cut at the data's thresholds."""

    serves = ("fit",)
    law = StandIn("a multivariate normal distribution that is cut into categories", False)
    allows_rounding = True
    poolable = False

    def in_words(self, subject: str) -> str:
        return f"{subject} come from {self.law._in_words()}"

    def view(self, samples: Samples) -> Samples:
        return samples if samples.simulated else Samples(_codes(samples))

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        fit = Polychoric(_codes(sample))
        variances, axes = np.linalg.eigh(fit.correlation())
        root = axes * np.sqrt(np.maximum(variances, 1e-6))  # pairwise estimates may conflict
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        thresholds = fit.thresholds[:, 0, :, None].astype(np.float32)
        return _Draws(root.astype(np.float32), thresholds, sample.n_samples, sample.n_features)


@dataclass(frozen=True)
class _Testable(Check):
    """A pair of binary columns always fits, since its table has no degree of freedom left."""

    def flags(self, samples: Samples) -> Mask:
        return (_codes(samples).max(axis=-1) < 2).sum(axis=-1) > 1

    def report(self, data: Data) -> None:
        binary = list(compress(data.labels, _codes(data.samples)[0].max(axis=-1) < 2))
        why = (
            f"There are only two categories in {name_columns(binary)}, and such a pair always fits"
        )
        if len(binary) == data.n_features:
            raise DataError(f"{why}. Add a column with three or more.", columns=binary)
        if len(binary) > 1:
            message = f"{why}. They are tested only against the other columns."
            warn(message, UntestedWarning, columns=binary)


@dataclass(eq=False, repr=False, kw_only=True)
class OrdinalTest(BaseTest):
    """A test that ordered categories, such as Likert items, come from a normal distribution.

    Polychoric correlations, and the factor and structural equation models that are fitted to them,
    assume that each answer is a normal value cut at some thresholds. Free thresholds fit any single
    column, so this tests how the columns depend on each other. Only the order of each column's
    values matters. A column with more than 11 distinct values is cut into 11 classes of about equal
    count. It needs two columns, and takes no ``null``, ``factors`` or ``nan_policy="impute"``.

    Attributes
    ----------
    statistic_ : float
        The smaller of the two subtests' own p-values.
    subtests_ : dict
        ``"tails"`` is positive if extreme answers come together more often than they should, and
        ``"coskewness"`` is large if answers agree more at one end of the scales than at the other.
        Each is a sum over all pairs of columns, and its p-value is adjusted for having run both.
    thresholds_ : list of ndarray
        For each column, the standard normal values that separate its categories.
    correlation_ : ndarray of shape (n_features, n_features)
        The polychoric correlations, up to 0.98 in absolute value. Each is estimated from its own
        pair, so the matrix need not be positive definite.

    See Also
    --------
    Rounded : The null hypothesis for measurements that were rounded to an even grid.

    References
    ----------
    .. [1] Olsson, U. (1979). Maximum likelihood estimation of the polychoric correlation
       coefficient. Psychometrika 44, 443-460.
    .. [2] Foldnes, N. and Grønneberg, S. (2020). Pernicious polychorics: the impact and detection
       of underlying non-normality. Structural Equation Modeling 27, 525-543.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import OrdinalTest
    >>> rng = np.random.default_rng(0)
    >>> latent = rng.normal(size=(1000, 1)) + rng.normal(size=(1000, 3))
    >>> latent[:300] *= 3  # these respondents prefer extreme answers
    >>> test = OrdinalTest(n_resamples=999).fit(np.digitize(latent, [-2, -1, 0, 1]))
    >>> test.reject_, test.correlation_[0].round(2)
    (True, array([1.  , 0.44, 0.47]))
    """

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in "null", "factors":
            if getattr(self, name) is not None:
                raise IncompatibleError(
                    f"OrdinalTest takes no {name}: it tests all columns, under a null hypothesis "
                    f"of its own. Leave {name} out.",
                    parameter=name,
                )

    def _null(self) -> Null:
        return LatentNormal()

    def _needs(self) -> Needs:
        return Needs((Variation(), _Testable()))

    def _build(self, setting: Setting, data: Data) -> Statistic:
        if setting.n_features < 2:
            raise DataError(
                f"OrdinalTest needs two columns or more, and {the_data()} has 1 feature(s). "
                "Thresholds alone fit any single column."
            )
        return _Ordinal(setting)

    def _store_details(self, outcome: Outcome) -> None:
        data, codes = outcome.data, _codes(outcome.data.samples)
        fit, counts = Polychoric(codes), codes[0].max(axis=1)
        self.thresholds_ = [fit.thresholds[:count, 0, i] for i, count in enumerate(counts)]
        self.correlation_, self._tied = fit.correlation(), []
        tails, coskewness = (each[0] for each in _departures(fit))
        places = np.argmax(tails * np.sign(tails.sum())), np.argmax(coskewness)
        self._worst = [[data.labels[side[place]] for side in fit.pairs] for place in places]
        merged = [len(np.unique(column)) > MOST_CATEGORIES for column in data.values]
        self._merged, self._binary = (list(compress(data.labels, m)) for m in (merged, counts < 2))

    def _notes(self) -> list[str]:
        tails, coskewness = self.subtests_.values()
        notes = []
        if tails.pvalue <= self.significance:
            notes.append(
                f"Extreme answers come together too {'often' if tails.statistic > 0 else 'rarely'}"
                f", most of all in {name_columns(self._worst[0])}."
            )
        if coskewness.pvalue <= self.significance:
            notes.append(
                "Answers agree more at one end of the scales than at the other, most of all in "
                f"{name_columns(self._worst[1])}."
            )
        if self.reject_:
            notes.append(
                "Polychoric correlations may then be biased. Look for groups of respondents, or "
                "for rows that give only extreme answers, and check your results without them."
            )
        else:
            notes.append("Nothing here speaks against the polychoric correlations in correlation_.")
        if self._merged:
            notes.append(f"The values of {name_columns(self._merged)} were merged into classes.")
        if len(self._binary) > 1:
            notes.append(f"Pairs among the binary {name_columns(self._binary)} cannot be tested.")
        return notes
