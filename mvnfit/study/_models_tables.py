"""The three tables of ``compare_models``: models, pairs of models, and assets."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._engine.runner import Outcome
from mvnfit._input.labels import column_name
from mvnfit._math.regression import squared_sharpe
from mvnfit.pricing._ragged import OwnRegressions

#: Some rows of a table, by column.
Rows = dict[str, Array]

_PAIR_TYPES = {
    **dict.fromkeys(("model_a", "model_b", "test"), object),
    **dict.fromkeys(("difference", "z", "pvalue"), float),
    "pvalue_is_bound": bool,
}


def repeated(label: object, count: int) -> Array:
    """Return an array that holds this label ``count`` times, even if the label is a tuple."""
    return np.fromiter([label] * count, dtype=object, count=count)


def n_rows(part: Rows) -> int:
    return len(next(iter(part.values())))


def stacked(parts: Sequence[Rows]) -> Rows:
    """Put rows under one another. A column that some of them lack is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part)
    blanks = [np.full(n_rows(part), np.nan) for part in parts]
    return {
        name: np.concatenate([part.get(name, blanks[i]) for i, part in enumerate(parts)])
        for name in names
    }


def pair_rows(pairs: Iterable[tuple[Any, ...]]) -> Rows:
    """Return the columns of the table of pairs, from a tuple for each pair."""
    each, kinds = list(pairs), enumerate(_PAIR_TYPES.items())
    return {name: np.fromiter((p[i] for p in each), kind, len(each)) for i, (name, kind) in kinds}


def model_rows(name: Hashable, outcome: Outcome, n_lags: int) -> tuple[Rows, Rows]:
    """Return a model's row in the table of models, and its rows in the table of assets."""
    data, verdict, fit = outcome.data, outcome.verdict, OwnRegressions(outcome.data.samples)
    assert data.samples.factors is not None
    grs_pvalue = verdict.pvalues_analytic[:, 1]
    model = {
        "model": repeated(name, 1),
        "n_factors": np.array([data.n_factors]),
        "grs": np.where(np.isnan(grs_pvalue), np.nan, verdict.statistics[:, 1]),
        "grs_pvalue": grs_pvalue,
        "pvalue": verdict.pvalues[:, 0],
        "pvalue_is_bound": verdict.bounds[:, 0],
        "mean_abs_alpha": np.abs(fit.alphas).mean(keepdims=True),
        "sharpe": np.sqrt(squared_sharpe(data.samples.factors)),
    }
    assets = {
        "asset": np.array(data.labels, dtype=object),
        "model": repeated(name, data.n_features),
        "r_squared": 1 - fit.squares / (fit.counts * fit.variances),
    }
    names = ["alpha", *(f"beta_{column_name(label)}" for label in data.factor_labels)]
    estimates = np.column_stack([fit.alphas, fit.betas])
    tvalues = estimates / fit.robust_errors(n_lags)
    for i, column in enumerate(names):
        assets |= {column: estimates[:, i], f"t_{column}": tvalues[:, i]}
    return model, assets


def by_asset(models: Sequence[Rows]) -> Rows:
    """Stack the models' rows for the same assets, so that each asset's stand together."""
    table = stacked(models)
    table["r_squared"] = table.pop("r_squared")  # after every model's betas
    return {name: column.reshape(len(models), -1).T.ravel() for name, column in table.items()}
