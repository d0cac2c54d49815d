"""One progress bar for a job, which ticks even while no part of the job ends."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

Progress = bool | Literal["auto"]

_DELAY, _TICK = 1.5, 0.25  # seconds


@dataclass(eq=False)
class _Count:
    total: int
    unit: str
    done: int = 0
    #: The count of the work that is now going on inside this one.
    inner: _Count | None = None

    def advance(self, amount: int) -> None:
        self.done += amount

    def detail(self) -> str:
        inner = self.inner
        if inner is None:
            return ""
        return inner.detail() or f"{inner.unit} {inner.done:,} of {inner.total:,}"


_outer: ContextVar[_Count | None] = ContextVar("outer", default=None)


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _shown(count: _Count, delay: float) -> Iterator[None]:
    try:
        # Text in a notebook too: tqdm.auto warns there unless ipywidgets is installed.
        from tqdm import tqdm
    except ImportError:
        yield
        return
    options: dict[str, Any] = {"leave": False, "miniters": 0, "mininterval": 0, "smoothing": 0}
    bar, ended = tqdm(total=count.total, unit=count.unit, delay=delay, **options), threading.Event()

    def draw() -> None:
        bar.set_postfix_str(count.detail(), refresh=False)
        bar.update(count.done - bar.n)

    def tick() -> None:
        while not ended.wait(_TICK):
            draw()

    ticker = threading.Thread(target=tick, name="mvnfit progress", daemon=True)
    ticker.start()
    try:
        yield
    finally:
        ended.set()
        ticker.join()
        draw()
        bar.close()


@contextmanager
def progress_bar(
    total: int, unit: str, progress: Progress = "auto"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a tqdm bar, which is shown only where one belongs.

    With ``"auto"`` it appears within two seconds, in a terminal or a notebook only. Work inside
    gets no bar of its own: its count stands at the end of this one's line.
    """
    count, outer = _Count(total, unit), _outer.get()
    token = _outer.set(count)
    try:
        if outer is not None:
            outer.inner = count
            yield count.advance
        elif progress is True or (progress == "auto" and _is_interactive()):
            with _shown(count, 0 if progress is True else _DELAY):
                yield count.advance
        else:
            yield count.advance
    finally:
        _outer.reset(token)
        if outer is not None:
            outer.inner = None
