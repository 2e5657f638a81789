"""A whole kind in plain Python, with a context: each day, open one stall, knowing the weather. Even days are wet."""

import numpy as np

from planner.core import checks, naming
from planner.core.contract import Display, Rules, register
from planner.core.errors import unknown
from planner.core.file_keys import FileKeys
from planner.core.labels import some_arms
from planner.core.method import Method, Methods, Outcome
from planner.core.problem import Problem
from planner.kinds.kind import Kind
from planner.learning.abilities import UsesContext
from planner.learning.agent import NO_CONTEXT, Action, Agent, Context, Feedback
from planner.learning.environment import Environment
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from solvers.decimals import exact_dot

WEATHERS = ("dry", "wet")


def means_by_weather(problem):
    return np.array([problem.means, problem.wet_means])


class StallRules(Rules):
    """A plan is the stall for each weather."""

    def violations(self, choice, payments=None, relaxed=False):
        return [] if len(choice) == len(WEATHERS) else ["a plan has one stall for each weather"]

    def exact_value(self, choice):
        days = [(self.problem.rounds + 1) // 2, self.problem.rounds // 2]
        return exact_dot(days, means_by_weather(self.problem)[[0, 1], choice].tolist())

    def spend(self, choice, payments=None):
        return 0.0

    def read(self, plan):
        return np.array([self.problem.names.index(plan[weather]) for weather in WEATHERS])


class StallDisplay(Display):
    def named(self, choice):
        return {weather: self.problem.names[arm] for weather, arm in zip(WEATHERS, choice, strict=True)}

    def table(self, choice, payments):
        return {"weather": WEATHERS, "arm": list(self.named(choice).values())}

    def profile(self, choice):
        return {"weathers": np.bincount(choice, minlength=len(self.problem.names))}

    def schedule(self, choice):
        return (
            {"round": day + 1, "arm": self.problem.names[choice[day % 2]]}
            for day in range(self.problem.rounds)
        )

    def schedule_length(self, choice):
        return self.problem.rounds


class StallProblem(Problem):
    kind = "stalls"
    _keys = FileKeys(
        {"name": "names", "mean": "means", "std": "stds", "wet": "wet_means"},
        ("rounds", "reward_range"),
        ("rounds", "wet"),
    )

    def __init__(self, *, wet_means, rounds, means=None, names=None, stds=None, reward_range=None):
        columns, arms = self._set_arms(
            names, {"mean": means, "wet": wet_means, "std": stds}, reward_range, ("wet",)
        )
        self.wet_means, self.rounds = columns.numbers("wet", arms["wet"]), checks.whole("rounds", rounds)


register(StallProblem, StallRules, StallDisplay)


class StallAgent(Agent, UsesContext):
    """Thompson sampling, apart for each weather."""

    def __init__(self, problem, policy, rng):
        super().__init__(problem, policy, rng)
        self.made, self.wins_and_losses = 0, np.ones((len(WEATHERS), 2, len(problem.names)))

    def read_context(self, unavailable, details):
        naming.check_options("ask", details, ["weather"])
        if details.get("weather", "dry") not in WEATHERS:
            raise unknown("weather", details["weather"], WEATHERS)
        return Context(some_arms(self.problem.names, "unavailable", unavailable), details.get("weather"))

    def decide(self, context=NO_CONTEXT):
        if self.made == self.problem.rounds:
            return None
        self.made += 1
        samples = self.rng.beta(*self.wins_and_losses[int(context.details == "wet")])
        samples[context.unavailable] = -1
        return Action(samples.argmax(keepdims=True), np.zeros(1))

    def observe(self, action, feedback):
        if not np.isnan(reward := feedback.rewards[0]):
            counts = self.wins_and_losses[int(action.context.details == "wet")]
            counts[:, action.arms[0]] += feedback.weight * np.array([reward, 1 - reward])

    def snapshot(self):
        return {
            "made": self.made,
            "counts": self.wins_and_losses.tolist(),
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, snapshot):
        self.made, self.wins_and_losses = snapshot["made"], np.array(snapshot["counts"])
        self.rng.bit_generator.state = snapshot["rng"]


class StallEnvironment(Environment):
    def reset(self):
        self.rng = np.random.default_rng(self.seed)

    def context(self, rounds):
        return Context(details=WEATHERS[rounds % 2])

    def draw(self, action):
        mean = means_by_weather(self.problem)[WEATHERS.index(action.context.details), action.arms[0]]
        return Feedback(np.array([float(self.rng.random() < mean)])), mean


def best_stalls(problem, deadline):
    return Outcome(means_by_weather(problem).argmax(axis=1), "optimal")


KIND = Kind(
    summary="open one stall a day, knowing the weather",
    methods=Methods(
        {"exact": Method(best_stalls, "the best stall for each weather")}, lambda one: one.rounds, ()
    ),
    agent=StallAgent,
    environment=StallEnvironment,
    policies={"thompson": NamedPolicy(Policy(), "posterior samples for each weather")},
    default_policy="thompson",
)
