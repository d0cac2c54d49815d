"""What a step declares about itself. Other packages read this, and never a step's class."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import get_tags

from mvnfit._core.typing import Array
from mvnfit.exceptions import ContractError

_WHITENINGS = (None, "zca", "pca", "cholesky")
_TYPICAL_WORK = 2e5


class Traits(NamedTuple):
    """A step's attributes of these names. A stack is (samples, columns, rows)."""

    #: It takes the rows as one series in time order.
    uses_row_order: bool
    #: What it learns does not move a later test's p-value, so it need not be refitted.
    fit_once: bool
    #: Its output has the rows and the number of columns of its input.
    keeps_shape: bool
    #: It returns the least-squares residuals of the other columns on its ``factors``.
    residualizes: bool
    #: It centres the columns and whitens them, by this root of their covariance.
    whitens: str | None
    #: What ``fit_transform`` would make of each sample of a stack. It may start from its own fit.
    refit_stack: Callable[[Array], Array] | None
    #: What ``inverse_transform`` would make of each sample of a stack.
    inverse_stack: Callable[..., Array] | None
    #: The work of one refit that does not grow with the data, as ``Statistic.work`` counts it.
    fixed_work: float


def traits(step: Any) -> Traits:
    """Read a step's traits."""
    stateless = hasattr(step, "__sklearn_tags__") and not get_tags(step).requires_fit
    if (whitens := formula(step, "whitens")) not in _WHITENINGS:
        raise ContractError(
            f"{type(step).__name__}.whitens must be one of {_WHITENINGS}; got {whitens!r}.",
            method="whitens",
        )
    return Traits(
        uses_row_order=bool(getattr(step, "uses_row_order", False)),
        fit_once=bool(getattr(step, "fit_once", stateless)),
        keeps_shape=bool(getattr(step, "keeps_shape", isinstance(step, OneToOneFeatureMixin))),
        residualizes=bool(formula(step, "residualizes")),
        whitens=whitens,
        refit_stack=formula(step, "refit_stack"),
        inverse_stack=formula(step, "inverse_stack"),
        fixed_work=formula(step, "_fixed_work") or _TYPICAL_WORK,
    )


def formula(step: Any, name: str) -> Any:
    """Return an attribute that stands in for the step's own methods, or None.

    A subclass that changes those methods does not inherit it, since it would no longer be true.
    """
    for owner in (step, *type(step).__mro__):
        defined = getattr(owner, "__dict__", {})
        if name in defined:
            return getattr(step, name)
        if not defined.keys().isdisjoint(("fit", "transform", "fit_transform")):
            break
    return None


def on_stack(method: Callable[..., Array], stack: Array, **options: Any) -> Array:
    """Call a step's ``refit_stack`` or ``inverse_stack``, and check what it returns."""
    result = method(stack, **options)
    if getattr(result, "shape", None) != stack.shape:
        raise ContractError(
            f"{method.__qualname__} must return an array of the shape that it is given, "
            f"{stack.shape}; got {getattr(result, 'shape', type(result).__name__)}.",
            method=method.__name__,
        )
    return result
