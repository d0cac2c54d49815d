"""No parameter of a test stops at a subtest or an attribute: each can move the p-value."""

import numpy as np
import pytest
from sklearn.base import clone

import mvnfit as mv

CELLS = {
    "n_cells": 5,
    "cell_probabilities": [0.1, 0.9],
    "covariance": "spherical",
    "correction": False,
}
FACTORS = {"factors": [3, 4]}
OPTIONS = [
    (mv.ChiSquareEllipseTest(), CELLS),
    (mv.RaoRobsonTest(), CELLS),
    (mv.MardiaTest(), {"moment": "skewness", "alternative": "less"}),
    (mv.MardiaTest(method="analytic"), {"correction": False}),
    (mv.MardiaTest(null=mv.StudentT(6)), {"moment": "skewness", "alternative": "greater"}),
    (
        mv.GMMMomentTest(),
        {"moments": "all", "weighting": "sample", "n_lags": 3, "contrast": [np.ones(10)]},
    ),
    (mv.GMMMomentTest(moments="coskewness"), {"reference": 2}),
    (mv.HenzeZirklerTest(), {"beta": 0.5}),
    (mv.DoerrEbnerHenzeTest(), {"a": 5}),
    (mv.RoystonTest(), {"francia": True}),
    (mv.DAgostinoTest(), {"moment": "skewness"}),
    (mv.LjungBoxTest(), {"n_lags": 2, "model_df": 2}),
    (mv.LombTest(), {"times": np.arange(60) ** 1.5, "frequencies": [0.1, 0.2]}),
    (mv.ManzottiPerezQuirozTest(), {"epsilon": 0.4}),
    (mv.SkewOptimalTest(), {"df": 30, "shape": "tyler"}),
    (mv.AlphaTest(**FACTORS), {"statistic": "max"}),
    (mv.AlphaTest(statistic="wald", **FACTORS), {"n_lags": 4}),
    (mv.GRSEllipticalTest(null=mv.StudentT(4), **FACTORS), {"elliptical": "residuals"}),
    (mv.LinearHypothesisTest(**FACTORS), {"hypothesis": [[0, 1, 0]], "value": 0.2}),
    (mv.LinearHypothesisTest(hypothesis=np.eye(3), **FACTORS), {"criterion": "roy"}),
]


@pytest.mark.parametrize(("test", "options"), OPTIONS, ids=lambda item: type(item).__name__)
def test_each_option_moves_the_pvalue(rng, test, options):
    samples = rng.standard_t(20, (3, 60, 5))
    test = clone(test).set_params(n_resamples=199)
    usual = [test.fit(X).pvalue_ for X in samples]
    for name, value in options.items():
        other = clone(test).set_params(**{name: value})
        assert [other.fit(X).pvalue_ for X in samples] != usual, name
