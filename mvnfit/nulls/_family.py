"""Independent rows from some member of a family, whose shape is not known.

Simulating at the fitted shape is not enough: the fit has absorbed much of the observed statistic's
variation, and none of the simulated ones'. So each simulated statistic is moved to where it would
be had its sample given the observed one's estimate. That estimate is nearly sufficient, so the true
shape hardly matters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.law import Law
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import NullDistribution
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Question, Setting, Statistic
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.exceptions import FitWarning
from mvnfit.nulls._as_normal import as_normal
from mvnfit.nulls._independent import IndependentRows
from mvnfit.nulls._shape_table import Place, ShapeTable, shape_table_for

_ROWS_A_TERM = 15  # of the regression that removes the trend
_REFUTING_GAP = 8  # standard deviations, from the observed tail weights to the simulated ones


@dataclass(frozen=True, repr=False)
class FittedFamily(Null):
    """The null that rows follow an elliptical family, with a shape that must be estimated."""

    law: EllipticalLaw
    #: The null for one member of the family.
    known: Callable[[Law], Null] = IndependentRows

    poolable = False

    def __repr__(self) -> str:
        return repr(self.law)

    @property
    def covers_factors(self) -> bool:  # type: ignore[override]
        return self.known(self.law).covers_factors

    @property
    def serves(self) -> tuple[Question, ...]:  # type: ignore[override]
        return self.known(self.law).serves

    def redrawn(self, how: Callable[[Law], Null]) -> Null:
        return FittedFamily(self.law, how)

    def require_serves(self, statistic: Statistic, name: str, level: float) -> None:
        self.known(self.law).require_serves(statistic, name, level)

    @property
    def distribution(self) -> Law:
        return self.law

    def in_words(self, subject: str) -> str:
        return self.known(self.law).in_words(subject)

    def fitted(self, sample: Samples) -> EllipticalLaw:
        if self.covers_factors and sample.factors is not None:
            shared: dict[str, Any] = sample.shared
            joint = Samples(np.concatenate([sample.values, sample.factors.values], axis=1))
            sample = shared.setdefault("with factors", joint)
        return self.law._fitted_to(sample)

    def notes(self, fitted: object) -> list[str]:
        assert isinstance(fitted, EllipticalLaw)
        return [f"The best fit is {fitted._in_words()}. The p-value allows for having fitted it."]

    def _table(self, setting: Setting) -> ShapeTable:
        if self.covers_factors:
            width = setting.n_features + setting.n_factors
            setting = Setting(setting.n_samples, width, 0, self.law)
        return shape_table_for(setting)

    def _place(self, statistic: Statistic, samples: Samples) -> Place:
        return self._table(statistic.setting).place(samples, with_factors=self.covers_factors)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        if len(self.law._free) == 1:
            law = self._table(statistic.setting).law_like(self._place(statistic, sample))
        else:  # tail weights estimate two parameters so poorly that tests would reject 10%
            law = self.fitted(sample)._with()
        if statistic.question == "fit" and statistic.invariance in ("columns", "decorrelated"):
            # It sees the correlation of mapped rows. That of the raw ones may be one far row's.
            sample = Samples(as_normal(sample, statistic.setting).values, sample.factors)
        return self.known(law).sampler(statistic, sample)

    def record(self, statistic: Statistic, samples: Samples) -> Array:
        return np.hstack([statistic(samples), self._place(statistic, samples).weights])

    def given(
        self, pool: NullDistribution, statistic: Statistic, sample: Samples
    ) -> NullDistribution:
        own, extent = self._place(statistic, sample).weights, self._table(statistic.setting).extent
        values, weights = np.split(pool.values, [-own.shape[1]], axis=1)
        covariance = np.atleast_2d(np.cov(weights.T, ddof=0)) + 1e-12 * np.eye(own.shape[1])
        gaps, edge = weights - own, np.clip(own[0, 0], *extent)
        if edge != own[0, 0]:
            # Tails that no member of the family has are evidence against it, not to be conditioned
            # away. The estimate is on the family's edge, so the match is with all others that are.
            gaps[:, 0], gaps[:, 1:] = np.clip(weights[:, 0], *extent) - edge, 0
        gaps = gaps @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        centre = gaps.mean(axis=0)
        if statistic.question == "fit" and own.size > 1 and np.linalg.norm(centre) > _REFUTING_GAP:
            return self._refuted(values, statistic, sample)
        # A trend is followed only as far as the simulated samples go.
        reach = np.linalg.norm(gaps - centre, axis=1).max()
        gaps -= centre * max(0, 1 - reach / max(np.linalg.norm(centre), 1e-300))
        return NullDistribution(_detrended(values, gaps))

    def _refuted(self, values: Array, statistic: Statistic, sample: Samples) -> NullDistribution:
        """Move the simulated statistics away from the observed ones, to reject the family.

        No simulated sample is like the observed one, so its rank among them would mean nothing.
        """
        warn(
            f"The tails of X are unlike those of any sample from the best fit of {self.law!r}. "
            "That alone rejects the family, so the p-value is the smallest possible, whatever the "
            "statistic.",
            FitWarning,
        )
        edge = values.max(axis=0) + values.std(axis=0)
        for column, part in enumerate(statistic.parts):
            if part.tail == "lower":
                edge[column] = values[:, column].min() - values[:, column].std()
        return NullDistribution(values + (statistic(sample) - edge))


def _detrended(values: Array, gaps: Array) -> Array:
    """Return each column as it would be had every row's ``gaps`` been zero.

    The trend is a quadratic in normal scores, where even a sample moment of heavy-tailed rows is
    well behaved. Going back by rank keeps a column's range, and its ties.
    """
    n = len(values)
    terms = [np.ones(n), *gaps.T, *(a * b for a, b in combinations_with_replacement(gaps.T, 2))]
    design = np.array(terms[: max(1, n // _ROWS_A_TERM)])
    order = np.argsort(values.T, axis=-1)
    ordered, scores = np.take_along_axis(values.T, order, axis=-1), np.empty(order.shape)
    np.put_along_axis(scores, order, special.ndtri((np.arange(n) + 0.5) / n), axis=-1)
    ridge = np.diag([0, *[1e-3] * (len(design) - 1)])
    solver = np.linalg.solve(design @ design.T + ridge, design)
    slopes, leverage = scores @ solver.T, np.einsum("tn,tn->n", solver, design)
    # The observed sample has no part in the fit, so each row gets the residual of a fit without it.
    scores -= slopes @ design
    scores /= np.maximum(1 - leverage, 0.5)
    scores += slopes[:, :1]
    ranks = np.minimum((n * special.ndtr(scores)).astype(np.intp), n - 1)
    return np.ascontiguousarray(np.take_along_axis(ordered, ranks, axis=-1).T)
