"""The advice in an error works when it is followed, in Python and at the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from mvnfit._core.audience import Audience, audience, option, speaking_to
from mvnfit.cli import main
from mvnfit.exceptions import MvnfitError
from mvnfit.io import read_table

X = np.random.default_rng(0).normal(0, 0.05, (24, 3)).round(4)
MONTHS = [f"{2020 + i // 12}-{1 + i % 12:02}" for i in range(24)]


def text(header, row):
    return header + "\n" + "".join(row(i, *X[i]) + "\n" for i in range(24))


PLAIN = text("Date,a,b", lambda i, a, b, _: f"{MONTHS[i]},{a},{b}")
#: A file, the keywords that it is first read with, and those that its error tells the user to add.
READING = {
    "day or month": (
        text("Date,a", lambda i, a, *_: f"{1 + i % 12:02}/{1 + i // 12:02}/2020,{a}"),
        {},
        {"date_format": "%d/%m/%Y"},
    ),
    "decimal mark": (text("a;b", lambda i, *_: f"1.{100 + i * i};{i % 7}"), {}, {"decimal": ","}),
    "one number or two": (text("1,5", lambda i, *_: f"{i % 5},{i * i}"), {}, {"decimal": ","}),
    "a code": (PLAIN.replace(str(X[3, 0]), "C"), {}, {"missing": "C"}),
    "no date": (PLAIN.replace(MONTHS[3], "NA").replace(MONTHS[5], ""), {}, {"date_column": False}),
    "delimiter": (PLAIN.replace(",", "@"), {}, {"delimiter": "@"}),
    "encoding": ("é" + PLAIN, {"encoding": "ascii"}, {"encoding": "utf-8"}),
    "which value": (
        text("Date,tic,u,v", lambda i, a, b, _: f"{MONTHS[i // 2]},{'AB'[i % 2]},{a},{b}"),
        {"id": "tic"},
        {"value": "u"},
    ),
    "two values": (
        text("Date,s,t,ret", lambda i, a, *_: f"{MONTHS[i // 4]},{'AB'[i % 2]},{i // 2 % 2},{a}"),
        {"id": "s", "value": "ret"},
        {"id": "s,t"},
    ),
    "no dates for a panel": (
        text("t,tic,ret", lambda i, a, *_: f"m{MONTHS[i // 2]},{'AB'[i % 2]},{a}"),
        {"id": "tic"},
        {"date_column": "t", "date_format": "m%Y-%m"},
    ),
}


def as_options(keywords, prefix=""):
    with speaking_to(Audience(True, prefix)):
        return " ".join(option(name, value) for name, value in keywords.items())


@pytest.mark.parametrize(("content", "first", "advice"), READING.values(), ids=READING)
def test_advice_on_reading(prepare, content, first, advice):
    Path("a.csv").write_text(content, "utf-8")
    with pytest.raises(MvnfitError) as python:
        read_table("a.csv", **first)
    with pytest.raises(MvnfitError) as command:
        prepare(f"a.csv {as_options(first)}")
    assert "--" not in str(python.value)
    assert not re.search(r"\w=", str(command.value))
    for name in advice:
        assert f"{name}=" in str(python.value)
        assert f"--{name.replace('_', '-')}" in str(command.value)
    expected = read_table("a.csv", **first | advice).select_dtypes("number")
    np.testing.assert_array_equal(prepare(f"a.csv {as_options(first | advice)}").frame, expected)


def test_advice_on_a_factor_file_names_its_own_options(prepare):
    Path("a.csv").write_text(PLAIN)
    Path("f.csv").write_text(text("Date,f", lambda i, *x: f"{MONTHS[i]},{x[2] if i else 'C'}"))
    with pytest.raises(MvnfitError, match=r"^f\.csv: .* --factor-missing\.$"):
        prepare("a.csv --factor-file f.csv")
    assert prepare("a.csv --factor-file f.csv --factor-missing C").frame["f"].count() == 23


@pytest.mark.parametrize(
    ("content", "line", "said", "added"),
    [
        (text("a,b,c", lambda _, a, b, c: f"{a},{b},{a}"), "", "with --exclude", "--exclude c"),
        (text("a,b,c", lambda _, a, b, c: f"{a},{b},1"), "", "with --exclude", "--exclude c"),
        (text("a,b", lambda _, a, b, c: f"{a},{1 + b}"), "--prices", "--exclude", "--exclude a"),
        (PLAIN, "--significance 0.005", r"Raise --resamples to (\S+)", "--resamples {}"),
        (
            text(
                "Date,a,b,RF", lambda i, a, b, c: f"{MONTHS[i]},{7 * a:.4f},{7 * b:.4f},{i / 1e4}"
            ),
            "--risk-free RF",
            "Pass --units percent or fraction",
            "--units fraction",
        ),
    ],
)
def test_advice_on_the_data(prepare, capsys, content, line, said, added):
    Path("a.csv").write_text(content)
    command = shlex.split(f"a.csv --tests mardia {line}")
    assert main([*command, "--resamples", "99"]) == 1
    advice = shlex.split(added.format(*re.search(said, capsys.readouterr().err).groups()))
    assert (
        main([*command, *advice, *([] if "--resamples" in advice else ["--resamples", "99"])]) == 0
    )


def test_the_users_own_words_are_never_rewritten(prepare, capsys):
    Path("a.csv").write_text("a,header=X has\n1.5,2.5\n2.5,n_resamples\n4,1\n")
    assert main(["a.csv"]) == 1
    assert "column 'header=X has': 'n_resamples' is not" in capsys.readouterr().err
    assert audience() == Audience()


def test_workers_word_their_messages_for_the_command_too(prepare, capsys):
    table = text("g,a,b", lambda i, a, b, _: f"{'xy'[i % 2]},{a},{b if i % 2 else 1}")
    Path("a.csv").write_text(table)
    assert main(shlex.split("a.csv --by g --jobs 2 --tests mardia --resamples 99 --json -")) == 0
    assert "The table has constant" in capsys.readouterr().out
