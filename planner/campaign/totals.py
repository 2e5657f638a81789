"""A campaign's running totals, which let it report without reading its history."""

import math
from array import array
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from planner.learning.abilities import ArmEstimates
from planner.learning.decisions import MISSING, OPEN, REFUNDED, TOLD, Round
from planner.online.live_run import LiveRun
from solvers.decimals import UNROUNDED, exact

#: The most intervals into which the timeline divides the rounds.
_INTERVALS = 128


def _in_pairs(sums: "array[float]") -> "array[float]":
    return array("d", (sum(sums[at : at + 2]) for at in range(0, len(sums), 2)))


class Timeline:
    """The spend and the reward of each interval of ``width`` rounds. The intervals widen as the rounds add up."""

    def __init__(self, width: int = 1, spend: Any = (), reward: Any = ()) -> None:
        """The sums are the bytes of ``to_dict``, or the lists that format 2 stored."""
        self.width = width
        self.spend = array("d", spend)
        self.reward = array("d", reward)

    def to_dict(self) -> dict[str, Any]:
        return {"width": self.width, "spend": self.spend.tobytes(), "reward": self.reward.tobytes()}

    def add(self, number: int, spend: float, reward: float) -> None:
        while number > self.width * _INTERVALS:
            self.width *= 2
            self.spend = _in_pairs(self.spend)
            self.reward = _in_pairs(self.reward)
        interval = (number - 1) // self.width
        for sums, more in ((self.spend, spend), (self.reward, reward)):
            sums.extend([0.0] * (interval + 1 - len(sums)))
            sums[interval] += more

    def count(self, round: Round, paid: list[float], sign: int = 1) -> None:
        """Add a round as its results stand, or take it out."""
        rewards = (reward for reward in round.results.rewards.tolist() if not math.isnan(reward))
        spend = math.fsum(paid) + float(round.overhead_paid)
        self.add(round.number, sign * spend, sign * math.fsum(rewards))


def add_payments(totals: list[float], round: Round, paid: list[float], sign: int = 1) -> None:
    for arm, amount in zip(round.arms.tolist(), paid, strict=True):
        if arm >= 0:
            totals[arm] += sign * amount


class Totals:
    """Each arm's pulls and open pulls, exact sums of its rewards and of their squares, and the timeline."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        #: As text, which is read only for the arms that a command touches.
        self._sums: list[list[str]] = stored.get("sums", [])
        self.pulls: list[int] = stored.get("pulls", [])
        self.waiting: list[int] = stored.get("waiting", [])
        #: The pulls whose results were told, and those that were paid and will have none, since format 3.
        self.told: int = stored.get("told", 0)
        self.missing: int = stored.get("missing", 0)
        #: What each arm was paid. A campaign that began in format 1 or 2 did not keep it.
        self.paid: list[float] | None = stored.get("paid") if stored else []
        self.timeline = Timeline(**stored.get("timeline", {}))

    def to_dict(self) -> dict[str, Any]:
        return {
            "sums": self._sums,
            "pulls": self.pulls,
            "waiting": self.waiting,
            "told": self.told,
            "missing": self.missing,
            "paid": self.paid,
            "timeline": self.timeline.to_dict(),
        }

    def sums(self, arm: int) -> tuple[Fraction, Fraction]:
        total, squares = self._sums[arm]
        return exact(total), exact(squares)

    def reward(self) -> Fraction:
        return sum((exact(total) for total, _ in self._sums), Fraction(0))

    def missing_share(self) -> float:
        # Amending a result from before format 3 takes out what was never counted.
        missing = max(self.missing, 0)
        told = max(self.told, 0)
        return missing / max(missing + told, 1)

    def extend(self, arms: int) -> None:
        """Make room for so many arms in all."""
        self._sums += [["0", "0"] for _ in range(arms - len(self._sums))]
        self.pulls += [0] * (arms - len(self.pulls))
        self.waiting += [0] * (arms - len(self.waiting))
        if self.paid is not None:
            self.paid += [0.0] * (arms - len(self.paid))

    def count(self, run: LiveRun, round: Round, sign: int = 1) -> None:
        """Add a round's pulls and spend as they stand, or take them out."""
        paid = run.form.paid(round).tolist()
        self.timeline.count(round, paid, sign)
        if self.paid is not None:
            add_payments(self.paid, round, paid, sign)
        for arm, state in zip(round.arms.tolist(), round.results.states.tolist(), strict=True):
            if arm < 0 or state == REFUNDED:
                continue
            self.pulls[arm] += sign
            if state == OPEN:
                self.waiting[arm] += sign
            elif state == TOLD:
                self.told += sign
            elif state == MISSING:
                self.missing += sign

    def _add_reward(self, arm: int, reward: float, sign: int) -> None:
        total, squares = map(Decimal, self._sums[arm])
        amount = Decimal(repr(reward))
        signed = amount if sign > 0 else amount.copy_negate()
        self._sums[arm] = [f"{UNROUNDED.add(total, signed):f}", f"{UNROUNDED.fma(signed, amount, squares):f}"]

    def update(self, run: LiveRun, before: Round, after: Round) -> None:
        """Count what the run has just been told of a round."""
        self.count(run, before, -1)
        self.count(run, after)
        amended = set()
        for arm, old, new in zip(
            after.arms.tolist(), before.results.rewards.tolist(), after.results.rewards.tolist(), strict=True
        ):
            if old == new:
                continue
            if not math.isnan(old):
                self._add_reward(arm, old, -1)
                amended.add(arm)
            if not math.isnan(new):
                self._add_reward(arm, new, 1)
        if isinstance(run.agent, ArmEstimates) and not run.total_decay:
            # Subtracting a huge typo from a float would not bring back the digits that it took.
            beliefs = run.agent.beliefs
            for arm in amended:
                sums = list(map(float, self._sums[arm]))
                beliefs.totals[arm], beliefs.squares[arm] = run.history[1:, arm] + sums
