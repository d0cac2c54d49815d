"""The assets' own returns, which the questions about risk take in place of factor residuals."""

from typing import Any

from sklearn import config_context

from mvnfit._core.typing import Label
from mvnfit._input.data import Data
from mvnfit._input.names import name_columns
from mvnfit._report.figures import Record
from mvnfit._report.inquiry import Inquiry
from mvnfit.exceptions import MvnfitWarning


def why_not_returns(inquiry: Inquiry) -> str | None:
    """Say why the table cannot be modelled as a series of returns, or return None if it can."""
    if inquiry.settings.text_factors:
        return "The rows are in groups."
    if any(warning["kind"] == "prices" for warning in inquiry.warnings):
        return "The columns look like prices."
    return inquiry.obstacle


def returns_of(given: Data) -> Data:
    """Return the tested columns alone, from the first complete row to the last."""
    if not given.n_factors and given.complete is None:
        return given
    first, last = (0, given.n_samples - 1) if given.positions is None else given.positions[[0, -1]]
    return Data.split(given.table.select(slice(first, last + 1), given.columns), None, "omit")


def returns_in_python(given: Data) -> str | None:
    """Return the expression that takes those returns from ``X``, unless rows were left out."""
    if given.complete is not None:
        return None
    if not given.n_factors:
        return "X"
    if all(isinstance(label, str) for label in given.labels):
        return f"X[{list(given.labels)!r}]"
    return f"X{'' if given.table.index is None else '.iloc'}[:, {list(given.columns)}]"


def in_words(warnings: list[MvnfitWarning], labels: list[Label]) -> list[str]:
    """Return each warning once. The models see bare values, so the columns' names are added."""
    named = all(isinstance(label, str) for label in labels)

    def text(warning: MvnfitWarning) -> str:
        names = [labels[i] for i in warning.columns if named and isinstance(i, int)]
        return f"{warning} This is about {name_columns(names)}." if names else str(warning)

    return list(dict.fromkeys(map(text, warnings)))


def in_python(estimator: Any) -> str:
    with config_context(print_changed_only=True):
        return " ".join(repr(estimator).split())


def call_on(figures: Record | None, data: str | None) -> str | None:
    """Return the call behind these figures, for a test that was fitted to ``data``, not to X."""
    call = figures and figures.get("call")
    return f"{call.removesuffix('(X)')}({data})" if call and data else None
