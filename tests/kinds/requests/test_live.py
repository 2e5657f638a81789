"""Routing live requests, with a learner and with a campaign."""

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Campaign, InputError
from tests.campaign.playing import ledger

pytestmark = pytest.mark.slow

LIVE = planner.RequestProblem(
    names=["small", "large"], costs=[0.1, 0.4], random_costs={"cost": [0.3, 1]}, budget=50, rounds=200
)


def serve(router, count, *, bills=(0.1, 0.4, 0.2), hard="maths"):
    """The small arm fails on one type. Return the share of each type that it was spared."""
    spared = {"maths": [], "chat": []}
    for step in range(count):
        decision = router.ask(type=(type := ("maths", "chat")[step % 2]))
        rewards = [0.2 if (arm, type) == (0, hard) else 0.9 for arm in decision.arms]
        router.tell(decision, rewards, costs={"cost": [bills[arm] for arm in decision.arms]})
        spared[type].append(decision.arms != [0])
    return {type: np.mean(flags) for type, flags in spared.items()}


@pytest.mark.parametrize("policy", ["auto", "linucb", "no-context", "best-fixed"])
def test_no_budget_is_passed_when_every_bill_is_its_most(policy):
    learner, paid = planner.learner(LIVE, policy), 0
    while decision := learner.ask():
        learner.tell(decision, [1] * len(decision.arms), costs={"cost": decision.payments})
        paid += round(10 * sum(decision.payments))
    assert (497 < paid <= 500, learner.spend, learner.rounds) == (True, paid / 10, 200)


def test_the_bill_frees_its_reserve_before_the_reward_and_ask_may_lower_the_most(tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", LIVE)
    decision = campaign.ask(["small"], costs={"large": 0.5})
    assert (decision.names, decision.payments) == (["large"], [0.5])
    with pytest.raises(InputError, match=r"at most 0\.5"):
        campaign.tell(decision, costs={"cost": [0.6]}, partial=True)
    campaign.tell(decision, costs={"cost": [0.31]}, partial=True)
    assert (campaign.status()["spend"], campaign.status()["open_rounds"]) == (0.31, [1])
    Campaign(campaign.path).tell(decision, [1.0])
    assert (campaign.status()["used"], campaign.status()["reward"]) == ({"cost": 0.31}, 1)


@pytest.mark.parametrize(
    ("context", "cause"),
    [
        ({"features": [1, 2, 3]}, "has 3 numbers, but this run's requests have 2"),
        ({"features": np.array([1, np.nan])}, "number 2: it is nan"),
        ({"features": [1, "x"]}, "number 2"),
        ({"features": {"a": 1, "b": 2}}, "feature_names"),
        ({"type": ["maths"]}, "Give one label"),
        ({"costs": [0.1]}, "there are 2 arms"),
        ({"costs": {"small": -1, "large": 1}}, '"small": -1 must be from 0'),
        ({"costs": {"small": 1}}, '"large": it is missing'),
        ({"costs": {"hours": [1, 1]}}, "hours"),
        ({"means": [0.5, 0.6]}, "makes its own predictions"),
        ({"typ": "maths"}, "typ"),
    ],
)
def test_a_bad_context_is_refused_and_changes_nothing(context, cause, tmp_path):
    campaign, twin = Campaign.create(tmp_path / "c.db", LIVE), planner.learner(LIVE)
    assert campaign.ask(features=[0, 1]) == twin.ask(features=[0, 1])
    with pytest.raises(InputError, match=cause):
        campaign.ask(next=True, **{"type": "new"} | context)
    assert campaign.ask(next=True) == twin.ask(next=True)
    assert campaign._handle.agent.snapshot() == twin._run.agent.snapshot()


def test_labels_win_over_positions():
    learner = planner.learner(LIVE.replace(feature_names=["a", "b"], budget=999), "pace")
    means = pd.Series({"large": 0.1, "small": 0.9})
    assert learner.ask(means=means, features=pd.Series({"b": 2.0, "a": 1.0})).names == ["small"]
    assert learner.ask(means=[0.9, 0.1], features=[1, 2]).round == 1
    with pytest.raises(InputError, match='needs "means"'):
        learner.ask(next=True)


def test_a_table_with_a_cost_for_each_request_needs_them_live():
    learner = planner.learner(
        planner.RequestProblem(means=[[0.1, 0.9]] * 2, costs=[[1, 2], [3, 4]], budget=9)
    )
    with pytest.raises(InputError, match='give this one\'s as "costs"'):
        learner.ask()
    assert learner.ask(costs=[np.inf, 2.5]).payments == [2.5]
    assert [one["change"] for one in learner.change(budget=20)] == ["budgets"]
    with pytest.raises(InputError, match="no prices to change"):
        learner.change(add={"new": 1})


def test_more_requests_than_expected_are_served_while_the_money_lasts(tmp_path, caplog):
    campaign = Campaign.create(tmp_path / "c.db", LIVE.replace(rounds=4, budget=3))
    serve(campaign, 4)
    assert (campaign.status()["warnings"], campaign.status()["done"]) == ([], False)
    serve(campaign, 3)
    assert caplog.text.count("More requests have come than the 4") == 1
    while decision := campaign.ask():
        campaign.tell(decision, [1], costs={"cost": [0.1]})
    status = campaign.status()
    assert (status["budget_left"] < 0.3, status["done"], "More requests" in status["warnings"][0]) == (
        True,
    ) * 3
    campaign.change(budget=4)
    assert not campaign.status()["done"]


def test_a_half_life_follows_a_change_that_a_plain_router_misses():
    shares = []
    for policy in ("auto", "auto@half_life=30"):
        learner = planner.learner(LIVE.replace(rounds=800, budget=200), policy)
        assert serve(learner, 500)["maths"] > 0.9
        serve(learner, 100, hard="chat")
        shares.append(serve(learner, 100, hard="chat")["chat"])
    assert shares[1] > max(0.8, shares[0] - 0.01)


def test_an_amended_result_is_as_if_it_had_been_told_so(tmp_path):
    sums = []
    for name, first in (("right", 0.8), ("amended", 0.1)):
        campaign = Campaign.create(tmp_path / f"{name}.db", LIVE)
        decision = campaign.ask(["large"], type="maths", features=[1, 2])
        campaign.tell(decision, [first], costs={"cost": [first / 4]})
        campaign.tell(decision, [0.8], costs={"cost": [0.2]}, amend=True)
        arms = campaign.explain(type="maths", features=[1, 2])["arms"].values()
        sums.append(
            [campaign.status()["used"]["cost"], *(arm[key] for arm in arms for key in ("index", "price"))]
        )
    assert sums[0] == pytest.approx(sums[1])


@pytest.mark.parametrize("context", ["type", "size"])
def test_a_log_with_types_or_features_routes_the_first_requests(context, tmp_path, cli):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"arm": rng.choice(LIVE.names, 300), context: rng.integers(2, size=300)})
    log["reward"] = np.where((log["arm"] == "small") & (log[context] == 1), 0.2, 0.9)
    log["cost"] = np.where(log["arm"] == "small", 0.05, 0.3)
    problem = LIVE.replace(feature_names=["size"])
    planner.save(problem, tmp_path / "live.json"), log.to_csv(tmp_path / "log.csv", index=False)
    cli(
        "campaign",
        "new",
        tmp_path / "c.db",
        "--problem",
        tmp_path / "live.json",
        "--history",
        tmp_path / "log.csv",
    )
    for value, reward in ((0, 0.9), (1, 0.2)):
        flags = ["--type", value] if context == "type" else ["--features", f"size={value}"]
        small = cli("campaign", "explain", tmp_path / "c.db", *flags, "--json").json["arms"]["small"]
        assert (small["estimate"], small["price"]) == pytest.approx((reward, 0.05), abs=0.02)
    asked = cli(
        "campaign", "ask", tmp_path / "c.db", *flags, "--cost", "small=inf", "--cost", "large=0.7", "--json"
    )
    assert asked.json == {"round": 1, "arms": ["large"], "payments": [0.7]}


def test_an_added_arm_has_its_own_most_and_takes_over():
    learner = planner.learner(LIVE)
    serve(learner, 40)
    (change,) = learner.change(add=[{"name": "new", "cost": 0.2, "most": 0.25}])
    assert change["text"] == "Add new (cost 0.2, most 0.25)."
    with pytest.raises(InputError, match=r'above its most of 0\.25\. Give its "most" too'):
        learner.change(prices={"new": 0.3})
    learner.change(retire=["large"])
    assert serve(learner, 60)["maths"] > 0.8
    assert learner.ask(["small"]).payments == [0.25]
    reasons = [arm["reason"] for arm in learner.explain()["arms"].values()]
    assert [reason.split()[-1] for reason in reasons] == ["round.", "retired.", "best."]


@pytest.mark.parametrize(("amended", "kept"), [("cost", "hours"), ("hours", "cost")])
def test_an_amendment_of_one_random_cost_among_several_counts_against_its_budget(amended, kept, tmp_path):
    problem = planner.RequestProblem(
        names=["a"], random_costs={"cost": 1, "hours": 1}, budgets={amended: 1, kept: 9}, rounds=5
    )
    campaign = Campaign.create(tmp_path / "c.db", problem)
    for _ in range(2):
        campaign.tell(campaign.ask(), [1], costs={amended: [0], kept: [0.5]})
    campaign.tell(1, [1], costs={amended: [0.75], kept: [0.5]}, amend=True)
    with pytest.raises(InputError, match="With these costs the budget"):
        campaign.tell(2, [1], costs={amended: [0.75], kept: [0.5]}, amend=True)
    assert campaign.status()["used"] == {amended: 0.75, kept: 1}


def test_an_amended_bill_cannot_pass_its_arms_own_budget(tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", LIVE.replace(arm_budgets=[None, 1.25]))
    for _ in range(2):
        campaign.tell(campaign.ask(["small"]), [1], costs={"cost": [0.25]})
    campaign.tell(1, [1], costs={"cost": [1]}, amend=True)
    with pytest.raises(InputError, match='the "arm_budget" of "large" is less'):
        campaign.tell(2, [1], costs={"cost": [0.26]}, amend=True)
    assert campaign.status()["spend"] == 1.25


@pytest.mark.parametrize("change", [{"budget": {"hours": 4}}, {"budgets": {"cost": 9, "hours": 4}}])
def test_a_budget_other_than_cost_can_be_changed(change, tmp_path):
    problem = planner.RequestProblem(
        names=["a"], costs={"cost": [1], "hours": [2]}, budgets={"cost": 9, "hours": 2}, rounds=5
    )
    campaign = Campaign.create(tmp_path / "c.db", problem)
    campaign.tell(campaign.ask(), [1])
    campaign.change(**change)
    assert [campaign.ask(next=True).names for _ in range(2)] == [["a"], []]
    assert campaign.status()["left"] == {"cost": 7, "hours": 0}
    with pytest.raises(InputError, match='began with: "cost", "hours"'):
        campaign.change(budget={"days": 1})


def test_a_learner_takes_the_bill_before_the_reward_and_closes_an_empty_round(refusal):
    learner = planner.learner(LIVE)
    learner.tell(decision := learner.ask(), costs={"cost": [0.05]}, partial=True)
    learner.tell(decision, [1.0])
    learner.tell(learner.ask(unavailable=["small", "large"]))
    assert (learner.spend, learner.ask().round) == (0.05, 3)
    assert "not a number" in refusal(learner.ask, next=True, costs={"cost": [[1, 2], [1]]})


@pytest.mark.parametrize("is_random", [False, True])
def test_everyone_is_served_when_the_dear_requests_come_last(is_random):
    sizes, most = np.repeat([0.5, 1.5], 1000), {"cost": [1.5, 6]} if is_random else None
    problem = planner.RequestProblem(
        names=["s", "l"], costs=[1, 4], random_costs=most, budget=2600, rounds=2000
    )
    learner, served = planner.learner(problem), 0
    for size in sizes:
        costs = size * np.array([1, 4])
        decision = learner.ask(costs=None if is_random else costs)
        bill = {"cost": costs[decision.arms]} if is_random else None
        learner.tell(decision, [(0.3, 0.9)[arm] for arm in decision.arms], costs=bill)
        served += len(decision.arms)
    assert served >= 0.995 * len(sizes)
    assert 2500 <= learner.spend <= 2600


def test_a_series_is_matched_to_the_labels_of_the_first_one(tmp_path, refusal):
    campaign = Campaign.create(tmp_path / "c.db", LIVE)
    first = pd.Series({"size": 1.0, "age": 2.0})
    assert campaign.ask(key="q", features=first) == campaign.ask(key="q", features=first[::-1])
    campaign = Campaign(campaign.path)
    campaign.ask(key="r", features=pd.DataFrame({"age": [4], "size": [3]}))
    for labels in (["size", "height"], ["x", "y"]):
        assert f'"{labels[1]}"' in refusal(campaign.ask, key="s", features=pd.Series([1, 2], labels)[::-1])
    assert [(row["size"], row["age"]) for row in ledger(campaign)] == [("1.0", "2.0"), ("3.0", "4.0")]

    learner = planner.learner(LIVE.replace(budget=99))
    assert learner.ask(features=pd.Series([5.0, 6.0])) == learner.ask(features=pd.Series([5.0, 6.0])[::-1])

    next_month = planner.learner(LIVE, history=_told_ledger(campaign))
    assert next_month.ask(features=first[::-1]) == next_month.ask(features=[1, 2])


def _told_ledger(campaign):
    campaign.tell(1, [1], costs={"cost": [0.1]})
    campaign.export(path := campaign.path.with_suffix(".csv"))
    return path


@pytest.mark.parametrize("policy", ["auto", "best-fixed", "linucb", "auto@holdout=0.05"])
def test_a_dear_new_arm_gets_its_trial_and_again_if_that_is_refunded(policy):
    problem = planner.RequestProblem(
        names=["a", "b"], costs=[3e-5, 5e-4], random_costs={"cost": [3e-4, 5e-3]}, budget=5, rounds=20_000
    )
    learner = planner.learner(problem, policy)
    serve(learner, 60, bills=(3e-5, 5e-4))
    learner.change(add=[{"name": "new", "cost": 0.015, "most": 0.17}])
    learner.tell(learner.ask(["new", "b"]), [1], costs={"cost": [3e-5]})
    trial = learner.ask()
    assert (trial.names, trial.payments) == (["new"], [0.17])
    assert "owed a trial" in learner.explain()["arms"]["new"]["reason"]
    learner.cancel(trial)
    assert [learner.ask(next=True).names == ["new"] for _ in range(2)] == [True, False]


def test_a_limit_below_the_pulls_already_made_is_refused(refusal):
    learner = planner.learner(LIVE)
    for _ in range(3):
        learner.tell(learner.ask(["large"]), [1], costs={"cost": [0.1]})
    assert 'cannot be 2 for "small", which has had 3' in refusal(
        learner.change, prices={"small": {"limit": 2}}
    )
    learner.change(prices={"small": {"limit": 3}})
    assert learner.ask(["large"]).names == []


def test_a_table_of_arms_gives_each_ones_most_and_a_change_alters_it(tmp_path, cli):
    (tmp_path / "arms.csv").write_text("name,cost,Most\nsmall,0.0002,\nlarge,0.004,0.05\n")
    new = ["campaign", "new", tmp_path / "c.db", "--problem", tmp_path / "arms.csv", "--kind", "requests"]
    new += ["--budget", 20, "--rounds", 5000]
    with pytest.raises(InputError, match='row 2, column "Most": it is missing'):
        planner.load(tmp_path / "arms.csv", kind="requests", budget=20, rounds=5000)
    cli(*new, "--random-cost", "cost=0.001")
    campaign = Campaign(tmp_path / "c.db")
    assert [campaign.ask([other], next=True).payments for other in ("large", "small")] == [[0.001], [0.05]]
    cli("campaign", "change", tmp_path / "c.db", "--prices", "large:most=0.2")
    assert campaign.ask(["small"], next=True).payments == [0.2]


def test_a_retry_under_a_cancelled_key_is_paid_for(tmp_path):
    problem = planner.RequestProblem(names=["a", "b"], costs=[1, 1], budget=2, rounds=9)
    campaign = Campaign.create(tmp_path / "c.db", problem)
    campaign.cancel(first := campaign.ask(key="q"))
    retry = campaign.ask(first.names, key="q")
    assert (retry.round, retry.arms, campaign.status()["spend"]) == (2, [1 - first.arms[0]], 1)
    assert [len(campaign.ask(key=key).arms) for key in "rs"] == [1, 0]


def test_a_run_goes_on_and_can_be_changed_after_a_bill_above_its_most(tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", LIVE.replace(arm_budgets=[None, 2]))
    campaign.tell(campaign.ask(["small"]), [1], costs={"cost": [3]}, overrun=True)
    campaign.change(budget=60)
    status = campaign.status()
    assert (status["spend"], status["reward"], campaign.ask().names) == (3, 1, ["small"])
    assert any('"arm_budget" of "large"' in text for text in status["warnings"])
