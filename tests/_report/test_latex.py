import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import mvnfit as mv
from mvnfit._output.table import ResultTable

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


def test_a_report_with_long_names_fits_its_page(rng, typeset):
    names = [f"Vanguard Total International Stock Index Fund, Admiral Shares {i}" for i in "ABC"]
    X = pd.DataFrame(rng.standard_t(3, size=(90, 3)), columns=names)
    tests = [(name, mv.MardiaTest()) for name in names]
    for settings in {"factors": names[0]}, {"by": names * 30, "tests": tests}:
        assert "Overfull" not in typeset(mv.report(X, n_resamples=99, **settings).to_latex())


def article(tables, points=10):
    body = "".join(table.to_latex() for table in tables)
    preamble = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs}}"
    return rf"{preamble}\begin{{document}}{body}\end{{document}}"


def test_summaries_and_tables_fit_an_article(frame, typeset):
    models = {"R&D": NAMES[:1], "Fama-French five factors, with momentum": NAMES[:2]}
    models = mv.compare_models(frame, models | {"100%": NAMES[1:3]}, n_resamples=39)
    windows = mv.rolling_windows(frame, 60)
    tables = [
        mv.DAgostinoTest(n_resamples=99).fit(frame.add_prefix("WORLD" * 9)).summary(),
        mv.compare_laws(frame / 100, n_resamples=39),
        models,
        models.pairs,
        models.alphas,
        mv.describe(frame),
        mv.score_groups({"Mardia": mv.MardiaTest(method="analytic")}, frame, rows=windows),
    ]
    for points in 10, 11, 12:
        log = typeset(article(tables, points))
        assert "Overfull" not in log
        assert "Float too large" not in log


def test_a_wide_and_long_table_keeps_every_figure_beside_its_labels(typeset):
    labels = {"columns": np.repeat(["A", "B"], 500), "rows": np.tile(np.arange(500), 2)}
    figures = {f"c{j}": 10**6 * (j + 1) + np.arange(1000) for j in range(10)}
    table, found = ResultTable(labels | figures), {}
    for line in table.to_latex().splitlines():
        cells = line.removesuffix(r" \\").split(" & ")
        if cells[0] == "Columns":
            header = [cell.lower() for cell in cells[2:]]
        elif len(cells) > 1:
            found |= {(*cells[:2], name): int(x) for name, x in zip(header, cells[2:], strict=True)}
    assert found == {
        (labels["columns"][i], str(i % 500), name): column[i]
        for name, column in figures.items()
        for i in range(1000)
    }
    assert "Float too large" not in typeset(article([table]))
