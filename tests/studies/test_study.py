import html
import re
import shutil
from pathlib import Path

import pytest
from scipy import stats

import planner
from planner.studies.presets import PRESETS

SPEC = {
    "kind": "budget",
    "policies": ["greedy-ucb", "thompson"],
    "runs": 4,
    "generate": {"arms": 4, "rounds": 50},
    "sweep": {"budget": [5, 40]},
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a variant of the study, without drawing its figures."""
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    return lambda folder="out", jobs=1, **changes: planner.study(SPEC | changes, tmp_path / folder, jobs)


def test_rows_are_tidy_and_each_can_be_made_alone(run):
    frame = run(methods=["greedy"]).to_frame()
    assert list(frame)[:7] == ["budget", "policy", "run", "reward", "regret", "spend", "rounds"]
    rows = frame.set_index(["budget", "policy", "run"])
    assert len(set(rows.index)) == len(rows) == 2 * 3 * 4
    problem = planner.generate("budget", run=3, arms=4, rounds=50, budget=40)
    alone = planner.simulate(problem, "thompson", runs=4).to_frame().iloc[3]
    assert (
        rows.loc[(40, "thompson", 3), ["reward", "regret", "spend"]].tolist()
        == alone[["reward", "regret", "spend"]].tolist()
    )
    assert rows.loc[(40, "greedy", 3), "reward"] == planner.solve(problem, "greedy").value


def test_differences_are_paired(run):
    result = run(runs=9)
    rewards = result.to_frame().query("budget == 40").pivot(index="run", columns="policy", values="reward")
    (pair,) = result.to_dict()["experiments"][0]["settings"][1]["differences"]
    assert pair["extra_reward_ci"] == pytest.approx(
        list(stats.ttest_rel(rewards["greedy-ucb"], rewards["thompson"]).confidence_interval())
    )


def test_only_what_is_new_is_computed(run):
    more = {"runs": 5, "policies": ["lp-ucb", *SPEC["policies"]]}
    assert [(result.computed, result.reused) for result in (run(), run(), run(**more))] == [
        (16, 0),
        (0, 16),
        (14, 16),
    ]
    assert run(**more).to_frame().equals(run("fresh", **more).to_frame())


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"generate": {"arms": 5, "rounds": 50}}, {"sweep": {"arms": [3]}}]
)
def test_a_conflicting_study_is_refused(run, change):
    results = (run().folder / "results.csv").read_bytes()
    with pytest.raises(planner.InputError, match="Choose another folder"):
        run(**change)
    assert (run().folder / "results.csv").read_bytes() == results


def fails_when_rich(view):
    if view.problem.budget > 10:
        raise RuntimeError("too rich")
    return []


def dies_when_rich(view):
    import os

    return os._exit(1) if view.problem.budget > 10 else []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "jobs", "cause"), [(fails_when_rich, 1, "too rich"), (dies_when_rich, 2, "died")]
)
def test_a_failing_cell_is_reported_and_loses_no_other(run, policy, jobs, cause):
    result = run(jobs=jobs, runs=1, policies=[policy, "thompson"])
    (failure,) = result.failures
    assert (failure["setting"], failure["policy"], cause in failure["error"]) == (
        {"budget": 40},
        policy.__name__,
        True,
    )
    assert len(result.to_frame()) == 3


def test_a_swept_number_of_rounds_keeps_its_column(run):
    frame = run(generate={"budget": 1}, sweep={"rounds": [500]}).to_frame()
    assert set(frame["rounds"]) == {500} != set(frame["rounds_played"])


@pytest.mark.parametrize(
    "change",
    [
        {"polices": []},
        {"policies": ["nope"]},
        {"sweep": {"budgit": [1]}},
        {"sweep": {"budget": 3}},
        {"sweep": {"budget": [-1]}},
        {"runs": 0},
    ],
)
def test_a_faulty_study_is_refused_before_anything_is_written(run, change, tmp_path):
    with pytest.raises(planner.InputError):
        run(**change)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    problem = planner.BudgetProblem(
        names=["<script>", "$x$"], means=[0.5, 0.6], costs=[1, 1], budget=9, rounds=9
    )
    policy = planner.Policy(name="<script>$x^$")
    folder = planner.study({"problem": problem, "policies": [policy, "auto"], "runs": 2}, tmp_path, 1).folder
    page = (folder / "report.html").read_text()
    assert "<script" not in page
    assert all(name in html.unescape(page) for name in ("<td><script><", "<td>$x$<", f">{policy.label}<"))
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert sorted(path.suffix for path in (folder / "figures").iterdir()) == [".pdf", ".png"]


@pytest.mark.slow
@pytest.mark.parametrize("name", PRESETS)
def test_each_preset_runs_and_judges_its_claims(name, tmp_path, run):
    summary = planner.study(name, tmp_path, 1, quick=True).to_dict()
    claims = PRESETS[name].claims({found["name"]: found["settings"] for found in summary["experiments"]})
    assert not summary["failures"]
    assert any(claim["reproduces"] for claim in claims)
    assert not any("nan" in claim["measured"] for claim in claims)


def test_a_version_1_store_opens_whole(run, tmp_path):
    shutil.copytree(Path(__file__).parent / "version1", tmp_path / "out")
    stored = (tmp_path / "out" / "results.csv").read_text()
    result = planner.study(tmp_path / "out" / "study.toml", tmp_path / "out")
    assert (result.computed, (result.folder / "results.csv").read_text()) == (0, stored)
