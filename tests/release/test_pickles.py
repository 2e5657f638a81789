"""What was pickled with a release loads whole, and a learner goes on as it would have."""

import json
import pickle
from pathlib import Path

import pytest

import planner
from tests.release import pickles, recording

HERE = Path(__file__).parent
PINNED = {
    (release, case): then
    for release in ("51c1da6", "db5b5cb")
    for case, then in json.loads((HERE / release / "pickles.json").read_text()).items()
}


def stored(release, case):
    return (HERE / release / "pickles" / f"{case}.pickle").read_bytes()


def differences(then, now, path=""):
    """List where a document has lost or changed something. It may have gained keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        pairs = [(key, value, now.get(key, "nothing")) for key, value in then.items()]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = zip(range(len(then)), then, now, strict=True)
    else:
        same = now == (pytest.approx(then, rel=1e-12, abs=1e-9) if isinstance(then, float) else then)
        return [] if same else [f"{path}: {then!r} is now {now!r}"]
    return [found for key, old, new in pairs for found in differences(old, new, f"{path}/{key}")]


@pytest.mark.parametrize("now", [{}, {"a": []}, {"a": [{"b": 0.6}]}, {"a": [{"c": 0.5}]}, {"a": None}])
def test_a_lost_or_changed_value_counts_as_a_difference(now):
    assert differences({"a": [{"b": 0.5}]}, now)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "case"), PINNED)
def test_a_pickle_holds_and_does_what_it_did(release, case, tmp_path):
    assert not differences(PINNED[release, case], pickles.observed(case, stored(release, case), tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(("release", "case"), [key for key in PINNED if key[1] != "campaign"])
def test_what_was_loaded_can_be_shown_and_pickled_again(release, case, tmp_path):
    thing = pickle.loads(stored(release, case))
    assert getattr(thing, "_repr_html_", thing.__repr__)()
    assert not differences(PINNED[release, case], pickles.observed(case, pickle.dumps(thing), tmp_path))


@pytest.mark.parametrize(
    ("release", "kind"),
    [("51c1da6", kind) for kind in recording.KINDS[:5]] + [("db5b5cb", kind) for kind in recording.KINDS],
)
def test_a_pickled_problem_equals_the_same_problem_today_and_its_plan_still_holds(release, kind):
    problem = pickle.loads(stored(release, f"{kind}-problem"))
    assert problem == problem.replace() == recording.example(kind)
    assert planner.verify(recording.short_example(kind), pickle.loads(stored(release, f"{kind}-plan"))).holds
