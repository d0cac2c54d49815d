"""Several factor models on the same assets and rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mvnfit._core.notices import reworded, warn
from mvnfit._core.random import as_seed
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Columns, RandomState
from mvnfit._engine.runner import Outcome, runner
from mvnfit._input import frames
from mvnfit._input import parameters as check
from mvnfit._input.labels import label_text
from mvnfit._input.log_returns import warn_of_log_returns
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
from mvnfit._math.serial import default_n_lags
from mvnfit._output.table import ResultTable
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit.batch._panel import as_container
from mvnfit.batch._row_groups import RowGroups
from mvnfit.exceptions import DataError, ParameterError, UntestedWarning
from mvnfit.nulls import WildBootstrap
from mvnfit.pricing import AlphaTest
from mvnfit.pricing._ragged import split_by_asset
from mvnfit.pricing._returns import ONLY_IF_TRADED
from mvnfit.study._models_sharpe import added_factors, compare_sharpe
from mvnfit.study._models_tables import (
    Rows,
    by_asset,
    model_rows,
    n_rows,
    pair_rows,
    repeated,
    stacked,
)


class ModelComparison(ResultTable):
    """A row for each model, which shows with its table of ``pairs`` below."""

    pairs: ResultTable
    alphas: ResultTable

    _headings: ClassVar[Mapping[str, str]] = {"pvalue": "Robust p-value", "rows": "Period"}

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
    rows: Any = None,
    n_lags: int | None = None,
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
        Simple excess returns of the assets and of traded factors, in time order. Columns that are
        neither may hold anything.
    models : dict
        From each model's name to its factors: names or positions in X.
    assets : list of names or positions, optional
        By default, every column that is in no model.
    rows : dict, list, or the result of ``rolling_windows`` or ``rows_by``, optional
        Subperiods, as in :func:`score_groups`. The comparison is repeated in each, and every table
        gains a first column, ``rows``, with their labels.
    n_lags : int, optional
        Newey and West's lags for the t statistics in ``alphas``, or 0 for White's errors. By
        default it is 4 (T / 100)^(2/9), rounded down, for T rows.
    null, n_resamples, random_state, n_jobs
        As for :class:`AlphaTest`.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops, for all models, the rows that lack any model's factor. Each asset then
        keeps its own rows, and one with too few is left out with a warning.

    Returns
    -------
    dict of 1-D arrays
        A row for each model. It and its attributes ``alphas`` and ``pairs`` are ready for
        ``pandas.DataFrame``, and each has ``to_latex()``.

        ``model``, ``n_factors``
            The model's name and size.
        ``grs``, ``grs_pvalue``
            The GRS statistic and its p-value under normality; NaN with gaps or too many assets.
        ``pvalue``, ``pvalue_is_bound``
            Those of :class:`AlphaTest`.
        ``mean_abs_alpha``, ``sharpe``
            The mean absolute alpha, and the factors' best Sharpe ratio, both per period.

        ``alphas`` has a row for each ``asset`` and ``model``, by least squares.

        ``alpha``, ``t_alpha``, ``r_squared``
            The intercept, its t statistic, and the share of variance that the factors explain.
        ``beta_<factor>``, ``t_beta_<factor>``
            The same for each factor's slope; NaN where the model lacks that factor.

        ``pairs`` has a row for every two models, and does not use the assets' returns.

        ``model_a``, ``model_b``, ``difference``
            The first's squared Sharpe ratio less the second's, each corrected for its bias.
        ``test``, ``z``, ``pvalue``, ``pvalue_is_bound``
            Whether that difference is zero. ``"alphas"``, if one model nests the other, is
            :class:`AlphaTest` of the added factors on the smaller model. ``"sharpe"`` is the
            two-sided normal test of Barillas, Kan, Robotti and Shanken, with statistic ``z``.
            The p-values are not adjusted for the number of pairs.

    See Also
    --------
    AlphaTest : One model's test, with a p-value for each asset.
    RiskPremiaTest : The test for factors that are not traded.

    References
    ----------
    Barillas, F., Kan, R., Robotti, C. and Shanken, J. (2020). Model comparison with Sharpe ratios.
    Journal of Financial and Quantitative Analysis 55, 1840-1874.

    Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
    portfolio. Econometrica 57, 1121-1152.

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
    needs_order = runner(test).null.uses_row_order
    warn_of_log_returns("compare_models", X)
    X = as_container(X)
    labels = column_labels(X.columns) if is_frame(X) else [*range(X.shape[1])]
    header = Table(np.empty((0, len(labels))), labels)
    if needs_order and is_frame(X):  # the dates may be a column that nothing uses
        require_time_order(row_labels(X), "compare_models", reversible=True)
    located = _locate(header, models)
    if n_lags is not None:
        check.check_integer("n_lags", n_lags, 0)

    def compare(part: Any) -> _Period:
        return _compare(test, *_shared_sample(part, header, assets, located, test), n_lags)

    if rows is None:
        return _tables([compare(X)], None)
    groups, periods = RowGroups.of(rows, X.shape[0], X.index if frames.is_pandas(X) else None), []
    assert groups.labels is not None
    for label, positions in zip(groups.labels, groups, strict=True):
        try:
            periods.append(compare(frames.select(X, positions, list(range(len(labels))))))
        except ValueError as error:
            raise reworded(error, f"In the rows {label_text(label)!r}: {error}") from error
    return _tables(periods, groups.labels)


class _Period(NamedTuple):
    """The comparison on one group of rows."""

    models: Rows
    pairs: Rows
    alphas: Rows
    n_samples: int
    n_assets: int
    n_lags: int


def _compare(
    test: AlphaTest,
    table: Table,
    assets: list[int],
    factors: dict[Hashable, list[int]],
    n_lags: int | None,
) -> _Period:
    n = len(table.values)
    n_lags = default_n_lags(n) if n_lags is None else n_lags
    check.check_integer("n_lags", n_lags, 0, n - 1)
    with single_blas_thread:
        each = [
            model_rows(name, _run(test, table, assets, name, own), n_lags)
            for name, own in factors.items()
        ]
        pairs = pair_rows(_pair(test, table, *both) for both in combinations(factors.items(), 2))
    models, alphas = zip(*each, strict=True)
    return _Period(stacked(models), pairs, by_asset(alphas), n, len(assets), n_lags)


def _locate(table: Table, models: object) -> dict[Hashable, list[int]]:
    if not isinstance(models, Mapping) or not models:
        raise ParameterError(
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
        raise ParameterError(
            f"assets has {name_columns(both)}, which a model has as a factor and so prices "
            "exactly. Leave it out of assets: the table of pairs tests the factors on each other."
        )
    columns = [*used, *tested]  # only these need be numbers
    labels = [table.labels[i] for i in columns]
    counts = Counter(table.labels)
    if twice := [label for label in dict.fromkeys(labels) if counts[label] > 1]:
        raise DataError(f"X has duplicate column names: {list_labels(twice)}. Rename them.")
    table = replace(as_table(frames.select(X, slice(None), columns)), labels=labels)
    data = split_by_asset(table, range(len(used)), test.nan_policy)
    fewest = runner(test).min_samples(data.n_features, max(map(len, factors.values())))
    data.require_rows(fewest, "compare_models")  # while it is known which columns have gaps
    data.warn_of_selective_gaps()
    kept = {*data.columns, *data.factor_columns}
    if short := [label for i, label in enumerate(table.labels) if i not in kept]:
        warn(
            f"Left out of every model, with too few returns: {name_columns(short)}.",
            UntestedWarning,
        )
    assert data.factors is not None
    values = np.vstack([data.factors, data.values]).T
    table = Table(values, [*data.factor_labels, *data.labels], data.index)
    moved = {name: [used.index(column) for column in own] for name, own in factors.items()}
    return table, list(range(len(used), len(table.labels))), moved


def _run(
    test: AlphaTest, table: Table, assets: list[int], name: Hashable, factors: list[int]
) -> Outcome:
    driver = runner(test).with_parameters(factors=list(range(len(factors))))
    columns = [*factors, *assets]
    table = Table(table.values[:, columns], [table.labels[i] for i in columns], table.index)
    try:
        return driver.run(table, None, test.n_jobs, decide=False)
    except ValueError as error:
        raise reworded(error, f"Model {name!r}: {error}") from error


def _pair(
    test: AlphaTest, table: Table, *both: tuple[Hashable, list[int]]
) -> tuple[Hashable, Hashable, str, float, float, float, bool]:
    (name_a, a), (name_b, b) = both
    returns = table.values.T[: 1 + max(*a, *b)]  # the factors come first
    only_a, only_b = added_factors(returns, b, a), added_factors(returns, a, b)
    if not (only_a or only_b):
        raise ParameterError(
            f"Models {name_a!r} and {name_b!r} are the same model: the factors of each are "
            "portfolios of the other's. Drop one."
        )
    difference, z, pvalue = compare_sharpe(Samples(returns[None, a]), Samples(returns[None, b]))
    if only_a and only_b:
        return name_a, name_b, "sharpe", difference, z, pvalue, False
    verdict = _run(test, table, only_a or only_b, *both[1 if only_a else 0]).verdict
    return name_a, name_b, "alphas", difference, np.nan, verdict.pvalues[0, 0], verdict.bounds[0, 0]


def _tables(periods: list[_Period], labels: Array | None) -> ModelComparison:
    def joined(parts: list[Rows]) -> Rows:
        if labels is None:
            return parts[0]
        each = zip(labels, parts, strict=True)
        return stacked([{"rows": repeated(x, n_rows(part))} | part for x, part in each])

    def span(field: str) -> str:
        low, high = (pick(getattr(period, field) for period in periods) for pick in (min, max))
        return f"{low:,}" if low == high else f"{low:,} to {high:,}"

    models = joined([period.models for period in periods])
    notes = ["The GRS p-value assumes normal residuals. The other allows for any volatility."]
    if np.isnan(models["grs"]).any():
        notes.append("GRS needs complete rows, and more of them than assets and factors.")
    title = f"Models of {span('n_assets')} assets over {span('n_samples')} rows"
    result = ModelComparison(models, title=title, notes=[*notes, ONLY_IF_TRADED])
    result.pairs = ResultTable(
        joined([period.pairs for period in periods]),
        title="Pairs of models",
        notes=["The difference is in squared Sharpe ratios, A less B, each corrected for bias."],
    )
    errors = "White's standard errors"
    if any(period.n_lags for period in periods):
        errors = f"Newey-West standard errors with {span('n_lags')} lags"
    result.alphas = ResultTable(
        joined([period.alphas for period in periods]),
        title="Alphas and betas",
        notes=[f"The t statistics use {errors}.", ONLY_IF_TRADED],
    )
    return result
