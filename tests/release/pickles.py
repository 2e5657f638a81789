"""Pickle what a release's users may have pickled, and record what each object holds or goes on to do."""

import contextlib
import dataclasses
import inspect
import pickle
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import planner
from examples.mine import tuned
from tests.release.policies import in_turn
from tests.release.recording import (
    ADAPTIVE,
    EXAMPLES,
    KINDS,
    example,
    live_router,
    route_one,
    short_example,
    write_json,
)

#: The file behind the pickled campaign, which is only a handle.
CAMPAIGN = Path(__file__).parents[1] / "campaign" / "version2" / "budget.db"


def contents(thing):
    """Return an object's public attributes and its ``to_dict()``, as JSON."""
    if isinstance(thing, np.ndarray | np.generic):
        return contents(thing.tolist())
    if isinstance(thing, float):
        return thing if np.isfinite(thing) else str(thing)
    if thing is None or isinstance(thing, str | int):
        return thing
    if isinstance(thing, Mapping):
        return {str(key): contents(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [contents(value) for value in thing]
    if not type(thing).__module__.startswith(("planner", "solvers")):
        return getattr(thing, "__name__", None) or str(thing)
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    members = {name: getattr(thing, name) for name in sorted({*dir(thing), *fields}) if name[0] != "_"}
    found = {name: member for name, member in members.items() if not inspect.isroutine(member)}
    return contents(found | ({"to_dict()": thing.to_dict()} if "to_dict" in members else {}))


def _static_objects():
    budget, auction = example("budget").replace(rounds=5, budget=6), example("auction").replace(budget=40)
    logs = EXAMPLES / "logs"
    return {
        **{f"{kind}-problem": example(kind) for kind in KINDS},
        **{f"{kind}-plan": planner.solve(short_example(kind)) for kind in KINDS},
        "random-costs-problem": _with_random_costs(),
        "live-requests-problem": live_router(),
        "minimums-problem": _with_minimums(),
        "matching-problem": planner.generate("model", "matching", seed=7, arms=9, rounds=80),
        "estimated-plan": planner.solve(budget.replace(samples=[20] * len(budget.names))),
        "requests-frontier": planner.frontier(example("requests"), [0.05, 0.1]),
        "lp-plan": planner.solve(budget, "lp"),
        "truthful-plan": planner.solve(auction, "truthful"),
        "target-plan": planner.solve(budget, target=4),
        "decision": planner.learner(budget, "greedy-ucb").ask(),
        "assignment-decision": planner.learner(example("assignment")).ask(),
        "policy": planner.Policy("ucb", "greedy", "eager", alpha=2),
        "user-policy": planner.Policy(tuned, scale=2),
        "budget-frontier": planner.frontier(budget, [2, 4]),
        "resources-frontier": planner.frontier(short_example("resources"), [20], resource="hours"),
        "assignment-frontier": planner.frontier(example("assignment"), [2]),
        "simulation": planner.simulate(budget, "greedy-ucb", runs=2),
        "ratios": planner.ratio("budget", instances=2),
        "verification": planner.verify(budget, planner.solve(budget, "greedy")),
        "audit": planner.audit(auction, runs=2, arms=["Ana"]),
        "fit": planner.fit("budget", logs / "answers.csv", costs=logs / "prices.csv", budget=9, rounds=9),
    }


def _with_random_costs():
    return short_example("resources").replace(random_costs={"hours": 1})


def _with_minimums():
    return short_example("resources").replace(least_per_round=1, minimums=[10] + [None] * 7)


def _results_of(decision, case):
    """Return results that depend on the round alone, so that one told before is told the same again."""
    rng, count = np.random.default_rng(decision.round), len(decision.arms)
    rewards = rng.random(count) * (30 if decision.plays else 1)
    demand = rng.integers(5, 7, 3) if decision.plays else None
    costs = {"hours": rng.random(count).round(2)} if "random-costs" in case else None
    return rewards, demand, costs


def _tell(learner, decision, case):
    rewards, demand, costs = _results_of(decision, case)
    learner.tell(decision, rewards, demand, costs=costs)


def _mid_run(case, problem, policy):
    """Return a learner that has had a refund and a change, and its open decisions, of which one is told in part."""
    learner = planner.learner(problem, policy, seed=7)
    for _ in range(12):
        _tell(learner, learner.ask(), case)
    learner.cancel(learner.ask())
    learner.change(**{"rounds": 90} if problem.kind == "assignment" else {"retire": [problem.names[1]]})
    _tell(learner, learner.ask(), case)
    # No result is late under a half-life, since later releases age such a result differently.
    still_open = [learner.ask(next=True) for _ in range(1 if "half-life" in case else 3)]
    first = still_open[0]
    if len(first.arms) > 1:
        (rewards, _, costs), name = _results_of(first, case), (first.plays or first.names)[0]
        costs = costs and {"hours": {name: costs["hours"][0]}}
        learner.tell(first, {name: rewards[0]}, costs=costs, partial=True)
    return learner, still_open


def _routers():
    """Return routers that have had results, a refund and a change, and have a request still out."""
    routers = {}
    for policy in ("contextual", "contextual@half_life=50", "pace", "no-context", "best-fixed", "linucb"):
        router = planner.learner(live_router(), policy, seed=7)
        for number in range(80):
            route_one(router, number)
        means = [0.1, 0.2, 0.3] if policy == "pace" else None
        router.cancel(router.ask(means=means))
        router.change(budget=110)
        router.ask(means=means)
        routers[f"{policy.replace('@half_life=50', '-half-life')}-router"] = router
    return routers


def routed_on(router):
    found = {"policy": router.policy, "rounds": router.rounds, "spend": router.spend}
    found["arms"] = [route_one(router, number).arms for number in range(100, 160)]
    return found | {"last spend": router.spend}


def _learners():
    cases = {}
    for kind, policy in ADAPTIVE.items():
        if kind == "requests":
            continue
        cases[f"{kind}-learner"] = short_example(kind), "auto"
        cases[f"{kind}-half-life-learner"] = short_example(kind), f"{policy}@half_life=10"
        cases[f"{kind}-thompson-learner"] = short_example(kind), "thompson"
    cases["random-costs-learner"] = _with_random_costs(), "paced-kl"
    cases["user-estimator-learner"] = short_example("budget"), planner.Policy(tuned, scale=2)
    cases["minimums-learner"] = _with_minimums(), "auto"
    cases["model-estimator-learner"] = short_example("model"), planner.Policy(tuned, scale=2)
    cases["user-policy-learner"] = short_example("budget"), in_turn
    return {case: _mid_run(case, *arguments) for case, arguments in cases.items()}


def continued(case, learner, still_open):
    """Close a learner's open rounds, play on through one more change, and return all that it decided."""
    found = {"policy": learner.policy, "rounds": learner.rounds, "spend": learner.spend, "decisions": []}
    found["indices"] = [arm.get("index") for arm in learner.explain()["arms"].values()]
    for decision in still_open:
        _tell(learner, decision, case)
    for step in range(20):
        if step == 10:
            learner.change(**{"budget": 170} if case.startswith(("auction", "deadline")) else {"rounds": 100})
        decision = learner.ask()
        _tell(learner, decision, case)
        found["decisions"].append([decision.round, decision.arms, sum(decision.payments)])
    return contents(found | {"last spend": learner.spend})


def observed(case, data, folder):
    """Load a pickle, and return what it holds or goes on to do."""
    with contextlib.chdir(folder):
        shutil.copy(CAMPAIGN, "campaign.db")
        thing = pickle.loads(data)
        if case == "campaign":
            return contents({"status": thing.status(), "next": thing.ask(next=True)})
    if case.endswith("router"):
        return routed_on(thing)
    return continued(case, *thing) if case.endswith("learner") else contents(thing)


def main(target):
    (folder := Path(target, "pickles")).mkdir()
    campaign = planner.Campaign(CAMPAIGN)
    campaign.path = Path("campaign.db")
    found = {}
    for case, thing in (_static_objects() | _learners() | _routers() | {"campaign": campaign}).items():
        (folder / f"{case}.pickle").write_bytes(data := pickle.dumps(thing))
        with tempfile.TemporaryDirectory() as scratch:
            found[case] = observed(case, data, scratch)
    write_json(Path(target, "pickles.json"), found)


if __name__ == "__main__":
    main(sys.argv[1])
