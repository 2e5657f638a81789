import json
import math
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.files import documents

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

TOML = 'budget = 0.3\nrounds = 5\n[[arms]]\nname = "Zoë"\nmean = 1.0\ncost = 0.1\n'
KEYS = tomllib.loads(TOML)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_documents_take_any_mark_and_line_ending(write, encoding, ending):
    for name, text in (("p.toml", TOML), ("p.JSON", json.dumps(KEYS, indent=1, ensure_ascii=False))):
        assert documents.read_document(write(text.replace("\n", ending).encode(encoding), name)) == KEYS


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("budget", {"budget": 1, "rounds": 1}),
        ("auction", {"budget": 1, "winners": 1, "max_bid": 1, "rounds": None}),
        ("deadline", {"budget": 1, "deadline": 0, "max_bid": 1}),
        ("assignment", {"costs": [[1]], "rounds": 1}),
    ],
)
def test_the_keys_tell_the_kind(write, kind, keys):
    assert planner.load(write("mean,cost\n1,1\n"), **keys).kind == kind


def test_paths_are_relative_to_the_file_and_overrides_to_the_caller(write):
    write("name,demand\na,[0.25;0.75]\nb,0.2 0.8\nc,\n", "in/arms.csv")
    write("1,2,3\n", "in/costs.csv")
    write("4,5,6\n", "costs.csv")
    name = write('arms = "arms.csv"\ncosts = "costs.csv"\nrounds = 2', "in/p.toml")
    problem = planner.load(Path(name))
    assert [chances.tolist() for chances in problem.demand] == [[0.25, 0.75], [0.2, 0.8], [0, 1]]
    assert (problem.costs.tolist(), problem.rounds) == ([[1, 2, 3]], 2)
    problem = planner.load(name, costs="costs.csv", rounds=9)
    assert (problem.costs.tolist(), problem.rounds) == ([[4, 5, 6]], 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TOML.replace("budget", "budjet"), 'Unknown key "budjet". Did you mean "budget"?'),
        (TOML.replace("cost", "cots"), 'arm "Zoë": Unknown key "cots". Did you mean "cost"?'),
        (TOML.replace("cost = 0.1", ""), 'arm "Zoë", "cost": the value is missing'),
        (TOML + "limit = nan", '"limit": NaN is not a value'),
        (TOML.replace("0.3", "0.30000000000000001234"), "too many digits"),
        (TOML.replace("0.1", "9007199254740993"), "too many digits"),
        (TOML.replace('"Zoë"', "“Zoë”"), "straight quotes"),
        ("version = 99\nnew_key = 1\n" + TOML, '"version" is 99, but this release'),
        ('kind = "budget"\nwinners = 1\n' + TOML, 'has no "winners"'),
        ("winners = 1\n" + TOML, "Cannot tell the kind"),
        ("budget = 1\nwinners = 1", "pass --max-bid"),
        ("budget = 1\nrounds = 1", '"arms" is missing'),
        ("costs = [[1e999]]", "too large"),
        ("costs = [[nan]]", "not a cost"),
        ('{"budget": 1, "budget": 2}', "given twice"),
        ('{"budget": 1' + "0" * 5000 + "}", "too many digits"),
        ("rounds = 0x" + "f" * 5000, "too many digits"),
        ("costs = " + "[" * 40 + "]" * 40, "nested"),
        ('{"costs": ' + "[" * 100_000, "nested"),
        ("a" + ".a" * 100_000 + " = 1", "nested"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_file_is_named_with_the_cause(write, refusal, text, cause):
    message = refusal(planner.load, write(text, "p.toml"))
    assert message.startswith("p.toml: ")
    assert cause in message


@pytest.mark.parametrize("source", [None, 3, [], "", "a\0b", "absent.toml", ".", b"p.toml"])
def test_what_is_not_a_readable_file_is_an_input_error(refusal, source):
    assert "file" in refusal(planner.load, source, budget=1, rounds=1)


def test_a_play_named_twice_is_not_blamed_on_the_table_of_arms(write, refusal):
    assert "row" not in refusal(planner.load, write("name\na\n"), costs=[[1], [2]], plays=["p", "p"])


def test_the_shared_cases_load_unless_they_are_bad_input(shared, write, refusal):
    for case in json.loads((shared / "cases/offline.json").read_text()):
        name = write(json.dumps(case["problem"]), "p.json")
        if case.get("exit") == 2:
            refusal(planner.load, name)
        else:
            assert planner.load(name).means.tolist() == [arm["mean"] for arm in case["problem"]["arms"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["p.toml", "p.json"])
@settings(max_examples=40)
@given(text=st.text(min_size=1).filter(str.strip), number=st.floats(1e-5, 1e20))
def test_a_saved_problem_loads_back_equal(name, text, number):
    arms = {"names": [text, text + "\x7f😀"], "means": [number, -1 / 3]}
    market = {"costs": [number, 1], "budget": 0.1, "max_bid": 1e20}
    for problem in (
        planner.BudgetProblem(**arms, costs=[number, 0], limits=[None, 2], budget=number, rounds=10**15),
        planner.AuctionProblem(**arms, **market, bids=[None, 2], winners=1, reward_range=[-1, 5]),
        planner.DeadlineProblem(**market, deadline=0, stds=[0.1, None]),
        planner.AssignmentProblem(
            **arms, costs=[[number, math.inf]], demand=[[0.1, 0.9], None], plays=[text]
        ),
    ):
        planner.save(problem, name)
        assert planner.load(name).to_dict() == problem.to_dict()


WORDS = [
    "kind",
    "version",
    "arms",
    "budget",
    "rounds",
    "costs",
    "plays",
    "reward_range",
    "cost",
    "demand",
    "name",
]
VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, -1, 0.5, math.nan, math.inf, 10**400, "", "budget", "t.csv"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    start=st.sampled_from([KEYS, {"costs": [[1]]}, {"costs": "t.csv"}]),
    changes=st.dictionaries(st.sampled_from(WORDS[:8]), VALUES, min_size=1, max_size=2),
)
def test_any_keys_give_a_problem_or_an_input_error(write, start, changes):
    write("name,cost\na,1\n")
    try:
        problem = planner.load(write(json.dumps(start | changes), "p.json"))
    except planner.InputError:
        return
    assert planner.load(problem.to_dict()).to_dict() == problem.to_dict()


def test_a_small_load_imports_nothing_heavy(write):
    write("cost\n1\n")
    write('budget = 1\nrounds = 1\narms = "t.csv"', "p.toml")
    script = "import sys, planner; planner.load('p.toml'); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert not {"pandas", "openpyxl", "pyarrow", "numba", "scipy"} & set(modules.split())
