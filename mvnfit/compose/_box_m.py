"""Box's M test of equal covariances, with a bootstrap that does not need normality."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.samples import Samples, diagonals
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.tails import chi2_logsf
from mvnfit.compose._groups import ByGroupTest, Groups, groups_of, side_by_side
from mvnfit.distributions import Normal
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._independent import IndependentRows, RowSampler


def _log_determinants(samples: Samples) -> Array:
    """Of the sums of squares and products. A singular one is very low, but finite."""
    roots = diagonals(samples.cholesky) * samples.scale
    return 2 * np.log(roots).sum(axis=-1) + samples.n_features * np.log(samples.n_samples)


class _BoxM(Statistic):
    single_precision = False

    def __init__(self, setting: Setting, groups: Groups) -> None:
        super().__init__(setting)
        p, g = setting.n_features, len(groups.sizes)
        self.groups, self.df = groups, groups.sizes - 1 - setting.n_factors
        self.chi2_df = (g - 1) * p * (p + 1) // 2
        self.parts = [Part(None, self.chi2_df)]
        spread = (1 / self.df).sum() - 1 / self.df.sum()
        self.correction = 1 - spread * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (g - 1))

    def pooled(self, stacks: list[Samples], n_stacked: int) -> Samples:
        """Return the residuals of all groups as one stack."""
        return Samples(side_by_side([stack.residuals for stack in stacks], n_stacked))

    def log_ratios(self, samples: Samples) -> Array:
        """Return the log of each group's covariance determinant over the pooled one."""
        size, stacks = len(samples), list(self.groups.stacks(samples))
        own = np.hstack([_log_determinants(stack).reshape(size, -1) for stack in stacks])
        pooled = _log_determinants(self.pooled(stacks, size))[:, None]
        return own - pooled - samples.n_features * np.log(self.df / self.df.sum())

    def __call__(self, samples: Samples) -> Array:
        return -self.log_ratios(samples) @ self.df[:, None]

    def log_pvalues(self, values: Array) -> Array:
        return chi2_logsf(np.maximum(values, 0) * self.correction, self.chi2_df)


@dataclass(frozen=True, eq=False)
class _Resampler(RowSampler):
    """Rows drawn with replacement from ``pool``."""

    pool: Array | None = None

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        assert self.pool is not None
        rows = rng.integers(self.n_samples, size=(size, self.n_samples))
        return Samples(self.pool[:, rows].swapaxes(0, 1), self.regressors)


def _normal_sampler(statistic: _BoxM, sample: Samples) -> RowSampler:
    factors = statistic.groups.factors(sample)
    return RowSampler(Normal(), sample.n_samples, sample.n_features, factors=factors)


class PooledBootstrap(NamedNull):
    """All groups' residuals come from one distribution, whatever it is."""

    serves = ("fit",)
    cacheable = poolable = False

    @property
    def admits_closed_form(self) -> bool:
        return True

    def in_words(self, subject: str) -> str:
        return f"the groups' {subject} have the same covariance and shape, normal or not"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        assert isinstance(statistic, _BoxM)
        pooled = statistic.pooled(list(statistic.groups.stacks(sample)), 1)
        # Sorted, so that the order of the rows cannot change the p-value.
        pool = pooled.white[0][:, np.argsort(pooled.squared_distances[0])]
        return _Resampler(**vars(_normal_sampler(statistic, sample)), pool=pool)


@dataclass(frozen=True, repr=False)
class _EqualNormals(IndependentRows):
    def in_words(self, subject: str) -> str:
        return f"the groups' {subject} are normal, with the same covariance"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        assert isinstance(statistic, _BoxM)
        return _normal_sampler(statistic, sample)


@dataclass(eq=False, repr=False, kw_only=True)
class BoxMTest(ByGroupTest):
    """Box's M test that groups of rows have the same covariance.

    The textbook chi-square p-value takes heavy tails for unequal covariances. So by default the
    groups' residuals are pooled and resampled, which assumes only that the groups share one shape.
    That has little power with ten rows a group. With ``factors``, each group has its own slopes. A
    group needs two more rows than there are columns and factors, or it is left out and named.

    Parameters
    ----------
    null : Normal or None, default=None
        None resamples the residuals. ``Normal()`` simulates normal groups, which is exact and more
        powerful if they are normal, and rejects too often if their tails are heavy.

    Attributes
    ----------
    statistic_ : float
        Box's M.
    chi2_ : float
        M with Box's correction.
    pvalue_analytic_ : float
        The textbook p-value, from ``chi2_`` on ``df_`` degrees of freedom. It needs normality.
    relative_spreads_ : dict of str to float
        Each group's standard deviation over the pooled one, as a geometric mean over directions.
    group_sizes_, untested_groups_ : dict of str to int
        The number of rows in each group that was used, and in each that was left out.

    See Also
    --------
    GroupedTest : Tests whether each group is normal.

    References
    ----------
    .. [1] Box, G. E. P. (1949). A general distribution theory for a class of likelihood criteria.
       Biometrika 36, 317-346.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import BoxMTest
    >>> test = BoxMTest().fit(*load_iris(return_X_y=True))
    >>> round(test.statistic_, 3), round(test.chi2_, 3), test.df_, test.reject_
    (146.663, 140.943, 20, True)
    """

    def _null(self) -> Null:
        return PooledBootstrap() if self.null is None else _EqualNormals(Normal())

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _BoxM(setting, replace(groups_of(data, type(self).__name__), names=[]))

    def _store_details(self, outcome: Outcome) -> None:
        super()._store_details(outcome)
        statistic, data = outcome.procedure.statistic, outcome.data
        assert isinstance(statistic, _BoxM)
        self.chi2_ = float(self.statistic_ * statistic.correction)
        spreads = np.exp(statistic.log_ratios(data.samples)[0] / (2 * data.n_features))
        self.relative_spreads_ = dict(zip(self.group_sizes_, spreads.tolist(), strict=True))

    def _hypothesis(self) -> str:
        null = _EqualNormals(Normal()) if self.method_ == "analytic" else self._null()
        return null.in_words("residuals" if self._shape[1] else "rows")

    def _notes(self) -> list[str]:
        notes, sizes, spreads = [], self.group_sizes_, self.relative_spreads_
        if self.null is not None or self.method_ == "analytic":
            notes.append("This p-value is too small under heavy tails. Check with GroupedTest.")
        elif self.pvalue_analytic_ <= self.significance and not self.reject_:
            notes.append(
                "The textbook chi-square rejects, but it holds only for normal groups. If "
                "GroupedTest finds them normal, use null=Normal(), which has more power."
            )
        if self.reject_:
            low, *_, high = sorted(spreads, key=spreads.__getitem__)
            notes.append(
                f"Overall, {high!r} has {spreads[high] / spreads[low]:.2f} times the standard "
                f"deviation of {low!r}. The groups may also differ in their correlations. Prefer "
                "methods that give each group its own covariance, such as quadratic discriminant "
                "analysis."
            )
            if max(sizes.values()) > 1.5 * min(sizes.values()):
                notes.append("The groups differ in size too, so MANOVA's p-values can be far off.")
        elif min(sizes.values()) < 20:
            notes.append("With under 20 rows in a group, only large differences are found.")
        return [*notes, *self._untested_notes]
