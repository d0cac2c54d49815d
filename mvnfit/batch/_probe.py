"""Check the factors that a step names after a transformer, which only a fit can show."""

from __future__ import annotations

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._parallel.relay import gathered
from mvnfit.batch._column_groups import BLOCK
from mvnfit.batch._estimator import DATA_ERRORS, BatchEstimator
from mvnfit.batch._panel import BatchData
from mvnfit.exceptions import ParameterError

_MOST_PROBES = 20


def require_later_factors(estimator: BatchEstimator, data: BatchData, columns: Array) -> None:
    """Raise if groups get as far as such a step, and none has the columns that it names.

    A transformer may make other columns from each group, so several are tried, the widest first.
    """
    if not estimator.chain.later_factors:
        return
    order = np.argsort(-(columns[:BLOCK] >= 0).sum(axis=1), kind="stable")
    n_groups, errors = len(order) * len(data.rows), []
    for probe in np.unique(np.linspace(0, n_groups - 1, _MOST_PROBES).astype(int)).tolist():
        group, rows = columns[order[probe // len(data.rows)]], probe % len(data.rows)
        used, placed = estimator.group(group[group >= 0].tolist())
        try:
            with gathered():  # the batch itself will give these warnings
                error = placed.missing_factors(data.original(used, rows))
        except DATA_ERRORS:
            continue
        if error is None:
            return
        errors.append(error)
    if errors:
        raise ParameterError(errors[0])
