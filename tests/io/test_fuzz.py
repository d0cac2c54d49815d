"""Seeded random input: it is read rightly, or refused with one of our errors."""

import contextlib
import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from mvnfit._input.date_text import DATE, read_dates
from mvnfit._input.order import require_time_order
from mvnfit.exceptions import FileError, LimitError, MvnfitError, RowOrderError
from mvnfit.io import _limit, read_table

pytestmark = pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FileWarning")

SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m-%d-%y"),
    *("%d%b%y", "%d%b%Y", "%d-%b-%y", "%d %B %Y", "%a, %d %b %Y", "%A, %B %d, %Y", "%Y %b %d"),
    *("%Y年%m月%d日", "%G-W%V-%u"),
]
CLOCKS = ["", "", " %H:%M", " %H:%M:%S", " %I:%M %p", "T%H:%M:%SZ", "T%H%M%S", "T%H:%M+05:30"]
TEXTS = [
    "Date,A,B\n" + "".join(f"2024-01-{d:02},{d / 7:.3f},{d % 5 - 1.5}\n" for d in range(9, 21)),
    'Title\n\nDatum;"Kurs €";Zins\n' + "".join(f"{d}.01.24;1.2{d},5;{d}%\n" for d in range(11, 19)),
    "        Lo 30   Hi 30\n" + "".join(f"19260{m}   {m}.25  -0.{m}1\n" for m in range(1, 10)),
    "year,month,tic,ret\n" + "".join(f"2020,{m},{t},0.{m}\n" for m in range(1, 6) for t in "AB"),
]
PIECES = [
    *',;\t"\n\r -./:%()#e0\0\x1b\u202e\ufeff٣²',
    *("NA", "inf", "1e999", "\n\n", "Jan", "Q5", "99999999", "2024-13-45", "Total", "sep=;", "T25"),
]


def mutated(text, rng):
    for _ in range(rng.integers(1, 5)):
        start = rng.integers(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 40])
        text = text[:start] + PIECES[rng.integers(len(PIECES))] * rng.integers(3) + text[stop:]
    return text


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_and_row_labels_read_the_same_dates(tmp_path, spelling):
    rng = np.random.default_rng(list(spelling.encode()))
    for clock in rng.choice(CLOCKS, 3):
        minutes = int(rng.integers(60 * 365 * 1440))
        dates = pd.bdate_range(pd.Timestamp("1960") + pd.Timedelta(minutes=minutes), periods=40)
        dates += pd.Timedelta(minutes=minutes % 1440 if clock else 0)
        labels, order = dates.strftime(spelling + clock), rng.permutation(40)
        pd.DataFrame({"x": order / 7}, labels[order]).to_csv(tmp_path / "a.csv")
        assert list(read_table(tmp_path / "a.csv").index) == list(dates)
        require_time_order(labels, "It")
        with pytest.raises(RowOrderError):
            require_time_order(labels[order], "It")


def test_a_day_that_the_calendar_lacks_is_not_read():
    cells = [f"{y}-{m}-{d}" for y in (1900, 2000, 2023) for m in range(14) for d in range(33)]
    expected = pd.to_datetime(cells, format="%Y-%m-%d", errors="coerce").to_numpy("M8[us]")
    np.testing.assert_array_equal(read_dates(cells)[0].times, expected)


def test_labels_are_in_order_when_the_clocks_go_back():
    stamps = pd.date_range("2023-11-05", periods=9, freq="30min", tz="America/New_York")
    require_time_order(stamps.astype(str), "It")
    with pytest.raises(RowOrderError):
        require_time_order(stamps.astype(str).sort_values(), "It")


def test_a_damaged_date_is_read_or_not_but_raises_nothing():
    rng, stamp = np.random.default_rng(0), pd.Timestamp("2021-03-14 15:09")
    for _ in range(1500):
        cell = mutated(stamp.strftime(rng.choice(SPELLINGS) + rng.choice(CLOCKS)), rng)
        for reading in read_dates([cell]):
            assert DATE.fullmatch(cell)
            assert not np.isnat(reading.times[0])


def test_damaged_text_gives_a_table_or_one_of_our_errors(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "a.csv"
    for _ in range(300):
        text = mutated(TEXTS[rng.integers(len(TEXTS))], rng)
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"))
        with contextlib.suppress(MvnfitError):
            frame = read_table([path] if rng.random() < 0.3 else path)
            assert frame.columns.is_unique
            assert not frame.index.hasnans
            assert frame.index.is_monotonic_increasing


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_flipped_byte_in_a_zip_never_changes_the_table(tmp_path, method):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("a.csv", TEXTS[0])
    (path := tmp_path / "a.zip").write_bytes(buffer.getvalue())
    expected = read_table(path)
    for place in range(4, len(buffer.getvalue()), 3):
        content = bytearray(buffer.getvalue())
        content[place] ^= 0x55
        path.write_bytes(content)
        with contextlib.suppress(FileError):
            assert read_table(path).equals(expected)


def test_too_large_a_file_is_measured_without_being_held(tmp_path, monkeypatch):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"1.5\n" * 2**20) * 40)
    monkeypatch.setattr(_limit, "MAX_BYTES", 150 * 10**6)
    monkeypatch.setattr(_limit, "_MOST_HELD", 10**6, raising=False)
    tracemalloc.start()
    with pytest.raises(LimitError):
        read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80 * 10**6


def test_a_file_too_large_to_hold_unmeasured_is_read_whole(tmp_path, monkeypatch):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(TEXTS[0].encode()))
    monkeypatch.setattr(_limit, "_MOST_HELD", 10)
    assert read_table(path).shape == (12, 2)
