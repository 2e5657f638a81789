import csv
import json

import pytest

import planner
from planner.kinds import KINDS, kind_named

HOSTILE = ["[bold]x[/]", "$x^$", "<script>", "=1+1", "_a\x1b[2J"]


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_every_edge_case_gives_its_value_or_its_exit_code(cli, shared, tmp_path):
    for case in json.loads((shared / "cases" / "offline.json").read_text()):
        (tmp_path / "case.json").write_text(json.dumps(case["problem"]))
        ran = cli("solve", "case.json", "--json")
        assert ran.code == case.get("exit", 0), case["name"]
        if "value" in case:
            assert (ran.json["status"], ran.json["value"]) == (
                "optimal",
                pytest.approx(case["value"], rel=1e-9),
            ), case["name"]
        else:
            assert (ran.out, "Error: " in ran.err) == ("", True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_json_is_the_python_result(cli, examples, kind):
    file = examples / f"{kind}.toml"
    assert cli("solve", file, "--json").json == planner.solve(planner.load(file)).to_dict()
    assert not kind_named(kind).policies or (
        cli("simulate", file, "--runs", 2, "--seed", 4, "--json").json
        == planner.simulate(planner.load(file), runs=2, seed=4).to_dict()
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_is_set_side_by_side(cli, examples, kind):
    methods = cli("solve", examples / f"{kind}.toml", "--method", "all", "--json").json["methods"]
    assert list(methods) == list(cli("list", "--json").json[kind]["methods"])
    assert len({round(found["value"], 6) for found in methods.values() if found["status"] == "optimal"}) == 1


def test_a_person_sees_the_plan_the_bound_the_price_and_greedy(cli, examples):
    shown = cli("solve", examples / "workers.csv", "--budget", 600, "--rounds", 500).out
    assert all(
        text in shown
        for text in ("Chen", "1,260.37 (proven optimal)", "LP bound", "1.42222", "99.99% of the optimum")
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_written_plan_verifies_and_a_changed_one_does_not(cli, examples, kind, tmp_path):
    file = examples / f"{kind}.toml"
    assert cli("solve", file, "--out", "plan.json", "--schedule", "steps.csv", "--plot", "plan.png").code == 0
    assert cli("verify", file, "plan.json", "--json").json["gap"] == 0
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert len(rows_of("steps.csv")) == (
        len(plan["plan"]) if kind in ("assignment", "requests") else sum(plan["plan"].values())
    )
    changes = {"assignment": {"Lea": "Airport"}, "requests": dict.fromkeys(plan["plan"], "large")}
    plan["plan"] |= changes.get(kind, {"Ana": 300})
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    ran = cli("verify", file, "plan.json")
    assert (ran.code, any(cause in ran.out for cause in ("forbidden", "budget:", "Ana or Ben"))) == (1, True)


def test_names_stay_text_in_the_terminal_in_plots_and_in_tables(cli, tmp_path):
    planner.save(
        planner.BudgetProblem(names=HOSTILE, means=[0.5] * 5, costs=[1] * 5, budget=50, rounds=10), "odd.json"
    )
    shown = cli("solve", "odd.json", "--plot", "plan.svg", "--out", "plan.csv").out
    assert all(name in shown for name in HOSTILE[:4])
    assert "\x1b" not in shown
    assert rows_of("plan.csv")[3]["arm"] == "'=1+1"
    assert planner.load("plan.csv", budget=1, rounds=1).names == tuple(HOSTILE)


def test_a_trace_adds_up_to_the_result(cli, examples):
    found = cli(
        "simulate",
        examples / "budget.toml",
        "--policy",
        "lp-ucb",
        "--runs",
        1,
        "--trace",
        "t.csv",
        "--plot",
        "r.pdf",
        "--json",
    )
    for column, key in (("expected_reward", "reward"), ("spend", "spend")):
        assert sum(float(row[column]) for row in rows_of("t.csv")) == pytest.approx(
            found.json["policies"]["lp-ucb"][key]
        )


def test_what_a_users_function_prints_stays_out_of_the_json(cli, examples, tmp_path):
    (tmp_path / "chatty.py").write_text("def nothing(problem):\n    print('hello')\n    return {}\n")
    assert cli("solve", examples / "budget.toml", "--method", "chatty:nothing", "--json").json["value"] == 0


@pytest.mark.slow
def test_a_broken_claim_exits_with_1_and_saves_its_counterexample(cli):
    ran = cli(
        "ratio",
        "budget",
        "--claim",
        0.5,
        "--instances",
        5,
        "--out",
        "w.toml",
        "--plot",
        "h.png",
        "--search-seconds",
        1.5,
    )
    assert (ran.code, "counterexample" in ran.out) == (1, True)
    values = [
        cli("solve", "w.toml", "--method", method, "--json").json["value"] for method in ("greedy", "exact")
    ]
    assert values[0] < 0.5 * values[1]
    assert cli("ratio", ".", "--json").json["ratio"]["min"] == values[0] / values[1]


@pytest.mark.slow
def test_a_claim_that_survives_is_not_called_proven(cli):
    ran = cli(
        "ratio",
        "budget",
        "--method",
        "greedy-half",
        "--claim",
        0.5,
        "--family",
        "subset-sum",
        "--instances",
        9,
    )
    assert (ran.code, "not a proof" in ran.out) == (0, True)


@pytest.mark.slow
def test_an_audit_exits_with_1_when_a_required_property_fails(cli, examples):
    audit = "audit", examples / "auction.toml", "--budget", 300, "--arm", "Bo", "--plot", "audit.png"
    assert [cli(*audit, *flags).code for flags in ([], ["--require", "truthful_whole_run"])] == [0, 1]


def test_a_crowd_log_goes_to_a_comparison_in_three_commands(cli, shared):
    crowd = shared / "data" / "crowd"
    flags = (
        "--arm",
        "worker",
        "--reward",
        "correct",
        "--costs",
        crowd / "rte-workers.csv",
        "--budget",
        500,
        "--rounds",
        200,
    )
    assert cli("fit", "budget", crowd / "rte-log.csv", *flags, "--out", "rte.toml").code == 0
    best = cli("solve", "rte.toml", "--json").json["value"]
    assert best == pytest.approx(4702.5, rel=1e-3)
    assert cli("simulate", "rte.toml", "--replay", crowd / "rte-log.csv", "--runs", 2, "--json").json[
        "benchmark"
    ] == pytest.approx(best)


def test_a_taxi_log_goes_to_a_comparison_in_three_commands(cli, shared):
    log = shared / "data" / "taxi" / "taxis.csv"
    flags = (
        "--arm",
        "pickup_zone",
        "--reward",
        "fare",
        "--time",
        "pickup",
        "--slot",
        "1D",
        "--plays",
        30,
        "--top",
        15,
    )
    assert "Left out" in cli("fit", "assignment", log, *flags, "--out", "taxi.toml").err
    assert len(cli("solve", "taxi.toml", "--json").json["plan"]) == 30
    found = cli(
        "simulate",
        "taxi.toml",
        "--replay",
        log,
        "--policy",
        "auto",
        "--policy",
        "nearest",
        "--runs",
        5,
        "--json",
    ).json
    assert 0 < found["policies"]["kl-ucb"]["regret"] < found["policies"]["nearest"]["regret"]


@pytest.mark.parametrize("size", ["--winners", "--deadline"])
def test_both_bidding_kinds_run_on_a_real_crowd(cli, shared, size):
    found = cli(
        "simulate",
        shared / "data" / "crowd" / "dog-workers.csv",
        size,
        5,
        "--budget",
        2000,
        "--max-bid",
        1,
        "--runs",
        2,
        "--json",
    ).json
    assert all(
        0 < policy["reward"] < found["benchmark"] and policy["spend"] <= 2000
        for policy in found["policies"].values()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve missing.toml", "missing.toml"),
        ("solve w.csv --budget 1,5 --rounds 2", "--budget"),
        ("solve w.csv --budget 5", "rounds"),
        ("solve w.csv --budget 5 --rounds 2 --method gredy", 'Did you mean "greedy"'),
        ("solve w.csv --budget 5 --rounds 2 --method pulp --solver nope", "no solver"),
        ("solve w.csv --budget 5 --rounds 2 --out w.csv", "also uses"),
        ("solve w.csv --budget 5 --rounds 2 --plot p.bmp", ".png"),
        ("solve w.csv --budget 5 --rounds 2 --time-limit -1", "time_limit"),
        ("simulate w.csv --budget 5 --rounds 2 --runs 0", "runs"),
        ("simulate w.csv --budget 5 --rounds 2 --policy nowhere:f", "Cannot load"),
        ("simulate w.csv --budget 5 --rounds 2 --policy greedy-ucb@alfa=1", 'Did you mean "alpha"'),
        ("export w.csv --budget 5 --rounds 2 --out m.txt", ".lp"),
        ("ratio budgit", 'Did you mean "budget"'),
        ("ratio budget --set run=1", "Unknown"),
        ("study nothing", "gao2021"),
        ("campaign status w.csv", "not a bandit-planner campaign"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(cli, tmp_path, arguments, message):
    (tmp_path / "w.csv").write_text(table := "name,mean,cost\nann,0.5,1\n")
    ran = cli(*arguments.split())
    assert (ran.code, ran.out, message in ran.err) == (2, "", True)
    assert [path.read_text() for path in tmp_path.iterdir()] == [table]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("kind", "method"), [("budget", "exact"), ("auction", "truthful"), ("assignment", "greedy")]
)
def test_verify_reads_the_tables_that_solve_writes(cli, examples, kind, method, suffix):
    plan = cli("solve", examples / f"{kind}.toml", "--method", method, "--out", f"p.{suffix}", "--json").json
    found = cli("verify", examples / f"{kind}.toml", f"p.{suffix}", "--json").json
    assert (found["holds"], found["value"], found["spend"]) == (
        True,
        pytest.approx(plan["value"]),
        plan["spend"],
    )


@pytest.mark.parametrize("command", [("solve", "--out"), ("solve", "--schedule"), ("simulate", "--trace")])
def test_no_output_replaces_the_table_that_a_problem_names(cli, tmp_path, command):
    (tmp_path / "w.csv").write_text(table := "mean,cost\n0.5,1\n")
    (tmp_path / "p.toml").write_text('budget = 2\nrounds = 2\narms = "w.csv"\n')
    assert (cli(*command, "w.csv", "p.toml").code, (tmp_path / "w.csv").read_text()) == (2, table)
