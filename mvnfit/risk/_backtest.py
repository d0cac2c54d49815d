"""Risk figures, checked against the returns that followed them."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone

from mvnfit._core.notices import collected, issue, reworded
from mvnfit._core.random import Stream, as_seed, chunk_generator
from mvnfit._core.typing import Array, Mask, RandomState
from mvnfit._input import frames
from mvnfit._input import parameters as check
from mvnfit._input.labels import printable, row_names
from mvnfit._input.table import as_table
from mvnfit._output.table import ResultTable
from mvnfit._parallel.tasks import run_tasks
from mvnfit.exceptions import MvnfitError, MvnfitWarning, ParameterError, TooFewRowsError
from mvnfit.preprocessing._series import one_series
from mvnfit.risk._model import ReturnModel, as_model
from mvnfit.risk._portfolio import N_DRAWS, as_weights, check_level
from mvnfit.risk._rows import with_labels

_N_SHUFFLES = 1999


class BacktestTable(ResultTable):
    """The result of :func:`backtest`, with the series behind its figures."""

    level: float
    index: Array
    returns: Array
    value_at_risk: dict[Hashable, Array]
    expected_shortfall: dict[Hashable, Array]


def backtest(
    X: Any,
    models: Mapping[Hashable, Any],
    *,
    weights: Any = None,
    level: float = 0.01,
    window: int | None = None,
    step: int | None = None,
    n_draws: int = N_DRAWS,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> BacktestTable:
    """Forecast a portfolio's risk one row ahead with each model, and count the breaches.

    Each model is fitted to ``window`` rows and forecasts the next ``step`` rows, and then the
    window moves on by ``step``. Between fits its parameters are fixed, and its volatilities follow
    the returns. No forecast uses its own row or a later one.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        Simple returns, oldest row first, with no missing value.
    models : dict of distributions or ReturnModel
    weights : array-like, dict or Series, optional
        One for each column, in order or by name. By default, equal.
    level : float, default=0.01
        The chance of a loss beyond the value at risk.
    window : int, optional
        By default half of the rows, and 1,000 at most.
    step : int, optional
        By default a quarter of the window.
    n_draws : int, default=50_000
        The scenarios behind each forecast.
    random_state : int, Generator, RandomState or None, default=0
    n_jobs : int or None, default=None
        The number of joblib workers.

    Returns
    -------
    dict of arrays
        A row for each model, in the order given.

        - ``model``: its name, as text.
        - ``breach_rate``: the share of rows whose loss exceeded the value at risk.
        - ``pvalue``: the exact two-sided binomial test that this share is ``level``.
        - ``pvalue_clustering``: a permutation test that breaches come no closer together than by
          chance, given their number. ``pvalue_clustering_is_bound`` marks its least value.
        - ``shortfall_ratio``: the mean of loss over expected shortfall on those rows; 1 is right.
          It is NaN if there is no breach.
        - ``log_likelihood``: of all the columns, summed over the rows that were forecast.

        Its attributes ``index`` and ``returns`` hold those rows' labels and the portfolio's
        returns, and ``value_at_risk`` and ``expected_shortfall`` each model's forecasts by name.

    See Also
    --------
    BacktestDisplay : Plot the result.
    ReturnModel : A distribution with changing volatility.

    References
    ----------
    Christoffersen, P. and Pelletier, D. (2004). Backtesting value-at-risk: a duration-based
    approach. *Journal of Financial Econometrics* 2, 84-108.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import Normal, backtest
    >>> X = np.random.default_rng(0).standard_normal((1500, 2))
    >>> X[1000:] *= 2
    >>> table = backtest(X, {"normal": Normal()}, window=1000, step=500)
    >>> bool(table["breach_rate"][0] > 0.05), bool(table["pvalue"][0] < 0.001)
    (True, True)
    """
    named, seed = _checked(models), as_seed(random_state)
    check_level(level, n_draws)
    check.check_n_jobs(n_jobs)
    table = one_series(as_table(X), "backtest")
    n, weights = len(table.values), as_weights(weights, table.labels)
    window = max(1, min(n // 2, 1000)) if window is None else window
    check.check_integer("window", window, 1)
    step = max(1, window // 4) if step is None else step
    check.check_integer("step", step, 1)
    if window >= n:
        raise TooFewRowsError(
            f"X has {n:,} rows, so window={window:,} leaves none to forecast. Shorten it.",
            needed=window + 1,
        )
    starts, source = np.arange(window, n, step), with_labels(X, table.values)
    source = source if (frame := frames.as_frame(source)) is None else frame
    ends = [printable(name) for name in row_names(table.index, starts - 1)]

    def rows(start: int, stop: int) -> Any:
        return frames.native(frames.select(source, slice(start, stop), [*range(len(weights))]))

    returns, figures, series = table.values[window:] @ weights, [], {}
    for name, model in named.items():
        tasks = (
            (model, rows(t - window, t), rows(t, t + step), (weights, level, n_draws, seed))
            for t in starts.tolist()
        )
        folds: list[tuple[Array, list[MvnfitWarning]]] = []
        try:
            for fold in run_tasks(_forecast, tasks, n_jobs):
                folds.append(fold)
        except MvnfitError as error:
            where = f"Model {name!r}, in a window of {window:,} rows"
            raise reworded(error, f"{where}: {error}") from error
        _summarize_warnings(name, [heard for _, heard in folds], ends)
        series[name] = np.hstack([found for found, _ in folds])
        figures.append({"model": str(name)} | _figures(returns, series[name], level, seed))
    result = BacktestTable(
        {key: np.array([row[key] for row in figures]) for key in figures[0]},
        title=f"Backtest of the {100 * level:g}% value at risk",
        notes=[f"{n - window:,} rows forecast, from {len(starts):,} fit(s) to {window:,} rows."],
    )
    result.level, result.returns = level, returns
    result.index = np.arange(window, n) if table.index is None else np.asarray(table.index[window:])
    result.value_at_risk = {name: each[0] for name, each in series.items()}
    result.expected_shortfall = {name: each[1] for name, each in series.items()}
    return result


def _checked(models: object) -> dict[Hashable, ReturnModel]:
    if not isinstance(models, Mapping) or not models:
        raise ParameterError(
            'models must be a dict, such as {"normal": Normal(), "GARCH": ReturnModel(StudentT(), '
            f"[GARCHScaler()])}}; got {models!r:.80}.",
            parameter="models",
        )
    named = {k: as_model(m) for k, m in models.items()}
    for model in named.values():
        model._parts()
    return named


def _forecast(
    model: ReturnModel, past: Any, later: Any, options: tuple[Array, float, int, int]
) -> tuple[Array, list[MvnfitWarning]]:
    """Return the later rows' two risk figures and log densities, and the fit's warnings."""
    with collected() as heard:
        model = clone(model).fit(past)
        forecasts = model._forecasts(later, later=True)
        return np.array([*model._risk(forecasts, *options), model._densities(forecasts)]), heard


def _summarize_warnings(name: Hashable, folds: list[list[MvnfitWarning]], ends: list[str]) -> None:
    """Give one warning of each class, with the number of windows that gave it."""
    found: dict[type, dict[str, MvnfitWarning]] = {}
    for end, heard in zip(ends, folds, strict=True):
        for warning in heard:
            found.setdefault(type(warning), {}).setdefault(end, warning)
    for windows in found.values():
        end, first = next(iter(windows.items()))
        count = f"{len(windows)} of {len(ends)} window(s), first in the one that ends at {end}"
        issue(first._reworded(f"Model {name!r}, in {count}: {first}"))


def _figures(returns: Array, forecasts: Array, level: float, seed: int) -> dict[str, Any]:
    at_risk, shortfall, densities = forecasts
    breached = returns < -at_risk
    count, clustering = int(breached.sum()), clustering_pvalue(breached, seed)
    return {
        "breach_rate": count / len(returns),
        "pvalue": float(stats.binomtest(count, len(returns), level).pvalue),
        "pvalue_clustering": clustering,
        "pvalue_clustering_is_bound": clustering * (1 + _N_SHUFFLES) < 1.5,
        "shortfall_ratio": np.mean(-returns[breached] / shortfall[breached]) if count else np.nan,
        "log_likelihood": densities.sum(),
    }


def clustering_pvalue(breached: Mask, seed: int) -> float:
    """Rank the log waits between breaches among those of as many breaches placed at random."""
    rng, times = chunk_generator(seed, Stream.NULL, 0), np.flatnonzero(breached)
    others = [rng.choice(len(breached), len(times), replace=False) for _ in range(_N_SHUFFLES)]
    waits = np.log(np.diff(np.sort([times, *others]))).sum(axis=1)
    return float(np.mean(waits <= waits[0] + 1e-9))
