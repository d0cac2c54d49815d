import warnings

import numpy as np
import pytest

import mvnfit as mv

GROUPS = np.arange(300).reshape(150, 2)


@pytest.fixture
def one_mispriced(rng):
    X = rng.normal(size=(60, 301))
    X[:, 0] += 3
    return X


@pytest.mark.parametrize("test", [mv.AlphaTest, mv.GRSEllipticalTest])
def test_too_few_blocks_for_the_adjustment_warn_and_the_advice_works(one_mispriced, test):
    def survivors(block_length):
        null = mv.WildBootstrap(block_length)
        estimator = test(factors=300, null=null, method="sequential", n_resamples=99_999)
        result = mv.score_groups(estimator, one_mispriced, columns=GROUPS, adjust="fdr_by")
        return np.flatnonzero(result["pvalue_adjusted"] <= 0.05).tolist()

    with pytest.warns(UserWarning, match=r"no p-value below 0\.00029.*takes 16 blocks\."):
        assert survivors(5) == []
    with warnings.catch_warnings(action="error"):
        assert survivors(3) == [0]


def test_too_few_blocks_and_too_few_resamples_make_one_warning(one_mispriced):
    test = mv.AlphaTest(factors=300, null=mv.WildBootstrap(6), n_resamples=199)
    with pytest.warns(UserWarning, match="13 blocks, with n_resamples=14999 or more") as caught:
        mv.score_groups(test, one_mispriced, columns=GROUPS, adjust="holm")
    assert len(caught) == 1
