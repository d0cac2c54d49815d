"""Sphinx's settings. The API reference is written afresh from ``mvnfit.__all__``."""

import inspect
import shutil
from pathlib import Path

import mvnfit

project = "mvnfit"
author = "The mvnfit developers"
project_copyright = author
release = mvnfit.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build"]
html_theme = "pydata_sphinx_theme"
html_show_sourcelink = False
myst_enable_extensions = ["colon_fence"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

SECTIONS = {
    "normality": "Tests of fit",
    "ellipticity": "Tests of elliptical symmetry",
    "pricing": "Asset pricing",
    "compose": "Composed tests",
    "diagnostics": "Diagnostics",
    "distributions": "Distributions",
    "nulls": "Other nulls",
    "preprocessing": "Transformers",
    "model_selection": "Grid search",
    "risk": "Risk models",
    "batch": "Batches",
    "study": "Power and comparisons",
    "plotting": "Plots",
    "_report": "The report",
    "io": "Files",
    "base": "A test of your own",
}


def page(name: str) -> str:
    item = getattr(mvnfit, name)
    text = f"{name}\n{'=' * len(name)}\n\n"
    if not inspect.isclass(item):
        return f"{text}.. autofunction:: mvnfit.{name}\n"
    # scikit-learn documents the methods that come from it.
    methods = [
        member
        for member, value in inspect.getmembers(item, inspect.isroutine)
        if member[0] != "_"
        and (getattr(value, "__module__", None) or "").startswith("mvnfit")
        and (member != "compute_statistic" or item is mvnfit.BaseTest)
    ]
    listed = "".join(f"\n   .. automethod:: {member}\n" for member in methods)
    return f"{text}.. autoclass:: mvnfit.{name}\n{listed}"


def write_reference(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    index = "API reference\n=============\n\n.. currentmodule:: mvnfit\n"
    for package in sorted(
        {getattr(mvnfit, name).__module__.split(".")[1] for name in mvnfit.__all__},
        key=list(SECTIONS).index,
    ):
        title, names = SECTIONS[package], getattr(mvnfit, package).__all__
        listed = "".join(f"   {name}\n" for name in names)
        index += f"\n{title}\n{'-' * len(title)}\n\n.. autosummary::\n   :nosignatures:\n\n{listed}"
        index += f"\n.. toctree::\n   :hidden:\n\n{listed}"
        for name in names:
            (folder / f"{name}.rst").write_text(page(name), "utf-8")
    (folder / "index.rst").write_text(index, "utf-8")


write_reference(Path(__file__).with_name("api"))
