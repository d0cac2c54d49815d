"""Words for whoever will read a message: a Python programmer, or a user of the command.

A message that the command can show takes the names of settings, and of the data, from here.

>>> f"Pass {option('header')} or {option('id', False)}."
'Pass header= or id=False.'
>>> with speaking_to(Audience(command=True)):
...     f"Pass {option('header')} or {option('id', False)}."
'Pass --header or --id none.'
"""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Audience(NamedTuple):
    command: bool = False
    #: What starts the options of the file that is being read, such as ``"factor-"``.
    prefix: str = ""


_PYTHON = Audience()
_audience = ContextVar("audience", default=_PYTHON)
_OPTIONS = {"n_resamples": "resamples", "n_jobs": "jobs", "random_state": "seed"}


def audience() -> Audience:
    """Return this thread's audience, which a task takes to its worker."""
    return _audience.get()


@contextmanager
def speaking_to(readers: Audience) -> Iterator[None]:
    """Word the messages that this thread makes for these readers."""
    token = _audience.set(readers)
    try:
        yield
    finally:
        _audience.reset(token)


def either(python: str, command: str) -> str:
    """Choose between two wordings, where the command's advice is not Python's."""
    return command if audience().command else python


def the_data(*, capital: bool = False) -> str:
    """Return "X", or "the table"."""
    return either("X", "The table" if capital else "the table")


def parameter(name: str) -> str:
    """Return the bare name of a setting: ``n_resamples``, or ``--resamples``."""
    return either(name, f"--{audience().prefix}{_OPTIONS.get(name, name).replace('_', '-')}")


def option(name: str, value: object = None) -> str:
    """Return a setting as it is typed: ``header=`` or ``--header``, with its value if given."""
    if value is None:
        return parameter(name) + either("=", "")
    if isinstance(value, float):
        return f"{parameter(name)}{either('=', ' ')}{value:.10g}"
    if not audience().command:
        return f"{name}={value!r}"
    if name == "method":  # each method is a flag
        return parameter(str(value))
    parts = value if isinstance(value, list) else ["none" if value is False else value]
    return f"{parameter(name)} {shlex.quote(','.join(map(str, parts)))}"
