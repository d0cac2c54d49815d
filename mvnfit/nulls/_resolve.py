"""From a test's ``null`` parameter to a null."""

from mvnfit._core.null import Null
from mvnfit.distributions import Normal
from mvnfit.distributions._base import check_law
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._family import SomeLaw
from mvnfit.nulls._independent import IndependentRows


def as_null(given: object) -> Null:
    """None stands for the normal law, and a law or a family for independent rows from it."""
    if isinstance(given, NamedNull):
        return given.checked()
    law = Normal() if given is None else check_law("null", given, family=True)
    return SomeLaw(law) if law._free else IndependentRows(law)
