"""Online routing on real outcomes of language models, from a cold start, over shuffled orders.

The policies were tuned on ``prompts-val`` and on generated problems, and none of those is reported here.
"""

import functools
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import duration, figure, require, table

_ORDERS = 20
#: Dollars a request, with the quality that the authors of ParetoBandit report there.
_PUBLISHED = {8.3e-5: 0.813, 2.3e-4: 0.859, 6.6e-4: 0.898, 1.9e-3: 0.917}
_SWE_BENCH_RATES = (0.05, 0.1, 0.2, 0.4)


def _outcomes(data: Path, name: str, rate: float) -> Any:
    """A router sees no request's cost, and knows each arm's average and greatest."""
    path, features = data / "routing" / f"{name}.csv", data / "routing" / f"{name}-features.csv"
    path.stat()
    keys = {"kind": "requests", "pairs": str(path), "budget": 1, "random_costs": {"cost": None}}
    problem: Any = planner.load(keys | ({"features": str(features)} if features.exists() else {}))
    return problem.replace(budget=float(f"{rate * problem.request_count:.10g}"))


def _quality(problem: Any, policy: str) -> str:
    """Return the reward a request, with half of its 95% interval, and the share unserved if there is any."""
    result = planner.simulate(problem, policy, runs=_ORDERS)
    require(result.to_frame()["spend"].max() <= problem.budget, "every run keeps the budget")
    found, count = result.policies[policy], problem.request_count
    (low, high), unserved = found["regret_ci"], found["unserved"] / count
    text = f"{found['reward'] / count:.4f} ± {(high - low) / 2 / count:.4f}"
    return f"{text} ({unserved:.2%} unserved)" if unserved else text


def _noise(problem: Any, key: str) -> Any:
    rng, count = np.random.default_rng(2026), problem.request_count
    noise = {"types": rng.integers(30, size=count), "features": rng.normal(size=(count, 26))}
    return problem.replace(**{"types": None, "features": None, key: noise[key]})


def _rows(problems: list[Any]) -> Iterator[list[str]]:
    variants: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "types": ("auto", lambda one: one.replace(features=None))
    }
    if problems[0].features is not None:
        variants["features"] = "auto", lambda one: one.replace(types=None)
        variants["types and features"] = "auto", lambda one: one
    variants |= {
        f"random {key}": ("auto", functools.partial(_noise, key=key)) for key in ("types", "features")
    }
    for name, (policy, varied) in variants.items():
        yield [f"default, with {name}", *(_quality(varied(problem), policy) for problem in problems)]
    for policy in ("no-context", "best-fixed", "linucb", "pace"):
        yield [f"`{policy}`", *(_quality(problem, policy) for problem in problems)]
    results = [planner.simulate(problem, "best-fixed", runs=1) for problem in problems]
    for name in ("best_mix", "best_by_type", "benchmark"):
        yield [f"`{name}`", *(f"{getattr(one, name) / problems[0].request_count:.4f}" for one in results)]


def prompts(data: Path) -> str:
    published = ["ParetoBandit, as published, with trained priors", *map(str, _PUBLISHED.values())]
    rows = _rows([_outcomes(data, "prompts-test", rate) for rate in _PUBLISHED])
    return table(["dollars a request", *(f"{rate:.1e}" for rate in _PUBLISHED)], [published, *rows])


def swe_bench(data: Path) -> str:
    rows = _rows([_outcomes(data, "swe-bench", rate) for rate in _SWE_BENCH_RATES])
    return table(["dollars a request", *map(str, _SWE_BENCH_RATES)], rows)


def pace(data: Path, count: int = 20_000) -> str:
    """Draw requests from a table with replacement. Report the mean and the worst run's share of the optimum."""

    def share(problem: Any) -> str:
        result = planner.simulate(problem, "pace", runs=5)
        shares = result.to_frame()["reward"] / result.benchmark_bound
        return f"{shares.mean():.4f} ({shares.min():.4f})"

    def rows() -> Iterator[list[str]]:
        for name, rates in (("prompts-test", _PUBLISHED), ("swe-bench", _SWE_BENCH_RATES)):
            for rate in rates:
                source = _outcomes(data, name, rate)
                drawn = np.random.default_rng(2026).integers(source.request_count, size=count)
                known = planner.RequestProblem(
                    means=source.means[drawn],
                    costs=source.costs["cost"][drawn],
                    budget=round(rate * count, 6),
                )
                yield [name, f"{rate:g}", share(known), share(known.replace(random_costs={"cost": None}))]

    return table(["requests from", "dollars a request", "costs known", "costs learnt"], rows())


def latency(data: Path) -> str:
    """Time each call alone, in turn with its peer's, with feedback between. The peer must be installed."""
    try:
        from pareto_bandit import BanditRouter
        from pareto_bandit.feature_service import FeatureService
    except ImportError:
        return "Install the package paretobandit to measure this."
    source = _outcomes(data, "prompts-test", 2.3e-4)
    costs, rounds = source.costs["cost"], source.request_count
    live = planner.RequestProblem(
        names=source.names,
        costs=costs.mean(axis=0),
        random_costs=source.random_costs,
        budget=source.budget,
        rounds=rounds,
    )
    prices = (
        dict.fromkeys(("input_cost_per_m", "output_cost_per_m"), cost * 1000) for cost in costs.mean(axis=0)
    )
    ours, theirs = (
        planner.learner(live),
        BanditRouter.create(
            model_registry=dict(zip(source.names, prices, strict=True)),
            feature_service=FeatureService.for_precomputed(dimension=source.features.shape[1]),
            priors="none",
        ),
    )
    asks, routes = [], []
    for request, vector in enumerate(source.features):
        started = time.thread_time()
        decision: Any = ours.ask(features=vector)
        between = time.thread_time()
        name, log = theirs.route(vector)
        asks.append(between - started)
        routes.append(time.thread_time() - between)
        ours.tell(
            decision, source.means[request, decision.arms], costs={"cost": costs[request, decision.arms]}
        )
        theirs.process_feedback(log.request_id, reward=source.means[request, source.names.index(name)])

    def row(name: str, average: Callable[[list[float]], float]) -> list[str]:
        mine, peer = average(asks[300:]), average(routes[300:])
        return [name, duration(mine), duration(peer), figure(mine / peer)]

    rows = [row("median", statistics.median), row("mean", statistics.mean)]
    return table(["a call with 26 features and 3 arms", "`ask`", "ParetoBandit's `route`", "ratio"], rows)
