"""A contextual policy for requests: LinUCB (Li, Chu, Langford and Schapire, 2010), less a price on each budget.

A price rises while its budget is spent faster than it can last, and falls while it is spent more slowly.
"""

import numpy as np

import planner


class PricedLinUCB:
    def __init__(self, problem, rng, alpha=0.3, step=0.02):
        self.alpha = alpha
        self.step = step
        width = len(problem.feature_names) + 1
        self.grams = np.tile(np.eye(width), (len(problem.names), 1, 1))
        self.moments = np.zeros((len(problem.names), width))
        self.paces = {name: budget / problem.rounds for name, budget in problem.budgets.items()}
        self.prices = dict.fromkeys(self.paces, 0.0)

    def decide(self, view):
        features = np.append(view.features, 1.0)
        solved = np.linalg.inv(self.grams) @ features
        scores = (solved * self.moments).sum(axis=1) + self.alpha * np.sqrt(solved @ features)
        for name, price in self.prices.items():
            scores -= price * view.costs[name] / self.paces[name]
        arm = np.where(view.available, scores, -np.inf).argmax()
        for name, price in self.prices.items():
            excess = view.costs[name][arm] - view.budgets_left[name] / view.rounds_left
            self.prices[name] = max(price + self.step * excess / self.paces[name], 0.0)
        return [arm] if view.available[arm] else []

    def observe(self, feedback):
        features = np.append(feedback.features, 1.0)
        for arm, reward in zip(feedback.arms, feedback.rewards, strict=True):
            self.grams[arm] += np.outer(features, features)
            self.moments[arm] += reward * features


if __name__ == "__main__":
    features = np.random.default_rng(0).random((2000, 2))  # How hard a request is, and how long
    means = 0.9 - features @ [[0.7, 0.3, 0.0], [0.1, 0.3, 0.1]]
    problem = planner.RequestProblem(means=means, costs=[0.1, 0.4, 1], budget=800, features=features)
    result = planner.simulate(problem, [PricedLinUCB, "auto"], runs=3)
    print(result)
