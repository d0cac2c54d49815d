import numpy as np
import pytest
from helpers import whiten
from scipy import stats

from mvnfit import tail_ratio
from mvnfit.exceptions import ParameterError


def test_the_ratio_and_wilsons_interval(rng):
    X = rng.standard_t(4, (400, 3))
    share = np.mean((whiten(X) ** 2).sum(axis=1) > 399 * stats.beta.isf(0.02, 1.5, 198))
    ratio, *ends = tail_ratio(X, level=0.02, confidence=0.9)
    assert ratio == pytest.approx(share / 0.02)
    ends = 0.02 * np.array(ends)
    scores = (share - ends) / np.sqrt(ends * (1 - ends) / 400)
    assert scores == pytest.approx(stats.norm.ppf([0.95, 0.05]))


def test_normal_residuals_have_a_mean_ratio_of_one_whatever_their_leverage(rng):
    factors = np.c_[np.arange(15) == 0, np.arange(15.0) ** 4]
    samples = (np.c_[factors, rng.normal(size=(15, 2))] for _ in range(300))
    ratios = [tail_ratio(X, 0.2, factors=[0, 1]).ratio for X in samples]
    assert abs(np.mean(ratios) - 1) < 3.5 * stats.sem(ratios)


@pytest.mark.parametrize("name", ["level", "confidence", "nan_policy"])
def test_a_bad_parameter_is_named(setosa, name):
    with pytest.raises(ParameterError, match=name):
        tail_ratio(setosa, **{name: 95})
