"""An auction with its own payments: explore in turn, freeze the estimates, and then pay critical prices.

No bid affects what is learnt, and a winner is paid the most that it could have bid and still won. So no lie pays.
"""

import numpy as np

import planner


class CriticalAuction:
    def __init__(self, problem, rng, tries=8):
        self.winners = problem.winners
        self.max_bid = problem.max_bid
        self.trial_rounds = tries * len(problem.names) // problem.winners
        self.wins = np.ones(
            len(problem.names)
        )  # One made-up win and one made-up loss keep the estimates above 0.
        self.trials = np.full(len(problem.names), 2.0)

    def decide(self, view):
        if view.round <= self.trial_rounds:
            arms = ((view.round - 1) * self.winners + np.arange(self.winners)) % len(self.wins)
            return arms, np.full(self.winners, self.max_bid)
        quality = self.wins / self.trials
        ratios = quality / view.problem.bids
        order = np.argsort(-ratios, kind="stable")
        arms, first_loser = order[: self.winners], order[self.winners]
        prices = np.clip(quality[arms] / ratios[first_loser], view.problem.bids[arms], self.max_bid)
        return arms, prices

    def observe(self, feedback):
        if feedback.round <= self.trial_rounds:
            self.wins[feedback.arms] += feedback.rewards
            self.trials[feedback.arms] += 1


if __name__ == "__main__":
    problem = planner.generate("auction", arms=6, winners=2, budget=200)
    result = planner.simulate(problem, [CriticalAuction, "separated"], runs=10)
    print(result)
    print(planner.audit(problem, CriticalAuction, runs=2, arms=["0", "1"]))
