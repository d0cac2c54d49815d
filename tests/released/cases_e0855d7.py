"""Seeded results and saved objects of release e0855d7.

Run with that release installed, this file writes the files ``e0855d7.*`` beside it. They are never
written again: a later release adds files of its own.
"""

import json
import pickle
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv

STORED = Path(__file__).with_name("e0855d7")
MODELS = {"one": [3], "other": [4], "both": [3, 4]}


def sample(n=150):
    """From the legacy generator, whose stream NumPy keeps fixed."""
    rng = np.random.RandomState(1)
    rows = rng.standard_normal((n, 5)) / np.sqrt(rng.chisquare(14, (n, 1)) / 14)
    return rows @ (np.eye(5) + 0.3) + 0.1


def clustered():
    """Returns whose volatility clusters."""
    shocks, variance = np.random.RandomState(2).standard_normal((400, 3)), 1.0
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.2 * np.mean(row**2) + 0.75 * variance
    return shocks


def piped(*steps):
    return mv.PipelineTest(make_pipeline(*steps))


def fits():
    """Tests whose statistics and seeded p-values must not move, by name."""
    of_fit = [
        mv.ChiSquareEllipseTest(),
        mv.RaoRobsonTest(),
        mv.MardiaTest(),
        mv.MardiaTest(moment="skewness"),
        mv.GMMMomentTest(),
        mv.HenzeZirklerTest(),
        mv.EnergyTest(),
        mv.DoerrEbnerHenzeTest(),
        mv.AndersonDarlingTest(),
        mv.ManzottiQuirozTest(),
        mv.DoornikHansenTest(),
        mv.RoystonTest(),
        mv.DAgostinoTest(),
        mv.CombinedTest(),
    ]
    nulls = [None, mv.StudentT(9), mv.StudentT(), mv.StationaryNormal()]
    tests = [clone(test).set_params(null=null) for null in nulls for test in of_fit]
    for null in mv.NormalMixture(), mv.Kotz():
        tests += [mv.MardiaTest(null=null), mv.CombinedTest(null=null, factors=4)]
    for factors in None, [3, 4]:
        tests += [
            kind(factors=factors)
            for kind in (
                mv.SchottTest,
                mv.SkewOptimalTest,
                mv.ManzottiPerezQuirozTest,
                mv.KoltchinskiiSakhanenkoTest,
                mv.EllipticityTest,
            )
        ]
    for null in mv.StudentT(), mv.WildBootstrap():
        tests += [kind(null=null, factors=4) for kind in (mv.GRSEllipticalTest, mv.SpanningTest)]
    tests += [mv.AlphaTest(factors=[3, 4]), mv.AlphaTest(factors=4, null=mv.WildBootstrap(1))]
    tests += [mv.CombinedTest(method="sequential"), mv.EnergyTest(method="sequential")]
    ours = mv.MarketModelResidualizer(4), mv.Whitener()
    tests += [
        piped(*ours, mv.MardiaTest(moment="kurtosis")),
        piped(*ours, mv.RoystonTest()),
        piped(*ours, mv.DoornikHansenTest(null=mv.StudentT())),
        piped(mv.GARCHScaler(), mv.CombinedTest()),
        piped(StandardScaler(), PCA(3), mv.EnergyTest()),
    ]
    named = {" ".join(repr(test).split()): test for test in tests}
    assert len(named) == len(tests)
    return {
        name: test.set_params(n_resamples=199, random_state=i)
        for i, (name, test) in enumerate(named.items())
    }


def figures(test):
    return [test.statistic_, test.pvalue_, *(x for r in test.subtests_.values() for x in r[::2])]


def long_fits():
    """On 1,500 rows, where the work of a statistic sets how many samples share a seed."""
    tests = [mv.HenzeZirklerTest(n_resamples=39), mv.EnergyTest(n_resamples=1200)]
    tests += [mv.CombinedTest(n_resamples=1200), mv.EllipticityTest(n_resamples=99)]
    X = np.random.RandomState(3).standard_normal((1500, 4))
    return [[*figures(test.fit(X)), len(test.null_distribution_)] for test in tests]


def studies():
    kurtosis = mv.MardiaTest(moment="kurtosis", n_resamples=199)
    tests = [
        kurtosis,
        mv.RoystonTest(n_resamples=199),
        mv.SchottTest(n_resamples=39),
        piped(mv.Whitener(), mv.RoystonTest(n_resamples=199)),
    ]
    shape = {"n_samples": 40, "n_features": 3, "n_repeats": 100}
    return [mv.power(test, mv.StudentT(6), **shape).power for test in tests]


def laws():
    fitted = [kind().fit(sample()) for kind in (mv.Normal, mv.StudentT, mv.NormalMixture, mv.Kotz)]
    return [law.score(sample()) for law in fitted]


def batch(checkpoint=None):
    tests = {
        "kurtosis": mv.MardiaTest(moment="kurtosis", n_resamples=199),
        "combined": mv.CombinedTest(method="sequential", n_resamples=999),
        "family": mv.AndersonDarlingTest(null=mv.StudentT(), n_resamples=99),
        "garch": make_pipeline(mv.GARCHScaler(), mv.RoystonTest(n_resamples=99)),
        "alphas": mv.AlphaTest(factors=4, null=mv.WildBootstrap(1), n_resamples=99),
    }
    groups = mv.subgroups([0, 1, 2, 3], [2, 3])
    X = sample().round(6)  # a checkpoint knows its data to the last bit, which BLAS may change
    with warnings.catch_warnings(action="ignore"):
        return mv.score_groups(tests, X, columns=groups, checkpoint=checkpoint)


def uncorrected_batch(checkpoint=None, kind=mv.AndersonDarlingTest):
    """A batch none of whose results a later release has corrected."""
    groups, X = mv.subgroups([0, 1, 2, 3], [2, 3]), sample().round(6)
    test = kind(n_resamples=999)
    return mv.score_groups(test, X, columns=groups, adjust=None, checkpoint=checkpoint)


def reports():
    shared = {"n_resamples": 99}
    return {
        "factors": mv.report(sample(), factors=4, **shared),
        "clustered": mv.report(clustered(), **shared),
        "family": mv.report(sample(), null=mv.StudentT(), **shared),
        "groups": mv.report(sample(), by=np.arange(150) % 2, **shared),
    }


def objects():
    X = sample()
    tests = [test.set_params(n_resamples=19, method="auto").fit(X) for test in fits().values()]
    tests = tests[28:]
    return {
        "tests": tests,
        "summaries": [test.summary() for test in tests],
        "laws": [kind().fit(X) for kind in (mv.Normal, mv.StudentT, mv.NormalMixture, mv.Kotz)],
        "nulls": [mv.Elliptical(), mv.StationaryNormal(), mv.WildBootstrap(3)],
        "garch": mv.GARCHScaler(leverage=True).fit(clustered()),
        "compare_laws": mv.compare_laws(X, n_resamples=39),
        "compare_models": mv.compare_models(X, MODELS, n_resamples=39),
        "batch": batch(),
        "describe": mv.describe(X),
        "reports": reports(),
    }


def results():
    pvalues = batch()["pvalue"].tolist()
    each = {name: figures(test.fit(sample())) for name, test in fits().items()}
    return each | {"long": long_fits(), "power": studies(), "laws": laws(), "batch": pvalues}


def _write_json(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _write_json(STORED.with_suffix(".json"), results())
    saved = objects()
    _write_json(
        STORED.with_suffix(".reports.json"), {k: r.to_dict() for k, r in saved["reports"].items()}
    )
    STORED.with_suffix(".pickle").write_bytes(pickle.dumps(saved))
    joblib.dump(saved, STORED.with_suffix(".joblib"), compress=3)
    uncorrected_batch(STORED.with_suffix(".uncorrected.checkpoint"))
    batch(STORED.with_suffix(".checkpoint"))
    with closing(sqlite3.connect(STORED.with_suffix(".checkpoint"))) as database:
        # As if the batch had been stopped partway through its first round.
        half = database.execute("SELECT count(*) / 2 FROM pieces WHERE round = 0").fetchone()
        database.execute("DELETE FROM pieces WHERE rowid > ?", half)
        database.commit()
        database.execute("VACUUM")
