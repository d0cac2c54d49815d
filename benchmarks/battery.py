"""The power of each test of normality, and of the default battery, against several departures.

python benchmarks/battery.py [--repeats N] [--cache FOLDER] [--write]
"""

import argparse
import itertools

import joblib
import numpy as np
from _publish import markdown, publish, source_digest
from scipy import special

import mvnfit as mv

TESTS = {
    "Pearson": mv.ChiSquareEllipseTest(),
    "RR": mv.RaoRobsonTest(),
    "Skew": mv.MardiaTest(moment="skewness"),
    "Kurt": mv.MardiaTest(moment="kurtosis"),
    "Mardia": mv.MardiaTest(),
    "GMM": mv.GMMMomentTest(),
    "HZ": mv.HenzeZirklerTest(),
    "Energy": mv.EnergyTest(),
    "DH": mv.DoornikHansenTest(),
    "Royston": mv.RoystonTest(),
    "K²": mv.DAgostinoTest(),
    "AD": mv.AndersonDarlingTest(),
    "DEH": mv.DoerrEbnerHenzeTest(),
    "MQ": mv.ManzottiQuirozTest(),
}
MEMBERS = [item for item in mv.CombinedTest().get_params().items() if hasattr(item[1], "fit")]
BATTERIES = {"The default": mv.CombinedTest()} | {
    f"With {name}": mv.CombinedTest([*MEMBERS, (name, TESTS[name])]) for name in ("AD", "DEH", "MQ")
}
SHAPES = list(itertools.product([50, 200], [2, 5, 10]))


def correlate(draws: np.ndarray) -> np.ndarray:
    """Give independent columns a correlation of 0.3, by the symmetric root."""
    p = draws.shape[1]
    common = np.sqrt(0.7 + 0.3 * p) - np.sqrt(0.7)
    return np.sqrt(0.7) * draws + common * draws.mean(axis=1, keepdims=True)


def student(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    return correlate(rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(10, (n, 1))))


def scale_mixture(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    return correlate(rng.standard_normal((n, p)) * np.where(rng.random((n, 1)) < 0.1, 1.8, 1))


def location_mixture(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    # The groups are 3 standard deviations apart, along the columns' common direction.
    return correlate(rng.standard_normal((n, p)) + (rng.random((n, 1)) < 0.25) * 3 / np.sqrt(p))


def skewed(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    return correlate(rng.gamma(16, size=(n, p)))


def light(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    return correlate(rng.beta(2, 2, size=(n, p)))


def clayton(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    # Marshall and Olkin's construction, with theta = 1 and so Kendall's tau 1/3.
    return special.ndtri(1 / (1 + rng.exponential(size=(n, p)) / rng.exponential(size=(n, 1))))


def outliers(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    draws = rng.standard_normal((n, p))
    draws[:3] *= np.sqrt(special.chdtri(p, 1e-4)) / np.linalg.norm(draws[:3], axis=1, keepdims=True)
    return correlate(draws)


ALTERNATIVES = {
    "t(10)": student,
    "Scale mixture": scale_mixture,
    "Two groups": location_mixture,
    "Skewed": skewed,
    "Light tails": light,
    "Clayton copula": clayton,
    "Three outliers": outliers,
}


def percent_rejected(test: mv.BaseTest, departure: str, n: int, p: int, repeats: int) -> float:
    # Not the seed on which the members were chosen.
    study = {"n_samples": n, "n_features": p, "n_repeats": repeats, "random_state": 1}
    return 100 * mv.power(test, ALTERNATIVES[departure], **study, n_jobs=-1).power


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=4000)
    parser.add_argument("--cache", help="a folder that keeps finished cells, to resume from")
    parser.add_argument(
        "--write", action="store_true", help="put the tables in docs/validation/power.md"
    )
    arguments = parser.parse_args()
    measure = joblib.Memory(
        arguments.cache and f"{arguments.cache}/{source_digest()}", verbose=0
    ).cache(percent_rejected)
    cases = [(name, *shape) for name in ALTERNATIVES for shape in SHAPES]
    single, batteries = (
        np.array([[measure(t, *case, arguments.repeats) for t in tests.values()] for case in cases])
        for tests in (TESTS, BATTERIES)
    )

    lines = [["Departure", "n × p", *TESTS, "Battery", "Behind"]]
    for (name, n, p), powers, battery in zip(cases, single, batteries[:, 0], strict=True):
        best, label = round(powers.max()), name if (n, p) == SHAPES[0] else ""
        shown = [f"**{value}**" if value == best < 100 else value for value in map(round, powers)]
        lines.append([label, f"{n} × {p}", *shown, round(battery), best - round(battery)])
    gaps = np.array([line[-1] for line in lines[1:]])
    summary = (
        f"Each case has {arguments.repeats:,} samples. The battery is within 10 points of the best "
        f"single test in {sum(gaps <= 10)} of {len(gaps)} cases. It is {gaps.mean():.1f} points "
        f"behind on average, and {gaps.max()} at worst."
    )
    publish("validation/power.md", "power", f"{summary}\n\n{markdown(lines)}")

    lines = [["Battery", "Mean power", "Worst shortfall", "Where"]]
    for label, powers in zip(BATTERIES, batteries.T, strict=True):
        gaps = single.max(axis=1) - powers
        name, n, p = cases[gaps.argmax()]
        lines.append([label, f"{powers.mean():.1f}", f"{gaps.max():.1f}", f"{name}, {n} × {p}"])
    publish("validation/power.md", "members", markdown(lines))


if __name__ == "__main__":
    main()
