"""Samples mapped so that the null distribution becomes the normal one.

A statistic that measures distance from normality cannot tell light tails from a null's heavy ones:
both are far from it. On the mapped sample it measures distance from the null distribution, so its
upper tail finds every departure. Under a family, each sample is mapped by its own fit.
"""

from typing import Any

import numpy as np

from mvnfit._core.samples import Samples, row_means
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting
from mvnfit.distributions._base import is_family
from mvnfit.nulls._shape_table import shape_table_for


def normal_distances(samples: Samples, setting: Setting, distances: Array) -> Array:
    """Return the squared distances of equal rank in a normal sample, with the same mean."""
    mapped = shape_table_for(setting).normal_squares(samples, by_column=False, squares=distances)
    return mapped * (samples.n_features / row_means(mapped))[:, None]


def as_normal(samples: Samples, setting: Setting, *, by_column: bool = False) -> Samples:
    """Return the samples with each row's distance mapped, and its direction kept.

    ``by_column`` maps each column's values instead, for a statistic that sees only the margins.
    Under a normal null the samples are returned as they are.
    """
    if setting.is_normal:
        return samples
    table = shape_table_for(setting)
    shared: dict[str, Any] = samples.shared
    key = f"as normal from {table.law._key}, {by_column}"
    if key not in shared:
        squares = np.square(samples.standardized) if by_column else samples.squared_distances
        mapped = table.normal_squares(samples, by_column=by_column, squares=squares)
        # The floor leaves a row at the centre there, and its rounding gives it no direction.
        stretch = np.sqrt(np.divide(mapped, np.maximum(squares, 1e-10), out=mapped), out=mapped)
        values = samples.standardized * (stretch if by_column else stretch[:, None, :])
        shared[key] = Samples(values, n_jobs=samples.n_jobs)
        shared[key].simulated, shared[key].positions = samples.simulated, samples.positions
    return shared[key]


def for_moments(samples: Samples, setting: Setting, *, radial: bool = False) -> Samples:
    """Return what a test of moments sees: the samples, or under a family the mapped samples.

    Some member of a heavy-tailed family can mimic any raw skewness, which so could not refute it.
    A ``radial`` moment is better raw, since the map hides tails that end too soon. But two shape
    parameters leave a raw one too little freedom to be ranked.
    """
    law = setting.law
    mapped = is_family(law) and not (radial and len(law._shapes) == 1)
    return as_normal(samples, setting) if mapped else samples
