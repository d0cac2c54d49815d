"""The settings that all of a report's tests share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from sklearn.base import clone

from mvnfit._core.random import as_seed
from mvnfit._harness.harness import harness
from mvnfit._input import parameters as check
from mvnfit._version import __version__
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.normality import (
    ChiSquareEllipseTest,
    DoornikHansenTest,
    EnergyTest,
    GMMMomentTest,
    HenzeZirklerTest,
    MardiaTest,
    RaoRobsonTest,
    RoystonTest,
)
from mvnfit.pricing._base import PricingTest

T = TypeVar("T", bound=BaseTest)
Tests = Sequence[BaseTest | tuple[str, BaseTest]]

DEFAULT_RESAMPLES = 1999

#: The names in reports, their files and the command, each with its title and its test.
CATALOGUE: dict[str, tuple[str, BaseTest]] = {
    "skewness": ("Mardia's skewness", MardiaTest(moment="skewness")),
    "kurtosis": ("Mardia's kurtosis", MardiaTest(moment="kurtosis")),
    "doornik_hansen": ("Doornik-Hansen", DoornikHansenTest()),
    "royston": ("Royston", RoystonTest()),
    "chi_square": ("Chi-square on ellipses", ChiSquareEllipseTest()),
    "rao_robson": ("Rao-Robson", RaoRobsonTest()),
    "gmm": ("GMM moments", GMMMomentTest()),
    "henze_zirkler": ("Henze-Zirkler", HenzeZirklerTest()),
    "energy": ("Energy", EnergyTest()),
    "mardia": ("Mardia, both moments", MardiaTest()),
    "dagostino": ("D'Agostino", DAgostinoTest()),
}


def title_of(name: str) -> str:
    return CATALOGUE[name][0] if name in CATALOGUE else name


@dataclass(frozen=True)
class Settings:
    """``battery`` gives the verdict, and holds the shared parameters."""

    battery: CombinedTest

    @classmethod
    def of(cls, tests: Tests | None, random_state: Any, **shared: Any) -> Self:
        # A seed that is drawn must be one that users can type back in.
        seed = (
            as_seed(random_state)
            if check.is_integer(random_state)
            else as_seed(random_state) % 2**32
        )
        battery = CombinedTest(tests, random_state=seed, **shared)
        if any(isinstance(test, PricingTest) for test in named_members(battery).values()):
            raise ValueError(
                "tests must be tests of fit. With factors, the report runs GRS itself."
            )
        harness(battery)
        return cls(battery)

    @property
    def law(self) -> Any:
        return harness(self.battery).null.law

    def listed(self) -> dict[str, BaseTest]:
        """The tests to run one by one: the user's, or the battery and the other usual ones."""
        tests = named_members(self.battery)
        if self.battery.tests is None:
            others = ("chi_square", "rao_robson", "gmm", "henze_zirkler", "energy")
            tests |= {name: CATALOGUE[name][1] for name in others}
        return tests

    def configure(self, test: T, **own: Any) -> T:
        shared = self.battery.get_params(deep=False)
        del shared["tests"], shared["method"]
        return clone(test).set_params(**shared | own)

    def require_reach(self, n_resamples: int) -> None:
        """Or the verdict would be "consistent" whatever the data."""
        level = self.battery.significance
        if level * (n_resamples + 1) < 1:
            raise ValueError(
                f"{n_resamples:,} simulated samples give no p-value below "
                f"{1 / (n_resamples + 1):.2g}, so nothing could be rejected at the level "
                f"{level:g}. Raise n_resamples."
            )

    def record(self) -> dict[str, Any]:
        battery = self.battery
        return {
            "mvnfit_version": __version__,
            "settings": {
                "random_state": battery.random_state,
                "n_resamples": battery.n_resamples,
                "significance": battery.significance,
                "null": repr(self.law),
                "nan_policy": battery.nan_policy,
                "tests": {name: repr(test) for name, test in named_members(battery).items()},
            },
        }

    def in_words(self) -> str:
        battery = self.battery
        return (
            f"mvnfit {__version__}; seed {battery.random_state}; up to {battery.n_resamples:,} "
            f"simulated samples a test; null {self.law!r}; level {battery.significance:g}."
        )
