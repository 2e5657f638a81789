"""A program written against a release keeps working, and gets the same seeded results."""

import functools
import json
from pathlib import Path

import pytest

from tests.release import recording

#: Names that stand for a better rule now, and what the rule that was recorded under them is called.
RELEASED_RULES = {
    "d0c294f": {("budget", name): "smoothed-kl+lp+brisk" for name in ("auto", "brisk-kl")},
    "51c1da6": {("resources", "auto"): "paced-kl"},
    "db5b5cb": {},
}


def pinned(name):
    """Return the release, the key and the value of each entry that a release has in its file of this name."""
    return [
        (release, *entry)
        for release in RELEASED_RULES
        for entry in json.loads((Path(__file__).parent / release / f"{name}.json").read_text()).items()
    ]


def each_pinned(name):
    entries = pinned(name)
    ids = [f"{release} {key}" for release, key, _ in entries]
    return pytest.mark.parametrize(("release", "case", "then"), entries, ids=ids)


#: The releases share most of their cases, and each is run once.
flags_now = functools.cache(recording.flags)


@functools.cache
def result_now(job, kind, name):
    return getattr(recording, job)(kind, name)


def takes_the_same_calls(then, now):
    """Every old parameter keeps its place and any default that it had, and every new one is optional."""
    was_required = {one.removesuffix("required") for one in then if one.endswith(" required")}
    now = [next((f"{old}required" for old in was_required if one.startswith(old)), one) for one in now]
    positional = [one for one in then if "POSITIONAL" in one]
    return (
        now[: len(positional)] == positional
        and set(then) <= set(now)
        and not any(one.endswith(" required") and "VAR_" not in one for one in set(now) - set(then))
    )


@pytest.mark.parametrize(
    "now", [["b POSITIONAL_OR_KEYWORD 1"], ["a POSITIONAL_OR_KEYWORD 2"], ["a KEYWORD_ONLY 1"], []]
)
def test_a_renamed_changed_or_dropped_parameter_counts_as_a_break(now):
    assert not takes_the_same_calls(["a POSITIONAL_OR_KEYWORD 1"], now)


def test_a_parameter_may_gain_a_default_but_not_lose_one():
    required, optional = ["a POSITIONAL_OR_KEYWORD required"], ["a POSITIONAL_OR_KEYWORD ()"]
    assert takes_the_same_calls(required, optional)
    assert not takes_the_same_calls(optional, required)


@pytest.mark.slow
def test_python_names_and_arguments_remain(tmp_path):
    now = recording.python_surface(tmp_path)
    assert not [name for _, name, _ in pinned("python") if name not in now]
    signatures = {(release, name): then for release, name, then in pinned("python") if then}
    # The router's ``**details`` only passed the learner's keywords on. Those are now spelt out.
    keywords = [one for one in signatures["db5b5cb", "learner.tell"] if "KEYWORD_ONLY" in one]
    signatures["db5b5cb", "router.tell"][-1:] = keywords
    assert not [name for (_, name), then in signatures.items() if not takes_the_same_calls(then, now[name])]


@each_pinned("flags")
def test_commands_and_flags_remain(release, case, then):
    now = flags_now()[case]
    assert len(now["arguments"]) >= len(then["arguments"])
    assert sum(now["arguments"]) <= sum(then["arguments"])
    for flag, form in then["flags"].items():
        assert now["flags"][flag]["values"] == form["values"]
        assert now["flags"][flag]["repeats"] >= form["repeats"]
    required = [{flag for flag, form in side["flags"].items() if form["required"]} for side in (now, then)]
    assert required[0] <= required[1]


@pytest.mark.slow
def test_json_keys_remain(tmp_path):
    now = recording.json_keys(tmp_path)
    assert not [(line, key) for _, line, keys in pinned("keys") for key in keys if key not in now[line]]


def test_methods_policies_parts_and_families_keep_their_names():
    now = recording.names()
    for _, kind, listed in pinned("names"):
        for key, names in listed.items():
            assert set(names) <= set(now[kind][key])


@pytest.mark.slow
@each_pinned("seeded")
def test_seeded_results_remain(release, case, then):
    job, kind, name = case.split()
    if (job, kind, name) == ("forgetting", "deadline", "kl-ucb"):
        pytest.skip("corrected: a task's result is aged from its round, and was aged from its deadline")
    now = result_now(job, kind, RELEASED_RULES[release].get((kind, name), name))
    for key, value in then.items():
        assert now[key] == (value if key == "status" else pytest.approx(value, rel=1e-12, abs=1e-9))
