"""Join several files by date."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._core.audience import either, option
from mvnfit.exceptions import FileError
from mvnfit.io import _calendar
from mvnfit.io._calendar import PERIODS, frequency_of, resolution_of, typical_step
from mvnfit.io._dataset import Dataset, by_file, pandas
from mvnfit.io._panel import named_value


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
    parts = pandas().concat([_dated(data, name) for data in holders])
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
            data.amend(value, anonymous=True)
            data.select([name for name in data.frame if name == value or name in keep])
            data.guesses.append(f"Took {value} as the value; {option('value')} takes another.")


def require_one_date_a_period(data: Dataset, resolution: str | None) -> None:
    periods = data.frame.index.unique().to_period(resolution)
    if not periods.is_unique:
        raise FileError(
            f"{data.name} has several dates in {periods[periods.duplicated()][0]}, so it cannot be "
            "joined to the other files. Keep one row for each period."
        )


def frequencies_differ(*files: Dataset) -> FileError:
    steps = [typical_step(data.frame.index) for data in files]
    fine, coarse = np.argsort(steps)[[0, -1]]
    advice = f"To compound the finer one, add --frequency {frequency_of(np.nanmax(steps))}."
    return FileError(
        f"The files differ in frequency: rows are about {steps[fine]:.3g} day(s) apart in "
        f"{files[fine].name}, and {steps[coarse]:.3g} in {files[coarse].name}. "
        + either("Use files of one frequency.", advice)
    )


def combine(
    files: Sequence[Dataset], keep: Sequence[str] = (), prices: bool = False, mixed: bool = False
) -> Dataset:
    """Put the files' columns side by side, on every date that any of them has.

    With ``mixed``, the files may differ in frequency, and the caller will bring them to one.
    """
    for data in files:
        _calendar.drop_empty_rows(data, data.numeric, always=True)
        _calendar.index_by_day(data)
        if not data.frame.index.is_unique:
            repeated = data.frame.reset_index(allow_duplicates=True).duplicated().to_numpy()
            data.frame = data.frame[~repeated]
            data.notes.append(f"Left out {repeated.sum():,} row(s) that repeat another.")
        data.require_unique_dates("Joining by date")
    steps = {typical_step(data.frame.index): data for data in files if len(data.frame) > 2}
    differ = bool(steps) and max(steps) > 2.5 * min(steps)
    if differ and not mixed:
        raise frequencies_differ(*steps.values())
    if len(files) > 1:
        _keep_the_value(files, keep, prices)
    name_apart(files)

    stamps = pandas().DatetimeIndex(np.concatenate([data.frame.index for data in files]))
    resolution = max((str(data.resolution) for data in files), key="DsMQY".index)
    resolution = "D" if differ else resolution
    columns: dict[str, Any] = {}
    for data in files:
        frame = data.frame
        if resolution in PERIODS:
            require_one_date_a_period(data, resolution)
            frame = frame.to_period(resolution)
        for name, series in frame.items():
            columns[name] = columns[name].combine_first(series) if name in columns else series
    frame = pandas().concat(columns, axis=1, sort=True)
    if resolution in PERIODS:  # a month's row takes the latest date that a file gives it
        frame.index = stamps.to_series().groupby(stamps.to_period(resolution)).max()
    frame = frame.rename_axis(files[0].frame.index.name)

    about = {name: found for data in files for name, found in data.about.items()}
    notes = by_file((data.name, note) for data in files for note in data.notes)
    if len({about[name].unit == "percent" for data in files for name in data.numeric}) > 1:
        notes.append("Only some of the files are known to be in percent.")
    paths = [path for data in files for path in data.paths]
    joined = replace(files[0], paths=paths, frame=frame, about=about, notes=notes, mixed=differ)
    joined.resolution = resolution if differ else resolution_of(frame.index, resolution)
    joined.guesses = by_file((data.name, guess) for data in files for guess in data.guesses)
    joined.left_out = {name: why for data in files for name, why in data.left_out.items()}
    return joined
