import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats
from skfolio.datasets import load_sp500_dataset
from sklearn.base import BaseEstimator, clone
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import DCCWhitener, GARCHScaler, Normal, ReturnModel, exceptions

pytestmark = pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")


@pytest.fixture(scope="module")
def daily():
    return 100 * load_sp500_dataset()[["KO", "MSFT", "CVX"]].pct_change().loc["2018":"2020"]


@pytest.fixture(scope="module")
def model(daily):
    steps = [GARCHScaler(leverage=True, n_lags=1), DCCWhitener()]
    return ReturnModel(Normal(), steps).fit(daily[:"2020-03-16"])


class Smoothed(BaseEstimator):
    """A user's filter: exponentially weighted volatility."""

    uses_row_order = True

    def fit(self, X, y=None):
        self.start_, self.n_parameters_ = np.var(np.asarray(X), axis=0), 0
        return self

    def location_scale(self, values):
        variances = [self.start_]
        for row in values[:-1]:
            variances.append(0.94 * variances[-1] + 0.06 * row**2)
        return np.zeros(values.shape), np.sqrt(variances)

    def inverse_stack(self, stack, resume=False):
        growth = np.cumprod(0.94 + 0.06 * stack**2, axis=2) / (0.94 + 0.06 * stack**2)
        return stack * np.sqrt(self.start_[:, None] * growth)


def test_the_likelihood_is_that_of_the_returns(daily):
    steps = [GARCHScaler(), DCCWhitener()]
    model = ReturnModel(stats.multivariate_normal(np.zeros(3)), steps).fit(daily)
    scaler, whitener = model.steps_
    rows = zip(daily.to_numpy(), scaler.volatility_, whitener.correlation_, strict=True)
    expected = [
        stats.multivariate_normal.logpdf(x, scaler.mean_, np.outer(s, s) * r) for x, s, r in rows
    ]
    np.testing.assert_allclose(model.score_samples(daily), expected)
    assert model.log_likelihood_ == pytest.approx(sum(expected))
    assert model.bic(daily) == pytest.approx(8 * np.log(len(daily)) - 2 * sum(expected))


def test_with_no_step_it_is_the_distribution(daily):
    model, plain = ReturnModel(mv.StudentT()).fit(daily), mv.StudentT().fit(daily)
    np.testing.assert_allclose(model.score_samples(daily[::-1]), plain.score_samples(daily[::-1]))
    tests = [mv.MardiaTest(null=null, n_resamples=99).fit(daily) for null in (model, plain)]
    assert tests[0].statistic_ == tests[1].statistic_


def test_later_rows_carry_on_from_the_fit(daily, model):
    later = daily["2020-03-17":]
    whole = model.score_samples(daily)[-len(later) :]
    np.testing.assert_allclose(model.score_samples(later), whole)
    np.testing.assert_allclose(model.score_samples(later[:5]), whole[:5])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).score_samples(later), whole)
    np.testing.assert_allclose(model.score_samples(daily[:5]), model.score_samples(daily)[:5])
    with pytest.warns(exceptions.RowOrderWarning, match="2020-03-16 to 2020-06-01"):
        model.score_samples(daily["2020-06":])


def test_cross_validation_takes_folds_in_time_order(daily):
    model = ReturnModel(Normal(), [GARCHScaler()])
    scores = [cross_val_score(m, daily, cv=TimeSeriesSplit(2)) for m in (model, Normal())]
    assert scores[0][1] > scores[1][1] + 1
    with pytest.raises(exceptions.RowOrderError, match="TimeSeriesSplit"):
        cross_val_score(model, daily, cv=KFold(2), error_score="raise")


def test_risk_starts_from_the_last_row(daily):
    returns = daily.loc[:"2020-03-16", ["MSFT"]]
    model = ReturnModel(stats.norm(), [GARCHScaler(leverage=True)]).fit(returns)
    peer = arch_model(returns, o=1).fit(disp="off").forecast(horizon=10)
    mean, variances = peer.mean.iloc[-1, 0], peer.variance.iloc[-1].to_numpy()
    z, sd = stats.norm.isf(0.01), np.sqrt(variances[0])
    assert model.value_at_risk([1]) == pytest.approx(z * sd - mean, rel=0.025)
    assert model.expected_shortfall([1]) == pytest.approx(
        stats.norm.pdf(z) * 100 * sd - mean, 0.025
    )
    paths = model.simulate(10, 40_000, random_state=0)
    np.testing.assert_allclose(paths.var(axis=0)[:, 0], variances, rtol=0.1)


def test_scenarios_are_the_rows_that_the_model_would_score(model):
    """Filtering a scenario as later rows gives back the shocks that it was made from."""
    path = pd.DataFrame(model.simulate(30, 1, random_state=1)[0], columns=["KO", "MSFT", "CVX"])
    expected = model.distribution_.normal_scores(model._draws(30, 1))
    np.testing.assert_allclose(model.normal_scores(path), expected, atol=1e-8)


def test_risk_figures_are_those_of_the_scenarios(model):
    weights = {"CVX": -0.5, "KO": 1.0, "MSFT": 0.25}
    losses = np.sort(-model.simulate(1, 50_000, random_state=0)[:, 0] @ [1.0, 0.25, -0.5])
    for given in (weights, pd.Series(weights), [1.0, 0.25, -0.5]):
        assert model.value_at_risk(given, 0.05) == pytest.approx(losses[-2500])
        assert model.expected_shortfall(given, 0.05) == pytest.approx(losses[-2500:].mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": {"KO": 1, "MSFT": 0, "XOM": 0}}, r"does not have: 'XOM'; it has no .*'CVX'"),
        ({"weights": pd.Series([1, 0, 0])}, "no weight for"),
        ({"weights": [0.5, 0.5]}, "each of the 3 columns"),
        ({"weights": [1, np.nan, 0]}, "finite"),
        ({"level": 0.99}, "use 0.01"),
        ({"level": 1e-5}, "n_draws=1,000,000"),
    ],
)
def test_wrong_arguments(model, arguments, message):
    with pytest.raises(exceptions.ParameterError, match=message):
        model.value_at_risk(**arguments)


@pytest.mark.parametrize(
    ("changes", "spoil", "error", "message"),
    [
        ({}, lambda X: X[::-1], exceptions.RowOrderError, "Sort"),
        ({}, lambda X: X.assign(KO=X["KO"].shift()), exceptions.MissingValuesError, "'KO'.*2018"),
        ({}, lambda X: X.assign(KO=0.0), exceptions.DegenerateDataError, "'KO'"),
        ({"steps": []}, lambda X: X.assign(KO=0.0), exceptions.DegenerateDataError, "'KO'"),
        ({"steps": GARCHScaler()}, lambda X: X, exceptions.ParameterError, "a list"),
        ({"steps": [StandardScaler()]}, lambda X: X, exceptions.ContractError, "location_scale"),
        ({"distribution": "t"}, lambda X: X, exceptions.ParameterError, "a distribution"),
    ],
)
def test_refusals(daily, model, changes, spoil, error, message):
    with pytest.raises(error, match=message):
        clone(model).set_params(**changes).fit(spoil(daily))


def test_too_many_scenarios_are_refused(model):
    with pytest.raises(exceptions.LimitError):
        model.simulate(1000, 10**6)


def test_a_users_filter_and_a_mixture_work(daily):
    model = ReturnModel(GaussianMixture(2), [Smoothed()]).fit(daily)
    assert isinstance(model.distribution_, GaussianMixture)
    assert model.log_likelihood_ > GaussianMixture(2).fit(daily).score(daily) * len(daily)
    test = mv.MardiaTest(null=ReturnModel(Normal(), [Smoothed()]), n_resamples=19)
    assert test.fit(daily[:200]).reject_


def test_a_fitted_model_as_null_is_described_as_it_is_refitted(daily):
    model = ReturnModel(mv.StudentT(), [GARCHScaler()])
    unfitted = model.describe()
    assert unfitted in mv.MardiaTest(null=model.fit(daily), n_resamples=3).fit(daily).summary()


def test_compare_laws_ranks_and_tests_it(daily):
    model = ReturnModel(mv.StudentTCopula(), [GARCHScaler(), DCCWhitener()])
    table = mv.compare_laws(daily, [Normal(), model], n_resamples=19, significance=0.5)
    assert table["law"][0] == repr(model)
    assert table["bic"][0] == pytest.approx(model.fit(daily).bic(daily))


@pytest.mark.parametrize(
    ("test", "n_rows", "refitted"),
    [(mv.MardiaTest, 400, True), (mv.MardiaTest, 1000, False), (mv.LjungBoxTest, 1000, True)],
)
def test_only_a_long_series_skips_the_refit(model, test, n_rows, refitted):
    class Counted(GARCHScaler):
        n_refitted = 0

        def refit_stack(self, stack):
            Counted.n_refitted += len(stack)
            return super().refit_stack(stack)

    null = ReturnModel(Normal(), [Counted()])
    test(null=null, n_resamples=19).fit(model.sample(n_rows, random_state=0))
    assert Counted.n_refitted == 19 * refitted
