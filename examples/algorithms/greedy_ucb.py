"""Algorithm 2 of Das et al., which makes the same decisions as the built-in ``greedy-ucb``."""

import numpy as np

import planner


class GreedyUCB:
    def __init__(self, problem, rng, alpha=5.0):
        self.alpha = alpha

    def decide(self, view):
        if view.round == 1:
            return view.available
        slack = self.alpha / np.maximum(view.pulls, 1)
        indices = np.fmin(
            view.means + np.sqrt(view.means * slack) + slack, 1
        )  # An arm with no result gets 1.
        plan = view.solve(indices, "greedy")
        return view.available & (plan.choice > 0)


if __name__ == "__main__":
    problem = planner.generate("budget", rounds=300)
    result = planner.simulate(problem, [GreedyUCB, "greedy-ucb"], runs=3)
    print(result)
