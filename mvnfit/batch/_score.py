"""``score_groups``: one test on every group of columns and rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import sklearn

from mvnfit._core.typing import Array, Label
from mvnfit._input import parameters as check
from mvnfit._input.log_returns import warn_of_log_returns
from mvnfit._input.table import (
    Table,
    column_labels,
    is_frame,
    list_labels,
    warn_of_numbered_columns,
)
from mvnfit._output.table import ResultTable
from mvnfit._parallel.progress import Progress
from mvnfit._parallel.relay import once_each
from mvnfit._parallel.tasks import n_workers, single_blas_thread
from mvnfit.batch._adjust import ADJUSTMENTS, Adjustment
from mvnfit.batch._advice import warn_of_minutes, warn_of_reach
from mvnfit.batch._attributes import check_attributes, with_attributes
from mvnfit.batch._checkpoint import Checkpoint, open_checkpoint
from mvnfit.batch._checkpoint_file import checkpoint_path
from mvnfit.batch._column_groups import ColumnGroups, objects, require_few_enough
from mvnfit.batch._estimator import BatchEstimator
from mvnfit.batch._fingerprint import fingerprint, settings
from mvnfit.batch._group_set import count_tested
from mvnfit.batch._panel import BatchData, as_container
from mvnfit.batch._probe import require_later_factors
from mvnfit.batch._results import Results
from mvnfit.batch._rounds import Rounds
from mvnfit.batch._row_checks import check_rows
from mvnfit.batch._schedule import Schedule
from mvnfit.exceptions import ParameterError


def score_groups(
    estimator: Any,
    X: Any,
    *,
    columns: Any = None,
    rows: Any = None,
    adjust: str | None = "fdr_bh",
    attributes: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
    progress: Progress = "auto",
    checkpoint: str | PathLike[str] | None = None,
) -> ResultTable:
    """Run a test on every column group × row group of X.

    The results are those of ``clone(estimator).fit`` on each group. Groups of one shape are
    computed together, and share a simulated null where it is the same for them all. A group that
    cannot be tested gets NaN and a reason, and one warning counts such groups.

    Where ``adjust`` needs a smaller p-value than ``fit`` would resolve, a group is simulated
    further, up to the test's ``n_resamples``. With ``method="sequential"`` every group stops as
    soon as its adjusted p-value is decided at the test's ``significance``.

    Parameters
    ----------
    estimator : test, Pipeline that ends in one, or dict of those
        Its ``factors`` are names or positions in X, and join each group; so do those of the steps
        of a Pipeline or a :class:`PipelineTest`. With ``nan_policy="omit"`` each group uses its
        own complete rows.
    X : array or data frame of shape (n_samples, n_features)
        Columns that no group uses may hold anything.
    columns : list or dict of groups, optional
        Each group lists names or positions; see :func:`random_groups` and :func:`subgroups`. A flat
        list is one group, and the default is one group of all columns.
    rows : list or dict of groups, optional
        From :func:`rolling_windows` or :func:`rows_by`; or slices, masks or lists of positions.
        The default is one group of all rows.
    adjust : {"fdr_bh", "fdr_by", "holm"} or None, default="fdr_bh"
        Benjamini-Hochberg, Benjamini-Yekutieli or Holm, over each estimator's tested groups.
    attributes : str or list of str, optional
        Fitted attributes of the test to return for each group, such as ``"alphas_"``. A dot reaches
        inside one, as in ``"null_.df_"``. The groups are then fitted one by one, which is slower.
    n_jobs : int or None, default=None
        joblib workers, in place of the test's own. Threads, unless ``joblib.parallel_config``
        says else. The results do not depend on it.
    progress : bool or "auto", default="auto"
        A tqdm bar; with ``"auto"``, within two seconds and in a terminal or a notebook only.
    checkpoint : path, optional
        A file that keeps each finished group. The same call goes on from it to the same results,
        with any ``n_jobs``. A checkpoint of other data or settings is refused, and so is one whose
        results are not repeated when up to 16 of each estimator's groups are tested again.

    Returns
    -------
    dict of 1-D arrays
        Ready for ``pandas.DataFrame``; ordered by estimator, then column group, then row group.
        It shows as a table, and has ``to_latex()``.

        ``estimator``
            The key, if ``estimator`` is a dict.
        ``columns``, ``rows``
            A tuple of the columns' names, and the row group's label; for a dict, the keys.
        ``n_samples``, ``n_features``
            The rows used and the columns tested.
        ``statistic``, ``pvalue``, ``pvalue_adjusted``, ``score``, ``pvalue_analytic``
            As for a single test.
        ``n_resamples``
            The samples behind ``pvalue``; 0 where it is analytic.
        ``pvalue_is_bound``, ``pvalue_adjusted_is_bound``
            Whether that p-value is only an upper bound, which more samples could lower.
        ``<figure>``, ``<subtest>_statistic``, ``<subtest>_pvalue``
            The test's own, such as ``shape_effect``; NaN where they do not apply.
        each name in ``attributes``
            A number or an array for each group; NaN or None where there is none.
        ``error``
            Why the group could not be tested, or None.

    See Also
    --------
    random_groups : Draws groups of columns at random.
    subgroups : Lists all pairs, triples and so on of columns.
    rolling_windows : Makes windows of consecutive rows.
    rows_by : Makes a group of rows for each label.

    References
    ----------
    .. [1] Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical
       and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57,
       289-300.
    .. [2] Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian
       Journal of Statistics 6, 65-70.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import MardiaTest, rows_by, score_groups
    >>> iris = load_iris()
    >>> result = score_groups(MardiaTest(), iris.data, rows=rows_by(iris.target_names[iris.target]))
    >>> result["rows"].tolist()
    ['setosa', 'versicolor', 'virginica']
    >>> result["kurtosis"].round(2).tolist()
    [26.54, 22.88, 24.3]
    >>> from mvnfit import DAgostinoTest
    >>> result = score_groups(DAgostinoTest(), iris.data, columns=[[0, 1]], attributes="skewness_")
    >>> result["skewness_"][0].round(2).tolist()
    [0.31, 0.32]
    """
    if adjust is not None:
        check.check_choice("adjust", adjust, ADJUSTMENTS)
    if not (isinstance(progress, bool) or progress == "auto"):
        raise ParameterError(f"progress must be True, False or 'auto'; got {progress!r}.")
    check.check_n_jobs(n_jobs)
    attributes = check_attributes(attributes)
    path = None if checkpoint is None else checkpoint_path(checkpoint)
    named = estimator if isinstance(estimator, Mapping) else {None: estimator}
    if not named:
        raise ParameterError("estimator is an empty dict. Give at least one test.")

    X = as_container(X)
    labels: list[Label] = column_labels(X.columns) if is_frame(X) else list(range(X.shape[1]))
    header = Table(np.empty((0, len(labels))), labels)
    estimators = [BatchEstimator.of(each, header) for each in named.values()]
    names = list(map(repr, named)) if named is estimator else [type(estimators[0].test).__name__]
    if any(each.runner.needs.factors for each in estimators):
        warn_of_log_returns("A pricing test", X)
    positions = _positions(columns, header)
    used = np.zeros(len(labels) + 1, dtype=bool)  # the padding marks the last
    used[positions] = used[[i for each in estimators for i in each.factors]] = True
    keep_source = any(each.needs_source for each in estimators)
    by = sorted({i for each in estimators for i in each.chain.grouping_columns(header)})
    regressors = sorted({i for each in estimators for i in each.factors} - set(by))
    data = BatchData.of(X, labels, np.flatnonzero(used[:-1]), rows, keep_source, regressors, by)
    estimators = [
        replace(each, has_categories=True) if data.categories.keys() & each.factors else each
        for each in estimators
    ]
    n_groups = len(positions) * len(data.rows)
    require_few_enough(n_groups * len(estimators))

    with single_blas_thread, ExitStack() as stack:
        lengths = data.rows.stops - data.rows.starts
        for each in estimators:
            widths = set(np.unique(count_tested(positions, each.factors)).tolist())
            each.check_shapes({int(lengths.min()), int(lengths.max())}, widths)
            require_later_factors(each, data, positions)
        check_rows(data, estimators, positions)
        estimators = with_attributes(estimators, attributes, data, positions)
        stack.enter_context(once_each())
        saved = None if path is None else stack.enter_context(open_checkpoint(path))
        if saved is not None:
            _claim(saved, named, estimators, data, positions, adjust, attributes)
        results = Results(len(estimators), n_groups, attributes)
        schedule = Schedule(data, estimators, positions, n_workers(n_jobs))
        adjustments = [
            Adjustment(results.of_estimator(i), adjust, each.test)
            for i, each in enumerate(estimators)
        ]
        for i, who in enumerate(names):
            warn_of_minutes(schedule.unshared_work(i), who)
        Rounds(results, saved, n_jobs).fill(schedule, adjustments, progress)
    results.warn_of_errors()
    for who, adjustment in zip(names, adjustments, strict=True):
        adjustment.finish()
        warn_of_reach(adjustment, who)

    if isinstance(columns, Mapping):
        groups = objects(columns)
    elif columns is None:
        factors = set.intersection(*(set(each.factors) for each in estimators))
        groups = objects([tuple(label for i, label in enumerate(labels) if i not in factors)])
    else:
        groups = ColumnGroups(labels, positions).tuples()
    assert data.rows.labels is not None
    keys = {"estimator": np.repeat(objects(named), n_groups)} if named is estimator else {}
    keys["columns"] = np.tile(np.repeat(groups, len(data.rows)), len(named))
    keys["rows"] = np.tile(data.rows.labels, len(groups) * len(named))
    return ResultTable({**keys, **results.public()})


def _positions(columns: Any, header: Table) -> Array:
    """Each group's columns as positions in X, padded with -1."""
    if columns is None:
        return np.arange(len(header.labels), dtype=np.int32)[None]
    groups = ColumnGroups.of(columns, "columns")
    places = {label: i for i, label in enumerate(header.labels) if isinstance(label, str)}
    found = [
        places[label] if label in places else header.locate(label, "columns")[0]
        for label in groups.labels
    ]
    warn_of_numbered_columns(header.labels, groups.labels)
    positions = np.array([*found, -1], dtype=np.int32)[groups.codes]
    if len(set(found)) < len(found):  # a column goes by its name and by a position
        ordered = np.sort(positions, axis=1)
        twice = ((np.diff(ordered, axis=1) == 0) & (ordered[:, 1:] >= 0)).any(axis=1)
        if twice.any():
            given = list_labels(groups[twice.argmax()])
            raise ParameterError(f"A group in columns lists a column twice: {given}.")
    return positions


def _claim(
    checkpoint: Checkpoint,
    named: Mapping[Any, Any],
    estimators: list[BatchEstimator],
    data: BatchData,
    positions: Array,
    adjust: str | None,
    attributes: list[str],
) -> None:
    """Tie the checkpoint to this batch. A test with no seed gets that of the first run."""
    index = None if data.index is None else np.asarray(data.index)
    used = [label for label, place in zip(data.labels, data.places, strict=True) if place >= 0]
    parts = {
        "X": (data.values, used, index),
        "columns": positions,
        "rows": (data.rows.starts, data.rows.stops, data.rows.order),
        "estimator": settings(list(named.values())),
        "adjust": adjust,
        "attributes": sorted(attributes),
        "scikit-learn's transform_output": sklearn.get_config()["transform_output"],
    }
    digests = {name: fingerprint(value) for name, value in parts.items()}
    seeded = [each.test for each in estimators if not each.has_own_fit]
    seeds = checkpoint.claim(digests, [test.random_state for test in seeded])
    for test, seed in zip(seeded, seeds, strict=True):
        test.random_state = seed
