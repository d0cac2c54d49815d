"""From a test's ``null`` parameter to a null."""

from mvnfit._core.null import Null
from mvnfit.distributions import Normal
from mvnfit.distributions._base import check_law
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._independent import IndependentRows


def as_null(given: object) -> Null:
    """None stands for the normal law, and a law for independent rows from it."""
    if isinstance(given, NamedNull):
        return given.checked()
    return IndependentRows(Normal() if given is None else check_law("null", given))
