"""Numbers that a file declares to be categories, by value labels or by a level of measurement."""

import re
from collections import Counter
from typing import Any

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array
from mvnfit.io._cells import Column
from mvnfit.io._dataset import About, pandas

_MOST_UNLABELLED = 24  # SPSS itself takes a variable with more values for a measurement
_NO_ANSWER = re.compile(
    r"refus\w*|do(?:n.?t| not) know|dk|missing|n/?a|unknown|no answer|not (?:applicable|asked)",
    re.IGNORECASE,
)


def find_items(columns: list[Column]) -> set[str]:
    """Return the columns that are a questionnaire's items: several with one scale of answers."""
    scales = {c: _answers(c) for c in columns if c.labels or c.measure == "nominal"}
    scales = {column: answers for column, answers in scales.items() if len(answers) > 2}
    uses = Counter(answer for answers in scales.values() for answer in answers)
    # SPSS marks new variables as nominal unasked, so that is only weak evidence against a scale.
    others = {c: np.median([uses[answer] - 1 for answer in scales[c]]) for c in scales}
    shared = {column.name for column in scales if others[column] > (column.measure == "nominal")}
    ordered = {column.name for column in scales if column.measure in ("ordinal", "scale")}
    return shared | (ordered if len(ordered) > 2 else set())


def _answers(column: Column) -> set[tuple[float, Any]]:
    """Return each code in use with its label, or in a nominal column with the scale's top."""
    used = [code for code in column.stored.dropna().unique().tolist() if code >= 0]
    top = max(used, default=0) if column.measure == "nominal" else None
    answers = {(code, column.labels.get(code, top)) for code in used}
    return {pair for pair in answers if pair[1] and not _NO_ANSWER.fullmatch(str(pair[1]))}


def apply_labels(column: Column, values: Array, about: About, guess: bool) -> tuple[Any, About]:
    """Return the values as a Categorical, or as numbers in which refusals to answer are NaN."""
    labels, used = column.labels, np.unique(values[np.isfinite(values)]).tolist()
    free = [code for code in used if code not in labels]
    blank = [c for c in used if guess and _NO_ANSWER.fullmatch(labels.get(c, "").strip())]
    scale = free or [code for code in used if {code - 1, code + 1} & {*used}] or used
    low, high = min(scale, default=0) - 1, max(scale, default=0) + 1
    texts = [f"took {code:g} ({labels[code]!r}) as missing" for code in blank] + [
        f"kept {c:g} ({labels[c]!r}) as a number: if it is a code, pass {option('missing', c)}"
        for c in used
        if guess and c not in blank and not low <= c <= high
    ]
    if texts:
        about = about._replace(doubt=f"In column {column.name!r}, {'; '.join(texts)}.")
    few = len(free) <= _MOST_UNLABELLED and not any(code % 1 for code in free)
    if free and not (few and column.measure == "nominal"):
        return np.where(np.isin(values, blank), np.nan, values), about
    names = [labels.get(code, f"{code:.15g}") if labels else int(code) for code in used]
    codes = {name: np.nan if c in blank else c for name, c in zip(names, used, strict=True)}
    return pandas().Categorical(values, used).rename_categories(names), about._replace(codes=codes)
