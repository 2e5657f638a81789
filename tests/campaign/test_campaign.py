import json
import shutil
from pathlib import Path

import pytest

import planner
from planner import Campaign
from planner.kinds import KINDS, kind_named
from tests.campaign.playing import PROBLEMS, context, ledger, results

FIXTURES = Path(__file__).parent / "version1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "policy"), [(kind, policy) for kind in KINDS for policy in kind_named(kind).policies]
)
def test_a_campaign_reopened_at_every_step_decides_as_a_learner_does(kind, policy, tmp_path):
    problem, path = PROBLEMS[kind].replace(means=None), tmp_path / "c.db"
    learner = planner.learner(problem, policy, seed=7)
    Campaign.create(path, problem, policy, seed=7)
    while decision := learner.ask(
        away := ["1"] * (learner.rounds in (2, 5)), **(known := context(problem, policy, learner.rounds))
    ):
        assert Campaign(path).ask(away, **known) == decision == Campaign(path).ask()
        learner.tell(decision, *results(problem, decision))
        Campaign(path).tell(decision.round, *results(problem, decision))
    status = Campaign(path).status()
    assert (Campaign(path).ask(), status["done"], status["spend"]) == (
        None,
        True,
        pytest.approx(learner.spend),
    )
    assert sum(float(row["payment"] or 0) for row in ledger(Campaign(path))) == pytest.approx(status["spend"])


@pytest.mark.parametrize("kind", ["budget", "auction", "deadline", "assignment"])
def test_a_version_1_campaign_opens_whole_and_goes_on(kind, tmp_path):
    campaign = Campaign(shutil.copy(FIXTURES / f"{kind}.db", tmp_path))
    stored = json.loads((FIXTURES / "expected.json").read_text())[kind]
    status = campaign.status()
    assert {key: status[key] for key in stored["status"]} == stored["status"]
    assert len(ledger(campaign)) == stored["ledger_rows"]
    for expected in stored["decisions"]:
        decision = campaign.ask()
        assert (decision.names, decision.payments) == (expected["arms"], pytest.approx(expected["payments"]))
        campaign.tell(decision, *results(campaign.problem, decision))


def test_a_version_1_campaign_keeps_its_rule_through_a_change_until_the_policy_is_changed(tmp_path):
    campaign = Campaign(shutil.copy(FIXTURES / "budget.db", tmp_path))
    before = campaign.path.read_bytes()
    campaign.explain(), campaign.report(tmp_path / "page.html"), campaign.change(budget=20, dry_run=True)
    assert campaign.path.read_bytes() == before
    campaign.change(budget=20)
    assert Campaign(campaign.path).change(policy="smoothed-kl+lp+brisk") == []
    (change,) = campaign.change(policy="brisk-kl")
    assert (change["old"].partition("@")[0], change["new"]) == ("smoothed-kl+lp+brisk", "brisk-kl")


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.parent.glob("version[2-9]/*.db")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_campaign_of_a_later_version_opens_whole_and_goes_on(path, tmp_path):
    """Each has a history, changes, an amendment, a refund and open rounds."""
    campaign = Campaign(shutil.copy(path, tmp_path))
    stored, status = json.loads(path.with_name("expected.json").read_text())[path.stem], campaign.status()
    assert {key: status[key] for key in stored["status"]} == stored["status"]
    assert [[row[key] for key in ("arm", "payment", "state")] for row in ledger(campaign)] == stored["ledger"]
    assert campaign.explain()["asked"]
    campaign.cancel(status["open_rounds"])
    assert campaign.status()["spend"] == stored["spend_after_cancelling"]
    for expected in stored["decisions"]:
        decision = campaign.ask(**context(campaign.problem, "auto", campaign.status()["rounds"]))
        assert (decision.names, decision.payments) == (expected["arms"], pytest.approx(expected["payments"]))
        campaign.tell(decision, *results(campaign.problem, decision))


def test_a_result_is_told_once_and_changed_only_by_amending(tmp_path):
    amended, direct = (Campaign.create(tmp_path / name, PROBLEMS["auction"]) for name in ("a.db", "b.db"))
    assert amended.tell(amended.ask(), [1, 1, 1, 1, 1])
    assert not amended.tell(1, dict.fromkeys("01234", 1.0))
    with pytest.raises(planner.InputError, match="--amend"):
        amended.tell(1, [0, 1, 0, 1, 1])
    assert amended.tell(1, [0, 1, 0, 1, 1], amend=True)
    direct.tell(direct.ask(), [0, 1, 0, 1, 1])
    assert (amended.status(), amended.ask()) == (direct.status(), direct.ask())
    first = [
        (row["reward"], row["state"], row["payment"])
        for row in ledger(amended)
        if (row["round"], row["arm"]) == ("1", "0")
    ]
    assert first == [("1.0", "replaced", ""), ("0.0", "told", "1.0")]


@pytest.mark.parametrize(
    ("number", "rewards"), [(2, [1] * 5), (1, {"0": 1}), (1, dict.fromkeys("012345", 1)), (1, [2] * 5)]
)
def test_a_refused_tell_leaves_the_file_as_it_was(number, rewards, tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", PROBLEMS["auction"])
    campaign.ask()
    before = campaign.path.read_bytes()
    with pytest.raises(planner.InputError):
        campaign.tell(number, rewards)
    assert campaign.path.read_bytes() == before


def test_deadline_tasks_are_open_together_and_told_in_any_order(tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", PROBLEMS["deadline"])
    tasks = [campaign.ask(next=True) for _ in range(3)]
    assert len({task.arms[0] for task in tasks}) == 3
    campaign.tell(tasks[2], [1])
    campaign.tell(tasks[0], [0])
    assert (campaign.ask(), campaign.status()["open_rounds"], campaign.status()["spend"]) == (
        tasks[1],
        [2],
        3,
    )


@pytest.mark.parametrize(
    "policy",
    [
        lambda view: [],
        "examples.mine:good_enough",
        "ucb+examples.mine:best_first+paced",
        planner.Policy(oracle=len),
    ],
)
def test_a_campaign_holds_no_code(policy, tmp_path):
    with pytest.raises(planner.InputError, match="built-in"):
        Campaign.create(tmp_path / "c.db", PROBLEMS["budget"], policy)
    assert not list(tmp_path.iterdir())


def test_the_command_line_takes_results_from_flags_and_from_tables(cli, examples, tmp_path):
    assert cli("campaign", "new", "c.db", "--problem", examples / "assignment.toml").code == 0
    arms = cli("campaign", "ask", "c.db", "--json").json["arms"]
    demand = [f"--demand={zone}={int(zone == arms[0])}" for zone in ("Airport", "Station", "Harbour")]
    assert cli("campaign", "tell", "c.db", "--round", 1, "--reward", "Ida=7.5", *demand, "--json").json[
        "changed"
    ]
    others = "".join(f";{zone};;0\n" for zone in ("Airport", "Station", "Harbour") if zone != arms[0])
    (tmp_path / "r.csv").write_text(f"Driver;Zone;Fare;Demand\nIda;{arms[0]};7,5;1\n{others}")
    assert cli("campaign", "tell", "c.db", "--round", 1, "r.csv", "--json").json == {
        "round": 1,
        "changed": False,
    }
    assert cli("campaign", "status", "c.db", "--json").json["arms"][arms[0]]["mean"] == 7.5


@pytest.mark.parametrize("typo", [1e10, 1e18])
def test_amending_a_huge_typo_leaves_no_trace(typo, tmp_path):
    problem = planner.AssignmentProblem(costs=[[0]], stds=[1], rounds=10)
    amended, direct = (Campaign.create(tmp_path / name, problem) for name in ("a.db", "b.db"))
    for campaign, last in ((amended, typo), (direct, 5)):
        for reward in (3, 5, 7, last):
            campaign.tell(campaign.ask(), [reward], [1])
    amended.tell(4, [5], [1], amend=True)
    assert amended.status() == direct.status()
