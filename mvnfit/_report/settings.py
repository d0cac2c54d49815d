"""The settings that all of a report's tests share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from sklearn.base import clone

from mvnfit._core.lazy import lazy
from mvnfit._core.null import Null
from mvnfit._core.procedure import MAX_RESAMPLES, resamples_to_reach
from mvnfit._core.random import as_seed
from mvnfit._harness.harness import DEFAULT_LEVEL, harness
from mvnfit._input import parameters as check
from mvnfit._version import __version__
from mvnfit.base import BaseTest
from mvnfit.compose import EllipticityTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.ellipticity import (
    KoltchinskiiSakhanenkoTest,
    ManzottiPerezQuirozTest,
    SchottTest,
    SkewOptimalTest,
)
from mvnfit.normality import (
    AndersonDarlingTest,
    ChiSquareEllipseTest,
    DoerrEbnerHenzeTest,
    DoornikHansenTest,
    EnergyTest,
    GMMMomentTest,
    HenzeZirklerTest,
    ManzottiQuirozTest,
    MardiaTest,
    RaoRobsonTest,
    RoystonTest,
)
from mvnfit.nulls import Elliptical, StationaryNormal, WildBootstrap
from mvnfit.nulls._base import NamedNull
from mvnfit.pricing._base import PricingTest

T = TypeVar("T", bound=BaseTest)
Tests = Sequence[BaseTest | tuple[str, BaseTest]]

DEFAULT_RESAMPLES = 1999
#: On large data. P-values then still reach 0.002.
FEWEST_RESAMPLES = 499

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
    "anderson_darling": ("Anderson-Darling", AndersonDarlingTest()),
    "doerr_ebner_henze": ("Dörr-Ebner-Henze", DoerrEbnerHenzeTest()),
    "manzotti_quiroz": ("Manzotti-Quiroz", ManzottiQuirozTest()),
    "skew_optimal": ("Skew-optimal", SkewOptimalTest()),
    "schott": ("Schott", SchottTest()),
    "manzotti_perez_quiroz": ("Manzotti-Pérez-Quiroz", ManzottiPerezQuirozTest()),
    "koltchinskii_sakhanenko": ("Koltchinskii-Sakhanenko", KoltchinskiiSakhanenkoTest()),
}


def title_of(name: str) -> str:
    return CATALOGUE[name][0] if name in CATALOGUE else name


def _resamples_for(level: float, n_members: int) -> int:
    """With these, an extreme sample is sure to be rejected by every answer.

    A combined test's members may each tie with it, and the test of a law halves the level.
    """
    return resamples_to_reach(level, 2 * (1 + max(4, n_members)))


@dataclass(frozen=True, eq=False)
class Settings:
    """``battery`` gives the verdict, and holds the shared parameters."""

    battery: CombinedTest
    own_tests: bool
    #: The user's null, where it is one for alphas alone.
    pricing_null: WildBootstrap | None
    #: Whether to test GARCH innovations in place of the data.
    garch: bool
    #: Factors that were text, and have become dummies for their groups.
    text_factors: Sequence[str]

    @classmethod
    def of(
        cls,
        tests: Tests | None,
        random_state: Any,
        *,
        null: Any,
        n_resamples: int | None,
        method: str = "auto",
        garch: bool = False,
        text_factors: Sequence[str] = (),
        **shared: Any,
    ) -> Self:
        check.check_choice("method", method, ("auto", "monte_carlo", "sequential"))
        # A seed that is drawn must be one that users can type back in.
        seed = as_seed(random_state)
        seed = seed if check.is_integer(random_state) else seed % 2**32
        wild = null if isinstance(null, WildBootstrap) else None
        kind = EllipticityTest if isinstance(null, Elliptical) else CombinedTest
        battery = kind(
            tests, random_state=seed, method=method, null=None if wild else null, **shared
        )
        members = named_members(battery)
        if any(isinstance(test, PricingTest) for test in members.values()):
            raise ValueError(
                "tests must be tests of fit. With factors, the report runs GRS itself."
            )
        battery.n_resamples = DEFAULT_RESAMPLES if n_resamples is None else n_resamples
        harness(battery)
        settings = cls(battery, tests is not None, wild, garch, text_factors)
        if wild and not settings.prices_assets:
            raise ValueError(
                f"null={null!r} is for alphas, which need factors that are returns. Name such "
                "factors, or leave null out."
            )
        if n_resamples is None:
            needed = _resamples_for(battery.significance, len(members))
            battery.n_resamples = min(max(DEFAULT_RESAMPLES, needed), MAX_RESAMPLES)
        if battery.n_resamples < resamples_to_reach(settings.level, 1):
            raise ValueError(settings.out_of_reach(battery.n_resamples))
        return settings

    @lazy
    def null(self) -> Null:
        return harness(self.battery).null

    @property
    def law(self) -> Any:
        return self.null.law

    @property
    def level(self) -> float:
        return self.battery.significance

    @property
    def prices_assets(self) -> bool:
        return bool(harness(self.battery).factors) and not self.text_factors

    @lazy
    def fewest_resamples(self) -> int:
        return min(self.battery.n_resamples, max(FEWEST_RESAMPLES, self._needed))

    @property
    def _needed(self) -> int:
        return _resamples_for(self.level, len(named_members(self.battery)))

    @property
    def asks_normality(self) -> bool:
        """Whether the verdict is on independent normal rows."""
        return self.law._is_normal and not isinstance(self.null, NamedNull)

    @property
    def hypothesis(self) -> str:
        """What the verdict says that the data follow, or do not."""
        if isinstance(self.null, Elliptical):
            return "an elliptical law"
        if isinstance(self.null, StationaryNormal):
            return "a stationary normal process"
        return str(self.law._in_words())

    def listed(self) -> dict[str, BaseTest]:
        """The tests to run one by one: the user's, or the battery and the other usual ones."""
        tests = named_members(self.battery)
        if not (self.own_tests or isinstance(self.null, Elliptical)):
            others = ("chi_square", "rao_robson", "gmm", "henze_zirkler", "energy")
            tests |= {name: CATALOGUE[name][1] for name in others}
        return tests

    def configure(self, test: T, **own: Any) -> T:
        shared = self.battery.get_params(deep=False)
        del shared["tests"]
        if shared["method"] == "auto":  # a listed test may have a method of its own
            del shared["method"]
        return clone(test).set_params(**shared | own)

    def out_of_reach(self, n_resamples: int) -> str:
        more = f"Raise n_resamples to {self._needed:,} or more."
        return (
            f"With {n_resamples:,} simulated samples, nothing could be rejected at the level "
            f"{self.level:g}. {more if self._needed <= MAX_RESAMPLES else 'Use a higher level.'}"
        )

    def require_reach(self, n_resamples: int) -> None:
        """For a verdict that is only a bound, above the level. At the usual level it says so."""
        if self.level != DEFAULT_LEVEL:
            raise ValueError(self.out_of_reach(n_resamples))

    @property
    def _null_text(self) -> str:
        return repr(
            self.pricing_null or (self.null if isinstance(self.null, NamedNull) else self.law)
        )

    def record(self) -> dict[str, Any]:
        battery = self.battery
        return {
            "mvnfit_version": __version__,
            "settings": {
                "random_state": battery.random_state,
                "n_resamples": battery.n_resamples,
                "significance": self.level,
                "null": self._null_text,
                "nan_policy": battery.nan_policy,
                "tests": {name: repr(test) for name, test in named_members(battery).items()},
                "method": battery.method,
                "garch": self.garch,
            },
        }

    def in_words(self) -> str:
        battery = self.battery
        sequential = ", drawn until it is settled" * (battery.method == "sequential")
        return (
            f"mvnfit {__version__}; seed {battery.random_state}; up to {battery.n_resamples:,} "
            f"simulated samples a test{sequential}; null {self._null_text}; level {self.level:g}."
        )
