import dataclasses
import inspect
import pkgutil
import re

import pytest

import planner
import solvers
from tests.docs.pages import ROOT

PUBLIC = [f"{package.__name__}.{name}" for package in (planner, solvers) for name in package.__all__]
PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
LISTED = re.findall(r"^::: (\S+)", PAGE, re.M)


def undocumented(thing):
    """Return the parameters of a function or a class that its docstring neither lists nor quotes."""
    entries = re.findall(r"(?:^ +\**|``)(\w+)(?:: \S|``)", inspect.getdoc(thing) or "", re.M)
    parameters = inspect.signature(thing).parameters
    return [name for name in parameters if name not in [*entries, "self"] and not name.startswith("_")]


def test_the_api_page_lists_every_public_name():
    assert set(PUBLIC) <= set(LISTED)


def test_each_name_has_a_line_for_those_who_read_the_page_as_markdown():
    assert re.findall(r"^- `(\w+)`: \S", PAGE, re.M) == [name.rpartition(".")[2] for name in LISTED]


@pytest.mark.parametrize("name", LISTED)
def test_a_public_name_documents_its_parameters_and_its_result(name):
    thing = pkgutil.resolve_name(name)
    if inspect.isfunction(thing):
        assert not undocumented(thing)
        assert "Returns:" in thing.__doc__ or inspect.signature(thing).return_annotation is None
    elif not issubclass(thing, Exception):
        methods = dict(
            inspect.getmembers(thing, lambda one: inspect.isfunction(one) or inspect.ismethod(one))
        )
        assert not {key: found for key in methods if key[0] != "_" and (found := undocumented(methods[key]))}
        if name in PUBLIC or dataclasses.is_dataclass(thing):
            assert not undocumented(thing)
