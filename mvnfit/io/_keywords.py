"""The keywords that say how to read a file, checked."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Self

from mvnfit._core.audience import parameter
from mvnfit.exceptions import ParameterError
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
    #: The names of the columns that tell the assets apart; None if they are to be found.
    id: list[str] | Literal[False] | None
    value: list[str]
    missing: Codes
    #: Whether the caller cannot do without dates, so that any column of them will serve.
    needs_dates: bool = False

    @classmethod
    def of(cls, **given: Any) -> Self:
        def check(name: str, valid: bool, wanted: str) -> None:
            if not (valid or given[name] is None):
                message = f"{parameter(name)} must be {wanted}, not {given[name]!r}."
                raise ParameterError(message, parameter=name)

        check("decimal", given["decimal"] in (".", ","), "'.' or ','")
        mark = given["delimiter"] = _DELIMITER_NAMES.get(given["delimiter"], given["delimiter"])
        single = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        check("delimiter", single, "one character, 'tab' or 'space'")
        line = given["header"]
        check("header", isinstance(line, int) and line >= 0, "a line number from 1, or 0 for none")
        check("date_column", given["date_column"] is not True, "a name, a position or False")
        check("encoding", _is_encoding(given["encoding"]), "a known one, such as 'cp1252'")
        id, value = _names(given["id"]), _names(given["value"])
        check("id", bool(id) or given["id"] is False, "the name of a column, a list, or False")
        check("value", bool(value), "the name of a column, or a list")
        given |= {"id": id or given["id"], "value": value, "missing": Codes.of(given["missing"])}
        return cls(**given)


def _names(given: Any) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return names if all(isinstance(name, str) for name in names) else []


def _is_encoding(name: Any) -> bool:
    with suppress(LookupError, TypeError, ValueError):
        return bool("a".encode(name))
    return False
