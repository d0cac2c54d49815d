"""From text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise

from mvnfit._core.audience import option
from mvnfit.exceptions import FileError
from mvnfit.io._cells import Row, is_number, is_value, is_word, make_rows

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
# A time of day stays with the date before it.
_TOKEN = re.compile(r'"([^"]*)"|([^ \t\r\n]+(?: \d\d?:\d\d\S*(?: [AP]M)?)?)')
_ONE_COLUMN = "\x1f"  # no text holds it after tidying


def split_text(text: str, delimiter: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows, and the delimiter that split them."""
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[{\[]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise FileError("The file is HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    if declared := _SEPARATOR_LINE.match(text):
        delimiter = delimiter or declared[1]
        text = text[declared.end() :]
    text = text.replace("\r\r\n", "\n")  # what Python's csv module often leaves on Windows
    sample = [line for line in islice(_lines(text[: 10**7]), 500) if re.search(r"\w", line)]
    sample = [line[:20_000] for line in sample if not line.startswith("# ")]
    delimiter = delimiter or _detect(sample, decimal)
    if delimiter == " ":
        return make_rows(_split_at_spaces(text, sample)), delimiter
    return make_rows(_split_at(text, delimiter)), delimiter


def _lines(text: str) -> Iterator[str]:
    # Unlike StringIO, this holds one byte for each ASCII character, not four.
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    cells = next(csv.reader([line.strip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _detect(sample: list[str], decimal: str | None) -> str:
    """The delimiter that leaves the most digits in cells that are numbers or dates."""
    body = [line for line in sample if re.search(r"\d", line)][-60:]

    def score(delimiter: str) -> int:
        rows = [_split_line(line, delimiter) for line in body]
        split = [row for row in rows if len(row) > 1]
        if len(split) <= sum(len(row) == 1 and is_value(row[0]) for row in rows):
            return 0
        total = sum(sum(map(str.isdigit, c)) for row in split for c in row if is_value(c))
        # Spaces also occur inside dates and labels, so they must win clearly.
        return total * (2 if delimiter == " " else 3)

    best = max("\t;|, ", key=score)
    if not score(best):
        return _ONE_COLUMN
    if best not in ", " or not all(is_number(line.strip()) for line in body[1:] or body):
        return best
    # Each line, such as 1,5, is also one number. Only a header can tell.
    names = [line for line in sample if is_word(line.strip())]
    if names:
        same_width = len(_split_line(names[-1], best)) == len(_split_line(body[-1], best))
        return best if same_width else _ONE_COLUMN
    if decimal:
        return _ONE_COLUMN
    if all(re.fullmatch(r"-?\d+,\d+", line.strip()) for line in body):
        raise FileError(
            f"{body[0].strip()!r} could be one number or two. Pass {option('decimal', ',')} for "
            f"one column with decimal commas, or {option('delimiter', ',')} for two columns."
        )
    return best


def _split_at(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, delimiter):
                raise csv.Error("the cell runs over the next rows")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"Line {line} has a quote that is not closed: {error}.") from None


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    continued = (line for cell in cells for line in cell.splitlines()[1:])
    return any(any(map(is_value, x.split(delimiter))) for x in continued if delimiter in x)


def _split_at_spaces(text: str, sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    widths = Counter(len(_split_line(line, " ")) for line in sample if re.search(r"\d", line))
    width = max(widths, key=lambda w: widths[w], default=1)
    lines = enumerate(pairwise(chain(_lines(text), [""])), start=1)
    for number, (line, below) in lines:
        cells = _split_line(line, " ") if '"' in line or ":" in line else line.split()
        if len(cells) < width and (names := _two_line_header(cells, below.split(), width)):
            yield number, names
            next(lines)
            continue
        if len(cells) != width and any(map(is_word, cells)):
            # In aligned text a name may hold single spaces.
            aligned = re.split(r"\s{2,}|\t", line.strip())
            if [cell.lower() for cell in cells[:2]] == ["date", "time"] and len(cells) > width:
                cells = [" ".join(cells[:2]), *cells[2:]]
            elif len(aligned) > 1 and len(aligned) in (width, width - 1):
                cells = aligned
            elif len(ruled := _cut_like(line, below)) == width - 1:
                cells = ruled
            elif cells[0] == "#" and len(cells) == width + 1:  # numpy.savetxt's header
                cells = cells[1:]
            elif len(cells) != width - 1 and sum(map(is_word, cells)) > 2:
                cells = [line]
        yield number, cells


def _two_line_header(upper: list[str], lower: list[str], width: int) -> list[str]:
    """Names from "Small Big" above "Low 2 High Low 2 High", as in Kenneth French's text files."""
    if len(upper) < 2 or len(lower) != width - 1 or not (is_word(upper[0]) and is_word(lower[0])):
        return []
    if len(upper) == len(lower):
        pairs = list(zip(upper, lower, strict=True))
        repeats = len(set(lower)) < len(lower) == len(set(pairs))
        return [" ".join(pair) for pair in pairs] if repeats else []
    block = lower[: len(lower) // len(upper)]
    return [f"{a} {b}" for a in upper for b in block] if block * len(upper) == lower else []


def _cut_like(line: str, below: str) -> list[str]:
    """Names that end where the numbers under them end, if that cuts no word in two."""
    numbers = list(re.finditer(r"\S+", below))
    ends, line = [found.end() for found in numbers], line.rstrip()
    if not numbers or not all(is_value(found[0]) for found in numbers) or len(line) != ends[-1]:
        return []
    names = [line[start:end] for start, end in pairwise(ends)]
    aligned = all(name[0] == " " != name[-1] for name in names) and not line[: ends[0]].strip()
    return names if aligned else []
