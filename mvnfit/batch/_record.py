"""A test's results, as columns of a batch."""

from typing import Any

from mvnfit._core.typing import Array
from mvnfit._engine.procedure import Procedure, Verdict
from mvnfit.base import BaseTest

#: Columns of the result, for some groups. A scalar holds for them all.
Record = dict[str, Any]

#: Columns that users do not get: ``Statistic.lowest_rank`` and ``Null.least_pvalue``.
LOWEST_RANK, LEAST_PVALUE = "_lowest_rank", "_least_pvalue"


def resolution(procedure: Procedure) -> Record:
    statistic = procedure.statistic
    return {
        LOWEST_RANK: statistic.lowest_rank(),
        LEAST_PVALUE: procedure.null.least_pvalue(statistic),
    }


def as_record(procedure: Procedure, verdict: Verdict, figures: dict[str, Array]) -> Record:
    statistic = procedure.statistic
    record: Record = {
        "n_samples": statistic.setting.n_samples,
        "n_features": statistic.setting.n_features,
        "statistic": verdict.statistics[:, 0],
        "pvalue": verdict.pvalues[:, 0],
        "pvalue_is_bound": verdict.bounds[:, 0],
        "score": verdict.score,
        "pvalue_analytic": verdict.pvalues_analytic[:, 0],
        "n_resamples": verdict.n_resamples,
        **resolution(procedure),
        **figures,
    }
    for i, part in enumerate(statistic.parts):
        if i and part.name is not None:
            name = f"column{part.name}" if isinstance(part.name, int) else part.name
            record[f"{name}_statistic"] = verdict.statistics[:, i]
            record[f"{name}_pvalue"] = verdict.pvalues[:, i]
            record[f"{name}_pvalue_is_bound"] = verdict.bounds[:, i]
    return record


def record_of_fit(test: BaseTest) -> Record:
    """Read the results from the public attributes of a test that has its own ``fit``."""
    names = ("n_samples", "statistic", "pvalue", "pvalue_analytic", "pvalue_is_bound")
    record = {name: getattr(test, f"{name}_") for name in names}
    if test.null_distribution_ is not None:
        record["n_resamples"] = len(test.null_distribution_)
    for name, value in vars(test).items():
        if name.endswith("_") and isinstance(value, float) and name != "pvalue_se_":
            record[name[:-1]] = value
    for name, result in test.subtests_.items():
        record |= {f"{name}_statistic": result.statistic, f"{name}_pvalue": result.pvalue}
    return record
