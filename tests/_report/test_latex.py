import shutil
import subprocess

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


def test_a_table_of_many_groups_runs_over_pages(rng, typeset):
    tests, by = [mv.MardiaTest()], list(range(70)) * 10
    source = mv.report(rng.normal(size=(700, 1)), by=by, tests=tests, n_resamples=19).to_latex()
    assert r"\begin{longtable}" in source
    assert "Overfull" not in typeset(source)


def test_a_summary_and_the_comparisons_compile(frame, typeset):
    tables = [
        mv.DAgostinoTest(n_resamples=99).fit(frame).summary(),
        mv.compare_laws(frame, [mv.Normal(), mv.StudentT()], n_resamples=39),
        mv.compare_models(frame, {"R&D": NAMES[:1], "100%": NAMES[:2]}, n_resamples=39),
    ]
    body = "".join(table.to_latex() for table in tables)
    log = typeset(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    assert "Output written" in log
