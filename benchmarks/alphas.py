"""False rejections and power of AlphaTest, the wild bootstrap and compare_models, through fit.

python benchmarks/alphas.py [--write] [--repeats=N] [--keep=FILE] [table ...]

TABLES lists the tables.
``--repeats`` is the samples in a full cell, and ``--keep`` saves them for a longer run to extend.
"""

import json
import math
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import _alpha_draws as draws
import numpy as np
from _measure import duration, floor, peak_bytes, seconds
from _publish import markdown, publish, source_digest
from _rows import Row, row

import mvnfit as mv

OPTIONS = dict(a[2:].split("=", 1) for a in sys.argv[1:] if a.startswith("--") and "=" in a)
REPEATS = int(OPTIONS.get("repeats", 1000))
Shape = tuple[int, int, int]  # rows, assets, factors
NARROW: list[Shape] = [(60, 10, 1), (60, 25, 3), (120, 25, 5), (600, 25, 5)]
WIDE: list[Shape] = [(60, 500, 3), (120, 1000, 3)]
MAIN = ["normal", "t(5)", "GARCH", "high Sharpe", "momentum"]
Table = list[list[str]]


def rates(trial: Callable[..., list[Any]], *arguments: Any, share: float = 1.0) -> list[str]:
    """The percentage of replicates in which each of a trial's p-values is within 5%."""
    repeats = int(REPEATS * share)
    key, file = f"{source_digest()} {trial.__name__}{arguments}", Path(OPTIONS.get("keep", ""))
    kept = json.loads(file.read_text()) if file.is_file() else {}
    known = kept.get(key, [])  # each replicate's rejections
    if len(known) < repeats:
        seeds = ([zlib.crc32(key.encode()), i] for i in range(len(known), repeats))
        found = np.array([trial(np.random.default_rng(seed), *arguments) for seed in seeds])
        known += ["".join(each) for each in np.where(found <= 0.05, "1", "0")]
        if "keep" in OPTIONS:
            file.write_text(json.dumps(kept | {key: known}))
    rejections = np.array([list(each) for each in known[:repeats]]) == "1"
    return [f"{100 * rate:.1f}" for rate in rejections.mean(axis=0)]


def fit(rng: draws.Rng, sample: draws.Pair, kind: Any = mv.AlphaTest, **parameters: Any) -> Any:
    return kind(**{"n_resamples": 99, "random_state": rng} | parameters).fit(*sample)


def pvalues(test: Any) -> list[float]:
    """The verdict, joint, sum and max, then GRS under normality."""
    parts = test.subtests_
    return [test.pvalue_, *(part.pvalue for part in parts.values()), parts["joint"].pvalue_analytic]


def default(rng: draws.Rng, design: str, shape: Shape, leftover: float) -> list[float]:
    return pvalues(fit(rng, draws.draw(rng, design, *shape, leftover)))


def name(shape: Shape) -> str:
    return f"{shape[0]} × {shape[1]:,}"


def share_for(shape: Shape) -> float:
    return 0.5 if shape[1] >= 500 else 1.0


def default_rates(design: str, shape: Shape, leftover: float = 0.2) -> list[str]:
    return rates(default, design, shape, leftover, share=share_for(shape))


def size() -> Table:
    table = [["Design", *map(name, NARROW + WIDE)]]
    table += [[design, *(default_rates(design, s)[0] for s in NARROW + WIDE)] for design in MAIN]
    return [*table, ["real rows", *(default_rates("real rows", s)[0] for s in NARROW), "", ""]]


def lengths() -> Table:
    """The p-value of French's industries, and the verdicts that reversing the rows changes."""
    from linearmodels.datasets import french

    data = french.load().set_index("dates")
    X = data.loc[:, "NoDur":"Other"].sub(data["RF"], axis=0).join(data["MktRF"])
    test = mv.AlphaTest(factors="MktRF", n_resamples=999)
    windows = [X[start : start + 125] for start in range(0, len(X) - 122, 8)]
    changed = sum(test.fit(each).pvalue_ != test.fit(each[::-1]).pvalue_ for each in windows)
    print(f"Reversal changes {changed} p-values in {len(windows)} windows.")
    shown = [1, 6, 12, 20, 22, 24, 25, 26, 28, 30, 32]
    tests = (mv.AlphaTest(factors="MktRF", null=mv.WildBootstrap(length)) for length in shown)
    found = (f"{test.fit(X['1963-07':]).pvalue_:.3f}" for test in tests)
    return [["Block length", *map(str, shown)], ["p-value", *found]]


def linearmodels(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    from linearmodels.asset_pricing import TradedFactorModel

    model = TradedFactorModel(*draws.draw(rng, design, *shape))
    return [model.fit(cov_type=kind).j_statistic.pval for kind in ("robust", "kernel")]


def classical(rng: draws.Rng, design: str, shape: Shape, statistic: str) -> list[float]:
    test = fit(rng, draws.draw(rng, design, *shape), statistic=statistic, n_resamples=39)
    return [test.pvalue_, test.pvalue_analytic_]


def peers() -> Table:
    header = ["Design", "T × N", "`AlphaTest`", "GRS, wild", "GRS, normal"]
    table = [[*header, "linearmodels, robust", "linearmodels, kernel"]]
    for design in "normal", "momentum", "real rows":
        for shape in NARROW[2:]:
            ours, wild, _, _, normal = default_rates(design, shape)
            theirs = rates(linearmodels, design, shape, share=0.2)
            table.append([design, name(shape), ours, wild, normal, *theirs])
    return table


def options() -> Table:
    cases = [("wald", (60, 25, 3)), ("pesaran_yamagata", (60, 100, 3))]
    designs = ["normal", "momentum", "exponential"]
    table = [["`statistic`", "T × N", *designs]]
    for statistic, shape in cases:
        cells = (" / ".join(rates(classical, d, shape, statistic, share=0.25)) for d in designs)
        table.append([f'`"{statistic}"`', name(shape), *cells])
    return table


def gaps(rng: draws.Rng, design: str, shape: Shape, shortest: int) -> list[float]:
    returns, factors = draws.draw(rng, design, *shape)
    return pvalues(fit(rng, (draws.with_gaps(rng, returns, shortest), factors), nan_policy="omit"))


def persistent(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    """The p-value with the default blocks and with longer ones, and 0 if the summary warns."""
    sample = draws.draw(rng, design, *shape)
    test = fit(rng, sample)
    longer = mv.WildBootstrap(math.ceil(1.5 * test.null_.block_length))
    return [test.pvalue_, fit(rng, sample, null=longer).pvalue_, "persistent" not in test.summary()]


def persistence() -> Table:
    table = [["Design", "T × N", "Default blocks", "1.5 times as long", "Get the note"]]
    cases = [("normal", NARROW[1]), ("AR(1)", NARROW[1]), ("AR(1)", WIDE[0])]
    for design, shape in [*cases, *(("real years", shape) for shape in NARROW)]:
        table.append(
            [design, name(shape), *rates(persistent, design, shape, share=share_for(shape))]
        )
    return table


def limits() -> Table:
    table = [["Design", "T × N", "Verdict", "joint", "sum", "max"]]

    def add(label: str, shape: Shape, found: list[str]) -> None:
        table.append([label, name(shape), *found[:4]])

    for shape in NARROW[1], WIDE[0]:
        add("exponential", shape, default_rates("exponential", shape))
        add("exponential, no leftover factor", shape, default_rates("exponential", shape, 0.0))
    for design, shape, shortest in [
        ("normal", (60, 100, 3), 15),
        ("momentum", (60, 100, 3), 15),
        ("real rows", (120, 25, 3), 15),
    ]:
        add(f"{design}, {shortest} rows or more each", shape, rates(gaps, design, shape, shortest))
    return table


def mispriced(rng: draws.Rng, design: str, shape: Shape, kind: str) -> list[float]:
    returns, factors = draws.draw(rng, design, *shape)
    return pvalues(fit(rng, (returns + draws.alphas(rng, kind, design, *shape), factors)))


def power() -> Table:
    kinds = ["dense", "equal", "sparse"]
    table = [["Design", "T × N", *kinds]]
    for design, shapes in ("normal", [*NARROW[:3], WIDE[0]]), ("real rows", NARROW[:3]):
        for shape in shapes:
            found = [rates(mispriced, design, shape, k, share=share_for(shape) / 2) for k in kinds]
            shown = [[each[0], each[4]] if shape in NARROW else each[:1] for each in found]
            cells = (" / ".join(f"{float(rate):.0f}" for rate in each) for each in shown)
            table.append([design, name(shape), *cells])
    return table


def spanned(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    sample = draws.spanned(rng, design, *shape)
    test = fit(rng, sample, mv.SpanningTest, null=mv.WildBootstrap())
    steps = [test.subtests_["alphas"].pvalue, test.subtests_["betas"].pvalue]
    return [test.pvalue_, *steps, test.pvalue_analytic_]


def slopes(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    """That the last two factors have no betas, whatever the alphas."""
    returns, factors = draws.spanned(rng, design, *shape)
    returns = 0.3 + returns - factors[:, -2:] @ draws.spanning_betas(*shape[1:])[-2:]
    hypothesis = np.eye(shape[2] + 1)[-2:]
    parameters = {"hypothesis": hypothesis, "null": mv.WildBootstrap()}
    test = fit(rng, (returns, factors), mv.LinearHypothesisTest, **parameters)
    return [test.pvalue_, test.pvalue_analytic_]


def unspanned(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    """Betas sum to 1 + 1.5 / sqrt(T)."""
    returns, factors = draws.spanned(rng, design, *shape)
    returns = returns + factors.mean(axis=1, keepdims=True) / np.sqrt(shape[0]) * 1.5
    return [fit(rng, (returns, factors), mv.SpanningTest, null=mv.WildBootstrap()).pvalue_]


def spanning() -> Table:
    header = ["Design", "T × N", "`SpanningTest`", "`alphas`", "`betas`", "Normal null"]
    table = [[*header, "Power", "Two betas zero"]]
    for design, shapes in ("t(5)", NARROW), ("normal", NARROW[1:2]), ("momentum", NARROW[1:2]):
        for shape in shapes:
            found = rates(spanned, design, shape, share=0.5)
            found += rates(unspanned, design, shape, share=0.1)
            linear = " / ".join(rates(slopes, design, shape, share=0.25)) if shape[2] > 1 else ""
            table.append([design, name(shape), *found, linear])
    return table


def five_mispriced(rng: draws.Rng, design: str, shape: Shape) -> list[float]:
    """The least p-value of the priced assets, and that of one with an alpha of 4 errors."""
    returns, factors = draws.draw(rng, design, *shape)
    returns[:, :5] += 4 * draws.volatilities(design, *shape[1:])[:5] / np.sqrt(shape[0])
    adjusted = fit(rng, (returns, factors)).pvalues_adjusted_
    return [adjusted[5:].min(), adjusted[0]]


def stepdown() -> Table:
    table = [["Design", "T × N", "Family-wise error", "Power for one asset"]]
    cases = [(d, (60, 25, 3)) for d in ("normal", "momentum", "exponential", "real rows")]
    for design, shape in [*cases, ("momentum", (120, 25, 5)), ("momentum", (60, 100, 3))]:
        table.append([design, name(shape), *rates(five_mispriced, design, shape)])
    return table


def two_models(rng: draws.Rng, design: str, t: int, sharpes: tuple[float, float]) -> list[float]:
    """Two models of two factors each, none shared."""
    noise, factors = draws.SIMULATED[design](rng, t, 1, 4)
    factors = factors - 0.1 + np.repeat(sharpes, 2) / np.sqrt(2)
    X = np.hstack([factors, noise])
    return list(mv.compare_models(X, {"a": [0, 1], "b": [2, 3]}, n_resamples=1).pairs["pvalue"])


def sharpe() -> Table:
    lengths = [60, 120, 600]
    table = [["Design", "Sharpe ratios", *(f"T = {t}" for t in lengths)]]
    for design, sharpes in ("normal", (0.2, 0.2)), ("t(5)", (0.4, 0.4)), ("normal", (0.4, 0.2)):
        cells = (rates(two_models, design, t, sharpes, share=0.5)[0] for t in lengths)
        table.append([design, "{} and {}".format(*sharpes), *cells])
    return table


def noted(rng: draws.Rng, design: str, shape: Shape) -> list[bool]:
    """0 if the summary names the wild bootstrap."""
    summary = mv.GRSEllipticalTest().fit(*draws.draw(rng, design, *shape)).summary()
    return ["WildBootstrap" not in summary]


def note() -> Table:
    designs = ["normal", "exponential", "t(5)", "momentum"]
    return [["T × N", *designs]] + [
        [name(shape), *(rates(noted, design, shape, share=0.5)[0] for design in designs)]
        for shape in (NARROW[0], NARROW[2])
    ]


def speed() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    test, sample = mv.AlphaTest(method="monte_carlo"), draws.draw(rng, "t(5)", 120, 1000, 3)
    ours, tenth = seconds(lambda: test.fit(*sample), floor(9999 * 120 * 100), repeats=3)
    job = "`AlphaTest`, 120 × 1,000, three factors, 9,999 resamples"
    yield row(
        job, duration(ours), f"drawing, {duration(10 * tenth)}", ours / (10 * tenth), "≤", 0.1
    )
    returns, factors = draws.draw(rng, "t(5)", 600, 10_000, 3)
    test = mv.AlphaTest(nan_policy="omit")
    for label, X in ("", returns), (", with gaps", draws.with_gaps(rng, returns, 60)):
        peak = X.nbytes + peak_bytes(lambda X=X: test.fit(X, factors))  # type: ignore[misc]
        job = f"`AlphaTest`, 600 × 10,000{label}: peak memory, the data included"
        yield row(job, f"{peak / 1e6:.0f} MB", "1 GB", peak / 1e9, "≤", 1)


TABLES = lengths, size, peers, persistence, limits, power, stepdown, spanning, options, sharpe, note

if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.DataWarning)  # of the high Sharpe ratios
    warnings.filterwarnings("ignore", "Left out")  # a run may lose rows that no other asset has
    for table in TABLES:
        if table.__name__ in sys.argv or all(word.startswith("--") for word in sys.argv[1:]):
            publish("validation/alphas.md", table.__name__, markdown(table()))
