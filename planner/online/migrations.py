"""Bring what version 0.1 stored of a live run up to date: a format 2 campaign's state, and a pickled learner."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.learning.agent import Action
from planner.learning.decisions import Round
from planner.online.explanations import Evidence
from planner.online.live_run import LiveRun
from solvers.decimals import decimal_text


def from_format_2(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the state as ``LiveRun.restore`` takes it."""
    learner = state["learner"] | {key: state[key] for key in ("dropped", "ignores_waiting")}
    return {**state, "learner": learner, "rounds": learner["arrays"]["round"][0], "earlier_decay": []}


def opened_learner(state: Mapping[str, Any]) -> tuple[LiveRun, list[tuple[Round, Evidence | None]]]:
    """Return a pickled learner's run, and its open rounds. ``planner.former_modules`` has loaded their parts."""
    old = vars(state["_books"])
    run = LiveRun(old["engine"])
    run.restore(from_format_2(old | {"learner": run.agent.snapshot(), "spend": decimal_text(old["spend"])}))
    rounds = []
    for one in state["_open"].values():
        action = Action(one.arms, one.payments, one.plays, one.charges)
        rounds.append(
            (
                Round(one.number, action, len(one.present), np.flatnonzero(~one.present), one.told),
                one.evidence,
            )
        )
    return run, rounds
