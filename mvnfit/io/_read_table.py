"""Read a table of numbers from a file, as people save them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mvnfit._core.notices import warn
from mvnfit.exceptions import FileWarning, ParameterError
from mvnfit.io._calendar import drop_empty_rows
from mvnfit.io._combine import combine
from mvnfit.io._dataset import Dataset, naming, pandas
from mvnfit.io._keywords import Keywords
from mvnfit.io._load import load
from mvnfit.io._missing import mask_codes
from mvnfit.io._panel import find_ids, reshape

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]


def read_table(
    path: _Path | Iterable[_Path],
    *,
    table: str | int | None = None,
    header: int | None = None,
    date_column: str | int | Literal[False] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    id: str | Iterable[str] | Literal[False] | None = None,
    value: str | Iterable[str] | None = None,
    missing: str | float | Iterable[str | float] | Literal[False] | None = None,
) -> "pd.DataFrame":
    """Read text, spreadsheet, Parquet, Stata, SPSS or SAS files into a DataFrame.

    The layout and the spelling of numbers and dates are detected, so the keywords are needed
    only where a file is ambiguous. Kenneth French's files are read as downloaded.

    Parameters
    ----------
    path : str, path-like or list of them
        A file, or a Parquet folder, of at most 2 GB when decompressed. The files of a list are
        joined by date, and a quote download gives its adjusted close, else its close.
    table : str or int, optional
        Which table or worksheet: its name, words that only its name has, or its position from 0.
        The default is the first.
    header : int, optional
        The line that holds the column names, counted from 1 as editors do; 0 if there is none.
    date_column : str, int or False, optional
        The name or position of the column of dates. With False, no column is taken as dates.
    date_format : str, optional
        How dates are written, in ``strptime`` codes, such as ``"%d/%m/%Y"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one may separate thousands.
    delimiter : str, optional
        The character between cells, or ``"tab"``, or ``"space"`` for any run of spaces.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    id : str, list of str or False, optional
        In a long panel, the column or columns that name the assets: each asset gets a column. It
        is found, where plain, if ``value`` or a list of files is given. False keeps the panel long.
    value : str or list of str, optional
        The columns to read: a panel's returns, say, or a field of a quote. A panel's column that
        is the same for all assets, such as the market's return, is kept once.
    missing : number, str, list of them or False, optional
        Codes that mark a missing value, such as ``[-66, -99, "C"]``. A usual code that is not
        declared, and lies far below all other values, is missing too, with a warning. False
        keeps it as a number.

    Returns
    -------
    pandas.DataFrame
        Numbers are floats (``1.5%`` is 0.015), text is text, declared categories are Categoricals,
        and dates that the rows follow are a ``DatetimeIndex``, oldest first. ``attrs`` holds:

        - ``notes``: sentences that say what was decided and what was left out.
        - ``date_column``: the name of the column taken as dates, or None.
        - ``date_resolution``: the period of a row, as a code for ``index.to_period``: ``"Y"``,
          ``"Q"``, ``"M"``, ``"D"``, or ``"s"`` within a day. None without dates.
        - ``percent_columns``: the columns written with percent signs, which now hold fractions.
        - ``in_percent``: True for returns from Kenneth French, where 1.5 means 1.5%.
        - ``table`` and ``tables``: the name of this table, and of every table in the file.

    Raises
    ------
    FileError
        For a bad cell, naming its line, column and value; for an ambiguous file, naming the
        keyword that settles it; and for a file that is too large or holds no table.

    See Also
    --------
    mvnfit.prices_to_returns : Turn the prices that were read into returns.
    mvnfit.report : Test the table.

    References
    ----------
    .. [1] Y. Shafranovich (2005). Common Format and MIME Type for Comma-Separated Values (CSV)
       Files. RFC 4180.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mvnfit.io import read_table
    >>> text = "Date;Price;Yield\\n31.01.2024;1.204,5;1,5%\\n30.01.2024;998,0;2%\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fund.csv")
    ...     _ = path.write_text(text)
    ...     frame = read_table(path)
    >>> frame
                 Price  Yield
    Date
    2024-01-30   998.0  0.020
    2024-01-31  1204.5  0.015
    >>> frame.attrs["percent_columns"]
    ['Yield']
    """
    given = {name: setting for name, setting in locals().items() if name != "path"}
    pandas()  # if it is not installed, say so first
    keywords = Keywords.of(**given, needs_dates=not isinstance(path, str | os.PathLike))
    if isinstance(path, str | os.PathLike):
        data = load(Path(path), keywords)
        if keywords.id or keywords.value:
            reshape(data, keywords.id, keywords.value)
        elif keywords.id is None and (ids := find_ids(data)):
            data.notes.append(f"To give each {ids[0]} a column of its own, pass id={ids[0]!r}.")
    else:
        data = _read_several([Path(one) for one in path], keywords)
    for name in data.about:
        with naming(data.about[name].file if len(data.paths) > 1 else None):
            data.require_readable([name])

    items = [name for name, about in data.about.items() if about.item and about.codes]
    data.require_numbers(items, "value=")
    doubts = [*dict.fromkeys(filter(None, (data.about[name].doubt for name in data.numeric)))]
    doubts += mask_codes(data, data.numeric) if keywords.missing.guess else []
    for doubt in doubts:
        warn(doubt, FileWarning)
    drop_empty_rows(data, list(data.about), always=False)
    data.notes += data.notes_on(data.about, left_out=not keywords.value)
    if len(twice := data.frame.index[data.frame.index.duplicated()]):
        data.notes.append(f"Some dates occur more than once, first {twice[0]:%Y-%m-%d}.")
    units = {name: data.about[name].unit for name in data.numeric}
    data.frame.attrs = {
        "date_column": data.date_column,
        "date_resolution": data.resolution,
        "percent_columns": [name for name, unit in units.items() if unit == "fraction"],
        "in_percent": set(units.values()) == {"percent"},
        "notes": [*data.notes, *data.guesses, *doubts],
        "table": data.table,
        "tables": data.tables,
    }
    return data.frame


def _read_several(paths: list[Path], keywords: Keywords) -> Dataset:
    if not paths:
        raise ParameterError("path is an empty list, so there is no file to read.")
    files = []
    for path in dict.fromkeys(paths):
        with naming(path.name):
            files.append(load(path, keywords))
            reshape(files[-1], keywords.id, keywords.value, quotes=True)
    return files[0] if len(files) == 1 and files[0].resolution is None else combine(files)
