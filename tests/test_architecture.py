"""Parts say what they are: no code knows one by its class, or reads the text of a message."""

import ast
import inspect
import pickle
import re
from pathlib import Path

import pytest
from sklearn.base import TransformerMixin

import mvnfit
from mvnfit import exceptions
from mvnfit._engine.null import Null

ROOT = Path(mvnfit.__file__).parent
SOURCES = {path.relative_to(ROOT): path.read_text("utf-8") for path in ROOT.rglob("*.py")}
CALLS = [
    (path, node)
    for path, text in SOURCES.items()
    for node in ast.walk(ast.parse(text))
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
]


def descendants(base):
    for child in base.__subclasses__():
        yield child
        yield from descendants(child)


def names_tested_for():
    for path, call in CALLS:
        if call.func.id in ("isinstance", "issubclass"):
            names = (node.id for node in ast.walk(call.args[1]) if isinstance(node, ast.Name))
            yield from ((path, name) for name in names)


def test_no_part_is_known_by_its_class_outside_its_own_module():
    parts = {
        cls.__name__: Path(inspect.getfile(cls)).relative_to(ROOT)
        for base in (Null, mvnfit.BaseDistribution, TransformerMixin)
        for cls in descendants(base)
        if cls.__module__.startswith("mvnfit.")
        and not (issubclass(cls, mvnfit.BaseTest) or inspect.isabstract(cls))
    }
    assert {"GARCHScaler", "WildBootstrap", "StudentT"} <= set(parts)
    assert [(p, name) for p, name in names_tested_for() if parts.get(name, p) != p] == []


def test_only_compose_opens_a_pipeline():
    assert {path.parts[0] for path, name in names_tested_for() if name == "Pipeline"} == {"compose"}


def test_every_error_and_warning_has_a_class_of_ours():
    assert [(path, call.lineno) for path, call in CALLS if call.func.id == "ValueError"] == []
    assert [str(p) for p, text in SOURCES.items() if "warnings.warn(" in text] == [
        str(Path("_core/notices.py"))
    ]


def test_no_text_cites_a_file_that_pip_users_lack():
    assert [path for path, text in SOURCES.items() if re.search(r"docs/\S+\.md", text)] == []


@pytest.mark.parametrize("name", exceptions.__all__)
def test_the_old_filters_catch_each_class_and_a_pickle_keeps_its_fields(name):
    cls = getattr(exceptions, name)
    assert issubclass(cls, ValueError if name.endswith("Error") else UserWarning)
    copy = pickle.loads(pickle.dumps(cls("text", parameter="p", columns=["a"], needed=3)))
    assert (str(copy), copy.parameter, copy.columns, copy.needed) == ("text", "p", ("a",), 3)


def test_tuning_a_cost_moves_no_pvalue(rng, monkeypatch):
    X = rng.normal(size=(400, 3))

    def pvalues():
        monkeypatch.setattr("mvnfit._engine.statistic.Statistic.cacheable", False)
        tests = mvnfit.EnergyTest(n_resamples=99), mvnfit.MardiaTest(method="sequential")
        groups = mvnfit.score_groups(tests[1], X, rows=[slice(200), slice(200, None)], n_jobs=2)
        return [test.set_params(n_jobs=2).fit(X).pvalue_ for test in tests] + [*groups["pvalue"]]

    before = pvalues()
    monkeypatch.setattr("mvnfit._engine.statistic.Statistic.cost", lambda self: 1e7)
    assert pvalues() == before
