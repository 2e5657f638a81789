"""Small PuLP programs, and their optima by enumeration in fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pulp

import planner

MEANS = {"ann": 0.9, "bo": 0.8, "cy": 0.7, "di": 0.35}
COSTS = {"ann": 0.4, "bo": 0.7, "cy": 0.5, "di": 0.2, "van": 1}


def team(**settings):
    """Ann works with neither Bo nor Cy, and Di needs a van. The best is Bo, Cy and Di, for 1.6."""
    model = pulp.LpProblem("team", pulp.LpMaximize)
    hire = {name: model.add_variable(name, cat="Binary") for name in MEANS}
    van = model.add_variable("van", cat="Binary")
    model += -0.25 * van
    model += hire["ann"] + hire["bo"] <= 1, "feud"
    model += hire["ann"] + hire["cy"] <= 1
    model += hire["di"] <= van
    return model, hire, planner.ModelProblem(model, hire, **{"means": MEANS, "rounds": 300} | settings)


def at_most(count, arms, rounds, seed, resources=1):
    """Return the same problem as a model and as ``resources``: so many of the arms in a round, under budgets."""
    rng = np.random.default_rng(seed)
    names = [f"a{arm}" for arm in range(arms)]
    costs = {name: rng.uniform(0.05, 1, arms).round(2) for name in ["cost", "hours"][:resources]}
    budgets = dict.fromkeys(costs, rounds * count / 4)
    shared = {"names": names, "means": rng.random(arms).round(3), "costs": costs, "budgets": budgets}
    model = {
        "sense": "max",
        "variables": [{"name": name, "upper": 1, "integer": True} for name in names],
        "constraints": [{"name": "size", "terms": dict.fromkeys(names, 1), "upper": count}],
    }
    return (
        planner.ModelProblem(model, rounds=rounds, **shared),
        planner.ResourceProblem(per_round=count, rounds=rounds, **shared),
    )


def typed(number):
    return Fraction(repr(float(number)))


def badly_scaled(seed):
    """Return a knapsack with overtime and a bonus, whose numbers differ by up to 1e20, and its best value."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("overtime", pulp.LpMaximize)
    weights = rng.integers(1, 20, rng.integers(3, 8))
    means = (rng.integers(1, 100, len(weights)) * 10.0 ** rng.choice([-8, -2, 2])).round(8)
    unit, penalty, bonus = (
        10.0 ** rng.choice([-8, 0, 9]),
        10.0 ** rng.choice([-2, 6, 12]),
        rng.choice([0, 1e12]),
    )
    take = [model.add_variable(f"x{item}", cat="Binary") for item in range(len(weights))]
    overtime, wins = model.add_variable("overtime", 0), model.add_variable("wins", cat="Binary")
    model += float(bonus) * wins - float(penalty / unit) * overtime
    model += pulp.lpDot((weights * unit).tolist(), take) <= float(weights.sum() // 2 * unit) + overtime
    model += wins + take[0] <= 1
    best = max(
        means @ point - penalty * max(weights @ point - weights.sum() // 2, 0) + bonus * (1 - point[0])
        for point in itertools.product((0, 1), repeat=len(weights))
    )
    return planner.ModelProblem(model, take, means=means), best


def random_program(seed):
    """Return a problem with general integers of either sign, and its feasible arms, each with its best value."""
    rng = np.random.default_rng(seed)
    sign, arms = int(rng.choice([1, -1])), int(rng.integers(2, 6))
    ranges = [(0, 1)] * arms + [(-2, 1), (1, 3)][: rng.integers(3)]
    model = pulp.LpProblem("random", pulp.LpMaximize if sign > 0 else pulp.LpMinimize)
    variables = [model.add_variable(f"v{9 - place}", *ends, "Integer") for place, ends in enumerate(ranges)]
    known, means = rng.integers(-9, 9, len(ranges)) / 10, rng.random(arms).round(rng.choice([1, 17]))
    model += pulp.lpDot(known.tolist(), variables) + 0.5
    model += pulp.lpSum(variables) <= 99
    rows = []
    for _ in range(rng.integers(1, 4)):
        factors, limit = rng.integers(-2, 5, len(ranges)) / 10, int(rng.integers(0, 7)) / 10
        way = int(rng.choice([-1, -1, -1, 0, 1]))
        total = pulp.lpDot(factors.tolist(), variables)
        model += total <= limit if way < 0 else total >= limit if way > 0 else total == limit
        rows.append((factors, typed(limit), way))

    def dot(numbers, point):
        return sum(typed(number) * value for number, value in zip(numbers, point, strict=False))

    values = {}
    for point in itertools.product(*(range(low, high + 1) for low, high in ranges)):
        if all(np.sign(dot(factors, point) - limit) in (0, way) for factors, limit, way in rows):
            value = sign * (dot(known, point) + dot(means, point) + Fraction(1, 2))
            values[point[:arms]] = max(value, values.get(point[:arms], value))
    return planner.ModelProblem(model, variables[:arms], means=means, rounds=60), values
