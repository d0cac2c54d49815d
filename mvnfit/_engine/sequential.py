"""When a simulation may stop, and what its p-value then is.

Under the null, the count of simulated statistics that reach the observed one grows as a Pólya urn
does. So after any number of draws, the chance that the full simulation's p-value will be within
``CERTAINTY * u`` is known, and is a martingale that starts at ``CERTAINTY * u`` or less. By Ville's
inequality it ever reaches ``CERTAINTY`` with probability u at most. The least u for which it has is
thus a valid p-value at any stopping time. Giving up early on a rejection only adds to that.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from mvnfit._core.typing import Array

CERTAINTY = 0.985
_FIRST_LOOK = 40
_GROWTH = 1.4


def looks(total: int, chunk: int) -> Iterator[int]:
    """The numbers of draws at which to look: whole chunks, and last of all ``total``."""
    drawn = chunk * math.ceil(_FIRST_LOOK / chunk)
    while drawn < total:
        yield drawn
        drawn = max(drawn + chunk, chunk * round(drawn * _GROWTH / chunk))
    yield total


def _chances(total: int, drawn: int, rank: int, most: int) -> Array:
    """For counts so far of 0 to ``most``, the chance that the final rank is within ``rank``.

    It is the chance that more than that many of the ``rank`` largest of all the statistics, the
    observed one included, are among the first ``drawn + 1``: a hypergeometric tail.
    """

    def log_choose(n: int, k: Array | int) -> Array:
        return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)

    seen = np.arange(most + 1)
    ways = log_choose(rank, seen) + log_choose(total + 1 - rank, drawn + 1 - seen)
    return 1 - np.exp(ways - log_choose(total + 1, drawn + 1)).cumsum()


@lru_cache(maxsize=4096)
def boundaries(total: int, drawn: int, level: float, lowest_rank: int = 1) -> tuple[int, int]:
    """Counts below the first reject at this one-sided level, and from the second on they cannot.

    ``lowest_rank`` is the one-sided rank that ties may give the most extreme sample.
    """
    rank = math.floor(round(CERTAINTY * level * (total + 1), 6))
    chances = _chances(total, drawn, rank, min(rank, drawn))
    reject, hope = np.count_nonzero(chances >= CERTAINTY), np.count_nonzero(chances > 1 - CERTAINTY)
    # The estimate that is reported on giving up must itself be above the level.
    above = math.floor(round(level * (drawn + 1), 6))
    # At a low level a rejection is unlikely even after a count of 0, but only under the null.
    return int(reject), max(int(hope), above, 1 + 2 * lowest_rank)


@lru_cache(maxsize=4096)
def upper_bound(total: int, drawn: int, count: int) -> float:
    """The least one-sided level at which this count rejects."""
    low, high = count, total + 1
    while high - low > 1:
        rank = (low + high) // 2
        sure = _chances(total, drawn, rank, count)[-1] >= CERTAINTY
        low, high = (low, rank) if sure else (rank, high)
    return high / (total + 1) / CERTAINTY
