"""Factors that come as ``y``."""

import numpy as np

from mvnfit._input.table import Table, as_table
from mvnfit.exceptions import DataError


def with_factors(table: Table, y: object, nan_policy: str, who: str) -> tuple[Table, range]:
    """The table with the columns of ``y`` after its own, and their positions."""
    if y is None:
        raise DataError(
            f"{who} requires y to be passed, but the target y is None. "
            "Pass the factor returns as y, or name their columns in X with factors=."
        )
    factors = as_table(y, "y", allow_1d=True)
    if len(factors.values) != len(table.values):
        raise DataError(
            f"X and y differ in length: X has {len(table.values)} rows and y has "
            f"{len(factors.values)}. Give both for the same dates."
        )
    if not (table.index is None or factors.index is None or table.index.equals(factors.index)):
        raise DataError(
            "X and y have different indexes, so their rows may not be the same dates. "
            "Align them, for example with X.align(y, join='inner', axis=0)."
        )
    factors.complete_rows(nan_policy, "y")
    names = [label if isinstance(label, str) else f"y[{label}]" for label in factors.labels]
    index = factors.index if table.index is None else table.index
    both = Table(np.hstack([table.values, factors.values]), [*table.labels, *names], index)
    return both, range(len(table.labels), len(both.labels))
