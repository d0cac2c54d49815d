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
from helpers import TESTS
from matplotlib import pyplot

import mvnfit
from mvnfit.cli import main
from mvnfit.cli._options import build_parser

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONTENTS = ("README.md", "index.md", "guide.md")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(read(page))], ids=lambda page: page.name
)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name in CONTENTS or f"(docs/{page.name})" in read(PAGES[0])
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_option_of_the_command_is_documented():
    options = set(re.findall(r"^  (--[a-z-]+)", build_parser().format_help(), re.MULTILINE))
    assert options - set(re.findall(r"--[a-z-]+", read(ROOT / "docs" / "command.md"))) == set()


def test_the_table_of_nulls_is_true():
    table = read(ROOT / "docs" / "which-test.md").partition("| Tests |")[2]
    rows = [line.split("|")[1:-1] for line in table.splitlines() if line.startswith("| `")]
    listed = {name: cells for names, *cells in rows for name in re.findall(r"\w+", names)}
    assert set(listed) == set(TESTS) - {"PipelineTest"}
    laws = [mvnfit.Normal(), mvnfit.StudentT(8), mvnfit.StudentT()]
    nulls = [*laws, mvnfit.StationaryNormal(), mvnfit.Elliptical(), mvnfit.WildBootstrap()]
    X = np.random.default_rng(0).standard_normal((80, 4))
    for name, cells in listed.items():
        test = TESTS[name](factors=0, n_resamples=199)
        default = test.fit(X).null_
        for null, cell in zip(nulls, map(str.strip, cells), strict=True):
            test.set_params(null=null)
            if cell:
                assert (type(test.fit(X).null_) is type(default)) == (cell == "Default")
            else:
                with pytest.raises(ValueError, match="null"):
                    test.fit(X)
