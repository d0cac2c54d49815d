"""One verdict on elliptical symmetry, from tests that see different departures."""

from dataclasses import dataclass

from mvnfit._core.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.ellipticity import ManzottiPerezQuirozTest, SchottTest, SkewOptimalTest
from mvnfit.ellipticity._base import (
    SymmetryTest,
    few_rows_note,
    require_affordable,
    require_directions,
)


@dataclass(eq=False, repr=False, kw_only=True)
class EllipticityTest(CombinedTest):
    """Whether the rows follow some elliptical law, whatever its tails.

    A :class:`CombinedTest` of tests of elliptical symmetry, whose default ``null`` is
    :class:`Elliptical`. It is affine invariant, needs two columns or more, and row order does not
    matter.

    Parameters
    ----------
    tests : list of tests or of (name, test) pairs, optional
        Tests of elliptical symmetry. The default, chosen by the power study in
        docs/ellipticity.md, is ``"skew_optimal"`` (skewness), ``"schott"`` (tails that differ by
        direction) and ``"manzotti_perez_quiroz"`` (directions that are more crowded than others).

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import EllipticityTest
    >>> rng = np.random.default_rng(0)
    >>> rows = rng.standard_normal((500, 3))
    >>> EllipticityTest().fit(rows * rng.exponential(size=(500, 1))).reject_  # one scale a row
    False
    >>> EllipticityTest().fit(rows * rng.exponential(size=(500, 3))).reject_  # one a value
    True
    """

    def _battery(self) -> list[tuple[str, BaseTest]]:
        return [
            ("skew_optimal", SkewOptimalTest()),
            ("schott", SchottTest()),
            ("manzotti_perez_quiroz", ManzottiPerezQuirozTest()),
        ]

    def _check_parameters(self) -> None:
        for name, test in named_members(self).items():
            if not isinstance(test, SymmetryTest):
                raise ValueError(
                    f"Member {name!r} is a {type(test).__name__}, which is not one of the four "
                    "tests of elliptical symmetry. Leave it out, or use CombinedTest."
                )
        super()._check_parameters()

    def _build(self, setting: Setting, data: Data) -> Statistic:
        require_directions(self, setting)
        statistic = super()._build(setting, data)
        require_affordable(self, statistic, self._null())
        return statistic

    def _notes(self) -> list[str]:
        return [*super()._notes(), *few_rows_note(self)]
