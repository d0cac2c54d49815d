"""From a caller's table and options to the table to test, its kind and the settings."""

from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.audience import parameter
from mvnfit._core.notices import collected
from mvnfit._input.data import Data
from mvnfit._input.parameters import check_choice
from mvnfit._input.table import as_table
from mvnfit._report.groups_in_columns import as_numbers, label_columns
from mvnfit._report.kinds import KINDS, guess_kind
from mvnfit._report.settings import About, Settings
from mvnfit.batch import rows_by
from mvnfit.exceptions import IncompatibleError


class Reading(NamedTuple):
    X: Any
    settings: Settings
    #: The rows of each group that ``by`` names, or None.
    groups: Any


def _refuse_both(given: dict[str, Any], *pairs: tuple[str, str]) -> None:
    for one, other in pairs:
        if given[one] is not None and given[other] is not None:
            raise IncompatibleError(
                f"{parameter(one)} and {parameter(other)} do not go together. Leave one out.",
                parameter=one,
            )


def read(
    X: Any, kind: str, given: dict[str, Any], spare: list[int] | None = None, **options: Any
) -> Reading:
    """``given`` has factors, covariates, clusters, by and weights. ``options`` go to ``Settings``.

    ``spare`` has the positions of columns of labels that the caller has added, and that returns
    can do without. By default they are looked for, and refused among returns.
    """
    check_choice("kind", kind, ("auto", *KINDS))
    pairs = ("covariates", "factors"), ("clusters", "by"), ("weights", "by")
    _refuse_both(given, *pairs, ("weights", "clusters"))
    factors, covariates, clusters, by, weights = (
        given[name] for name in ("factors", "covariates", "clusters", "by", "weights")
    )
    if kind == "auto" and weights is not None:
        kind = "returns"
    if kind == "auto" and (covariates is not None or clusters is not None):
        kind = "measurements"
    for name, only in (("weights", "returns"), ("clusters", "measurements")):
        if given[name] is not None and kind != only:
            raise IncompatibleError(
                f"{parameter(name)} is for {only}, and the table is said to hold {kind}.",
                parameter=name,
            )
    names = (
        "factors" if covariates is None else "covariates",
        "by" if clusters is None else "clusters",
    )
    columns = given[names[0]], given[names[1]]
    found = label_columns(X) if spare is None and kind != "returns" else []
    grouping, guess = as_numbers(X, *columns, names, spare or found), ""
    groups = None if by is None else rows_by(grouping.labels)
    if kind == "auto":
        with collected():  # the report reads the table again, and warns then
            data = Data.split(
                as_table(grouping.X, factors=grouping.factors), grouping.factors, "omit"
            )
        longest = slice(None) if groups is None else np.asarray(max(groups, key=len))
        kind, guess = guess_kind(data, bool(found and grouping.aside), longest)
        if kind == "returns" and found:
            as_numbers(X, *columns, names)  # which refuses the text
    about = About(
        kind,
        guess,
        traded=kind == "returns" and factors is not None and not grouping.text_factors,
        labels=grouping.aside if kind == "measurements" else None,
        clusters=None if clusters is None else grouping.labels,
        grouped_by=grouping.by,
    )
    settings = Settings.of(
        about=about,
        factors=grouping.factors,
        text_factors=grouping.text_factors,
        weights=weights,
        **options,
    )
    return Reading(grouping.X, settings, groups)
