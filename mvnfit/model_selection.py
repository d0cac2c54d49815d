"""Searching over a test's parameters with scikit-learn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from mvnfit._core.typing import Array

__all__ = ["WholeSample", "pvalue_scorer"]


class WholeSample(BaseCrossValidator):
    """A ``cv`` with one split, which fits and scores on all rows.

    A test learns nothing that could overfit, and a fold is only a smaller sample, which favours
    fewer cells. The p-value of a search's winner is not valid; :class:`CombinedTest` gives one.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.model_selection import GridSearchCV
    >>> from mvnfit import RaoRobsonTest, WholeSample
    >>> search = GridSearchCV(RaoRobsonTest(), {"n_cells": [5, 10]}, cv=WholeSample())
    >>> search.fit(load_iris().data).n_splits_
    1
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield all rows as both the training and the test set."""
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        yield rows, rows

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """One."""
        return 1


def pvalue_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """log10 p, as ``scoring=``: a search then picks what fits best, not what rejects hardest.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from mvnfit import MardiaTest, StudentT, WholeSample, pvalue_scorer
    >>> X = StudentT(df=8).sample(1000, mean=[0] * 5, random_state=0)
    >>> test = MardiaTest(moment="kurtosis", null=StudentT(df=5), n_resamples=999)
    >>> grid = {"null__df": [4, 8, 30]}
    >>> GridSearchCV(test, grid, cv=WholeSample(), scoring=pvalue_scorer).fit(X).best_params_
    {'null__df': 8}
    """
    return -float(estimator.score(X, y))
