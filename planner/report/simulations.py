"""Show a simulation in the terminal."""

from typing import Any

from planner.core.errors import counted
from planner.core.wording import interval_text
from planner.kinds.bidding.problem import BiddingProblem
from planner.online.results import Simulation
from planner.report.terminal import number, say, table


def show_simulation(result: Simulation, per_arm: bool, replayed: bool) -> None:
    policies = result.policies
    conditions = result.conditions
    facts = [repr(result.problem), counted(result.runs, "run"), f"seed {result.seed}"]
    if "changes" in conditions:
        facts.append(counted(len(conditions["changes"]), "change"))
    if "delay" in conditions:
        facts.append(f"results {counted(conditions['delay'], 'round')} late")
    if "availability" in conditions:
        facts.append(f"arms awake {waking_text(conditions['availability'])}")
    say(", ".join(facts), f"Benchmark {number(result.benchmark, 10)} ({_standing(result, replayed)})")
    if result.best_mix is not None and result.best_by_type is not None:
        rules = f"{number(result.best_mix, 6)} with no context"
        if getattr(result.problem, "types", None):
            rules += f"; {number(result.best_by_type, 6)} by type"
        say(f"The best rule on the true averages: {rules}")
    last = "unserved" if all("unserved" in found for found in policies.values()) else "rounds"
    rows = (
        [
            *(name, found["reward"], found["regret"], interval_text(found["regret_ci"])),
            *(found["regret_p95"], found["spend"], found[last]),
        ]
        for name, found in policies.items()
    )
    table(["policy", "reward", "regret", "95% interval", "95th percentile", "spend", last], rows)
    for name, found in policies.items():
        if "breach" in found:
            runs = counted(found["breached_runs"], "run")
            say(f"{name} broke a rule in {runs}, so its regret cannot be compared. {found['breach']}")
    if isinstance(result.problem, BiddingProblem) and "bidders" in conditions:
        _show_bids(result.problem, policies, per_arm)
    if papers := {name: found["paper"] for name, found in policies.items() if "paper" in found}:
        say("Against the paper's own benchmark, which is not the optimum:")
        keys = "benchmark", "regret", "regret_bound"
        table(
            ["policy", "paper's benchmark", "regret to it", "paper's bound"],
            ([name, *map(paper.get, keys)] for name, paper in papers.items()),
        )
    for name, found in policies.items():
        if found["capped_rounds"]:
            say(f"{name}: in {found['capped_rounds']:,} rounds its oracle hit the work cap or a dead end.")
        if per_arm:
            arms = found["arms"]
            say(f"{name}, means per run:")
            table(
                ["arm", *next(iter(arms.values()))],
                ([arm, *amounts.values()] for arm, amounts in arms.items()),
            )


def _standing(result: Simulation, replayed: bool) -> str:
    if result.benchmark_is_bound:
        costs = " on the mean costs" if getattr(result.problem, "random_costs", None) else ""
        standing = f"an upper bound{costs}, not a reachable value"
    elif result.benchmark == result.benchmark_bound:
        standing = "the exact offline optimum"
    else:
        standing = f"not proven; at most {number(result.benchmark_bound, 10)}"
    if "changes" in result.conditions:
        standing += ", knowing the changes"
    if "availability" in result.conditions:
        standing += ", in each run's waking rounds, on average"
    if replayed:
        standing += ", for the means in the log"
    return standing


def waking_text(availability: Any) -> str:
    """Say how often arms are awake, given ``Conditions.availability``."""
    if isinstance(availability, int | float):
        return f"in {number(100 * availability)}% of rounds"
    return "by their own chances"


def _show_bids(problem: BiddingProblem, policies: dict[str, dict[str, Any]], every_arm: bool) -> None:
    say("Those results are at the bids that strategic bidders came to:")
    rows = (
        [
            *(name, found["honest_reward"], found["reward"]),
            sum(bid != stated for bid, stated in zip(found["bids"].values(), problem.bids, strict=True)),
            f"{'yes' if found['settled'] else 'no'}, after {counted(found['sweeps'], 'sweep')}",
        ]
        for name, found in policies.items()
    )
    table(["policy", "reward before", "reward after", "bids changed", "settled"], rows, left=["settled"])
    if not all(found["settled"] for found in policies.values()):
        say("Bids that have not settled are no equilibrium: someone still moved in the last sweep.")
    bids = (
        [name, cost, *(found["bids"][name] for found in policies.values())]
        for name, cost in zip(problem.names, problem.costs, strict=True)
    )
    header = ["arm", "cost", *(f"bid under {name}" for name in policies)]
    table(header, bids, None if every_arm else len(problem.names), "--per-arm shows all.")
