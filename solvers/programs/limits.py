"""How a search says that a limit stopped it before it had anything to hand in."""

from solvers.box_branching import Limit
from solvers.errors import NoPlanError


class LimitError(NoPlanError):
    """The search reached its time or memory limit with no plan."""

    def __init__(self, limit: Limit) -> None:
        super().__init__(
            f"The search reached its {limit} limit before it had a plan." + " Raise it." * (limit == "time")
        )
        self.limit: Limit = limit
