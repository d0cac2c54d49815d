"""Size, power and cost of StationaryNormal(), through fit, on data drawn by plain NumPy.

python benchmarks/dependence.py [--write] [--resume] [--scale X] [size] [power] [limits]
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from _plain_draws import Law, correlated, normal, student
from _publish import markdown
from _rejections import Study, shown
from _rows import Row, against_floor
from scipy import signal
from sklearn.base import clone

import mvnfit as mv
from mvnfit._core.notices import collected

N, P = 240, 5
NULL = mv.StationaryNormal()
TESTS = [
    mv.CombinedTest(),
    *(getattr(mv, name)() for name in mv.normality.__all__ if name.endswith("Test")),
    mv.DAgostinoTest(),
    mv.EllipticityTest(),
]
Rng = np.random.Generator


def filtered(moving: np.ndarray, coefficient: float) -> Law:
    """An ARMA process, after 300 rows to forget the start."""

    def draw(rng: Rng, n: int, p: int) -> np.ndarray:
        return signal.lfilter(moving, [1, -coefficient], normal(rng, n + 300, p), axis=0)[300:]

    return draw


def autoregressive(coefficient: float) -> Law:
    return filtered(np.ones(1), coefficient)


def sums(horizon: int) -> Law:
    return filtered(np.ones(horizon), 0)


def lead_and_lag(rng: Rng, n: int, p: int) -> np.ndarray:
    """Each column follows the one before it, a row later."""
    rows = normal(rng, n + 1, p)
    return rows[1:] + 0.8 * np.roll(rows[:-1], 1, axis=1)


def rejects(test: mv.BaseTest, X: np.ndarray, seed: int, **parameters: object) -> list[bool]:
    """Whether it rejects, and whether it warns."""
    combined = isinstance(test, mv.CombinedTest)  # whose members tie too often in few draws
    options = {"n_resamples": 199 if combined else 39, "random_state": seed} | parameters
    vars(test).update(options)
    with collected() as warnings:
        return [test.fit(X).reject_, bool(warnings)]


def rates(
    study: Study, test: mv.BaseTest, name: str, law: Law, samples: int, n: int = N, **parameters
) -> np.ndarray:
    """The same samples serve every test and null that have the same ``name``."""
    test, width = clone(test), P + len(parameters.get("factors", ()))

    def trial(rng: Rng, seed: int) -> list[bool]:
        return rejects(test, correlated(law(rng, n, width)), seed, **parameters)

    return study.rates(f"{name}, {n} rows", samples, trial, f"{test!r}, {parameters}")


def size(study: Study) -> str:
    rows = [["Test", "AR(1), 0.6", "12-month sums"]]
    for test in TESTS:
        cells = [
            rates(study, test, name, law, 800, null=NULL)[0]
            for name, law in [("AR(1), 0.6", autoregressive(0.6)), ("12-month sums", sums(12))]
        ]
        rows.append([f"`{type(test).__name__}`", *shown(cells)])
    return markdown(rows) + study.caption(800)


def power(study: Study) -> str:
    rows = [["Test", "`Normal()`", "`StationaryNormal()`"]]
    for test in TESTS[:-1]:
        cells = [rates(study, test, "t(8)", student(8), 150, null=null)[0] for null in (None, NULL)]
        rows.append([f"`{type(test).__name__}`", *shown(cells, 0)])
    return markdown(rows) + study.caption(150, 90)


def limits(study: Study) -> str:
    rows = [["Data", "Rows", "Mardia, `Normal()`", "Mardia", "Henze-Zirkler", "Warned"]]
    for name, law, n, options in [
        ("Independent", normal, N, {}),
        ("Each column leads the next", lead_and_lag, N, {}),
        ("AR(1), 0.6", autoregressive(0.6), 60, {}),
        ("AR(1), 0.6", autoregressive(0.6), N, {}),
        ("AR(1), 0.9", autoregressive(0.9), N, {}),
        ("12-month sums", sums(12), 120, {}),
        ("12-month sums", sums(12), N, {}),
        ("36-month sums", sums(36), N, {}),
        ("Random walks", autoregressive(1), N, {}),
        ("Independent, 3 factors", normal, 60, {"factors": [0, 1, 2]}),
        ("12-month sums, 3 factors", sums(12), N, {"factors": [0, 1, 2]}),
    ]:
        ordinary, mardia, pairs = (
            rates(study, cls(), f"limits, {name}", law, 300, n, null=null, **options)
            for cls, null in [
                (mv.MardiaTest, None),
                (mv.MardiaTest, NULL),
                (mv.HenzeZirklerTest, NULL),
            ]
        )
        rows.append([name, n, *shown([ordinary[0], mardia[0], pairs[0]]), *shown(mardia[1], 0)])
    return markdown(rows) + study.caption(300)


def speed() -> Iterator[Row]:
    X = sums(12)(np.random.default_rng(0), N, P)
    test = mv.MardiaTest(null=NULL, method="monte_carlo", random_state=None)
    label = f"Mardia under `StationaryNormal()`, 9,999 simulations, {N} × {P}"
    yield against_floor(label, partial(test.fit, X), 9999 * X.size, 2.5)


if __name__ == "__main__":
    Study("validation/dependence.md", size, power, limits).run()
