"""``help`` on a test lists every parameter once, the shared ones too."""

import inspect
import re

import pytest

import mvnfit

PUBLIC = [getattr(mvnfit, name) for name in mvnfit.__all__]
TESTS = [item for item in PUBLIC if inspect.isclass(item) and issubclass(item, mvnfit.BaseTest)]


def entries(cls, section):
    text = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(cls), re.M | re.S)[1]
    heads = re.findall(r"^(\w[\w, ]*?)(?: :|$)", text, re.M)
    return [name for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("cls", TESTS, ids=lambda cls: cls.__name__)
def test_each_parameter_is_listed_once(cls):
    assert sorted(entries(cls, "Parameters")) == sorted(inspect.signature(cls).parameters)
    attributes = entries(cls, "Attributes")
    assert {"statistic_", "pvalue_", "reject_", "subtests_"} <= set(attributes)
    assert len(attributes) == len(set(attributes))


def test_a_users_docstring_is_left_alone():
    class Mine(mvnfit.MardiaTest):
        """Mine."""

    assert Mine.__doc__ == "Mine."


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_everything_public_has_references_neighbours_and_an_example(item):
    sections = set(re.findall(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(item), re.M))
    assert {"See Also", "References", "Examples"} <= sections


@pytest.mark.parametrize("cls", filter(inspect.isclass, PUBLIC), ids=lambda cls: cls.__name__)
def test_fit_and_score_document_their_parameters(cls):
    for method in filter(None, (getattr(cls, name, None) for name in ("fit", "score"))):
        assert set(entries(method, "Parameters")) == set(inspect.signature(method).parameters) - {
            "self"
        }
