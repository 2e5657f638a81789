"""Small random problems, with the ties, zeros and long decimals that break solvers."""

import math

import numpy as np
from hypothesis import strategies as st

import planner


def decimals(low, high, digits=2):
    return st.integers(round(low * 10**digits), round(high * 10**digits)).map(
        lambda units: units / 10**digits
    )


def numbers(low, high):
    return decimals(low, high, 1) | decimals(low, high) | st.floats(max(low, 1e-6), high)


def columns(values, arms):
    return st.lists(values, min_size=arms, max_size=arms)


@st.composite
def budget_problems(draw, lowest_mean=-0.3, most_rounds=3):
    arms = draw(st.integers(1, 4))
    return planner.BudgetProblem(
        means=draw(columns(numbers(lowest_mean, 1), arms)),
        costs=draw(columns(numbers(0, 1), arms)),
        limits=draw(columns(st.none() | st.integers(0, most_rounds), arms)),
        budget=draw(numbers(0, most_rounds)),
        rounds=draw(st.integers(1, most_rounds)),
    )


@st.composite
def resource_problems(draw, lowest_mean=-0.3, most_rounds=3):
    plain = draw(budget_problems(lowest_mean, most_rounds))
    arms = len(plain.names)
    groups = draw(columns(st.sampled_from([None, "day", "night"]), arms))
    return planner.ResourceProblem(
        means=plain.means,
        costs={"cost": plain.costs, "hours": draw(columns(numbers(0, 1), arms))},
        budgets={"cost": plain.budget, "hours": draw(numbers(0, most_rounds))},
        rounds=plain.rounds,
        limits=plain.limits,
        per_round=draw(st.none() | st.integers(1, 3)),
        groups=groups,
        group_limits={group: draw(st.integers(0, 2)) for group in dict.fromkeys(filter(None, groups))},
    )


@st.composite
def bidding_problems(draw, kind, lowest_mean=-0.3, budgets=(0, 2.5), lying=False):
    arms = draw(st.integers(1, 4))
    size = (
        {"winners": draw(st.integers(1, arms))}
        if kind == "auction"
        else {"deadline": draw(st.integers(0, arms))}
    )
    return getattr(planner, f"{kind.capitalize()}Problem")(
        means=draw(columns(numbers(lowest_mean, 1), arms)),
        costs=draw(columns(numbers(0.2, 1), arms)),
        bids=draw(columns(numbers(0.2, 1), arms)) if lying else None,
        budget=draw(numbers(*budgets)),
        max_bid=1,
        **size,
    )


_DEMANDS = st.sampled_from(
    [None, [1], [0, 0, 1], [0.5, 0.5], [0.1, 0.2, 0.3, 0.4], [0, 0.25, 0, 0.75], [1 / 3] * 3]
)


@st.composite
def assignment_problems(draw, lowest_mean=0, limited=True):
    arms, plays = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    costs = numbers(-0.5, 1) | numbers(0, 1) | st.sampled_from([math.inf, 1e12] if limited else [0.5])
    return planner.AssignmentProblem(
        means=draw(columns(numbers(lowest_mean, 2), arms)),
        demand=draw(columns(_DEMANDS, arms)),
        costs=draw(columns(columns(costs, arms), plays)),
        capacities=draw(columns(st.none() | st.integers(0, 3), arms)) if limited else None,
    )


def request_problem(seed):
    """A table takes too many of Hypothesis's own draws to be quick, so this one comes from a seed."""
    rng = np.random.default_rng(seed)
    requests, arms = rng.integers(1, 5), rng.integers(1, 4)

    def amounts(low, high, *shape):
        drawn = rng.uniform(low, high, shape)
        return [drawn.round(1), drawn.round(2), (3 * drawn).round() / 3, drawn][rng.integers(4)] + 0.0

    def sometimes(values, share):
        return [value if rng.random() < 0.7 else None for value in values] if rng.random() < share else None

    odd = rng.choice([0, math.inf, 1e12], (requests, arms), p=[0.9, 0.06, 0.04])
    costs = {name: amounts(0, 1, requests, arms) + odd for name in ["cost", "hours"][: rng.integers(1, 3)]}
    # A budget is often just what some plan takes.
    picks = np.arange(requests), rng.integers(arms, size=requests)
    return planner.RequestProblem(
        means=amounts(-0.5, 1, requests, arms),
        costs=costs,
        budgets={name: min(table[picks].sum(), requests) for name, table in costs.items()},
        arm_budgets=sometimes(amounts(0, 2, arms), 0.3),
        limits=sometimes(rng.integers(4, size=arms), 0.3),
        idle=rng.random() < 0.3,
    )


PROBLEMS = {
    "requests": st.integers(0, 10**6).map(request_problem),
    "budget": budget_problems(),
    "auction": bidding_problems("auction"),
    "deadline": bidding_problems("deadline"),
    "assignment": assignment_problems(),
    "resources": resource_problems(),
}
