"""What the column-by-column tests share."""

from mvnfit.base import BaseTest


class ColumnTest(BaseTest):
    """A test with one subtest for each column, and a verdict on all of them."""

    def _notes(self) -> list[str]:
        if len(self.subtests_) == 1:
            return []
        count = sum(result.pvalue <= self.significance for result in self.subtests_.values())
        return [
            f"Taken one at a time, {count} of {len(self.subtests_)} columns are rejected. Their "
            "p-values are not adjusted for the number of columns; the overall one is."
        ]

    def _independence(self) -> str:
        rows = "residuals" if self._shape[1] else "rows"
        return f"{rows} are independent draws from {self._null().law._in_words()}"
