"""A row is reused only while all of the user's own code that it depends on is the same."""

import contextlib
import sqlite3
import sys

import pytest

import planner
from planner.core import naming, user_files
from planner.studies.fingerprints import Reach

PROBLEM = planner.BudgetProblem(means=[0.9, 0.1], costs=[1, 1], budget=10, rounds=10)
HELPER = "ARM = CHOICE\ndef pick(): return ARM\n"
#: Each is a file whose ``chosen()`` returns CHOICE. HELPER is beside it, as helper.py and as kit/tools.py.
WAYS = {
    "helper": "def pick(): return CHOICE\ndef chosen(): return pick()",
    "constant": "ARM = CHOICE\ndef chosen(): return [ARM for _ in 'a'][0]",
    "module": "import helper\ndef chosen(): return helper.pick()",
    "imported function": "from helper import pick\ndef chosen(): return pick()",
    "imported constant": "from kit.tools import ARM\ndef chosen(): return ARM",
    "import in the function": "def chosen():\n from kit import tools\n return tools.ARM",
    "import by name": "import importlib\ndef chosen(): return importlib.import_module('helper').ARM",
    "globals": "ARM = CHOICE\ndef chosen(): return globals()['ARM']",
    "base class": "class A:\n @property\n def arm(self): return CHOICE\nclass B(A): pass\nchosen = lambda: B().arm",
    "static method": "class A:\n @staticmethod\n def arm(): return CHOICE\nchosen = lambda: A.arm()",
    "cache": "import functools\n@functools.cache\ndef chosen(): return CHOICE",
    "table of functions": "RULES = {'a': [lambda: CHOICE]}\ndef chosen(): return RULES['a'][0]()",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass A:\n arm: int = CHOICE\nchosen = lambda: A().arm",
    "enum": "import enum\nclass A(enum.Enum):\n ARM = CHOICE\nchosen = lambda: A.ARM.value",
    "library object": "from fractions import Fraction\nARM = Fraction(CHOICE)\nchosen = lambda: int(ARM)",
    "numba": "import numba\n@numba.njit\ndef pick(): return CHOICE\nchosen = lambda: pick.py_func()",
}
USES = """
import planner
def policy(view): return [chosen()]
def method(problem): return [10, 0] if chosen() == 0 else [0, 10]
def family(rng): return planner.BudgetProblem(means=[0.9 - 0.8 * chosen()], costs=[1], budget=10, rounds=10)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Return a function that writes the user's files, which no other test will find loaded."""
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kit").mkdir()

    def write(way, choice):
        for name, text in {"own.py": WAYS[way] + USES, "helper.py": HELPER, "kit/tools.py": HELPER}.items():
            (tmp_path / name).write_text(text.replace("CHOICE", str(choice)))
        return f"{tmp_path / 'own.py'}"

    yield write
    for name in ("own", "helper", "kit", "kit.tools"):
        user_files.USERS_MODULES.discard(sys.modules.pop(name, None))


@pytest.mark.parametrize("way", WAYS)
def test_a_digest_follows_an_edit_and_comes_back_with_it(write, way):
    found = []
    for choice in (0, 1, "0 + 0"):
        user_files.look_for_edits()
        function = naming.import_function(f"{write(way, choice)}:policy")
        found.append((Reach(function).digest, function(None)))
    assert [arms for _, arms in found] == [[0], [1], [0]]
    assert found[0][0] == found[2][0] != found[1][0]


@pytest.mark.slow
def test_a_digest_is_the_same_in_another_process(write, spawn, monkeypatch):
    file = write("dataclass", "len({'a', 'b'} & {'c', 'd', 'e'})")
    code = "from planner.core.naming import import_function; from planner.studies.fingerprints import Reach; "
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    printed, _ = spawn(
        "-c", code + f"print(Reach(import_function({file + ':family'!r})).digest)"
    ).communicate()
    assert printed.strip() == Reach(naming.import_function(f"{file}:family")).digest


@pytest.mark.slow
@pytest.mark.parametrize("use", ["policy", "method", "family"])
def test_rows_follow_an_edit_of_an_imported_file(write, use):
    def study(choice):
        name = f"{write('imported function', choice)}:{use}"
        spec = {
            "policy": {"problem": PROBLEM, "policies": [name]},
            "method": {"problem": PROBLEM, "methods": [name]},
            "family": {"kind": "budget", "generate": {"family": name}, "methods": ["greedy"]},
        }[use]
        result = planner.study(spec | {"runs": 1}, "out", 1)
        return result.computed, round(result.to_frame()["reward"].item(), 9)

    assert [study(choice) for choice in (0, 0, 1, 0)] == [(1, 9), (0, 9), (1, 1), (0, 9)]


def test_a_comment_or_another_function_computes_nothing_again(write, tmp_path):
    spec = {"problem": PROBLEM, "policies": [f"{write('helper', 0)}:policy"], "runs": 1}
    planner.study(spec, "out", 1)
    (tmp_path / "own.py").write_text("# New.\ndef other(): pass\n" + (tmp_path / "own.py").read_text())
    assert planner.study(spec, "out", 1).computed == 0


def test_an_older_store_says_why_it_computes_such_rows_again(write):
    spec = {"problem": PROBLEM, "policies": ["greedy-ucb"], "runs": 1}
    planner.study(spec, "out", 1)
    with contextlib.closing(sqlite3.connect("out/study.sqlite")) as connection:
        connection.executescript("DROP TABLE breaches; DROP TABLE attempts; PRAGMA user_version = 3")
    spec["policies"].append(f"{write('helper', 0)}:policy")
    first = planner.study(spec, "out", 1)
    assert (first.computed, first.reused) == (1, 1)
    assert "An earlier release stored them" in (first.folder / "report.html").read_text()
    assert planner.study(spec, "out", 1).to_dict()["notes"] == []
