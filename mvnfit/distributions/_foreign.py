"""SciPy's frozen distributions and scikit-learn's Gaussian mixture, as distributions of ours."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy import linalg, special
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from mvnfit._core.typing import Array, RandomState
from mvnfit.distributions._distribution import BaseDistribution
from mvnfit.exceptions import IncompatibleError, ParameterError


def as_distribution(name: str, given: object) -> BaseDistribution:
    """Return what the parameter called ``name`` was given, behind our interface."""
    if isinstance(given, BaseDistribution):
        return given
    if isinstance(given, GaussianMixture):
        return Mixture(given)
    if isinstance(given, type):
        advice = f"not a class. Write {given.__name__}() with parentheses."
    elif not (hasattr(given, "rvs") and hasattr(given, "logpdf")):
        advice = (
            "such as Normal(), StudentT(df=5), a frozen SciPy distribution, a GaussianMixture or "
            f"a subclass of BaseDistribution; got {given!r:.80}."
        )
    elif callable(given):
        advice = "and this SciPy distribution has no parameters yet. Call it with them."
    else:
        return Frozen(given)
    raise ParameterError(f"{name} must be a distribution, {advice}", parameter=name)


class Frozen(BaseDistribution):
    """A SciPy distribution whose parameters are all given."""

    n_parameters_ = 0
    _is_fixed = True

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen

    def fit(self, X: Any, y: Any = None) -> Self:
        width = self.sample(2, 0).shape[1]
        if width != X.shape[1]:
            raise IncompatibleError(
                f"The SciPy distribution {self!r} has {width} column(s), and {X.shape[1]} are "
                "tested. Give it parameters for that many."
            )
        return self

    def sample(self, n_samples: int, random_state: RandomState = None) -> Array:
        rng = np.random.default_rng(random_state)
        return np.reshape(self.frozen.rvs(size=n_samples, random_state=rng), (n_samples, -1))

    def score_samples(self, X: Any) -> Array:
        return np.ravel(self.frozen.logpdf(X))

    def describe(self) -> str:
        return f"SciPy's distribution {self!r}"

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        name = getattr(getattr(self.frozen, "dist", None), "name", type(self.frozen).__name__)
        df = f"(df={self.frozen.df:g})" if hasattr(self.frozen, "df") else ""
        return name.removesuffix("_frozen") + df

    @property
    def _shown(self) -> Any:
        return self.frozen

    @property
    def _key(self) -> str:
        return f"{self!r}{self.sample(4, 0).tolist()}"

    def _refitted(self, rows: Array) -> Self:
        return self.fit(rows)

    def _work(self, n_samples: int, n_features: int) -> float:
        return 5e3 + 3 * n_samples * n_features


class Mixture(BaseDistribution):
    """A ``GaussianMixture``, whose own ``sample`` takes no seed and sorts rows by component."""

    def __init__(self, model: GaussianMixture) -> None:
        self.model = model

    def fit(self, X: Any, y: Any = None) -> Self:
        self.model = clone(self.model)
        if self.model.random_state is None:  # the same data must give the same p-value
            self.model.random_state = 0
        k, p = self.model.fit(X).means_.shape
        triangle = p * (p + 1) // 2
        spread = {"full": k * triangle, "tied": triangle, "diag": k * p, "spherical": k}
        self.n_parameters_ = k * p + k - 1 + spread[self.model.covariance_type]
        return self

    def _roots(self) -> Array:
        """The Cholesky factor of each component's covariance."""
        (k, p), covariances = self.model.means_.shape, self.model.covariances_
        if self.model.covariance_type in ("diag", "spherical"):
            covariances = covariances.reshape(k, -1, 1) * np.eye(p)
        return np.broadcast_to(np.linalg.cholesky(covariances), (k, p, p))

    def sample(self, n_samples: int, random_state: RandomState = None) -> Array:
        rng, means = np.random.default_rng(random_state), self.model.means_
        chosen = rng.choice(len(means), n_samples, p=self.model.weights_)
        rows = rng.standard_normal((n_samples, means.shape[1]))
        for i, root in enumerate(self._roots()):
            rows[chosen == i] = rows[chosen == i] @ root.T + means[i]
        return rows

    def score_samples(self, X: Any) -> Array:
        return self.model.score_samples(X)

    def normal_scores(self, X: Any) -> Array:
        """Rosenblatt's map: each column given the earlier ones is a mixture of normals."""
        roots = self._roots()
        pairs = zip(roots, self.model.means_, strict=True)
        z = np.stack([linalg.solve_triangular(root, (X - m).T, lower=True) for root, m in pairs])
        logs = -np.square(z) / 2 - np.log(np.diagonal(roots, axis1=1, axis2=2))[..., None]
        earlier = np.log(self.model.weights_)[:, None, None] + np.cumsum(logs, axis=1) - logs
        weights = special.softmax(earlier, axis=0)
        below, above = ((weights * special.ndtr(side * z)).sum(axis=0) for side in (1, -1))
        return np.where(below < above, special.ndtri(below), -special.ndtri(above)).T

    def describe(self) -> str:
        return f"a mixture of {self.model.n_components} normal distribution(s)"

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return repr(self.model)

    @property
    def _shown(self) -> Any:
        return self.model
