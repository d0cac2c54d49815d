"""A cache of null distributions, bounded in bytes and in entries."""

import threading
from collections import OrderedDict
from collections.abc import Callable

from mvnfit._engine.ranks import NullDistribution


class NullCache:
    def __init__(self, max_bytes: int = 128 * 2**20, max_entries: int = 128) -> None:
        self.max_bytes = max_bytes
        self.max_entries = max_entries
        self._entries: OrderedDict[str, NullDistribution] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str, compute: Callable[[], NullDistribution]) -> NullDistribution:
        """The entry under ``key``, computed if absent. The least recently used make room."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        null = compute()
        if null.nbytes <= self.max_bytes:
            with self._lock:
                self._entries[key] = null
                while len(self._entries) > self.max_entries or self._nbytes() > self.max_bytes:
                    self._entries.popitem(last=False)
        return null

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def _nbytes(self) -> int:
        return sum(null.nbytes for null in self._entries.values())


null_cache = NullCache()
