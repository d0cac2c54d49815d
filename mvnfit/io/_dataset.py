"""A table that has been read, with what is known about it and about each of its columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mvnfit._core.audience import option
from mvnfit._core.notices import reworded
from mvnfit._input.labels import label_text
from mvnfit._input.names import list_labels, listing
from mvnfit._input.optional import require
from mvnfit.exceptions import DataError, FileError, ParameterError

_MOST_NOTES = 30


def pandas() -> Any:
    return require("pandas", "read_table")


@contextmanager
def naming(file: str | None) -> Iterator[None]:
    """Put the file's name, if one is given, before the message of an error."""
    try:
        yield
    except ValueError as error:
        if file is None:
            raise
        raise reworded(error, f"{file}: {error}") from error


class About(NamedTuple):
    """What the file says of one column, beyond its values."""

    file: str = ""
    #: ``"fraction"`` if written with percent signs, ``"percent"`` if known to be in percent.
    unit: str | None = None
    #: Why its cells could not be read. That is an error only if the column is used.
    problem: str | None = None
    #: A warning for whoever uses it.
    doubt: str | None = None
    #: The number behind each category, and whether those are answers on a scale.
    codes: Mapping[Any, float] | None = None
    item: bool = False
    #: Whether the name says what was measured, such as Close, and not of which asset.
    anonymous: bool = False
    notes: tuple[str, ...] = ()
    #: The problem in each row that has one, where the other rows could be read.
    faults: Mapping[int, str] = {}


@dataclass(eq=False)
class Dataset:
    paths: list[Path]
    frame: Any
    about: dict[str, About]
    notes: list[str]
    date_column: str | None
    #: The period that a row stands for, as a pandas code; None without dates.
    resolution: str | None
    #: Readings that the user did not ask for, and that a verdict rests on.
    guesses: list[str] = field(default_factory=list)
    table: str = ""
    tables: list[str] = field(default_factory=list)
    #: Columns of the file that are not in the frame, each with the reason.
    left_out: dict[str, str] = field(default_factory=dict)
    #: Whether it joins files of different frequencies.
    mixed: bool = False

    @property
    def name(self) -> str:
        return listing([path.name for path in self.paths], 3)

    @property
    def numeric(self) -> list[str]:
        return [name for name, dtype in self.frame.dtypes.items() if dtype.kind == "f"]

    @property
    def testable(self) -> list[str]:
        """The columns of numbers, and the labelled items."""
        numeric = set(self.numeric)
        return [name for name, about in self.about.items() if name in numeric or about.item]

    def amend(self, name: str, **facts: Any) -> None:
        self.about[name] = self.about[name]._replace(**facts)

    def notes_on(self, names: Iterable[str], *, left_out: bool) -> list[str]:
        """Return the notes on these columns, and with ``left_out`` on those that were dropped."""
        about = {name: self.about[name] for name in names}
        notes = [(own.file, note) for own in about.values() for note in own.notes]
        texts = by_file(notes) if len(self.paths) > 1 else [*dict.fromkeys(n for _, n in notes)]
        if signed := [name for name in about if about[name].unit == "fraction"]:
            texts.append(f"Read percentages as fractions (1.5% is 0.015) in {listing(signed)}.")
        dropped = self.left_out if left_out else {}
        return texts + [f"Left out column {name!r}: it {why}." for name, why in dropped.items()]

    def lookup(self, name: str) -> str | None:
        """The column of this name; failing that, the only one that differs just in case."""
        if name in self.about:
            return name
        alike = [column for column in self.about if column.casefold() == name.strip().casefold()]
        return alike[0] if len(alike) == 1 else None

    def why_absent(self, name: str) -> str | None:
        """What became of a column that the file has, and the frame has not."""
        reasons = {self.date_column or "": "was taken as the dates", **self.left_out}
        return next((why for n, why in reasons.items() if n.casefold() == name.casefold()), None)

    def pick(self, name: str, keyword: str) -> str:
        if column := self.lookup(name):
            return column
        problem = self.why_absent(name) or "is not a column"
        raise ParameterError(
            f"{option(keyword, name)} {problem}. There are: {list_labels(self.frame.columns, 30)}."
        )

    def select(self, names: Mapping[str, str] | Iterable[str]) -> None:
        """Keep these columns only; a mapping gives each its new name."""
        new = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
        self.frame = self.frame[list(new)].set_axis(list(new.values()), axis=1)
        self.about = {new[name]: self.about[name] for name in new}

    def replace(self, name: str, values: Any) -> None:
        self.frame = self.frame.copy(deep=False)  # pandas 2 warns of writing to a selection
        self.frame[name] = values

    def require_dates(self, purpose: str) -> None:
        if self.resolution is None:
            raise FileError(
                f"{purpose} needs dates, and none were found in {self.name}. If it has some, pass "
                f"{option('date_column')} and {option('date_format')}."
            )

    def require_unique_dates(self, purpose: str) -> None:
        self.require_dates(purpose)
        for date in self.frame.index[self.frame.index.duplicated()]:
            raise FileError(
                f"{purpose}: {self.name} has the date {label_text(date)} twice. Keep one row; "
                f"or, if each is another asset's, pass {option('id')}."
            )

    def require_readable(self, names: Iterable[str]) -> None:
        for name in names:
            if problem := self.about[name].problem:
                raise FileError(problem)

    def require_numbers(self, names: Sequence[str], keyword: str) -> None:
        """The user asks for these columns as numbers, so value labels give way to their codes."""
        self.require_readable(names)
        for name in names:
            if codes := self.about[name].codes:
                self.replace(name, self.frame[name].astype(object).map(codes).astype(float))
                self.amend(name, codes=None, notes=(f"Used the codes of column {name!r}.",))
            if self.frame[name].dtype.kind != "f":
                raise DataError(f"{keyword}: column {name!r} holds text or labels, not numbers.")


def by_file(notes: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a file and a sentence, return each sentence once, after its files' names."""
    files: dict[str, list[str]] = {}
    for file, text in dict.fromkeys(notes):
        files.setdefault(text, []).append(file)
    texts = [f"{listing(names, 3)}: {text}" for text, names in files.items()]
    more = f"There are {len(texts) - _MOST_NOTES:,} more notes; read a file alone to see its own."
    return [*texts[:_MOST_NOTES], more] if len(texts) > _MOST_NOTES else texts
