import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pandas as pd
import pytest

import mvnfit as mv


def test_eight_reports_in_four_threads_are_as_in_series(rng):
    frames = [pd.DataFrame(rng.normal(size=(30, 2)), columns=[f"a{i}", "b"]) for i in range(8)]
    for frame in frames[::2]:
        frame[:] = mv.Whitener().fit_transform(frame)  # which Royston's test warns of

    def make(frame):
        report = mv.report(frame, tests=[mv.RoystonTest()], n_resamples=39)
        return report.to_dict(), report.to_html()

    in_series = [make(frame) for frame in frames[:2]]
    settings, show = dict(matplotlib.rcParams.copy()), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        in_threads = list(pool.map(make, frames))
    assert in_threads[:2] == in_series
    assert ["already white" in page for _, page in in_threads] == [True, False] * 4
    assert dict(matplotlib.rcParams.copy()) == settings
    assert warnings.showwarning is show
    with pytest.warns(UserWarning, match="already white"):
        mv.RoystonTest(n_resamples=39).fit(frames[0])
