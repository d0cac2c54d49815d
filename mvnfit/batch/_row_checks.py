"""What ``fit`` checks of one sample's rows, checked once for a whole batch."""

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.gaps import warn_of_selective_gaps
from mvnfit._input.order import require_time_order, row_labels
from mvnfit.batch._estimator import BatchEstimator
from mvnfit.batch._panel import BatchData


def check_rows(data: BatchData, estimators: list[BatchEstimator], positions: Array) -> None:
    """Refuse dates out of order where order counts, and warn of gaps that depend on a column.

    Stacked groups carry no dates, and a column of dates is in no group.
    """
    for each in estimators:
        if who := each.chain.needs_time_order:
            _require_time_order(data, who, reversible=False)
        elif _reads_row_order(each, data, positions):
            _require_time_order(data, each.runner.name, reversible=True)
    omitting = [each.factors for each in estimators if each.runner.test.nan_policy == "omit"]
    if omitting and data.flaws is not None:
        labels = [data.labels[i] for i in np.flatnonzero(data.places >= 0)]
        warn_of_selective_gaps(_within_groups(data), labels, data.places[omitting[0]].tolist())


def _reads_row_order(estimator: BatchEstimator, data: BatchData, positions: Array) -> bool:
    width = sum(i >= 0 and i not in estimator.factors for i in positions[0].tolist())
    try:
        procedure = estimator.plan(int((data.rows.stops - data.rows.starts).max()), max(width, 1))
    except ValueError:  # each group will say why
        return False
    if procedure.statistic.takes_times:  # it looks at its own times, or at the index
        in_a_column = data.frame is not None and type(row_labels(data.frame)) is np.ndarray
        return in_a_column and getattr(estimator.runner.test, "times", None) is None
    return procedure.uses_row_order


def _require_time_order(data: BatchData, who: str, *, reversible: bool) -> None:
    labels = None if data.frame is None else row_labels(data.frame)
    if labels is not None:
        for rows in [slice(None)] if data.rows.order is None else data.rows:
            require_time_order(labels[rows], who, reversible=reversible)


def _within_groups(data: BatchData) -> Array:
    """The rows in use, standardized within disjoint groups, which may differ in their gaps too."""
    values, groups = data.values.T, data.rows
    if groups.order is None:
        return values
    rows = np.concatenate(list(groups))
    if len(distinct := np.unique(rows)) < len(rows):
        return values[distinct]
    sizes = (groups.stops - groups.starts)[groups.stops > groups.starts]
    starts, values = np.cumsum(sizes) - sizes, values[rows]
    known = np.isfinite(values)

    def means(x: Array) -> Array:
        sums = np.add.reduceat(np.where(known, x, 0.0), starts)
        return np.repeat(sums / np.maximum(np.add.reduceat(known, starts, dtype=int), 1), sizes, 0)

    with np.errstate(all="ignore"):
        centered = values - means(values)
        spread = np.sqrt(means(centered**2))
        return centered / np.where(spread > 0, spread, 1.0)
