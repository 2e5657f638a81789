"""Try to show that a mechanism overspends, underpays, or rewards a false bid."""

import dataclasses
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError
from planner.core.labels import some_arms
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.bidding.problem import BiddingProblem
from planner.online.conditions import Conditions
from planner.online.misreporting import Counterfactual
from planner.online.runs import is_compiled, round_by_round
from planner.online.statistics import average
from solvers.arrays import Floats
from solvers.decimals import exact, exact_sum, survives_rounding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROPERTIES = {
    "budget": "spend stays within the budget",
    "rational": "no winner is paid below its bid",
    "truthful_per_round": "no lie pays within one round",
    "truthful_whole_run": "no lie pays over a whole run",
}
#: False bids, as multiples of the true cost.
_ROUND_LIES = (0.1, 0.5, 0.75, 0.9, 0.99, 1.001, 1.01, 1.1, 1.25, 1.5, 2.0, 3.0)
_RUN_LIES = (0.5, 0.8, 0.95, 1.05, 1.2, 1.5, 2.0)
#: Single rounds to replay, and arms times rounds to screen, which each take several seconds.
_ROUND_WORK = 30_000
_RUN_WORK = 3e8
#: A round in Python costs as much as a compiled round with this many arms.
_PYTHON_ROUND = 4000
_FEWEST_WORKERS = 6
#: The best lies that are measured again.
_FINALISTS = 4


@dataclasses.dataclass(frozen=True, repr=False)
class Audit:
    """What an audit of a mechanism found.

    Attributes:
        policy: The mechanism's name.
        holds: For each property, false if it was shown to fail. True means only that no failure was found.
        best_lie: The most profitable false bid over a whole run.
        best_lie_per_round: The most profitable false bid within one round, or ``None`` if none pays.
        tried: How much was tried.
    """

    policy: str
    holds: dict[str, bool]
    best_lie: dict[str, Any]
    best_lie_per_round: dict[str, Any] | None
    tried: dict[str, Any]
    _curves: tuple[Any, ...]

    def __repr__(self) -> str:
        return f"Audit({self.policy}, {self.holds})"

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as strict JSON."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def plot(self) -> "Figure":
        """Draw payoff against bid, and pay against cost."""
        from planner.plots.validation import plot_audit

        one_round, whole_run, costs, pay = self._curves
        return plot_audit(one_round, whole_run, costs, pay, f"Audit of {self.policy}")


def audit(
    problem: Problem,
    policy: Any = "auto",
    runs: int = 20,
    seed: int = 0,
    *,
    arms: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Audit:
    """Replay a mechanism on the same reward draws while one of ``arms`` at a time misreports its cost.

    Lies over a whole run are screened, and the best are measured again on ``runs`` fresh draws. A gain is real
    if its 99% interval, widened for the number of finalists, lies above 0.

    Args:
        problem: An auction or a deadline problem, with its means.
        policy: The mechanism: a policy's name, a ``Policy``, a function or a class.
        runs: The number of runs on which the best lies are measured, 2 or more.
        seed: The seed of the rewards.
        arms: The arms that may lie. By default all, or on a large problem a sample.
        progress: A function that is called with the share done.

    Returns:
        Which properties hold, and the most profitable lies.
    """
    chosen = kind_of(problem).policy(policy)
    if not isinstance(problem, BiddingProblem):
        raise InputError(
            f"Arms do not bid in a problem of kind {problem.kind}, so there is no mechanism to audit."
        )
    replay = Counterfactual(problem, chosen, Conditions().environment(problem), checks.seed(seed))
    runs = checks.whole("runs", runs, 2, 10**6)
    report = progress or (lambda share: None)
    as_bid = replay.whole_run(0, problem.bids)
    named = range(len(problem.names)) if arms is None else some_arms(problem.names, "arms", arms).tolist()
    # A worker whose cost is above the highest bid has no true bid to compare with.
    workers = [arm for arm in dict.fromkeys(named) if problem.costs[arm] <= problem.max_bid]
    if not workers:
        raise InputError('There is no arm to audit whose cost is within "max_bid".')
    workers.sort(key=lambda arm: -as_bid.per_arm["pulls"][arm])

    count = int(np.clip(_ROUND_WORK / len(workers) / len(_ROUND_LIES), 6, 200))
    holds, snapshots = _check_payments(replay, _sample_rounds(as_bid.rounds, count))
    round_lie = _best_round_lie(replay, snapshots, workers, lambda share: report(0.3 * share))
    round_cost = len(problem.names) + 20 if is_compiled(replay.begin(0)[0]) else _PYTHON_ROUND
    run_cost = (as_bid.rounds + 200) * round_cost
    affordable = _RUN_WORK / run_cost / (len(_RUN_LIES) + 3)
    screened = workers
    if arms is None:
        screened = _sample_workers(workers, max(int(affordable), _FEWEST_WORKERS))
    screening = range(int(np.clip(affordable / len(screened), 1, 5)))
    lie, run_curves = _best_run_lie(
        replay, screened, screening, runs, lambda share: report(0.3 + 0.7 * share)
    )

    holds |= {"truthful_per_round": round_lie is None, "truthful_whole_run": not lie["is_real"]}
    tried = {
        "rounds": len(snapshots),
        "arms_per_round": len(workers),
        "arms_whole_run": len(screened),
        "runs": runs,
    }
    pulled = as_bid.per_arm["pulls"] > 0
    pay = problem.costs[pulled], as_bid.per_arm["pay"][pulled] / as_bid.per_arm["pulls"][pulled]
    curves = _round_curves(replay, snapshots, workers, round_lie), run_curves, *pay
    return Audit(chosen.label, holds, lie, round_lie, tried, curves)


def _sample_rounds(rounds: int, count: int) -> set[int]:
    """Choose rounds from start to end, with more of the early ones, where a mechanism changes phase."""
    early = np.geomspace(1, max(rounds, 1), count // 2) - 1
    even = np.linspace(0, max(rounds - 1, 0), count // 2)
    return {int(number) for number in (*early, *even)}


def _sample_workers(workers: list[int], count: int) -> list[int]:
    """Keep the most used workers, and some of every rank below."""
    places = np.append(np.arange(count // 2), np.linspace(count // 2, len(workers) - 1, count - count // 2))
    return workers if count >= len(workers) else [workers[int(place)] for place in places]


def _check_payments(
    replay: Counterfactual, rounds: set[int]
) -> tuple[dict[str, bool], dict[int, dict[str, Any]]]:
    """Add up a run's payments apart from the agent's own count, and take snapshots after these rounds."""
    agent, environment = replay.begin(0)
    snapshots = {1: agent.snapshot()}
    spend = Fraction(0)
    rational = True
    for round in round_by_round(agent, environment):
        payments = round.action.payments
        spend += exact_sum(payments.tolist())
        rational &= bool((payments >= replay.problem.bids[round.action.arms]).all())
        if agent.rounds in rounds:
            snapshots[agent.rounds + 1] = agent.snapshot()
    return {"budget": spend <= exact(replay.problem.budget), "rational": rational}, snapshots


def _best_round_lie(
    replay: Counterfactual, snapshots: dict[int, Any], workers: list[int], report: Callable[[float], None]
) -> dict[str, Any] | None:
    """Return the false bid that gains most in any of the snapshots' rounds, if one gains."""
    problem = replay.problem
    agent, _ = replay.begin(0)
    best = None
    for done, arm in enumerate(workers):
        bids = replay.lies(arm, _ROUND_LIES)
        for number, snapshot in snapshots.items():
            payoffs = replay.round_payoffs(agent, snapshot, arm, bids)
            gain = float(payoffs.max() - payoffs[bids == problem.costs[arm]][0])
            pay = problem.costs[arm] + np.abs(payoffs).max()
            if not survives_rounding(gain, pay) and (best is None or gain > best["gain"]):
                best = _lie(problem, arm, bids[payoffs.argmax()]) | {"round": number, "gain": gain}
        report(done / len(workers))
    return best


def _best_run_lie(
    replay: Counterfactual, workers: list[int], screening: range, runs: int, report: Callable[[float], None]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the false bid that gains most over a whole run, and its worker's payoff against the bid."""
    problem = replay.problem
    curves = {}
    candidates = []
    for done, arm in enumerate(workers):
        bids = replay.lies(arm, _RUN_LIES)
        payoffs = np.array([replay.run_payoffs(arm, bid, screening).mean() for bid in bids])
        curves[problem.names[arm]] = problem.costs[arm], bids, payoffs
        gains = np.where(bids == problem.costs[arm], -np.inf, payoffs - payoffs[bids == problem.costs[arm]])
        candidates.append((gains.max(), arm, bids[gains.argmax()]))
        report(0.8 * done / len(workers))
    # The best of many looks good by luck too, so it is measured again on draws that had no part in choosing it.
    fresh = range(len(screening), len(screening) + runs)
    finalists = sorted(candidates, key=lambda candidate: -candidate[0])[:_FINALISTS]
    lies: list[dict[str, Any]] = []
    for _, arm, bid in finalists:
        honest = replay.run_payoffs(arm, problem.costs[arm], fresh)
        gain = replay.gain(arm, bid, honest, fresh, len(finalists))
        measured = {"honest_payoff": average(honest), "gain": gain.mean, "gain_ci": [gain.low, gain.high]}
        lies.append(_lie(problem, arm, bid) | measured | {"is_real": gain.is_real})
    best = max(lies, key=lambda lie: (lie["is_real"], lie["gain"]))
    return best, {best["arm"]: curves[best["arm"]]}


def _lie(problem: BiddingProblem, arm: int, bid: float) -> dict[str, Any]:
    return {"arm": problem.names[arm], "cost": float(problem.costs[arm]), "bid": float(bid)}


def _round_curves(
    replay: Counterfactual, snapshots: dict[int, Any], workers: list[int], lie: dict[str, Any] | None
) -> dict[str, tuple[float, Floats, Floats]]:
    """Draw the liar, or else a late round's best paid winner, and the worker who would lose most by winning."""
    problem = replay.problem
    agent, _ = replay.begin(0)
    numbers = sorted(snapshots)
    snapshot = snapshots[lie["round"] if lie else numbers[max(len(numbers) - 2, 0)]]
    bids = np.linspace(0, problem.max_bid, 201)[1:]
    ranked = sorted(workers, key=lambda arm: replay.round_payoffs(agent, snapshot, arm, bids[:1])[0])
    first = problem.names.index(lie["arm"]) if lie else ranked[-1]
    return {
        problem.names[arm]: (problem.costs[arm], bids, replay.round_payoffs(agent, snapshot, arm, bids))
        for arm in (first, ranked[0])
    }
