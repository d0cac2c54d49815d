"""What the engine and the statistics need of the distribution of one row."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from mvnfit._core.typing import Array


class Law(Protocol):
    """``mvnfit.distributions`` documents each method."""

    @property
    def _is_normal(self) -> bool: ...

    @property
    def _is_stand_in(self) -> bool: ...

    @property
    def _two_sided(self) -> bool: ...

    def _draw(
        self, rng: np.random.Generator, shape: tuple[int, int, int], dtype: DTypeLike
    ) -> Array: ...

    def _draw_given(
        self, rng: np.random.Generator, shape: tuple[int, int, int], given: Array, n_given: int
    ) -> Array: ...

    def _moment_ratio(self, half_order: int, n_features: int) -> float: ...

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array: ...

    def _require_covariance(self, purpose: str) -> None: ...

    def _in_words(self) -> str: ...
