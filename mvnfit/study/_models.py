"""Several factor models on the same assets and rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.parallel import single_blas_thread
from mvnfit._core.random import as_seed
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Columns, RandomState
from mvnfit._harness.harness import Outcome, harness
from mvnfit._input import frames
from mvnfit._input.order import require_time_order, row_labels
from mvnfit._input.table import (
    Table,
    as_table,
    column_labels,
    is_frame,
    list_labels,
    name_columns,
    warn_of_numbered_columns,
)
from mvnfit._math.regression import squared_sharpe
from mvnfit._output.table import ResultTable
from mvnfit.batch._panel import as_container
from mvnfit.nulls import WildBootstrap
from mvnfit.pricing import AlphaTest
from mvnfit.pricing._ragged import OwnRegressions, split_by_asset
from mvnfit.study._models_sharpe import added_factors, compare_sharpe

_PAIR_COLUMNS = ("model_a", "model_b", "test", "difference", "z", "pvalue", "pvalue_is_bound")


class ModelComparison(ResultTable):
    """A row for each model, which shows with its table of ``pairs`` below."""

    pairs: ResultTable

    def __repr__(self) -> str:
        below = f"\n\n{self.pairs!r}" if len(self.pairs["test"]) else ""
        return super().__repr__() + below

    def _repr_html_(self) -> str:
        below = self.pairs._repr_html_() if len(self.pairs["test"]) else ""
        return super()._repr_html_() + below


def compare_models(
    X: Any,
    models: Mapping[Hashable, Columns],
    *,
    assets: Columns | None = None,
    null: WildBootstrap | None = None,
    n_resamples: int = 9999,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    nan_policy: str = "raise",
) -> ModelComparison:
    """Test several factor models on the same assets and rows, and each against each other.

    Parameters
    ----------
    X : array or data frame of shape (n_samples, n_features)
        Excess returns of the assets and of traded factors, in time order. Columns that are
        neither may hold anything.
    models : dict
        From each model's name to its factors: names or positions in X.
    assets : list of names or positions, optional
        By default, every column that is in no model.
    null, n_resamples, random_state, n_jobs
        As for :class:`AlphaTest`.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops, for all models, the rows that lack any model's factor. Each asset then
        keeps its own rows, and one with too few is left out with a warning.

    Returns
    -------
    dict of 1-D arrays
        A row for each model. It and its attribute ``pairs`` are ready for ``pandas.DataFrame``,
        and each has ``to_latex()``.

        ``model``, ``n_factors``
            The model's name and size.
        ``grs``, ``grs_pvalue``
            The GRS statistic and its p-value under normality; NaN with gaps or too many assets.
        ``pvalue``, ``pvalue_is_bound``
            Those of :class:`AlphaTest`.
        ``mean_abs_alpha``, ``sharpe``
            The mean absolute alpha, and the factors' best Sharpe ratio, both per period.

        ``pairs`` has a row for every two models, and does not use the assets' returns.

        ``model_a``, ``model_b``, ``difference``
            The first's squared Sharpe ratio less the second's, each corrected for its bias.
        ``test``, ``z``, ``pvalue``, ``pvalue_is_bound``
            Whether that difference is zero. ``"alphas"``, if one model nests the other, is
            :class:`AlphaTest` of the added factors on the smaller model. ``"sharpe"`` is the
            two-sided normal test of Barillas, Kan, Robotti and Shanken, with statistic ``z``.
            The p-values are not adjusted for the number of pairs.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import compare_models
    >>> rng = np.random.default_rng(0)
    >>> factors = rng.normal(0.4, 1, size=(360, 2))
    >>> assets = factors @ rng.uniform(0.5, 1.5, size=(2, 8)) + rng.normal(size=(360, 8))
    >>> result = compare_models(np.hstack([factors, assets]), {"one": [0], "both": [0, 1]})
    >>> (result["pvalue"] <= 0.01).tolist(), result.pairs["test"].tolist()
    ([True, False], ['alphas'])
    """
    test = AlphaTest(
        null=null,
        n_resamples=n_resamples,
        random_state=as_seed(random_state),
        n_jobs=n_jobs,
        nan_policy=nan_policy,
    )
    needs_order = harness(test).null.uses_row_order
    X = as_container(X)
    labels = column_labels(X.columns) if is_frame(X) else [*range(X.shape[1])]
    header = Table(np.empty((0, len(labels))), labels)
    if needs_order and is_frame(X):  # the dates may be a column that nothing uses
        require_time_order(row_labels(X), "compare_models", reversible=True)
    table, tested, factors = _shared_sample(X, header, assets, _locate(header, models), test)
    with single_blas_thread:
        outcomes = [_run(test, table, tested, name, own) for name, own in factors.items()]
        pairs = [_pair(test, table, *both) for both in combinations(factors.items(), 2)]
    return _tables(list(factors), outcomes, pairs)


def _locate(table: Table, models: object) -> dict[Hashable, list[int]]:
    if not isinstance(models, Mapping) or not models:
        raise ValueError(
            "models must be a dict from each model's name to its factors, such as "
            f"{{'CAPM': ['MktRF'], 'FF3': ['MktRF', 'SMB', 'HML']}}; got {models!r:.80}."
        )
    located = {name: table.locate(given, f"Model {name!r}") for name, given in models.items()}
    given = [column for each in models.values() for column in table.resolve(each, "models")]
    warn_of_numbered_columns(table.labels, given)
    return located


def _shared_sample(
    X: Any,
    table: Table,
    assets: Columns | None,
    factors: dict[Hashable, list[int]],
    test: AlphaTest,
) -> tuple[Table, list[int], dict[Hashable, list[int]]]:
    """The rows and columns that all models use, and where the assets and factors now are."""
    used = sorted({column for own in factors.values() for column in own})
    tested = [i for i in range(len(table.labels)) if i not in used]
    if assets is not None:
        tested = table.locate(assets, "assets")
        warn_of_numbered_columns(table.labels, table.resolve(assets, "assets"))
    if both := [table.labels[i] for i in tested if i in used]:
        raise ValueError(
            f"assets has {name_columns(both)}, which a model has as a factor and so prices "
            "exactly. Leave it out of assets: the table of pairs tests the factors on each other."
        )
    columns = [*used, *tested]  # only these need be numbers
    labels = [table.labels[i] for i in columns]
    counts = Counter(table.labels)
    if repeated := [label for label in dict.fromkeys(labels) if counts[label] > 1]:
        raise ValueError(f"X has duplicate column names: {list_labels(repeated)}. Rename them.")
    table = replace(as_table(frames.select(X, slice(None), columns)), labels=labels)
    data = split_by_asset(table, range(len(used)), test.nan_policy)
    fewest = harness(test).min_samples(data.n_features, max(map(len, factors.values())))
    data.require_rows(fewest, "compare_models")  # while it is known which columns have gaps
    data.warn_of_selective_gaps()
    kept = {*data.columns, *data.factor_columns}
    if short := [label for i, label in enumerate(table.labels) if i not in kept]:
        warn(f"Left out of every model, with too few returns: {name_columns(short)}.")
    assert data.factors is not None
    values = np.vstack([data.factors, data.values]).T
    table = Table(values, [*data.factor_labels, *data.labels], data.index)
    moved = {name: [used.index(column) for column in own] for name, own in factors.items()}
    return table, list(range(len(used), len(table.labels))), moved


def _run(
    test: AlphaTest, table: Table, assets: list[int], name: Hashable, factors: list[int]
) -> Outcome:
    driver = harness(test).with_parameters(factors=list(range(len(factors))))
    columns = [*factors, *assets]
    table = Table(table.values[:, columns], [table.labels[i] for i in columns], table.index)
    try:
        return driver.run(table, None, test.n_jobs, decide=False)
    except ValueError as error:
        raise ValueError(f"Model {name!r}: {error}") from error


def _pair(
    test: AlphaTest, table: Table, *both: tuple[Hashable, list[int]]
) -> tuple[Hashable, Hashable, str, float, float, float, bool]:
    (name_a, a), (name_b, b) = both
    returns = table.values.T[: 1 + max(*a, *b)]  # the factors come first
    only_a, only_b = added_factors(returns, b, a), added_factors(returns, a, b)
    if not (only_a or only_b):
        raise ValueError(
            f"Models {name_a!r} and {name_b!r} are the same model: the factors of each are "
            "portfolios of the other's. Drop one."
        )
    difference, z, pvalue = compare_sharpe(Samples(returns[None, a]), Samples(returns[None, b]))
    if only_a and only_b:
        return name_a, name_b, "sharpe", difference, z, pvalue, False
    verdict = _run(test, table, only_a or only_b, *both[1 if only_a else 0]).verdict
    return name_a, name_b, "alphas", difference, np.nan, verdict.pvalues[0, 0], verdict.bounds[0, 0]


def _objects(items: Any) -> Array:
    return np.fromiter(items, dtype=object, count=len(items))


def _tables(
    names: list[Hashable], outcomes: list[Outcome], pairs: list[tuple[Any, ...]]
) -> ModelComparison:
    samples, verdicts = [o.data.samples for o in outcomes], [o.verdict for o in outcomes]
    grs_pvalues = np.array([verdict.pvalues_analytic[0, 1] for verdict in verdicts])
    joint = [verdict.statistics[0, 1] for verdict in verdicts]
    notes = ["pvalue is AlphaTest's, for any volatility; grs_pvalue assumes normal residuals."]
    if np.isnan(grs_pvalues).any():
        notes.append("GRS needs complete rows, and more of them than assets and factors.")
    result = ModelComparison(
        {
            "model": _objects(names),
            "n_factors": np.array([outcome.data.n_factors for outcome in outcomes]),
            "grs": np.where(np.isnan(grs_pvalues), np.nan, joint),
            "grs_pvalue": grs_pvalues,
            "pvalue": np.array([verdict.pvalues[0, 0] for verdict in verdicts]),
            "pvalue_is_bound": np.array([verdict.bounds[0, 0] for verdict in verdicts]),
            "mean_abs_alpha": np.array([np.abs(OwnRegressions(s).alphas).mean() for s in samples]),
            "sharpe": np.sqrt(
                [squared_sharpe(s.factors)[0] for s in samples if s.factors is not None]
            ),
        },
        title=f"Models of {samples[0].n_features:,} assets over {samples[0].n_samples:,} rows",
        notes=notes,
    )
    columns = [[pair[i] for pair in pairs] for i in range(len(_PAIR_COLUMNS))]
    arrays = [*map(_objects, columns[:3]), *map(np.array, columns[3:6]), np.array(columns[6], bool)]
    result.pairs = ResultTable(
        dict(zip(_PAIR_COLUMNS, arrays, strict=True)),
        title="Pairs of models",
        notes=["difference is in squared Sharpe ratios, a less b, each corrected for its bias."],
    )
    return result
