"""False rejections, power and cost for groups, clusters, outliers, transforms and wide tables.

python benchmarks/groups.py [sections] [--write] [--resume] [--scale 4]
"""

import warnings
from collections.abc import Callable
from functools import partial

import _plain_draws as draws
import numpy as np
from _measure import floor, peak_bytes, seconds
from _publish import machine, markdown
from _rejections import Study
from scipy import stats
from sklearn.pipeline import make_pipeline

import mvnfit as mv

Rng = np.random.Generator
NORMAL, T5, T10 = draws.normal, draws.student(5), draws.student(10)
HEADER = ["Design", "Data", "Samples"]


def gamma(shape: float) -> draws.Law:
    return lambda rng, n, p: (rng.gamma(shape, size=(n, p)) - shape) / shape**0.5


def uniform(rng: Rng, n: int, p: int) -> np.ndarray:
    return rng.uniform(-(3**0.5), 3**0.5, (n, p))


def chained(rows: np.ndarray) -> np.ndarray:
    """Mixed so that columns i and j have correlation 0.5 ** |i - j|."""
    index = np.arange(rows.shape[1])
    return rows @ np.linalg.cholesky(0.5 ** np.abs(index[:, None] - index)).T


def with_factor(rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The factor comes last, and every column loads on it."""
    return np.c_[rows + factor[:, None], factor]


def table(study: Study, columns: list[str], cells: list[tuple], trial: Callable) -> str:
    """A cell is a design, the data's name, a number of samples and the arguments of ``trial``.

    The figures for a true hypothesis, which has 600 samples or more, are in bold.
    """
    rows = [HEADER + columns]
    for design, data, samples, *arguments in cells:
        rates = study.rates(f"{design}, {data}", samples, partial(trial, *arguments))
        mark = "**" if samples >= 600 else ""
        figures = [f"{mark}{rate:.{1 if mark else 0}f}{mark}" for rate in np.atleast_1d(rates)]
        rows.append([design, data, f"{study.count(samples):,}", *figures])
        print(*rows[-1], flush=True)
    return markdown(rows)


def in_groups(rng: Rng, sizes: tuple, laws: list, last: float) -> tuple[np.ndarray, np.ndarray]:
    """Four columns. The last group has ``last`` times the others' standard deviation."""
    groups = [
        chained(law(rng, n, 4)) + i for i, (n, law) in enumerate(zip(sizes, laws, strict=True))
    ]
    groups[-1] *= last
    return np.vstack(groups), np.repeat(np.arange(len(sizes)), sizes)


def grouped(study: Study) -> str:
    def trial(sizes: tuple, laws: list, factor: bool, rng: Rng, seed: int) -> bool:
        X, y = in_groups(rng, sizes, laws, 2)
        X = with_factor(X, rng.exponential(size=len(X))) if factor else X
        options = {"factors": -1 if factor else None, "n_resamples": 599, "random_state": seed}
        return mv.GroupedTest(**options).fit(X, y).reject_

    uneven, even = (15, 30, 100), (30, 30, 30)
    cells = [
        ("15, 30, 100 rows", "Normal", 600, uneven, [NORMAL] * 3, False),
        ("15, 30, 100 rows", "t(10)", 100, uneven, [T10] * 3, False),
        (
            "15, 30, 100 rows",
            "Gamma(1) in the 15 rows",
            100,
            uneven,
            [gamma(1), NORMAL, NORMAL],
            False,
        ),
        ("3 × 30 rows, with a factor", "Normal", 600, even, [NORMAL] * 3, True),
        ("3 × 30 rows", "Uniform", 50, even, [uniform] * 3, False),
    ]
    return table(study, ["`GroupedTest`"], cells, trial)


def box_m(study: Study) -> str:
    def trial(sizes: tuple, law: draws.Law, last: float, factor: bool, rng: Rng, seed: int) -> list:
        X, y = in_groups(rng, sizes, [law] * len(sizes), last)
        X = with_factor(X, rng.exponential(size=len(X))) if factor else X
        test = mv.BoxMTest(factors=-1 if factor else None, n_resamples=99, random_state=seed)
        return [test.fit(X, y).reject_, test.pvalue_analytic_ <= 0.05]

    designs = {
        "15, 30, 100 rows": (15, 30, 100),
        "3 × 20 rows": (20,) * 3,
        "5 × 10 rows": (10,) * 5,
    }
    cells = []
    for design, sizes in designs.items():
        laws = {"Normal": NORMAL, "t(5)": T5}
        cells += [(design, name, 1000, sizes, law, 1, False) for name, law in laws.items()]
        cells += [(design, "Normal, one SD 1.5", 200, sizes, NORMAL, 1.5, False)]
    cells += [("15, 30, 100 rows, with a factor", "t(5)", 1000, (15, 30, 100), T5, 1, True)]
    return table(study, ["`BoxMTest`", "Its chi-square"], cells, trial)


def trimmed(study: Study) -> str:
    def moved(count: int, distance: float, together: bool = False) -> draws.Law:
        def law(rng: Rng, n: int, p: int) -> np.ndarray:
            rows, ways = NORMAL(rng, n, p), NORMAL(rng, 1 if together else count, p)
            rows[:count] += distance * ways / np.linalg.norm(ways, axis=1, keepdims=True)
            return rows

        return law

    def trial(n: int, law: draws.Law, factor: bool, rng: Rng, seed: int) -> list[bool]:
        X = chained(law(rng, n, 4))
        X = with_factor(X, rng.exponential(size=n)) if factor else X
        options = {"n_resamples": 999 if law is T5 else 199, "random_state": seed}
        test = mv.TrimmedTest(factors=-1 if factor else None, **options)
        return [test.fit(X).reject_, test.outliers_.any()]

    cells = [
        ("100 × 4", "Normal", 800, 100, NORMAL, False),
        ("100 × 4", "3 rows moved 10 SDs", 800, 100, moved(3, 10), False),
        ("100 × 4", "5 rows moved 10 SDs together", 800, 100, moved(5, 10, True), False),
        ("100 × 4", "3 rows moved 5 SDs", 200, 100, moved(3, 5), False),
        ("100 × 4", "t(5)", 200, 100, T5, False),
        ("40 × 4, with a factor", "3 rows moved 10 SDs", 600, 40, moved(3, 10), True),
    ]
    return table(study, ["`TrimmedTest`", "Has outliers"], cells, trial)


def clustered(study: Study) -> str:
    def trial(sizes: list, share: float, laws: tuple, factor: bool, rng: Rng, seed: int) -> bool:
        y = np.repeat(np.arange(len(sizes)), sizes)
        effects, errors = laws[0](rng, len(sizes), 4)[y], laws[1](rng, len(y), 4)
        X = chained(share**0.5 * effects + (1 - share) ** 0.5 * errors)
        if factor:
            X = with_factor(X, rng.exponential(size=len(sizes))[y] + rng.normal(size=len(y)))
        test = mv.ClusteredTest(factors=-1 if factor else None, n_resamples=199, random_state=seed)
        return test.fit(X, y).reject_

    even, normal = ([10] * 20, 0.5), (NORMAL, NORMAL)
    cells = [
        ("20 of 10 rows", "Normal", 600, *even, normal, False),
        ("20 of 10 rows", "Gamma(4) errors", 50, *even, (NORMAL, gamma(4)), False),
        ("20 of 10 rows", "Gamma(1) effects", 100, *even, (gamma(1), NORMAL), False),
        ("20 of 2 to 30, with a factor", "Normal", 600, [2, 3, 5, 10, 30] * 4, 0.5, normal, True),
        ("50 of 1 to 17, weak effects", "Normal", 600, [1, 1, 2, 4, 17] * 10, 0.1, normal, False),
        ("40 pairs", "Normal", 600, [2] * 40, 0.5, normal, False),
    ]
    return table(study, ["`ClusteredTest`"], cells, trial)


def box_cox(study: Study) -> str:
    powers = np.array([1e-9, 0.5, -0.5])

    def trial(law: draws.Law, method: str, rng: Rng, seed: int) -> list:
        rows = law(rng, 100, 3) @ np.linalg.cholesky(0.8 + 0.2 * np.eye(3)).T
        if method == "box-cox":
            X = np.exp(np.log1p(powers * np.clip(0.35 * rows, -1.9, 1.9)) / powers)
        else:
            own = np.where(rows > 0, powers + 1, 1 - powers)
            X = np.sign(rows) * np.expm1(np.log1p(own * np.abs(rows)) / own)
        last = mv.CombinedTest(n_resamples=199, random_state=seed)
        test = mv.PipelineTest(make_pipeline(mv.BoxCoxTransformer(method), last)).fit(X)
        low, high = test.pipeline_[0].lambdas_interval_.T - (method != "box-cox")
        return [test.reject_, np.mean((low <= powers) & (powers <= high))]

    cells = [
        ("100 × 3, Box-Cox", "Normal", 1000, NORMAL, "box-cox"),
        ("100 × 3, Box-Cox", "t(5)", 100, T5, "box-cox"),
        ("100 × 3, Yeo-Johnson", "Normal", 600, NORMAL, "yeo-johnson"),
    ]
    return table(study, ["`PipelineTest`", "Intervals cover"], cells, trial)


def tails(study: Study) -> str:
    def covers(n: int, df: float, rng: Rng, seed: int) -> bool:
        cut = stats.chi2.isf(0.01, 5)
        true = 1 if df == np.inf else stats.f.sf(cut * df / (df - 2) / 5, 5, df) / 0.01
        _, low, high = mv.tail_ratio((NORMAL if df == np.inf else draws.student(df))(rng, n, 5))
        return low <= true <= high

    laws = {"Normal": np.inf, "t(10)": 10, "t(5)": 5, "t(3)": 3}
    rows = [["Rows × 5", *laws]]
    for n in 500, 3000:
        each = [study.rates(f"{n}, {df}", 1000, partial(covers, n, df)) for df in laws.values()]
        rows.append([f"{n:,}", *(f"{rate:.1f}" for rate in each)])
    return markdown(rows) + f"\n\nPercent of {study.count(1000):,} intervals that cover the ratio."


def directions(study: Study) -> str:
    def hidden(source: draws.Law) -> draws.Law:
        """Normal but for the columns' sum."""

        def law(rng: Rng, n: int, p: int) -> np.ndarray:
            rows = NORMAL(rng, n, p)
            return rows - rows.mean(axis=1, keepdims=True) + source(rng, n, 1) / p**0.5

        return law

    def two_groups(rng: Rng, n: int, p: int) -> np.ndarray:
        return (rng.choice([-2, 2], (n, p)) + NORMAL(rng, n, p)) / 5**0.5

    def tied(rng: Rng, n: int, p: int) -> np.ndarray:
        rows = NORMAL(rng, n, p)
        rows[:, 3] = np.abs(rows[:, 3]) * np.sign(rows[:, 1])
        return rows

    def crossed(rng: Rng, n: int, p: int) -> np.ndarray:
        rows = NORMAL(rng, n, p)
        rows[:, 3] = rows[:, 1] * rng.choice([-1, 1], n)
        return rows

    def trial(n: int, p: int, law: draws.Law, rng: Rng, seed: int) -> list[bool]:
        test = mv.DirectionTest(n_resamples=1999).fit(law(rng, n, p))
        clearest = min(test.subtests_, key=lambda kind: test.subtests_[kind].pvalue)
        return [test.reject_, test.reject_ and test.columns_[clearest] == [1, 3]]

    cells = [
        ("200 × 5", "Normal", 600, 200, 5, NORMAL),
        ("200 × 5", "The sum is gamma(4)", 100, 200, 5, hidden(gamma(4))),
        ("200 × 5", "The sum is t(5)", 100, 200, 5, hidden(T5)),
        ("200 × 5", "The sum has two groups", 100, 200, 5, hidden(two_groups)),
        ("200 × 5", "Two columns share their sign", 100, 200, 5, tied),
        ("500 × 5", "Two columns share their sign", 100, 500, 5, tied),
        ("1,000 × 10", "Two columns share their sign", 50, 1000, 10, tied),
        ("500 × 5", "Two columns differ only in sign", 100, 500, 5, crossed),
    ]
    return table(study, ["`DirectionTest`", "Names just those two"], cells, trial)


def wide(study: Study) -> str:
    def trial(n: int, p: int, kind: str, rng: Rng, seed: int) -> bool:
        fixed = np.random.default_rng(7)
        loadings = np.vstack([fixed.normal(1, 0.3, p), fixed.normal(0, 0.4, (3, p))]) / 1.5
        scales, signs = fixed.lognormal(0, 0.4, p), fixed.choice([-1, 1], p)
        shocks, factors = NORMAL(rng, n, p), NORMAL(rng, n, 4)
        if kind == "shocks":
            shocks = rng.standard_t(10, (n, p)) * 0.8**0.5
        elif kind == "few":
            shocks[:, :: p // 5] = gamma(1)(rng, n, 5)
        elif kind == "groups":
            shocks += 0.6 * (rng.random((n, 1)) < 0.3) * signs
        elif kind in ("market", "residuals"):
            factors[:, :1] = -gamma(2)(rng, n, 1)
        X = shocks * scales + factors @ loadings
        X = X / np.sqrt(rng.chisquare(100, (n, 1))) if kind == "t" else X
        test = mv.HighDimensionalTest(n_resamples=199, random_state=seed)
        if kind == "residuals":
            return test.set_params(factors=-1).fit(np.c_[X, factors[:, 0]]).reject_
        return test.fit(X).reject_

    kinds = {
        "t(100)": "t",
        "Independent t(10) shocks": "shocks",
        "30% of rows shifted by 0.6 SD": "groups",
        "A factor of skewness -1.4": "market",
        "Five shocks of skewness 2": "few",
    }
    cells = [
        ("20 × 50", "Normal", 1000, 20, 50, "normal"),
        ("30 × 100, with a skewed factor removed", "Normal", 600, 30, 100, "residuals"),
        *(("60 × 500", name, 100, 60, 500, kind) for name, kind in kinds.items()),
    ]
    return table(study, ["`HighDimensionalTest`"], cells, trial)


def costs(study: Study) -> str:
    rng, rows = np.random.default_rng(0), [["Fit", "Compared with", "Time ratio", "Peak memory"]]

    def fit(make: Callable, resamples: int, *data: np.ndarray) -> Callable:
        options = {"method": "monte_carlo", "n_resamples": resamples, "n_jobs": 1}
        return lambda: make(random_state=None, **options).fit(*data)

    def add(name: str, job: Callable, other: str, reference: Callable) -> None:
        ours, theirs = seconds(job, reference, repeats=3)
        rows.append([name, other, f"{ours / theirs:.1f}", f"{peak_bytes(job) / 2**20:.0f} MB"])

    def after_box_cox(**options: object) -> mv.PipelineTest:
        return mv.PipelineTest(make_pipeline(mv.BoxCoxTransformer(), mv.CombinedTest(**options)))

    for n, p, resamples in (100, 3, 9999), (500, 10, 999):
        X = np.exp(0.35 * draws.correlated(NORMAL(rng, n, p)))
        jobs = [fit(make, resamples, X) for make in (after_box_cox, mv.CombinedTest)]
        add(f"Box-Cox in `PipelineTest`, {n} × {p}", jobs[0], "`CombinedTest`", jobs[1])
    X, y = NORMAL(rng, 300, 4), np.arange(300) % 10
    for make in mv.GroupedTest, mv.BoxMTest, mv.ClusteredTest, mv.TrimmedTest, mv.DirectionTest:
        plain = fit(mv.CombinedTest, 1999, X)
        add(f"`{make.__name__}`, 300 × 4", fit(make, 1999, X, y), "`CombinedTest`", plain)
    job = fit(mv.HighDimensionalTest, 999, NORMAL(rng, 120, 1000))
    add("`HighDimensionalTest`, 120 × 1,000", job, "Drawing the values", floor(999 * 120_000))
    return f"{markdown(rows)}\n\nWith equal numbers of resamples, on one core. {machine()}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.UntestedWarning)
    sections = grouped, box_m, clustered, trimmed, box_cox, tails, directions, wide, costs
    Study("validation/groups.md", *sections).run()
