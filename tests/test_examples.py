"""Every example, at reduced size."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("[!_]*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example_prints_figures(script, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))["main"](quick=True)
    printed = capsys.readouterr().out
    assert len(re.findall(r"\d\.\d", printed)) >= 5
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)
