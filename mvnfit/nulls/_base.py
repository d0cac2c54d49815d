"""The base of the nulls that users name."""

from typing import Self

from sklearn.base import BaseEstimator

from mvnfit._core.null import Null
from mvnfit.distributions import Normal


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
