"""What may have caused a rejection, each with the test of its remedy.

A remedy counts only if the data show its cause and its own test then passes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

from mvnfit._core.notices import collected
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._input.data import Data
from mvnfit._input.design import cells_of
from mvnfit._input.labels import column_name, row_names
from mvnfit._input.table import Table
from mvnfit._report.calls import columns_of
from mvnfit._report.figures import Fitted, Record, attempt, not_run, passed
from mvnfit._report.kinds import coded_columns
from mvnfit._report.settings import Settings
from mvnfit.base import BaseTest
from mvnfit.compose import ClusteredTest, CombinedTest, GroupedTest, PipelineTest, TrimmedTest
from mvnfit.preprocessing import BoxCoxTransformer

#: The level at which the data must show a cause, since several are looked for.
_SHOWN = 0.001
_MOST_GROUPS, _MOST_SHIFTS, _FEW = 20, 3, 0.1


@dataclass
class Remedy:
    #: "codes", "gaps", "groups", "clusters", "spread", "outliers", "skew" or "shift".
    name: str
    figures: Record
    test: Any = None
    #: The columns or the rows that it is about.
    names: list[str] = field(default_factory=list)
    #: The positions, in the search's table, of the columns that name its groups.
    by: list[int] = field(default_factory=list)
    warnings: list[Any] = field(default_factory=list)


class Search:
    """Columns of labels, and those that look like codes, are taken as groups and not tested."""

    def __init__(self, given: Data, settings: Settings) -> None:
        self.settings, table, labels = settings, given.table, settings.about.labels
        self.source = "X" if labels is None else "table"
        # A call can name the columns only of a frame.
        coded = coded_columns(given) & all(isinstance(label, str) for label in table.labels)
        self.codes = [given.columns[i] for i in np.flatnonzero(coded)]
        self.spare, width = list(self.codes), len(table.labels)
        if labels is not None:
            self.spare += range(width, width + len(labels.labels))
            added = {width + i: names for i, names in (labels.categories or {}).items()}
            values, categories = np.hstack([table.values, labels.values]), table.categories or {}
            table = Table(
                values, table.labels + labels.labels, table.index, {**categories, **added}
            )
        self.table, self.given = table, given
        self.kept = [i for i in range(width) if i not in self.codes]
        self.within = given.design.grouping if given.design else []
        self.slopes = [table.labels[i] for i in given.factor_columns if i not in self.within]
        self.factors = [table.labels[i] for i in given.factor_columns]
        self.samples = Samples(given.samples.residuals[:, ~coded])
        self.rows = np.arange(given.n_samples) if given.positions is None else given.positions
        self.fewest = max(8, self.samples.n_features + len(self.slopes) + 2)

    def remedies(self, lost_rows: bool) -> list[Remedy]:
        """Return all that were tried or passed over, with the best first."""
        if self.codes and passed((plain := self._try("codes", self._battery())).figures):
            return [replace(plain, names=self.names(self.codes))]
        found = [*self._groups(), *self._spread()]
        if lost_rows:
            found.append(self._try("gaps", self._battery(), nan_policy="impute"))
        # A known grouping explains more than rows or powers that were picked to fit.
        if not any(passed(each.figures) for each in found):
            found += [self._outliers(), self._skew(), self._shift()]
        return sorted(found, key=lambda each: (not passed(each.figures), -_pvalue(each)))

    def _battery(self) -> CombinedTest:
        return CombinedTest(self.settings.battery.tests)

    def names(self, columns: list[int]) -> list[str]:
        return [column_name(self.table.labels[i]) for i in columns]

    def cells(self, by: list[int]) -> Array:
        return cells_of(self.table, by)[1][self.rows] if by else np.zeros(len(self.rows), int)

    def fit(
        self, test: BaseTest, by: list[int], y: Any = None, y_text: str = "", **more: Any
    ) -> Fitted:
        """Fit a test to the measurements, in the groups that these columns or ``y`` give."""
        columns = sorted({*self.kept, *by})
        table = self.table.select(slice(None), columns)
        own: dict[str, Any] = {"factors": (self.slopes if by else self.factors) or None}
        own |= {"by": [self.table.labels[i] for i in by]} if by else {}
        own |= {"nan_policy": "omit"} if np.isnan(table.values).any() else {}
        test = self.settings.for_side(test, self.given, **own | more)
        whole = len(columns) == len(self.given.table.labels) == columns[-1] + 1
        source = "X" if whole else columns_of(self.source, table.labels)
        if test.nan_policy == "raise" and self.given.complete is not None:
            table = table.select(self.rows, range(len(columns)))
            source += ".dropna()"
        return attempt(lambda table: test.fit(table, y), table, source + y_text)

    def _try(self, name: str, test: BaseTest, by: Any = (), *y: Any, **more: Any) -> Remedy:
        with collected() as warned:  # only the remedy that is chosen has its warnings shown
            figures, fitted = self.fit(test, list(by), *y, **more)
        return Remedy(name, figures, fitted, self.names(by), list(by), warned)

    def _groups(self) -> Iterator[Remedy]:
        """Try the two columns whose groups differ most, and then the best pair."""
        for size, most in ((1, 2), (2, 1)):
            gains = {by: self._gain(list(by)) for by in combinations(self.spare[:12], size)}
            for by in sorted(filter(gains.__getitem__, gains), key=gains.__getitem__)[::-1][:most]:
                crossed = [*self.within, *by]
                small = self._are_small(self.cells(crossed))
                if small and (size > 1 or self.within):
                    continue
                name, kind = ("clusters", ClusteredTest) if small else ("groups", GroupedTest)
                remedy = self._try(name, kind(self.settings.inner_test), crossed)
                yield remedy
                if passed(remedy.figures):
                    return
        if self.spare and not any(self._gain([i]) for i in self.spare[:12]):
            yield Remedy("groups", not_run("They do not differ."), names=self.names(self.spare))

    def _are_small(self, cells: Array) -> bool:
        sizes = np.bincount(cells[cells >= 0])
        left_out = sizes[sizes < self.fewest].sum()
        return bool(np.count_nonzero(sizes) > _MOST_GROUPS or left_out > _FEW * sizes.sum())

    def _gain(self, by: list[int]) -> float:
        """Return how much these groups improve the fit, by Akaike's criterion; 0 unless clearly."""
        cells, before = self.cells([*self.within, *by]), self.cells(self.within)
        own = not self._are_small(cells)
        used = (cells >= 0) & (np.bincount(cells + 1)[cells + 1] >= self.fewest * own)
        white, p = self.samples.white[0][:, used], self.samples.n_features
        added = len(np.unique(cells[used])) - len(np.unique(before[used]))
        if added < 1 or used.mean() < 0.5:
            return 0
        ratio = _deviance(white, before[used], own) - _deviance(white, cells[used], own)
        df = added * (p + own * p * (p + 1) / 2)
        return max(ratio - 2 * df, 1) if stats.chi2.sf(ratio, df) <= _SHOWN else 0

    def _spread(self) -> Iterator[Remedy]:
        if not self.within or self._are_small(cells := self.cells(self.within)):
            return
        white, p = self.samples.white[0], self.samples.n_features
        ratio = _deviance(white, cells, False) - _deviance(white, cells, True)
        if stats.chi2.sf(ratio, (len(np.unique(cells)) - 1) * p * (p + 1) / 2) > _SHOWN:
            yield Remedy("spread", not_run("They do not differ."), names=self.names(self.within))
        else:
            yield self._try("spread", GroupedTest(self.settings.inner_test), self.within)

    def _outliers(self) -> Remedy:
        remedy = self._try("outliers", TrimmedTest(self.settings.inner_test))
        if remedy.test is None:
            return remedy
        rows = np.flatnonzero(remedy.test.outliers_)
        if not 0 < len(rows) <= max(2, _FEW * len(self.rows)):
            reason = f"{len(rows):,} rows are more than a few." if len(rows) else "There are none."
            return Remedy("outliers", not_run(reason))
        return replace(remedy, names=row_names(self.table.index, rows))

    def _skew(self) -> Remedy:
        if self.factors:
            return Remedy("skew", not_run("Powers cannot be fitted beside covariates."))
        positive = not (self.table.values[:, self.kept] <= 0).any()
        step = BoxCoxTransformer("box-cox" if positive else "yeo-johnson")
        # The powers are refitted far faster on a table without gaps, which pandas gives in a word.
        gaps = "omit" if self.given.complete is not None and self.table.index is None else "raise"
        pipeline = make_pipeline(step.set_params(nan_policy=gaps), self._battery())
        remedy = self._try("skew", PipelineTest(pipeline), nan_policy=gaps)
        if remedy.test and remedy.test.pipeline_[0].pvalue_identity_ > self.settings.level:
            return Remedy("skew", not_run("No power does clearly better than 1."))
        return replace(remedy, names=self.names(self.kept))

    def _shift(self) -> Remedy:
        white = self.samples.white[0]
        cuts = [] if self.within else _shifts(white, self.fewest)
        rest = np.hstack([x - x.mean(axis=1, keepdims=True) for x in np.split(white, cuts, axis=1)])
        if cuts:
            rest = Samples(rest[None]).white[0]
        # Rows that wander also seem to shift, but they still follow each other afterwards.
        if not cuts or np.sum(rest[:, 1:] * rest[:, :-1]) > 3 * np.sqrt(rest.size):
            return Remedy("shift", not_run("The rows show no clear step."))
        lengths = np.diff([0, *self.rows[cuts], len(self.table.values)])
        y = np.repeat(np.arange(len(lengths)), lengths)
        text = " + ".join(f"[{i}] * {length}" for i, length in enumerate(lengths))
        remedy = self._try("shift", GroupedTest(self.settings.inner_test), (), y, f", {text}")
        return replace(remedy, names=row_names(self.table.index, self.rows[cuts]))


def _pvalue(remedy: Remedy) -> float:
    return -1 if remedy.figures["error"] else float(remedy.figures["pvalue"])


def _deviance(white: Array, cells: Array, own: bool) -> float:
    """Return -2 log likelihood, less a constant, if groups share a covariance or have their own."""
    groups = [white[:, cells == cell] for cell in np.unique(cells)]
    groups = [group - group.mean(axis=1, keepdims=True) for group in groups]
    ridge = 1e-9 * np.eye(len(white))  # a column may be constant in a group
    return sum(
        x.shape[1] * np.linalg.slogdet(x @ x.T / x.shape[1] + ridge)[1]
        for x in (groups if own else [np.hstack(groups)])
    )


def _shifts(white: Array, fewest: int) -> list[int]:
    """Return where the mean steps, by splitting again and again at the largest Hotelling's T²."""
    cuts, stretches, p = list[int](), [(0, white.shape[1])], len(white)
    while stretches and len(cuts) < _MOST_SHIFTS:
        start, end = stretches.pop(0)
        part, n = Samples(white[None, :, start:end]), end - start
        if n < 2 * fewest or part.degenerate[0]:
            continue
        before = np.arange(fewest, n - fewest + 1)
        sums = part.white[0].cumsum(axis=1)[:, before - 1]
        explained = (sums**2).sum(axis=0) / (before * (n - before))
        if len(before) * stats.beta.sf(explained.max(), p / 2, (n - p - 1) / 2) <= _SHOWN:
            cuts.append(start + int(before[explained.argmax()]))
            stretches += [(start, cuts[-1]), (cuts[-1], end)]
    return sorted(cuts)
