import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mvnfit import RegressionInfluence

PEER_NAMES = {
    "leverage": "hat_matrix_diag",
    "internally_studentized": "resid_studentized_internal",
    "externally_studentized": "resid_studentized_external",
    "cooks_distance": "cooks_distance",
    "dffits": "dffits",
    "variance_ratio": "cov_ratio",
}


def measures(fit):
    return np.array([getattr(fit, f"{name}_") for name in PEER_NAMES])


@pytest.mark.parametrize("width", [0, 1, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_matches_statsmodels(industries, factors, rng, width, weighted):
    X, y = factors.to_numpy()[:, :width], industries["Enrgy"].to_numpy()
    w = rng.uniform(0.2, 5, 120) if weighted else np.ones(120)
    fit = RegressionInfluence().fit(X if width else None, y, weights=w if weighted else None)
    design = np.column_stack([np.ones(120), X])
    peer = sm.OLS(y * np.sqrt(w), design * np.sqrt(w)[:, None]).fit()
    influence = peer.get_influence()
    for name, theirs in PEER_NAMES.items():
        expected = getattr(influence, theirs)
        expected = expected[0] if isinstance(expected, tuple) else expected
        assert_allclose(getattr(fit, f"{name}_"), expected, err_msg=name)
    assert_allclose([fit.intercept_, *fit.coef_], peer.params)
    assert_allclose(fit.residuals_, y - design @ peer.params)
    kept = ~fit.flagged_
    assert 0 < fit.flagged_.sum() < 30
    refit = sm.WLS(y[kept], design[kept], w[kept]).fit()
    assert_allclose([fit.intercept_unflagged_, *fit.coef_unflagged_], refit.params)


def test_cutoffs_and_flags(industries, factors):
    fit = RegressionInfluence(cutoffs={"externally_studentized": 3}).fit(
        factors, industries["Hlth"]
    )
    bound = np.sqrt(116 * stats.beta.isf(0.05 / 120, 1 / 2, 115 / 2))
    expected = [8 / 120, bound, 3, stats.f.median(4, 116), 2 * np.sqrt(4 / 116), 12 / 120]
    assert_allclose([fit.cutoffs_[name] for name in PEER_NAMES], expected)
    flags = np.abs(measures(fit).T - [0, 0, 0, 0, 0, 1]) > expected
    assert_array_equal(np.transpose([fit.flags_[name] for name in PEER_NAMES]), flags)
    assert_array_equal(fit.flagged_, flags.any(axis=1))


def test_intercept_alone_gives_strajas_variance_ratio(rng):
    fit = RegressionInfluence().fit(None, rng.standard_normal(20))
    printed = (19 - fit.internally_studentized_**2) / (18 * (1 - fit.leverage_))
    assert_allclose(fit.variance_ratio_, printed)


def test_units_and_location_do_not_matter(industries, factors):
    y = industries["Hlth"]
    moved = RegressionInfluence().fit(
        factors * [1e-8, 1e11, 1] + [0, 0, 1e6], y + 1e6, [1e-9] * 120
    )
    assert_allclose(measures(moved), measures(RegressionInfluence().fit(factors, y)), atol=1e-6)


def test_row_of_leverage_one(rng):
    X = np.column_stack([rng.standard_normal(30), np.arange(30) == 4])
    y = rng.standard_normal(30)
    fit = RegressionInfluence().fit(X, y)
    assert fit.leverage_[4] == 1
    assert fit.flagged_[4]
    assert np.isnan(measures(fit)[1:, 4]).all()
    rest = RegressionInfluence().fit(np.delete(X, 4, axis=0)[:, :1], np.delete(y, 4))
    assert_allclose(np.delete(fit.externally_studentized_, 4), rest.externally_studentized_)
    line = np.polyfit(X[~fit.flagged_, 0], y[~fit.flagged_], 1)
    assert_allclose([*fit.coef_unflagged_, fit.intercept_unflagged_], [line[0], np.nan, line[1]])
    assert np.isnan(RegressionInfluence().fit(1 - X, y).intercept_unflagged_)


def test_exact_fits():
    X = np.arange(10.0)[:, None] / 7
    y = 3 * X[:, 0] + 1
    with pytest.warns(UserWarning, match="fits y exactly"):
        assert np.isnan(measures(RegressionInfluence().fit(X, y))[1:]).all()
    y[5] += 1
    fit = RegressionInfluence().fit(X, y)
    assert fit.externally_studentized_[5] == np.inf
    assert_allclose(fit.coef_unflagged_, [3])


def test_omitted_rows_keep_their_place(rng):
    X, y, w = rng.standard_normal((30, 2)), rng.standard_normal(30), rng.uniform(1, 2, 30)
    X[0, 1] = y[1] = w[2] = np.nan
    fit = RegressionInfluence(nan_policy="omit").fit(X, y, w)
    assert fit.n_samples_ == 27
    assert np.isnan(measures(fit)[:, :3]).all()
    assert not fit.flagged_[:3].any()
    assert_allclose(measures(fit)[:, 3:], measures(RegressionInfluence().fit(X[3:], y[3:], w[3:])))


def test_many_rows(rng):
    fit = RegressionInfluence().fit(rng.standard_normal((100_000, 5)), rng.standard_normal(100_000))
    assert_allclose(fit.leverage_.sum(), 6)
    assert_allclose(fit.flags_["externally_studentized"].mean(), 2 * stats.norm.sf(2), atol=0.002)


def test_bad_input(industries, factors):
    y = industries["Hlth"]
    for arguments, message in [
        ((factors, y[1:]), "X has 120 rows and y has 119"),
        ((factors, y[::-1]), "different indexes"),
        ((factors, industries), "y must be one column"),
        ((factors, y.shift()), "y has missing values"),
        ((factors, y * 1e200), "Rescale"),
        ((factors, y, np.arange(120)), "weights must be above 0"),
        ((factors[:5], y[:5]), "at least 6 rows"),
        ((factors.assign(one=1), y), "constant column 'one'"),
        ((factors.assign(twin=factors["SMB"]), y), "collinear"),
    ]:
        with pytest.raises(ValueError, match=message):
            RegressionInfluence().fit(*arguments)
    for cutoffs in ({"cook": 1}, {"leverage": -1}, 0.2):
        with pytest.raises(ValueError, match="cutoffs"):
            RegressionInfluence(cutoffs=cutoffs).fit(factors, y)
