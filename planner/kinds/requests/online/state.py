"""The arrays that a router's kernels work on.

A *row* is one of the problem's limits: a budget, an arm's own budget, or an arm's most requests. The budgets come
first. A request is charged in several *columns*: one for each budget, in the same order, then one for the arm's own
budget and one for its count of requests, where any arm has those.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.kinds.requests.online.regression import Records, Regression, initial_regression
from planner.learning.state import Counters, Persistent, Roster, counters_type, initial_state
from planner.learning.streams import Streams
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import by_reference

#: The recent requests that stand for those still to come.
SAMPLE = 256
#: The most types that are told apart. Later ones count as no type.
MOST_TYPES = 1000
NO_TYPE = NO_ARM = NO_ROW = -1
#: In place of a resource, for the column that counts an arm's requests.
COUNT = -1
#: In place of a target of the regression, for a resource whose costs are known.
KNOWN = 0
#: Whether an arm may be chosen for a request, or why not. Campaigns store these numbers.
ELIGIBLE, NOT_ALLOWED, OVER_BUDGET, OVER_OWN_LIMIT, HELD_BACK = range(5)

#: What does not change during a run.
SETTINGS = np.dtype(
    [
        ("low", "f8"),  # The least reward.
        ("width", "f8"),  # The greatest reward less the least.
        ("decay", "f8"),  # The share of its weight that a result keeps in each round.
        ("idle", "i8"),  # Whether a request may go without an arm.
        ("budgets", "i8"),  # Their number.
        ("expected_requests", "i8"),
    ]
)
#: What a run counts, besides its ``round``: the requests that have been decided.
COUNTERS = counters_type(
    "first_unserved",  # The first round in which no allowed arm could be paid for, or 0.
    "types",  # The types that have been seen.
    "has_origins",  # Whether any request has had features.
    "costs_vary",  # Whether requests come with costs of their own.
    "sampled",  # The requests that have entered the sample.
    "last_sampled",  # The round of the last of them, from 1.
    "last_refresh",  # The value of ``round`` when the estimates and prices were last found.
    "next_refresh",  # Its value when that is due again.
)
#: The request that is being decided.
REQUEST = np.dtype(
    [
        ("type", "i8"),
        ("is_drawn", "i8"),  # Whether it was held out, and got a random arm.
    ]
)
#: For an arm. All but the first two are about the request that is being decided.
ARM = np.dtype(
    [
        ("table_mean", "f8"),  # Its mean reward in the problem's table, or NaN.
        ("is_factored", "i8"),  # Whether LinUCB's factor is up to date with its results.
        ("given_mean", "f8"),  # The user's prediction of its reward.
        ("estimate", "f8"),  # The estimator's prediction of its reward.
        ("index", "f8"),  # The estimate, plus a bonus for exploring.
        ("score", "f8"),  # The index, less the priced costs.
        ("verdict", "i8"),  # ``ELIGIBLE``, or why it is not.
        ("relative_cost", "f8"),  # Its cost above the cheapest arm's, over what a held-out request may spend.
        ("chance", "f8"),  # Under a hold-out, the chance that it is chosen.
    ]
)
#: For an arm and a resource. The last two are about the request that is being decided.
COST = np.dtype(
    [
        ("stated_mean", "f8"),  # As the problem states it, or NaN.
        ("stated_most", "f8"),
        ("log_offset", "f8"),  # What is added to a bill, which may be 0, before its logarithm is taken.
        ("outlier", "f8"),  # The one far too high bill that is not learnt from, or 0.
        ("most", "f8"),  # What must be reserved: a known cost, or the most that a random one can be.
        ("expected", "f8"),
    ]
)
#: For a row.
LIMIT = np.dtype(
    [
        ("units_left", "i8"),  # What is neither used nor reserved, in whole units.
        ("units_per_amount", "f8"),  # The whole units in an amount of 1, such as a dollar.
        ("even_share", "f8"),  # The whole limit over the requests that are expected.
    ]
)
#: For a row.
PRICE = np.dtype(
    [
        ("price", "f8"),  # The reward that an amount of 1 would earn on other requests.
        ("drawn_use", "f8"),  # The mean use of a request that is held out.
    ]
)
#: For a row that is a budget: what one request uses of it, if it is served as cheaply as it can be.
LEAST_USE = np.dtype(
    [
        ("mean", "f8"),
        ("mean_square", "f8"),
        ("variance", "f8"),
        ("variance_of_mean", "f8"),  # The square of the mean's standard error.
        ("most_above_mean", "f8"),  # What must be free beyond the mean, to reserve a random cost's most.
        ("below_stated", "f8"),  # How far the cheapest arm's costs have run below its stated mean.
    ]
)


class OpenBills(NamedTuple):
    """The requests whose bills are still out."""

    #: For each arm, their number.
    unbilled: Persistent[Ints]
    #: For each arm and resource, what is reserved for them.
    reserved: Persistent[Floats]


class Sample(NamedTuple):
    """The last ``SAMPLE`` requests, in a ring."""

    types: NDArray[np.int16]
    #: As in ``Router.raw_features``.
    features: Floats
    #: By request, arm and resource: what had to be reserved, or infinity if the arm was not allowed.
    mosts: Floats
    given_means: NDArray[np.float32]


class FeatureRanges(NamedTuple):
    """An entry for each feature. See ``features``."""

    #: The value from which it is measured, so that a large offset costs no precision.
    origins: Floats
    #: The bounds to which it is clipped. Until it ``is_bounded``, these are the extremes that have been seen.
    lows: Floats
    highs: Floats
    is_bounded: Flags


@by_reference
class Router(NamedTuple):
    """All that a decision needs."""

    settings: Records
    counters: Counters
    roster: Roster
    bills: OpenBills
    stream: Streams
    request: Records
    arms: Records
    costs: Records
    #: For each resource, its target in the regression, or ``KNOWN``.
    targets: Ints
    limits: Records
    prices: Records
    least_use: Records
    #: For each column, its resource, or ``COUNT``.
    resource_of: Ints
    #: For each arm and column, its row, or ``NO_ROW``.
    row_of: Ints
    #: For each arm and column, the whole units that this request would reserve.
    charges: Ints
    #: This request's features as they were given, and then a 1. All are 0 if it has none.
    raw_features: Floats
    #: The same as the regression takes them: clipped, and measured from their origins.
    features: Floats
    ranges: FeatureRanges
    regression: Regression
    sample: Sample
    #: Two rows of working space, each as long as the sample.
    scratch: Floats
    #: For each arm, what ``linucb`` keeps between requests. It is empty for other estimators.
    factors: Floats


def context_arrays(
    arms: int, targets: Ints, types: int, features: int, *, has_factors: bool
) -> dict[str, Any]:
    """Return the fields of a ``Router`` whose size depends on the numbers of types and features, all empty."""
    width = features + 1 if features else 0
    side = width + 1 if has_factors else 0
    return {
        "raw_features": np.zeros(width),
        "features": np.zeros(width),
        "ranges": initial_state(FeatureRanges, features),
        "regression": initial_regression(1 + int(np.count_nonzero(targets)), arms, types, width),
        "sample": Sample(
            types=np.zeros(SAMPLE, np.int16),
            features=np.zeros((SAMPLE, width)),
            mosts=np.zeros((SAMPLE, arms, len(targets))),
            given_means=np.zeros((SAMPLE, arms), np.float32),
        ),
        "factors": np.zeros((arms, side + 2, side)),
    }
