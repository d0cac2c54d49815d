"""The columns that an option names: singly, as a range such as x1:x9, or by a pattern like x*."""

import re
from collections.abc import Collection, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from mvnfit._input.names import list_labels
from mvnfit.exceptions import ParameterError
from mvnfit.io._dataset import Dataset

D = TypeVar("D", bound=Dataset)


def terms(given: Sequence[str] | None, files: Sequence[Dataset]) -> Iterator[str]:
    """Commas separate, unless they are in a column's name."""
    for text in given or []:
        whole = any(data.lookup(text) for data in files)
        yield from [text] if whole else filter(None, map(str.strip, text.split(",")))


def matching(term: str, data: Dataset, *, numeric: bool = True) -> list[str]:
    """A column's own name comes first, even if it has a colon or a star in it."""
    if column := data.lookup(term):
        return [column]
    names, found = list(data.about), []
    for colon in re.finditer(":", term):
        first, last = data.lookup(term[: colon.start()]), data.lookup(term[colon.end() :])
        if first and last:
            start, stop = sorted([names.index(first), names.index(last)])
            found = names[start : stop + 1]
    if not found and ("*" in term or "?" in term):
        pattern = term.replace("[", "[[]")
        found = [name for name in names if fnmatchcase(name, pattern)]
        found = found or [name for name in names if fnmatchcase(name.lower(), pattern.lower())]
    usable = {*data.numeric, *(name for name in found if data.about[name].codes)}
    return [name for name in found if name in usable or not numeric]


def find(
    given: Sequence[str] | None,
    option: str,
    files: Sequence[D],
    *,
    numeric: bool = True,
    settled: Collection[str] = (),
) -> list[tuple[D, str]]:
    """Each named column, in the first file that has it. ``settled`` terms need not be found."""
    found = []
    for term in terms(given, files):
        matches = [(data, n) for data in files for n in matching(term, data, numeric=numeric)]
        if not matches and term not in settled:
            has = "; ".join(f"{d.name} has {list_labels(d.frame.columns, 30)}" for d in files)
            problem = "matches no column" if re.search("[*?:]", term) else "is not a column"
            problem = next(filter(None, (data.why_absent(term) for data in files)), problem)
            raise ParameterError(f"{option}: {term!r} {problem}. {has}.")
        # A pattern spans the factor files, but does not reach on into the assets' file.
        holders = {data for data, _ in matches[:1]} | set(files[:-1])
        first = {name: data for data, name in reversed(matches) if data in holders}
        found += [(data, name) for data, name in matches if first.get(name) is data]
    if given and not (found or settled):
        raise ParameterError(f"{option} names no column.")
    return list(dict.fromkeys(found))
