"""From a test's ``null`` parameter to a null."""

from mvnfit._engine.null import Null
from mvnfit.distributions import Normal
from mvnfit.distributions._base import EllipticalLaw, check_law
from mvnfit.distributions._foreign import as_distribution
from mvnfit.nulls._any_distribution import AnyDistribution
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._family import FittedFamily
from mvnfit.nulls._independent import IndependentRows
from mvnfit.nulls._user import BaseNull, UserNull


def as_null(given: object, name: str = "null") -> Null:
    """None stands for the normal distribution, and a distribution for rows drawn from it."""
    if isinstance(given, NamedNull):
        return given.checked()
    if isinstance(given, BaseNull):
        return UserNull(given)
    distribution = as_distribution(name, Normal() if given is None else given)._simplest
    if not isinstance(distribution, EllipticalLaw):
        return AnyDistribution(distribution)
    law = check_law(name, distribution, family=True)
    return FittedFamily(law) if law._free else IndependentRows(law)
