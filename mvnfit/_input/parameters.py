"""Checks of parameter values, with messages that name the parameter."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit.exceptions import IncompatibleError, ParameterError


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ParameterError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.", parameter=name
        )


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False; got {value!r}.", parameter=name)


def check_integer(
    name: str, value: Any, low: int, high: float = math.inf, *, or_auto: bool = False
) -> None:
    """Require an integer from ``low`` to ``high``, both included."""
    if or_auto and isinstance(value, str) and value == "auto":
        return
    if not (is_integer(value) and low <= value <= high):
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high:,}"
        auto = "'auto' or " if or_auto else ""
        raise ParameterError(
            f"{name} must be {auto}an integer {span}; got {value!r}.", parameter=name
        )


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    """Require a number strictly between ``low`` and ``high``."""
    if isinstance(value, bool) or not (isinstance(value, Real) and low < float(value) < high):
        span = f"above {low}" if high == math.inf else f"strictly between {low} and {high}"
        raise ParameterError(
            f"{name} must be a finite number {span}; got {value!r}.", parameter=name
        )


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ParameterError(
            f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.", parameter="n_jobs"
        )


def check_nan_policy(nan_policy: object, *, impute: bool = False) -> None:
    """Require "raise" or "omit", or also "impute" if the caller can ``impute``."""
    if not impute and isinstance(nan_policy, str) and nan_policy == "impute":
        raise IncompatibleError(
            "nan_policy='impute' is for tests of fit, such as CombinedTest, and for fits of Normal "
            "and StudentT. Here, set nan_policy='omit'.",
            parameter="nan_policy",
        )
    check_choice("nan_policy", nan_policy, ("raise", "omit", "impute")[: 2 + impute])


def as_finite_array(name: str, value: Any) -> Array:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ParameterError(
            f"{name} must be an array of finite numbers; got {value!r}.", parameter=name
        )
    return array


def check_full_row_rank(name: str, matrix: Array) -> None:
    if matrix.ndim != 2 or not matrix.size or not matrix.any(axis=1).all():
        raise ParameterError(
            f"{name} must be a matrix with at least one row, and no empty (zero) row.",
            parameter=name,
        )
    if np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=1, keepdims=True)) < len(matrix):
        raise ParameterError(
            f"The rows of {name} are redundant (linearly dependent). Drop some.", parameter=name
        )
