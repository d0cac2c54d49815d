"""Warnings that point at the user's own line, and that a caller can collect in one thread."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mvnfit.exceptions import MvnfitError, MvnfitWarning

_collector: ContextVar[list[MvnfitWarning] | None] = ContextVar("collector", default=None)
_LIBRARIES = ("mvnfit", "sklearn", "joblib", "contextlib")


def warn(message: str, category: type[MvnfitWarning], **fields: Any) -> None:
    """Give a warning of this class, with the fields that ``mvnfit.exceptions`` lists."""
    issue(category(message, **fields))


def issue(warning: MvnfitWarning) -> None:
    """Hand a warning to this thread's collector, or else show it at the user's line."""
    collector = _collector.get()
    if collector is not None:
        collector.append(warning)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[MvnfitWarning]]:
    """Gather this thread's warnings in a list instead of showing them.

    ``warnings.catch_warnings`` would change the whole process, and mix up threads.
    """
    heard: list[MvnfitWarning] = []
    token = _collector.set(heard)
    try:
        yield heard
    finally:
        _collector.reset(token)


@contextmanager
def ignoring(*categories: type[MvnfitWarning]) -> Iterator[None]:
    """Drop this thread's warnings of these classes, and give the others when the block ends."""
    with collected() as heard:
        yield
    for warning in heard:
        if not isinstance(warning, categories):
            issue(warning)


def reworded(error: Exception, message: str) -> MvnfitError:
    """Return an error with this message, and with the class and fields of one of ours."""
    return error._reworded(message) if isinstance(error, MvnfitError) else MvnfitError(message)
