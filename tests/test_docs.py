"""The code in the README and the docs runs, and prints what they say it does.

A page's ``python`` blocks run in order in an empty folder, as do the ``mvnfit`` lines of its ``sh``
blocks. A ``text`` block that follows is the output, where ``...`` stands for any text.
"""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers import TESTS, WITHOUT_FACTORS, Box, Laplace
from matplotlib import pyplot

import mvnfit
from mvnfit.cli import main
from mvnfit.cli._options import build_parser

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(set(DOCS.rglob("*.md")) - set(DOCS.glob("_build/**/*.md")))]
CONTENTS = [ROOT / "README.md", DOCS / "index.md", DOCS / "guide.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text("utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=label)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code, expected in BLOCK.findall(read(page)):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            for line in re.findall(r"^mvnfit (.*)", code.replace("\\\n", ""), re.MULTILINE):
                assert main(shlex.split(line)) == 0, line
        printed = capsys.readouterr().out
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert not expected or doctest.OutputChecker().check_output(expected, printed, flags), (
            printed
        )
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(target)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if page not in CONTENTS], ids=label)
def test_links_reach_every_page(page):
    """The README links the guide's pages and each folder's index, which links that folder."""
    in_folder = page.parent != DOCS and page.name != "index.md"
    contents = page.with_name("index.md") if in_folder else ROOT / "README.md"
    assert page in [target for target, _ in links(contents)]


def test_each_table_of_figures_is_on_the_page_that_its_benchmark_writes():
    scripts = [read(script) for script in (ROOT / "benchmarks").glob("*.py")]
    named = {name for script in scripts for name in re.findall(r'"([\w/-]+\.md)"', script)}
    tables = {page: re.findall(r"^<!-- (\w+) -->$", read(page), re.MULTILINE) for page in PAGES}
    assert {DOCS / name for name in named} == {page for page in PAGES if tables[page]}
    for name in named:
        writers = "".join(script for script in scripts if f'"{name}"' in script)
        for table in tables[DOCS / name]:
            assert re.search(rf"\b{table}\b", writers), (name, table)
            assert read(DOCS / name).count(f"<!-- /{table} -->") == 1, (name, table)


def test_every_option_of_the_command_is_documented():
    options = set(re.findall(r"^  (--[a-z-]+)", build_parser().format_help(), re.MULTILINE))
    documented = re.findall(r"--[a-z-]+", read(DOCS / "reference" / "command.md"))
    assert options - set(documented) == set()


def test_the_table_of_nulls_is_true():
    table = read(DOCS / "which-test.md").partition("| Tests |")[2]
    rows = [line.split("|")[1:-1] for line in table.splitlines() if line.startswith("| `")]
    listed = {name: cells for names, *cells in rows for name in re.findall(r"\w+", names)}
    assert set(listed) == set(TESTS) - {"PipelineTest"} | WITHOUT_FACTORS
    columns = [
        [mvnfit.Normal()],
        [mvnfit.StudentT(8), mvnfit.StudentT()],
        [mvnfit.StudentTCopula(), Laplace()],
        [Box()],
        [mvnfit.Rounded()],
        [mvnfit.StationaryNormal()],
        [mvnfit.Elliptical()],
        [mvnfit.WildBootstrap()],
    ]
    complete = np.random.default_rng(0).standard_normal((80, 4)).round(1)
    with_gaps = complete.copy()
    with_gaps[::5, 1] = np.nan
    for name, cells in listed.items():
        test = TESTS[name](factors=0) if name in TESTS else getattr(mvnfit, name)()
        test.set_params(n_resamples=39, significance=0.2)
        X = with_gaps if name == "LittleMCARTest" else complete
        default = test.fit(X).null_
        for nulls, cell in zip(columns, map(str.strip, cells), strict=True):
            for null in nulls:
                test.set_params(null=null)
                if cell:
                    assert (type(test.fit(X).null_) is type(default)) == (cell == "Default")
                else:
                    with pytest.raises(ValueError, match="null"):
                        test.fit(X)
