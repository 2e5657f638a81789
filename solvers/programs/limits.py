"""How a search says that a limit stopped it before it had anything to hand in."""

from solvers.box_branching import Limit
from solvers.errors import NoPlanError


class LimitError(NoPlanError):
    """The search reached its time or memory limit with no plan."""

    def __init__(self, limit: Limit) -> None:
        advice = " Raise it." if limit == "time" else ""
        super().__init__(f"The search reached its {limit} limit before it had a plan.{advice}")
        self.limit: Limit = limit


class EmptyHandedError(NoPlanError):
    """A back end that was to stand alone found no point. Unlike at a ``LimitError``, nothing may stand in for it."""

    def __init__(self, limit: Limit) -> None:
        super().__init__("The solver stopped with no plan.")
        self.limit: Limit = limit
