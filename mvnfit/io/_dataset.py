"""A table that has been read, with what is known about it and about each of its columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mvnfit._input.names import list_labels


class About(NamedTuple):
    """What the file says of one column, beyond its values."""

    file: str = ""
    #: ``"fraction"`` if written with percent signs, ``"percent"`` if known to be in percent.
    unit: str | None = None
    #: Why its cells could not be read. That is an error only if the column is used.
    problem: str | None = None
    #: A warning for whoever uses it.
    doubt: str | None = None
    #: The number behind each value label.
    codes: Mapping[str, float] | None = None
    #: Whether the name says what was measured, such as Close, and not of which asset.
    anonymous: bool = False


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

    @property
    def name(self) -> str:
        return listing([path.name for path in self.paths], 3)

    @property
    def numeric(self) -> list[str]:
        return [name for name, dtype in self.frame.dtypes.items() if dtype.kind == "f"]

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
        raise ValueError(
            f"{keyword}={name!r} {problem}. There are: {list_labels(self.frame.columns, 30)}."
        )

    def select(self, names: Mapping[str, str] | Iterable[str]) -> None:
        """Keep these columns only; a mapping gives each its new name."""
        new = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
        self.frame = self.frame[list(new)].set_axis(list(new.values()), axis=1)
        self.about = {new[name]: self.about[name] for name in new}

    def replace(self, name: str, values: Any) -> None:
        self.frame = self.frame.copy(deep=False)  # pandas 2 warns of writing to a selection
        self.frame[name] = values

    def require_readable(self, names: Iterable[str]) -> None:
        for name in names:
            if problem := self.about[name].problem:
                raise ValueError(problem)

    def require_numbers(self, names: Sequence[str], keyword: str) -> None:
        """The user asks for these columns as numbers, so value labels give way to their codes."""
        self.require_readable(names)
        for name in names:
            if codes := self.about[name].codes:
                self.replace(name, self.frame[name].map(codes).astype(float))
                self.about[name] = self.about[name]._replace(codes=None)
                self.notes.append(f"Used the codes of column {name!r}, not their labels.")
            if self.frame[name].dtype.kind != "f":
                raise ValueError(f"{keyword}: column {name!r} holds text or labels, not numbers.")


def listing(names: Sequence[str], most: int = 10) -> str:
    """Such as "A, B and C", or "A, B and 7 more"."""
    shown = (
        [*names] if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
