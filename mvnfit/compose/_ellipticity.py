"""One verdict on elliptical symmetry, from tests that see different departures."""

from dataclasses import dataclass

from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.compose._smallest_pvalue import SmallestPValue
from mvnfit.ellipticity import ManzottiPerezQuirozTest, SchottTest, SkewOptimalTest
from mvnfit.ellipticity._base import (
    SymmetryTest,
    few_rows_note,
    require_affordable,
    require_directions,
)
from mvnfit.exceptions import ParameterError


class _LongSample(SmallestPValue):
    """The default members on rows enough for their chi-square limits, joined by Šidák's formula."""

    least_analytic_level = 0.01

    def __init__(self, setting: Setting, members: dict[str, Statistic]) -> None:
        for name, member in members.items():
            member.aspect = name
        super().__init__(setting, members)

    @staticmethod
    def covers(setting: Setting) -> bool:
        """Whether the false-rejection rate was measured, and holds, at this shape."""
        n, p, k = setting.n_samples, setting.n_features, setting.n_factors
        return setting.has_closed_forms and p <= 8 and n >= max(2000, 500 * k)

    def analytic_holds(self) -> bool:
        return True


@dataclass(eq=False, repr=False, kw_only=True)
class EllipticityTest(CombinedTest):
    """Whether the rows follow some elliptical distribution, whatever its tails.

    A :class:`CombinedTest` of tests of elliptical symmetry, whose default ``null`` is
    :class:`Elliptical`. It is affine invariant, needs two columns or more, and row order does not
    matter.

    The default members have a closed form for up to 8 columns, from 2,000 rows and 500 for each
    factor. ``method="auto"`` takes it at levels of 1% or more, unless one row holds over a tenth of
    the variance in some direction.

    Parameters
    ----------
    tests : list of tests or of (name, test) pairs, optional
        Tests of elliptical symmetry. The default, chosen by a power study,
        is ``"skew_optimal"`` (skewness), ``"schott"`` (tails that differ by
        direction) and ``"manzotti_perez_quiroz"`` (directions that are more crowded than others).

    See Also
    --------
    SkewOptimalTest, SchottTest, ManzottiPerezQuirozTest : The default members.
    compare_laws : Which elliptical distribution fits.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). *Resampling-Based Multiple Testing*. Wiley.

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
                raise ParameterError(
                    f"Member {name!r} is a {type(test).__name__}, which is not one of the four "
                    "tests of elliptical symmetry. Leave it out, or use CombinedTest."
                )
        super()._check_parameters()

    def _build(self, setting: Setting, data: Data) -> Statistic:
        require_directions(self, setting)
        statistic, named = super()._build(setting, data), named_members(self)
        assert isinstance(statistic, SmallestPValue)
        if _LongSample.covers(setting) and repr(named) == repr(dict(self._battery())):
            members = dict(zip(named, statistic.members, strict=True))
            statistic = _LongSample(statistic.setting, members)
        require_affordable(self, statistic, self._null())
        return statistic

    def _notes(self) -> list[str]:
        notes = [*super()._notes(), *few_rows_note(self)]
        if self.method == "analytic":
            notes.append("One far row can make this p-value too small. method='auto' checks that.")
        return notes
