import mpmath
import numpy as np
import pytest

from mvnfit._math.tails import chi2_logsf, f_logsf, weighted_chi2_logsf


@pytest.mark.parametrize("df", [1, 10, 4960])
@pytest.mark.parametrize("x", [0.5, 30, 1400, 5000, 12_000, 1e7])
def test_chi2_tail_far_past_underflow(x, df):
    exact = mpmath.log(mpmath.gammainc(mpmath.mpf(df) / 2, x / 2, regularized=True))
    assert chi2_logsf(np.array([x]), df)[0] == pytest.approx(float(exact), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("df1", "df2"), [(10, 500), (1, 8000), (25, 30)])
@pytest.mark.parametrize("x", [0.7, 40, 5000, 1e12])
def test_f_tail_far_past_underflow(x, df1, df2):
    with mpmath.workdps(40):
        u = mpmath.mpf(df2) / (df2 + df1 * x)
        exact = mpmath.log(mpmath.betainc(df2 / 2, df1 / 2, 0, u, regularized=True))
    assert f_logsf(np.array([x]), df1, df2)[0] == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize("df", [1, 8, 48])
def test_weighted_tail_lies_between_its_bounds_and_meets_them(df):
    x = np.array([3.0, 60, 900, 50_000])
    lower, upper = chi2_logsf(x, df), chi2_logsf(x, df + 1)
    between = weighted_chi2_logsf(x, df, 0.3)
    assert np.all((lower <= between + 1e-12) & (between <= upper + 1e-12))
    np.testing.assert_allclose(weighted_chi2_logsf(x, df, 1.0), upper, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(weighted_chi2_logsf(x, df, 1e-12), lower, rtol=1e-6, atol=1e-9)
