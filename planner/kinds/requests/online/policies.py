"""The routers' parts and policies. A part only gives settings, as one set of kernels serves them all."""

from planner.kinds.requests.online import state
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy

ESTIMATORS, ORACLES = Registry(), Registry()
PARTS = Parts(ESTIMATORS, ORACLES, Registry())
#: Values for a router's counters.
Settings = dict[str, float]


@ESTIMATORS.add("contextual")
def _contextual(explore: float = 0.7) -> Settings:
    """A regression on the type and the features, shrunk as far as they fail to predict. The index adds about
    `explore` times its standard error."""
    return {"estimator": state.CONTEXTUAL, "explore": explore}


@ESTIMATORS.add("average")
def _average(explore: float = 0.7) -> Settings:
    """As `contextual`, with each arm's average alone."""
    return {"estimator": state.AVERAGE, "explore": explore}


@ESTIMATORS.add("given")
def _given() -> Settings:
    """The `means` that come with each request."""
    return {"estimator": state.GIVEN}


@ESTIMATORS.add("linucb")
def _linucb(alpha: float = 1.0) -> Settings:
    """A ridge regression for each arm, plus `alpha` times its confidence width."""
    return {"estimator": state.LINUCB, "explore": alpha}


@ESTIMATORS.add("table")
def _table(explore: float = 0.7) -> Settings:
    """Each arm's average in the problem's table, or where there is none, as `average`."""
    return {"estimator": state.TABLE, "explore": explore}


@ORACLES.add("lp")
def _lp(holdout: float = 0.0) -> Settings:
    """The best index less priced costs. The prices solve the LP on recent requests, with the money that is left."""
    return {"oracle": state.LP, "holdout": holdout}


@ORACLES.add("gradient")
def _gradient(step: float = 0.05, holdout: float = 0.0) -> Settings:
    """The best index less priced costs. The prices follow the spend, by gradient steps of `step` ÷ √rounds."""
    return {"oracle": state.GRADIENT, "step": step, "holdout": holdout}


@ORACLES.add("fixed")
def _fixed(holdout: float = 0.0) -> Settings:
    """The best index among the arms whose average cost the budgets cover for every request."""
    return {"oracle": state.FIXED, "holdout": holdout}


POLICIES = {
    "contextual": NamedPolicy(Policy("contextual", "lp"), "learns rewards and costs from types and features"),
    "pace": NamedPolicy(Policy("given", "lp"), "spreads the budget, given your own predictions"),
    "no-context": NamedPolicy(Policy("average", "lp"), "the default, blind to types and features"),
    "best-fixed": NamedPolicy(Policy("table", "fixed"), "the best one arm that the budget covers for all"),
    "linucb": NamedPolicy(Policy("linucb", "gradient"), "budgeted LinUCB, after Agrawal and Devanur (2016)"),
}


def settings_of(policy: Policy) -> Settings:
    parts = ESTIMATORS[str(policy.estimator)], ORACLES[str(policy.oracle)]
    return {
        key: value for part in parts for key, value in part.function(*part.settings(policy.options)).items()
    }
