"""Rejection rates of the moment tests and three other tests, through ``fit``, and their speed.

python benchmarks/moments.py [weights] [sizes] [speed] [--repeats N] [--cache FOLDER] [--write]
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from _measure import duration, peak_bytes, seconds
from _publish import markdown, publish, source_digest
from _rows import HEADER, Row, row
from battery import correlate
from scipy import linalg, signal

import mvnfit as mv

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
Rate = Callable[..., str]


def jumps(rng: np.random.Generator, shape: tuple[int, int], share: float = 0.15) -> np.ndarray:
    return (rng.random(shape) < share) + 0.1 * rng.standard_normal(shape)


def student(rng: np.random.Generator, shape: tuple[int, int], df: float) -> np.ndarray:
    return correlate(rng.standard_normal(shape) / np.sqrt(rng.chisquare(df, (shape[0], 1))))


def one_differs(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    draws = rng.uniform(size=shape)
    draws[:, 1] = jumps(rng, shape)[:, 1] + draws[:, 0] ** 4
    return draws


LAWS: dict[str, Draw] = {
    "Normal": lambda rng, shape: correlate(rng.standard_normal(shape)),
    "Jumps": jumps,
    "Uniform": lambda rng, shape: correlate(rng.uniform(size=shape)),
    "Gamma(4)": lambda rng, shape: correlate(rng.gamma(4, size=shape)),
    "t(10)": partial(student, df=10),
    "t(6)": partial(student, df=6),
    "t(3)": partial(student, df=3),
    "Kurtosis 3": partial(jumps, share=(3 - np.sqrt(3)) / 6),
    "One differs": one_differs,
}


def rejection_rate(test: mv.BaseTest, law: str, shape: tuple[int, int], repeats: int) -> str:
    """In percent. Each sample has its own seed, and so its own simulated null.

    A test with lags gets an autoregression of the draws. Its factors are a trend and event dummies.
    """
    rng, count = np.random.default_rng(zlib.crc32(f"{law}{shape}".encode())), 0
    for seed in range(repeats):
        X = LAWS[law](rng, shape)
        if getattr(test, "n_lags", 0):
            X = signal.lfilter([1], [1, -0.5], X, axis=0)
        if test.factors is not None:
            X = np.c_[X, np.arange(len(X)), np.eye(len(X), len(test.factors) - 1)]
        count += test.set_params(random_state=seed).fit(X).reject_
    return f"{100 * count / repeats:.1f}"


def weights(rate: Rate, repeats: int = 500) -> None:
    """Sample weights, on laws that satisfy the hypothesis and on one that does not."""
    equal = np.array([[1, -1, 0], [0, 1, -1]])
    kurtosis = {"moments": "kurtosis", "contrast": equal}
    among_all = np.eye(25)[[0, 10]] - np.eye(25)[[6, 20]]
    contrasts: dict[str, dict[str, Any]] = {
        "Equal kurtosis": kurtosis,
        'The same, `n_lags="auto"`': kurtosis | {"n_lags": "auto"},
        "The same, with `factors`": kurtosis | {"factors": [3, 4, 5]},
        "Equal skewness": {"moments": "skewness", "contrast": equal},
        "Both": {"contrast": linalg.block_diag(equal, equal)},
        "Equal coskewness": {"moments": "coskewness", "contrast": [1, -1]},
        "Equal cokurtosis": {"moments": "cokurtosis", "contrast": [1, -1]},
        "Equal sixth moments": {"moments": 6 * np.eye(3, dtype=int), "contrast": equal},
        'Two contrasts of `"all"`': {"moments": "all", "contrast": among_all},
    }
    laws = ["Jumps", "Uniform", "Gamma(4)", "t(10)", "One differs"]

    def cell(parameters: dict[str, Any], law: str, count: int = repeats) -> str:
        test = mv.GMMMomentTest(**{"weighting": "sample", "n_resamples": 39} | parameters)
        return rate(test, law, (500, 3), count)

    lines = [["Hypothesis", *laws]]
    for name, parameters in contrasts.items():
        count = 3 * repeats if parameters is kurtosis else repeats
        lines.append([name, *(cell(parameters, law, count) for law in laws)])
    note = f"{repeats:,} samples a cell, and {3 * repeats:,} in the first row."
    publish("validation/moments.md", "contrasts", f"{markdown(lines)}\n\n{note}")

    others: list[tuple[str, dict[str, Any], str]] = [
        ("Equal kurtosis", kurtosis, "Normal"),
        ('Equal kurtosis, `weighting="null"`', kurtosis | {"weighting": "null"}, "Normal"),
        ('Equal kurtosis, `weighting="null"`', kurtosis | {"weighting": "null"}, "t(10)"),
        ("Kurtosis is 3", {"moments": "kurtosis"}, "Kurtosis 3"),
        ("No skewness", {"moments": "skewness"}, "Uniform"),
        ('No skewness, `n_lags="auto"`', {"moments": "skewness", "n_lags": "auto"}, "t(10)"),
        ("No coskewness", {"moments": "coskewness"}, "t(10)"),
        ("No cokurtosis", {"moments": "cokurtosis"}, "Jumps"),
    ]
    lines = [[name, law, cell(parameters, law)] for name, parameters, law in others]
    table = markdown([["True hypothesis", "Distribution", "Rejected"], *lines])
    publish("validation/moments.md", "restrictions", f"{table}\n\n{repeats:,} samples a row.")


def sizes(rate: Rate, repeats: int = 1000) -> None:
    """Anderson-Darling, Dörr-Ebner-Henze and Manzotti-Quiroz."""
    under_t = {"null": mv.StudentT(6), "n_resamples": 39}
    cases: list[tuple[str, dict[str, Any], str, tuple[int, int]]] = [
        ("Normal", {}, "Normal", (20, 2)),
        ("Normal", {}, "Normal", (60, 12)),
        ("Normal", {}, "Normal", (200, 5)),
        ("Normal, with `factors`", {"factors": range(5, 15)}, "Normal", (60, 5)),
        ("t(6)", under_t, "t(6)", (60, 5)),
        ("t(6)", under_t, "Normal", (300, 3)),
        ("t(6)", under_t, "Uniform", (300, 3)),
        ("t(6)", under_t, "t(3)", (300, 3)),
    ]
    classes = [mv.AndersonDarlingTest, mv.DoerrEbnerHenzeTest, mv.ManzottiQuirozTest]
    lines = [["Null", "Data", "n × p", "Anderson-Darling", "Dörr-Ebner-Henze", "Manzotti-Quiroz"]]
    for null, parameters, law, (n, p) in cases:
        count = repeats if null.startswith(law) else repeats // 10
        tests = [cls(**{"n_resamples": 19} | parameters) for cls in classes]
        lines.append([null, law, f"{n} × {p}", *(rate(t, law, (n, p), count) for t in tests)])
    note = f"{repeats:,} samples a cell where the null is true, and {repeats // 10:,} where not."
    publish("validation/other-tests.md", "sizes", f"{markdown(lines)}\n\n{note}")


def pair_seconds() -> list[float]:
    """Henze-Zirkler's time and pingouin's."""
    import pingouin

    X = np.random.default_rng().standard_normal((9000, 8))
    test = mv.HenzeZirklerTest(method="analytic", n_jobs=2)
    theirs = seconds(lambda: pingouin.multivariate_normality(X), repeats=3)
    return seconds(lambda: test.fit(X), repeats=11) + theirs


def _without_avx512() -> Row:
    """In a process of its own, since NumPy and OpenBLAS choose their kernels on import."""
    name = "Henze-Zirkler, analytic, 9,000 × 8, `n_jobs=2`, without AVX-512"
    if importlib.util.find_spec("pingouin") is None:
        return name, "-", "pingouin is missing", "-", "≥ 20×"
    simd = np.show_config(mode="dicts")["SIMD Extensions"]
    wide = [each for each in simd.get("found", []) if "512" in each or each == "X86_V4"]
    hidden = {"NPY_DISABLE_CPU_FEATURES": " ".join(wide), "OPENBLAS_CORETYPE": "Haswell"}
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import moments; "
    command = [sys.executable, "-c", code + "print(moments.pair_seconds())"]
    environment = {**os.environ, **(hidden if wide else {})}
    ours, theirs = json.loads(subprocess.check_output(command, env=environment))
    return row(name, duration(ours), f"pingouin, {duration(theirs)}", theirs / ours, "≥", 20)


def speed() -> Iterator[Row]:
    """The peak does not grow with the resamples, so few are drawn."""
    for label, parameters, shape, baseline, size, target in [
        ("default", {}, (1_000_000, 10), "the data, 80 MB", 80, 4),
        ('`moments="all"`', {"moments": "all"}, (2000, 16), "300 MB", 300, 1),
        ('`n_lags="auto"`', {"n_lags": "auto"}, (2520, 300), "1 GB", 1000, 1),
    ]:
        X = np.random.default_rng().standard_normal(shape)
        test = mv.GMMMomentTest(n_resamples=19, random_state=None, **parameters)
        peak = peak_bytes(partial(test.fit, X)) / 1e6
        name = f"`GMMMomentTest`, {label}, {shape[0]:,} × {shape[1]}: memory"
        yield row(name, f"{peak:.0f} MB", baseline, peak / size, "≤", target)
    yield _without_avx512()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=["weights", "sizes", "speed"])
    parser.add_argument("--repeats", type=int, help="instead of each study's own number")
    parser.add_argument("--cache", help="a folder that keeps finished cells, to resume from")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    arguments = parser.parse_args()
    rate = joblib.Memory(
        arguments.cache and f"{arguments.cache}/{source_digest()}", verbose=0
    ).cache(rejection_rate)
    for study in weights, sizes:
        if study.__name__ in arguments.study:
            study(rate, *([arguments.repeats] if arguments.repeats else []))
    if "speed" in arguments.study:
        print(markdown([HEADER, *speed()]))


if __name__ == "__main__":
    main()
