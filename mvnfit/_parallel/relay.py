"""Carry the warnings of a task, ours and other libraries', back to its caller."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from mvnfit._core.notices import collected, issue
from mvnfit.exceptions import MvnfitWarning


class Foreign(NamedTuple):
    """A warning of another library. ``module`` is set if no filter has been applied to it yet."""

    text: str
    category: type[Warning]
    filename: str
    lineno: int
    module: str | None = None


Notice = MvnfitWarning | Foreign

_heard: ContextVar[dict[Foreign, None] | None] = ContextVar("heard", default=None)
_issued: ContextVar[set[Notice] | None] = ContextVar("issued", default=None)


class _WarningRouter:
    """Stands in for ``warnings.showwarning`` while any thread of this process runs a task.

    It keeps a task's warnings for that task, and shows those of every other thread as before.
    ``warnings.catch_warnings`` in each task would let threads swap and lose the caller's filters.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._show: Any = warnings.showwarning
        self._filters = ExitStack()

    def __call__(self, message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        heard = _heard.get()
        if heard is None:
            self._show(message, category, filename, lineno, *rest)
        else:
            heard[Foreign(str(message), category, filename, lineno)] = None

    @contextmanager
    def connected(self, remote: bool) -> Iterator[None]:
        with self._lock:
            if remote and not self._users:  # the filters that count are the caller's
                self._filters.enter_context(warnings.catch_warnings(action="always"))
            show: Any = warnings.showwarning
            if not self._users and show is not self:
                self._show, warnings.showwarning = show, self  # type: ignore[assignment]
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    show = warnings.showwarning
                    if show is self:
                        warnings.showwarning = self._show
                    self._filters.close()


_router = _WarningRouter()


def _module_of(filename: str) -> str:
    modules = sys.modules.copy().items()  # in one step, as another thread may be importing
    names = (name for name, m in modules if getattr(m, "__dict__", {}).get("__file__") == filename)
    return next(names, "__main__")


@contextmanager
def gathered(*, remote: bool = False) -> Iterator[list[Notice]]:
    """A list that holds this thread's warnings once the block has ended.

    ``remote`` says that this is a worker's process, and not the caller's.
    """
    notices: list[Notice] = []
    heard: dict[Foreign, None] = {}
    token = _heard.set(heard)
    with collected() as ours, _router.connected(remote):
        try:
            yield notices
        finally:
            _heard.reset(token)
            notices += dict.fromkeys(ours)
            notices += [w._replace(module=_module_of(w.filename)) if remote else w for w in heard]


@contextmanager
def once_each() -> Iterator[None]:
    """Give each distinct warning once in this block, however many runs of tasks repeat it."""
    issued = _issued.get()
    token = _issued.set(set() if issued is None else issued)
    try:
        yield
    finally:
        _issued.reset(token)


def reissue(notices: Iterable[Notice], issued: set[Notice]) -> None:
    """Issue those notices here that are not yet in ``issued``, or in that of ``once_each``."""
    outer = _issued.get()
    issued = issued if outer is None else outer
    for notice in notices:
        # Code that was sent to a worker has another file name there.
        key = (
            notice
            if isinstance(notice, MvnfitWarning)
            else notice._replace(filename="", module=None)
        )
        if key in issued:
            continue
        issued.add(key)
        if isinstance(notice, MvnfitWarning):
            issue(notice)
            continue
        try:
            message = notice.category(notice.text)
        except TypeError:  # a class with arguments of its own
            message = UserWarning(notice.text)
        place = type(message), notice.filename, notice.lineno
        if notice.module is None:
            warnings.showwarning(message, *place)
        else:
            warnings.warn_explicit(message, *place, notice.module)
