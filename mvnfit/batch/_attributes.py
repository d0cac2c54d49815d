"""Fitted attributes of each group's test, as columns of a batch."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._parallel.relay import gathered
from mvnfit.base import BaseTest
from mvnfit.batch._column_groups import is_several, objects
from mvnfit.batch._estimator import BatchEstimator
from mvnfit.batch._panel import BatchData
from mvnfit.batch._record import Record
from mvnfit.exceptions import ParameterError

_MOST_TRIALS = 1000  # groups to try in search of one that can be tested
_ABSENT = object()


def check_attributes(attributes: Any) -> list[str]:
    """Check the ``attributes`` parameter, and return it as a list of distinct names."""
    if attributes is None:
        return []
    names = list(attributes) if is_several(attributes) else [attributes]
    for name in names:
        if not (isinstance(name, str) and _is_fitted_name(name.partition(".")[0])):
            raise ParameterError(
                "attributes must name fitted attributes, which end in an underscore, such as "
                f"'alphas_' or 'null_.df_'; got {name!r:.60}.",
                parameter="attributes",
            )
    return list(dict.fromkeys(names))


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _look_up(test: BaseTest, name: str) -> Any:
    """Follow a name's parts, each an attribute, a key or a position."""
    value: Any = test
    for part in name.split("."):
        try:
            if isinstance(value, Mapping) and part in value:
                value = value[part]
            else:
                value = value[int(part)] if part.isdecimal() else getattr(value, part)
        except (AttributeError, LookupError, TypeError):
            return _ABSENT
    return value


def _as_array(name: str, value: Any) -> Array | None:
    if value is None or value is _ABSENT:
        return None
    array = np.array(None)
    with suppress(ValueError):  # its parts differ in length
        array = np.array(value)
        array = np.array(array.tolist()) if array.dtype == object else array
    if array.dtype.kind not in "biufU":
        raise ParameterError(
            f"attributes can hold only numbers, text and arrays of those, and {name!r} is a "
            f"{type(value).__name__}. Name a part of it after a dot{_choices(value, name)}.",
            parameter="attributes",
        )
    return array


def _choices(value: Any, name: str) -> str:
    """List the parts of a value that could be asked for, for a message."""
    if isinstance(value, Mapping):
        parts = list(value)
    else:
        parts = getattr(value, "_fields", None) or [*filter(_is_fitted_name, dir(value))]
    prefix = f"{name}." if name else ""
    return f": {', '.join(repr(f'{prefix}{part}') for part in parts[:40])}" if parts else ""


def _read(names: list[str], test: BaseTest) -> Record:
    return {name: objects([_as_array(name, _look_up(test, name))]) for name in names}


def _first_fit(estimator: BatchEstimator, data: BatchData, columns: Array) -> BaseTest | None:
    """Return the test as fitted to the first of some evenly spread groups that can be tested."""
    fitted: list[BaseTest] = []

    def keep(test: BaseTest) -> Record:
        fitted.append(test)
        return {}

    trial, total = replace(estimator, read_fit=keep), len(columns) * len(data.rows)
    for slot in np.linspace(0, total - 1, min(total, _MOST_TRIALS)).astype(int).tolist():
        group, rows = divmod(slot, len(data.rows))
        with gathered():  # the batch itself will give these warnings
            trial.score_one(data, [i for i in columns[group].tolist() if i >= 0], rows)
        if fitted:
            return fitted[0]
    return None


def with_attributes(
    estimators: list[BatchEstimator], names: list[str], data: BatchData, columns: Array
) -> list[BatchEstimator]:
    """Make the estimators that have some of these attributes return them.

    One group is fitted for each, so that a name which none of them has is refused at once.
    """
    if not names:
        return estimators
    fits = [_first_fit(each, data, columns) for each in estimators]
    known = [test for test in fits if test is not None]
    for test in known:
        _read(names, test)
    for name in names if len(known) == len(fits) else ():
        if all(_look_up(test, name) is _ABSENT for test in known):
            owner = name.rpartition(".")[0]
            if not owner or (value := _look_up(known[0], owner)) is _ABSENT:
                owner, value = "", known[0]
            raise ParameterError(
                f"attributes names {name!r}, which no fitted test of this batch has. For "
                f"{type(known[0]).__name__}, choose another{_choices(value, owner)}.",
                parameter="attributes",
            )
    return [
        replace(each, read_fit=partial(_read, names))
        if test is None or any(_look_up(test, name) is not _ABSENT for name in names)
        else each
        for each, test in zip(estimators, fits, strict=True)
    ]


def as_column(values: Array) -> Array:
    """Return floats if each group has one number, and otherwise objects. Gaps are NaN or None."""
    if all(each is None or (not each.ndim and each.dtype.kind in "iuf") for each in values):
        return np.array([np.nan if each is None else each for each in values], dtype=float)
    return objects(each if each is None or each.ndim else each.item() for each in values)
