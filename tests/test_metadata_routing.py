"""scikit-learn's metadata routing changes no score."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv

TEST = mv.MardiaTest(method="analytic")
ESTIMATORS = {
    "alone": TEST,
    "their step": make_pipeline(StandardScaler(), TEST),
    "our steps": make_pipeline(mv.GARCHScaler(), mv.Whitener(), TEST),
    "nested": make_pipeline(StandardScaler(), make_pipeline(TEST)),
    "PipelineTest": mv.PipelineTest(make_pipeline(mv.Whitener(), TEST)),
    "pricing": make_pipeline(mv.GRSEllipticalTest(factors=0)),
    "law": make_pipeline(StandardScaler(), mv.StudentT(6)),
    "outliers": make_pipeline(mv.MarketModelResidualizer(0), mv.MahalanobisOutliers()),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_search_scores_as_usual(rng, name):
    X, scores = rng.standard_t(8, (120, 3)), []
    scoring = (lambda model, X: model.score_samples(X).mean()) if name == "outliers" else None
    for routing in (False, True):
        with config_context(enable_metadata_routing=routing):
            search = GridSearchCV(ESTIMATORS[name], {}, cv=mv.WholeSample(), scoring=scoring)
            scores.append(search.fit(X).best_score_)
    assert np.isfinite(scores[0])
    assert scores[1] == scores[0]


def test_weights_are_refused_and_not_dropped(rng):
    X = rng.normal(size=(50, 2))
    with config_context(enable_metadata_routing=True), pytest.raises(UnsetMetadataPassedError):
        make_pipeline(mv.MardiaTest(method="analytic")).fit(X).score(X, sample_weight=np.ones(50))
