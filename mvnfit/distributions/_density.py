"""A law as a density estimator: its shape, location and scatter by maximum likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, as_table, read_input
from mvnfit._math.leverage import informative
from mvnfit._math.resistant import resistant_fit
from mvnfit.distributions._likelihood import Maximum, maximize


class Shape(NamedTuple):
    """How the likelihood is searched over one shape parameter."""

    #: From the coordinate of the search to the parameter.
    value: Callable[[float], float]
    bounds: tuple[float, float]
    starts: tuple[float, ...]


class Density(DensityMixin, BaseEstimator, ABC):
    """The likelihood of an elliptical law. A shape parameter that is None is to be fitted."""

    _shapes: ClassVar[dict[str, Shape]] = {}
    _has_heavy_tails: ClassVar[bool] = False
    # With metadata routing on, Pipeline.score hands its last step sample_weight=None.
    __metadata_request__score: ClassVar[dict[str, None]] = {"sample_weight": None}

    def fit(self, X: Any, y: Any = None, *, nan_policy: str = "raise") -> Self:
        """Estimate location, scatter and any shape left out, by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        nan_policy : {"raise", "omit"}, default="raise"
            ``"omit"`` leaves out rows with a missing value, here and in scores.
        """
        self.__dict__.pop("location_", None)
        self._check_parameters()
        with single_blas_thread:
            table = read_input(self, X, reset=True)
            self._fit(_sample_of(table, nan_policy, f"{type(self).__name__}.fit"))
        self._nan_policy = nan_policy
        return self

    @classmethod
    def from_data(cls, X: Any, *, nan_policy: str = "raise") -> Self:
        """The law of this family that fits X best, with its shape as a parameter.

        Location and scatter are discarded; ``fit`` keeps them. A test of this law on the same X
        treats it as known, so its p-value is too large: give the test the family instead.
        """
        with single_blas_thread:
            return cls()._fit(_sample_of(as_table(X), nan_policy, f"{cls.__name__}.from_data"))._law

    def score_samples(self, X: Any) -> Array:
        """The log density at each row; NaN at one that ``nan_policy="omit"`` leaves out."""
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self._nan_policy)
        return self._log_densities(table.values)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log-likelihood of the rows."""
        return float(self._complete_scores(X).mean())

    def aic(self, X: Any) -> float:
        """Akaike's criterion, which counts location, scatter and any fitted shape. Less is best."""
        return float(-2 * self._complete_scores(X).sum() + 2 * self._n_parameters)

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion, with the same count as ``aic``."""
        scores = self._complete_scores(X)
        return float(-2 * scores.sum() + math.log(len(scores)) * self._n_parameters)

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
        """An unfitted copy, with these shape parameters."""
        return type(self)(**{name: getattr(self, name) for name in self._shapes} | shapes)

    @abstractmethod
    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        """At rows of these squared radii under unit scatter, and its derivative in the radii."""

    def _variance(self, n_features: int) -> float:
        """The covariance matrix over the scatter matrix."""
        return 1.0

    def _search_unit(self, n_features: int) -> float:
        """The multiple of the scatter matrix to search for: one that the shape moves little."""
        return 1.0

    def _maximum(self, white: Array) -> Maximum:
        p, shapes = len(white), [self._shapes[name] for name in self._free]

        def log_density(coordinates: Array, radii: Array) -> tuple[Array, Array]:
            law = self._at(coordinates)
            unit = law._search_unit(p)
            values, slopes = law._log_density(radii * unit, p)
            return values + p / 2 * math.log(unit), slopes * unit

        matrix, shift = np.eye(p), np.zeros(p)
        if self._has_heavy_tails:
            # Where outliers made the covariance, a search from it takes thousands of steps.
            start = resistant_fit(white)
            matrix, shift = start.matrix, start.coefficients[:, 0]
        starts = list(dict.fromkeys(zip(*(shape.starts for shape in shapes), strict=True))) or [()]
        points = matrix @ white - shift[:, None]
        best = maximize(points, log_density, starts, [shape.bounds for shape in shapes])
        return best._replace(matrix=best.matrix @ matrix, shift=best.matrix @ shift + best.shift)

    def _at(self, coordinates: Array) -> Self:
        pairs = zip(self._free, coordinates, strict=True)
        return self._with(**{name: float(self._shapes[name].value(x)) for name, x in pairs})

    def _fit(self, sample: Samples) -> Self:
        """Fit a checked sample. With factors that is its residuals."""
        p, best = sample.n_features, self._maximum(sample.white[0][:, informative(sample)])
        if best.collapsed:
            warn(
                f"The likelihood of {self!r} has no maximum on this X, so the fit means little: "
                "too many rows are equal, in some columns or in all. Look for stale prices, "
                "holidays filled with zeros, and columns of codes."
            )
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
        """The fitted law, with its shape as parameters too, so that it can serve as a known one."""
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

    def _complete_scores(self, X: Any) -> Array:
        scores = self.score_samples(X)
        if np.isnan(scores).all():
            raise ValueError("Every row of X has a missing value, so none can be scored.")
        return scores[~np.isnan(scores)]


def _sample_of(table: Table, nan_policy: str, who: str) -> Samples:
    check.check_nan_policy(nan_policy)
    data = Data.split(table, None, nan_policy)
    data.require_rows(data.n_features + 2, who)
    data.require_variation()
    data.warn_of_selective_gaps()
    return data.samples
