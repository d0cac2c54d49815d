"""The keywords that say how to read a file, checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

from mvnfit.io._missing import Codes

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Keywords:
    table: str | int | None
    header: int | None
    date_column: str | int | Literal[False] | None
    date_format: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    id: str | Literal[False] | None
    value: list[str]
    missing: Codes

    @classmethod
    def of(cls, *, delimiter: str | None, value: Any, missing: Any, **others: Any) -> Self:
        decimal, header, id = others["decimal"], others["header"], others["id"]
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
        if delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise ValueError(
                    f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
                )
        if header is not None and (not isinstance(header, int) or header < 0):
            raise ValueError(f"header must be a line number from 1, or 0 for none, not {header!r}.")
        if others["date_column"] is True:
            raise ValueError("date_column must be a name, a position or False, not True.")
        if not (id is None or id is False or isinstance(id, str)):
            raise ValueError(f"id must be the name of a column, or False, not {id!r}.")
        single = isinstance(value, str) or not isinstance(value, Iterable)
        names = [] if value is None else [value] if single else list(value)
        if value is not None and not (names and all(isinstance(name, str) for name in names)):
            raise ValueError(f"value must be the name of a column, or a list, not {value!r}.")
        return cls(delimiter=delimiter, value=names, missing=Codes.of(missing), **others)
