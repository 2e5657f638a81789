"""The contract that a user's own policy gets on every kind."""

import copy
import gc
import pickle
import runpy
import threading
import types
from pathlib import Path

import numpy as np
import pytest

import planner
from planner.kinds import KINDS, kind_named
from tests.enumeration import typed

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "algorithms"
#: No other number of the problems below is among these.
MEANS = [0.8123, 0.6234, 0.4345, 0.2456]
COSTS = [0.3, 0.1, 0.2, 0.1]
ARMS = {"means": MEANS, "costs": COSTS}
RANDOM = planner.ResourceProblem(
    means=MEANS,
    costs={"cost": COSTS, "hours": [0.5678, 0.6789, 0.3891, 0.4912]},
    budgets={"cost": 3, "hours": 14},
    random_costs={"hours": 1},
    per_round=2,
    rounds=20,
)
TEAM = {
    "sense": "max",
    "variables": [{"name": name, "upper": 1, "integer": True} for name in "0123"],
    "constraints": [{"name": "two seats", "terms": dict.fromkeys("0123", 1), "upper": 2}],
}
PROBLEMS = {
    "budget": planner.BudgetProblem(**ARMS, budget=3, rounds=20),
    "resources": RANDOM,
    "minimums": planner.ResourceProblem(**ARMS, budget=12, rounds=20, per_round=2, least_per_round=1),
    "auction": planner.AuctionProblem(**ARMS, budget=8, winners=2, max_bid=0.4),
    "deadline": planner.DeadlineProblem(**ARMS, budget=4, deadline=2, max_bid=0.4),
    "assignment": planner.AssignmentProblem(
        means=MEANS, stds=[0.1] * 4, demand=[[0.1357, 0.8643]] * 4, costs=[COSTS, COSTS[::-1]], rounds=20
    ),
    "model": planner.ModelProblem(TEAM, list("0123"), means=MEANS, rounds=20),
    "budgeted model": planner.ModelProblem(TEAM, list("0123"), **ARMS, budget=3, rounds=20),
    "requests": planner.RequestProblem(
        means=[np.roll(MEANS, row) for row in range(20)],
        costs=COSTS,
        budget=3,
        types=["a", "b"] * 10,
        features=[[row, 1.0] for row in range(20)],
    ),
}
HIDDEN = {*MEANS, *RANDOM.costs["hours"].tolist(), 0.1357, 0.8643}
everywhere = pytest.mark.parametrize("name", PROBLEMS)


def legal_round(problem, view, order):
    """Return the first arms of this order that make a round."""
    arms = [int(arm) for arm in order if view.available[arm]]
    if problem.kind in ("auction", "deadline"):
        arms = arms[: getattr(problem, "winners", 1)]
        return arms, view.problem.bids[arms]
    return arms[:1] if problem.kind == "requests" else arms[:2]


class Learns:
    """Its choices depend on its options, its generator and all that it has been told."""

    made = []  # noqa: RUF012

    def __init__(self, problem, rng, noise=1.0):
        self.problem, self.rng, self.noise = problem, rng, noise
        self.totals, self.views, self.told = np.zeros(len(problem.names)), [], []
        Learns.made.append(self)

    def decide(self, view):
        self.views.append((view.round, len(self.told), dict(view.budgets_left), view.rounds_left))
        return legal_round(self.problem, view, np.argsort(-self.totals - self.noise * self.rng.random(4)))

    def observe(self, feedback):
        self.told.append(feedback)
        np.add.at(self.totals, feedback.arms, np.nan_to_num(feedback.rewards) / 10)


def traced(problem, policy=Learns, **options):
    """Return the one run's summary, its trace, and the instance that played it."""
    rows = []
    result = planner.simulate(problem, policy, runs=1, trace=rows.append, **options)
    return next(iter(result.policies.values())), rows, Learns.made[-1] if Learns.made else None


def numbers_within(*roots):
    """Return every float that these objects lead to, but not through a module's or a class's own names."""
    found, seen, waiting = set(), set(), list(roots)
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType):
            continue
        seen.add(id(thing))
        if isinstance(thing, float):
            found.add(thing)
        elif isinstance(thing, np.ndarray):
            found.update(thing.ravel().tolist() if thing.dtype == float else ())
            waiting.append(thing.base)
        elif isinstance(thing, types.FunctionType):
            waiting += [thing.__closure__, thing.__defaults__]
        else:
            waiting += gc.get_referents(thing)
    return found


def test_the_contract_covers_every_kind():
    assert {problem.kind for problem in PROBLEMS.values()} == set(KINDS)


@everywhere
@pytest.mark.parametrize("delay", [0, 3])
def test_a_class_is_told_what_happened_once_it_is_known_and_cannot_overspend(name, delay):
    problem = PROBLEMS[name]
    _, rows, player = traced(problem, delay=delay)
    lag = delay + getattr(problem, "deadline", 1) - 1
    assert len(rows) >= 10
    assert [view[:2] for view in player.views] == [
        (made + 1, max(made - lag, 0)) for made in range(len(player.views))
    ]
    assert len(player.told) == len(rows) - lag
    for row, feedback in zip(rows, player.told, strict=False):
        assert (feedback.round, [problem.names[arm] for arm in feedback.arms]) == (row["round"], row["arms"])
        assert feedback.payments.tolist() == row["payments"]
        np.testing.assert_array_equal(feedback.rewards, np.array(row["rewards"], float))
    if getattr(problem, "budget", None) is not None:
        left = typed([problem.budget])[0]
        for row, (_, _, budgets_left, _) in zip(rows, player.views, strict=False):
            assert budgets_left["cost"] == float(left)
            left -= sum(typed(row["payments"]))
        assert left >= 0
    if problem.kind not in ("auction", "deadline"):
        assert [view[3] for view in player.views] == [20 - made for made in range(len(player.views))]


@everywhere
def test_nothing_that_a_policy_can_reach_holds_what_it_has_to_learn(name):
    problem, found = PROBLEMS[name], set()
    planner.solve(problem)

    class Searches(Learns):
        def decide(self, view):
            found.update(numbers_within(self, view) if view.round == 1 else ())
            return super().decide(view)

    traced(problem, Searches)
    assert numbers_within(problem) >= set(MEANS)
    assert not found & HIDDEN


@pytest.mark.slow
@everywhere
def test_a_run_depends_on_its_seed_and_options_alone(name):
    problem = PROBLEMS[name]
    quiet = planner.Policy(play=Learns, noise=0.01)
    together = planner.simulate(problem, [Learns, quiet], runs=3).to_frame()
    assert together.policy.unique().tolist() == ["Learns", "Learns@noise=0.01"]
    assert together.reward[:3].tolist() != together.reward[3:].tolist()
    assert together.reward[3:].tolist() == planner.simulate(problem, quiet, runs=3).to_frame().reward.tolist()


@everywhere
def test_the_oracle_in_the_first_round_finds_the_optimum_of_the_whole_problem(name):
    problem, plans = PROBLEMS[name], []
    known = {"resources": {"costs": {"hours": RANDOM.costs["hours"]}}}.get(name, {})
    known = {"demand": problem.demand} if name == "assignment" else known

    def solves(view):
        if view.round == 1:
            plans.append(view.solve(problem.means, **known))
        return legal_round(problem, view, range(4))

    traced(problem, solves)
    assert plans[0].value == pytest.approx(planner.solve(problem).value)


@pytest.mark.parametrize("name", ["budget", "minimums", "budgeted model"])
def test_following_the_oracle_on_the_true_means_loses_nothing(name):
    problem = PROBLEMS[name]

    def follows(view):
        plan = view.solve(MEANS)
        return [row["arm"] for row in plan.schedule() if row["round"] == 1]

    found = traced(problem, follows)[0]
    assert (found["regret"], "breach" in found) == (pytest.approx(0), False)


@everywhere
def test_a_learner_decides_as_a_simulation_does_though_it_is_copied_in_every_round(name):
    problem = PROBLEMS[name]
    _, rows, player = traced(problem)
    learner, waiting = planner.learner(problem, Learns), []
    for row, feedback in zip(rows, player.told, strict=False):
        learner = pickle.loads(pickle.dumps(learner)) if row["round"] % 2 else copy.deepcopy(learner)
        request = {"type": feedback.type, "features": feedback.features} if name == "requests" else {}
        decision = learner.ask(**request)
        assert decision.names == row["arms"]
        costs = {"hours": feedback.costs["hours"]} if name == "resources" else None
        waiting.append((decision, feedback, costs))
        if len(waiting) >= getattr(problem, "deadline", 1):
            decision, feedback, costs = waiting.pop(0)
            learner.tell(decision, feedback.rewards, feedback.demand, costs=costs)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "requests"])
def test_a_class_meets_changing_means_and_replayed_logs(name):
    problem = PROBLEMS[name]
    problem = problem.replace(stds=[0] * 4)
    changes = [{"round": 5, "arm": arm, "mean": 0.5} for arm in problem.names]
    told = traced(problem, changes=changes)[2].told
    assert {reward for one in told[4:] for reward in one.rewards if reward == reward} == {0.5}
    told = traced(problem, replay=dict.fromkeys(problem.names, (0.25, 0.75)))[2].told
    assert {reward for one in told for reward in one.rewards if reward == reward} == {0.25, 0.75}


def test_feedback_has_random_costs_and_demand():
    player = traced(RANDOM)[2]
    used = np.cumsum([0, *(feedback.costs["hours"].sum() for feedback in player.told)])
    assert {cost for feedback in player.told for cost in feedback.costs["hours"]} == {0, 1}
    assert [view[2]["hours"] for view in player.views] == (14 - used)[: len(player.views)].tolist()
    player = traced(PROBLEMS["assignment"])[2]
    assert player.problem.demand is None
    for feedback in player.told:
        assert (feedback.demand[feedback.arms] == 0).tolist() == np.isnan(feedback.rewards).tolist()


def test_planning_on_a_hidden_demand_is_warned_of(caplog):
    problem = PROBLEMS["assignment"].replace(rounds=3)
    traced(problem, lambda view: planner.solve(view.problem.replace(means=MEANS)).choice)
    assert caplog.text.count("cannot see the demand") == 1


GROUPS = PROBLEMS["minimums"].replace(groups=list("aabb"), group_limits={"a": 1}, group_minimums={"b": 1})


@pytest.mark.parametrize(
    ("problem", "answer", "rule"),
    [
        (PROBLEMS["budget"], [1, 1], "chosen twice"),
        (PROBLEMS["budget"], np.array([4]), "4"),
        (PROBLEMS["budget"], [10**30], "arm"),
        (RANDOM, [0, 1, 2], '"per_round" is 2'),
        (PROBLEMS["minimums"], [], '"least_per_round" is 1'),
        (GROUPS, [0, 1], 'group "a"'),
        (GROUPS, [0], '"group_minimums" is 1'),
        (PROBLEMS["auction"], ([0], [0.3]), '"winners" is 2'),
        (PROBLEMS["auction"], ([0, 1], [0.3, 0.5]), "max_bid"),
        (PROBLEMS["deadline"], ([0, 1], [0.3, 0.3]), "not available"),
        (PROBLEMS["assignment"].replace(capacities=[1] * 4), [0, 0], "capacity"),
        (PROBLEMS["model"], [0, 1, 2], "two seats"),
        (PROBLEMS["requests"], [0, 1], "one"),
    ],
)
def test_a_round_that_breaks_a_rule_is_an_error_that_names_both(problem, answer, rule, refusal):
    def breaks(view):
        return answer if view.round == 3 else legal_round(problem, view, [3, 1, 0, 2])

    message = refusal(planner.simulate, problem, breaks, runs=1)
    assert "round 3:" in message
    assert rule in message.partition("round 3:")[2]


BREACHES = [
    (PROBLEMS["auction"], lambda view: ([0, 1], [0.01, 0.1]), 'Round 1 paid "0" 0.01, below its bid of 0.3.'),
    (PROBLEMS["deadline"], lambda view: ([view.round % 2], [0.1]), 'Round 2 paid "0" 0.1, below its bid'),
    (PROBLEMS["minimums"].replace(minimums=[0, 0, 0, 5]), lambda view: [0], "short of its minimum of 5"),
    (PROBLEMS["minimums"].replace(budget=3), lambda view: [0], 'Round 11 was short of "least_per_round".'),
    (PROBLEMS["minimums"], lambda view: None, 'Round 1 was short of "least_per_round".'),
]


@pytest.mark.parametrize(("problem", "policy", "cause"), BREACHES)
def test_a_run_that_underpays_or_misses_a_minimum_says_so_beside_its_result(problem, policy, cause):
    result = planner.simulate(problem, {"unfair": policy}, runs=2)
    assert cause in result.policies["unfair"]["breach"]
    assert result.policies["unfair"]["breached_runs"] == 2
    assert all("broke a rule" in shown for shown in (repr(result), result._repr_html_()))
    assert result.to_frame().broke_a_rule.all()


@pytest.mark.slow
def test_our_own_policy_is_held_to_a_rounds_minimum_as_its_trace_shows():
    problem = RANDOM.replace(budgets={"cost": 30, "hours": 11}, per_round=3, least_per_round=1)
    rows = []
    planner.simulate(problem, runs=40, delay=4, trace=rows.append)
    full = [sum(row["run"] == run and bool(row["arms"]) for row in rows) for run in range(40)]
    frame = planner.simulate(problem, runs=40, delay=4).to_frame()
    assert frame.broke_a_rule.tolist() == [rounds < 20 for rounds in full]
    assert not frame.broke_a_rule.all()


def test_a_live_class_is_warned_of_minimums_only_once_they_are_out_of_reach(caplog):
    learner = planner.learner(PROBLEMS["minimums"].replace(budget=2.4), lambda view: [0])
    for _ in range(2):
        learner.tell(learner.ask(), [1])
    assert not caplog.text
    learner.ask()
    assert "too small" in caplog.text


class Counts:
    """Pulls the best arm in its first 20 calls alone."""

    def __init__(self):
        self.calls = 0

    def __call__(self, view):
        self.calls += 1
        return [0] * (self.calls <= 20)

    def method(self, view):
        return self(view)


@pytest.mark.parametrize("policy", [Counts(), Counts().method])
def test_each_run_gets_a_fresh_copy_of_a_callable_object(policy):
    problem = planner.BudgetProblem(means=[0.4], costs=[1], budget=20, rounds=20)
    assert planner.simulate(problem, policy, runs=3).to_frame().regret.tolist() == [0, 0, 0]


def test_an_object_that_cannot_be_copied_still_runs_with_a_warning(caplog):
    policy = Counts()
    policy.lock = threading.Lock()
    traced(PROBLEMS["budget"], policy)
    assert "they are not independent" in caplog.text


class NeedsMore(Learns):
    def __init__(self, problem, rng, eta):
        pass


class Fails(Learns):
    def observe(self, feedback):
        return 1 / (feedback.round - 2)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Counts, 'no method "decide"'),
        (NeedsMore, "need defaults"),
        (Learns(PROBLEMS["budget"], None), 'Give the class "Learns" itself'),
        (planner.Policy(play=Learns, nose=1), '"noise"'),
        (Fails, "round 2: observe failed (test_user_policies.py, line"),
    ],
)
def test_a_faulty_class_is_explained(policy, message, refusal):
    assert message in refusal(planner.simulate, PROBLEMS["budget"], policy, runs=1)


def options_seen(problem, eta=0.1, greedy=True, cap=None, gamma="auto", version="1", tag: str = "x", depth=3):
    raise planner.InputError(repr((eta, greedy, cap, gamma, version, tag, depth)))


class TakesOptions:
    def __init__(self, eta=0.1, greedy=True, cap=None, gamma="auto", version="1", tag: str = "x", depth=3):
        self.options = eta, greedy, cap, gamma, version, tag, depth

    def decide(self, view):
        options_seen(view.problem, *self.options)


def flagged_estimator(mean, seen, greedy=True, version="1"):
    return mean if greedy else 1 - mean


@pytest.mark.parametrize(
    ("typed_options", "message"),
    [
        ("eta=1,greedy=False,cap=None,depth=4", "(1.0, False, None, 'auto', '1', 'x', 4)"),
        ("greedy=no,cap=false,gamma=0.5,version=1.10,tag=007", "(0.1, False, False, 0.5, '1.10', '007', 3)"),
        ("greedy=TRUE,cap=mild,gamma=false", "(0.1, True, 'mild', 'false', '1', 'x', 3)"),
        ("greedy=auto", "(0.1, 'auto', None,"),
    ],
)
def test_a_typed_option_is_read_as_its_default_says(typed_options, message, refusal):
    problem = PROBLEMS["budget"]
    assert message in refusal(planner.simulate, problem, f"{__name__}:TakesOptions@{typed_options}", runs=1)
    assert message in refusal(planner.solve, problem, f"{__name__}:options_seen@{typed_options}")


def test_the_options_of_estimators_and_families_are_read_in_the_same_way(refusal):
    policy = kind_named("budget").policy(f"{__name__}:flagged_estimator@greedy=false,version=1.10")
    assert policy.options["greedy"] is False
    assert policy.label.endswith("@greedy=false,version=1.10")
    assert "(1.0, 'no'," in refusal(planner.generate, "budget", options_seen, eta=1, greedy="no")


def test_a_count_whose_default_is_infinite_stays_whole():
    def first_arms(view, most=float("inf")):
        return list(range(min(2, most)))

    result = planner.simulate(PROBLEMS["budget"], planner.Policy(play=first_arms, most=1, name="one"), runs=1)
    assert result.policies["one"]["reward"] > 0


def test_a_refunded_or_missing_play_is_told_as_one_that_stayed_out():
    learner = planner.learner(PROBLEMS["assignment"], planner.Policy(play=Learns, noise=0))
    learner.cancel(learner.ask())
    decision = learner.ask()
    learner.tell(decision, refund=["0"], partial=True)
    learner.tell(decision, {"1": 0.5}, demand=[1, 1, 1, 1])
    learner.tell(learner.ask(), {"0": 0.5}, demand=[1, 1, 1, 1], missing=["1"])
    told = Learns.made[-1].told
    assert [one.arms.tolist() for one in told] == [[-1, -1], [-1, 1], [1, -1]]
    assert [one.payments.tolist() for one in told] == [[0, 0], [0, 0.2], [0.1, 0]]
    assert [one.costs["cost"].tolist() for one in told] == [[0, 0], [0, 0.2], [0.1, 0]]


def test_a_live_class_hears_of_a_round_once_without_its_refunded_pulls_and_follows_a_change():
    told = []

    class Listens:
        def __init__(self, problem):
            self.costs, self.rounds = problem.costs.tolist(), 0

        def decide(self, view):
            self.rounds += 1
            return [0, 1, 2]

        def observe(self, feedback):
            told.append((feedback.arms.tolist(), feedback.rewards.tolist(), self.costs[0], self.rounds))

    learner = planner.learner(PROBLEMS["budget"], Listens)
    decision = learner.ask()
    learner.tell(decision, {"2": 0.5}, partial=True)
    assert not told
    learner.tell(decision, {"0": 1}, refund=["1"])
    learner.change(prices={"0": 0.7})
    learner.tell(learner.ask(), [0, 0, 1])
    assert told == [([0, 2], [1, 0.5], 0.3, 1), ([0, 1, 2], [0, 0, 1], 0.7, 2)]
    learner.change(policy="auto")
    assert (learner.ask().round, learner.policy) == (3, "brisk-kl")


@pytest.mark.slow
def test_an_audit_sees_the_lie_that_pays_though_the_class_has_kept_its_own_copy_of_the_bids():
    class PaysTheBid:
        def __init__(self, problem):
            self.bids = problem.bids.copy()

        def decide(self, view):
            return [0, 1], self.bids[:2]

    holds = planner.audit(PROBLEMS["auction"].replace(budget=2), PaysTheBid, runs=2, arms=["1"]).holds
    assert (holds["rational"], holds["truthful_per_round"]) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_class_that_restates_greedy_ucb_makes_the_same_decisions(seed):
    problem = planner.generate("budget", seed=seed, rounds=200)
    ours, restated = (
        [row["arms"] for row in traced(problem, policy, seed=seed)[1]]
        for policy in ("greedy-ucb", f"{EXAMPLES}/greedy_ucb.py:GreedyUCB")
    )
    assert restated == ours
    assert len(set(map(tuple, ours))) > 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lagrange_bwk", "critical_auction", "priced_linucb"])
def test_an_example_keeps_the_rules_and_earns_most_of_the_optimum(name):
    result = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")["result"]
    found = next(iter(result.policies.values()))
    assert "breach" not in found
    assert found["reward"] > 0.55 * result.benchmark
