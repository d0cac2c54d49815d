"""Warnings that point at the user's own line, and that a caller can collect in one thread."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
_LIBRARIES = ("mvnfit", "sklearn", "joblib", "contextlib")


class _Classified(str):
    """A collected message that keeps its category, for whoever warns with it again."""

    category: type[UserWarning]


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Every warning of the package goes through here."""
    collector = _collector.get()
    if isinstance(message, _Classified):
        category = message.category
    elif collector is not None and category is not UserWarning:
        message = _Classified(message)
        message.category = category
    if collector is not None:
        collector.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's messages instead of showing them.

    ``warnings.catch_warnings`` would change the whole process, and mix up threads.
    """
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
