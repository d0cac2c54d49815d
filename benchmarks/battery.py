"""The power of each test of normality, and of the default battery, against several departures.

python benchmarks/battery.py [--write]
"""

import itertools

import numpy as np
from _publish import markdown, publish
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
}
SHAPES = list(itertools.product([50, 200], [2, 5, 10]))
REPEATS = 4000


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


def main() -> None:
    lines, gaps = [["Departure", "n × p", *TESTS, "Battery", "Behind"]], []
    for (name, sampler), (n, p) in itertools.product(ALTERNATIVES.items(), SHAPES):
        study = {"n_samples": n, "n_features": p, "n_repeats": REPEATS, "n_jobs": -1}
        # Not the seed on which the members were chosen.
        *single, battery = (
            round(100 * mv.power(test, sampler, **study, random_state=1).power)
            for test in [*TESTS.values(), mv.CombinedTest()]
        )
        gaps.append(max(single) - battery)
        shown = [f"**{value}**" if value == max(single) < 100 else value for value in single]
        lines.append([name if (n, p) == SHAPES[0] else "", f"{n} × {p}", *shown, battery, gaps[-1]])
    summary = (
        f"The battery is within 10 points of the best single test in {sum(g <= 10 for g in gaps)} "
        f"of {len(gaps)} cases. It is {np.mean(gaps):.1f} points behind on average, and "
        f"{max(gaps)} at worst."
    )
    publish("power.md", "power", f"{summary}\n\n{markdown(lines)}")


if __name__ == "__main__":
    main()
