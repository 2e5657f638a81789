"""Show what a plan or a router gained."""

from planner.core.errors import counted
from planner.logs.gains import Evaluation, Interval
from planner.report.terminal import number, say, span, table

GAINS_HEADER = ("over one arm for all", "gain", "95% interval", "verdict")
IN_REWARD_ALONE = "Gains are in reward alone, whatever each arm would cost."


def value_text(found: Evaluation) -> str:
    """Say what was earned in all."""
    ends = span((found.low, found.high))
    return f"Value {number(found.value, 4)} over {counted(found.requests, 'request')}, with a 95% interval of {ends}."


def gain_rows(found: Evaluation) -> list[tuple[str, str, str, str]]:
    """Return a row under ``GAINS_HEADER`` for each arm."""
    return [
        (arm, number(gain.value, 4), span((gain.low, gain.high)), _verdict(gain))
        for arm, gain in found.gains.items()
    ]


def _verdict(gain: Interval) -> str:
    if gain.low > 0:
        return "a gain"
    if gain.high < 0:
        return "a loss"
    return "the same" if gain.low == gain.high else "no clear difference"


def show_evaluation(found: Evaluation) -> None:
    say(value_text(found))
    if found.gains:
        table(GAINS_HEADER, gain_rows(found), len(found.gains), "--json has them all.", left={"verdict"})
        say(IN_REWARD_ALONE)
    # Every command prints the warnings about its input under its result.
    say(*(note for note in found.notes if note not in found._warnings))
