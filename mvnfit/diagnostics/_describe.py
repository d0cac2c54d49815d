"""Descriptive statistics and normal probability plots, column by column (Straja)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.gaps import warn_of_selective_gaps
from mvnfit._input.table import as_table
from mvnfit._math.univariate import skewness_kurtosis
from mvnfit._output.table import ResultTable
from mvnfit.exceptions import MissingValuesError, ParameterError

# The a of the plotting position (i - a) / (n + 1 - 2a).
_OFFSETS = {"blom": 3 / 8, "tukey": 1 / 3, "van_der_waerden": 0.0}


def _moments(column: Array, max_moment: int) -> list[float]:
    """Mean, standard deviation, skewness, kurtosis, and the central moments from the second."""
    # A power of two rescales exactly, and keeps the squares in range whatever the unit.
    unit = np.ldexp(1.0, np.frexp(np.abs(column).max())[1] - 1)
    sample = Samples(column[None, None] / unit)
    if column.min() == column.max():
        return [column[0], 0.0, np.nan, np.nan, *[0.0] * (max_moment - 1)]
    skewness, kurtosis = (figure.item() for figure in skewness_kurtosis(sample))
    with np.errstate(over="ignore", invalid="ignore"):
        deviations = sample.residuals * unit
        central = [np.mean(deviations**order) for order in range(2, max_moment + 1)]
    return [sample.mean.item() * unit, sample.scale.item() * unit, skewness, kurtosis, *central]


def describe(
    X: Any,
    *,
    quantiles: ArrayLike = (0.0, 0.25, 0.5, 0.75, 1.0),
    max_moment: int = 4,
    nan_policy: str = "raise",
) -> ResultTable:
    """Size, mean, standard deviation, moments, skewness, kurtosis and quantiles of each column.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
    quantiles : array-like, default=(0, 0.25, 0.5, 0.75, 1)
        Probabilities. Quantiles are interpolated linearly, as in ``numpy.quantile``.
    max_moment : int, default=4
        The highest central moment to report.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` describes each column by all the values that it has.

    Returns
    -------
    dict of arrays
        A row for each column, ready for ``pandas.DataFrame``: ``column``, ``n_samples``, ``mean``,
        ``std``, ``skewness``, ``kurtosis``, the central moments ``m2``, ``m3`` and so on, and the
        quantiles as ``0%``, ``25%`` and so on. All moments have divisor n, and the kurtosis of a
        normal distribution is 3. A constant column has no skewness or kurtosis, and gets NaN.
        It shows as a table, and has ``to_latex()``.

    See Also
    --------
    DAgostinoTest : Tests the skewness and kurtosis of each column.
    ProbabilityPlotDisplay : Draws a normal probability plot of each column.

    References
    ----------
    .. [1] Joanes, D. N. and Gill, C. A. (1998). Comparing measures of sample skewness and kurtosis.
       The Statistician 47, 183-189.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import describe
    >>> table = describe(load_iris().data[:50])
    >>> table["skewness"].round(2).tolist(), table["50%"].tolist()
    ([0.12, 0.04, 0.1, 1.22], [5.0, 3.4, 1.5, 0.2])
    """
    check.check_nan_policy(nan_policy)
    check.check_integer("max_moment", max_moment, 2, 100)
    levels = np.atleast_1d(check.as_finite_array("quantiles", quantiles))
    if levels.ndim > 1 or ((levels < 0) | (levels > 1)).any():
        raise ParameterError(f"quantiles must be a list of numbers from 0 to 1; got {quantiles!r}.")
    table = as_table(X, allow_1d=True)
    table.complete_rows(nan_policy)
    columns = [column[~np.isnan(column)] for column in table.values.T]
    sizes = np.array([len(column) for column in columns])
    if not sizes.all():
        raise MissingValuesError(f"X has only missing values in {table.name(sizes == 0)}. Drop it.")
    names = ["mean", "std", "skewness", "kurtosis"]
    names += [f"m{order}" for order in range(2, max_moment + 1)]
    names += [f"{100 * level:.12g}%" for level in levels]
    rows = [[*_moments(column, max_moment), *np.quantile(column, levels)] for column in columns]
    figures = dict(zip(names, np.array(rows).T, strict=True))
    labels = np.array(table.labels, dtype=object)
    return ResultTable({"column": labels, "n_samples": sizes, **figures})


def probability_plot_coordinates(
    X: Any, *, method: str = "blom", nan_policy: str = "raise"
) -> tuple[Array, Array]:
    """The points of a normal probability plot, which lie near a line for a normal column.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
    method : {"blom", "tukey", "van_der_waerden"}, default="blom"
        The probability given to the i-th smallest value: (i - 3/8) / (n + 1/4),
        (i - 1/3) / (n + 1/3) or i / (n + 1).
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows with a missing value.

    Returns
    -------
    quantiles : ndarray of shape (n_samples,)
        Standard normal quantiles, for the horizontal axis.
    ordered : ndarray of shape (n_samples, n_features) or (n_samples,)
        Each column, sorted.

    See Also
    --------
    ProbabilityPlotDisplay : Draws a normal probability plot of each column.

    References
    ----------
    .. [1] Blom, G. (1958). Statistical Estimates and Transformed Beta Variables. Wiley.

    Examples
    --------
    >>> from mvnfit import probability_plot_coordinates
    >>> quantiles, ordered = probability_plot_coordinates([7, 2, 4], method="van_der_waerden")
    >>> quantiles.round(3).tolist(), ordered.tolist()
    ([-0.674, 0.0, 0.674], [2.0, 4.0, 7.0])
    """
    check.check_choice("method", method, _OFFSETS)
    check.check_nan_policy(nan_policy)
    table = as_table(X, allow_1d=True)
    complete = table.complete_rows(nan_policy)
    ordered = np.sort(table.values if complete is None else table.values[complete], axis=0)
    n, offset = len(ordered), _OFFSETS[method]
    if not n:
        raise MissingValuesError("Every row of X has a missing value. Pass one column at a time.")
    warn_of_selective_gaps(table.values, table.labels, [])
    quantiles = special.ndtri((np.arange(1, n + 1) - offset) / (n + 1 - 2 * offset))
    return quantiles, ordered[:, 0] if np.ndim(X) == 1 else ordered
