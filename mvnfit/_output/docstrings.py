"""Parameters and attributes that are documented once, on a base class, and shown on each test."""

import inspect
import re

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(?=\S)", re.MULTILINE)
_INHERITED = ("Parameters", "Attributes")


def _parse(docstring: str) -> tuple[str, dict[str, str]]:
    introduction, *rest = _SECTION.split(inspect.cleandoc(docstring))
    return introduction.strip(), dict(zip(rest[::2], map(str.rstrip, rest[1::2]), strict=True))


def _entries(section: str) -> dict[str, str]:
    return {text.split()[0]: text.rstrip() for text in _ENTRY.split(section) if text.strip()}


def with_inherited(docstring: str, inherited: str) -> str:
    """A numpydoc docstring, with the entries of another that it does not itself have."""
    (introduction, sections), (_, theirs) = _parse(docstring), _parse(inherited)
    merged = {}
    for name in _INHERITED:
        own, others = _entries(sections.pop(name, "")), _entries(theirs.get(name, ""))
        merged[name] = "\n".join([*own.values(), *(v for k, v in others.items() if k not in own)])
    parts = [f"{k}\n{'-' * len(k)}\n{text}" for k, text in (merged | sections).items() if text]
    return "\n\n".join([introduction, *parts]) + "\n"
