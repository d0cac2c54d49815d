"""The settings that all of a report's tests share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from sklearn.base import clone

from mvnfit import ellipticity, normality
from mvnfit._core.audience import either, parameter
from mvnfit._core.lazy import lazy
from mvnfit._core.random import as_seed
from mvnfit._engine.null import Null
from mvnfit._engine.procedure import MAX_RESAMPLES, resamples_to_reach
from mvnfit._engine.runner import DEFAULT_LEVEL, runner
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.table import Table
from mvnfit._report.calls import python_of
from mvnfit._report.figures import Record
from mvnfit._report.wording import claim
from mvnfit._version import __version__
from mvnfit.base import BaseTest
from mvnfit.compose import EllipticityTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.exceptions import IncompatibleError, ParameterError, ResolutionError
from mvnfit.nulls._resolve import as_null
from mvnfit.pricing import AlphaTest
from mvnfit.pricing._base import PricingTest

T = TypeVar("T", bound=BaseTest)
Tests = Sequence[BaseTest | tuple[str, BaseTest]]

DEFAULT_RESAMPLES = 1999
#: On large data. P-values then still reach 0.002.
FEWEST_RESAMPLES = 499
_MANY_VALUES = 20_000

#: The names in reports, their files and the command, each with its title and its test.
CATALOGUE: dict[str, tuple[str, BaseTest]] = {
    "skewness": ("Mardia's skewness", normality.MardiaTest(moment="skewness")),
    "kurtosis": ("Mardia's kurtosis", normality.MardiaTest(moment="kurtosis")),
    "doornik_hansen": ("Doornik-Hansen", normality.DoornikHansenTest()),
    "royston": ("Royston", normality.RoystonTest()),
    "chi_square": ("Chi-square on ellipses", normality.ChiSquareEllipseTest()),
    "rao_robson": ("Rao-Robson", normality.RaoRobsonTest()),
    "gmm": ("GMM moments", normality.GMMMomentTest()),
    "henze_zirkler": ("Henze-Zirkler", normality.HenzeZirklerTest()),
    "energy": ("Energy", normality.EnergyTest()),
    "mardia": ("Mardia, both moments", normality.MardiaTest()),
    "dagostino": ("D'Agostino", DAgostinoTest()),
    "anderson_darling": ("Anderson-Darling", normality.AndersonDarlingTest()),
    "column_kurtosis": ("Columns' kurtosis", normality.GMMMomentTest(moments="kurtosis")),
    "doerr_ebner_henze": ("Dörr-Ebner-Henze", normality.DoerrEbnerHenzeTest()),
    "manzotti_quiroz": ("Manzotti-Quiroz", normality.ManzottiQuirozTest()),
    "skew_optimal": ("Skew-optimal", ellipticity.SkewOptimalTest()),
    "schott": ("Schott", ellipticity.SchottTest()),
    "manzotti_perez_quiroz": ("Manzotti-Pérez-Quiroz", ellipticity.ManzottiPerezQuirozTest()),
    "koltchinskii_sakhanenko": (
        "Koltchinskii-Sakhanenko",
        ellipticity.KoltchinskiiSakhanenkoTest(),
    ),
}

#: For a table with a test of its own: what the data are consistent with, and how that is denied.
_OWN_HYPOTHESES = {
    "ordinal": (
        "a multivariate normal distribution underlying the rating scales",
        "do not fit a multivariate normal distribution underlying the rating scales",
    ),
    "clusters": (
        "normality within and between their clusters",
        "are not multivariate normal, even allowing for their clusters",
    ),
    "rounding": (
        "a multivariate normal distribution, allowing for rounding",
        "are not multivariate normal, even allowing for rounding",
    ),
}


def title_of(name: str) -> str:
    return CATALOGUE[name][0] if name in CATALOGUE else name


def _resamples_for(level: float, n_members: int) -> int:
    """Return the resamples with which every answer is sure to reject an extreme sample.

    A combined test's members may each tie with it, and a two-sided p-value is doubled.
    """
    return resamples_to_reach(level, 2 * (1 + max(4, n_members)))


def _question_for(null: Null) -> str:
    """Return the first of the report's questions that this null can serve."""
    return next((each for each in ("fit", "ellipticity", "pricing") if each in null.serves), "fit")


class About(NamedTuple):
    """What the caller has said about the table, or the report has guessed."""

    #: "returns" or "measurements".
    kind: str = "returns"
    #: The sentence that states the kind, if it was guessed.
    guess: str = ""
    #: Whether the factors are returns, so that there are alphas.
    traded: bool = True
    #: Columns of text that were set aside, and may name groups.
    labels: Table | None = None
    #: Each row's cluster.
    clusters: Any = None
    #: The columns that name the clusters, or the groups of a report by group.
    grouped_by: Sequence[Any] = ()


@dataclass(frozen=True, eq=False)
class Settings:
    """``battery`` gives the verdict, and holds the shared parameters."""

    battery: CombinedTest
    own_tests: bool
    #: The user's null, where it is one for alphas alone.
    pricing_null: Any
    #: Whether to test GARCH innovations in place of the data.
    garch: bool
    #: Factors that were text, and have become dummies for their groups.
    text_factors: Sequence[str]
    about: About
    #: Whether the verdict is to use incomplete rows too. All else drops them.
    imputes: bool
    #: The user's portfolio, as given: a number for each column, or a mapping from their names.
    weights: Any = None
    #: Whether the user gave ``n_resamples``.
    own_resamples: bool = False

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
        about: About | None = None,
        weights: Any = None,
        **shared: Any,
    ) -> Self:
        check.check_choice("method", method, ("auto", "monte_carlo", "sequential"))
        # A seed that is drawn must be one that users can type back in.
        seed = as_seed(random_state)
        seed = seed if check.is_integer(random_state) else seed % 2**32
        asks = _question_for(as_null(null))
        for_alphas = null if asks == "pricing" else None
        combine = EllipticityTest if asks == "ellipticity" else CombinedTest
        battery = combine(
            tests, random_state=seed, method=method, null=None if for_alphas else null, **shared
        )
        members = named_members(battery)
        if any(isinstance(test, PricingTest) for test in members.values()):
            raise ParameterError(
                "tests must be tests of fit. With factors, the report runs GRS itself."
            )
        battery.n_resamples = DEFAULT_RESAMPLES if n_resamples is None else n_resamples
        runner(battery)
        if imputes := battery.nan_policy == "impute":
            if garch:
                raise IncompatibleError("The GARCH filter cannot cross gaps, even imputed ones.")
            battery.nan_policy = "omit"
        settings = cls(
            *(battery, tests is not None, for_alphas, garch, text_factors, about or About()),
            *(imputes, weights, n_resamples is not None),
        )
        if for_alphas and not settings.prices_assets:
            raise IncompatibleError(
                f"{either(f'null={null!r}', '--null wild')} is for alphas, which need factors that "
                f"are returns. Name such factors, or leave {parameter('null')} out."
            )
        if n_resamples is None:
            needed = _resamples_for(battery.significance, len(members))
            battery.n_resamples = min(max(DEFAULT_RESAMPLES, needed), MAX_RESAMPLES)
        if battery.n_resamples < resamples_to_reach(settings.level, 1):
            raise ResolutionError(settings.out_of_reach(battery.n_resamples))
        return settings

    @lazy
    def null(self) -> Null:
        return runner(self.battery).null

    @property
    def rows_are_normal(self) -> bool:
        """Whether each row is normal under the null, so that skewness and tails are faults."""
        return self.null.law._is_normal and not self.null.law._is_stand_in

    @property
    def grs_null(self) -> Any:
        """The user's null if GRS can take it, and if it is not the normal one; or else None."""
        elliptical = not (self.null.law._is_normal or self.null.law._is_stand_in)
        usable = elliptical or "pricing" in self.null.serves
        return self.pricing_null or (self.battery.null if usable else None)

    @property
    def level(self) -> float:
        return self.battery.significance

    @property
    def prices_assets(self) -> bool:
        return self.about.traded and bool(runner(self.battery).factors)

    @property
    def kind(self) -> str:
        return self.about.kind

    @property
    def may_choose_test(self) -> bool:
        """Whether the report picks the test. A user who names the tests or the null gets those."""
        return self.battery.null is None and not self.own_tests

    def regressor_names(self, data: Record) -> list[str]:
        """Return the factors or covariates as the user named them, from the record of the data."""
        dummies = tuple(f"{name}=" for name in self.text_factors)
        return [*(n for n in data["factors"] if not n.startswith(dummies)), *self.text_factors]

    @lazy
    def fewest_resamples(self) -> int:
        if self.own_resamples:
            return self.battery.n_resamples
        return min(self.battery.n_resamples, max(FEWEST_RESAMPLES, self._needed))

    @property
    def _needed(self) -> int:
        return _resamples_for(self.level, len(named_members(self.battery)))

    @lazy
    def asks_normality(self) -> bool:
        """Whether the verdict is on independent normal rows."""
        return self.null == as_null(None)

    @property
    def asks_ellipticity(self) -> bool:
        return _question_for(self.null) == "ellipticity"

    @property
    def allows_autocorrelation(self) -> bool:
        """Whether the verdict is on normal rows that may depend on each other in time."""
        return self.null.needs_whole_series and self.rows_are_normal

    @property
    def hypothesis(self) -> str:
        """What the verdict says that the data are consistent with, in the null's own words."""
        if self.asks_normality:
            return "a multivariate normal distribution"
        return f"the hypothesis that {self.null.in_words('rows')}"

    def verdict_on(self, who: str, figures: Record) -> str:
        if figures.get("name") in _OWN_HYPOTHESES:
            return claim(who, figures, *_OWN_HYPOTHESES[figures["name"]])
        denial = (
            "are not multivariate normal" if self.asks_normality else f"reject {self.hypothesis}"
        )
        return claim(who, figures, self.hypothesis, denial)

    def listed(self) -> dict[str, BaseTest]:
        """Return the tests to list: the user's, or the battery and the other usual ones."""
        tests = named_members(self.battery)
        if not (self.own_tests or self.asks_ellipticity):
            others = ("chi_square", "rao_robson", "gmm", "henze_zirkler", "energy")
            tests |= {name: CATALOGUE[name][1] for name in others}
        return tests

    def configure(self, test: T, **own: Any) -> T:
        shared = self.battery.get_params(deep=False)
        del shared["tests"]
        if shared["method"] == "auto":  # a listed test may have a method of its own
            del shared["method"]
        return clone(test).set_params(**shared | own)

    def call(self, test: Any, data: str = "X") -> str:
        """Return the Python that fits this test, as it is set, to the table."""
        return f"{python_of(test)}.fit({data})"

    def for_side(self, test: T, data: Data, **own: Any) -> T:
        """Configure a test that simulates its own null, with fewer samples on large data."""
        method = "monte_carlo" if self.battery.method == "monte_carlo" else "auto"
        shared: dict[str, Any] = {"null": None, "method": method}
        if data.table.values.size > _MANY_VALUES and method == "auto":
            shared["n_resamples"] = self.fewest_resamples
        return self.configure(test, **shared | own)

    @property
    def inner_test(self) -> CombinedTest | None:
        """The ``test`` for one that applies another, such as ``TrimmedTest``."""
        return CombinedTest(self.battery.tests) if self.own_tests else None

    def alpha_test(self) -> AlphaTest:
        # Each asset's p-value needs the whole simulation, which costs little.
        method = "monte_carlo" if self.battery.method == "monte_carlo" else "auto"
        return self.configure(AlphaTest(), null=self.pricing_null, method=method)

    def out_of_reach(self, n_resamples: int) -> str:
        more = f"Raise {parameter('n_resamples')} to {self._needed:,} or more."
        return (
            f"With {n_resamples:,} simulated samples, nothing could be rejected at the level "
            f"{self.level:g}. {more if self._needed <= MAX_RESAMPLES else 'Use a higher level.'}"
        )

    def require_reach(self, n_resamples: int) -> None:
        """Refuse a level that the user set and the verdict could not reach."""
        if self.level != DEFAULT_LEVEL:
            raise ResolutionError(self.out_of_reach(n_resamples))

    @property
    def _null_text(self) -> str:
        return repr(self.pricing_null or self.null)

    def record(self) -> dict[str, Any]:
        battery = self.battery
        return {
            "mvnfit_version": __version__,
            "settings": {
                "random_state": battery.random_state,
                "n_resamples": battery.n_resamples,
                "significance": self.level,
                "null": self._null_text,
                "nan_policy": "impute" if self.imputes else battery.nan_policy,
                "tests": {name: repr(test) for name, test in named_members(battery).items()},
                "method": battery.method,
                "garch": self.garch,
                "kind": self.kind,
                "kind_guess": self.about.guess or None,
            },
        }

    def in_words(self) -> str:
        battery = self.battery
        sequential = ", drawn until it is settled" * (battery.method == "sequential")
        return (
            f"mvnfit {__version__}; seed {battery.random_state}; up to {battery.n_resamples:,} "
            f"simulated samples a test{sequential}; null {self._null_text}; level {self.level:g}."
        )
