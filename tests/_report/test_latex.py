import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import mvnfit as mv

NAMES = [r"\input{x}", "50% & $5_a^b", "[x] #1 ~{", "<é株>", '*a--"b"']


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.standard_t(3, size=(120, 5)), columns=NAMES)


@pytest.fixture
def typeset(tmp_path):
    """Compiles a document, and gives LaTeX's log."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex, with booktabs")

    def run(source):
        (tmp_path / "paper.tex").write_text(source, "utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        log = done.stdout.decode(errors="replace")
        assert done.returncode == 0, log
        assert (tmp_path / "paper.pdf").stat().st_size > 1000
        return log

    return run


def test_names_are_escaped_and_floors_are_bounds(frame, tmp_path):
    mv.report(frame, n_resamples=99, title="R&D").save(tmp_path / "report.tex")
    source = (tmp_path / "report.tex").read_text("utf-8")
    assert r"\section*{R\&D}" in source
    assert r"50\% \& \$5\_a\textasciicircum{}b" in source
    assert r"\input" not in source
    assert r"$\le$ 0.01" in source
    assert source.count(r"\toprule") == source.count(r"\bottomrule") >= 3


def test_a_report_compiles(frame, typeset):
    report = mv.report(frame, factors=NAMES[0], n_resamples=99, title=NAMES[1])
    assert "Overfull" not in typeset(report.to_latex())


def test_a_summary_and_a_table_of_results_compile(frame, typeset):
    tables = [
        mv.DAgostinoTest(n_resamples=99).fit(frame).summary(),
        mv.score_groups(
            mv.MardiaTest(method="analytic"), frame, rows=mv.rows_by(np.arange(120) % 2)
        ),
    ]
    body = "".join(table.to_latex() for table in tables)
    log = typeset(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    assert "Output written" in log
