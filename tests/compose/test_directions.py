import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate, whiten
from matplotlib.figure import Figure
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv


def fit(X, **options):
    return mv.DirectionTest(n_resamples=199, **options).fit(X)


def test_the_statistics_follow_their_definitions(rng):
    X = rng.gamma(2, size=(150, 2)) @ [[1, 0.5], [0, 1]]
    test, white = fit(X), whiten(X)
    angles = np.linspace(0, 2 * np.pi, 3000)
    along = white @ [np.cos(angles), np.sin(angles)]
    largest, low = stats.skew(along).max(), stats.kurtosis(along, fisher=False).min()
    high = np.linalg.eigvalsh(white.T * (white**2).sum(axis=1) @ white / 150 / 4)[-1]
    found = [part.statistic for part in test.subtests_.values()]
    assert found == pytest.approx([largest, high, low], rel=1e-4)
    scores = X @ test.directions_["skewed"]
    assert (scores.std(), stats.skew(scores)) == pytest.approx((1, found[0]))
    mapped = fit(rng.permutation(X) @ rng.normal(size=(2, 2)) + 5)
    assert [part.statistic for part in mapped.subtests_.values()] == pytest.approx(found)


def test_false_rejections(rng):
    batch = mv.score_groups(
        mv.DirectionTest(n_resamples=1999),
        rng.normal(size=(50_000, 3)),
        rows=mv.rolling_windows(50_000, 50, 50),
        adjust=None,
    )
    assert_rate(batch["pvalue"] <= 0.05, n_resamples=1999)


@pytest.mark.parametrize(
    "tie",
    [
        lambda b, d: np.abs(d) * np.sign(b),
        lambda b, d: np.abs(b) * np.sign(d),
        lambda b, d: np.where(np.abs(b) < 1, -b, b),
    ],
)
def test_two_columns_with_tied_signs_are_named(rng, tie):
    frame = pd.DataFrame(rng.normal(size=(1500, 5)), columns=list("abcde"))
    frame["d"] = tie(frame["b"], frame["d"])
    frame["a"] += frame["b"] + frame["e"]
    summary = fit(frame * [1, 1000, 1, 0.01, 1]).summary()
    assert "mainly of columns 'b', 'd' " in summary


def test_heavy_tails_everywhere_are_not_blamed_on_some_columns(rng):
    X = rng.normal(size=(500, 4)) / np.sqrt(rng.chisquare(5, (500, 1)))
    assert "heavy in every direction" in " ".join(fit(X).summary().split())


def test_the_display_shows_the_residuals_along_each_direction(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=["market", "b", "$c^"])
    frame["$c^"] = rng.lognormal(size=200) + 5 * frame["market"]
    steps = StandardScaler(), mv.DirectionTest(factors="market", n_resamples=199)
    pipeline, ax = make_pipeline(*steps).set_output(transform="pandas").fit(frame), Figure().gca()
    display = mv.DirectionDisplay.from_estimator(pipeline, frame, ax=ax)
    caption, scores = next(iter(display.scores.items()))
    assert caption.endswith("\n\\$c^")
    assert stats.skew(scores) == pytest.approx(pipeline[-1].subtests_["skewed"].statistic)
    assert list(display.rejected.values()) == [True, True, False]
    ax.figure.draw_without_rendering()
