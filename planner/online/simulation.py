"""Simulate policies, and measure their regret against the exact optimum."""

import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, quoted
from planner.core.method import seconds_allowed
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.benchmarks import Benchmark, seconds_until
from planner.kinds.kind import Kind
from planner.learning.agent import AnyAgent
from planner.learning.environment import AnyEnvironment, ArmEnvironment
from planner.learning.policy import Policy
from planner.learning.reward_checks import logged_rewards
from planner.online.availability import checked_availability
from planner.online.bidders import strategic_bids
from planner.online.compiling_ahead import compiling_ahead
from planner.online.conditions import SWEEPS, Conditions, checked_conditions
from planner.online.curves import LossCurves
from planner.online.results import Simulation, Tally
from planner.online.runs import RunResult, SimulatedRound, is_compiled, play_run, start
from planner.online.statistics import average
from solvers.decimals import exact, exact_sum

MOST_RUNS = 10**7
MOST_JOBS = 1024
#: The keys of each row of a trace. ``reward`` is what was drawn; ``spend`` is what the round has cost.
TRACE_COLUMNS = (
    "policy",
    "run",
    "round",
    "arms",
    "payments",
    "rewards",
    "reward",
    "expected_reward",
    "spend",
)

Trace = Callable[[dict[str, Any]], None]


def simulate(
    problem: Problem,
    policies: Any = "auto",
    runs: int = 100,
    seed: int = 0,
    jobs: int = 1,
    *,
    replay: Mapping[str, Any] | None = None,
    changes: Any = None,
    delay: int = 0,
    availability: Any = None,
    bidders: str = "honest",
    sweeps: int = SWEEPS,
    time_limit: float | None = 60,
    trace: Trace | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run each policy ``runs`` times. A run depends on the seed, its number and its policy alone.

    Args:
        problem: A problem with its means, which the policies do not see.
        policies: One policy or several: names, ``Policy`` objects, functions or classes, or a mapping from labels
            to them.
        runs: The number of runs of each policy.
        seed: The seed of the rewards, and of the policies' random choices.
        jobs: The number of processes.
        replay: Each arm's logged rewards, as from ``read_log``. They stand in for its mean and its distribution.
        changes: New means, such as ``[{"round": 500, "arm": "Ana", "mean": 0.2}]``. Each holds from its round on,
            and the benchmark knows them.
        delay: The rounds that pass before a result is known.
        availability: The chance that an arm is awake in a round: one number, or one for each arm, in order or by
            name. An arm that is not named never sleeps. Each run's benchmark knows when they wake.
        bidders: ``"honest"``, or ``"strategic"`` to run at the bids that bidders reach by taking turns to improve.
        sweeps: The most turns that each strategic bidder gets.
        time_limit: Seconds for solving the benchmark, or all runs' benchmarks together, or ``None`` for no limit.
        trace: A function that is called with a row for every round. The runs then use one core.
        progress: A function that is called with the share done.

    Returns:
        The benchmark, and each policy's reward and regret.

    >>> import planner
    >>> problem = planner.BudgetProblem(means=[0.9, 0.5], costs=[0.5, 0.5], budget=10, rounds=10)
    >>> simulate(problem, ["greedy-ucb"], runs=3)
    Simulation(benchmark=14, 3 runs, regret greedy-ucb: 0)
    """
    kind = kind_of(problem)
    chosen, labels = resolve_policies(kind, policies)
    runs = checks.whole("runs", runs, most=MOST_RUNS)
    seed = checks.seed(seed)
    jobs = checks.whole("jobs", jobs, most=MOST_JOBS)
    availability = checked_availability(availability, problem.names)
    conditions = checked_conditions(changes, delay, bidders, sweeps, availability)
    if replay is not None and not issubclass(kind.environment, ArmEnvironment):
        raise InputError(f'A {problem.kind} problem cannot be simulated on a log. Leave out "replay".')
    logged = None if replay is None else logged_rewards(problem, "replay", replay)
    if logged is not None:
        problem = problem.replace(means=[average(rewards) for rewards in logged])
    environment = conditions.environment(problem, logged)
    # This also refuses, before any work, a policy that cannot start.
    compiled = [policy for policy in chosen if is_compiled(start(problem, policy, environment, seed, 0)[0])]
    report = progress or (lambda share: None)
    # Strategic bidders add two stages to each policy: their turns, and the runs before them.
    stages = len(chosen) * (3 if conditions.is_strategic else 1)
    stages_done = 0

    def tick(share: float) -> None:
        report((stages_done + share) / stages)

    own: list[Benchmark] = []
    if conditions.may_sleep:
        stages += 1
        own = _benchmark_of_each_run(problem, conditions, seed, runs, time_limit, tick)
        stages_done += 1
    best = _mean_benchmark(own) if own else conditions.benchmark(problem, time_limit)
    if best.bound > best.value:
        logging.getLogger("planner").warning(
            "The benchmark is not proven: the optimum may be %.3g higher.", best.bound - best.value
        )

    def tallied(played: Problem, policy: Policy, trace: Trace | None) -> Tally:
        nonlocal stages_done
        tally = Tally(conditions.paper(problem, policy), losses=LossCurves(environment))
        for run, result in enumerate(_all_runs(played, policy, environment, seed, runs, jobs, trace, tick)):
            benchmark = own[run] if own else best
            tally.add(benchmark, result._replace(reward=conditions.reward_beside(benchmark, result.reward)))
        stages_done += 1
        return tally

    tallies = {}
    with compiling_ahead(problem, environment, chosen, [] if trace else compiled) as in_turn:
        for policy in in_turn:
            if not conditions.is_strategic:
                tallies[policy.label] = tallied(problem, policy, trace)
                continue
            honest = average(tallied(problem, policy, None).runs["reward"])
            bidding = strategic_bids(problem, policy, environment, seed, conditions.sweeps, tick)
            stages_done += 1
            tally = tallies[policy.label] = tallied(problem.replace(bids=bidding.bids), policy, trace)
            tally.bidding = bidding
            tally.honest_reward = honest
    return Simulation(
        problem=problem,
        benchmark=best.value,
        benchmark_bound=best.bound,
        runs=runs,
        seed=seed,
        _horizon=kind.horizon,
        _tallies=tallies,
        _best=best,
        _conditions=conditions,
        _labels=labels,
        _run_benchmarks=tuple(one.value for one in own),
    )


def _benchmark_of_each_run(
    problem: Problem,
    conditions: Conditions,
    seed: int,
    runs: int,
    time_limit: float | None,
    tick: Callable[[float], None],
) -> list[Benchmark]:
    """Each gets an equal share of the time that is left."""
    deadline = time.monotonic() + seconds_allowed(time_limit)
    benchmarks = []
    for run in range(runs):
        benchmarks.append(conditions.benchmark(problem, seconds_until(deadline) / (runs - run), seed, run))
        tick((run + 1) / runs)
    return benchmarks


def _mean_benchmark(benchmarks: list[Benchmark]) -> Benchmark:
    return Benchmark(
        average([one.value for one in benchmarks]),
        average([one.bound for one in benchmarks]),
        any(one.is_bound for one in benchmarks),
    )


def policies_by_label(kind: Kind, pairs: list[tuple[str | None, Any]]) -> dict[str, tuple[Any, Policy]]:
    """Check labelled policies. Return each as it was given and as it is resolved. One listed twice runs once."""
    found: dict[str, tuple[Any, Policy]] = {}
    for label, given in pairs:
        policy = kind.policy(given)
        if found.setdefault(label or policy.label, (given, policy))[1] != policy:
            raise InputError(
                f"Two policies are named {quoted(label or policy.label)}. Give each its own label, as in Ours=auto."
            )
    return found


def resolve_policies(kind: Kind, policies: Any) -> tuple[list[Policy], dict[str, str]]:
    """Return the policies, each named by its label, and the label that each name given stands for."""
    pairs = naming.labelled("policies", policies)
    if not pairs:
        raise InputError("Give at least one policy.")
    chosen = [
        Policy(policy.estimator, policy.oracle, policy.play, name=label, **policy.options)
        for label, (_, policy) in policies_by_label(kind, pairs).items()
    ]
    return chosen, {str(one): label or kind.policy(one).label for label, one in pairs if isinstance(one, str)}


def _all_runs(
    problem: Problem,
    policy: Policy,
    environment: AnyEnvironment,
    seed: int,
    runs: int,
    jobs: int,
    trace: Trace | None,
    tick: Callable[[float], None],
) -> Iterator[RunResult]:
    def tick_within(run: int, share: float) -> None:
        tick((run + min(share, 1.0)) / runs)

    in_turn = (
        _one_run(problem, policy, environment, seed, run, trace, functools.partial(tick_within, run))
        for run in range(runs)
    )
    results = in_turn if jobs == 1 or trace else _in_parallel(problem, policy, environment, seed, runs, jobs)
    for run, result in enumerate(results):
        yield result
        tick_within(run, 1.0)


def _one_run(
    problem: Problem,
    policy: Policy,
    environment: AnyEnvironment,
    seed: int,
    run: int,
    trace: Trace | None = None,
    tick: Callable[[float], None] = lambda share: None,
) -> RunResult:
    agent, environment = start(problem, policy, environment, seed, run)
    return play_run(agent, environment, trace and _tracer(agent, run, trace), tick)


def _tracer(agent: AnyAgent, run: int, trace: Trace) -> Callable[[SimulatedRound], None]:
    def watch(round: SimulatedRound) -> None:
        names = [agent.problem.names[arm] if arm >= 0 else None for arm in round.action.arms.tolist()]
        payments = round.paid(agent).tolist()
        drawn = round.feedback.rewards
        rewards = [None if np.isnan(reward) else reward for reward in drawn.tolist()]
        spend = exact_sum(payments) + exact(round.action.overhead_payment)
        totals = float(np.nansum(drawn)), round.expected_reward, float(spend)
        row = agent.policy.label, run, round.number, names, payments, rewards, *totals
        trace(dict(zip(TRACE_COLUMNS, row, strict=True)))

    return watch


def _in_parallel(
    problem: Problem, policy: Policy, environment: AnyEnvironment, seed: int, runs: int, jobs: int
) -> Iterator[RunResult]:
    from joblib import Parallel, delayed

    abandoned = threading.Event()

    def stop_if_abandoned(share: float) -> None:
        if abandoned.is_set():
            raise KeyboardInterrupt

    # Compiled loops release the interpreter's lock, so threads serve, and they start at once.
    threads = is_compiled(start(problem, policy, environment, seed, 0)[0])
    extra = (None, stop_if_abandoned) if threads else ()
    pool = Parallel(
        min(jobs, runs), prefer="threads" if threads else "processes", return_as="generator", max_nbytes=None
    )
    try:
        yield from pool(
            delayed(_one_run)(problem, policy, environment, seed, run, *extra) for run in range(runs)
        )
    finally:
        abandoned.set()
