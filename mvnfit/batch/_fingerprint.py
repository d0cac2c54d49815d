"""Digests of a batch's data and settings that are the same in every process."""

from __future__ import annotations

import functools
import hashlib
import inspect
import pickle
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

import joblib
import numpy as np

_LIBRARIES = ("mvnfit", "sklearn", "numpy", "scipy", "builtins", "abc")


def fingerprint(value: Any) -> str:
    """Equal for equal arrays, and for estimators with equal parameters but for ``n_jobs``.

    A pickle would not do: it differs between processes, and there is none of a lambda.
    """
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[Any]:
    if id(value) in within:  # a function or class that refers to itself
        return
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
    else:
        parts = _parts(value)
        yield f"({len(parts)}"
        for part in parts:
            yield from _pieces(part, (*within, id(value)))


def _parts(value: Any) -> list[Any]:
    """What tells this value from another."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, type | FunctionType):
        name = [value.__module__, value.__qualname__]
        ours = str(value.__module__).partition(".")[0] in _LIBRARIES
        return name if ours else [*name, *_definition(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "get_params"):
        parameters = value.get_params(deep=False).items()
        return [type(value), *sorted(item for item in parameters if item[0] != "n_jobs")]
    try:
        return [joblib.hash(value)]
    except (pickle.PicklingError, TypeError, AttributeError):
        return [type(value), getattr(value, "__dict__", None)]


def _definition(value: type | FunctionType) -> list[Any]:
    """The user's own code, which may have been edited since."""
    if isinstance(value, type):
        # Special methods are left out, since dataclass writes some with addresses in them.
        own = [(k, v) for k, v in vars(value).items() if "__" not in k and "_request" not in k]
        plain = FunctionType | str | int | float
        return [value.__bases__, *sorted(item for item in own if isinstance(item[1], plain))]
    seen = inspect.getclosurevars(value)
    settings = {
        name: each
        for name, each in sorted({**seen.globals, **seen.nonlocals}.items())
        if isinstance(each, FunctionType | str | int | float | tuple | np.ndarray | np.generic)
    }
    return [value.__code__, value.__defaults__, value.__kwdefaults__, settings]
