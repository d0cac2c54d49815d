"""One test on many groups of columns and rows."""

from mvnfit.batch._column_groups import random_groups, subgroups
from mvnfit.batch._row_groups import rolling_windows, rows_by
from mvnfit.batch._score import score_groups

__all__ = ["random_groups", "rolling_windows", "rows_by", "score_groups", "subgroups"]
