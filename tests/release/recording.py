"""Describe a release through its public interface alone.

To pin a release, copy this folder into a checkout of it, and there run ``python -m tests.release.recording FOLDER``
and ``python -m tests.release.pickles FOLDER``.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import typer

import planner
import solvers
from planner import cli

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
KINDS = ("budget", "auction", "deadline", "assignment", "resources", "requests", "model")
#: Keys whose own keys are the user's names.
_BY_NAME = {
    "plan",
    "arms",
    "payments",
    "policies",
    "methods",
    "versions",
    "families",
    "left_out",
    "variables",
}
#: For each kind, a policy that heeds every result, to run with a half-life and with a delay.
ADAPTIVE = dict.fromkeys(KINDS, "kl-ucb") | {
    "budget": "brisk-kl",
    "resources": "paced-kl",
    "requests": "contextual",
    "model": "lazy-kl",
}
_COMMANDS = [
    *(f"solve {{examples}}/{kind}.toml" for kind in KINDS),
    "solve {examples}/budget.toml --method lp",
    "solve {examples}/auction.toml --method lp",
    "solve {examples}/auction.toml --method truthful",
    "solve {examples}/assignment.toml --method all",
    "solve {examples}/budget.toml --out plan.json",
    "verify {examples}/budget.toml plan.json",
    *(f"simulate {{examples}}/{kind}.toml --runs 2" for kind in KINDS),
    "ratio budget --instances 3",
    "audit {examples}/auction.toml --budget 40 --runs 2 --arm Ana",
    "export {examples}/budget.toml --out model.lp",
    "fit budget {examples}/logs/answers.csv --costs {examples}/logs/prices.csv --budget 9 --rounds 9 --out f.toml",
    "list",
    "study study.toml --jobs 1 --out results",
    "campaign new crew.db --problem {examples}/budget.toml --policy greedy-ucb --rounds 1 --budget 0",
    "campaign ask crew.db",
    "campaign new tasks.db --problem {examples}/deadline.toml",
    "campaign ask tasks.db",
    "campaign tell tasks.db --round 1 --reward Ana=1",
    "campaign status tasks.db",
    "campaign export tasks.db --out ledger.csv",
    "campaign new zones.db --problem {examples}/assignment.toml",
    "campaign ask zones.db",
    "solve {examples}/resources.toml --method lp",
    "solve {examples}/budget.toml --target 100",
    *(f"frontier {{examples}}/{kind}.toml" for kind in ("budget", "assignment")),
    "campaign new shift.db --problem {examples}/resources.toml --policy paced-kl",
    "campaign ask shift.db --count 2",
    "campaign explain shift.db",
    "campaign cancel shift.db --round 1",
    "campaign change shift.db --retire Bo",
    "campaign status shift.db",
    "solve {examples}/requests.toml --method lp",
    "solve {examples}/requests.toml --target 30",
    "solve {examples}/budget.toml --exactly 2 --explain",
    "frontier {examples}/requests.toml --budgets 0.05,0.1",
    "ratio budget --instances 3 --worst --claim 0.5 --search-seconds 0.2",
    "campaign new router.db --problem {examples}/requests.toml",
    "campaign ask router.db --type code --cost small=0.001 --cost medium=0.002 --cost large=0.003",
    "campaign explain router.db",
    "campaign status router.db",
    "campaign new team.db --problem {examples}/model.toml",
    "campaign ask team.db",
    "campaign explain team.db",
    "campaign status team.db",
]
_STUDY = """
kind = "budget"
policies = ["greedy-ucb", "kl-ucb"]
methods = ["greedy"]
runs = 2
sweep = { rounds = [5, 9] }
"""


def example(kind):
    return planner.load(EXAMPLES / f"{kind}.toml")


def run(*arguments):
    """Return a command's JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        typer.main.get_command(cli.app).main([*map(str, arguments), "--json"], standalone_mode=False)
    return json.loads(out.getvalue())


def _parameters(function):
    return [
        f"{one.name} {one.kind.name} {'required' if one.default is one.empty else repr(one.default)}"
        for one in inspect.signature(function).parameters.values()
        if not one.name.startswith("_")
    ]


def _instances(folder):
    problem, auction = example("budget").replace(rounds=5), example("auction").replace(budget=40)
    learner, logs = planner.learner(problem, "greedy-ucb"), EXAMPLES / "logs"
    views = []
    planner.simulate(problem, views.append, runs=1)
    return {
        **{f"{kind} problem": example(kind) for kind in KINDS},
        "plan": (plan := planner.solve(problem)),
        "learner": learner,
        "decision": learner.ask(),
        "policy": planner.Policy("ucb"),
        "view": views[0],
        "simulation": planner.simulate(problem, "greedy-ucb", runs=1),
        "ratios": planner.ratio("budget", instances=2),
        "verification": planner.verify(problem, plan),
        "audit": planner.audit(auction, runs=2, arms=["Ana"]),
        "fit": planner.fit("budget", logs / "answers.csv", costs=logs / "prices.csv", budget=9, rounds=9),
        "study": planner.study(
            {"kind": "budget", "methods": ["greedy"], "runs": 1}, folder / "study", jobs=1
        ),
        "campaign": planner.Campaign.create(folder / "campaign.db", problem),
        "scaled dual": planner.scaled_dual(problem),
        "frontier": (frontier := planner.frontier(problem, [1, 2])),
        "frontier point": frontier.points[0],
        "resources plan": planner.solve(example("resources"), "greedy"),
        "router": planner.learner(example("requests")),
        "model plan": planner.solve(example("model")),
        "packing": solvers.knapsack([1], [1], 1),
    }


def python_surface(folder):
    """Map each public name to its parameters, or to ``None`` if it is not called."""
    found = {}
    for package in (planner, solvers):
        for name in package.__all__:
            thing = getattr(package, name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[f"{package.__name__}.{name}"] = None if is_error else _parameters(thing)
    for label, thing in _instances(folder).items():
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in {*dir(thing), *(field.name for field in fields)}:
            if not name.startswith("_"):
                member = getattr(thing, name)
                found[f"{label}.{name}"] = _parameters(member) if inspect.ismethod(member) else None
    return found


def flags(command=None, path="planner"):
    """Map each command to its arguments, in order, and its flags."""
    command = command or typer.main.get_command(cli.app)
    found = {
        path: {
            "arguments": [one.required for one in command.params if one.param_type_name == "argument"],
            "flags": {
                flag: {
                    "values": 0 if one.is_flag else one.nargs,
                    "repeats": one.multiple,
                    "required": one.required,
                }
                for one in command.params
                if one.param_type_name == "option"
                for flag in (*one.opts, *one.secondary_opts)
            },
        }
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def _key_paths(document, path=""):
    if isinstance(document, dict):
        by_name = path.rpartition("/")[2] in _BY_NAME
        for key, value in document.items():
            yield (inner := f"{path}/{'*' if by_name else key}")
            yield from _key_paths(value, inner)
    elif isinstance(document, list):
        for value in document:
            yield from _key_paths(value, f"{path}[]")


def json_keys(folder):
    """Map each command to the paths of the keys that it prints."""
    with contextlib.chdir(folder):
        Path("study.toml").write_text(_STUDY)
        return {
            line: sorted(set(_key_paths(run(*(word.format(examples=EXAMPLES) for word in line.split())))))
            for line in _COMMANDS
        }


def names():
    """List what can be named for each kind."""
    keys = ("methods", "policies", "estimators", "oracles", "plays", "options", "families")
    return {kind: {key: list(listed[key]) for key in keys} for kind, listed in run("list").items()}


def solved(kind, method):
    plan = planner.solve(example(kind), method)
    return {"status": plan.status, "value": plan.value, "bound": plan.bound}


def simulated(kind, policy):
    return _summary(planner.simulate(example(kind), policy, runs=3, seed=7))


def explored(kind, family):
    """Simulate the default on a generated problem, where the kind's example is too easy to show a change."""
    problem = planner.generate(kind, family, seed=7, arms=9, rounds=300)
    return _summary(planner.simulate(problem, "auto", runs=2, seed=7))


def live_router():
    return planner.RequestProblem(
        names=["small", "medium", "large"],
        costs=[0.1, 0.3, 0.9],
        random_costs={"cost": [0.2, 0.6, 1.8]},
        budget=120,
        rounds=400,
    )


def route_one(router, number):
    """Ask for a request with a type and features, and tell results that depend on its number and its arm alone."""
    rng = np.random.default_rng(number)
    features, kind = rng.normal(size=3).round(3), int(rng.integers(3))
    means = rng.random(3) * 0.2 if "pace" in router.policy else None
    decision = router.ask(next=True, type=f"type {kind}", features=features, means=means)
    chances = [0.3 + 0.2 * arm + 0.1 * features[arm] + 0.2 * (arm == kind) for arm in decision.arms]
    bills = [round((0.1, 0.3, 0.9)[arm] * rng.uniform(0.5, 1.5), 3) for arm in decision.arms]
    router.tell(decision, [float(rng.random() < chance) for chance in chances], costs={"cost": bills})
    return decision


def _routed(policy):
    """Return the pulls and the spend of a live router with types, features and random costs."""
    router, pulls = planner.learner(live_router(), policy, seed=7), np.zeros(3, int)
    for number in range(1, 301):
        np.add.at(pulls, route_one(router, number).arms, number)
    return {"spend": router.spend, "pulls": pulls.tolist()}


def _summary(simulation):
    (found,) = simulation.policies.values()
    pulls = [arm["pulls"] for arm in found["arms"].values()]
    return {key: found[key] for key in ("reward", "regret", "spend", "rounds")} | {"pulls": pulls}


def short_example(kind):
    shorter = {
        "assignment": {"rounds": 80},
        "model": {"rounds": 80},
        "requests": {"budget": 0.12},
        "resources": {"rounds": 80, "budgets": {"cost": 90, "hours": 60}},
    }
    shorter["budget"] = {"rounds": 80, "budget": 100}
    return example(kind).replace(**shorter.get(kind, {"budget": 150}))


def _traced(kind, policy, **conditions):
    """Simulate with a trace, which goes round by round and so compiles no further loop."""
    return _summary(planner.simulate(short_example(kind), policy, runs=2, seed=7, trace=id, **conditions))


def forgetting(kind, policy):
    return _traced(kind, f"{policy}@half_life=10")


def delayed(kind, policy):
    return _traced(kind, policy, delay=4)


def drifting(kind, policy):
    return _traced(kind, policy, changes=[{"round": 20, "arm": 0, "mean": 0.1}])


def asked(kind, policy):
    """Return the pulls and the spend of a learner's first 60 rounds, on results that depend on the round alone."""
    if kind == "requests":
        return _routed(policy)
    problem = example(kind)
    learner, pulls = planner.learner(problem, policy, seed=7), np.zeros(len(problem.names), int)
    while learner.rounds < 60 and (decision := learner.ask()):
        rng = np.random.default_rng(decision.round)
        demand = rng.integers(5, 7, len(pulls)) if kind == "assignment" else None
        learner.tell(decision, rng.random(len(decision.arms)) * problem.means[decision.arms], demand)
        np.add.at(pulls, decision.arms, decision.round)
    return {"spend": learner.spend, "pulls": pulls.tolist()}


def generated(kind, family):
    problem = planner.generate(kind, family, seed=7, run=1)
    costs = 0 if kind == "model" else problem.costs
    if isinstance(costs, Mapping):
        costs = list(costs.values())
    return {"means": float(problem.means.sum()), "costs": float(np.sum(costs))}


def _seeded():
    jobs = {solved: "methods", simulated: "policies", asked: "policies", generated: "families"}
    cases = [
        (job, kind, name)
        for job, key in jobs.items()
        for kind, listed in names().items()
        for name in listed[key]
    ]
    cases += [(job, kind, name) for job in (forgetting, delayed, drifting) for kind, name in ADAPTIVE.items()]
    cases += [(asked, kind, f"{name}@half_life=10") for kind, name in ADAPTIVE.items()]
    cases += [(explored, "model", family) for family in ("matching", "tree", "path", "coverage", "team")]
    cases.remove((drifting, "requests", "contextual"))  # A table of outcomes has no means to change.
    return {f"{job.__name__} {kind} {name}": job(kind, name) for job, kind, name in cases}


def write_json(path, found):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(found.items()))
    path.write_text(f"{{\n{lines}\n}}\n")


def main(target):
    with tempfile.TemporaryDirectory() as folder:
        parts = {"python": python_surface(Path(folder)), "keys": json_keys(folder)}
    for name, found in (parts | {"flags": flags(), "names": names(), "seeded": _seeded()}).items():
        write_json(Path(target, f"{name}.json"), found)


if __name__ == "__main__":
    main(sys.argv[1])
