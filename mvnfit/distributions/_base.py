"""What the elliptical distributions share."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from typing import Any, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.random import Stream, as_seed, chunk_generator, standard_normal
from mvnfit._core.samples import row_means, sum_of_squares
from mvnfit._core.typing import Array, RandomState
from mvnfit._input import parameters as check
from mvnfit._input.table import read_input
from mvnfit.distributions._density import Density
from mvnfit.exceptions import ParameterError


class EllipticalLaw(Density):
    """A distribution whose rows are normal rows, each stretched by a random factor.

    Each is scaled to unit covariance. It has scikit-learn parameters, so that ``null__df`` can be
    searched, and those are checked on use. With a shape parameter left out it is a family, which
    draws nothing until it is fitted, and whose moments are taken to be the normal ones.
    """

    def sample(
        self,
        n_samples: int,
        random_state: RandomState = None,
        *,
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> Array:
        """Draw rows with the given mean and covariance (not scatter) matrix.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator, RandomState or None
        mean : array-like of shape (n_features,), optional
            By default a fitted distribution's ``location_``, or else zero.
        covariance : array-like of shape (n_features, n_features), optional
            By default the fitted one, or else the identity. With no ``mean`` either, there
            is one column.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        law, fitted = self._known("Sampling"), self.__sklearn_is_fitted__()
        check.check_integer("n_samples", n_samples, 1)
        own = self.location_ if fitted else 0.0
        center = check.as_finite_array("mean", own if mean is None else mean)
        if covariance is not None:
            law._require_covariance("Sampling with a given covariance")
            root = covariance_root("covariance", covariance)
        elif fitted:
            root = np.linalg.inv(self._whitening)
            root *= np.sqrt(law._variance(len(root)) if law._has_moments(2) else 1)
        else:
            root = np.eye(center.size)
        if center.shape not in ((), (len(root),)):
            raise ParameterError(f"mean must have shape ({len(root)},); got {center.shape}.")
        rng = chunk_generator(as_seed(random_state), Stream.USER, 0)
        return law._draw(rng, (1, len(root), n_samples), np.float64)[0].T @ root.T + center

    def normal_scores(self, X: Any) -> Array:
        """Whiten the rows, and give each the normal distance of the same rank.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Independent standard normal values, if X follows the fitted distribution.
        """
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self._nan_policy)
        return self._own_scores(table.values)

    def describe(self) -> str:
        """Name the distribution as summaries and reports do."""
        return (self._law if self.__sklearn_is_fitted__() else self)._in_words()

    def _own_scores(self, rows: Array) -> Array:
        white, p = (rows - self.location_) @ self._whitening.T, len(self.location_)
        if self._is_normal:
            return white
        # The distribution function of the log squared radius, by integrating its density.
        logs = np.linspace(-30, 60, 18_001)
        density = self._law._log_density(np.exp(logs), p)[0] + p / 2 * logs
        density = np.exp(density - density.max())
        above = (np.cumsum(density[::-1])[::-1] - density / 2) / density.sum()
        squares = np.maximum(np.square(white).sum(axis=1), 1e-300)
        tails = np.exp(np.interp(np.log(squares), logs, np.log(np.clip(above, 1e-300, 1))))
        return white * np.sqrt(special.chdtri(p, tails) / squares)[:, None]

    def kappa(self, n_features: int) -> float:
        """Zhou's kurtosis parameter: Mardia's kurtosis is (1 + kappa) p (p + 2).

        It is 0 for the normal distribution, and infinite where the fourth moment is.

        Parameters
        ----------
        n_features : int
        """
        law = self._known("kappa")
        check.check_integer("n_features", n_features, 1)
        return law._moment_ratio(2, n_features) - 1

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EllipticalLaw) or type(other) is not type(self):
            return False
        return other._values == self._values

    def __hash__(self) -> int:
        return hash((type(self), self._values))

    @property
    def _is_normal(self) -> bool:
        return False

    @property
    def _is_stand_in(self) -> bool:
        return False

    @property
    def _two_sided(self) -> bool:
        return not self._is_normal

    def _known(self, purpose: str) -> Self:
        """A copy that has every shape parameter: as fitted, or else as given."""
        if self.__sklearn_is_fitted__():
            return self._law._with()
        self._check_parameters()
        if self._free:
            raise ParameterError(
                f"{purpose} needs one distribution, and {self!r} is a family of them. Give it "
                f"{' and '.join(self._free)}, or fit it first."
            )
        return self._with()

    def _has_moments(self, order: int) -> bool:
        return True

    def _require_covariance(self, purpose: str) -> None:
        if not self._has_moments(2):
            raise ParameterError(
                f"{purpose} needs a distribution with a finite variance; {self!r} has none."
            )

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

    def _stretch_at(self, scores: Array, normal: Array) -> Array:
        """``_stretch`` up to a common scale, as a function of each row's standard normal score."""
        raise NotImplementedError

    def _stretch_given(
        self, rng: np.random.Generator, normal: Array, given: Array, n_given: int
    ) -> Array:
        raise NotImplementedError

    @abstractmethod
    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        """Any moment of order ``2 * half_order`` over the normal one; may be infinite."""

    @abstractmethod
    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        """Quantiles of a row's squared Mahalanobis distance."""

    @abstractmethod
    def _in_words(self) -> str: ...

    def _along(self, position: Array, n_samples: int) -> Self:
        """The distribution at this position along each shape parameter that was left out."""
        pairs = zip(self._free, position.tolist(), strict=True)
        return self._with(**{name: self._shape_along(name, x, n_samples) for name, x in pairs})

    def _shape_along(self, name: str, position: float, n_samples: int) -> float:
        """A parameter at a position from 0 to 1 in its range, in steps about as easy to see."""
        raise NotImplementedError

    def _refined(self, distances: Array, white: Array) -> Array:
        """Squared distances, less what the errors of the mean and the covariance add to them."""
        return deleted_distances(distances)

    def _tail_weights(self, distances: Array) -> Array:
        """What squared distances, as (samples, rows), say of the shape, as (samples, figures)."""
        raise NotImplementedError


def is_family(law: object) -> TypeGuard[EllipticalLaw]:
    """Whether it is a distribution with a shape parameter left out."""
    return isinstance(law, EllipticalLaw) and bool(law._free)


def check_law(name: str, law: object, *, family: bool = False) -> EllipticalLaw:
    """A checked copy of ``law``, which a later ``set_params`` cannot reach.

    Where a ``family`` will do, only its parameters count. Elsewhere a fitted one gives its fit.
    """
    if not isinstance(law, EllipticalLaw):
        advice = (
            f"Write {law.__name__}() with parentheses" if isinstance(law, type) else f"Got {law!r}"
        )
        raise ParameterError(
            f"{name} must be an elliptical distribution such as Normal(), StudentT(df=5), "
            f"NormalMixture(0.1, 9) or Kotz(df=3). {advice}."
        )
    law._check_parameters()
    return law._known(name) if law._free and not family else law._with()


def deleted_distances(distances: Array) -> Array:
    """Each row's squared distance from a fit to the other rows, up to a common factor.

    An ordinary distance stops short of n, so one very far row would pass for a few fairly far ones.
    """
    return distances / np.maximum(1 - distances / (distances.shape[-1] - 1), 1e-5)


def relative_distances(distances: Array) -> Array:
    """Over a typical one along the last axis. Far rows hardly sway that, as they do the mean."""
    return distances * row_means(np.sqrt(np.sqrt(distances)))[..., None] ** -4


def centred_logs(distances: Array, offset: float) -> Array:
    logs = np.log(relative_distances(distances) + offset)
    return logs - row_means(logs)[:, None]


def log_spread(centred: Array) -> Array:
    """The log of the standard deviation of each sample's centred values."""
    return np.log(np.maximum(sum_of_squares(centred) / centred.shape[-1], 1e-10)) / 2


def chi_square_at(df: float, scores: Array) -> Array:
    """The chi-square quantiles of these normal scores, from a table that is right to 0.1%."""
    knots = np.linspace(-7, 7, 225)
    return np.exp(np.interp(scores, knots, np.log(special.chdtri(df, special.ndtr(-knots)))))


def covariance_root(name: str, covariance: ArrayLike) -> Array:
    """The Cholesky factor of a user's covariance or correlation matrix."""
    matrix = np.atleast_2d(check.as_finite_array(name, covariance))
    with contextlib.suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(matrix)
        scale = np.sqrt(np.diagonal(matrix))
        if matrix.ndim == 2 and (np.abs(matrix - matrix.T) <= 1e-8 * np.outer(scale, scale)).all():
            return root
    raise ParameterError(f"{name} must be a symmetric, positive definite matrix.")
