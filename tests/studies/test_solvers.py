"""Studies of methods on benchmark instances."""

import csv
import math
import os
import shutil
import time

import pytest
from scipy import stats

import planner
from planner.files.known_values import read_known_values
from planner.report.conclusions import conclusion
from planner.report.solver_studies import disputes, solver_cautions
from planner.studies.cells import NO_PLAN, Cell
from planner.studies.claims import judged
from planner.studies.instances import Known, read_instances
from planner.studies.solver_summaries import SolverTotals
from planner.studies.summaries import summarise

#: In the first, greedy takes 7 and the optimum is 10. In the second both take 9.
TRAP = "3 6\n7 4\n5 3\n5 3\n"
EASY = "2 5\n9 4\n1 4\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "007").write_text(TRAP)
    (tmp_path / "set" / "easy.in").write_text(EASY)
    spec = {"instances": "set", "format": "pisinger", "methods": ["exact", "greedy"], "time_limit": 5}

    def run(optima=None, jobs=1, **keys):
        if optima:
            (tmp_path / "set" / "optima.csv").write_text(optima)
            keys["known"] = "set/optima.csv"
        return planner.study(spec | keys, "out", jobs)

    return run


def own(result):
    return result.to_frame()[["instance", "policy", "own_status", "own_value"]].to_numpy().tolist()


def test_each_method_has_its_own_row_and_a_new_file_alone_is_computed(run, tmp_path):
    result = run("name,optimum\n007,10\neasy,9\n")
    assert own(result) == [
        ["007", "exact", "optimal", 10],
        ["007", "greedy", "feasible", 7],
        ["easy.in", "exact", "optimal", 9],
        ["easy.in", "greedy", "feasible", 9],
    ]
    assert result.to_frame()["regret"].tolist() == [0, 3, 0, 0]
    page = (result.folder / "report.html").read_text()
    assert "exact never loses to greedy: it earns more in 1 of 2 instances, and the same in 1." in page
    assert "No result contradicts the 2 known values." in page
    (tmp_path / "set" / "easy.in").write_text(EASY.replace("9", "8"))
    assert (run().computed, run(instances="set/*.in").computed) == (2, 0)


def test_results_that_contradict_the_known_values_come_first_and_a_mended_value_clears_them(run):
    result = run("instance;best\n007;11\neasy;8\n")
    assert [row[2] for row in own(result)] == ["wrong", "feasible", "optimal", "feasible"]
    headline, *lines = disputes(result.to_dict())
    assert (headline, len(lines)) == ("Check first: 3 results against the known values.", 3)
    page = (result.folder / "report.html").read_text()
    assert page.index("10 is optimal, but the best known value is 11") < page.index("Of 2 instances")
    mended = run("name,optimum\n007,10\neasy,9\n")
    assert (mended.computed, disputes(mended.to_dict())) == (0, [])


def misbehaves(problem, how=""):
    if problem.names != ("0", "1", "2") or problem.budget != 6:
        return [0] * len(problem.names)
    if how == "crash":
        os._exit(3)
    if how == "hang":
        time.sleep(60)
    return {"overspend": [1, 1, 1], "boast": {"plan": [1, 0, 0], "status": "optimal"}}[how]


@pytest.mark.slow
def test_a_failure_a_crash_and_a_time_out_are_rows_that_are_kept(run):
    ways = {"raise": "error", "overspend": "wrong", "boast": "wrong", "crash": "error", "hang": "none"}
    methods = ["exact", *(f"{how}={__name__}:misbehaves@how={how}" for how in ways)]
    result = run(methods=methods, time_limit=0.2, instances="set/007")
    rows = result.to_frame().set_index("policy")
    assert rows["own_status"].to_dict() == {"exact": "optimal"} | ways
    assert "KeyError" in rows["failure"]["raise"]
    assert rows["own_value"].isna().tolist() == [False, True, True, False, True, True]
    assert (result.failures, run(methods=methods, time_limit=0.2, instances="set/007").computed) == ([], 0)


def cell(value, status, seconds, jobs=1):
    bound = value if status == "optimal" else None
    own = {"own_status": status, "own_bound": bound, "is_rival": value != NO_PLAN}
    return Cell(0, "", value, 0, NO_PLAN, math.inf, **own, seconds=seconds, jobs=jobs)


def test_the_summary_is_that_worked_out_by_hand():
    totals = SolverTotals(["a", "b"], 10)
    for group, first, second in [
        ("1,000 arms", cell(100, "optimal", 1), cell(100, "optimal", 4)),
        ("1,000 arms", cell(100, "optimal", 6), cell(90, "optimal", 0.1)),
        ("400 arms", cell(-50, "feasible", 10), cell(-40, "optimal", 2, jobs=3)),
        ("400 arms", cell(7, "feasible", 10), cell(NO_PLAN, "none", 10)),
    ]:
        totals.add("x", group, judged({"a": first, "b": second}, None), None)
    found = totals.to_dict()
    assert [group["group"] for group in found["groups"]] == ["all", "400 arms", "1,000 arms"]
    a, b = found["groups"][0]["methods"].values()
    assert [a["proven"], b["proven"], b["wrong"], b["no_plan"]] == [2, 2, 1, 1]
    assert b["shifted_mean_seconds"] == pytest.approx(stats.gmean([5, 11, 3, 11]) - 1)
    assert [a["mean_gap"], a["max_gap"], b["mean_gap"]] == pytest.approx([0.25 / 4, 0.25, 0.1 / 3])
    assert (a["profile"], b["profile"], b["cactus"]) == ([[1, 2]], [[1, 1], [4, 2]], [[2, 1], [4, 2]])
    assert found["pairs"] == [{"method": "a", "other": "b", "wins": 2, "ties": 1, "losses": 1}]
    assert "Up to 3 jobs" in solver_cautions(found)[0]


def test_a_known_value_may_be_rounded_and_a_claim_of_no_plan_is_refuted_by_any():
    proof = {"a": cell(481.069368, "optimal", 1)}
    assert judged(proof, Known(481.0694, 5e-5))["a"].own_status == "optimal"
    assert judged(proof, Known(481.0695, 5e-5))["a"].own_status == "wrong"
    denial = cell(NO_PLAN, "none", 1)._replace(own_bound=NO_PLAN)
    assert [judged(cells | {"b": denial}, None)["b"].own_status for cells in ({}, proof)] == ["none", "wrong"]


def test_a_method_on_an_instance_shares_the_benchmark_that_was_proven_for_a_policy():
    cells = judged({"policy": Cell(0, "", 5, 0, 10, 10, rounds=3), "a": cell(7, "feasible", 1)}, None)
    assert (cells["a"].benchmark, cells["a"].benchmark_bound) == (10, 10)


def test_a_method_that_had_no_plan_in_some_run_is_not_named_the_best():
    runs = [{"a": cell(9, "feasible", 1), "b": cell(5, "feasible", 1)}] * 3
    runs.append({"a": cell(NO_PLAN, "none", 1), "b": cell(5, "feasible", 1)})
    setting = {"setting": {}} | summarise(["a", "b"], (judged(cells, None) for cells in runs))
    summary = {"experiments": [{"name": "", "problem": None, "settings": [setting]}]}
    assert conclusion(summary) == ["The mean regret of b is 3."]


def test_published_optima_are_matched_with_their_sign(shared):
    def first(**keys):
        instance = read_instances(keys, shared / "data" / "study.toml")[0]
        return instance.known.value, instance.group

    assert first(instances="gap/gap1-[01]", format="gap", known="gap/optima.csv") == (-261, "5 arms")
    assert first(instances="gap-large/d40400", format="gap", known="gap-large/best.csv")[0] == -24356
    assert first(instances="mknap/mknap1.txt", format="mknap", group=r"(\w+)\.") == (3800, "mknap1")
    listed = {"known": "mknap/mknapcb1-best.txt", "select": "#3$"}
    assert first(instances="mknap/mknapcb1.txt", format="mknap", **listed) == (23551, "")
    filed = {"known": "pisinger/low-dimensional-optimum", "select": "f5"}
    assert first(instances="pisinger/low-dimensional", format="pisinger", **filed) == (481.0694, "")
    assert len(read_known_values(shared / "data" / "jooken" / "optima.csv")) == 45


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"instances": "sat/*"}, 'no file or folder "sat/*"'),
        ({"format": "jooken"}, "not in the format"),
        ({"generate": {"arms": 3}}, "takes the place"),
        ({"group": "("}, "no regular expression"),
        ({"group": "zz"}, "matches no name"),
        ({"select": "zz"}, "matches no name"),
        ({"known": {"easy": "nine"}}, '"known", at "easy"'),
        ({"known": "set"}, "must hold one number"),
        ({"optima": "10\n9\n"}, "2 values and no names"),
        ({"optima": "name,optimum\nother,1\n"}, "names none"),
        ({"optima": "name,a,b\neasy,1,2\n"}, "cannot tell which"),
        ({"optima": "007,10\neasy,9\n"}, "cannot tell which"),
        ({"optima": "name,optimum\neasy,9\n", "sweep": {"budget": [1]}}, "Sweep nothing"),
    ],
)
def test_faulty_instances_are_refused_before_anything_is_written(run, refusal, tmp_path, keys, cause):
    assert cause in refusal(run, **keys)
    assert not (tmp_path / "out").exists()


def test_a_few_wins_and_no_loss_on_generated_problems_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    settings = {"family": "uncorrelated", "arms": 3, "rounds": 1}
    spec = {"kind": "budget", "methods": ["greedy", "greedy-half"], "runs": 30, "generate": settings}
    result = planner.study(spec, tmp_path, 1)
    values = result.to_frame().pivot(index="run", columns="policy", values="own_value")
    assert result.to_frame()["instance"][2] == "run 1"
    wins = (values["greedy-half"] > values["greedy"]).sum()
    assert (
        f"greedy-half never loses to greedy: it earns more in {wins} of 30"
        in conclusion(result.to_dict())[-1]
    )


@pytest.mark.slow
def test_the_example_has_its_figures_and_its_table(examples, tmp_path):
    shutil.copytree(examples / "knapsacks", tmp_path / "knapsacks")
    text = (examples / "solvers.toml").read_text().replace('"cp-sat", "highs", ', "").replace("group =", "# ")
    (tmp_path / "s.toml").write_text(text)
    result = planner.study(tmp_path / "s.toml", tmp_path / "out", 1)
    assert {path.stem for path in (result.folder / "figures").iterdir()} == {"profile", "cactus"}
    result.save_table(tmp_path / "t.csv")
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert [(row["method"], row["proven"]) for row in rows] == [("exact", "12"), ("greedy", "0")]
    assert disputes(result.to_dict()) == []
    result.save_table(tmp_path / "t.md", wide=True)
    assert "| 0 (2.00) |" in (tmp_path / "t.md").read_text()
