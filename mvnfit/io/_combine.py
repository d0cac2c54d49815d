"""Join several files by date."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._input.labels import label_text
from mvnfit._input.optional import require
from mvnfit.io._calendar import PERIODS, drop_empty_rows, index_by_day, resolution_of, typical_step
from mvnfit.io._dataset import Dataset, listing
from mvnfit.io._panel import named_value

_MOST_NOTES = 30


def stem_of(path: Path) -> str:
    return Path(re.sub(r"(?i)\.(?:gz|bz2|xz|zip)$", "", path.name)).stem


def _dated(data: Dataset, name: str) -> Any:
    series = data.frame[name].dropna()
    series = series.to_period(data.resolution) if data.resolution in PERIODS else series
    return series[~series.index.duplicated()]


def _agree(holders: list[Dataset], name: str) -> bool:
    """Whether these files' columns of one name are parts of one series."""
    if len({(data.resolution, data.about[name].unit) for data in holders}) > 1:
        return False
    parts = require("pandas", "read_table").concat([_dated(data, name) for data in holders])
    return bool(parts.empty or parts.groupby(level=0).nunique().max() == 1)


def name_apart(files: Sequence[Dataset]) -> None:
    """Name after its file each column that has no name of its own, or another file's."""
    paths = [data.paths[0] for data in files]
    stems = [stem_of(path) for path in paths]
    for longer in (lambda path: f"{path.parent.name}/{stem_of(path)}", str):
        stems = [s if stems.count(s) == 1 else longer(p) for s, p in zip(stems, paths, strict=True)]
    stems = [s if stems.count(s) == 1 else f"{s} {i}" for i, s in enumerate(stems, start=1)]
    holders = defaultdict(list)
    for data in files:
        for name in data.about:
            holders[name].append(data)
    clashes = {name for name, held in holders.items() if len(held) > 1 and not _agree(held, name)}
    for data, stem in zip(files, stems, strict=True):
        alone = data.numeric if len(data.numeric) == 1 else []
        names = {}
        for name, about in data.about.items():
            generic = len(files) > 1 and named_value([name], prices=False)
            if about.anonymous or (name in alone and (generic or name in clashes)):
                names[name] = stem
                data.notes.append(f"Named column {name!r} after its file.")
            elif name in clashes:
                names[name] = f"{stem} {name}"
                data.notes.append(f"Put the file's name before {name!r}: another file's differs.")
        data.select({name: names.get(name, name) for name in data.about})


def _keep_the_value(files: Sequence[Dataset], keep: Sequence[str], prices: bool) -> None:
    """Files that all have the columns ret and size, say, are each one asset's."""
    names = [name for name in files[0].numeric if name not in keep]
    value = named_value(names, prices)
    alike = all(data.numeric == files[0].numeric for data in files)
    if value and alike and len(names) > 1 and not _agree(list(files), value):
        for data in files:
            data.about[value] = data.about[value]._replace(anonymous=True)
            data.select([name for name in data.frame if name == value or name in keep])
            data.guesses.append(f"Took {value} as the asset's value. To take another, pass value=.")


def _require_alike(files: Sequence[Dataset]) -> None:
    for data in files:
        if data.resolution is None:
            raise ValueError(
                f"Files are joined by date, and none were found in {data.name}. If it has some, "
                "pass date_column= and date_format=."
            )
        if not data.frame.index.is_unique:
            repeated = label_text(data.frame.index[data.frame.index.duplicated()][0])
            raise ValueError(
                f"{data.name} has different rows for {repeated}, so it cannot be joined. Keep "
                "one; or, if each is another asset's, pass id= and value=."
            )
    steps = {typical_step(data.frame.index): data.name for data in files if len(data.frame) > 2}
    if steps and max(steps) > 2.5 * min(steps):
        raise ValueError(
            f"The files differ in frequency: rows are about {min(steps):.3g} day(s) apart in "
            f"{steps[min(steps)]}, and {max(steps):.3g} in {steps[max(steps)]}. Use files of one "
            "frequency."
        )


def _drop_repeated_rows(data: Dataset) -> None:
    if data.resolution is not None and not data.frame.index.is_unique:
        repeated = data.frame.reset_index(allow_duplicates=True).duplicated().to_numpy()
        data.frame = data.frame[~repeated]
        data.notes.append(f"Left out {repeated.sum():,} row(s) that repeat another.")


def _gathered(files: Sequence[Dataset], texts_of: Callable[[Dataset], list[str]]) -> list[str]:
    """Each sentence once, after the files that it is about."""
    about = defaultdict(list)
    for data in files:
        for text in dict.fromkeys(texts_of(data)):
            about[text].append(data.name)
    texts = [f"{listing(names, 3)}: {text}" for text, names in about.items()]
    if len(texts) > _MOST_NOTES:
        texts[_MOST_NOTES:] = [
            f"There are {len(texts) - _MOST_NOTES:,} more notes; read a file alone to see its own."
        ]
    return texts


def combine(files: Sequence[Dataset], keep: Sequence[str] = (), prices: bool = False) -> Dataset:
    """The files' columns side by side, on every date that any of them has."""
    pandas = require("pandas", "read_table")
    for data in files:
        drop_empty_rows(data, data.numeric, always=True)
        index_by_day(data)
        _drop_repeated_rows(data)
    _require_alike(files)
    if len(files) > 1:
        _keep_the_value(files, keep, prices)
    name_apart(files)

    stamps = pandas.DatetimeIndex(np.concatenate([data.frame.index for data in files]))
    resolution = max((str(data.resolution) for data in files), key="DsMQY".index)
    columns: dict[str, Any] = {}
    for data in files:
        frame = data.frame.to_period(resolution) if resolution in PERIODS else data.frame
        if not frame.index.is_unique:
            raise ValueError(
                f"{data.name} has several dates in {frame.index[frame.index.duplicated()][0]}, "
                "unlike the other files. Keep one row for each period."
            )
        for name, series in frame.items():
            columns[name] = columns[name].combine_first(series) if name in columns else series
    frame = pandas.concat(columns, axis=1, sort=True)
    if resolution in PERIODS:  # a month's row takes the latest date that a file gives it
        frame.index = stamps.to_series().groupby(stamps.to_period(resolution)).max()
    frame = frame.rename_axis(files[0].frame.index.name)

    about = {name: found for data in files for name, found in data.about.items()}
    notes = _gathered(files, lambda data: data.notes)
    if len({about[name].unit == "percent" for data in files for name in data.numeric}) > 1:
        notes.append("Only some of the files are known to be in percent.")
    return Dataset(
        [path for data in files for path in data.paths],
        frame,
        about,
        notes,
        files[0].date_column,
        resolution_of(frame.index, resolution),
        _gathered(files, lambda data: data.guesses),
        files[0].table,
        files[0].tables,
    )
