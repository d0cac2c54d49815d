"""What the elliptical laws share."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.base import BaseEstimator

from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.random import Stream, as_seed, chunk_generator, standard_normal
from mvnfit._core.typing import Array, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import as_table


class EllipticalLaw(BaseEstimator, ABC):
    """A law whose rows are normal rows, each stretched by a random factor.

    Laws are scaled to unit covariance. They have scikit-learn parameters, so that ``null__df``
    can be searched, and those are checked on use.
    """

    def sample(
        self,
        n_samples: int,
        *,
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        random_state: RandomState = None,
    ) -> Array:
        """Draw rows with the given mean and covariance (not scatter) matrix.

        Parameters
        ----------
        n_samples : int
        mean : array-like of shape (n_features,), optional
            Zero by default.
        covariance : array-like of shape (n_features, n_features), optional
            The identity by default. With no ``mean`` either, there is one column.
        random_state : int, Generator, RandomState or None

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        self._check_parameters()
        check.check_integer("n_samples", n_samples, 1)
        center = check.as_finite_array("mean", 0.0 if mean is None else mean)
        if covariance is None:
            root = np.eye(center.size)
        else:
            self._require_covariance("Sampling with a given covariance")
            root = covariance_root("covariance", covariance)
        if center.shape not in ((), (len(root),)):
            raise ValueError(f"mean must have shape ({len(root)},); got {center.shape}.")
        rng = chunk_generator(as_seed(random_state), Stream.USER, 0)
        return self._draw(rng, (1, len(root), n_samples), np.float64)[0].T @ root.T + center

    def kappa(self, n_features: int) -> float:
        """Zhou's kurtosis parameter: Mardia's kurtosis is (1 + kappa) p (p + 2).

        It is 0 for the normal law, and infinite where the fourth moment is.
        """
        self._check_parameters()
        check.check_integer("n_features", n_features, 1)
        return self._moment_ratio(2, n_features) - 1

    @classmethod
    def from_data(cls, X: Any, *, nan_policy: str = "raise") -> Self:
        """The law of this family that fits X best, by maximum likelihood.

        Location and scatter are estimated with the shape, and then discarded: no test depends on
        them. A test of this law on the same X treats it as known, so its p-value is too large.
        """
        check.check_nan_policy(nan_policy)
        data = Data.split(as_table(X), None, nan_policy)
        data.require_rows(data.n_features + 2, f"{cls.__name__}.from_data")
        with single_blas_thread:
            data.require_variation()
            return cls._fit(data.samples.white[0])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *self.get_params().items()))

    @property
    def _is_normal(self) -> bool:
        return False

    def _check_parameters(self) -> None:
        """Refuse parameters out of range."""

    def _has_moments(self, order: int) -> bool:
        return True

    def _require_covariance(self, purpose: str) -> None:
        if not self._has_moments(2):
            raise ValueError(f"{purpose} needs a law with a finite variance; {self!r} has none.")

    def _draw(
        self, rng: np.random.Generator, shape: tuple[int, int, int], dtype: DTypeLike
    ) -> Array:
        """A stack (samples, columns, rows) with mean zero and unit covariance."""
        normal = standard_normal(rng, shape, dtype)
        if not self._is_normal:
            normal *= np.sqrt(self._stretch(rng, normal)).astype(dtype, copy=False)[:, None, :]
        return normal

    def _draw_given(
        self, rng: np.random.Generator, shape: tuple[int, int, int], given: Array, n_given: int
    ) -> Array:
        """Further columns of rows whose first ``n_given`` have the squared norms ``given``.

        The draws are right up to one common scale.
        """
        normal = rng.standard_normal(shape)
        if not self._is_normal:
            normal *= np.sqrt(self._stretch_given(rng, normal, given, n_given))[:, None, :]
        return normal

    def _stretch(self, rng: np.random.Generator, normal: Array) -> Array:
        """The squared factor of each row of ``normal``, as (samples, rows)."""
        raise NotImplementedError

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        raise NotImplementedError

    @abstractmethod
    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        """Any moment of order ``2 * half_order`` over the normal law's; may be infinite."""

    @abstractmethod
    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        """Quantiles of a row's squared Mahalanobis distance."""

    @abstractmethod
    def _in_words(self) -> str: ...

    @classmethod
    @abstractmethod
    def _fit(cls, white: Array) -> Self: ...


def check_law(name: str, law: object) -> EllipticalLaw:
    """A checked copy of ``law``, which a later ``set_params`` cannot reach."""
    if not isinstance(law, EllipticalLaw):
        raise ValueError(
            f"{name} must be a law such as Normal(), StudentT(df=5), NormalMixture(0.1, 9) or "
            f"Kotz(df=3); got {law!r}."
        )
    law._check_parameters()
    return type(law)(**vars(law))


def covariance_root(name: str, covariance: ArrayLike) -> Array:
    """The Cholesky factor of a user's covariance or correlation matrix."""
    matrix = np.atleast_2d(check.as_finite_array(name, covariance))
    with contextlib.suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(matrix)
        scale = np.sqrt(np.diagonal(matrix))
        if matrix.ndim == 2 and (np.abs(matrix - matrix.T) <= 1e-8 * np.outer(scale, scale)).all():
            return root
    raise ValueError(f"{name} must be a symmetric, positive definite matrix.")
