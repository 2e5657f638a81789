"""What the rest of a live run is likely to earn."""

from planner.learning.state import Beliefs, Roster
from solvers.arrays import Floats


def likely_means(beliefs: Beliefs) -> Floats | None:
    """Shrink each arm's mean towards that of all, as the arms that look best on few results are mostly lucky."""
    seen = beliefs.seen
    totals = beliefs.totals
    return (totals + 2 * totals.sum() / seen.sum()) / (seen + 2) if seen.any() else None


def at_the_same_pace(roster: Roster, made: int, ahead: float, pull_values: Floats) -> tuple[float, float]:
    """Forecast so many rounds ahead, in which the arms are used as in those ``made``. The open pulls count too."""
    pulls = roster.pulls * ~roster.retired
    usual = pulls @ pull_values / max(pulls.sum(), 1)
    return ahead, float(usual * roster.pulls.sum() / made * ahead + roster.waiting @ pull_values)
