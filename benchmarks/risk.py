"""ReturnModel: its test's false rejections and power, real panels, backtests and costs.

python benchmarks/risk.py [sections] [--write] [--scale S] [--resume]
"""

import time
import warnings
from functools import partial

import numpy as np
from _publish import markdown
from _rejections import Study, shown
from _return_draws import FIVE, dcc, panels, series
from scipy import stats
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mvnfit as mv


def filtered(distribution: mv.BaseDistribution) -> mv.ReturnModel:
    return mv.ReturnModel(distribution, [mv.GARCHScaler(leverage=True), mv.DCCWhitener()])


LAWS = {"t": mv.StudentT(), "copula": mv.StudentTCopula(skewed=True)}
NAMES = {"t": "t", "copula": "skewed t copula"}
BLOCK = 25
#: The shocks, the model's distribution, the shape, and the number of blocks of samples.
CELLS = [
    ("t", "t", 60, 5, 20),
    ("t", "t", 240, 12, 12),
    ("t", "t", 1000, 5, 20),
    ("copula", "copula", 240, 12, 12),
    ("copula", "copula", 1000, 5, 16),
    ("copula", "t", 240, 12, 2),
    ("copula", "t", 1000, 5, 4),
]


def _verdicts(truth: str, null: str, n: int, p: int, block: int) -> list[list[bool]]:
    """For each sample of a block, whether the model's test rejects, and the report's check."""
    found, model = [], filtered(LAWS[null])
    for i, X in enumerate(dcc(np.random.default_rng([n, p, block]), truth, BLOCK, n, p)):
        shared = {"method": "sequential", "n_resamples": 499, "random_state": BLOCK * block + i}
        shocks = make_pipeline(*model.steps).fit_transform(X)
        checks = [mv.CombinedTest(null=model.distribution, **shared)]
        checks += [mv.EllipticityTest(**shared)] * (null == "t")
        whole = mv.CombinedTest(null=model, **shared).fit(X).reject_
        found.append([bool(whole), any(check.fit(shocks).reject_ for check in checks)])
    return found


def rejections(study: Study) -> str:
    rows = [["Shocks", "Model", "Shape", "Samples", "The model's test", "The report's check"]]
    for truth, null, n, p, blocks in CELLS:
        trial = partial(_verdicts, truth, null, n, p)
        found = np.concatenate(study.outcomes(f"{truth} {null} {n} {p}", blocks, trial))
        shocks, rates = {"t": "t(6)", "copula": "t copula"}[truth], 100 * found.mean(axis=0)
        rows.append([shocks, NAMES[null], f"{n:,} × {p}", len(found), *shown(rates)])
    return markdown(rows)


def real_panels(study: Study) -> str:
    def trial(X: np.ndarray, law: mv.BaseDistribution, _: int) -> list[float]:
        table = mv.compare_laws(X, [filtered(law)], n_resamples=199)
        gain = mv.StudentT().fit(X).bic(X) - table["bic"][0]
        return [float(each) for each in (table["pvalue"][0], table["pvalue_is_bound"][0], gain)]

    rows, passed = [["Panel", "Shape", "p-value", "BIC gained over t"]], 0
    for name, X in panels().items():
        pvalue, bound, gain = study.outcomes(name, 1, partial(trial, X, LAWS["copula"]))[0]
        shape, passed = f"{len(X):,} × {X.shape[1]}", passed + (pvalue > 0.05)
        rows.append([name, shape, f"{'≤ ' if bound else ''}{pvalue:.3f}", f"{gain:,.0f}"])
    return (
        f"{markdown(rows)}\n\nThe model passes {passed} of these {len(rows) - 1} at the 5% level."
    )


def dependence(study: Study) -> str:
    rejected = 0
    for X in panels().values():
        shocks = make_pipeline(*filtered(mv.Normal()).steps).fit_transform(X)
        ranks = stats.rankdata(np.square(shocks).sum(axis=1))[:, None]
        rejected += mv.LjungBoxTest(n_lags=10, n_resamples=999).fit(ranks).reject_
    return (
        "After GJR and DCC, a Ljung-Box test with 10 lags, on the ranks of the shocks' lengths, "
        f"still rejects\n{rejected} of the {len(panels())} panels at the 5% level."
    )


def _folds(name: str, model: mv.ReturnModel, _: int) -> list[float]:
    """Rows, breaches, their summed shortfall ratio, log-likelihood, and rejections, by series."""
    daily, found = series()["daily"], []
    runs = [(daily[FIVE], 1260, 504), (daily, 1260, 504), (series()["etf"][:2260], 1000, 252)]
    for X, window, step in runs:
        table = mv.backtest(X, {name: model}, window=window, step=step)
        n, row = len(table.returns), {key: column[0] for key, column in table.items()}
        count = row["breach_rate"] * n
        found.append([n, count, count * row["shortfall_ratio"], row["log_likelihood"]])
        found[-1] += [row["pvalue"] <= 0.05, row["pvalue_clustering"] <= 0.05]
    return np.sum(found, axis=0).tolist()


def backtests(study: Study) -> str:
    models = {
        "Normal": mv.Normal(),
        "t": mv.StudentT(),
        "GARCH, t": mv.ReturnModel(mv.StudentT(), [mv.GARCHScaler()]),
        "GJR, DCC, skewed t copula": filtered(mv.StudentTCopula(skewed=True)),
    }
    found = {k: study.outcomes(k, 1, partial(_folds, k, m))[0] for k, m in models.items()}
    rows = [["Model", "Breaches, %", "Shortfall ratio", "Log-likelihood per 100 rows, over t"]]
    rows[0] += ["Series failing coverage", "Series with clusters"]
    for name, (n, count, ratio, likelihood, coverage, clusters) in found.items():
        gain = 100 * (likelihood - found["t"][3]) / n
        rows.append([name, f"{100 * count / n:.2f}", f"{ratio / count:.2f}", f"{gain:.0f}"])
        rows[-1] += [f"{coverage:.0f} of 3", f"{clusters:.0f} of 3"]
    return f"{markdown(rows)}\n\nThere are {n:,.0f} forecasts in all."


def breach_tests(study: Study) -> str:
    """The forecast is a known normal distribution, so only the tests themselves are measured."""

    def trial(n: int, clustered: bool, rng: np.random.Generator, seed: int) -> list[bool]:
        x, variance = rng.standard_normal(n + 10), 1.0
        for t in range(len(x) * clustered):
            x[t] *= np.sqrt(variance)
            variance = 0.02 + 0.08 * x[t] ** 2 + 0.9 * variance
        table = mv.backtest(x[:, None], {"": stats.norm()}, window=10, step=n, random_state=seed)
        return [table["pvalue"][0] <= 0.05, table["pvalue_clustering"][0] <= 0.05]

    rows = [["Returns", "Forecasts", "Samples", "`pvalue`", "`pvalue_clustering`"]]
    for clustered, samples in ((False, 1000), (True, 200)):
        for n in (250, 2000):
            name = "GARCH (0.08, 0.9)" if clustered else "As forecast"
            rates = study.rates(f"{name} {n}", samples, partial(trial, n, clustered))
            rows.append([name, f"{n:,}", f"{study.count(samples):,}", *shown(rates)])
    return markdown(rows)


def cost(study: Study) -> str:
    def trial(X: np.ndarray, _: int) -> list[float]:
        model = filtered(mv.StudentTCopula(skewed=True))
        test = mv.MardiaTest(null=model, n_resamples=199)
        times = [time.process_time()]
        for estimator in (model, model, model, test):
            estimator.fit(X)
            times.append(time.process_time())
        *fits, whole = np.diff(times)
        return [float(np.median(fits)), whole]

    rows, real = [["Shape", "One fit, s", "Test with 199 samples, s", "In fits"]], panels()
    for X in (list(real.values())[i] for i in (0, 5, 10, 9, 8)):
        shape = f"{len(X):,} × {X.shape[1]}"
        fit, test = study.outcomes(shape, 1, partial(trial, X))[0]
        rows.append([shape, f"{fit:.2f}", f"{test:.1f}", f"{test / fit:.0f}"])
    return markdown(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.exceptions.MvnfitWarning)
    with threadpool_limits(1):
        Study(
            "validation/risk.md",
            rejections,
            real_panels,
            dependence,
            backtests,
            breach_tests,
            cost,
        ).run()
