"""Saving a report destroys nothing."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import mvnfit as mv
from mvnfit._report.files import write_whole
from mvnfit.cli import main

X = np.random.default_rng(0).normal(size=(30, 2))
posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("d.csv", X, delimiter=",", header="a,b", comments="")
    Path("log.txt").write_text("earlier\n")


@posix
def test_standard_output_is_appended_to():
    options = ["--tests", "mardia", "--resamples", "99", "--csv", "/dev/stdout"]
    with open("log.txt", "ab") as log:
        subprocess.run([sys.executable, "-m", "mvnfit", "d.csv", *options], stdout=log, check=True)
    text = Path("log.txt").read_text("utf-8")
    assert text.startswith("earlier\n")
    assert text.index("section,name") < text.index("The data are")


@posix
def test_any_open_stream_is_appended_to_through_any_link():
    with open("log.txt", "ab") as log:
        Path("out.csv").symlink_to(f"/dev/fd/{log.fileno()}")
        write_whole({Path("out.csv"): b"later\n"})
    assert Path("log.txt").read_text() == "earlier\nlater\n"


@posix
def test_a_stream_that_is_open_for_reading_is_refused():
    with open("log.txt", "rb") as log, pytest.raises(OSError, match="/dev/fd"):
        write_whole({Path(f"/dev/fd/{log.fileno()}"): b"later\n"})
    assert Path("log.txt").read_text() == "earlier\n"


def test_a_read_only_file_is_refused():
    Path("log.txt").chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        mv.report(X, tests=[mv.MardiaTest()], n_resamples=99).save("log.txt")
    with pytest.raises(PermissionError):
        write_whole({Path("new.txt"): b"new", Path("log.txt"): b"later"})
    assert Path("log.txt").read_text() == "earlier\n"
    assert sorted(os.listdir()) == ["d.csv", "log.txt"]


def test_an_unwritable_path_is_found_before_the_data_is_read(capsys):
    Path("log.txt").chmod(0o444)
    assert main(["absent.csv", "--json", "log.txt"]) == 1
    assert "log.txt: The file is read-only" in capsys.readouterr().err


def test_an_input_is_not_overwritten_under_another_name(capsys):
    os.link("d.csv", "alias.csv")
    assert main(["d.csv", "--csv", "alias.csv"]) == 1
    assert "is an input file" in capsys.readouterr().err


@pytest.mark.parametrize("link", [os.link, pytest.param(os.symlink, marks=posix)])
def test_links_still_lead_to_the_file(link):
    link("log.txt", "alias.txt")
    write_whole({Path("alias.txt"): b"later\n"})
    assert Path("log.txt").read_text() == "later\n"


@posix
@pytest.mark.parametrize("allowed", [True, False])
def test_a_file_keeps_its_group_and_its_mode(monkeypatch, allowed):
    path = Path("log.txt")
    groups = {*os.getgroups(), *([4321] if os.geteuid() == 0 else [])} - {path.stat().st_gid}
    if not groups:
        pytest.skip("needs a second group")
    os.chown(path, -1, group := min(groups))
    path.chmod(0o640)
    if not allowed:
        monkeypatch.setattr(os, "chown", Mock(side_effect=PermissionError))
    write_whole({path: b"later\n"})
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (group, 0o640)
    assert (path.read_text(), sorted(os.listdir())) == ("later\n", ["d.csv", "log.txt"])


@pytest.mark.parametrize("by", [None, "g"])
def test_no_form_holds_a_control_character(by):
    name, label = "a\x1b[2J\u202eb", "c\x9b\u2066\u2028d"
    frame = pd.DataFrame({name: X[:, 0] ** 4, "b": X[:, 1], "g": [label, "e"] * 15})
    frame = frame if by else frame.drop(columns="g")
    report = mv.report(frame, by=by, tests=[mv.MardiaTest()], n_resamples=99, title=name)
    for form in ("txt", "csv", "json", "tex", "html"):
        report.save(f"r.{form}")
        assert not set(Path(f"r.{form}").read_text("utf-8")) & set("\x1b\u202e\x9b\u2066\u2028"), (
            form
        )
