"""The Python that repeats a report's figures."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from mvnfit.compose._steps import leaves


def python_of(value: Any) -> str:
    """Return an expression that builds the value. scikit-learn's ``repr`` shortens long ones."""
    if isinstance(value, BaseEstimator):
        if (steps := leaves(value))[0] is not value:
            return f"make_pipeline({', '.join(map(python_of, steps))})"
        defaults = inspect.signature(type(value)).parameters
        given = {name: python_of(each) for name, each in value.get_params(deep=False).items()}
        given.pop("n_jobs", None)  # it changes no figure
        if hasattr(value, "_battery") and given["tests"] == python_of(value._battery()):
            del given["tests"]
        changed = [f"{k}={text}" for k, text in given.items() if text != repr(defaults[k].default)]
        return f"{type(value).__name__}({', '.join(changed)})"
    if hasattr(value, "tolist"):
        return python_of(np.asarray(value).tolist())
    if type(value) in (list, tuple):
        inner = ", ".join(map(python_of, value))
        return f"[{inner}]" if type(value) is list else f"({inner}{',' * (len(value) == 1)})"
    return " ".join(repr(value).split("\n"))


def function_call(name: str, *arguments: str, **keywords: Any) -> str:
    """Return a call with these arguments, less the keywords that are None or ``"raise"``."""
    given = {key: python_of(value) for key, value in keywords.items()}
    named = [f"{key}={text}" for key, text in given.items() if text not in ("None", "'raise'")]
    return f"{name}({', '.join([*arguments, *named])})"


def columns_of(table: str, labels: Sequence[Any]) -> str:
    """Return the expression that takes these columns of a pandas or Polars frame."""
    return f"{table}[{python_of(list(labels))}]"
