import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from test_checkpoint import interrupted_after

import mvnfit as mv
from mvnfit import score_groups
from mvnfit._core.notices import collected
from mvnfit.exceptions import ParameterError

X = pd.DataFrame(np.random.default_rng(0).standard_t(5, size=(120, 5)), columns=list("ABCDM"))
GROUPS, WINDOWS = [["A", "B"], ["B", "C", "D"]], mv.rolling_windows(X, 100, 20)
FEW = {"n_resamples": 39}
ALPHAS = mv.AlphaTest(factors="M", **FEW)
TAILS = mv.MardiaTest(null=mv.StudentT(), **FEW)
FILTERED = make_pipeline(mv.GARCHScaler(), mv.MardiaTest(**FEW))


class OwnFit(mv.MardiaTest):
    def fit(self, X, y=None):
        self.medians_ = super().fit(X, y).n_samples_ * np.median(X, axis=0)
        return self


@pytest.mark.parametrize(
    ("estimator", "name", "read"),
    [
        (ALPHAS, "alphas_", lambda fit: fit.alphas_),
        (ALPHAS, "asset_names_", lambda fit: fit.asset_names_),
        (mv.GRSEllipticalTest(factors="M", **FEW), "betas_", lambda fit: fit.betas_),
        (TAILS, "null_.df_", lambda fit: fit.null_.df_),
        (mv.MardiaTest(**FEW), "reject_", lambda fit: fit.reject_),
        (mv.GMMMomentTest(**FEW), "moments_.estimate", lambda fit: fit.moments_["estimate"]),
        (FILTERED, "kurtosis_", lambda fit: fit[-1].kurtosis_),
        (
            mv.PipelineTest(make_pipeline(mv.Whitener(), mv.MardiaTest()), **FEW),
            "pipeline_.0.mean_",
            lambda fit: fit.pipeline_[0].mean_,
        ),
        (OwnFit(**FEW), "medians_", lambda fit: fit.medians_),
    ],
)
def test_attributes_are_those_of_a_fit_on_the_group(estimator, name, read):
    options = {"columns": GROUPS, "rows": WINDOWS, "adjust": None}
    factors = ["M"] if getattr(estimator, "factors", None) else []
    with collected():
        result = score_groups(estimator, X, attributes=name, **options)
        plain = score_groups(estimator, X, **options)
        fits = [clone(estimator).fit(X[g + factors][rows]) for g in GROUPS for rows in WINDOWS]
    for value, fit in zip(result.pop(name), fits, strict=True):
        np.testing.assert_array_equal(value, read(fit))
    pd.testing.assert_frame_equal(pd.DataFrame(result), pd.DataFrame(plain))


def mixed(**options):
    tests = {"alphas": ALPHAS, "tails": TAILS, "neither": mv.RaoRobsonTest(**FEW)}
    names = ["alphas_", "asset_names_", "null_.df_"]
    with collected():
        return score_groups(
            tests, X.assign(D=1.0), columns=[*GROUPS[::-1], ["C"]], attributes=names, **options
        )


def test_a_group_without_an_attribute_gets_none_or_nan():
    result = mixed()
    assert [np.shape(each) for each in result["alphas_"][1:3]] == [(2,), (1,)]
    assert [each is None for each in result["alphas_"]] == [True, False, False, *[True] * 6]
    assert np.flatnonzero(~np.isnan(result["null_.df_"])).tolist() == [4, 5]
    assert len(pd.DataFrame(result)) == len(pl.DataFrame(result)) == 9


def test_attributes_survive_workers_and_checkpoints(tmp_path):
    expected = dict(mixed())
    with interrupted_after(4):
        mixed(checkpoint=tmp_path / "saved")
    with joblib.parallel_config(backend="threading"):
        results = [mixed(checkpoint=tmp_path / "saved", n_jobs=n_jobs) for n_jobs in (2, 1)]
    for result in results:
        assert list(result) == list(expected)
        for name, column in expected.items():
            np.testing.assert_equal(result[name].tolist(), column.tolist())


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ("kurtosis", "end in an underscore"),
        ([3], "end in an underscore"),
        (["kurtosis_", "kurtoses_"], "'kurtoses_', which no fitted test .* 'kurtosis_'"),
        ("null_.nu_", "choose another: .*'null_.df_'"),
        ("null_", "is a StudentT. Name a part of it after a dot: .*'null_.df_'"),
        ("subtests_", "'subtests_.skewness'"),
    ],
)
def test_a_wrong_name_is_refused_with_the_choices(attributes, message):
    with pytest.raises(ParameterError, match=message):
        score_groups(TAILS, X.assign(D=1.0), columns=GROUPS[::-1], attributes=attributes)
