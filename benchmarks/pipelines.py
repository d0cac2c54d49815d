"""The size of a test after a Pipeline's steps, with and without PipelineTest, and its cost.

python benchmarks/pipelines.py [--write]
"""

import warnings
import zlib
from collections.abc import Callable, Iterator

import _plain_draws as draws
import numpy as np
from _measure import duration, seconds
from _publish import markdown, publish
from _rows import Row, row
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import PowerTransformer

import mvnfit as mv

Draw = Callable[[np.random.Generator], np.ndarray]
FACTORS = [0, 1, 2, 3]


def on_factors(law: draws.Law) -> Draw:
    factors = draws.french(147)[:60]  # 2005 to 2009
    priced = factors.sum(axis=1, keepdims=True)
    return lambda rng: np.c_[factors, priced + draws.correlated(law(rng, 60, 25))]


def plain(law: draws.Law, n: int, p: int) -> Draw:
    return lambda rng: draws.correlated(law(rng, n, p))


def logs(law: draws.Law) -> Draw:
    return lambda rng: np.exp(0.5 * draws.correlated(law(rng, 60, 2)))


def own(last: mv.BaseTest) -> Pipeline:
    return make_pipeline(mv.MarketModelResidualizer(FACTORS), mv.Whitener(), last)


def rate(estimator: Pipeline | mv.PipelineTest, draw: Draw, samples: int, label: str) -> str:
    rng, rejected = np.random.default_rng(zlib.crc32(label.encode())), 0
    pipeline = getattr(estimator, "pipeline", estimator)
    for _ in range(samples):
        pipeline[-1].random_state = int(rng.integers(2**31))
        estimator.fit(draw(rng))
        rejected += (pipeline[-1] if estimator is pipeline else estimator).reject_
    return f"{100 * rejected / samples:.1f}"


def sizes() -> str:
    def mardia(n_resamples: int) -> mv.BaseTest:
        return mv.MardiaTest(n_resamples=n_resamples)

    heavy, box_cox = draws.student(5), PowerTransformer("box-cox", standardize=False)
    lines = [("Steps", "Data", "Samples", "Plain Pipeline", "`PipelineTest`", "Its power")]
    for steps, data, pipeline, null, alternative, samples in [
        (
            "Residualizer, whitener",
            "60 × 25, French's four factors of 2005-09",
            own(mardia(39)),
            on_factors(draws.normal),
            on_factors(heavy),
            4000,
        ),
        (
            "`PCA(2)`",
            "Normal 60 × 5",
            make_pipeline(PCA(2), mardia(19)),
            plain(draws.normal, 60, 5),
            plain(heavy, 60, 5),
            1000,
        ),
        (
            '`PowerTransformer("box-cox")`',
            "Lognormal 60 × 2",
            make_pipeline(box_cox, mardia(19)),
            logs(draws.normal),
            logs(heavy),
            500,
        ),
    ]:
        exact = mv.PipelineTest(pipeline)
        rates = [rate(each, null, samples, steps) for each in (pipeline, exact)]
        power = rate(exact, alternative, samples // 10, steps)
        lines.append((steps, data, f"{samples:,}", *rates, power))
    return markdown(lines)


def speed() -> Iterator[Row]:
    X = on_factors(draws.normal)(np.random.default_rng())
    for last in (mv.MardiaTest, mv.RoystonTest):
        piped = mv.PipelineTest(own(last(random_state=None)))
        direct = last(factors=FACTORS, random_state=None)
        ours, base = seconds(lambda test=piped: test.fit(X), lambda test=direct: test.fit(X))
        label = f"`PipelineTest`: residualizer, whitener, `{last.__name__}`, 60 × 25"
        yield row(label, duration(ours), f"`factors=`, {duration(base)}", ours / base, "≤", 1.5)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*PipelineTest")
    publish("validation/pipelines.md", "sizes", sizes())
