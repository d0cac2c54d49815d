"""Test some of a checkpoint's groups again, to see whether its results still hold.

Equal parameters do not prove that. A step may read a global, a file or a fitted model, and its code
may have been edited.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array, Mask
from mvnfit.batch._execute import Entry
from mvnfit.batch._group_set import simulation_work
from mvnfit.batch._results import Results
from mvnfit.batch._schedule import Schedule
from mvnfit.exceptions import FileWarning

_MOST_GROUPS = 16  # for each estimator
_MOST_SEARCHED = 1000  # stored groups in which to look for extreme and missing values
# Fewer groups are tested where they would take over about 5 s, and over 5% of the stored work.
_MOST_WORK, _MOST_SHARE = 5e8, 0.05
# Another processor rounds differently, which moves a fitted value a little and can swap two ranks.
_RELATIVE_ERROR, _PVALUE_ERROR = 1e-4, 0.0025


def find_difference(
    stored: Results, done: Mask, schedule: Schedule, run: Callable[[Mask], Iterable[Entry]]
) -> tuple[str, bool] | None:
    """Look for a stored result that ``run`` no longer gives.

    If there is one, return a clause that names it, and whether each estimator still gives some of
    its stored statistics.
    """
    clauses, same_statistics = [], True

    def recomputed(slots: Array) -> Results:
        fresh = Results(1, len(slots), stored.attributes)
        for places, record in run(_as_mask(slots, stored.size)):
            fresh.add(np.searchsorted(slots, places), record)
        return fresh

    for number, estimator in enumerate(schedule.estimators):
        start, who = number * stored.n_groups, type(estimator.test).__name__
        finished = start + np.flatnonzero(done[start : start + stored.n_groups])
        if not len(finished):
            continue
        slots = _choose(stored, finished, schedule, number)
        fresh = recomputed(slots)
        changed = _changed_columns(stored, slots, fresh)
        if changed and (random := _random_columns(fresh, recomputed(slots))):
            changed = [name for name in changed if name == "statistic" and name not in random]
            if "statistic" in random:
                warn(
                    f"{who} gives another statistic each time that it runs, so the checkpoint's "
                    "results cannot be checked, and are used as they are. Give each step an "
                    "integer random_state to have them checked.",
                    FileWarning,
                )
        if changed:
            clauses.append(f"On groups that it holds, {who} now gives another {changed[0]!r}")
            same_statistics &= any(
                k.endswith("statistic") and k not in changed for k in fresh.columns
            )
    return (clauses[0], same_statistics) if clauses else None


def _as_mask(slots: Array, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[slots] = True
    return mask


def _spread(items: Array, most: int) -> Array:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def _choose(stored: Results, finished: Array, schedule: Schedule, number: int) -> Array:
    """Choose the groups that a change would most likely reach, and others evenly spread."""
    searched, data, traits = _spread(finished, _MOST_SEARCHED), schedule.data, []
    for slot in searched.tolist():
        group, rows = divmod(slot % stored.n_groups, len(data.rows))
        columns = [i for i in schedule.columns[group].tolist() if i >= 0]
        values = data.table(columns + schedule.estimators[number].factors, rows).values
        known = values[np.isfinite(values)]
        extremes = known.max(initial=-np.inf), -known.min(initial=np.inf)
        traits.append((*extremes, values.size - known.size, values.size, -values.size))
    statistics = stored.columns["statistic"][finished]
    failed = np.isnan(statistics)
    extremes_first = [np.where(failed, -np.inf, sign * statistics).argmax() for sign in (1, -1)]
    telling = [*searched[np.argmax(traits, axis=0)], *finished[[*extremes_first, failed.argmax()]]]
    order = list(dict.fromkeys([*telling, *_spread(finished, _MOST_GROUPS)]))[:_MOST_GROUPS]

    work: dict[int, float] = {}
    mask = _as_mask(np.array(order), stored.size)
    for (group_sets,) in schedule.tasks(mask, mask):
        for groups in group_sets:
            null = simulation_work(groups.procedure) if groups.procedure and groups.null_key else 0
            work |= dict.fromkeys(groups.slots, groups.work + null / len(groups))
    spent = np.cumsum([work[slot] for slot in order])
    allowed = max(_MOST_WORK, _MOST_SHARE * len(finished) * spent[-1] / len(order))
    return np.sort(order[: max(1, int(np.sum(spent <= allowed)))])


def _changed_columns(stored: Results, slots: Array, fresh: Results) -> list[str]:
    """Name the columns that differ by more than rounding."""
    changed = []
    if (stored.errors[slots].astype(bool) != fresh.errors.astype(bool)).any():
        changed.append("error")
    draws = 1 + fresh.columns["n_resamples"]
    for name, new in fresh.columns.items():
        if name == "n_resamples" or name.endswith("_is_bound"):  # they follow from the p-value
            continue
        old = stored.columns[name][slots] if name in stored.columns else np.full(len(new), np.nan)
        slack = _PVALUE_ERROR if "pvalue" in name else 0.0
        same = np.array([_is_close(a, b, slack) for a, b in zip(old, new, strict=True)])
        if name == "statistic":  # that of a combined test is itself a simulated p-value
            ranks = np.array([old, new]) * draws
            is_rank = (np.abs(ranks - np.rint(ranks)) < 1e-9).all(axis=0)
            same |= is_rank & (np.abs(old - new) <= _PVALUE_ERROR)
        elif name == "score":
            same |= (draws > 1) & (stored.columns["pvalue"][slots] != fresh.columns["pvalue"])
        if not same.all():
            changed.append(name)
    return changed


def _is_close(old: Array | None, new: Array | None, slack: float) -> bool:
    if old is None or new is None:
        return old is new
    if old.shape != new.shape or "f" not in (old.dtype.kind, new.dtype.kind):
        return np.array_equal(old, new)
    scale = np.max(np.abs(old), initial=1e-6, where=np.isfinite(old))
    return np.allclose(old, new, rtol=0, atol=max(slack, _RELATIVE_ERROR * scale), equal_nan=True)


def _random_columns(first: Results, second: Results) -> list[str]:
    """Name the columns of numbers that differ at all between two runs of the same code."""
    return [
        name
        for name, column in first.columns.items()
        if column.dtype.kind == "f"
        and not np.array_equal(column, second.columns.get(name, np.nan), equal_nan=True)
    ]
