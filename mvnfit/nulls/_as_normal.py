"""Samples mapped so that the null law becomes the normal law.

A statistic that measures distance from the normal law cannot tell light tails from a null's heavy
ones: both are far from it. On the mapped sample it measures distance from the null law, so its
upper tail finds every departure. Under a family, each sample is mapped by its own fitted law.
"""

from typing import Any

import numpy as np

from mvnfit._core.samples import Samples, row_means
from mvnfit._core.statistic import Setting
from mvnfit._core.typing import Array
from mvnfit.distributions._base import is_family
from mvnfit.nulls._atlas import atlas_for


def normal_distances(samples: Samples, setting: Setting, distances: Array) -> Array:
    """For squared ``distances``, those of equal rank in a normal sample, with the same mean."""
    mapped = atlas_for(setting).normal_squares(samples, by_column=False, squares=distances)
    return mapped * (samples.n_features / row_means(mapped))[:, None]


def as_normal(samples: Samples, setting: Setting, *, by_column: bool = False) -> Samples:
    """The samples with each row's distance mapped, and its direction kept.

    ``by_column`` maps each column's values instead, for a statistic that sees only the margins.
    Under the normal law the samples are returned as they are.
    """
    if setting.is_normal:
        return samples
    atlas = atlas_for(setting)
    shared: dict[str, Any] = samples.shared
    key = f"as normal from {atlas.law._key}, {by_column}"
    if key not in shared:
        squares = np.square(samples.standardized) if by_column else samples.squared_distances
        mapped = atlas.normal_squares(samples, by_column=by_column, squares=squares)
        # The floor leaves a row at the centre there, and its rounding gives it no direction.
        stretch = np.sqrt(np.divide(mapped, np.maximum(squares, 1e-10), out=mapped), out=mapped)
        values = samples.standardized * (stretch if by_column else stretch[:, None, :])
        shared[key] = Samples(values, n_jobs=samples.n_jobs)
        shared[key].simulated, shared[key].positions = samples.simulated, samples.positions
    return shared[key]


def for_moments(samples: Samples, setting: Setting, *, radial: bool = False) -> Samples:
    """What a test of moments sees: under one law the samples, and under a family their maps.

    Some law of a heavy-tailed family can mimic any raw skewness, so none could refute the family.
    A ``radial`` moment is better raw, since the map hides tails that end too soon. But two shape
    parameters leave a raw one too little freedom to be ranked.
    """
    law = setting.law
    mapped = is_family(law) and not (radial and len(law._shapes) == 1)
    return as_normal(samples, setting) if mapped else samples
