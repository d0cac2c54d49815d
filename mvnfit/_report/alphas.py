"""The last question: are the alphas zero, and which assets are mispriced?"""

from typing import Any

from mvnfit._core.notices import warn
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name
from mvnfit._report.budget import LEFT_OUT, Budget
from mvnfit._report.running import Record, Run, figures_of, not_run
from mvnfit._report.settings import Settings
from mvnfit.base import BaseTest
from mvnfit.distributions import Normal, StudentT
from mvnfit.pricing import AlphaTest, GRSEllipticalTest

_GRS_FLOORS = 1


def _fit(test: BaseTest, X: Any) -> Run:
    try:
        return Run(figures_of(test.fit(X)), test)
    except ValueError as error:
        return Run(not_run(error))


def _grs(null: Any, X: Any, budget: Budget) -> Run:
    test = budget.settings.configure(GRSEllipticalTest(), null=null)
    if null == Normal():
        test.method = "auto"  # the F law is exact
    try:
        affordable = budget.affords(test, budget.data, _GRS_FLOORS)
    except ValueError as error:
        return Run(not_run(error))
    return _fit(test, X) if affordable else Run(not_run(LEFT_OUT))


def _alphas(test: Any) -> list[Record]:
    each = zip(test.asset_names_, test.alphas_, test.alphas_se_, strict=True)
    return [
        {"name": column_name(label), "alpha": alpha, "standard_error": error}
        for label, alpha, error in each
    ]


def _assets(robust: Run, settings: Settings) -> list[Record]:
    test, floor = robust.test, 1.5 / (1 + robust.figures["n_resamples"])
    return [
        alpha
        | {
            "tvalue": test.tvalues_[i],
            "n_samples": test.n_periods_[i],
            "pvalue_adjusted": test.pvalues_adjusted_[i],
            "pvalue_adjusted_is_bound": test.pvalues_adjusted_[i] < floor,
            "reject": test.pvalues_adjusted_[i] <= settings.level,
        }
        for i, alpha in enumerate(_alphas(test))
    ]


def too_few_rows(data: Data) -> str:
    rows = f"{data.n_samples:,} rows"
    if data.complete is not None:
        rows = f"{data.n_samples:,} complete rows of {len(data.complete):,}"
    return (
        f"The {rows} are too few for {data.n_features:,} assets and {data.n_factors:,} factor(s)."
    )


def price(X: Any, budget: Budget, t_df: float | None) -> tuple[Record, Any]:
    """The record, and a fitted test to draw. ``t_df`` is None where no law could be fitted."""
    settings, data = budget.settings, budget.data
    laws: dict[str, Any] = {"normal": Normal(), "fitted_t": StudentT(t_df)}
    if settings.pricing_null or not settings.law._is_normal:
        laws["null"] = settings.pricing_null or settings.law
    if data.n_samples <= data.n_features + data.n_factors:
        runs = dict.fromkeys(laws, Run(not_run(too_few_rows(data))))
    else:
        runs = {name: _grs(law, X, budget) for name, law in laws.items()}
    # Each asset's p-value needs the whole simulation, which costs little.
    method = "monte_carlo" if settings.battery.method == "monte_carlo" else "auto"
    robust = _fit(settings.configure(AlphaTest(), null=settings.pricing_null, method=method), X)
    for caution in robust.test._beyond_reach() if robust.test else ():
        warn(caution)
    grs = runs["normal"].test
    record = {
        "tests": [{"name": name, "law": repr(laws[name]), **runs[name].figures} for name in laws],
        "sharpe_factors": grs and grs.sharpe_factors_,
        "sharpe_tangency": grs and grs.sharpe_tangency_,
        "alphas": _alphas(grs or robust.test) if grs or robust.test else [],
        "alpha_test": robust.figures,
        "assets": _assets(robust, settings) if robust.test else [],
    }
    return record, robust.test or grs
