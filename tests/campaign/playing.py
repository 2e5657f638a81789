"""Small problems, and results for them that depend on the round alone."""

import csv

import numpy as np

import planner

PROBLEMS = {
    "budget": planner.generate("budget", arms=4, rounds=25),
    "auction": planner.generate("auction", arms=5, winners=2, budget=30),
    "deadline": planner.generate("deadline", arms=4, deadline=3, budget=20),
    "assignment": planner.generate("assignment", "city", arms=4, plays=5, rounds=25),
    "resources": planner.generate("resources", arms=5, rounds=25, per_round=2, groups=3),
    "model": planner.generate("model", "team", arms=6, rounds=25).replace(names=list("012345")),
    "requests": planner.RequestProblem(names=list("0123"), costs=[0.1, 0.2, 0.3, 0.7], budget=6, rounds=25),
}


def context(problem, policy, round):
    """Return what ``ask`` is told of a request. Other kinds are told nothing."""
    if problem.kind != "requests":
        return {}
    rng = np.random.default_rng([round, 1])
    means = {"means": rng.random(len(problem.names))} if policy == "pace" else {}
    return {"type": "abc"[rng.integers(3)], "features": rng.normal(size=2), **means}


def results(problem, decision):
    """Return the rewards, and for assignment the demand."""
    rng = np.random.default_rng(decision.round)
    rewards = rng.random(len(decision.arms))
    if problem.kind != "assignment":
        return rewards, None
    demand = rng.integers(0, 4, len(problem.names))
    served = [decision.arms[:play].count(arm) < demand[arm] for play, arm in enumerate(decision.arms)]
    return np.where(served, rewards, np.nan), demand


def ledger(campaign):
    campaign.export(path := campaign.path.with_suffix(".csv"))
    with path.open() as file:
        return list(csv.DictReader(file))
