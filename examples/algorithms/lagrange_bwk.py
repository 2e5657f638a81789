"""LagrangeBwK, after Immorlica, Sankararaman, Schapire and Slivkins (2019), on costs that are learnt as they come.

Two learners play a game whose payoff is the Lagrangian: EXP3 picks an arm or none, and Hedge picks a resource.
"""

import numpy as np
from scipy.special import softmax

import planner


class LagrangeBwK:
    def __init__(self, problem, rng, eta=0.02):
        self.rng = rng
        self.eta = eta
        self.paces = np.array(list(problem.budgets.values())) / problem.rounds
        self.arm_scores = np.zeros(len(problem.names) + 1)  # The last arm is no pull.
        self.resource_scores = np.zeros(len(self.paces) + 1)  # The last resource is time.
        self.drawn = {}

    def decide(self, view):
        chances = softmax(np.where([*view.available, True], self.eta * self.arm_scores, -np.inf))
        arm = self.rng.choice(len(chances), p=chances)
        self.drawn[view.round] = arm, chances[arm]
        return [arm] if arm < len(view.available) else []

    def observe(self, feedback):
        arm, chance = self.drawn.pop(feedback.round)
        used = np.array([costs.sum() for costs in feedback.costs.values()])
        payoffs = feedback.rewards.sum() + np.append(1 - used / self.paces, 0)
        payoff = softmax(-self.eta * self.resource_scores) @ payoffs
        self.arm_scores[arm] -= (2 - payoff) / (chance + self.eta)  # No payoff is above 2.
        self.resource_scores += payoffs


if __name__ == "__main__":
    problem = planner.generate("resources", arms=5, rounds=3000, per_round=1, budget=1200, random_costs=2)
    result = planner.simulate(problem, [LagrangeBwK, "auto"], runs=3)
    print(result)
