"""Richardson and Smith's tests with the null's own weights, against their plain definitions."""

from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate, equicorrelation, whiten
from numpy.testing import assert_allclose
from scipy import stats

from mvnfit import (
    GMMMomentTest,
    Kotz,
    MardiaTest,
    Normal,
    NormalMixture,
    StudentT,
    power,
    read_table,
)

FAMILIES = ("skewness", "kurtosis", "coskewness", "cokurtosis")
# Equation (5), less the five conditions that the estimates satisfy.
EQUATION_5 = [(3, 0), (0, 3), (2, 1), (1, 2), (4, 0), (0, 4), (2, 2), (3, 1), (1, 3)]


def analytic(X, **parameters):
    return GMMMomentTest(method="analytic", **parameters).fit(X)


def exponents(p, *orders):
    return [
        tuple(map(columns.count, range(p)))
        for order in orders
        for columns in combinations_with_replacement(range(p), order)
    ]


def normal_grid(p, n_nodes):
    """Nodes and weights that integrate polynomials exactly under the standard normal law."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    weights = np.prod(list(product(weights / weights.sum(), repeat=p)), axis=1)
    return np.array(list(product(nodes, repeat=p))), weights


def hansen_j(X, moments, variances=(1.0,), shares=(1.0,)):
    """J from the whole system of conditions, with D and S by quadrature and differences.

    The law is a scale mixture of normals. Means and covariances are the sample's, so the
    restrictions have the covariance A S A', with A = [-D2 inv(D1), I].
    """
    X = np.asarray(X)
    n, p = X.shape
    powers = np.array([*exponents(p, 1, 2), *moments])
    nodes, weights = normal_grid(p, powers.sum(axis=1).max() + 1)
    nodes = np.vstack([nodes * np.sqrt(v) for v in variances])
    weights = np.concatenate([weights * share for share in shares])
    upper = np.triu_indices(p)

    def monomials(rows):
        return np.prod(rows[:, None, :] ** powers, axis=-1)

    def law(theta):
        covariance = np.zeros((p, p))
        covariance[upper] = covariance.T[upper] = theta[p:]
        return nodes @ np.linalg.cholesky(covariance).T

    def h(rows, theta):
        return monomials(rows - theta[:p]) - weights @ monomials(law(theta))

    X = stats.zscore(X)
    theta = np.concatenate([np.zeros(p), (X.T @ X / n)[upper]])
    rows, m = law(theta), len(theta)
    S = (h(rows, theta).T * weights) @ h(rows, theta)
    D = np.transpose(
        [weights @ (h(rows, theta + e) - h(rows, theta - e)) / 2e-5 for e in 1e-5 * np.eye(m)]
    )
    A = np.hstack([-D[m:] @ np.linalg.inv(D[:m]), np.eye(len(moments))])
    g = h(X, theta).mean(axis=0)
    if len(variances) == 1:  # section III.B: the sample moments are the optimal estimates
        return n * g @ np.linalg.solve(S, g)
    return n * g[m:] @ np.linalg.solve(A @ S @ A.T, g[m:])


@pytest.mark.parametrize(
    ("family", "df", "statistic", "pvalue"),
    [
        ("skewness", 12, 39.118829464508245, 0.00010059316539152197),
        ("kurtosis", 12, 16.015146392235692, 0.1905433142524234),
        ("coskewness", 11, 22.536719616455414, 0.020529759810961078),
        ("cokurtosis", 11, 18.486127655855892, 0.0709647790324118),
    ],
)
def test_reference_values(industries, family, df, statistic, pvalue):
    alone = analytic(industries, moments=family)
    assert alone.df_ == df
    assert_allclose([alone.statistic_, alone.pvalue_], [statistic, pvalue], rtol=1e-9)
    part = analytic(industries, moments=FAMILIES).subtests_[family]
    assert_allclose(part, [statistic, df, pvalue, pvalue], rtol=1e-9)


def test_families_follow_the_printed_formulas(industries):
    z = stats.zscore(industries.to_numpy())
    n, r, i = len(z), np.corrcoef(z.T), 7
    others = np.delete(np.arange(12), i)
    ri, rr = r[i, others], r[np.ix_(others, others)]
    printed = {
        "skewness": (stats.skew(z), 6 * r**3),
        "kurtosis": (stats.kurtosis(z), 24 * r**4),
        "coskewness": (z[:, i] ** 2 @ z[:, others] / n, 2 * rr + 4 * np.outer(ri, ri)),
        "cokurtosis": (
            z[:, i] ** 2 @ z[:, others] ** 2 / n - 1 - 2 * ri**2,
            4 * rr**2 + 16 * np.outer(ri, ri) * rr + 4 * np.outer(ri, ri) ** 2,
        ),
    }
    test = analytic(industries, moments=FAMILIES, reference="Utils")
    for family, (g, V) in printed.items():
        rows, errors = test.moments_["family"] == family, np.sqrt(np.diag(V) / n)
        assert_allclose(test.moments_["estimate"][rows], g, atol=1e-12)
        assert_allclose(test.moments_["standard_error"][rows], errors)
        assert_allclose(test.moments_["pvalue"][rows], 2 * stats.norm.sf(np.abs(g) / errors))
        assert_allclose(test.subtests_[family].statistic, n * g @ np.linalg.solve(V, g))
    assert test.moments_["moment"][24] == "NoDur * Utils^2"


@pytest.mark.parametrize(
    "moments",
    [
        EQUATION_5,
        [(5, 0), (3, 0), (3, 2), (0, 6), (2, 2), (4, 2), (1, 6)],
        [(1, 1, 1), (2, 1, 1), (1, 2, 2), (0, 3, 0), (2, 2, 2), (0, 1, 3)],
    ],
)
def test_j_is_hansens_for_any_order(industries, moments):
    X = industries.iloc[:, : len(moments[0])]
    test = analytic(X, moments=moments)
    assert test.df_ == len(moments)
    assert_allclose(test.statistic_, hansen_j(X, moments), rtol=1e-7)


@pytest.mark.parametrize("moments", [EQUATION_5, [(5, 0), (2, 1), (0, 6), (2, 2), (3, 3)]])
def test_a_mixture_null_has_its_own_restrictions_and_weights(industries, moments):
    X, law = industries.iloc[:, :2], NormalMixture(weight=0.25, variance_ratio=5)
    test = GMMMomentTest(moments=moments, null=law, n_resamples=19).fit(X)
    assert_allclose(test.statistic_, hansen_j(X, moments, (0.5, 2.5), (0.75, 0.25)), rtol=1e-6)
    assert np.isnan(test.pvalue_analytic_)


@pytest.mark.parametrize(
    ("law", "kurtosis"),
    [
        (StudentT(df=10), 4),
        (Kotz(df=2), 2.25),
        (StudentT(df=8), 3),  # no eighth moment, so the normal law's restriction
    ],
)
def test_restriction_under_each_law(industries, law, kurtosis):
    X = industries.iloc[:, :2]
    test = GMMMomentTest(moments="kurtosis", null=law, n_resamples=19).fit(X)
    assert_allclose(test.moments_["estimate"], stats.kurtosis(X, fisher=False) - kurtosis)


@pytest.mark.parametrize("p", [1, 2, 4])
@pytest.mark.parametrize("law", [Normal(), StudentT(df=11), NormalMixture(0.1, 6), Kotz(df=4)])
def test_closed_form_for_all_moments_is_the_explicit_j(industries, law, p):
    X = industries.iloc[:, :p]
    closed = GMMMomentTest(moments="all", null=law, n_resamples=1).fit(X)
    for name, orders in [("third_moments", [3]), ("fourth_moments", [4]), (None, [3, 4])]:
        explicit = GMMMomentTest(moments=exponents(p, *orders), null=law, n_resamples=1).fit(X)
        part = closed.subtests_[name][:2] if name else (closed.statistic_, closed.df_)
        assert_allclose(part, (explicit.statistic_, explicit.df_), rtol=1e-9)
    for key in ("moment", "estimate", "standard_error"):
        assert closed.moments_[key].tolist() == explicit.moments_[key].tolist()


def test_all_moments_of_thirty_assets(rng):
    n, p = 210, 30
    X = Normal().sample(n, covariance=equicorrelation(p, 0.4), random_state=rng)
    test, G = analytic(X, moments="all"), whiten(X) @ whiten(X).T
    assert test.df_ == 45_880
    mardia = MardiaTest(method="analytic").fit(X)
    assert_allclose(test.subtests_["third_moments"].statistic, n * mardia.skewness_ / 6)
    fourth = n / 24 * (np.mean(G**4) - 6 * mardia.kurtosis_ + 3 * p * (p + 2))
    assert_allclose(test.subtests_["fourth_moments"].statistic, fourth)
    assert test.moments_ is None
    with pytest.raises(ValueError, match="not kept above 5,000"):
        test.confidence_intervals()


def test_contrast_is_equation_1(industries):
    n, A = len(industries), np.diff(np.eye(12), axis=0)
    gap, V = A @ stats.kurtosis(industries), 24 * industries.corr().to_numpy() ** 4
    wald = n * gap @ np.linalg.solve(A @ V @ A.T, gap)
    test = analytic(industries, moments="kurtosis", contrast=A)
    assert_allclose([test.statistic_, test.df_, test.pvalue_], [wald, 11, stats.chi2.sf(wald, 11)])
    assert test.subtests_["kurtosis"].df == 12


def test_a_square_contrast_across_orders_changes_nothing(industries, rng):
    X = industries.iloc[:, :3]
    assert_allclose(
        analytic(X, contrast=rng.normal(size=(6, 6))).statistic_, analytic(X).statistic_
    )


def test_factors_give_the_statistic_of_the_residuals(industries, factors):
    design = np.column_stack([np.ones(120), factors])
    residuals = industries - design @ np.linalg.lstsq(design, industries, rcond=None)[0]
    test = analytic(factors.join(industries), moments=FAMILIES, factors=list(factors))
    assert_allclose(test.statistic_, analytic(residuals, moments=FAMILIES).statistic_)


@pytest.mark.parametrize(
    "names", [pd.MultiIndex.from_product([["Close"], [*"ABC"]]), pd.date_range("2024", periods=3)]
)
def test_reference_may_be_any_name(rng, names):
    frame = pd.DataFrame(rng.normal(size=(50, 3)), columns=names)
    named, placed = (analytic(frame, moments="coskewness", reference=r) for r in (names[1], 1))
    assert named.statistic_ == placed.statistic_ != analytic(frame, moments="coskewness").statistic_


def test_chi_square_is_loose_where_the_simulation_is_not():
    shape = {"n_samples": 210, "n_features": 30, "covariance": equicorrelation(30, 0.4)}
    test = GMMMomentTest(moments="cokurtosis", method="analytic")
    loose = power(test, Normal(), n_repeats=2000, **shape)
    assert abs(loose.power - 0.105) < 3.5 * loose.standard_error


@pytest.mark.parametrize(
    ("moments", "law"),
    [
        *((family, Normal()) for family in FAMILIES),
        (("skewness", "kurtosis"), StudentT(df=10)),
        ("kurtosis", StudentT(df=5)),
        ("all", NormalMixture(0.2, 5)),
    ],
)
def test_simulated_size(moments, law):
    p = 10 if law == Normal() else 3
    test = GMMMomentTest(moments=moments, null=law, n_resamples=3999)
    result = power(test, law, n_samples=60, n_features=p, covariance=equicorrelation(p, 0.4))
    assert abs(result.power - 0.05) < 3.5 * result.standard_error


def test_single_moments_hold_their_size(rng):
    test = GMMMomentTest(moments="kurtosis", n_resamples=39, random_state=rng)
    pvalues = [test.fit(rng.normal(size=(40, 10))).moments_["pvalue"] for _ in range(100)]
    assert_rate(np.ravel(pvalues) <= 0.05)


@pytest.mark.parametrize("moments", ["kurtosis", ("skewness", "kurtosis"), "all"])
@pytest.mark.parametrize("df", [5, 9])
def test_tails_too_light_for_the_null_reject(moments, df):
    test = GMMMomentTest(moments=moments, null=StudentT(df=df), n_resamples=399)
    assert power(test, Normal(), n_samples=500, n_features=4, n_repeats=100).power > 0.9


def test_size_deciles_give_the_papers_picture(shared_data):
    deciles = read_table(shared_data / "Portfolios_Formed_on_ME.CSV").iloc[:, -10:]
    market = read_table(shared_data / "F-F_Research_Data_Factors.CSV")
    frame = deciles.sub(market["RF"], axis=0).join(market["Mkt-RF"])
    test = GMMMomentTest(moments=FAMILIES, factors="Mkt-RF", n_resamples=999)

    def pvalues(first, last):
        return [part.pvalue for part in test.fit(frame.loc[first:last]).subtests_.values()]

    assert max(pvalues("1936", "1940")) == 0.001
    assert min(pvalues("1946", "1950")) > 0.05
    assert min(pvalues("1966", "1970")) > 0.05


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"moments": []}, "moments is empty"),
        ({"moments": (1, 1, 0)}, "is empty: its order is 2"),
        ({"moments": (0, 0, 0)}, "is empty: its order is 0"),
        ({"moments": ["skewness", (3, 0, 0)]}, "redundant.*x0\\^3"),
        ({"moments": ["all", "cokurtosis"]}, "redundant"),
        ({"moments": (2, 1)}, "2 exponents, but 3"),
        ({"moments": (4, -1, 0)}, "exponent"),
        ({"moments": "skew"}, "must be one of"),
        ({"moments": (41, 0, 0)}, "highest order"),
        ({"contrast": [1, -1]}, "2 columns, but moments has 6"),
        ({"moments": "kurtosis", "contrast": [[1, -1, 0], [-2, 2, 0]]}, "redundant"),
        ({"moments": "kurtosis", "contrast": [0, 0, 0]}, "empty"),
        ({"factors": 1, "reference": 1}, "a factor"),
        ({"reference": (0, 1)}, "must be one column"),
        ({"n_lags": 2, "null": StudentT(df=9)}, "n_lags needs the normal null"),
    ],
)
def test_bad_restrictions(rng, parameters, message):
    with pytest.raises(ValueError, match=message):
        GMMMomentTest(**parameters).fit(rng.normal(size=(50, 3)))


def test_cross_moments_of_one_column_and_too_many_restrictions(rng):
    with pytest.raises(ValueError, match="two columns"):
        analytic(rng.normal(size=(50, 1)), moments="coskewness")
    with pytest.raises(ValueError, match="45,880 explicit restrictions"):
        analytic(rng.normal(size=(50, 30)), moments="all", n_lags=1)


@pytest.mark.parametrize("gap", np.geomspace(1e-4, 0.3, 15))
def test_near_collinearity_gives_the_right_j_or_an_error(rng, gap):
    X = rng.standard_t(6, size=(200, 2))
    try:
        outcome = analytic(X @ [[1, 1], [0, gap]], moments=EQUATION_5).statistic_
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "redundant" in outcome
        assert gap < 0.1
    else:
        assert_allclose(outcome, analytic(X, moments="all").statistic_, rtol=1e-3)
