"""Headings and numbers as a journal prints them."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input import parameters as check
from mvnfit._input.names import list_labels
from mvnfit.exceptions import ParameterError

_MOST_DECIMALS = 12
_HEADINGS = {
    "alpha": "α",  # noqa: RUF001
    "bic": "BIC",
    "df": "df",
    "grs": "GRS",
    "law": "Distribution",
    "log_likelihood": "Log-likelihood",
    "mean_abs_alpha": "Mean |α|",  # noqa: RUF001
    "model_a": "Model A",
    "model_b": "Model B",
    "n_factors": "Factors",
    "n_features": "Variables",
    "n_resamples": "Resamples",
    "n_samples": "Obs.",
    "pvalue": "p-value",
    "pvalue_adjusted": "Adjusted p-value",
    "pvalue_analytic": "Analytic p-value",
    "r_squared": "R²",
    "sharpe": "Sharpe ratio",
    "z": "z",
}


def heading(name: str) -> str:
    """Return the heading for a column of results. A user's name within it is kept as it is."""
    if name in _HEADINGS:
        return _HEADINGS[name]
    if name.startswith("beta_"):
        return f"β {name.removeprefix('beta_')}"
    if name.startswith("t_"):
        return f"t({heading(name.removeprefix('t_'))})"
    if name.endswith("_pvalue"):
        return f"{heading(name.removesuffix('_pvalue'))} p-value"
    return (
        name.replace("_", " ").replace("pvalue", "p-value").capitalize() if name.islower() else name
    )


def numbers(values: Array, decimals: int | None) -> list[str]:
    """Return a column with the same decimals throughout, and blanks for NaN."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if decimals is None and (sizes % 1).any():
        # The upper quartile gets three digits, so that a few extremes do not decide for all.
        decimals = max(1, 2 - math.floor(math.log10(np.quantile(sizes, 0.75, method="higher"))))
        decimals = decimals if decimals <= 6 else -1
    form = ".2e" if decimals == -1 else f"z.{decimals or 0}f"
    return ["" if math.isnan(x) else format(x, form if abs(x) < 1e9 else ".2e") for x in values]


def pvalues(values: Array, bounds: Array, decimals: int) -> list[str]:
    """Return p-values, with "< 0.001" for those too small to print. A bound is rounded up."""
    scale = 10**decimals

    def text(pvalue: float, bound: bool) -> str:
        units = round(pvalue * scale, 9)
        if units < 1:
            return f"< {1 / scale:.{decimals}f}"
        return f"≤ {math.ceil(units) / scale:.{decimals}f}" if bound else f"{pvalue:.{decimals}f}"

    return ["" if math.isnan(p) else text(p, b) for p, b in zip(values, bounds, strict=True)]


def check_options(
    names: Sequence[str],
    columns: object,
    digits: object,
    labels: object,
    caption: object,
    label: object,
) -> None:
    """Refuse arguments of ``to_latex`` that a table with these columns cannot use."""
    if not (columns is None or (isinstance(columns, list | tuple) and columns)):
        raise ParameterError(f"columns must be a list of column names; got {columns!r:.80}.")
    if not (labels is None or isinstance(labels, Mapping)):
        raise ParameterError(f"labels must be a dict from columns to headings; got {labels!r:.80}.")
    if not isinstance(caption, str):
        raise ParameterError(f"caption must be text; got {caption!r:.80}.")
    if not (label is None or (isinstance(label, str) and re.fullmatch(r"[\w:.-]+", label, re.A))):
        raise ParameterError(f"label may have letters, digits and : . - _ only; got {label!r:.80}.")
    if label and not caption:
        raise ParameterError("A label needs a caption, which numbers the table. Give caption too.")
    by_column = digits if isinstance(digits, Mapping) else {}
    for count in by_column.values() if digits is None or digits is by_column else [digits]:
        check.check_integer("digits", count, 0, _MOST_DECIMALS)
    for what, given in ("columns", columns), ("digits", by_column), ("labels", labels):
        if unknown := [name for name in given or () if name not in names]:
            raise ParameterError(
                f"{what} names {list_labels(unknown)}, which the table does not have. Its columns "
                f"are {list_labels(names, 30)}.",
                parameter=what,
            )
