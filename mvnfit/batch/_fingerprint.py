"""Digests of a batch's data and settings that are the same in every process and release."""

from __future__ import annotations

import functools
import hashlib
import inspect
import pickle
from collections.abc import Iterator, Mapping
from numbers import Number
from typing import Any

import joblib
import numpy as np


def fingerprint(value: Any) -> str:
    """Return a digest of arrays, labels, and lists or tuples of those."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}"
        if value.dtype.hasobject:
            yield from map(repr, value.flat)
        else:
            yield np.ascontiguousarray(value).reshape(-1).view(np.uint8)
    elif isinstance(value, list | tuple):
        yield f"({len(value)}"
        for part in value:
            yield from _pieces(part)
    else:
        try:
            yield from _pieces([joblib.hash(value)])
        except (pickle.PicklingError, TypeError, AttributeError):
            yield type(value).__name__


def settings(value: Any) -> Any:
    """Reduce an estimator to the names of its classes and functions, and their parameters.

    Parameters at their defaults are left out, so that a later release may add some, and so is
    ``n_jobs``. No code is read: a change in that shows when stored groups are tested again.
    """
    if isinstance(value, Mapping):
        return [settings(item) for item in value.items()]
    if isinstance(value, list | tuple):
        return [settings(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(settings(item)) for item in value)
    if isinstance(value, functools.partial):
        return settings([value.func, value.args, value.keywords])
    if isinstance(value, np.random.Generator):
        return settings(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return settings(value.get_state(legacy=False))
    if callable(value) and hasattr(value, "__name__"):
        return [value.__name__]
    if hasattr(value, "get_params"):
        return _with_parameters(value, value.get_params(deep=False))
    if hasattr(value, "__array__"):
        return value if isinstance(value, np.generic) else np.asarray(value)
    if hasattr(value, "__dict__"):
        plain = Number | str | np.ndarray
        public = {k: v for k, v in vars(value).items() if k[0] != "_" and isinstance(v, plain)}
        return _with_parameters(value, public)
    return value


def _with_parameters(value: Any, parameters: dict[str, Any]) -> list[Any]:
    try:
        signature = dict(inspect.signature(type(value)).parameters)
    except ValueError:  # a built-in type may have none
        signature = {}
    digests = {name: fingerprint(settings(each)) for name, each in parameters.items()}
    defaults = {name: fingerprint(settings(each.default)) for name, each in signature.items()}
    changed = [item for item in digests.items() if item[1] != defaults.get(item[0])]
    return [type(value).__name__, sorted(item for item in changed if item[0] != "n_jobs")]
