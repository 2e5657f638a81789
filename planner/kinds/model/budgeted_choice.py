"""How a built-in policy chooses a model's rounds under budgets.

The budgets that are left are spread evenly over the rounds that are left, and the relaxation on the arms' indices
gives a mix of solutions, one of which is drawn (Agrawal and Devanur, 2014; Sankararaman and Slivkins, 2018).
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model import written_out
from planner.kinds.model.budgeted import BudgetedModel, Column
from planner.kinds.model.pool import Mix, Pool
from planner.kinds.model.reserve import Reserve
from solvers.arrays import Flags, Floats

#: A solution is repeated for at most this part of the rounds that the mix gives it, before the mix is found again.
_MOST_OF_ITS_ROUNDS = 0.5


class Chosen(NamedTuple):
    column: Column
    #: The most rounds for which it may be played without choosing again.
    most_rounds: int


def drawn(
    pool: Pool, mix: Mix, reserve: Reserve, left: Sequence[Fraction], rng: np.random.Generator
) -> Chosen | None:
    """Draw a solution from the mix. If that would spend the reserve, take the best at its prices that would not."""
    order = np.argsort(-mix.priced_values, kind="stable").tolist()
    if mix.fits:
        edges = np.cumsum(mix.shares)
        order.insert(0, int(edges.searchsorted(rng.random() * edges[-1], side="right")))
    for place in order:
        if mix.priced_values[place] == -np.inf:
            break
        if most := reserve.most_rounds(pool.columns[place], left):
            own_rounds = int(_MOST_OF_ITS_ROUNDS * mix.shares[place] * sum(reserve.counts))
            return Chosen(pool.columns[place], max(min(most, own_rounds), 1))
    return None


def best_within_share(
    run: BudgetedModel, means: Floats, allowed: Flags, solver: written_out.Solver
) -> Outcome | None:
    """Return the solver's solution within an equal share of each of the whole run's budgets."""
    share = replace(written_out.equal_share(run), means=means, allowed=allowed)
    programs = run.model.memo.setdefault(("equal share", run.costs.tobytes(), share.budgets), {})
    found = written_out.solve_written_out(share, solver, programs)
    return None if found is None else replace(found, choice=found.choice[0, 1:])
