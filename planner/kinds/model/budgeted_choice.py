"""How a built-in policy chooses a model's rounds under budgets.

The budgets that are left are spread evenly over the rounds that are left, and the relaxation on the arms' indices
gives a mix of solutions, one of which is drawn (Agrawal and Devanur, 2014; Sankararaman and Slivkins, 2018). Between
calls of the oracle a lazy policy does not draw, but plays them in turns that keep its spending even.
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

#: One solution of a mix is repeated for at most this share of the rounds that the mix gives it. Longer turns spend so
#: unevenly that the best mix changes.
_LONGEST_TURN = 0.1
#: A mix that takes this share of a budget's pace takes it all, but for rounding.
_USED_UP = 1 - 1e-6


class Chosen(NamedTuple):
    column: Column
    #: The most rounds for which it may be played without choosing again.
    most_rounds: int


def next_in_mix(pool: Pool, mix: Mix, pace: Floats, drift: Floats, rng: np.random.Generator) -> int:
    """Return the solution of the mix that does most to undo the ``drift`` of the ``pace``: the money for a round.

    Where there is no drift, one is drawn by its share.
    """
    members = np.flatnonzero(mix.shares)
    if len(members) > 1:
        # A budget that the mix does not use up is meant to drift. To undo that would overdraw the ones that bind.
        drift = drift * (mix.shares @ pool.uses >= _USED_UP * pace)
    if drift.any():
        return int(members[(pool.uses[members] @ drift).argmax()])
    edges = np.cumsum(mix.shares[members])
    return int(members[edges.searchsorted(rng.random() * edges[-1], side="right")])


def affordable(
    pool: Pool, mix: Mix, wanted: int | None, reserve: Reserve, left: Sequence[Fraction]
) -> Chosen | None:
    """Return the wanted solution or, if that would spend the reserve, the best at the mix's prices that would not.

    For a solution of the mix, the reserve is rearranged if need be.
    """
    ranking = np.argsort(-mix.priced_values, kind="stable")
    usable = ranking[mix.priced_values[ranking] > -np.inf].tolist()
    for place in usable if wanted is None else [wanted, *usable]:
        column = pool.columns[place]
        share = mix.shares[place]
        own_rounds = share * sum(reserve.counts)
        turn = max(int(_LONGEST_TURN * own_rounds), 1)
        most = reserve.most_rounds(column, left)
        if not most and share and reserve.make_room(column, turn, left, pool.columns):
            most = turn
        if most:
            return Chosen(column, most if share >= 1 else min(most, turn))
    return None


def best_within_share(
    run: BudgetedModel, means: Floats, allowed: Flags, solver: written_out.Solver
) -> Outcome | None:
    """Return the solver's solution within an equal share of each of the whole run's budgets."""
    share = replace(written_out.equal_share(run), means=means, allowed=allowed)
    programs = run.model.memo.setdefault(("equal share", run.costs.tobytes(), share.budgets), {})
    found = written_out.solve_written_out(share, solver, programs)
    return None if found is None else replace(found, choice=found.choice[0, 1:])
