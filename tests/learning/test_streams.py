import numpy as np
from scipy import stats

import planner
from planner.learning.ground_truth import draw
from planner.online.conditions import Conditions
from solvers.compiling import kernel


@kernel
def fill(truth, draws):
    for place in range(len(draws)):
        draws[place] = draw(truth, 0)


def test_gaussian_rewards_follow_the_normal_law_into_the_tails():
    problem = planner.AssignmentProblem(means=[0.0], stds=[1.0], demand=[[0, 1]], costs=[[0.0]], rounds=1)
    draws = np.zeros(4_000_000)
    fill(Conditions().environment(problem).for_run(0, 0).truth, draws)
    edges = np.array([-np.inf, *np.linspace(-4.2, 4.2, 85), np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 0.001
