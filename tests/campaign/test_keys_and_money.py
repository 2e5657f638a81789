"""Retries under a key, bills above their most, and top-ups, for campaigns and learners alike."""

import pickle

import pytest

import planner
from planner import Campaign, InputError
from tests.campaign.playing import PROBLEMS, ledger, results

BILLED = {
    "requests": planner.RequestProblem(
        names=["a"], costs=[0.5], random_costs={"cost": 1}, budget=3, rounds=9
    ),
    "resources": planner.ResourceProblem(
        names=["a"], costs={"cost": [0.5]}, random_costs={"cost": 1}, budgets={"cost": 3}, rounds=3
    ),
}


@pytest.fixture(params=["campaign", "learner"])
def start(request, tmp_path):
    return (
        planner.learner if request.param == "learner" else lambda one: Campaign.create(tmp_path / "c.db", one)
    )


def spend(player):
    return player.status()["spend"] if isinstance(player, Campaign) else player.spend


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_retry_under_a_cancelled_key_is_a_new_round_that_is_paid_for(start, kind):
    player = start(problem := PROBLEMS[kind])
    first = player.ask(key="q")
    assert player.ask(key="q") == first
    player.cancel(first)
    away = next(name for name in first.names if name)
    retry = player.ask([away], key="q")
    assert (retry.round, away in retry.names) == (2, False)
    assert spend(player) == pytest.approx(sum(retry.payments))
    player.tell(retry, *results(problem, retry))
    assert pickle.loads(pickle.dumps(player)).ask(key="q") == retry


def test_retries_never_send_more_calls_than_the_budget_covers(start):
    player = start(planner.RequestProblem(costs=[1], budget=2, rounds=3))
    player.tell(player.ask(key="q"), refund=[0])
    assert [player.ask(key=key).arms for key in "qr"] == [[0], [0]]
    assert player.ask(key="s") is None


@pytest.mark.slow
def test_a_key_is_found_without_making_a_round_and_a_cancelled_round_keeps_it(cli):
    campaign = Campaign.create("c.db", BILLED["requests"])
    assert "no round has been asked for" in cli("campaign", "find", "c.db", "né").err
    first = cli("campaign", "ask", "c.db", "--key", "né", "--json").json
    assert cli("campaign", "find", "c.db", "né", "--json").json == first == campaign.find("né").to_dict()
    campaign.tell(1, costs={"cost": [0.2]}, partial=True)
    campaign.cancel(1)  # Its bill stays paid.
    assert Campaign("c.db").ask(key="né") == campaign.find("né")
    assert (campaign.status()["rounds"], campaign.status()["spend"]) == (2, 1.2)
    with campaign._handle.private_copy() as transaction:
        assert transaction.store.keys() == {1: "né", 2: "né"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BILLED)
def test_a_bill_above_its_most_is_recorded_only_on_purpose(start, kind, caplog):
    player = start(BILLED[kind])
    first, second = player.ask(), player.ask(next=True)
    with pytest.raises(InputError, match=r"it is 2\.7, but must be at most 1.*--overrun"):
        player.tell(first, [1], costs={"cost": [2.7]})
    player.tell(first, costs={"cost": [2.7]}, partial=True, overrun=True)
    player.tell(first, [1], costs={"cost": [2.7]})
    player.tell(second, [0], costs={"cost": [0.4]})
    assert spend(player) == 3.1
    said = " ".join(player.status()["warnings"]) if isinstance(player, Campaign) else caplog.text
    assert '1 bill of "cost" came to 1.7 more' in said
    assert "Overspent: the budget is 3, but 3." in said
    assert not getattr(player.ask(), "arms", None)
    assert player.change(rounds=20)
    with pytest.raises(InputError, match=r"the budget is 3\.05, but 3\.1 is spent"):
        player.change(budget=3.05)
    player.change(add_budget=17.1)
    assert any(player.ask(next=True).arms for _ in range(3))


@pytest.mark.slow
def test_amending_a_bill_above_its_most_takes_the_warning_back(cli):
    campaign = Campaign.create("c.db", BILLED["requests"])
    campaign.ask()
    told = "campaign", "tell", "c.db", "--round", 1, "--reward", "a=1"
    assert cli(*told, "--cost", "cost:a=30", "--overrun").code == 0
    assert "Overspent" in cli("campaign", "status", "c.db").out
    assert cli(*told, "--cost", "cost:a=0.3", "--amend").code == 0
    assert campaign.status()["warnings"] == []
    assert [row["payment"] for row in ledger(campaign)] == ["", "0.3"]


def test_a_top_up_adds_the_decimals_that_were_typed(cli):
    costs = {"cost": [0.1], "hours": [1]}
    Campaign.create("c.db", planner.ResourceProblem(costs=costs, budgets={"cost": 0.1, "hours": 5}, rounds=9))
    assert cli("campaign", "change", "c.db", "--add-budget", "0.2").code == 0
    assert cli("campaign", "change", "c.db", "--add-budget", "hours=2").code == 0
    assert Campaign("c.db").problem.budgets == {"cost": 0.3, "hours": 7}
    for flags, cause in (("hour=1", "hours"), ("-1", "add_budget"), ("1 --budget 9", "not both")):
        assert cause in cli("campaign", "change", "c.db", "--add-budget", *flags.split()).err


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "auction", "deadline", "resources", "requests"])
def test_a_top_up_is_the_same_as_the_new_total(kind):
    problem = (
        PROBLEMS[kind].replace(budget=30)
        if kind != "resources"
        else BILLED[kind].replace(budgets={"cost": 30})
    )
    learner = planner.learner(problem)
    assert learner.change(add_budget=2.5, dry_run=True) == learner.change(budget=32.5) != []


def test_only_a_routers_status_says_what_its_means_are_of(cli):
    for kind in ("requests", "budget"):
        Campaign.create(f"{kind}.db", PROBLEMS[kind])
        assert ("that its arm was sent" in cli("campaign", "status", f"{kind}.db").out) == (
            kind == "requests"
        )
