"""Whether the gain that is reported is the true one, on logs whose every outcome is known and mostly hidden."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import planner
from benchmarks.measuring import duration, figure, isolated, require, table
from planner.campaign.gains import router_gains
from planner.logs.gains import Evaluation

_PLAN_TRIALS = 400
_ROUTER_TRIALS = 200
_HOLDOUT = "auto@holdout=0.05"
_PRICES = {"none": 0, "mail": 0.1, "call": 0.3}


class World(NamedTuple):
    """Requests, with every arm's true mean, outcome and cost for each."""

    described: pd.DataFrame
    names: list[str]
    means: np.ndarray
    outcomes: np.ndarray
    costs: np.ndarray
    budget: float

    @property
    def features(self) -> list[str]:
        return [name for name in self.described if name != "type"]


def _generated(rng: np.random.Generator, rows: int, effect: float, is_rare: bool = False) -> World:
    """Of five normal features, one moves every arm, one the mail and one the call. The noise is 1."""
    features = rng.normal(size=(rows, 5))
    lifts = effect * np.column_stack([np.zeros(rows), 0.5 + features[:, 1], 1 + features[:, 2]])
    means = features[:, :1] + lifts
    outcomes = means + rng.normal(size=means.shape)
    if is_rare:  # About 2% buy, for amounts that vary widely.
        chances = 1 / (1 + np.exp(4 - means / 2))
        means = 50 * chances
        outcomes = (rng.random(means.shape) < chances) * rng.exponential(50, means.shape)
    costs = np.tile(list(_PRICES.values()), (rows, 1))
    return World(pd.DataFrame(features).add_prefix("x"), list(_PRICES), means, outcomes, costs, 0.1 * rows)


def _prompts(data: Path, rate: float) -> Callable[[np.random.Generator], World]:
    """The real outcomes are the truth, and each model costs its average. The prompts come in a random order."""
    path = data / "routing" / "prompts-test.csv"
    path.stat()
    problem: Any = planner.load(path, features=str(path.with_stem("prompts-test-features")), budget=1)
    described = pd.DataFrame(problem.features, columns=problem.feature_names).assign(type=problem.types)
    costs = np.tile(problem.costs["cost"].mean(axis=0).round(7), (len(described), 1))
    budget = round(rate * len(described), 6)

    def shuffled(rng: np.random.Generator) -> World:
        order = rng.permutation(len(described))
        outcomes = problem.means[order]
        rows = described.iloc[order].reset_index(drop=True)
        return World(rows, list(problem.names), outcomes, outcomes, costs, budget)

    return shuffled


def _trial(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Hide all but one random arm of each request."""
    arms = rng.integers(len(world.names), size=len(world.means))
    return world.described.assign(arm=np.array(world.names)[arms], reward=_chosen(world.outcomes, arms))


def _chosen(numbers: np.ndarray, arms: np.ndarray) -> np.ndarray:
    return np.where(arms >= 0, numbers[np.arange(len(arms)), arms], 0.0)


def _fitted(world: World, log: pd.DataFrame, **options: Any) -> Any:
    prices = dict(zip(world.names, world.costs[0], strict=True))
    return planner.fit(
        "requests", log, costs=prices, budget=world.budget, features=world.features, **options
    ).problem


def _judged_plan(world: World, rng: np.random.Generator) -> tuple[Evaluation, np.ndarray]:
    log = _trial(world, rng)
    plan = planner.solve(_fitted(world, log))
    return planner.evaluate(plan, log, features=world.features), plan.choice


def _routed(world: World, policy: str, seed: int) -> tuple[Any, np.ndarray]:
    """Return a learner that has served every request, and each one's arm."""
    ends = min(world.outcomes.min(), 0), max(world.outcomes.max(), 1)
    live = planner.RequestProblem(
        names=world.names,
        costs=world.costs[0],
        budget=world.budget,
        rounds=len(world.means),
        reward_range=ends,
    )
    learner = planner.learner(live, policy, seed)
    types = world.described.get("type", [None] * len(world.means))
    arms = np.full(len(world.means), -1)
    for row, (type, features) in enumerate(
        zip(types, world.described[world.features].to_numpy(), strict=True)
    ):
        decision: Any = learner.ask(key=row, type=type, features=features)
        learner.tell(decision, world.outcomes[row, decision.arms])
        arms[row] = decision.arms[0] if decision.arms else -1
    require(learner.spend <= world.budget, "the router keeps its budget")
    return learner, arms


def _judged_router(world: World, rng: np.random.Generator) -> tuple[Evaluation, np.ndarray]:
    """A learner makes a campaign's rounds without its writes to disk."""
    learner, arms = _routed(world, _HOLDOUT, int(rng.integers(2**31)))
    return router_gains(world.names, learner._keyed.values(), learner.rounds), arms


def _coverage(
    worlds: Callable[[np.random.Generator], World], judged: Callable[..., Any], trials: int
) -> list[str]:
    """The truth is the gain over giving that arm to every request, including any that a figure leaves out."""
    held = []
    overstated = []
    for seed in range(trials):
        rng = np.random.default_rng([2027, seed])
        world = worlds(rng)
        found, arms = judged(world, rng)
        for name, gain in found.gains.items():
            truth = _chosen(world.means, arms).sum() - world.means[:, world.names.index(name)].sum()
            held.append(gain.low <= truth <= gain.high)
            overstated.append(gain.low > truth)
    given = len(held) / trials / len(world.names)
    return [f"{given:.0%}", f"{np.mean(held):.1%}", f"{np.mean(overstated):.1%}"]


def _worlds(data: Path) -> dict[str, Callable[[np.random.Generator], World]]:
    return {
        "pure noise": lambda rng: _generated(rng, 2000, 0.0),
        "a linear effect": lambda rng: _generated(rng, 2000, 0.5),
        "rare sales": lambda rng: _generated(rng, 2000, 0.5, is_rare=True),
        "`prompts-test`": _prompts(data, 1.9e-3),
    }


def _coverage_table(data: Path, what: str, judged: Callable[..., Any], trials: int) -> str:
    logging.getLogger("planner").setLevel(logging.ERROR)
    rows = ([name, *_coverage(worlds, judged, trials)] for name, worlds in _worlds(data).items())
    return table([what, "figure given", "holds the truth", "lies above it"], rows)


def plans(data: Path) -> str:
    return _coverage_table(data, "a fitted plan, on", _judged_plan, _PLAN_TRIALS)


def routers(data: Path) -> str:
    return _coverage_table(data, "a router, on", _judged_router, _ROUTER_TRIALS)


def earned(data: Path, trials: int = 50) -> str:
    """The fitted plan's true gain over giving nothing, as a share of that of the best plan for the true means."""

    def gain(world: World, problem: Any) -> float:
        return _chosen(world.means, planner.solve(problem).choice).sum() - world.means[:, 0].sum()

    def share_text(effect: float) -> str:
        shares = []
        for seed in range(trials):
            rng = np.random.default_rng([2027, seed])
            world = _generated(rng, 4000, effect)
            log = _trial(world, rng)
            later = _generated(rng, 4000, effect)
            problems = [(world, _fitted(world, log)), (later, _fitted(world, log, requests=later.described))]
            shares.append(
                [gain(one, made) / gain(one, made.replace(means=one.means)) for one, made in problems]
            )
        own, new = np.mean(shares, axis=0)
        return f"{own:.3f} of the best gain (at worst {np.min(shares):.3f}) on its own rows, and {new:.3f} on new ones"

    return (
        f"From 4,000 rows with slopes of half the noise, a fitted plan earns {share_text(0.5)}. "
        f"With slopes of a fifth, it earns {share_text(0.2)}."
    )


def holdout_cost(data: Path, runs: int = 200) -> str:
    """Pair each run under a hold-out with one without, on the same order of prompts."""
    path = data / "routing" / "prompts-test.csv"
    path.stat()
    features = str(path.with_stem("prompts-test-features"))
    source: Any = planner.load(path, features=features, budget=1, random_costs={"cost": None})

    def losses(rates: Iterable[float]) -> Iterator[str]:
        for rate in rates:
            problem = source.replace(budget=round(rate * source.request_count, 6))
            plain, holding = (
                planner.simulate(problem, policy, runs=runs).to_frame()["reward"].to_numpy()
                for policy in ("auto", _HOLDOUT)
            )
            shares = 100 * (plain - holding) / plain.mean()
            yield f"{shares.mean():.2f} ± {1.96 * shares.std() / runs**0.5:.2f}% at ${rate:g}"

    costs = ", ".join(losses([2.3e-4, 6.6e-4, 1.9e-3]))
    return f"On `prompts-test`, a hold-out of 5% costs this share of the reward: {costs} a request."


def growth(data: Path) -> str:
    def run(rows: int) -> list[float]:
        rng = np.random.default_rng(2027)
        world = _generated(rng, rows, 0.5)
        log = _trial(world, rng)
        times = [time.process_time()]
        problem = _fitted(world, log)
        times.append(time.process_time())
        plan = planner.solve(problem)
        times.append(time.process_time())
        planner.evaluate(plan, log, features=world.features)
        return np.diff([*times, time.process_time()]).tolist()

    def row(rows: int) -> list[str]:
        found: Any = isolated(lambda: run(rows), 600)
        require(found, f"{rows:,} rows are fitted and judged")
        seconds, megabytes = found
        return [f"{rows:,}", *map(duration, seconds), f"{figure(megabytes)} MB"]

    run(5000)
    return table(["rows", "`fit`", "`solve`", "`evaluate`", "memory added"], map(row, (100_000, 1_000_000)))
