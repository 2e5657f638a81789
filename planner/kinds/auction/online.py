"""The auction's online engine and named policies."""

from typing import Any

from planner.kinds.auction.parts import PARTS, hire_the_winners
from planner.kinds.bidding.engine import MechanismEngine
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy


class AuctionEngine(MechanismEngine):
    """Runs an auction policy."""

    parts = PARTS
    _hire: Any = hire_the_winners

    def _check_user_count(self, count: int) -> None:
        # A first round may try more arms, as AUCB's does.
        winners = self.state.config.block
        if count < winners or (count > winners and self.rounds > 0):
            raise self._user_rule.error(f'it chose {count} arms, but "winners" is {winners}.')


POLICIES = {
    "aucb": NamedPolicy(
        Policy("ucb", play="adaptive"), "Algorithm 1 of Gao et al.; truthful within one round only"
    ),
    "separated": NamedPolicy(Policy("ucb", play="separated"), "explore in turn, then rank once"),
    "eps-first": NamedPolicy(
        Policy("mean", play="eps-first"), "explore at random, then rank once (eps-first@epsilon=0.2)"
    ),
    "lean": NamedPolicy(
        Policy("shrunken", play="lean"), "explore briefly, then rank once; truthful over a whole run"
    ),
    "kl-ucb": NamedPolicy(Policy("kl-ucb", play="adaptive"), "aucb with a KL index"),
    "thompson": NamedPolicy(Policy("thompson", play="adaptive"), "aucb with posterior samples"),
}
