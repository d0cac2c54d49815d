"""What a notebook shows, from a real kernel."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import mvnfit

CELLS = {
    "setup": "import numpy as np, mvnfit as mv\n"
    "X = np.random.default_rng(0).exponential(size=(120, 3))",
    "unfitted": "mv.MardiaTest()",
    "fitted": "mv.MardiaTest(n_resamples=99).fit(X)",
    "batch": "rows = mv.rolling_windows(X, 60, 30)\n"
    "mv.score_groups(mv.MardiaTest(n_resamples=199), X, rows=rows, progress=True)",
    "describe": "mv.describe(X)",
    "report": "mv.report(X, n_resamples=99)",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("notebook"))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    home = {"IPYTHONDIR": folder, "PYTHONPATH": str(Path(mvnfit.__file__).parents[1])}
    NotebookClient(notebook, timeout=300, startup_timeout=300).execute(env=os.environ | home)
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def shown(outputs):
    (result,) = (output for output in outputs if output.output_type == "execute_result")
    return result.data


def test_a_fitted_test_shows_its_verdict(outputs):
    for form in "text/html", "text/plain":
        assert "Rejected at the 5% level (p ≤ 0.01)" in shown(outputs["fitted"])[form]
        assert "MardiaTest" in shown(outputs["unfitted"])[form]
        assert "ejected" not in shown(outputs["unfitted"])[form]


def test_results_show_as_tables_and_the_report_as_a_page(outputs):
    assert shown(outputs["batch"])["text/html"].count("<tr>") == 4
    assert shown(outputs["describe"])["text/html"].count("<tr>") == 4
    assert "Is it elliptical?" in shown(outputs["report"])["text/html"]


def test_a_progress_bar_needs_no_widgets(outputs):
    streams = [out.text for cell in outputs.values() for out in cell if out.output_type == "stream"]
    assert any("group" in text for text in streams)
    assert not any("Warning" in text or "widgets" in text for text in streams)
