"""Calls of a user's methods, with errors that name the method at fault."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit.exceptions import ContractError, MvnfitError


def broken(owner: object, method: str, fault: str) -> ContractError:
    return ContractError(f"{type(owner).__name__}.{method} {fault}", method=method)


def not_defined(owner: object, method: str) -> ContractError:
    return broken(owner, method, "is not defined. The subclass must define it.")


def called(owner: object, method: str, function: Callable[..., Any], *args: Any, **kw: Any) -> Any:
    """Call ``function``, and blame this method of ``owner`` if it fails."""
    try:
        return function(*args, **kw)
    except (MvnfitError, MemoryError, Warning):
        raise
    except Exception as error:
        raise broken(owner, method, f"failed with {type(error).__name__}: {error}") from error


def checked_array(owner: object, method: str, result: Any, *allowed: float, **axes: int) -> Array:
    """Return a method's result as an array with these axes, finite but for ``allowed`` values."""
    shape = tuple(axes.values())
    wanted = f"must return an array of shape {shape}, that is ({', '.join(axes)})"
    try:
        array = np.asarray(result, dtype=np.float64)
    except (TypeError, ValueError):
        raise broken(owner, method, f"{wanted}; it returned {result!r:.60}.") from None
    if array.shape != shape:
        found = "None" if result is None else f"shape {array.shape}"
        raise broken(owner, method, f"{wanted}; it returned {found}.")
    if not np.isin(array[~np.isfinite(array)], allowed).all():
        raise broken(owner, method, "returned NaN or infinite values.")
    return array


def require_seeded(owner: object, method: str, draw: Callable[[int], Array]) -> None:
    """Refuse draws that ignore their seed, since the p-value would be wrong or not repeatable."""
    first = draw(0)
    if not np.array_equal(first, draw(0)):
        fault = "gives other values each time for the same seed."
    elif all(np.array_equal(first, draw(seed)) for seed in range(1, 9)):
        fault = "gives the same values for every seed."
    else:
        return
    raise broken(owner, method, f"{fault} Draw from the seed or the generator that it is given.")
