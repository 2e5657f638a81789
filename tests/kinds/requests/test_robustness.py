"""One odd request or bill must do a router no lasting harm. Each run is set beside its twin without the oddity."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Campaign

pytestmark = pytest.mark.slow

COUNT = 600
LIVE = planner.RequestProblem(
    names=["small", "large"], costs=[1, 4], random_costs={"cost": [4, 16]}, budget=2.5 * COUNT, rounds=COUNT
)
#: The score of a router that ignores the features. One that reads them rightly gets nearly 0.9.
BLIND = 0.725


def table(count=COUNT):
    """The small arm fails where the first feature is positive, and the second sets the bill."""
    features = np.random.default_rng(0).normal(size=(count, 3))
    means = np.column_stack([np.where(features[:, 0] > 0, 0.2, 0.9), np.full(count, 0.9)])
    costs = np.outer(np.exp(0.4 * features[:, 1] - 0.08).clip(max=4), [1, 4])
    return features, means, costs


def score(router, features, means, costs):
    """Return the mean reward of the second half of the requests."""
    earned = []
    for request, vector in enumerate(features):
        decision = router.ask(features=vector)
        router.tell(decision, means[request, decision.arms], costs={"cost": costs[request, decision.arms]})
        earned.append(means[request, decision.arms].sum())
    return np.mean(earned[len(earned) // 2 :])


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize(("request_", "value"), [(50, 1e4), (50, 1e130), (0, -1e150), (5, 1e4)])
def test_one_wild_feature_value_does_no_lasting_harm(request_, value, column):
    features, means, costs = table()
    features[request_, column] = value
    router = planner.learner(LIVE)
    assert score(router, features, means, costs) > 0.86
    assert router.spend > 0.97 * LIVE.budget


@pytest.mark.parametrize("policy", ["auto", "linucb"])
def test_a_simulation_bounds_wild_values_on_both_its_paths(policy):
    features, means, costs = table()
    features[[3, 77, 400], [0, 1, 0]] = 1e4, 1e130, -1e9
    problem = LIVE.replace(means=means, costs=costs, features=features)
    found = planner.simulate(problem, policy, runs=2, delay=3)
    assert found.to_dict() == planner.simulate(problem, policy, runs=2, delay=3, trace=id).to_dict()
    assert found.policies[policy]["reward"] / COUNT > BLIND + 0.07


@pytest.mark.parametrize("row", [0, 100])
def test_a_wild_value_in_a_history_is_bounded_too(row):
    features, means, costs = table()
    arms = np.arange(COUNT) % 2
    log = pd.DataFrame(features, columns=["a", "b", "c"])
    log = log.assign(
        arm=np.array(LIVE.names)[arms], reward=means[range(COUNT), arms], cost=costs[range(COUNT), arms]
    )
    found = []
    for first in (features[row, :2], [1e9, 1e130]):
        log.loc[row, ["a", "b"]] = first
        router = planner.learner(LIVE.replace(feature_names=["a", "b", "c"]), history=log)
        router.ask(features=[1, 1, 0])
        small = router.explain()["arms"]["small"]
        found.append([small["estimate"], small["price"]])
    # Unbounded, the two slopes vanish, which leaves an estimate of 0.55 and a price of 1.
    assert found[1] == pytest.approx(found[0], rel=0.07)


def test_a_rare_indicator_and_a_feature_that_really_moves_are_still_learnt():
    features, means, costs = table()
    moved = features.copy()
    moved[100:, 0] *= 1000
    assert score(planner.learner(LIVE), moved, means, costs) > 0.85
    features[:, 0] = features[:, 0] > 1.6
    means[:, 0] = np.where(features[:, 0], 0.2, 0.9)
    assert score(planner.learner(LIVE.replace(budget=1.4 * COUNT)), features, means, costs) > 0.895


def test_a_router_of_the_last_release_gains_bounds():
    path = Path(__file__).parents[2] / "release" / "db5b5cb" / "pickles" / "contextual-router.pickle"
    router = pickle.loads(path.read_bytes())
    router.tell(router.ask(next=True, features=[1e130, 0, 0]), [1], costs={"cost": [0.1]})
    for _ in range(40):
        decision = router.ask(next=True, features=[0.1, 0, 0])
        router.tell(decision, [1], costs={"cost": [0.1]})
    assert np.abs(router._run.agent.router.regression.gram).max() < 1e3


@pytest.mark.parametrize("amended", [False, True])
def test_one_huge_bill_does_not_make_an_arm_look_dear(amended, tmp_path):
    problem = LIVE.replace(random_costs={"cost": 1e4}, budget=1e6)
    campaign = Campaign.create(tmp_path / "c.db", problem)
    for bill in (1, 1, 1, 5000, 1, 1):
        campaign.tell(campaign.ask(["large"]), [1], costs={"cost": [bill]})
    if amended:
        campaign.tell(4, [1], costs={"cost": [11]}, amend=True)
    assert campaign.status()["spend"] == (16 if amended else 5005)
    # The stated mean counts as four bills.
    assert campaign.explain()["arms"]["small"]["price"] == pytest.approx(2 if amended else 1)


def test_high_bills_that_recur_are_learnt():
    """A coupon costs nothing unless it is redeemed, which one in 150 is. Only one such bill is left out."""
    problem = planner.RequestProblem(
        names=["coupon"], costs=[1], random_costs={"cost": 150}, budget=1e6, rounds=1501
    )
    router = planner.learner(problem)
    for request in range(1500):
        router.tell(router.ask(), [1], costs={"cost": [150 if request % 150 == 0 else 0]})
    router.ask()
    assert router.explain()["arms"]["coupon"]["price"] == pytest.approx(0.9, rel=0.01)
