"""From a path to the table that was asked for, as the file lays it out."""

from itertools import groupby
from pathlib import Path

from mvnfit.io._dataset import Dataset
from mvnfit.io._frame import build_dataset
from mvnfit.io._keywords import Keywords
from mvnfit.io._layout import Table, drop_fragments, find_tables
from mvnfit.io._source import read_sheets


def load(path: Path, keywords: Keywords) -> Dataset:
    path, header = path.expanduser(), keywords.header
    sheets = read_sheets(
        path, encoding=keywords.encoding, delimiter=keywords.delimiter, decimal=keywords.decimal
    )
    if not any(sheet.rows or sheet.columns for sheet in sheets):
        raise ValueError(f"{path.name} is empty.")
    tables = drop_fragments([found for sheet in sheets for found in find_tables(sheet, header)])
    if not tables:
        where = f" under a header on line {header}" if header else ""
        raise ValueError(
            f"Found no rows of numbers{where} in {path.name}. "
            "If it has some, pass delimiter= or header=."
        )
    chosen = tables[0] if keywords.table is None else _choose(tables, keywords.table)
    if chosen.sheet.columns and (header is not None or keywords.delimiter):
        raise ValueError(f"{path.name} stores its columns, so header= and delimiter= do not apply.")

    notes = list(chosen.sheet.notes)
    if len(tables) > 1:
        others = _listing(tables, without=chosen)
        notes.append(f"Read the table {chosen.name!r}. Choose another with table=: {others}.")
    notes.extend(_left_out(chosen, tables))
    data = build_dataset(path, chosen, notes, keywords)
    data.table, data.tables = chosen.name, [found.name for found in tables]
    return data


def _listing(tables: list[Table], without: Table | None = None) -> str:
    return ", ".join(f"{t.name!r} ({i})" for i, t in enumerate(tables) if t is not without)


def _choose(tables: list[Table], key: str | int) -> Table:
    matches: list[Table] = []
    if isinstance(key, str):
        words = key.casefold().split()
        matches = [t for t in tables if t.name.casefold().split() == words]
        matches = matches or [t for t in tables if t.sheet.name.casefold().split() == words][:1]
        # A command line hands over a position as text.
        if not matches and key.isdecimal() and int(key) < len(tables):
            return tables[int(key)]
        matches = matches or [t for t in tables if all(w in t.name.casefold() for w in words)]
    elif -len(tables) <= key < len(tables):
        return tables[key]
    if len(matches) == 1:
        return matches[0]
    problem = "matches several tables" if matches else "matches no table"
    raise ValueError(f"table={key!r} {problem}. The file has: {_listing(tables)}.")


def _left_out(chosen: Table, tables: list[Table]) -> list[str]:
    """A note for each run of rows that is in no table, but for the other tables' titles."""
    siblings = [table for table in tables if table.sheet is chosen.sheet]
    used = {row.line for table in siblings for row in (*table.header, *table.body)}
    titles = "\n".join(table.title for table in siblings) if len(siblings) > 1 else ""
    notes = []
    for is_used, run in groupby(chosen.sheet.rows, key=lambda row: row.line in used):
        rows = [] if is_used else [r for r in run if " ".join(r.text.split()) not in titles]
        if rows:
            first, last, text = rows[0].line, rows[-1].line, rows[0].text
            lines = f"line {first}" if first == last else f"lines {first} to {last}"
            text = text if len(text) <= 60 else text[:57] + "..."
            notes.append(f"Left out {lines} (not data): {text!r}.")
    if len(notes) > 10:
        notes[9:-1] = [f"Left out {len(notes) - 10} more runs of lines that are not data."]
    return notes
