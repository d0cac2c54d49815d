"""Normality with any number of columns, by rotating the rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples, diagonals, sum_of_squares, transposed
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check, Needs
from mvnfit._engine.null import Null
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome, runner
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._input.labels import row_names
from mvnfit._input.names import name_columns
from mvnfit._math.univariate import skewness_kurtosis, third_and_fourth_moments
from mvnfit.compose._smallest_pvalue import SmallestPValue
from mvnfit.compose._wrapper import NormalOnlyTest
from mvnfit.distributions import Normal
from mvnfit.exceptions import LimitError
from mvnfit.normality import HenzeZirklerTest
from mvnfit.nulls._independent import IndependentRows

_COMPONENTS = 5
_MAX_ROWS = 5000


def _regressors(samples: Samples) -> Array:
    """Return orthonormal rows that span the constant and the factors."""
    n, factors = samples.n_samples, samples.factors
    white = np.empty((1, 0, n)) if factors is None else factors.white
    return np.concatenate([np.ones((len(white), 1, n)), white], axis=1) / math.sqrt(n)


@dataclass(eq=False)
class _Spectrum:
    """The standardized residuals ``loadings @ scores``, found with no matrix of columns by columns.

    ``scores`` are the white principal components, largest first, and ``variances`` are theirs.
    """

    loadings: Array
    scores: Array
    variances: Array
    #: One less each row's leverage.
    room: Array
    standardized: Array

    @classmethod
    def of(cls, samples: Samples) -> _Spectrum:
        shared: dict[str, object] = samples.shared  # type: ignore[assignment]
        if not isinstance(found := shared.get("spectrum"), cls):
            n, basis = samples.n_samples, _regressors(samples)
            columns = samples.residuals / np.sqrt(sum_of_squares(samples.residuals) / n)[..., None]
            rank = min(samples.n_features, n - basis.shape[1])
            left, lengths, right = np.linalg.svd(columns, full_matrices=False)
            roots = lengths[:, :rank] / math.sqrt(n)
            room = np.maximum(1 - np.square(basis).sum(axis=1), 1e-6)
            loadings, scores = left[..., :rank] * roots[:, None], right[:, :rank] * math.sqrt(n)
            found = shared["spectrum"] = cls(loadings, scores, roots**2, room, columns)
        return found

    @lazy
    def moments(self) -> Array:
        """Each column's skewness and kurtosis."""
        return third_and_fourth_moments(self.standardized)

    @lazy
    def components(self) -> Samples:
        return Samples.of_white(np.ascontiguousarray(self.scores[:, :_COMPONENTS]))

    def distances(self) -> Array:
        """Return each row's squared distance, with the average variance added to every one."""
        weights = self.variances / (self.variances + self.variances.mean(axis=-1, keepdims=True))
        return (weights[:, None] @ np.square(self.scores))[:, 0] / self.room


def _distance_spread(spectrum: _Spectrum) -> Array:
    distances = spectrum.distances()
    return distances.std(axis=-1) / distances.mean(axis=-1)


def _mean_kurtosis(spectrum: _Spectrum) -> Array:
    return spectrum.moments[1].mean(axis=-1)


def _column_skewness(spectrum: _Spectrum) -> Array:
    return np.abs(spectrum.moments[0]).max(axis=-1)


def _component_skewness(spectrum: _Spectrum) -> Array:
    # Components that have no variance are arbitrary.
    real = spectrum.variances[:, :_COMPONENTS].min(axis=-1) > 1e-13
    return np.where(real, np.abs(skewness_kurtosis(spectrum.components)[0]).max(axis=-1), np.nan)


class _OfSpectrum(Statistic):
    invariance = "columns"

    def __init__(self, setting: Setting, measure: Callable[[_Spectrum], Array]) -> None:
        super().__init__(setting)
        self.parts, self.measure = [Part(None)], measure

    def __call__(self, samples: Samples) -> Array:
        return self.measure(_Spectrum.of(samples))[:, None]

    def work(self) -> float:
        return 0.6 * super().work()


class _OfComponents(Statistic):
    def __init__(self, setting: Setting, inner: Statistic) -> None:
        super().__init__(setting)
        self.parts, self.inner = [Part(None)], inner

    def __call__(self, samples: Samples) -> Array:
        return self.inner.reported(self.inner(_Spectrum.of(samples).components))

    def work(self) -> float:
        return super().work() / 2 + self.inner.work()


@dataclass(frozen=True, eq=False)
class _RotationSampler:
    """The observed loadings, with scores drawn uniformly among those that could go with them."""

    observed: _Spectrum
    basis: Array
    factors: Samples | None
    n_features: int
    n_samples: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        observed = self.observed
        noise = rng.standard_normal((size, *observed.scores.shape[1:]))
        frames, upper = np.linalg.qr(transposed(noise - noise @ self.basis.T @ self.basis))
        # The frame is uniform only with these signs.
        scores = transposed(frames) * np.sign(diagonals(upper))[..., None]
        scores = np.ascontiguousarray(scores * math.sqrt(self.n_samples), observed.loadings.dtype)
        samples = Samples(observed.loadings @ scores, self.factors)
        spectrum = replace(observed, scores=scores, standardized=samples.values)
        samples.shared["spectrum"] = spectrum  # type: ignore[assignment]
        return samples


@dataclass(frozen=True, repr=False)
class _RotatedRows(IndependentRows):
    """Normal rows given their covariance, which makes the p-value exact for any statistic."""

    cacheable = poolable = False

    def is_shared(self, statistic: Statistic, samples: Samples) -> bool:
        return False

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        spectrum, basis = _Spectrum.of(sample), _regressors(sample)[0]
        if statistic.single_precision:
            spectrum = replace(spectrum, loadings=spectrum.loadings.astype(np.float32))
        return _RotationSampler(spectrum, basis, sample.factors, *sample.values.shape[1:])


@dataclass(frozen=True)
class _ColumnsVary(Check):
    """No column is constant or explained by the factors, nor collinear if rows are many."""

    def _doubtful(self, sample: Samples) -> Mask:
        k = 0 if sample.factors is None else sample.factors.n_features
        if sample.n_features + k + 2 <= sample.n_samples:
            return sample.degenerate
        return Samples(sample.values[0][:, None], sample.factors).degenerate

    def flags(self, samples: Samples) -> Mask:
        return np.array([self._doubtful(samples.one(i)).any() for i in range(len(samples))])

    def report(self, data: Data) -> None:
        doubtful = self._doubtful(data.samples)
        if len(doubtful) == 1:
            data.require_variation()
        elif len(columns := np.flatnonzero(doubtful)[: data.n_samples // 2]):
            labels = [data.labels[i] for i in columns]
            replace(data, values=data.values[columns], labels=labels).require_variation()


@dataclass(eq=False, repr=False, kw_only=True)
class HighDimensionalTest(NormalOnlyTest):
    """Test multivariate normality with any number of columns, even more than there are rows.

    Each simulated sample is a random rotation of the rows, which keeps the sample's covariance. So
    the p-value is exact for independent normal rows, whatever their covariance. Five statistics are
    combined by their smallest p-value. Units and the order of the columns do not matter. It needs 8
    rows, and takes 5,000 at most.

    Attributes
    ----------
    statistic_ : float
        The smallest of the subtests' own p-values.
    subtests_ : dict of str to Result
        With p-values adjusted for all five. ``"distances"`` is the coefficient of variation of the
        rows' regularized squared distances, which finds joint heavy tails. ``"kurtosis"`` is the
        columns' mean kurtosis, and ``"skewness"`` their largest absolute skewness. On the first
        five principal components, ``"component_skewness"`` is the same, and ``"component_shape"``
        is the Henze-Zirkler statistic with ``beta=1``, which finds groups of rows.
    skewed_columns_ : list
        The columns whose own skewness is enough to reject, most skewed first.

    See Also
    --------
    CombinedTest : The usual test, when there are several times more rows than columns.

    References
    ----------
    .. [1] Langsrud, Ø. (2005). Rotation tests. Statistics and Computing 15, 53-60.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import HighDimensionalTest
    >>> X = np.random.default_rng(0).normal(size=(60, 200))
    >>> X[:, 17] **= 4
    >>> test = HighDimensionalTest(n_resamples=999).fit(X)
    >>> test.reject_, test.skewed_columns_
    (True, [17])
    """

    def _null(self) -> Null:
        return _RotatedRows(Normal())

    def _needs(self) -> Needs:
        return Needs((_ColumnsVary(),))

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return _COMPONENTS + 3 + n_factors

    def _build(self, setting: Setting, data: Data) -> Statistic:
        if setting.n_samples > _MAX_ROWS:
            raise LimitError(
                f"X has {setting.n_samples:,} rows, and HighDimensionalTest takes {_MAX_ROWS:,} at "
                "most. Use CombinedTest if there are fewer columns than rows, or test some rows."
            )
        few = replace(setting, n_features=min(_COMPONENTS, setting.n_features), short_cuts=False)
        shape = runner(HenzeZirklerTest(beta=1, method="monte_carlo")).statistic(few, data)
        members = {
            "distances": _OfSpectrum(setting, _distance_spread),
            "kurtosis": _OfSpectrum(setting, _mean_kurtosis),
            "skewness": _OfSpectrum(setting, _column_skewness),
            "component_skewness": _OfSpectrum(setting, _component_skewness),
            "component_shape": _OfComponents(setting, shape),
        }
        statistic = SmallestPValue(setting, members)
        statistic.why_not_finite = "Its columns are combinations of under five. Test only those."
        return statistic

    def _store_details(self, outcome: Outcome) -> None:
        data, procedure, values, null, _ = outcome
        assert null is not None
        spectrum = _Spectrum.of(data.samples)
        skewness = np.abs(spectrum.moments[0][0])
        # Judge the sample again with each column's skewness in place of the third member's.
        trials = np.repeat(values, data.n_features, axis=0)
        trials[:, 6:9] = skewness[:, None]
        rejects = procedure.statistic.compare(trials, null)[1][:, 3] <= self.significance
        self.skewed_columns_ = [data.labels[i] for i in np.argsort(-skewness) if rejects[i]]
        far = np.argsort(-spectrum.distances()[0])[:3]
        rows = far if data.positions is None else data.positions[far]
        self._far_rows = row_names(data.table.index, rows)

    def _notes(self) -> list[str]:
        findings = {
            "distances": "The rows differ in their distance from the centre, as with outliers, "
            "joint heavy tails or changing volatility. The furthest rows are "
            f"{', '.join(self._far_rows)}.",
            "kurtosis": "The columns have heavy tails on average.",
            "skewness": f"Skewness is clearest in {name_columns(self.skewed_columns_)}. Check the "
            "values there, or transform them.",
            "component_skewness": "A leading principal component is skewed, so something that "
            "many columns share is.",
            "component_shape": "The leading principal components are not normal. Plot them to look "
            "for groups of rows or outliers, and add any known groups to factors.",
        }
        found = [name for name, part in self.subtests_.items() if part.pvalue <= self.significance]
        adjusted = "Each subtest's p-value is adjusted for having run them all."
        return [adjusted, *(findings[name] for name in found)]
