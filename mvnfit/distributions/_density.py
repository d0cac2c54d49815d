"""An elliptical distribution as a density estimator, fitted by maximum likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_table, read_input
from mvnfit._math.leverage import informative
from mvnfit._math.resistant import resistant_fit
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.distributions._gaps import maximum_with_gaps, observed_log_densities
from mvnfit.distributions._likelihood import Maximum, maximize
from mvnfit.exceptions import FitWarning

LOOK_FOR_TIES = "Look for values that were filled in or carried forward, codes, and absurd values."
# These two are the sample's standard deviation in some direction, over a fit's scale in it.
_FAR_START, _FINEST_SCATTER = 3.0, 1e12


class ShapeSearch(NamedTuple):
    """How the likelihood is searched over one shape parameter."""

    #: From the coordinate of the search to the parameter.
    value: Callable[[float], float]
    bounds: tuple[float, float]
    starts: tuple[float, ...]
    #: Further starts: one nearest to the normal distribution, and one for a few very far rows.
    normal: float = 0.0
    outlying: float = 0.0


class Density(BaseDistribution, ABC):
    """The likelihood of an elliptical distribution. Shape parameters that are None are fitted."""

    _shapes: ClassVar[dict[str, ShapeSearch]] = {}
    _has_heavy_tails: ClassVar[bool] = False
    _has_local_maxima: ClassVar[bool] = False
    #: Whether it can be fitted with ``nan_policy="impute"``.
    _imputes: ClassVar[bool] = False
    _advice_at_bound: ClassVar[str] = ""

    def fit(self, X: Any, y: Any = None, *, nan_policy: str = "raise") -> Self:
        """Estimate location, scatter and any shape left out, by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        nan_policy : {"raise", "omit", "impute"}, default="raise"
            ``"omit"`` leaves out rows with a missing value, here and in scores. ``"impute"``, for
            ``Normal`` and ``StudentT``, maximizes the likelihood of all the observed values by EM,
            and scores each row on the values that it has.

        Returns
        -------
        self

        Warns
        -----
        FitWarning
            If the likelihood has no maximum, or a shape ends on a bound of its range.
        """
        self.__dict__.pop("location_", None)
        self._check_parameters()
        with single_blas_thread:
            table = read_input(self, X, reset=True)
            self._fit_table(table, nan_policy, "fit")
        self._nan_policy = nan_policy
        return self

    @classmethod
    def from_data(cls, X: Any, *, nan_policy: str = "raise") -> Self:
        """Return the member of this family that fits X best, with its shape as a parameter.

        Location and scatter are discarded; ``fit`` keeps them. A test of the result on the same X
        treats it as known, so its p-value is too large: give the test the family instead.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        nan_policy : {"raise", "omit", "impute"}, default="raise"
            As in ``fit``.

        Returns
        -------
        distribution
            An unfitted distribution of this class.
        """
        with single_blas_thread:
            return cls()._fit_table(as_table(X), nan_policy, "from_data")._law

    def _fit_table(self, table: Table, nan_policy: str, method: str) -> Self:
        if self._imputes and nan_policy == "impute":
            if np.isnan(table.values).any():
                return self._fit(*maximum_with_gaps(self, table))
            nan_policy = "raise"
        return self._fit(checked_sample(table, nan_policy, f"{type(self).__name__}.{method}"))

    def score_samples(self, X: Any) -> Array:
        """Return the log density at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            NaN at a row that ``nan_policy="omit"`` leaves out.
        """
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self._nan_policy)
        if self._nan_policy == "impute" and np.isnan(table.values).any():
            return observed_log_densities(self._law, table.values - self.location_, self._whitening)
        return self._log_densities(table.values)

    @property
    def n_parameters_(self) -> int:
        """The number of parameters in the location, the scatter and any fitted shape."""
        return self._n_parameters

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "location_")

    def _check_parameters(self) -> None:
        """Refuse parameters out of range."""

    @property
    def _free(self) -> list[str]:
        """The shape parameters that were left out."""
        return [name for name in self._shapes if getattr(self, name) is None]

    @property
    def _values(self) -> tuple[float | None, ...]:
        """The shape parameters, many times faster than ``get_params``."""
        return tuple(getattr(self, name) for name in self._shapes)

    @property
    def _key(self) -> str:
        return f"{type(self).__name__}{self._values}"

    def _with(self, **shapes: float) -> Self:
        """Return an unfitted copy with these shape parameters."""
        return type(self)(**{name: getattr(self, name) for name in self._shapes} | shapes)

    @abstractmethod
    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        """Return the log density under unit scatter, and its derivative in the squared radii."""

    def _variance(self, n_features: int) -> float:
        """Return the ratio of the covariance matrix to the scatter matrix."""
        return 1.0

    def _search_unit(self, n_features: int) -> float:
        """Return the multiple of the scatter to search for, which should depend little on shape."""
        return 1.0

    def _most_ties(self, n_features: int) -> float:
        """Return the share of equal values in a column above which the likelihood is unbounded."""
        return 1.0

    def _maximum(self, white: Array) -> Maximum:
        p, shapes = len(white), [self._shapes[name] for name in self._free]

        def log_density(coordinates: Array, radii: Array) -> tuple[Array, Array]:
            law = self._at(coordinates)
            unit = law._search_unit(p)
            values, slopes = law._log_density(radii * unit, p)
            return values + p / 2 * math.log(unit), slopes * unit

        def search(frame: Array, origin: Array, starts: list[tuple[float, ...]]) -> Maximum:
            bounds = [shape.bounds for shape in shapes]
            return maximize(white, frame, origin, log_density, starts, bounds)

        starts = list(dict.fromkeys(zip(*(shape.starts for shape in shapes), strict=True))) or [()]
        plain, nearly_normal = (np.eye(p), np.zeros(p)), tuple(shape.normal for shape in shapes)
        if not self._has_heavy_tails:
            return search(*plain, starts)
        # Where outliers made the covariance, a search from it takes thousands of steps.
        start = resistant_fit(white)
        best = search(start.matrix, start.coefficients[:, 0], starts)
        far = self._has_local_maxima and np.abs(start.matrix).max() > _FAR_START
        too_fine = np.abs(best.matrix).max() > _FINEST_SCATTER
        if not (far or too_fine or (shapes and best.gain < -1e-9)):
            return best
        # That start ignores far rows, so it can lead to a maximum that is poor, or that only
        # rounding supports. A search from the normal fit cannot end below the normal fit.
        rare = tuple(shape.outlying for shape in shapes)
        other = search(*plain, list(dict.fromkeys([*starts, nearly_normal, rare])))
        if too_fine and best.gain > other.gain:
            return other._replace(collapsed=True)
        return other if other.gain > best.gain + 1e-7 else best

    def _warn_of_doubts(self, best: Maximum, sample: Samples) -> None:
        """Warn if the likelihood has no maximum, or if the search was stopped by a bound."""
        columns, n_samples = sample.residuals[0], sample.n_samples
        tied = (columns == np.median(columns, axis=1, keepdims=True)).mean(axis=1).max()
        if best.collapsed or tied > self._most_ties(sample.n_features):
            warn(
                f"The likelihood of {self!r} has no maximum on this X, so the fit means little: "
                f"too many rows are equal, in some columns or in all. {LOOK_FOR_TIES}",
                FitWarning,
            )
        elif best.gain * n_samples > 1:  # or else the bound just stands for the normal distribution
            for name, found in zip(self._free, best.shape, strict=True):
                shape = self._shapes[name]
                if np.abs(np.subtract(shape.bounds, found)).min() < 1e-6:
                    warn(
                        f"The fit of {self!r} ended at {name}={shape.value(found):.4g}, the end of "
                        "its range, where the likelihood is still rising and may have no maximum. "
                        f"The scatter is then biased too. {self._advice_at_bound}",
                        FitWarning,
                        parameter=name,
                    )

    def _at(self, coordinates: Array) -> Self:
        pairs = zip(self._free, coordinates, strict=True)
        return self._with(**{name: float(self._shapes[name].value(x)) for name, x in pairs})

    def _fit(self, sample: Samples, best: Maximum | None = None) -> Self:
        """Fit a checked sample, unless ``best`` is its fit. With factors that is its residuals."""
        p, best = sample.n_features, best or self._maximum(sample.white[0][:, informative(sample)])
        self._warn_of_doubts(best, sample)
        law = self._law = self._at(best.shape)
        self.__dict__.update({f"{name}_": getattr(law, name) for name in self._shapes})
        root = sample.scale[0][:, None] * sample.cholesky[0] @ np.linalg.inv(best.matrix)
        unit, variance = law._search_unit(p), law._variance(p)
        self._whitening = math.sqrt(unit) * best.matrix @ sample.whitening[0]
        self._n_parameters = p * (p + 3) // 2 + len(best.shape)
        self._nan_policy, self.n_features_in_ = "raise", p
        self.scatter_ = root @ root.T / unit
        self.covariance_ = (
            self.scatter_ * variance if variance < np.inf else np.full((p, p), np.inf)
        )
        self.location_ = root @ best.shift + (sample.mean[0] if sample.factors is None else 0)
        return self

    def _fitted_to(self, sample: Samples) -> Self:
        """Return a fitted copy whose parameters are the estimates, to serve as a known null."""
        shared: dict[str, Any] = sample.shared
        key = f"fit of {self._key}"
        if key not in shared:
            fitted = shared[key] = self._with()._fit(sample)
            for name in self._free:
                setattr(fitted, name, getattr(fitted._law, name))
        return shared[key]

    def _log_densities(self, rows: Array) -> Array:
        radii = np.square((rows - self.location_) @ self._whitening.T).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self._law._log_density(radii, len(self.location_))[0]
        return values + np.log(self._whitening.diagonal()).sum()

    def _log_likelihood(self, rows: Array) -> float:
        return float(self._log_densities(rows).sum())


def checked_sample(table: Table, nan_policy: str, who: str) -> Samples:
    check.check_nan_policy(nan_policy)
    data = Data.split(table, None, nan_policy)
    data.require_rows(data.n_features + 2, who)
    data.require_variation()
    data.warn_of_selective_gaps()
    return data.samples
