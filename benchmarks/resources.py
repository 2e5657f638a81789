"""Several budgets: the exact search beside CP-SAT and HiGHS, a round beside ``linprog``, and policies' regret.

The baselines are called directly, on one core, and only their own solve is timed. Ours is ``planner.solve`` on a
fresh problem, with its scaling and its exact checks.
"""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import planner
from benchmarks import peers
from benchmarks.measuring import duration, figure, require, table, timed

#: A baseline that has no proof by then counts as having taken this long, which understates the ratio.
_BASELINE_SECONDS = 10
#: The default was tuned on other seeds.
_SEED = 2026


def _ours(problem: Any, time_limit: float = 60) -> tuple[float, Any]:
    """A problem remembers its relaxation, so each call has a copy of its own."""
    copies = [problem.replace() for _ in range(5)]
    return timed(lambda: planner.solve(copies.pop(), time_limit=time_limit), 0.1, len(copies))


class _Result(NamedTuple):
    seconds: float
    #: That of the best plan found, or 0 if there is none.
    value: float
    is_proven: bool


def _highs(problem: Any, seconds: float) -> _Result:
    rows = optimize.LinearConstraint(
        np.array(list(problem.costs.values())), ub=list(problem.budgets.values())
    )
    settings = {"integrality": 1, "bounds": (0, problem.rounds), "constraints": rows}
    started = time.perf_counter()
    found = optimize.milp(-problem.means, **settings, options={"mip_rel_gap": 0, "time_limit": seconds})
    return _Result(time.perf_counter() - started, -(found.fun or 0), found.status == 0)


def _cp_sat(problem: Any, seconds: float) -> _Result:
    found = peers.cp_sat(problem, seconds)
    return _Result(found["seconds"], float(problem.means @ found["plan"]), found["status"] == "optimal")


def _race(label: str, problems: list[Any]) -> list[str]:
    """HiGHS has only as long as CP-SAT took, as only the better of the two counts."""
    ours, theirs, proofs = [], [], 0
    for number, problem in enumerate(problems):
        seconds, plan = _ours(problem)
        first = _cp_sat(problem, _BASELINE_SECONDS)
        results = first, _highs(problem, min(first[0], _BASELINE_SECONDS))
        proven = [one.value for one in results if one.is_proven]
        require(plan.status == "optimal", f"{label}: instance {number + 1} is proven")
        for value in proven:
            require(
                np.isclose(plan.value, value, rtol=1e-9), f"{label}: {plan.value} is the optimum, {value}"
            )
        ours.append(seconds)
        theirs.append(min((one.seconds for one in results if one.is_proven), default=first[0]))
        proofs += bool(proven)
    ratios = np.array(theirs) / ours
    times = (f"{duration(statistics.median(side))} ({duration(max(side))})" for side in (ours, theirs))
    return [
        label,
        *times,
        f"{proofs} of {len(problems)}",
        *(f"{figure(ratio)}×" for ratio in (sum(theirs) / sum(ours), np.median(ratios), ratios.min())),
    ]


_RACE = [
    "instances, all proven by `exact`",
    "`exact`: median (longest)",
    "the better of CP-SAT and HiGHS",
    f"they prove in {_BASELINE_SECONDS} s",
    "ratio of totals",
    "median ratio",
    "least ratio",
]


def _warm_up() -> None:
    planner.solve(planner.generate("resources", arms=200, resources=3, rounds=500, seed=1))
    small = planner.generate("resources", arms=4, rounds=2)
    _cp_sat(small, 1), _highs(small, 1)


def many_rounds(data: Path, runs: int = 8) -> str:
    """Three resources and 500 rounds: 200 arms to a proof, and more arms for a second."""

    def generated(family: str, count: int, **settings: Any) -> list[Any]:
        shared = {"resources": 3, "rounds": 500, "seed": _SEED}
        return [planner.generate("resources", family, run=run, **shared, **settings) for run in range(count)]

    def larger() -> Iterator[list[str]]:
        for family, settings in (
            ("uniform", {"arms": 2000}),
            ("correlated", {"arms": 2000}),
            ("uniform", {"arms": 2000, "groups": 700}),
            ("uniform", {"arms": 20_000}),
        ):
            found = [_ours(problem, time_limit=0.9) for problem in generated(family, 3, **settings)]
            gap = max(plan.gap / plan.bound for _, plan in found)
            label = ", ".join([f"`{family}`", *(f"{count:,} {what}" for what, count in settings.items())])
            yield [label, duration(max(seconds for seconds, _ in found)), f"{gap:.1e}"]

    _warm_up()
    race = table(_RACE, [_race(f"`uniform`, 200 arms, {runs}", generated("uniform", runs, arms=200))])
    header = ["three instances, `time_limit=0.9`", "longest", "largest gap, as a share of the bound"]
    return f"{race}\n\n{table(header, larger())}"


def _linprog_rounds(problem: Any, rounds: int) -> None:
    """Play SemiBwK-RRS as one would write it with SciPy."""
    rng, arms = np.random.default_rng(0), len(problem.names)
    matrix = np.array([*problem.costs.values(), np.ones(arms)])
    sides = [*(budget / problem.rounds for budget in problem.budgets.values()), problem.per_round]
    seen, totals = np.zeros(arms), np.zeros(arms)
    for _ in range(rounds):
        counts = np.maximum(seen, 1)
        indices = np.minimum(totals / counts + np.sqrt(5 * totals) / counts + 5 / counts, 1)
        shares = optimize.linprog(-indices, A_ub=matrix, b_ub=sides, bounds=(0, 1)).x
        pulled = np.diff(np.floor(np.append(0, shares).cumsum() + rng.random())) > 0
        seen += pulled
        totals += pulled * (rng.random(arms) < problem.means)


def one_round(data: Path) -> str:
    """A whole simulated round, with 12 arms, 2 resources and 3 pulls a round."""
    problem = planner.generate("resources", rounds=50_000, per_round=3, tightness=0.2, seed=_SEED)

    def rows() -> Iterator[list[str]]:
        for policy in ("semibwk-rrs", "auto"):
            planner.simulate(problem.replace(rounds=1000), [policy], runs=1)
            ours, _ = timed(lambda name=policy: planner.simulate(problem, [name], runs=1), least=1)
            theirs, _ = timed(lambda: _linprog_rounds(problem, 200), least=1)
            ours, theirs = ours / problem.rounds, theirs / 200
            yield [f"`{policy}`", duration(ours), duration(theirs), f"{figure(theirs / ours)}×"]

    return table(["policy", "a round", "SemiBwK-RRS with `linprog`", "ratio"], rows())


_PUBLISHED = ["semibwk-rrs", "primal-dual", "budgeted-ts", "omega-ucb"]
#: The last two are the classical budgeted bandit, for which Budgeted Thompson Sampling and ω-UCB were made.
_SETTINGS: list[dict[str, Any]] = [
    {"arms": 12, "resources": 2, "rounds": 5000, "per_round": 3, "tightness": 0.2},
    {"arms": 12, "resources": 2, "rounds": 5000, "per_round": 1, "tightness": 0.06},
    {"arms": 12, "resources": 2, "rounds": 3000, "tightness": 0.25},
    {"arms": 12, "resources": 2, "rounds": 3000, "per_round": 3, "tightness": 0.03},
    {"arms": 30, "resources": 3, "rounds": 1500, "per_round": 6, "groups": 10, "tightness": 0.15},
    {"arms": 12, "resources": 2, "rounds": 3000, "per_round": 3, "tightness": 0.2, "family": "correlated"},
    {"arms": 10, "resources": 1, "rounds": 3000, "per_round": 1, "tightness": 0.02},
    {"arms": 10, "resources": 1, "rounds": 10_000, "per_round": 1, "tightness": 0.01},
]


def _regrets(are_random: bool, runs: int, seed: int) -> str:
    shares = []

    def rows() -> Iterator[list[str]]:
        for settings in _SETTINGS:
            keys = settings | {"random_costs": settings["resources"] * are_random}
            regrets = np.zeros((runs, 1 + len(_PUBLISHED)))
            for run in range(runs):
                problem = planner.generate("resources", seed=seed, run=run, **keys)
                found = planner.simulate(problem, ["paced-kl", *_PUBLISHED], runs=1, seed=seed + run)
                regrets[run] = [policy["regret"] for policy in found.policies.values()]
            means = regrets.mean(axis=0)
            best = 1 + int(means[1:].argmin())
            shares.append(means[0] / means[best])
            error = np.std(regrets[:, 0] - shares[-1] * regrets[:, best], ddof=1) / runs**0.5 / means[best]
            label = ", ".join(f"{key} {value}" for key, value in settings.items())
            yield [label, *map(figure, means), f"{shares[-1]:.2f} ± {1.96 * error:.2f}"]
        yield ["**geometric mean**", *[""] * len(means), f"{statistics.geometric_mean(shares):.2f}"]

    policies = ["paced-kl", *_PUBLISHED]
    return table(
        ["setting", *(f"`{policy}`" for policy in policies), "`paced-kl` over the best other"], rows()
    )


def known_costs_regret(data: Path, runs: int = 100, seed: int = _SEED) -> str:
    """Mean regret against the exact optimum, with a new instance for each run."""
    return _regrets(False, runs, seed)


def random_costs_regret(data: Path, runs: int = 200, seed: int = _SEED) -> str:
    """The same with every cost random, against the relaxation on the mean costs."""
    return _regrets(True, runs, seed)
