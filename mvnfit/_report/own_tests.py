"""The test that a special table needs in place of the ordinary one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mvnfit._input.data import Data
from mvnfit._input.ties import stale_and_rounded
from mvnfit._report.cautions import has_dates
from mvnfit._report.kinds import coded_columns, is_ordinal
from mvnfit._report.settings import Settings
from mvnfit.base import BaseTest
from mvnfit.compose import ClusteredTest, CombinedTest, HighDimensionalTest
from mvnfit.normality import OrdinalTest
from mvnfit.nulls import Rounded


class OwnTest(NamedTuple):
    #: "clusters", "wide", "ordinal", "gaps" or "rounding".
    name: str
    test: BaseTest
    #: Why the table needs it, as a clause.
    reason: str
    #: Whether the user asked for it, or no other test can run. Its refusal is then the report's.
    required: bool = True


def is_wide(data: Data) -> bool:
    return 8 <= len(data.table.values) - data.n_factors < data.n_features + 2


def own_test(data: Data, settings: Settings, parts: Iterator[Data] | None = None) -> OwnTest | None:
    """Choose from the complete rows. Rounding is looked for in the ``parts`` that are tested."""

    def own(name: str, test: BaseTest, reason: str, required: bool = True, **set_: Any) -> OwnTest:
        return OwnTest(name, settings.for_side(test, data, **set_), reason, required)

    battery = settings.battery
    free = settings.may_choose_test and settings.kind == "measurements"
    if settings.about.clusters is not None:
        test = ClusteredTest(settings.inner_test)
        return own("clusters", test, "the rows come in clusters", null=battery.null)
    # Returns with so many columns are more likely transposed, unless their rows have dates.
    upright = free or (settings.may_choose_test and not settings.prices_assets and has_dates(data))
    if upright and is_wide(data) and parts is None:
        return own("wide", HighDimensionalTest(), "there are too few rows for so many columns")
    if free and not data.n_factors and is_ordinal(data):
        return own("ordinal", OrdinalTest(), "the columns look like rating scales", False)
    if settings.imputes and data.complete is not None:
        reason = "values are missing"
        return own("gaps", CombinedTest(battery.tests), reason, nan_policy="impute")
    if free:
        measured = ~coded_columns(data)
        if any((stale_and_rounded(each)[1] & measured).any() for each in parts or [data]):
            reason = "some columns are coarsely rounded"
            return own("rounding", CombinedTest(), reason, False, null=Rounded())
    return None


def rows_used(data: Data, own: OwnTest | None) -> np.ndarray | None:
    """Return the rows that the verdict is from, if they are not the complete ones."""
    if own is None or own.name != "gaps":
        return None
    return np.flatnonzero(np.isfinite(data.table.values[:, data.columns]).any(axis=1))
