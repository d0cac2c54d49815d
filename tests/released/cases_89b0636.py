"""Seeded fits and saved objects of release 89b0636.

Run with that release installed, this file writes ``89b0636.json``, ``.pickle`` and ``.joblib``.
They are never written again: a later release adds files of its own.
"""

import json
import pickle
from pathlib import Path

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import mvnfit as mv

STORED = Path(__file__).with_name("89b0636")
NAMES = ["a", "b", "c", "f", "g"]


def sample():
    """From the legacy generator, whose stream NumPy keeps fixed."""
    rng = np.random.RandomState(0)
    return rng.standard_t(12, (90, 5)) @ (np.eye(5) + 0.3) + 0.1


def fits():
    """Tests whose statistics and seeded p-values must not move."""
    of_fit = [
        mv.ChiSquareEllipseTest(),
        mv.RaoRobsonTest(covariance="spherical"),
        mv.MardiaTest(),
        mv.GMMMomentTest(),
        mv.GMMMomentTest(moments="all"),
        mv.GMMMomentTest(n_lags=2),
        mv.HenzeZirklerTest(),
        mv.EnergyTest(),
        mv.DoornikHansenTest(),
        mv.RoystonTest(),
        mv.DAgostinoTest(),
        mv.LjungBoxTest(model_df=1),
        mv.LombTest(),
        mv.CombinedTest(),
    ]
    tests = [*of_fit, *(clone(test).set_params(factors=[3, 4]) for test in of_fit)]
    for law in mv.StudentT(7), mv.NormalMixture(0.1, 4), mv.Kotz(2):
        tests += [mv.RaoRobsonTest(null=law), mv.MardiaTest(moment="kurtosis", null=law)]
        for form in "returns", "residuals", "conditional":
            shared = {"null": law, "factors": [3, 4], "elliptical": form}
            tests += [
                mv.GRSEllipticalTest(**shared),
                mv.LinearHypothesisTest(
                    hypothesis=[[1, 0, 0], [0, 1, 0]], value=[0, 0.4], **shared
                ),
            ]
    tests += [mv.GRSEllipticalTest(factors=4), mv.SpanningTest(factors=[3, 4])]
    return [test.set_params(n_resamples=199, random_state=i) for i, test in enumerate(tests)]


def figures(test):
    return [test.statistic_, test.pvalue_, *(x for r in test.subtests_.values() for x in r[::2])]


def objects():
    X = sample()
    tests = [test.set_params(n_resamples=19).fit(X) for test in fits()[14:]]
    pipeline = make_pipeline(mv.MarketModelResidualizer(4), mv.Whitener(), mv.MardiaTest())
    return {
        "tests": tests,
        "summaries": [test.summary() for test in tests],
        "unfitted": mv.CombinedTest([mv.EnergyTest(), mv.MardiaTest()], n_resamples=19),
        "pipeline": pipeline.set_params(mardiatest__n_resamples=19).fit(X),
        "outliers": mv.MahalanobisOutliers().fit(X),
        "influence": mv.RegressionInfluence().fit(X[:, 1:], X[:, 0]),
        "laws": [mv.Normal(), mv.StudentT(7), mv.NormalMixture(0.1, 4), mv.Kotz(2)],
        "report": (report := mv.report(X, factors=4, n_resamples=39)),
        "report_json": report.to_json(),
        "columns": [groups := mv.random_groups(NAMES, 3, 4), mv.subgroups(groups, 2)],
        "rows": [mv.rolling_windows(90, 60, 10), mv.rows_by(np.arange(90) % 2)],
        "power": mv.power(mv.MardiaTest(n_resamples=19), mv.Kotz(2), n_samples=30, n_features=2),
    }


if __name__ == "__main__":
    results = [figures(test.fit(sample())) for test in fits()]
    STORED.with_suffix(".json").write_text("[\n" + ",\n".join(map(json.dumps, results)) + "\n]\n")
    STORED.with_suffix(".pickle").write_bytes(pickle.dumps(objects()))
    joblib.dump(objects(), STORED.with_suffix(".joblib"), compress=3)
