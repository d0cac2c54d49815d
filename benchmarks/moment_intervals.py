"""The simulations behind docs/validation/moments.md and docs/validation/alphas.md.

Run ``python benchmarks/moment_intervals.py`` for all four studies, or name some:
``intervals``, ``serial``, ``symmetry``, ``fitted``.
"""

import argparse
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from mvnfit import GMMMomentTest, GRSEllipticalTest, MardiaTest, Normal, StudentT, power

Array = NDArray[np.float64]
Sampler = Callable[[int, int, np.random.Generator], Array]

# The size of an exact test does not depend on this number, so the time goes to repeats.
N_RESAMPLES = 99


def equicorrelation(p: int, rho: float) -> Array:
    return np.where(np.eye(p), 1.0, rho)


def percent(rate: float, repeats: int) -> str:
    return f"{100 * rate:.1f}% ± {100 * np.sqrt(rate * (1 - rate) / repeats):.1f}"


def intervals(seed: int, repeats: int = 1000) -> None:
    """Coverage of the 95% intervals, on two columns with correlation 0.5."""
    rho, n_pairs = 0.5, 10
    root = np.linalg.cholesky(equicorrelation(2, rho))
    # An interval reads its own columns only, so one fit serves several independent pairs.
    exponents = linalg.block_diag(*[[[3, 0], [2, 1], [4, 0], [2, 2]]] * n_pairs)
    test = GMMMomentTest(moments=exponents.tolist(), method="analytic")

    def gamma(n: int, p: int, rng: np.random.Generator) -> Array:
        return rng.gamma(4, size=(n, p))

    def elliptical(law: Normal | StudentT) -> tuple[Sampler, list[float]]:
        kappa = law.kappa(2)
        return (
            lambda n, p, rng: law.sample(n, mean=np.zeros(p), random_state=rng),
            [0, 0, 3 * kappa, (1 + 2 * rho**2) * kappa],
        )

    laws = {
        "normal": elliptical(Normal()),
        "gamma(4)": (gamma, [1, rho, 1.5, 1.5 * rho**2]),
        "t(10)": elliptical(StudentT(df=10)),
        "t(5)": elliptical(StudentT(df=5)),
    }
    rng = np.random.default_rng(seed)
    print(f"Coverage of 95% intervals, {repeats} repeats")
    print(f"{'law':9}{'rows':>7}  skewness coskewness   kurtosis cokurtosis")
    for name, (draw, truth) in laws.items():
        for n in (60, 250, 1000, 5000, 20_000):
            covered: list[Array] = []
            for _ in range(max(1, repeats // n_pairs)):
                X = np.hstack([draw(n, 2, rng) @ root.T for _ in range(n_pairs)])
                table = test.fit(X).confidence_intervals()
                lower, upper = table["lower"].reshape(-1, 4), table["upper"].reshape(-1, 4)
                covered.extend((lower <= truth) & (truth <= upper))
            print(f"{name:9}{n:7}", *(f"{share:9.1%} " for share in np.mean(covered, axis=0)))


def autoregression(n: int, p: int, rng: np.random.Generator) -> Array:
    """x(t) = 0.5 x(t - 1) + a normal shock, after 50 steps to forget the start."""
    shocks = rng.standard_normal((n + 50, p))
    return np.asarray(signal.lfilter([1], [1, -0.5], shocks, axis=0))[50:]


def serial(seed: int, repeats: int = 3000) -> None:
    """Size on a Gaussian VAR(1), each sample judged by the null fitted to it."""
    print("Rejections at 5% on a Gaussian VAR(1): 500 rows, 3 columns, correlation 0.4")
    cases: list[tuple[int | str, str, int]] = [
        (0, "null", repeats // 6),
        ("auto", "null", repeats),
        ("auto", "sample", repeats // 6),
    ]
    for n_lags, weighting, count in cases:
        result = power(
            GMMMomentTest(n_lags=n_lags, weighting=weighting, n_resamples=N_RESAMPLES),
            autoregression,
            n_samples=500,
            n_features=3,
            covariance=equicorrelation(3, 0.4),
            n_repeats=count,
            refit_null=True,
            random_state=seed,
        )
        print(f"n_lags={n_lags!r}, {weighting=}, {count} repeats: {percent(result.power, count)}")


def symmetry(seed: int, repeats: int = 3000) -> None:
    """Size of the skewness test on t(5) data, which is symmetric and not normal."""
    print("Rejections at 5% on t(5) data with correlation 0.4")
    for n, p, weighting, count in [
        (120, 4, "null", repeats // 6),
        (120, 4, "sample", repeats),
        (120, 12, "sample", repeats),
        (500, 4, "sample", repeats),
    ]:
        result = power(
            GMMMomentTest(moments="skewness", weighting=weighting, n_resamples=N_RESAMPLES),
            StudentT(df=5),
            n_samples=n,
            n_features=p,
            covariance=equicorrelation(p, 0.4),
            n_repeats=count,
            refit_null=True,
            random_state=seed,
        )
        print(f"{n} x {p}, {weighting=}, {count} repeats: {percent(result.power, count)}")


def fitted(seed: int, repeats: int = 1000) -> None:
    """Size when the null is the true law, and when it is fitted to the sample under test."""
    true, rng = StudentT(df=7), np.random.default_rng(seed)
    rejections = []
    for _ in range(repeats):
        X = true.sample(120, mean=[0.15, 0, 0, 0, 0], random_state=rng)
        rejections.append(
            [
                test.set_params(null=law, n_resamples=N_RESAMPLES, random_state=rng).fit(X).reject_
                for law in (true, StudentT.from_data(X))
                for test in (MardiaTest(), GRSEllipticalTest(factors=0))
            ]
        )
    rates = np.mean(rejections, axis=0).reshape(2, 2)
    print(f"Rejections at 5% on t(7) data: 120 rows, 4 assets and a factor, {repeats} repeats")
    for name, (mardia, grs) in zip(("true", "fitted"), rates, strict=True):
        print(f"{name:6} null: Mardia {percent(mardia, repeats)}, GRS {percent(grs, repeats)}")


def main() -> None:
    studies = {study.__name__: study for study in (intervals, serial, symmetry, fitted)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help=", ".join(studies))
    parser.add_argument("--repeats", type=int, help="instead of each study's own number")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.study) - set(studies):
        parser.error(f"no study named {', '.join(sorted(unknown))}")
    for name in arguments.study or studies:
        studies[name](arguments.seed, *([arguments.repeats] if arguments.repeats else []))


if __name__ == "__main__":
    main()
