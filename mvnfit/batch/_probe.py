"""Check the factors that a step names after a transformer, which only a fit can show."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import clone

from mvnfit._core.relay import gathered
from mvnfit._core.typing import Array
from mvnfit._input.table import as_table
from mvnfit.base import BaseTest
from mvnfit.batch._candidate import DATA_ERRORS, Candidate
from mvnfit.batch._column_groups import BLOCK
from mvnfit.batch._panel import Panel
from mvnfit.compose._refitted import fit_in_turn

_MOST_PROBES = 20


def require_later_factors(candidate: Candidate, panel: Panel, columns: Array) -> None:
    """Raise if groups get as far as such a step, and none has the columns that it names.

    A transformer may make other columns from each group, so several are tried, the widest first.
    """
    steps = candidate.steps
    changed = np.logical_or.accumulate([not isinstance(step, BaseTest) for step in steps])
    later = [
        i for i in range(1, len(steps)) if changed[i - 1] and _factors_of(steps[i]) is not None
    ]
    if not later:
        return
    order = np.argsort(-(columns[:BLOCK] >= 0).sum(axis=1), kind="stable")
    n_groups, errors = len(order) * len(panel.rows), []
    for probe in np.unique(np.linspace(0, n_groups - 1, _MOST_PROBES).astype(int)).tolist():
        group, rows = columns[order[probe // len(panel.rows)]], probe % len(panel.rows)
        used, placed = candidate.group(group[group >= 0].tolist())
        try:
            with gathered():  # the batch itself will give these warnings
                error = _missing(placed[: later[-1] + 1], later, panel.original(used, rows))
        except DATA_ERRORS:
            continue
        if error is None:
            return
        errors.append(error)
    if errors:
        raise ValueError(errors[0])


def _factors_of(step: Any) -> Any:
    return getattr(step, "factors", None)


def _missing(steps: list[Any], later: list[int], X: Any) -> str | None:
    """Why one of the ``later`` steps does not find its factors in what it is given."""
    for i, step in enumerate(steps):
        if i in later:
            table = as_table(X)
            try:
                table.locate(step.factors, "factors")
            except ValueError as error:
                return f"For {type(step).__name__}, X is what the earlier steps give it: {error}"
        if i < len(steps) - 1 and not isinstance(step, BaseTest):
            X = fit_in_turn([clone(step)], X, None)[-1]
    return None
