"""What the calibration study crosses: tests and their options, nulls, and factors."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import _plain_draws as draws
import numpy as np

import mvnfit as mv

Variant = tuple[str, dict[str, Any]]


def variants(name: str, *options: dict[str, Any]) -> list[Variant]:
    return [(name, each) for each in ({}, *options)]


FIT = [
    *variants("ChiSquareEllipseTest", {"n_cells": 4}, {"covariance": "spherical"}),
    *variants("RaoRobsonTest", {"correction": False}, {"cell_probabilities": (0.1, 0.4, 0.4, 0.1)}),
    *variants(
        "MardiaTest",
        {"moment": "skewness"},
        {"moment": "kurtosis", "correction": False},
        {"alternative": "greater"},
        {"alternative": "less"},
        {"method": "sequential"},
    ),
    *variants(
        "GMMMomentTest",
        {"moments": "all"},
        {"moments": ("coskewness", "cokurtosis"), "reference": 1},
        {"weighting": "sample"},
        {"moments": "kurtosis", "contrast": ((1, -1, 0), (0, 1, -1)), "weighting": "sample"},
        {"n_lags": 2},
    ),
    *variants("HenzeZirklerTest", {"beta": 0.5}),
    *variants("EnergyTest"),
    *variants("DoornikHansenTest"),
    *variants("RoystonTest", {"francia": True}),
    *variants("DAgostinoTest", {"moment": "kurtosis"}),
    *variants("AndersonDarlingTest"),
    *variants("DoerrEbnerHenzeTest", {"a": 3}),
    *variants("ManzottiQuirozTest"),
    *variants("CombinedTest"),
]
SYMMETRY = [
    *variants("SchottTest"),
    *variants("SkewOptimalTest", {"shape": "tyler"}),
    *variants("ManzottiPerezQuirozTest", {"epsilon": 0.2}),
    *variants("KoltchinskiiSakhanenkoTest"),
    *variants("EllipticityTest"),
]
SERIAL = [*variants("LjungBoxTest", {"n_lags": 3}), *variants("LombTest")]
PRICING = [
    *variants("GRSEllipticalTest"),
    *variants("SpanningTest", {"criterion": "pillai"}),
    *variants("LinearHypothesisTest", {"criterion": "roy"}),
]
ALPHAS = variants(
    "AlphaTest", *({"statistic": s} for s in ("joint", "sum", "max", "wald", "pesaran_yamagata"))
)
BATTERIES = ("CombinedTest", "EllipticityTest", "AlphaTest")
# Each closed form, at a shape where "auto" takes it if the factors let it.
CLOSED_FORMS = [
    ("ChiSquareEllipseTest", 500, 12),
    ("RaoRobsonTest", 500, 12),
    ("HenzeZirklerTest", 700, 2),
    ("RoystonTest", 200, 1),
    ("MardiaTest", 2000, 4),
    ("DAgostinoTest", 2000, 2),
    ("LjungBoxTest", 9000, 1),
    ("DoornikHansenTest", 5000, 2),
    ("GMMMomentTest", 20_000, 1),
]

#: For each null, a maker of it and rows for which it is true.
NULLS: dict[str, tuple[Any, draws.Law]] = {
    "Normal()": (lambda: mv.Normal(), draws.normal),
    "StudentT(8)": (lambda: mv.StudentT(8), draws.student(8)),
    "StudentT()": (lambda: mv.StudentT(), draws.student(8)),
    "StationaryNormal()": (lambda: mv.StationaryNormal(), draws.in_time(draws.normal)),
    "NormalMixture(0.2, 3)": (lambda: mv.NormalMixture(0.2, 3), draws.mixture),
    "NormalMixture()": (lambda: mv.NormalMixture(), draws.mixture),
    "Kotz(2)": (lambda: mv.Kotz(2), draws.kotz),
    "Kotz()": (lambda: mv.Kotz(), draws.kotz),
    "Elliptical()": (lambda: mv.Elliptical(), draws.student(5)),
    "WildBootstrap()": (lambda: mv.WildBootstrap(), draws.student(5)),
}


@dataclass(frozen=True)
class Cell:
    test: str
    options: dict[str, Any]
    null: str
    factors: str
    n: int = 100
    p: int = 3

    @property
    def key(self) -> tuple[str, ...]:
        options = " ".join(f"{name}={value}" for name, value in self.options.items())
        return self.test, options, self.null, self.factors, str(self.n), str(self.p)

    @property
    def question(self) -> str:
        kinds = {"fit": FIT, "symmetry": SYMMETRY, "serial": SERIAL, "pricing": PRICING + ALPHAS}
        return next(kind for kind, tests in kinds.items() if self.test in dict(tests))

    def alternatives(self) -> dict[str, draws.Law | None]:
        """Rows that the test should reject. None stands for the null's rows, with alphas."""
        if self.question == "pricing":
            return {"other": None}
        if self.question != "fit":
            serial = self.question == "serial"
            return {"other": draws.in_time(NULLS[self.null][1]) if serial else draws.skewed}
        # No t law is too heavy for the family of t laws.
        wide = self.null in ("StudentT()", "NormalMixture()", "Elliptical()")
        laws = {"lighter": draws.light, "heavier": draws.skewed if wide else draws.student(2)}
        serial = self.null == "StationaryNormal()"
        return {name: draws.in_time(law) if serial else law for name, law in laws.items()}

    def sample(self, rng: np.random.Generator, alternative: str | None = None) -> np.ndarray:
        """Tested columns, and then factors."""
        other = self.alternatives()[alternative] if alternative else None
        law, n, p = other or NULLS[self.null][1], self.n, self.p
        if self.factors == "joint":  # two factors that share the rows' law
            noise, factors = np.split(law(rng, n, p + 2), [p], axis=1)
            factors = 0.5 + 4 * factors
        else:
            noise, factors = law(rng, n, p), draws.DESIGNS[self.factors](n)
        if self.options.get("covariance") != "spherical":
            noise = draws.correlated(noise)
        if self.null == "WildBootstrap()":
            noise = noise * np.sqrt(0.5 + 0.5 * (factors[:, :1] / factors[:, 0].std()) ** 2)
        alphas = 0.6 * (-1) ** np.arange(p) if alternative and other is None else 0
        priced = factors.mean(axis=1, keepdims=True) if factors.size else 0  # betas sum to one
        return np.column_stack([alphas + priced + noise, factors])

    def estimator(self, n_factors: int) -> mv.BaseTest:
        options = dict(self.options)
        if self.test == "LinearHypothesisTest":  # the intercepts and the first betas
            options |= {"hypothesis": np.eye(2, n_factors + 1), "value": [0, 1 / n_factors]}
        return getattr(mv, self.test)(
            null=NULLS[self.null][0](),
            factors=list(range(self.p, self.p + n_factors)) or None,
            n_resamples=39 if self.n > 100 else 199 if self.test in BATTERIES else 119,
            **options,
        )


def cells() -> Iterator[Cell]:
    designs, fixed = list(draws.DESIGNS), list(draws.DESIGNS)[1:]
    crossed, rotated = list(NULLS)[:4], list(NULLS)[4:9]
    for (name, n, p), design in itertools.product(CLOSED_FORMS, fixed):
        yield Cell(name, {}, "Normal()", design, n, p)
    for null, variant, design in itertools.product(crossed, FIT, designs):
        yield Cell(*variant, null, design)
    for (i, null), (j, variant) in itertools.product(enumerate(rotated), enumerate(FIT)):
        yield Cell(*variant, null, designs[(i + j) % len(designs)])
    for variant, design in itertools.product(SYMMETRY, designs):
        yield Cell(*variant, "Elliptical()", design)
    for null, variant, design in itertools.product(crossed[:2], SERIAL, designs):
        yield Cell(*variant, null, design)
    for name, options in PRICING:
        for null, design in itertools.product(crossed[:3], fixed):
            yield Cell(name, options | {"elliptical": "residuals"}, null, design)
        laws = [*crossed[1:3], "NormalMixture(0.2, 3)", "Kotz(2)"]
        for null, form in itertools.product(laws, ("returns", "conditional")):
            yield Cell(name, options | {"elliptical": form}, null, "joint")
    for variant, design in itertools.product(PRICING + ALPHAS, [*fixed, "joint"]):
        yield Cell(*variant, "WildBootstrap()", design)
