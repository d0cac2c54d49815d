"""False rejections and power under nulls and distributions from outside the package.

python benchmarks/own_parts.py [--write] [--resume] [--scale X]
"""

import sys
from pathlib import Path

import numpy as np
from _plain_draws import correlated, normal, student
from _publish import markdown
from _rejections import Study, shown
from scipy import stats
from sklearn.mixture import GaussianMixture

import mvnfit as mv

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import Box, Laplace

SAMPLES, POWER = 1000, 50


def two_groups(rng, n, p):
    return correlated(normal(rng, n, p)) + 4 * (rng.random((n, 1)) < 0.4)


def laplace(rng, n, p):
    return 1 + np.log(rng.random((n, p)) / rng.random((n, p))) * np.arange(1, p + 1)


def uniform(rng, n, p):
    return rng.random((n, p))


#: Each null, rows that follow it, and rows that do not.
CASES = {
    "The guide's `Laplace`": (Laplace(), laplace, "Normal", normal),
    "`GaussianMixture(2)`": (GaussianMixture(2), two_groups, "Uniform", uniform),
    "`multivariate_t(df=5)`": (
        stats.multivariate_t(np.zeros(3), df=5),
        student(5),
        "Uniform",
        uniform,
    ),
    "A `BaseNull` of uniform columns": (Box(), uniform, "Normal", normal),
}


def own_parts(study: Study) -> str:
    lines = [["Null", "Samples", "True null rejected", "Other rows", "Those rejected"]]
    for name, (null, true, label, false) in CASES.items():

        def rate(draw, samples, null=null, name=name):
            def trial(rng, seed):
                test = mv.CombinedTest(null=null, n_resamples=199, random_state=seed)
                return test.set_params(method="sequential").fit(draw(rng, 100, 3)).reject_

            return shown(study.rates(name, samples, trial))[0]

        samples = SAMPLES * 2 // 5 if isinstance(null, GaussianMixture) else SAMPLES  # it is slow
        lines.append([name, study.count(samples), rate(true, samples), label, rate(false, POWER)])
    return (
        f"{markdown(lines)}\n\nPercent rejected at the 5% level, with up to 199 resamples. "
        f"The last column has {study.count(POWER)} samples."
    )


if __name__ == "__main__":
    Study("validation/adding-a-test.md", own_parts).run()
