"""The base of the nulls that users name."""

from typing import Self

from sklearn.base import BaseEstimator

from mvnfit._engine.null import Null
from mvnfit._engine.statistic import Statistic
from mvnfit.distributions import Normal
from mvnfit.exceptions import IncompatibleError


class NamedNull(Null, BaseEstimator):
    """It has scikit-learn parameters, so that ``null__name`` can be searched.

    Only its name and its parameters are public. Its methods are the engine's.
    """

    law = Normal()

    def check_parameters(self) -> None:
        """Refuse parameters out of range."""

    def checked(self) -> Self:
        """A checked copy, which a later ``set_params`` cannot reach."""
        self.check_parameters()
        return type(self)(**vars(self))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).items()))


def is_plain_fit(statistic: Statistic) -> bool:
    """Whether it tests the fit of independent rows that may have any covariance."""
    ordered, spherical = statistic.uses_row_order, statistic.invariance == "spherical"
    return statistic.question == "fit" and not (ordered or spherical)


def require_plain_fit(
    statistic: Statistic, name: str, parameter: str, value: object, advice: str
) -> None:
    if not is_plain_fit(statistic):
        raise IncompatibleError(
            f"{parameter}={value!r} is for tests of fit, without lags or spherical cells, and "
            f"this {name} is not one. {advice}",
            parameter=parameter,
        )
