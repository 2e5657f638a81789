import itertools
import json

import numpy as np
import pandas as pd
import pytest

import planner
from tests.logs.trials import PRICES, trial, true_value


def by_age(log):
    return dict(zip(log.request, np.where(log.age > 0, "mail", "none"), strict=True))


def figures(found):
    return [found.value, found.low, found.high, *itertools.chain(*map(found.gains.get, sorted(found.gains)))]


def test_rewards_that_go_by_arm_alone_give_the_exact_totals():
    log = trial()[0]
    log["reward"] = log.arm.map({"none": 1, "mail": 3})
    mailed = (log.age > 0).sum()
    found = planner.evaluate(by_age(log), log)
    assert found.value == pytest.approx(600 + 2 * mailed, abs=0.5)
    assert found.gains["none"].value == pytest.approx(2 * mailed, abs=0.5)
    assert found.gains["mail"].value == pytest.approx(2 * (mailed - 600), abs=0.5)
    assert "assumes a randomised trial" in found.notes[0]
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["gains"]["none"]["low"] > 0


def test_a_plan_gains_exactly_nothing_over_itself():
    log = trial()[0]
    assert planner.evaluate(dict.fromkeys(log.request, "mail"), log).gains["mail"] == (0, 0, 0)


def test_probabilities_undo_a_biased_log_and_their_absence_is_noticed():
    log, means = trial(6000)
    chance = np.where(log.region == "north", 0.85, 0.15)
    is_mailed = np.random.default_rng(1).random(len(log)) < chance
    log["arm"] = np.where(is_mailed, "mail", "none")
    log["reward"] = np.where(is_mailed, means["mail"], means["none"])
    plan = dict.fromkeys(log.request, "mail")
    found = planner.evaluate(plan, log.assign(propensity=np.where(is_mailed, chance, 1 - chance)))
    assert found.low < means["mail"].sum() < found.high < planner.evaluate(plan, log).low
    assert not found.notes
    assert "no simple randomised trial" in planner.evaluate(plan, log, features="region").notes[-1]


def test_features_narrow_the_interval():
    log, means = trial(2000)
    plain = planner.evaluate(by_age(log), log)
    helped = planner.evaluate(by_age(log), log, features=["age", "region"])
    assert helped.high - helped.low < 0.5 * (plain.high - plain.low)
    assert helped.low < true_value(by_age(log), means) < helped.high


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0, 0.5])
def test_the_interval_of_a_fitted_plan_holds_the_truth_as_often_as_it_says(slope):
    held = overstated = 0
    for seed in range(150):
        log, means = trial(300, seed, slope)
        problem = planner.fit("requests", log, costs=PRICES, budget=10, features=["age", "region"]).problem
        plan = planner.solve(problem, "greedy")
        gain = planner.evaluate(plan, log, features=["age", "region"]).gains["none"]
        truth = true_value(plan.plan, means) - means["none"].sum()
        held += gain.low <= truth <= gain.high
        overstated += gain.low > truth
    assert 135 <= held < 150
    assert overstated <= 7


@pytest.mark.parametrize("method", ["exact", "lp"])
def test_every_form_of_a_plan_gives_the_same_figures(method, cli):
    log, means = trial()
    log[::-1].to_csv("trial.csv", index=False)
    prices = ["--price", "none=0", "--price", "mail=0.1", "--budget", "20.05"]
    assert cli("fit", "requests", "trial.csv", "--features", "age,reg*", *prices, "--out", "p.json").code == 0
    plan = planner.solve(planner.load("p.json"), method)
    found = planner.evaluate(plan, log)
    assert found.gains["none"].low < plan.value - means["none"].sum() < found.gains["none"].high
    for name in ("plan.csv", "plan.json"):
        cli("solve", "p.json", "--method", method, "--out", name)
        assert cli("evaluate", name, "trial.csv", "--json").json["low"] == pytest.approx(found.low)
    for form in (plan.plan, plan.to_dict(), plan.to_frame(), pd.Series(plan.plan)):
        assert figures(planner.evaluate(form, log)) == pytest.approx(figures(found))
    shown = cli("evaluate", "plan.csv", "trial.csv").out
    assert "a gain" in shown
    assert shown.count("assumes a randomised trial") == 1


def test_a_log_without_names_is_matched_in_order(refusal):
    log = trial()[0]
    plan = dict(enumerate(by_age(log).values()))
    bare = log.drop(columns="request")
    assert figures(planner.evaluate(plan, bare)) == figures(
        planner.evaluate(plan, bare.assign(request=plan.keys()))
    )
    assert "no column names its 300 requests" in refusal(planner.evaluate, plan, bare[:300])


def test_a_plan_that_goes_by_a_shuffled_frames_index_is_matched_by_it():
    log = trial()[0].drop(columns="request").sample(frac=1, random_state=0)
    plan = pd.Series(np.where(log.age > 0, "mail", "none"), log.index)
    in_order = planner.evaluate(dict(enumerate(plan)), log)
    assert "by position" in in_order.notes[-1]
    assert figures(planner.evaluate(plan[::-1], log)) == figures(in_order)
    assert planner.evaluate(plan, log[:300]).requests == 300


def test_no_arm_earns_nothing_unless_it_stands_for_one():
    log = trial()[0]
    log["reward"] += 10
    plan = {request: None if arm == "none" else arm for request, arm in by_age(log).items()}
    assert figures(planner.evaluate(plan, log, idle_as="none")) == figures(planner.evaluate(by_age(log), log))
    found = planner.evaluate(plan, log)
    assert found.value < 4000
    assert '--idle-as "none"' in found.notes[-1]


def test_totals_are_over_the_rows_that_have_a_reward():
    log = trial()[0]
    log.loc[:99, "reward"] = None
    found = planner.evaluate(by_age(log), log)
    assert found.requests == 500
    assert "--missing-as 0" in found.notes[-1]
    assert planner.evaluate(by_age(log), log, missing_as=0).requests == 600


def test_an_arm_that_some_requests_could_never_have_got_is_refused(refusal):
    log = trial(3000)[0]
    is_south = log.region == "south"
    log.loc[is_south, "arm"] = "none"
    plan = dict.fromkeys(log.request, "mail")
    certain = log.assign(probability=np.where(is_south, 1, 0.5))
    assert 'could never have got "mail"' in refusal(planner.evaluate, plan, certain)
    assert 'type "south" got "mail"' in refusal(
        planner.evaluate, plan, log.rename(columns={"region": "type"})
    )
    assert "could never have got" in refusal(planner.evaluate, plan, log.assign(probability=0.5))
    assert 'No request in it got "call"' in refusal(planner.evaluate, plan | {"c1": "call"}, log)

    found = planner.evaluate(dict(zip(log.request, np.where(is_south, "none", "mail"), strict=True)), certain)
    assert list(found.gains) == ["none"]
    assert found.notes[0].startswith('There is no gain over "mail"')


def test_a_log_that_cannot_tell_says_why(refusal):
    log = trial()[0]
    assert "Too few rows agree with the plan" in refusal(planner.evaluate, by_age(log), log[:12])
    rare = log.assign(probability=np.where(log.index < 9, 1e-4, 0.5))
    assert "so small a probability" in refusal(planner.evaluate, by_age(log), rare)
    assert "not given at random" in refusal(
        planner.evaluate, dict(zip(log.request, log.arm, strict=True)), log
    )


def test_what_is_no_plan_for_the_log_is_refused(refusal, examples):
    log = trial()[0]
    assert "nothing for 300 requests" in refusal(planner.evaluate, by_age(log[:300]), log)
    assert "not a plan" in refusal(planner.evaluate, examples / "budget.toml", log)
    assert "not a plan" in refusal(planner.evaluate, 3, log)
    other = planner.solve(planner.BudgetProblem(means=[0.5], costs=[1], budget=2, rounds=2))
    assert 'of the kind "budget"' in refusal(planner.evaluate, other, log)
    split = by_age(log) | {"c5": {"mail": 0.7, "none": 0.7}}
    assert '"c5" add up to more than 1' in refusal(planner.evaluate, split, log)
