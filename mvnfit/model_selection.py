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

    See Also
    --------
    pvalue_scorer : Makes a search pick the best fit.
    CombinedTest : Gives one valid p-value for several tests.

    References
    ----------
    .. [1] Buitinck, L. et al. (2013). API design for machine learning software: experiences from
       the scikit-learn project. arXiv:1309.0238.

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
        """Yield the positions of all rows once, as both the training and the test set.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Only its number of rows is used.
        y, groups : None
            Ignored.
        """
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        yield rows, rows

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits, which is 1.

        Parameters
        ----------
        X, y, groups : None
            Ignored.
        """
        return 1


def pvalue_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return log10 of the p-value, so that a search picks the null that fits best.

    Pass it as ``scoring=``. By default a search maximizes ``score``, the evidence against the null.

    Parameters
    ----------
    estimator : fitted test, or Pipeline that ends in one
    X : array-like of shape (n_samples, n_features)
        The data to test.
    y : array-like, optional
        Passed on to the estimator's ``score``.

    Returns
    -------
    float

    See Also
    --------
    WholeSample : Makes a search fit and score on all rows.
    compare_laws : Ranks fitted distributions for one table.

    References
    ----------
    .. [1] Buitinck, L. et al. (2013). API design for machine learning software: experiences from
       the scikit-learn project. arXiv:1309.0238.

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
